"""Values into 16-bit registers, and registers onto the wire.

An image always holds the high word first. `word_order` is applied only on the way in and out.
Each kernel returns where it stopped writing.
"""

from rtdtx.support.compat import const, micropython, ptr8, ptr16

SWAP_WORDS = const(1)  # bits of word_order: abcd, cdab, badc, dcba
SWAP_BYTES = const(2)
# Which half of a 32-bit value an address holds; 0 for neither.
HIGH_WORD = const(1)
LOW_WORD = const(2)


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
            kind = kinds[address]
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


def int32_from_wire(data: "bytearray | bytes", at: int, order: int) -> int:
    high = at + 2 if order & SWAP_WORDS else at
    low = at if order & SWAP_WORDS else at + 2
    first = 1 if order & SWAP_BYTES else 0
    top = (data[high + first] ^ 0x80) - 0x80
    return (top << 24) + (data[high + 1 - first] << 16) + (data[low + first] << 8) + data[low + 1 - first]
