"""From the process value to the loop current, after NAMUR NE 43, and from that to the converter's code."""

from rtdtx.process.alarms import FAULT_LOW
from rtdtx.support.compat import const
from rtdtx.support.fixed import divide, mul_q27

LOW_FAILURE_UA = const(3500)
HIGH_FAILURE_UA = const(21_500)
LEAST_SPAN_MC = const(5000)  # keeps the slope within Q27; one code of a Pt100 is then 0.1 mA
_LEAST_UA = const(3800)
_MOST_UA = const(20_500)
_ZERO_UA = const(4000)
_SPAN_UA = const(16_000)
_FULL_SCALE_UA = const(24_000)


class Current:
    def __init__(self) -> None:
        self.failure_ua = HIGH_FAILURE_UA
        self._low_mc = self._reach_mc = self._slope_q27 = 0
        self._zero_ua = self._zero_code_x16 = self._codes_q27 = 0

    def configure(self, unit: "dict[str, int]") -> None:
        """`nan` and `hold` name no side, and no current could show them, so they fail high."""
        self.failure_ua = LOW_FAILURE_UA if unit["on_fault"] == FAULT_LOW else HIGH_FAILURE_UA
        self._low_mc = unit["current.low_c"]
        span_mc = unit["current.high_c"] - self._low_mc
        self._reach_mc = 2 * abs(span_mc)
        self._slope_q27 = divide(_SPAN_UA << 27, abs(span_mc)) * (1 if span_mc > 0 else -1)
        self._zero_ua = unit["current.trim_4_ma"]
        self._zero_code_x16 = divide(_ZERO_UA << 20, _FULL_SCALE_UA)
        self._codes_q27 = divide(_SPAN_UA << 43, _FULL_SCALE_UA * (unit["current.trim_20_ma"] - self._zero_ua))

    def microamps(self, value_mc: int) -> int:
        above_mc = min(max(value_mc - self._low_mc, -self._reach_mc), self._reach_mc)
        return min(max(_ZERO_UA + mul_q27(above_mc, self._slope_q27), _LEAST_UA), _MOST_UA)

    def code(self, microamps: int) -> int:
        """The trims say what the untrimmed converter gives for 4 and for 20 mA."""
        return min((self._zero_code_x16 + mul_q27((microamps - self._zero_ua) << 4, self._codes_q27) + 8) >> 4, 0xFFFF)
