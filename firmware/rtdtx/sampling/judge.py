"""Decides whether a sensor's conversions can be believed. A *sample* is the one or more that it takes.

| State    | Shows               | A sample needs                       | Good to  | Bad to   |
| -------- | ------------------- | ------------------------------------ | -------- | -------- |
| STARTING | no sample yet       | two conversions that agree           | TRUSTING | FAILED   |
| TRUSTING | the value           | one near the last, or else as FAILED | TRUSTING | BRIDGING |
| BRIDGING | the last good value | as FAILED                            | TRUSTING | FAILED   |
| FAILED   | the fault           | a second and third that agree        | TRUSTING | FAILED   |

The conversion that raised a doubt is no witness: a glitch across its end would spoil the next one
just as much. Once a minute even a value that has not moved needs two, in an *audit*.

A broken sense lead leaves the input capacitor floating, and raises no fault bit. With 10 Mohm to the
bias it climbs too fast for two conversions to agree. With leakage alone it climbs like a real ramp,
but from zero, where the capacitor stood while the bias was off.
"""

from rtdtx.sampling import codes, max31865
from rtdtx.support.compat import TYPE_CHECKING, const, ticks_add, ticks_diff

if TYPE_CHECKING:
    from collections.abc import Callable

STARTING = const(0)
TRUSTING = const(1)
BRIDGING = const(2)
FAILED = const(3)

NOISE_CODES = const(24)  # eight times the chip's rms noise
CYCLE_BITS = const(0x38)
_MOST_CONVERSIONS = const(4)
_AUDIT_MS = const(60_000)
_LONG_GAP_MS = const(4500)  # time enough for a floating input to come near the last value by chance
_POWERED_BEFORE_START_MS = const(2000)
# In codes a second. 2 nA into 100 nF is about 400; three conversions give a rise to within 30 rms.
_RISE_MARGIN = const(110)
_LEAST_RISE = const(150)
_LEAST_CREEP = const(60)  # between samples, which is more exact; or with a jump as further evidence
_MOST_CREEP = const(1000)


