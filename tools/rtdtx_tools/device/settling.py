"""Waits for a reading that has stopped moving."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean

from rtdtx.curves import sensors
from rtdtx.registers import addresses
from rtdtx.sampling import codes
from rtdtx.settings import schema
from rtdtx_tools.device.reading import SensorReading, sensor_celsius
from rtdtx_tools.device.steadiness import MIN_SAMPLES, Line, Series
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.errors import UserError
from rtdtx_tools.metrology.curves import Element

DEFAULT_WINDOW_S = 10
_USUAL_K_PER_MIN = 0.035  # leaves a probe with a time constant of 60 s within 0.05 K
_FINEST_CODES_PER_MIN = 0.25  # which takes four minutes to prove
_LONGEST_S = 3600
_RANGE_FAULTS = (codes.SHORT, codes.ABOVE_RANGE, codes.BELOW_RANGE)


@dataclass(frozen=True)
class Settled:
    ohms: float
    celsius: float | None  # None on a fault
    fault: str
    code: float = 0  # the mean, before any correction or filter
    slope_k_per_min: float = 0
    noise_k: float = 0  # rms of one sample
    seconds: float = 0  # that the mean covers

    def __str__(self) -> str:
        value = f"fault: {self.fault}" if self.celsius is None else f"{self.celsius:z.3f} C"
        return f"{self.ohms:z.3f} ohm, {value}"


@dataclass(frozen=True)
class Steady:
    """What counts as steady."""

    window_s: float = DEFAULT_WINDOW_S  # at least. Below the default, a reading that was never seen to move will do
    limit_k: float | None = None  # the tolerance that the reading is for
    is_probe: bool = True  # a resistor has no lag, so its slope needs no proof unless it moves
    any_resistance: bool = False  # one outside the sensor's range will do
    filtered: bool = True  # wait until averaging and damping have caught up; `code` and `ohms` never lag

    @property
    def k_per_min(self) -> float:
        if self.limit_k is None:
            return _USUAL_K_PER_MIN
        return max(min(self.limit_k / 4, _USUAL_K_PER_MIN), self.limit_k / 20)


@dataclass(frozen=True)
class Progress:
    """One sample, and how the wait stands."""

    elapsed_s: float
    ohms: float
    celsius: float | None
    fault: str  # empty without one
    slope_k_per_min: float | None  # None until there are samples enough
    hidden_k_per_min: float | None  # what noise and resolution may still hide
    limit_k_per_min: float
    settled: Settled | None

    def __str__(self) -> str:
        value = f"{self.ohms:.3f} ohm" + (f", {self.fault}" if self.celsius is None else f", {self.celsius:z.3f} C")
        if self.slope_k_per_min is None:
            return f"{self.elapsed_s:.0f} s: {value}"
        slope = f"{self.slope_k_per_min:+z.3f} +-{self.hidden_k_per_min:.3f} K/min"
        return f"{self.elapsed_s:.0f} s: {value}, {slope}; steady is {self.limit_k_per_min:.3f}"


class SensorFault(UserError):
    pass


class Cancelled(UserError):
    pass


class Settler:
    """One wait, a step at a time: call `poll` every `nap_s` until its result is `settled`."""

    def __init__(self, device: Transmitter, number: int, steady: Steady) -> None:
        values = device.settings()
        prefix = f"ch{number}."
        device.check_fitted(number, values)
        reading = device.reading(number)
        if reading.sensor(number).fault == codes.NO_SAMPLE and device.has_lost_settings():
            raise UserError(codes.DIAGNOSTICS[codes.SETTINGS_LOST.bit_length() - 1])
        self._device = device
        self._number = number
        self._steady = steady
        self._element = Element.from_settings(values, prefix)
        self._ohms_per_code = values[prefix + "rref_ohms"] / 1e4 / 32768
        self._unit = "C" if values[prefix + "sensor"] == sensors.OHMS else schema.UNITS[values["unit"]]
        self._period_s = values["period_ms"] / 1000
        # What the transmitter shows lags behind its codes by this much.
        lag_s = 9 * values["damping_s"] / 1000 + (values[prefix + "averaging"] - 1) * self._period_s
        self._lag_s = lag_s if steady.filtered else 0
        self._patience_s = max(120, 30 * steady.window_s, 300 * self._period_s) + self._lag_s
        self._series = Series()
        self._samples: list[SensorReading] = []
        self._last_count = reading.sample
        self._last = reading.sensor(number)
        self._start_s = self._sampled_s = device.clock.now_s()

    @property
    def nap_s(self) -> float:
        """A long wait has no use for every sample of a short period."""
        return min(max(self._period_s / 2, self._series.seconds / 200), 0.5)

    def poll(self) -> Progress | None:
        """None until there is a new sample."""
        is_new = self._device.registers.word(addresses.SAMPLE) != self._last_count
        now_s = self._device.clock.now_s()
        if now_s - self._start_s > max(min(_LONGEST_S, 6 * self._patience_s), 2 * self._patience_s):
            raise self._unsettled("")
        if now_s - self._sampled_s > 30 + 10 * self._period_s:
            raise SensorFault(f"sensor {self._number}: no good sample comes; see `rtdtx read`")
        if not is_new:
            return None
        reading = self._device.reading(self._number if self._number > len(addresses.SENSOR_BLOCKS) else 0)
        sensor, last = reading.sensor(self._number), self._last
        self._last_count, self._last = reading.sample, sensor
        if sensor.fault != last.fault:
            self._series, self._samples = Series(), []
        elif not sensor.fault and sensor.bad_samples != last.bad_samples:
            return None  # bridged: the code is the bad one's
        self._sampled_s = now_s
        self._series.add(now_s, sensor.code)
        self._samples.append(sensor)
        return self._judge(sensor, now_s - self._start_s)

    def _judge(self, sensor: SensorReading, elapsed_s: float) -> Progress:
        series, steady = self._series, self._steady
        celsius = sensor_celsius(sensor, self._unit)
        k_per_code = self._ohms_per_code / self._element.ohms_per_k(celsius or 0)
        limit = max(steady.k_per_min / k_per_code, _FINEST_CODES_PER_MIN)
        is_usable = not sensor.fault or (steady.any_resistance and sensor.fault in _RANGE_FAULTS)
        if not is_usable and len(series) >= MIN_SAMPLES and series.seconds >= min(steady.window_s, DEFAULT_WINDOW_S):
            raise SensorFault(f"sensor {self._number}: {sensor.fault_name}; {sensor.advice}")
        lines = series.latest_lines(steady.window_s + self._lag_s) if is_usable else ()
        found = next((line for line in lines if self._is_steady(line, limit)), None)
        if not found and series.seconds > self._patience_s:
            self._check_that_it_slows(limit, k_per_code)
        shown = found or min(series.latest_lines(0), key=lambda line: abs(line.slope) + line.hidden_slope, default=None)
        return Progress(
            elapsed_s,
            sensor.ohms,
            celsius,
            sensor.fault_name if sensor.fault else "",
            shown.slope * k_per_code if shown else None,
            shown.hidden_slope * k_per_code if shown else None,
            limit * k_per_code,
            self._settled(found, k_per_code) if found else None,
        )

    def _is_steady(self, line: Line, limit: float) -> bool:
        steady = self._steady
        is_hurried = steady.window_s < DEFAULT_WINDOW_S
        # Quiet for three quarters of the wait: a step or a switch's bounce passes, and a creep does not.
        is_quiet = 60 * line.minutes >= 0.75 * self._series.seconds and not line.is_surely_beyond(limit)
        is_enough = is_hurried or (not steady.is_probe and line.mean_error <= max(limit, 1))
        return (line.is_surely_within(limit) or (is_quiet and is_enough)) and self._series.is_straight(line, limit)

    def _check_that_it_slows(self, limit: float, k_per_code: float) -> None:
        end = len(self._series)
        third = end // 3
        if third < MIN_SAMPLES:
            return
        earlier, latest = self._series.line(end - 2 * third, end - third), self._series.line(end - third, end)
        is_moving = latest.is_surely_beyond(max(limit, 0.8 * abs(earlier.slope)))
        if is_moving and earlier.is_surely_beyond(max(limit, 0.5 * abs(latest.slope))):
            raise self._unsettled(f", but moves {latest.slope * k_per_code:+.2f} K a minute")

    def _unsettled(self, how: str) -> UserError:
        return UserError(f"sensor {self._number} does not settle{how}; check the bath, the connections and the shield")

    def _settled(self, line: Line, k_per_code: float) -> Settled:
        samples = self._samples[line.first :]
        caught_up = self._samples[max(self._series.index_at(60 * line.minutes - self._lag_s), line.first) :]
        last = samples[-1]
        celsius = None if last.fault else fmean(sensor_celsius(each, self._unit) or 0 for each in caught_up)
        ohms = fmean(each.ohms for each in samples)
        slope, noise = line.slope * k_per_code, line.noise * k_per_code
        return Settled(ohms, celsius, last.fault_name, line.mean, slope, noise, 60 * line.minutes)


def wait_until_steady(
    device: Transmitter,
    number: int,
    steady: Steady,
    on_progress: Callable[[Progress], object] = lambda progress: None,
    is_cancelled: Callable[[], bool] = lambda: False,
) -> Settled:
    """Calls `on_progress` with each sample, and `is_cancelled` at least twice a second."""
    settler = Settler(device, number, steady)
    while not is_cancelled():
        progress = settler.poll()
        if progress:
            on_progress(progress)
            if progress.settled:
                return progress.settled
        device.clock.sleep(settler.nap_s)
    raise Cancelled("stopped by the user")


def await_steady(
    device: Transmitter,
    number: int,
    window_s: float,
    show: Callable[[str], None],
    any_resistance: bool = False,
) -> Settled:
    """`wait_until_steady` with its progress as text. With `any_resistance`, a resistor of any value is expected."""
    steady = Steady(window_s, is_probe=not any_resistance, any_resistance=any_resistance)
    return wait_until_steady(device, number, steady, lambda progress: show(f"waiting for a steady reading, {progress}"))
