"""The kinds of setting, and their text form."""

from rtdtx.sampling.codes import UNSET
from rtdtx.support import decimals, refusal
from rtdtx.support.refusal import Refused


class Setting:
    """One 16-bit register."""

    words = 1
    decimals = 0
    help = ""

    def __init__(self, address: int, name: str, default: int, help: str) -> None:
        self.address = address
        self.name = name
        self.default = default
        if help:  # the linker leaves it out of the device
            self.help = help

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
