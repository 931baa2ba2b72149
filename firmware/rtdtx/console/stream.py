"""One line for each sample, written digit by digit so that streaming allocates nothing."""

from rtdtx.registers import addresses
from rtdtx.sampling import codes
from rtdtx.support.buffers import copy
from rtdtx.support.compat import TYPE_CHECKING, const, micropython, ptr8

if TYPE_CHECKING:
    from rtdtx.registers.snapshot import Snapshot

MAX_LENGTH = const(160)
CSV_HEADER = "sample,temperature,unit,health,ch1,ch1_fault,ch2,ch2_fault"

# The text before each of the eight fields and after the last, then what stands for "no value".
FORMATS = {
    "text": (b"#", b"  ", b" ", b"  health ", b"  ch1 ", b" fault ", b"  ch2 ", b" fault ", b"\r\n", b"--"),
    "csv": (b"", b",", b",", b",", b",", b",", b",", b",", b"\r\n", b""),
    "json": (
        b'{"sample":', b',"temperature":', b',"unit":"', b'","health":', b',"ch1":', b',"ch1_fault":',
        b',"ch2":', b',"ch2_fault":', b"}\r\n", b"null",
    ),
}  # fmt: skip
_UNITS = tuple(name.encode() for name in addresses.UNIT_NAMES)


@micropython.viper
def _put_number(target: ptr8, at: int, value: int, decimals: int) -> int:
    if value < 0:
        target[at] = 45
        at += 1
        value = 0 - value
    digits = 1
    limit = 10
    while value >= limit or digits <= decimals:
        digits += 1
        limit *= 10
    end = at + digits
    point = -1
    if decimals:
        point = end - decimals
        end += 1
    position = end
    while position > at:
        position -= 1
        if position == point:
            target[position] = 46
        else:
            rest = value // 10
            target[position] = 48 + value - rest * 10
            value = rest
    return end


def thousandths(snapshot: "Snapshot", block: int) -> int:
    """The temperature in a block of registers. Only for one that has not failed."""
    image = snapshot.image
    return (((image[block + addresses.X1000] ^ 0x8000) - 0x8000) << 16) + image[block + addresses.X1000 + 1]


def put_line(target: bytearray, at: int, snapshot: "Snapshot", pieces: "tuple[bytes, ...]") -> int:
    image = snapshot.image
    health = image[addresses.HEALTH]
    at = _put_number(target, _put(target, at, pieces[0]), image[addresses.SAMPLE], 0)
    at = _put_temperature(target, _put(target, at, pieces[1]), snapshot, 0, health == codes.FAILURE, pieces)
    at = _put(target, _put(target, at, pieces[2]), _UNITS[image[addresses.UNIT]])
    at = _put_number(target, _put(target, at, pieces[3]), health, 0)
    piece = 4
    for block in addresses.SENSOR_BLOCKS:
        fault = image[block + addresses.FAULT]
        at = _put_temperature(target, _put(target, at, pieces[piece]), snapshot, block, fault != 0, pieces)
        at = _put_number(target, _put(target, at, pieces[piece + 1]), fault, 0)
        piece += 2
    return _put(target, at, pieces[8])


def _put(target: bytearray, at: int, text: bytes) -> int:
    return copy(target, at, text, 0, len(text))


def _put_temperature(
    target: bytearray, at: int, snapshot: "Snapshot", block: int, failed: bool, pieces: "tuple[bytes, ...]"
) -> int:
    return _put(target, at, pieces[9]) if failed else _put_number(target, at, thousandths(snapshot, block), 3)
