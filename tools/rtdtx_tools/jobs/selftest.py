"""Exercises a newly built unit and gathers the evidence. It changes no setting."""

import math
import platform
from collections.abc import Callable
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

from rtdtx import VERSION
from rtdtx.curves import sensors
from rtdtx.registers import addresses
from rtdtx.sampling import codes
from rtdtx.settings import commands, schema
from rtdtx_tools.device.settling import Cancelled
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.files.settings_text import shown
from rtdtx_tools.jobs.selftest_findings import FAIL, FEWEST_SAMPLES, WARNING, Evidence, Finding, judge

_SAVE_S = 1  # of silence, since a request that comes during a save is answered late
_PATIENCE_S = 5
_SAMPLES = (12, 60)  # always, and if they come within _BRIEF_S
_BRIEF_S = 2
_LONGEST_S = 45


@dataclass(frozen=True)
class Report:
    findings: list[Finding]
    facts: dict[str, Any]  # for a bug report

    @property
    def verdict(self) -> str:
        """pass, warning or fail."""
        results = {each.result for each in self.findings}
        return FAIL if FAIL in results else WARNING if WARNING in results else "pass"

    def as_dict(self) -> dict[str, Any]:
        return {"verdict": self.verdict, "checks": [asdict(each) for each in self.findings], **self.facts}


def run(
    device: Transmitter,
    on_progress: Callable[[str], object] = lambda text: None,
    is_cancelled: Callable[[], bool] = lambda: False,
) -> Report:
    def pause(text: str, seconds: float) -> None:
        on_progress(text)
        if is_cancelled():
            raise Cancelled("stopped by the user")
        device.clock.sleep(seconds)

    values = device.settings_in_force()
    in_use = [number for number in range(1, device.converters + 1) if values[f"ch{number}.sensor"] != sensors.NONE]
    device.reading(0)  # which waits for a first sample
    first = _everything(device)
    obstacle = _obstacle(device, first)
    tested = first if obstacle else _exercise(device, in_use, first, pause)
    is_lost = first["diagnostics"] & codes.SETTINGS_LOST
    samples = [] if is_lost else _sample(device, in_use, values["period_ms"] / 1000, pause)
    last = _everything(device)
    evidence = Evidence(values, device.converters, obstacle, first, tested, samples, last)
    return Report(judge(evidence), _facts(device, values, last))


def expected_s(values: dict[str, int]) -> float:
    """About how long it takes with these settings."""
    period_s = values["period_ms"] / 1000
    sampling_s = 0 if period_s * FEWEST_SAMPLES > _LONGEST_S else min(max(_SAMPLES[0] * period_s, _BRIEF_S), _LONGEST_S)
    return 2 * _SAVE_S + sampling_s


def _everything(device: Transmitter) -> dict[str, Any]:
    found = device.readings() | device.registers.named(addresses.VERSION, addresses.SAVES + 2)
    return found | (device.registers.named(addresses.OUTVOTED, addresses.IN_FORCE) if device.has_blocks else {})


def _obstacle(device: Transmitter, readings: dict[str, Any]) -> str:
    """Why the transmitter cannot be told to test itself; empty if it can."""
    if not device.has_blocks:
        return f"firmware {device.firmware} cannot tell; update it with `rtdtx deploy`"
    if readings["diagnostics"] & codes.SETTINGS_LOST:
        return "the stored settings are lost"
    return device.lock()


def _exercise(
    device: Transmitter, in_use: list[int], first: dict[str, Any], pause: Callable[[str, float], None]
) -> dict[str, Any]:
    device.command(commands.SELF_TEST)
    deadline_s = device.clock.now_s() + _PATIENCE_S
    counters = ["saves", *(f"ch{number}.self_tests" for number in in_use)]
    while True:
        pause("testing the converters and the flash", _SAVE_S)
        found = _everything(device)
        if all(found[name] != first[name] for name in counters) or device.clock.now_s() > deadline_s:
            return found


def _sample(
    device: Transmitter, in_use: list[int], period_s: float, pause: Callable[[str, float], None]
) -> list[dict[str, Any]]:
    """The readings of successive scans; none if the period is too long to wait for."""
    samples: list[dict[str, Any]] = []
    if period_s * FEWEST_SAMPLES > _LONGEST_S:
        return samples
    start_s, count = device.clock.now_s(), None
    while True:
        elapsed_s = device.clock.now_s() - start_s
        is_overdue = elapsed_s > _LONGEST_S and (len(samples) >= FEWEST_SAMPLES or elapsed_s > 4 * _LONGEST_S)
        if is_overdue or len(samples) >= _SAMPLES[elapsed_s < _BRIEF_S]:
            return samples
        if device.registers.word(addresses.SAMPLE) != count:
            readings = device.readings(0 if max(in_use) <= len(addresses.SENSOR_BLOCKS) else None)
            samples.append(readings | device.registers.named(addresses.UPTIME_S, addresses.UPTIME_S + 2))
            count = samples[-1]["sample"]
        pause(f"measuring the noise: {len(samples)} samples", min(period_s / 2, 0.25))


def _facts(device: Transmitter, values: dict[str, int], readings: dict[str, Any]) -> dict[str, Any]:
    history = device.registers.named(addresses.HISTORY_START, addresses.END)
    used = tuple(name.removesuffix("sensor") for name, value in history.items() if name.endswith("sensor") and value)
    registers = readings | {name: value for name, value in history.items() if name.startswith(used)}
    return {
        "time": datetime.now().astimezone().isoformat(timespec="seconds"),
        "serial": device.serial,
        "firmware": device.firmware,
        "converters": device.converters,
        "link": "usb" if device.is_over_usb else "modbus",
        "host": f"rtdtx {VERSION}, Python {platform.python_version()}, {platform.system()}",
        "settings": {each.name: each.show(values[each.name]) for each in shown(device.own(values), device.converters)},
        "registers": {
            name: None if isinstance(value, float) and not math.isfinite(value) else value
            for name, value in registers.items()
            if name not in schema.BY_NAME
        },
    }
