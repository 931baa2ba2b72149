"""Values into 16-bit registers, and registers onto the wire.

An image always holds the high word first. `word_order` is applied only on the way in and out.
Each kernel returns where it stopped writing.
"""

from rtdtx.sampling.codes import UNSET
from rtdtx.support.compat import TYPE_CHECKING, const, micropython, ptr8, ptr16

if TYPE_CHECKING:
    from array import array

SWAP_WORDS = const(1)  # bits of word_order: abcd, cdab, badc, dcba
SWAP_BYTES = const(2)
# Which half of a 32-bit value an address holds; 0 for neither.
HIGH_WORD = const(1)
LOW_WORD = const(2)
MORE_TEXT = const(4)  # any word of a text but its first
_NAN_HIGH_WORD = const(0x7FC0)


@micropython.viper
def put_int32(image: ptr16, address: int, value: int) -> int:
    image[address] = (value >> 16) & 0xFFFF
    image[address + 1] = value & 0xFFFF
    return address + 2


@micropython.viper
def put_float(image: ptr16, address: int, thousandths: int) -> int:
    """The float32 nearest to thousandths / 1000, for magnitudes below 2**24."""
    high = 0
    mantissa = 0
    if thousandths < 0:
        high = 0x8000
        thousandths = 0 - thousandths
    if thousandths:
        # Long division to 25 bits. The last one rounds; an exact tie cannot occur.
        exponent = 151
        mantissa = thousandths // 1000
        remainder = thousandths - mantissa * 1000
        while mantissa < 0x1000000:
            exponent -= 1
            mantissa <<= 1
            remainder <<= 1
            if remainder >= 1000:
                remainder -= 1000
                mantissa += 1
        mantissa = (mantissa + 1) >> 1
        high += ((exponent - 1) << 7) + (mantissa >> 16)  # the leading 1 completes the exponent
    image[address] = high
    image[address + 1] = mantissa & 0xFFFF
    return address + 2


@micropython.viper
def to_wire(target: ptr8, at: int, image: ptr16, kinds: ptr8, address: int, count: int, order: int) -> int:
    end = address + count
    while address < end:
        word = image[address]
        if order:
            kind = kinds[address] & (HIGH_WORD | LOW_WORD)
            if kind:
                if order & SWAP_WORDS:
                    word = image[address + 3 - (kind << 1)]
                if order & SWAP_BYTES:
                    word = (word >> 8) | ((word & 0xFF) << 8)
        target[at] = word >> 8
        target[at + 1] = word & 0xFF
        at += 2
        address += 1
    return at


@micropython.viper
def copy_words(target: ptr16, source: ptr16, count: int) -> int:
    at = 0
    while at < count:
        target[at] = source[at]
        at += 1
    return at


def put_optional(image: "array[int]", address: int, thousandths: int) -> None:
    """A float, or NaN for UNSET."""
    if thousandths == UNSET:
        image[address] = _NAN_HIGH_WORD
        image[address + 1] = 0
    else:
        put_float(image, address, thousandths)


def int16(thousandths: int, divisor: int) -> int:
    """Rounded, and saturated."""
    value = (abs(thousandths) + (divisor >> 1)) // divisor
    if thousandths < 0:
        return -value & 0xFFFF if value < 0x8000 else 0x8000
    return value if value < 0x8000 else 0x7FFF


def word_from_wire(data: "bytearray | bytes", at: int, order: int, is_low: int) -> int:
    """One half of the 32-bit value at `at`."""
    at += 2 * (is_low ^ order & SWAP_WORDS)
    return data[at + 1] << 8 | data[at] if order & SWAP_BYTES else data[at] << 8 | data[at + 1]


def int32_from_wire(data: "bytearray | bytes", at: int, order: int) -> int:
    return (((word_from_wire(data, at, order, 0) ^ 0x8000) - 0x8000) << 16) + word_from_wire(data, at, order, 1)
