"""The kinds of setting, and their text form."""

from rtdtx.sampling.codes import UNSET
from rtdtx.support import decimals, refusal
from rtdtx.support.compat import const
from rtdtx.support.refusal import Refused

# A setting's facts. First, what a change of it disturbs.
NEW_SENSOR = const(0x001)  # the curve; its sensor starts afresh
OTHER_PROBE = const(0x002)  # held values and extremes no longer apply
CIRCUIT = const(0x004)  # how a code maps onto the curve
PROCESSING = const(0x008)  # trim, filters and class
RECALCULATE = const(0x010)  # the latest code is converted again at once
PACE = const(0x020)  # the converter starts again
LIMITS = const(0x040)  # of a sensor
UNIT_LIMITS = const(0x080)
OUTPUT = const(0x100)
DISPLAY = const(0x200)  # the unit, or what a failure shows
LATCH = const(0x400)
DISTURBS = const(0x7FF)
# Which of them, on a setting of the unit, reach each sensor.
OF_EVERY_SENSOR = const(DISTURBS & ~(UNIT_LIMITS | OUTPUT))
CALIBRATION = const(0x0800)  # belongs to one unit and its probe
OPERABLE = const(0x1000)  # a PLC may write it under modbus_access = operate
FROM_BOARD = const(0x2000)  # its default depends on the board
VIEWED = const(0x4000)  # a limit, which also shows as a float and in tenths
INTERNAL = const(0x8000)  # stored, but not in the register map
LASTING = const(0x10000)  # the command `defaults` leaves it alone

# Within a sensor's block. Those that sensors 1 and 2 had from the first keep their places at 300 and 350.
FIRST_OFFSET = const(34)
_LATER_OFFSET = const(68)
_TEXT_LENGTH = const(16)


class Setting:
    """One 16-bit register."""

    words = 1
    decimals = 0
    help = ""
    sensor = 0  # its number, once bound; 0 for a setting of the unit
    facts = 0

    def __init__(self, address: int, name: str, default: int, help: str) -> None:
        self.address = address
        self.name = self.key = name  # the key has no ch1.
        self.default = default
        if help:  # the linker leaves it out of the device
            self.help = help

    def that(self, facts: int) -> "Setting":
        self.facts = facts
        return self

    def bind(self, number: int) -> None:
        """Make what was declared for any sensor the setting of this one."""
        self.address = self.address_for(number)
        self.name = "ch%d.%s" % (number, self.key)
        self.sensor = number

    def address_for(self, number: int) -> int:
        if not number or self.sensor:
            return self.address
        if number <= 2 and self.address < _LATER_OFFSET:
            return 250 + 50 * number + self.address - FIRST_OFFSET
        return 1000 + 100 * number + self.address

    def accepts(self, value: int) -> bool:
        raise NotImplementedError

    def allowed(self) -> str:
        raise NotImplementedError

    def parse(self, text: str) -> int:
        raise NotImplementedError

    def show(self, value: int) -> str:
        raise NotImplementedError

    def refuse(self) -> Refused:
        return Refused(refusal.BAD_VALUE, "must be " + self.allowed(), self.name)


class Choice(Setting):
    """One of some names. The register holds its index, or its entry in `codes`."""

    def __init__(
        self,
        address: int,
        name: str,
        names: "tuple[str, ...]",
        default: str,
        codes: "tuple[int, ...]" = (),
        help: str = "",
    ) -> None:
        self.names = names
        self.codes = codes or range(len(names))
        super().__init__(address, name, self.codes[names.index(default)], help)

    def accepts(self, value: int) -> bool:
        return value in self.codes

    def allowed(self) -> str:
        return "one of " + ", ".join(self.names)

    def parse(self, text: str) -> int:
        for name, code in zip(self.names, self.codes):
            if _plain(name) == _plain(text):
                return code
        raise self.refuse()

    def show(self, value: int) -> str:
        return self.names[tuple(self.codes).index(value)]


def _plain(name: str) -> str:
    """PT-100 is pt100; but -1200 is no baud rate."""
    return name[:1].lower() + name[1:].lower().replace("-", "").replace("_", "")


class Whole(Setting):
    unset = ""  # the word for UNSET, where that is allowed

    def __init__(self, address: int, name: str, low: int, high: int, default: int, help: str = "") -> None:
        super().__init__(address, name, default, help)
        self.low = low
        self.high = high

    def accepts(self, value: int) -> bool:
        return self.low <= value <= self.high or (value == UNSET and bool(self.unset))

    def allowed(self) -> str:
        span = "from %s to %s" % (self.show(self.low), self.show(self.high))
        return span + ", or " + self.unset if self.unset else span

    def parse(self, text: str) -> int:
        if self.unset and text.lower() == self.unset:
            return UNSET
        try:
            value = decimals.parse(text, self.decimals)
        except ValueError as error:
            raise Refused(refusal.BAD_VALUE, "the value %s; it must be %s" % (error, self.allowed()), self.name)
        if not self.low <= value <= self.high:
            raise self.refuse()
        return value

    def show(self, value: int) -> str:
        return self.unset if value == UNSET else decimals.show(value, self.decimals)


class Decimal(Whole):
    """A signed 32-bit integer in two registers: the value times 10**places."""

    words = 2

    def __init__(
        self,
        address: int,
        name: str,
        places: int,
        low: int,
        high: int,
        default: int,
        unset: str = "",
        help: str = "",
    ) -> None:
        super().__init__(address, name, low, high, default, help)
        self.decimals = places
        if unset:
            self.unset = unset


class Latch(Whole):
    def address_for(self, number: int) -> int:
        return number if 0 < number <= 2 else super().address_for(number)


class SensorSet(Setting):
    """One bit for each sensor, or 0 for all that are fitted."""

    def accepts(self, value: int) -> bool:
        return 0 <= value <= 0xFF

    def allowed(self) -> str:
        return "all, or sensors such as 1,2,4 or 1-3"

    def parse(self, text: str) -> int:
        value = 0
        for part in () if text.lower() == "all" else text.lower().replace("ch", "").split(","):
            first, dash, last = part.strip().partition("-")
            last = last if dash else first
            if not (len(first) == len(last) == 1 and "1" <= first <= last <= "8"):
                raise self.refuse()
            value |= (1 << int(last)) - (1 << int(first) - 1)
        return value

    def show(self, value: int) -> str:
        return ",".join([str(index + 1) for index in range(8) if value >> index & 1]) or "all"


class Text(Setting):
    """Latin-1, two characters a register, the first in the high byte, then zeros; all read as one number."""

    words = _TEXT_LENGTH // 2

    def accepts(self, value: int) -> bool:
        if not value:
            return True
        characters = value.to_bytes(_TEXT_LENGTH, "big").rstrip(b"\0") if 0 < value < 1 << 8 * _TEXT_LENGTH else b"\0"
        return all([32 <= each < 127 or each >= 160 for each in characters])

    def allowed(self) -> str:
        return "text of up to %d characters, in ASCII or Latin-1" % _TEXT_LENGTH

    def parse(self, text: str) -> int:
        if len(text) > _TEXT_LENGTH or not all([0 < ord(each) < 256 for each in text]):
            raise self.refuse()
        value = int.from_bytes(bytes([ord(each) for each in text]) + bytes(_TEXT_LENGTH - len(text)), "big")
        if not self.accepts(value):
            raise self.refuse()
        return value

    def show(self, value: int) -> str:
        return "".join([chr(each) for each in value.to_bytes(_TEXT_LENGTH, "big") if each])
