"""The sensors that a job works on, of one transmitter or of several on a bus."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from rtdtx.curves import sensors
from rtdtx.settings import schema
from rtdtx_tools.device import ports
from rtdtx_tools.device.links import Bus, Request, RtuLink
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.errors import UserError
from rtdtx_tools.files.text import plain

_MOST_SIMULATED_SERIAL = 0xFFFF  # the simulator counts its units from 1; a flash chip's number has 64 bits


@dataclass(frozen=True)
class Sensor:
    device: Transmitter
    number: int
    is_on_shared_bus: bool = field(default=False, compare=False)  # with other units of the same job

    def __str__(self) -> str:
        return f"address {address_of(self.device)}, " * self.is_on_shared_bus + f"sensor {self.number}"

    @property
    def is_simulated(self) -> bool:
        """The emulated RP2040 has no serial number, and is known by its port."""
        return 0 < int(self.device.serial, 16) <= _MOST_SIMULATED_SERIAL or ports.is_simulated(self.device.link.name)


class _Neighbour(RtuLink):
    """Another address, reached through whichever link a transmitter has at the moment."""

    def __init__(self, host: Transmitter, address: int) -> None:
        self._host = host
        self.name, self.bus = self._shared().name, replace(self._shared().bus, address=address)

    def _shared(self) -> RtuLink:
        link = self._host.link
        if not isinstance(link, RtuLink):
            raise UserError(f"{link.name} reaches one unit only; several addresses need RS-485 or a gateway")
        return link

    def ask(self, request: Request) -> bytes:
        link = self._shared()
        own = link.bus
        link.switch(self.bus)
        try:
            return link.ask(request)
        finally:
            link.switch(own)

    def switch(self, bus: Bus) -> None:
        self.bus = bus

    def close(self) -> None:
        """The port is the host's to close."""


def address_of(device: Transmitter) -> int:
    """0 over USB."""
    return device.link.bus.address if isinstance(device.link, RtuLink) else 0


def units_at(device: Transmitter, addresses: Sequence[int]) -> list[Transmitter]:
    """On the bus that `device` is on. Without addresses, that unit alone."""
    own = address_of(device)
    found = [device if each == own else Transmitter(_Neighbour(device, each), device.clock) for each in addresses]
    return found or [device]


def parse_channels(text: str) -> list[int]:
    """Such as 3, 1-7 or 1,3. Empty for `all`."""
    if text.strip().lower() == "all":
        return []
    numbers: set[int] = set()
    for part in re.split(r"[,;\s]+", re.sub(r"\s*-\s*", "-", plain(text)).strip(",; ")):
        match = re.fullmatch(r"([0-9]{1,3})(?:-([0-9]{1,3}))?", part)
        ends = sorted(int(each or match[1]) for each in match.groups()) if match else [0, 0]
        if not 1 <= ends[0] <= ends[1] <= len(schema.PREFIXES):
            raise UserError(f"{text[:40]!r} names no sensors from 1 to 8; write such as 3, 1-7, 1,3 or all")
        numbers.update(range(ends[0], ends[1] + 1))
    return sorted(numbers)


def choose(units: Sequence[Transmitter], channels: str, reference: str = "") -> tuple[list[Sensor], Sensor | None]:
    """Those sensors of each unit, and the standard, which is never among them.

    `reference` is a sensor of the first unit, or ADDRESS:SENSOR.
    """
    numbers, is_shared = parse_channels(channels), len(units) > 1
    chosen = []
    for unit in units:
        values = unit.settings()
        fitted = [each for each in range(1, unit.converters + 1) if values[f"ch{each}.sensor"] != sensors.NONE]
        if missing := [each for each in numbers if each not in fitted]:
            raise UserError(f"{Sensor(unit, missing[0], is_shared)} is not fitted")
        chosen += [Sensor(unit, number, is_shared) for number in numbers or fitted]
    standard = _standard(units, reference) if reference.strip() else None
    chosen = [each for each in chosen if each != standard]
    if not chosen:
        raise UserError(f"{standard} is the standard; choose others to check" if standard else "no sensor is fitted")
    return chosen, standard


def _standard(units: Sequence[Transmitter], text: str) -> Sensor:
    match = re.fullmatch(r"(?:([0-9]{1,3}):)?([0-9])", text.strip())
    unit = next((each for each in units if match and (not match[1] or int(match[1]) == address_of(each))), None)
    if not (match and unit):
        raise UserError(f"the standard {text[:40]!r} must be a sensor such as 8, or 2:8 for one of the addresses")
    standard, values = Sensor(unit, int(match[2]), len(units) > 1), unit.settings()
    unit.check_fitted(standard.number, values)
    if values[f"ch{standard.number}.sensor"] == sensors.OHMS:
        raise UserError(f"{standard} reads ohms, so it cannot be the standard")
    return standard
