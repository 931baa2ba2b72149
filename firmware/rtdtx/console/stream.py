"""One line for each sample, written digit by digit so that streaming allocates nothing."""

from rtdtx.registers import addresses
from rtdtx.sampling import codes
from rtdtx.support.compat import TYPE_CHECKING, const, micropython, ptr8, ptr16

if TYPE_CHECKING:
    from rtdtx.registers.snapshot import Snapshot

MAX_LENGTH = const(160)  # with two sensors
CSV_HEADER = "sample,temperature,unit,health,ch1,ch1_fault,ch2,ch2_fault"

# The text before each of the eight fields and after the last, then what stands for "no value".
# Further sensors follow the pattern of the second.
FORMATS = {
    "text": (b"#", b"  ", b" ", b"  health ", b"  ch1 ", b" fault ", b"  ch2 ", b" fault ", b"\r\n", b"--"),
    "csv": (b"", b",", b",", b",", b",", b",", b",", b",", b"\r\n", b""),
    "json": (
        b'{"sample":', b',"temperature":', b',"unit":"', b'","health":', b',"ch1":', b',"ch1_fault":',
        b',"ch2":', b',"ch2_fault":', b"}\r\n", b"null",
    ),
}  # fmt: skip

# A layout is text, among which these stand for a register, whose address follows in two bytes.
_WHOLE = const(0x80)
_TEMPERATURE = const(0x81)  # the register after the address has the health or fault that means failure
_SENSOR_TEMPERATURE = const(0x82)
_UNIT = const(0x83)
_CHOICES = const(4)  # after a temperature, "no value"; after the unit, its four names. Padded with zeros


def longest_line(count: int) -> int:
    return MAX_LENGTH + 32 * (count - 2)


def csv_header(count: int) -> str:
    return CSV_HEADER + "".join([",ch%d,ch%d_fault" % (number, number) for number in range(3, count + 1)])


def _field(kind: int, address: int, choices: "tuple[bytes, ...]" = ()) -> bytes:
    return bytes([kind, address >> 8, address & 0xFF]) + b"".join([(each + bytes(4))[:_CHOICES] for each in choices])


def layout(pieces: "tuple[bytes, ...]", count: int) -> bytes:
    names = tuple([name.encode() for name in addresses.UNIT_NAMES])
    line = pieces[0] + _field(_WHOLE, addresses.SAMPLE) + pieces[1] + _field(_TEMPERATURE, 0, pieces[9:])
    line += pieces[2] + _field(_UNIT, addresses.UNIT, names) + pieces[3] + _field(_WHOLE, addresses.HEALTH)
    for number in range(1, count + 1):
        block = addresses.block_of(number)
        digit = str(number).encode()
        line += pieces[6].replace(b"2", digit) + _field(_SENSOR_TEMPERATURE, block, pieces[9:])
        line += pieces[7].replace(b"2", digit) + _field(_WHOLE, block + addresses.FAULT)
    return line + pieces[8]


@micropython.viper
def _fill(target: ptr8, at: int, image: ptr16, plan: ptr8, length: int) -> int:
    source = 0
    while source < length:
        kind = plan[source]
        source += 1
        if kind < _WHOLE:
            target[at] = kind
            at += 1
            continue
        address = plan[source] << 8 | plan[source + 1]
        source += 2
        value = image[address]
        decimals = 0
        text = -1
        if kind == _UNIT:
            text = source + _CHOICES * value
            source += 4 * _CHOICES
        elif kind != _WHOLE:
            state = image[address + int(addresses.FAULT)]
            if state == int(codes.FAILURE) or (state != 0 and kind == _SENSOR_TEMPERATURE):
                text = source
            source += _CHOICES
            value = (((image[address + int(addresses.X1000)] ^ 0x8000) - 0x8000) << 16) + image[
                address + int(addresses.X1000) + 1
            ]
            decimals = 3
        if text >= 0:
            end = text + _CHOICES
            while text < end and plan[text]:
                target[at] = plan[text]
                at += 1
                text += 1
            continue
        if value < 0:
            target[at] = 45
            at += 1
            value = 0 - value
        digits = 1
        limit = 10
        while value >= limit or digits <= decimals:
            digits += 1
            limit *= 10
        position = at
        at += digits
        point = -1
        if decimals:
            point = at - decimals
            at += 1
        end = at
        while end > position:
            end -= 1
            if end == point:
                target[end] = 46
            else:
                rest = value // 10
                target[end] = 48 + value - rest * 10
                value = rest
    return at


def thousandths(snapshot: "Snapshot", block: int) -> int:
    """The temperature in a block of registers. Only for one that has not failed."""
    image = snapshot.image
    return (((image[block + addresses.X1000] ^ 0x8000) - 0x8000) << 16) + image[block + addresses.X1000 + 1]


def put_line(target: bytearray, at: int, snapshot: "Snapshot", plan: bytes) -> int:
    """`plan` is a `layout`."""
    return _fill(target, at, snapshot.image, plan, len(plan))
