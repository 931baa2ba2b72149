"""What the page knows of a transmitter. Each is made whole on the worker's thread, and never changed."""

import time
from dataclasses import dataclass
from typing import Any

from rtdtx.process.alarms import LIMIT_KEYS
from rtdtx.registers import addresses
from rtdtx.sampling import codes, history
from rtdtx.settings import schema
from rtdtx_tools.device import links, ports
from rtdtx_tools.device.reading import Reading
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.jobs.journalling import saved_calibration_note
from rtdtx_tools.ui import scales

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
        has_loop = device.has_current_loop()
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
            frozenset(name for name in device.own(values) if has_loop or not name.startswith("current.")),
            device.lock(),
            bool(saved_calibration_note(device, values)),
        )

    def limits(self, number: int) -> dict[str, float]:
        """Those set for a sensor, or with 0 for the process value, as they are shown."""
        scale = scales.of_reading(self.settings, number)
        return {
            name.replace("_", "-"): round(scale.shown(value / 1000), 2)
            for name, key in zip(codes.ALARMS, LIMIT_KEYS, strict=True)
            if (value := self.settings[schema.prefix_of(number) + key]) != codes.UNSET
        }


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
class PastEvent:
    began_s: float  # on this computer's clock
    sensor: int  # 0 for the process value
    event: int


def read_events(device: Transmitter, uptime_s: int) -> tuple[PastEvent, ...]:
    """The alarms and trips, newest first."""
    if not device.has_protection:
        return ()
    start, started_s = addresses.EVENTS_START, time.time() - uptime_s
    values = device.registers.named(start, start + history.LENGTH * addresses.EVENTS_STRIDE)
    return tuple(
        PastEvent(started_s + values[prefix + "uptime_s"], values[prefix + "sensor"], values[prefix + "event"])
        for prefix in (f"event{age}." for age in range(1, history.LENGTH + 1))
        if values[prefix + "event"]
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
