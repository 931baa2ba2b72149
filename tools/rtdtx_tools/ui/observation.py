"""What the page knows of a transmitter. Each is made whole on the station's thread, and never changed."""

import time
from dataclasses import dataclass
from typing import Any

from rtdtx.registers import addresses
from rtdtx.sampling import codes, history
from rtdtx_tools.device import links, ports
from rtdtx_tools.device.reading import Reading
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.jobs.recording import saved_calibration_note

FRESH_S = 3


@dataclass(frozen=True)
class Unit:
    """What seldom changes."""

    serial: str
    firmware: str
    converters: int
    route: str  # how it is reached, in words
    is_over_usb: bool
    settings: dict[str, int]  # every one
    own: frozenset[str]  # the names of those that it has
    lock: str
    has_saved_calibration: bool  # it is at its defaults, and the journal knows better

    @classmethod
    def read(cls, device: Transmitter) -> "Unit":
        values, link = device.settings_in_force(), device.link
        route = f"USB, {link.name}"
        if isinstance(link, links.RtuLink):
            route = f"{link.name}, " + (f"address {link.bus.address}" if ports.is_network(link.name) else str(link.bus))
        return cls(
            device.serial,
            device.firmware,
            device.converters,
            route,
            device.is_over_usb,
            values,
            frozenset(device.own(values)),
            device.lock(),
            bool(saved_calibration_note(device, values)),
        )


@dataclass(frozen=True)
class PastFault:
    began_s: float  # on this computer's clock
    sensor: int
    fault: int


def read_faults(device: Transmitter, uptime_s: int) -> tuple[PastFault, ...]:
    """Newest first."""
    values, started_s = device.registers.named(addresses.HISTORY_START, addresses.END), time.time() - uptime_s
    return tuple(
        PastFault(started_s + values[prefix + "uptime_s"], values[prefix + "sensor"], values[prefix + "fault"])
        for prefix in (f"fault{age}." for age in range(1, history.LENGTH + 1))
        if values[prefix + "sensor"]
    )


@dataclass(frozen=True)
class Sample:
    reading: Reading
    registers: dict[str, Any]
    taken_s: float
    took_s: float  # which is many seconds on a slow bus

    @property
    def life_s(self) -> float:
        return FRESH_S + 2 * min(self.took_s, 10)

    def is_fresh(self) -> bool:
        """By the wall clock, which runs on while the computer sleeps."""
        return 0 <= time.time() - self.taken_s <= self.life_s

    @property
    def is_loop_check(self) -> bool:
        return bool(self.registers["diagnostics"] & codes.SIMULATED)

    @property
    def has_lost_settings(self) -> bool:
        return bool(self.registers["diagnostics"] & codes.SETTINGS_LOST)
