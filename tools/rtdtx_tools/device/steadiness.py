"""Judges whether a series of converter codes has stopped moving.

The mean of a lagging probe's readings is out by its time constant times their slope, so a bound on the slope bounds
the error. Noise and whole codes both hide a slope; the window grows until they can no longer hide too much.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

MIN_SAMPLES = 10
_COVERAGE = 3  # standard errors
_WINDOW_GROWTH = 1.2


@dataclass(frozen=True)
class Line:
    """The least-squares line through the samples from `first` to before `end`. In codes and minutes."""

    first: int
    end: int
    minutes: float
    mean: float
    middle_minute: float
    slope: float
    slope_error: float
    noise: float  # rms, from successive differences, which a slow movement hardly enters
    scatter: float  # rms about the line

    @property
    def hidden_slope(self) -> float:
        """How much steeper the truth may be. Noise of half a code or more dithers the steps away."""
        return self._hidden_slope_after(1)

    def _hidden_slope_after(self, times_as_long: float) -> float:
        by_steps = math.exp(-2 * (math.pi * self.noise) ** 2) / self.minutes
        return (_COVERAGE * self.slope_error / math.sqrt(times_as_long) + by_steps) / times_as_long

    def minutes_to_prove(self, limit: float) -> float:
        """How much longer it must grow until it hides no more than `limit`, if the readings go on as they are."""
        times_as_long = 1.0
        while self._hidden_slope_after(times_as_long) > limit:
            times_as_long *= 1.01
        return self.minutes * (times_as_long - 1)

    def is_surely_within(self, limit: float) -> bool:
        return abs(self.slope) + self.hidden_slope <= limit

    def is_surely_beyond(self, limit: float) -> bool:
        return abs(self.slope) - _COVERAGE * self.slope_error > limit

    @property
    def mean_error(self) -> float:
        return _COVERAGE * self.noise / math.sqrt(self.end - self.first)


class Series:
    """Keeps running sums, so that a line through any part costs the same."""

    def __init__(self) -> None:
        self._minutes: list[float] = []
        self._codes: list[int] = []
        self._sums: list[tuple[float, ...]] = [(0.0,) * 6]
        self._start_s = 0.0

    def __len__(self) -> int:
        return len(self._codes)

    @property
    def seconds(self) -> float:
        return 60 * self._minutes[-1] if self._minutes else 0

    def add(self, time_s: float, code: int) -> None:
        if not self._codes:
            self._start_s = time_s
        # A coarse system clock can give two samples one time.
        minute = max((time_s - self._start_s) / 60, self._minutes[-1] + 1e-5) if self._minutes else 0.0
        step = code - self._codes[-1] if self._codes else 0
        self._minutes.append(minute)
        self._codes.append(code)
        rise = code - self._codes[0]
        terms = (minute, rise, minute * minute, minute * rise, rise * rise, step * step)
        self._sums.append(tuple(total + term for total, term in zip(self._sums[-1], terms, strict=True)))

    def index_at(self, seconds_ago: float) -> int:
        """The latest sample that is at least that old; -1 if none is."""
        return bisect_right(self._minutes, self._minutes[-1] - seconds_ago / 60) - 1

    def line(self, first: int, end: int) -> Line:
        count = end - first
        t, y, tt, ty, yy, _ = (b - a for a, b in zip(self._sums[first], self._sums[end], strict=True))
        spread = max(tt - t * t / count, 1e-12)
        slope = (ty - t * y / count) / spread
        scatter = math.sqrt(max(yy - y * y / count - slope * slope * spread, 0) / (count - 2))
        mean_step = (self._codes[end - 1] - self._codes[first]) / (count - 1)
        step_square = (self._sums[end][5] - self._sums[first + 1][5]) / (count - 1)
        noise = math.sqrt(max(step_square - mean_step**2, 0) / 2)
        minutes = self._minutes[end - 1] - self._minutes[first]
        mean = self._codes[0] + y / count
        return Line(first, end, minutes, mean, t / count, slope, noise / math.sqrt(spread), noise, scatter)

    def latest_lines(self, shortest_s: float) -> Iterator[Line]:
        """Through ever more of the latest samples."""
        end = len(self)
        first = min(self.index_at(shortest_s), end - MIN_SAMPLES) if end else -1
        while first >= 0:
            yield self.line(first, end)
            first = max(end - math.ceil((end - first) * _WINDOW_GROWTH), 0) if first else -1

    def _noise_without_jumps(self, line: Line) -> float:
        """Among few samples, one that is far out would swell the noise until it hid itself. It makes two steps."""
        squares = sorted((b - a) ** 2 for a, b in pairwise(self._codes[line.first : line.end]))[:-2]
        return min(math.sqrt(sum(squares) / max(len(squares), 1) / 2), line.noise)

    def is_straight(self, line: Line, wander: float) -> bool:
        """An overshoot, a cycling bath or a step can have no slope and still be far from steady.

        `wander` is what any bath may do, in codes rms.
        """
        if line.scatter > 1.3 * line.noise + max(wander, 0.5):
            return False
        reach = 4.5 * self._noise_without_jumps(line) + 1 + max(wander, 0.5)
        return all(
            abs(self._codes[at] - line.mean - line.slope * (self._minutes[at] - line.middle_minute)) <= reach
            for at in range(line.first, line.end)
        )