class Judge:
    def __init__(self, to_mc: "Callable[[int], int]") -> None:
        self.state = STARTING
        self.finding = codes.NO_FAULT  # what was wrong with the latest sample
        self.wild_code = -1  # in the latest sample, and not borne out
        self.first_code = self.last_code = self.short_code = 0
        self.wires = 4
        self.agreement_mk = 0
        self.jump_mk = 0
        self.wants_other_mode = False
        self.has_other_mode = False  # the latest sample ended with such a conversion
        self.rise_codes = 0  # from its last conversion but one to the last
        self._to_mc = to_mc
        self._count = 0  # conversions so far in this sample
        self._needed = 0
        self._good_code = self._good_mc = 0
        self._older_code = self._older_ms = self._old_code = self._old_ms = 0
        self._judged_ms = 0
        self._floor_code = 0  # a floating input was no higher than this at _judged_ms
        self._is_floating = False
        self._audit_in_ms = 0

    def forget(self) -> None:
        """It is another sensor now."""
        self.state = STARTING
        self.finding = codes.NO_FAULT
        self._audit_in_ms = 0

    def begin(self, now_ms: int, has_rested: bool) -> None:
        """The converter starts afresh, perhaps in the middle of a sample."""
        self._count = 0
        if has_rested:
            self._judged_ms = ticks_add(now_ms, -_POWERED_BEFORE_START_MS)
            self._floor_code = 0
            self._is_floating = False

    def audit_next(self) -> None:
        self._audit_in_ms = 0

    def weigh(self, chip: max31865.Max31865, now_ms: int) -> int:
        """After each conversion. Returns what to ask of the chip next."""
        code = chip.code
        finding = self.diagnose(code, chip.status) if chip.responding else codes.CONVERTER
        if finding:
            return self._reject(finding, code, now_ms, False)
        value_mc = self._to_mc(code)
        count = self._count = self._count + 1
        if count == 1:
            self._needed = self._conversions_needed(chip, value_mc, now_ms)
            self._old_code = code
            if self._needed == 1:
                return self._accept(code, value_mc, now_ms)
        elif count >= self._needed:
            agrees = self._agree(code, self._old_code)
            climbs = self.wires > 2 and self._older_code < self._old_code < code
            is_floating = (climbs or (agrees and self.wires > 2)) and self._may_float(code, now_ms)
            if agrees and not is_floating:
                return self._accept(code, value_mc, now_ms)
            # After a long gap even a steady value takes three, and a real step may fall into the third.
            if count >= _MOST_CONVERSIONS + (ticks_diff(now_ms, self._judged_ms) > _LONG_GAP_MS):
                return self._reject(codes.OPEN if climbs or is_floating else codes.WIRING, code, now_ms, is_floating)
        self._older_code = self._old_code
        self._older_ms = self._old_ms
        self._old_code = code
        self._old_ms = now_ms
        return max31865.AGAIN

    def diagnose(self, code: int, status: int) -> int:
        """The datasheet's Tables 10 to 12."""
        if status & max31865.VOLTAGE:
            return codes.VOLTAGE
        if status & CYCLE_BITS:
            # An open element may leave RTDIN- low as well.
            is_open = code == max31865.FULL_SCALE and status & CYCLE_BITS & ~max31865.RTDIN_LOW == max31865.REFIN_HIGH
            return codes.OPEN if is_open else codes.WIRING
        if code < self.first_code:
            return codes.SHORT if code <= self.short_code else codes.BELOW_RANGE
        if code <= self.last_code:
            return codes.NO_FAULT
        # A broken RTDIN+ lead and too large a resistance look the same. The lead gives itself away
        # by coming there straight from a good reading, or by climbing.
        if self.wires > 2:
            has_jumped = code == max31865.FULL_SCALE and self.last_code < code - 1 and self.state == TRUSTING
            if self.finding == codes.OPEN or (has_jumped and self._good_mc + 5000 < self._to_mc(code)):
                return codes.OPEN
        return codes.ABOVE_RANGE

    def _conversions_needed(self, chip: max31865.Max31865, value_mc: int, now_ms: int) -> int:
        if self.state != TRUSTING:
            return 2 if self.state == STARTING else 3
        has_jumped = abs(value_mc - self._good_mc) > self.jump_mk and abs(chip.code - self._good_code) > NOISE_CODES
        if has_jumped or (self.wires > 2 and ticks_diff(now_ms, self._judged_ms) > _LONG_GAP_MS):
            return 3
        return 2 if self._audit_in_ms <= ticks_diff(now_ms, self._judged_ms) and chip.checked else 1

    def _agree(self, code: int, other: int) -> bool:
        return abs(code - other) <= NOISE_CODES or abs(self._to_mc(code) - self._to_mc(other)) <= self.agreement_mk

    def _may_float(self, code: int, now_ms: int) -> bool:
        """Whether it rises fast enough to have floated up to here since the sample before."""
        needed = 1000 * (code - self._floor_code) // max(ticks_diff(now_ms, self._judged_ms), 1)
        was_below = self.finding == codes.SHORT or self.finding == codes.BELOW_RANGE
        if self._is_floating or (was_below and needed <= _MOST_CREEP):
            return needed >= _LEAST_CREEP
        if self._count > 2 and self._agree(self._old_code, self._older_code):
            rise = 1000 * (code - self._older_code) // max(ticks_diff(now_ms, self._older_ms), 1)
        else:
            rise = 1000 * (code - self._old_code) // max(ticks_diff(now_ms, self._old_ms), 1)
        if was_below:
            return rise >= needed >> 1
        has_jumped = self.state == TRUSTING and not self._agree(code, self._good_code)
        return rise >= max(needed - _RISE_MARGIN, needed >> 1, _LEAST_CREEP if has_jumped else _LEAST_RISE)

    def _accept(self, code: int, value_mc: int, now_ms: int) -> int:
        count = self._count
        self._audit_in_ms -= ticks_diff(now_ms, self._judged_ms)
        self.has_other_mode = False
        self.wild_code = -1
        if count > 1:
            if count > 2 and not self._agree(self._older_code, self._old_code):
                self.wild_code = self._older_code
            self.rise_codes = code - self._old_code
            if self._audit_in_ms <= 0 and count < _MOST_CONVERSIONS:  # later, and the value would be overdue
                self._audit_in_ms = _AUDIT_MS
                self.has_other_mode = self.wires == 3 or self.wants_other_mode
                self.wants_other_mode = False
        self._audit_in_ms = max(self._audit_in_ms, 0)
        self.state = TRUSTING
        self.finding = self._floor_code = self._count = 0
        self._is_floating = False
        self._good_code = code
        self._good_mc = value_mc
        self._judged_ms = now_ms
        return max31865.OTHER_MODE if self.has_other_mode else max31865.ENOUGH

    def _reject(self, finding: int, code: int, now_ms: int, is_floating: bool) -> int:
        self.state = BRIDGING if self.state == TRUSTING else FAILED
        self.finding = finding
        self.has_other_mode = False
        self.wild_code = -1
        self._is_floating = is_floating
        self._floor_code = code if is_floating or finding == codes.SHORT or finding == codes.BELOW_RANGE else 0
        self._judged_ms = now_ms
        self._count = self._audit_in_ms = 0
        return max31865.ENOUGH
