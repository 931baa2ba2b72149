"""Waits for a reading that has stopped moving."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import fmean

from rtdtx.curves import sensors
from rtdtx.registers import addresses
from rtdtx.sampling import codes
from rtdtx.settings import schema
from rtdtx_tools.device.reading import Reading, SensorReading, sensor_celsius
from rtdtx_tools.device.steadiness import MIN_SAMPLES, Line, Series
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.errors import UserError
from rtdtx_tools.metrology.curves import Element

DEFAULT_WINDOW_S = 10
_USUAL_K_PER_MIN = 0.035  # leaves a probe with a time constant of 60 s within 0.05 K
_FINEST_CODES_PER_MIN = 0.25  # which takes four minutes to prove
_LONGEST_S = 3600
_PAUSE_S = 15  # between two polls; after a longer one the computer has slept
_FEWEST_COMPARED, _MOST_COMPARED = 3, 25  # samples, to tell whether a steady reading still holds
_SEEN_MOVE_K = 0.08  # what those should show in spite of noise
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
    samples: int = 1
    scatter_k: float = 0  # rms of one sample about the line through them all
    step_k: float = 0  # one code

    @property
    def drift_k(self) -> float:
        """From the first of its samples to the last."""
        return abs(self.slope_k_per_min) * self.seconds / 60

    @property
    def uncertainty_k(self) -> float:
        """Standard (k = 1), from the resolution and the scatter. A step and a drift are rectangular."""
        return math.sqrt((self.step_k**2 + self.drift_k**2) / 12 + self.scatter_k**2 / self.samples)

    @property
    def samples_to_compare(self) -> int:
        return min(max(math.ceil((4 * self.scatter_k / _SEEN_MOVE_K) ** 2), _FEWEST_COMPARED), _MOST_COMPARED)

    def agrees_with(self, other_codes: Sequence[int]) -> bool:
        """Whether samples of another time show the same temperature, as far as noise and resolution can tell."""
        noise_k = 4 * self.scatter_k * math.sqrt(1 / len(other_codes) + 1 / self.samples)
        return abs(fmean(other_codes) - self.code) * self.step_k <= self.step_k + self.drift_k / 2 + noise_k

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
    code: int = 0
    sensor: str = ""  # in a wait for several: which one this is of
    tally: str = ""  # and how many are steady
    left_s: float = 0  # about how long the wait still takes; while it `is_moving`, at least
    is_moving: bool = False

    def __str__(self) -> str:
        return f"{self.tally}; {self.sensor}, {self._figures()}" if self.sensor else self._figures()

    def _figures(self) -> str:
        value = f"{self.ohms:.3f} ohm" + (f", {self.fault}" if self.celsius is None else f", {self.celsius:z.3f} C")
        if self.slope_k_per_min is None:
            return f"{self.elapsed_s:.0f} s: {value}"
        slope = f"{self.slope_k_per_min:+z.3f} +-{self.hidden_k_per_min:.3f} K/min"
        return f"{self.elapsed_s:.0f} s: {value}, {slope}; steady is {self.limit_k_per_min:.3f}"


class SensorFault(UserError):
    pass


class Unsettled(UserError):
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
        self._last_count = reading.sample
        self._last = reading.sensor(number)
        self._polled_s = self._start_s = self._sampled_s = device.clock.now_s()
        self._pause_s = 0.0
        self._forget()

    def _forget(self) -> None:
        self._series = Series()
        self._samples: list[SensorReading] = []
        self._held: Settled | None = None
        self._codes_since_held: list[int] = []

    @property
    def nap_s(self) -> float:
        """A long wait has no use for every sample of a short period."""
        return min(max(self._period_s / 2, self._series.seconds / 200), 0.5)

    def poll(self) -> Progress | None:
        """None until there is a new sample."""
        is_new = self._device.registers.word(addresses.SAMPLE) != self._last_count
        only = self._number if self._number > len(addresses.SENSOR_BLOCKS) else 0
        return self.take(self._device.reading(only) if is_new else None)

    def take(self, reading: Reading | None) -> Progress | None:
        """As `poll`, for a caller that reads the unit itself. None says that there is nothing new."""
        now_s = self._device.clock.now_s()
        self._start_again_after_a_pause(now_s, reading.sample if reading else self._last_count)
        if not self._held and now_s - self._start_s > max(min(_LONGEST_S, 6 * self._patience_s), 2 * self._patience_s):
            raise self._unsettled("")
        sensor = self._good_sample(reading) if reading and reading.sample != self._last_count else None
        if not sensor:
            if now_s - self._sampled_s > 30 + 10 * self._period_s:
                raise SensorFault(f"sensor {self._number}: no good sample comes; see `rtdtx read`")
            return None
        self._sampled_s = now_s
        self._series.add(now_s, sensor.code)
        self._samples.append(sensor)
        return self._judge(sensor, now_s - self._start_s)

    def _start_again_after_a_pause(self, now_s: float, count: int) -> None:
        """Some computers' clocks stand still while they sleep, so the unit's count of samples is asked too."""
        missed = (count - self._last_count) % 0x10000 - 1
        pause_s = max(now_s - self._polled_s, missed * self._period_s)
        if pause_s > _PAUSE_S + 2 * self._pause_s:  # on a slow bus every poll is long
            self._start_s = self._sampled_s = now_s
            self._forget()
        self._polled_s, self._pause_s = now_s, pause_s

    def _good_sample(self, reading: Reading) -> SensorReading | None:
        sensor, last = reading.sensor(self._number), self._last
        self._last_count, self._last = reading.sample, sensor
        if sensor.fault != last.fault:
            self._forget()
        elif not sensor.fault and sensor.bad_samples != last.bad_samples:
            return None  # bridged: the code is the bad one's
        return sensor

    def _hold(self, found: Settled | None, code: int) -> None:
        """Noise makes a proof come and go, so a steady reading stands until the samples after it disagree."""
        self._codes_since_held = [] if found else [*self._codes_since_held[1 - _MOST_COMPARED :], code]
        if found or not (self._held and self._held.agrees_with(self._codes_since_held)):
            self._held = found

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
        self._hold(self._settled(found, k_per_code) if found else None, sensor.code)
        if not self._held and series.seconds > self._patience_s:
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
            self._held,
            sensor.code,
            left_s=self._left_s(shown, limit),
            is_moving=bool(shown and shown.is_surely_beyond(limit)),
        )

    def _left_s(self, line: Line | None, limit: float) -> float:
        if self._held:
            return 0
        steady, series = self._steady, self._series
        least_s = max(steady.window_s + self._lag_s - series.seconds, (MIN_SAMPLES - len(series)) * self._period_s, 1)
        one_code_s = 60 / limit  # no slope is proved sooner than this, unless noise dithers the steps
        if line and line.is_surely_beyond(limit):
            return max(least_s, one_code_s)
        if not steady.is_probe or steady.window_s < DEFAULT_WINDOW_S:
            return least_s
        if not line:
            return max(least_s, one_code_s - series.seconds)
        return max(least_s, 60 * line.minutes_to_prove(max(limit - abs(line.slope), limit / 2)))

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

    def _unsettled(self, how: str) -> Unsettled:
        return Unsettled(f"sensor {self._number} does not settle{how}; check the bath, the connections and the shield")

    def _settled(self, line: Line, k_per_code: float) -> Settled:
        samples = self._samples[line.first :]
        caught_up = self._samples[max(self._series.index_at(60 * line.minutes - self._lag_s), line.first) :]
        last = samples[-1]
        celsius = None if last.fault else fmean(sensor_celsius(each, self._unit) or 0 for each in caught_up)
        ohms = fmean(each.ohms for each in samples)
        slope, noise = line.slope * k_per_code, line.noise * k_per_code
        spread = len(samples), line.scatter * k_per_code, k_per_code
        return Settled(ohms, celsius, last.fault_name, line.mean, slope, noise, 60 * line.minutes, *spread)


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
