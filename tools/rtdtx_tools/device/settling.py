"""Waits for a reading that has stopped moving."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean

from rtdtx.curves import sensors
from rtdtx.process.channel import STEADY_SPREAD
from rtdtx.sampling import codes
from rtdtx.settings import schema
from rtdtx_tools.device.reading import SensorReading, sensor_celsius
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.errors import UserError

_MIN_SAMPLES = 10  # more than the eight that the transmitter's own commands average
_MAX_DRIFT = 3  # codes, between the halves of the window
_RANGE_FAULTS = (codes.SHORT, codes.ABOVE_RANGE, codes.BELOW_RANGE)


@dataclass(frozen=True)
class Settled:
    ohms: float
    celsius: float | None  # None on a fault
    fault: str

    def __str__(self) -> str:
        value = f"fault: {self.fault}" if self.celsius is None else f"{self.celsius:z.3f} C"
        return f"{self.ohms:z.3f} ohm, {value}"


class SensorFault(UserError):
    pass


def await_steady(
    device: Transmitter,
    number: int,
    window_s: float,
    show: Callable[[str], None],
    any_resistance: bool = False,
) -> Settled:
    """The mean over `window_s`. With `any_resistance`, one outside the sensor's range will do."""
    values = device.settings()
    if number > device.converters or values[f"ch{number}.sensor"] == sensors.NONE:
        raise UserError(f"sensor {number} is not fitted")
    if device.has_lost_settings():
        raise UserError(codes.DIAGNOSTICS[codes.SETTINGS_LOST.bit_length() - 1])
    unit = "C" if values[f"ch{number}.sensor"] == sensors.OHMS else schema.UNITS[values["unit"]]
    period_s = values["period_ms"] / 1000
    # What the transmitter shows lags behind its codes by this much.
    lag_s = 7 * values["damping_s"] / 1000 + (values[f"ch{number}.averaging"] - 1) * period_s
    deadline_s = time.monotonic() + 30 * max(window_s, 10 * period_s) + lag_s
    window: list[tuple[float, SensorReading]] = []
    steady_since_s = None
    last_sample = device.reading().sample
    while time.monotonic() < deadline_s:
        reading = device.reading()
        if reading.sample == last_sample:
            time.sleep(min(period_s / 4, 0.25))
            continue
        last_sample = reading.sample
        now_s = time.monotonic()
        sensor = reading.sensors[number - 1]
        show(f"waiting for a steady reading: {sensor.ohms:.3f} ohm")
        window.append((now_s, sensor))
        while len(window) > _MIN_SAMPLES and now_s - window[1][0] >= window_s:
            del window[0]
        if len(window) < _MIN_SAMPLES or now_s - window[0][0] < window_s:
            continue
        samples = [each for _, each in window]
        if all(each.fault for each in samples) and not (any_resistance and sensor.fault in _RANGE_FAULTS):
            raise SensorFault(f"sensor {number}: {sensor.fault_name}; {sensor.advice}")
        steady_since_s = (steady_since_s or now_s) if _is_steady(samples) else None
        if steady_since_s and now_s - steady_since_s >= lag_s:
            temperatures = [sensor_celsius(each, unit) or 0 for each in samples]
            celsius = None if sensor.fault else fmean(temperatures)
            return Settled(fmean(each.ohms for each in samples), celsius, sensor.fault_name)
    raise UserError(f"sensor {number} does not settle; check the bath, the connections and the shield")


def _is_steady(samples: list[SensorReading]) -> bool:
    raw = [each.code for each in samples]
    half = len(raw) // 2
    same_state = len({(each.fault, 0 if each.fault else each.bad_samples) for each in samples}) == 1
    return (
        same_state and max(raw) - min(raw) <= STEADY_SPREAD and abs(fmean(raw[:half]) - fmean(raw[half:])) <= _MAX_DRIFT
    )
