"""Is this jump real?

One glitch spoils at most two conversions in a row, and may spoil them alike. So a new value needs
three that are level. A ramp needs three in a line, of which the first had already left the old
value: a glitch that made it leave is over by the third. A value that has not moved needs no witness.
"""

from rtdtx.support.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

    from rtdtx.sampling.trail import Trail

NOISE_CODES = const(24)  # eight times the chip's rms noise, near 0 C
SAME_CODES = const(16)  # two readings of one resistance all but never differ by more
_SLOPE_CODES = const(32)


class Jumps:
    def __init__(self, to_mc: "Callable[[int], int]") -> None:
        self.has_value = False  # the sample before was believed
        self.code = self._earlier_code = 0  # the last two that were, since two samples can share a glitch too
        self._to_mc = to_mc
        self._jump_mk = self._bend_mk = 0

    def configure(self, confirm_mk: int, spike_mk: int) -> None:
        self._bend_mk = confirm_mk
        self._jump_mk = min(confirm_mk * 3 >> 2, spike_mk or confirm_mk)  # less, as the last value has noise too

    def believe(self, code: int, earlier_code: int) -> None:
        self._earlier_code = earlier_code
        self.code = code
        self.has_value = True

    def follow_if_still(self, code: int) -> bool:
        """Believes a code that is within the noise of the last two."""
        last = self.code
        if abs(code - last) > NOISE_CODES or abs(code - self._earlier_code) > NOISE_CODES or not self.has_value:
            return False
        self._earlier_code = last
        self.code = code
        return True

    def doubt(self) -> None:
        self.has_value = False

    def is_near(self, code: int, other_code: int) -> bool:
        return self._is_small(code - other_code, other_code)

    def is_borne_out(self, trail: "Trail", needs_witness: bool) -> bool:
        code = trail.code
        if trail.count < 3:
            if not self.has_value or (needs_witness and trail.count == 1):
                return False
            return not self._has_left(code) and not (trail.count == 2 and self._has_left(trail.codes[0]))
        if self._is_small(trail.spread(), code):
            return True
        oldest = trail.codes[trail.count - 3]  # of the three; with no old value, it must have left the sample's first
        has_left = self._has_left(oldest) if self.has_value else not self._is_small(oldest - trail.codes[0], oldest)
        return has_left and abs(trail.step(0) - trail.step(1)) <= NOISE_CODES + self.codes_in(self._bend_mk, code)

    def has_scatter(self, trail: "Trail") -> bool:
        """Whether the codes have gone back and forth since the last value, which steps and ramps never do.

        For a sample that needed no confirming, since the value before that.
        """
        code = self.code if self.has_value else trail.codes[0]
        first = self._earlier_code if self.has_value and trail.count < 3 else code
        path = abs(code - first)
        for index in range(trail.count):
            path += abs(trail.codes[index] - code)
            code = trail.codes[index]
        noise_codes = NOISE_CODES + 12 * code // 32768  # it is in volts, and a hot element leaves the reference fewer
        return (path - abs(code - first)) // 2 > noise_codes

    def codes_in(self, span_mk: int, code: int) -> int:
        """At that place on the curve. At an end of the range, one side has no slope."""
        here_mc = self._to_mc(code)
        rise_mk = max(self._to_mc(code + _SLOPE_CODES) - here_mc, here_mc - self._to_mc(code - _SLOPE_CODES), 1)
        return span_mk * _SLOPE_CODES // rise_mk

    def _has_left(self, code: int) -> bool:
        return not self._is_small(max(abs(code - self.code), abs(code - self._earlier_code)), code)

    def _is_small(self, move: int, code: int) -> bool:
        return abs(move) <= NOISE_CODES or abs(move) <= self.codes_in(self._jump_mk, code)
