"""Averaging and damping."""

from array import array

from rtdtx.support.compat import const
from rtdtx.support.fixed import ONE_Q27, mul_q27

MAX_AVERAGING = const(32)
_MAX_CATCH_UP = const(20)  # five conversions, at the shortest period


class Average:
    """The mean of the latest samples."""

    def __init__(self, length: int) -> None:
        self._samples = array("i", bytes(4 * length))
        self._next = 0
        self._count = 0
        self._sum = 0

    def restart(self) -> None:
        self._next = self._count = self._sum = 0

    def add(self, value: int) -> int:
        samples = self._samples
        if self._count == len(samples):
            self._sum -= samples[self._next]
        else:
            self._count += 1
        samples[self._next] = value
        self._next = (self._next + 1) % len(samples)
        self._sum += value
        return (self._sum + (self._count >> 1)) // self._count


class Damping:
    """A first-order lag that ends on the exact value."""

    def __init__(self, time_constant_ms: int, period_ms: int, fraction_bits: int) -> None:
        self._gain = _step_gain(period_ms, time_constant_ms)
        self._period_ms = period_ms
        self._bits = fraction_bits
        self._state = 0
        self._owed_ms = 0
        self._started = False

    def restart(self) -> None:
        self._started = False

    def add(self, value: int, elapsed_ms: int) -> int:
        target = value << self._bits
        if not self._started:
            self._started = True
            self._state = target
            self._owed_ms = self._period_ms >> 1
            return value
        # One step for each period that has passed, so that pauses do not stretch the time constant.
        owed_ms = self._owed_ms + elapsed_ms
        self._owed_ms = owed_ms % self._period_ms
        state = self._state
        for _ in range(min(owed_ms // self._period_ms, _MAX_CATCH_UP)):
            gap = target - state
            if gap:
                state += mul_q27(gap, self._gain) or (1 if gap > 0 else -1)
        self._state = state
        return (state + (1 << (self._bits - 1))) >> self._bits


class Smoothing:
    """Both, as far as the settings ask for them."""

    def __init__(self) -> None:
        self._average: "Average | None" = None
        self._damping: "Damping | None" = None

    def configure(self, own: "dict[str, int]", unit: "dict[str, int]", is_ohms: bool) -> None:
        self._average = Average(own["averaging"]) if own["averaging"] > 1 else None
        lag_ms = unit["damping_s"]
        self._damping = Damping(lag_ms, unit["period_ms"], 5 if is_ohms else 9) if lag_ms else None

    def restart(self) -> None:
        if self._average:
            self._average.restart()
        if self._damping:
            self._damping.restart()

    def add(self, value: int, elapsed_ms: int) -> int:
        if self._average is not None:
            value = self._average.add(value)
        return value if self._damping is None else self._damping.add(value, elapsed_ms)


def _step_gain(period_ms: int, time_constant_ms: int) -> int:
    """1 - exp(-period / time constant) in Q27: a series for a small share of the period, doubled up."""
    doublings = len(bin(64 * period_ms // time_constant_ms)) - 2
    x = (period_ms << 27) // (time_constant_ms << doublings)
    gain = x - mul_q27(mul_q27(x, x), ONE_Q27 // 2 - x // 6)
    for _ in range(doublings):
        gain += gain - mul_q27(gain, gain)
    return gain
