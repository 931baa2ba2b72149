"""Decides whether a sensor's conversions can be believed. A *sample* is the one or more that it takes.

| State    | Shows               | A sample needs                        | Good to  | Bad to   |
| -------- | ------------------- | ------------------------------------- | -------- | -------- |
| STARTING | no sample yet       | as FAILED                             | TRUSTING | FAILED   |
| TRUSTING | the value           | one near the last two values, or more | TRUSTING | BRIDGING |
| BRIDGING | the last good value | as FAILED                             | TRUSTING | FAILED   |
| FAILED   | the fault           | three in a row that agree             | TRUSTING | FAILED   |

A glitch across the end of one conversion spoils the next just as much, and a sense lead that is loose
for a moment can make two agree by chance. So a new value takes three in a row, each within a ramp's
reach of the one before. Unless the first of them came after a doubt, or raised it, they must also be
alike, or lie in a straight line with a fourth. Two are enough to go back to the last good value. Once
a minute even a value that has not moved needs two, in an *audit*.

A broken sense lead leaves the input capacitor floating, and raises no fault bit. With 10 Mohm to the
bias it climbs too fast for two conversions to agree. With leakage alone it creeps like a real ramp,
but from zero, where it stood while the bias was off. So an input that has been below the range, or
has run away, is a *suspect*: it is believed again only once it leaps, as a mended wire does, or has
stood still through two samples. Standing still does not clear one that has crept up from a short,
since leakage ends at a supply rail.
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
_MOST_CONVERSIONS = const(4)  # and one more, if that may save a trusted value
_AUDIT_MS = const(60_000)
_POWERED_BEFORE_START_MS = const(1500)
# 2 nA moves 100 nF by 26 codes a conversion, or 400 a second; with 1,000 m of cable, a third of that.
_STILL_CODES = const(9)
_STILL_SAMPLES = const(2)
_RAMP_CODES = const(48)  # for noise at the hot end, and the time that a long cable puts between conversions
_MOST_RETURN_FLOATS = const(6500)  # a floating RTDIN- that reads more fails the fault cycle
_RISE_NOISE = const(110)  # codes a second, measured over three conversions

_BELIEVE = const(0)
_DOUBT = const(1)
_FLOATING = const(2)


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
        self._doubted_at = 0  # the conversion that left the trusted value; 0 if there was none to leave
        self._good_code = self._earlier_good_code = 0
        self._still_from = self._still_to = 0  # the codes within the noise of both
        self._opening_code = 0
        self._older_code = self._older_ms = self._old_code = self._old_ms = 0
        self._judged_ms = 0
        self._is_suspect = False
        self._suspect_code = self._suspect_ms = self._suspect_speed = 0  # as the suspect was last seen
        self._rise = 0  # within this sample, in codes a second
        self._still_samples = 0
        self._was_short = self._has_crept = self._return_was_low = False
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
            self._is_suspect = self._was_short = self._has_crept = False

    def audit_next(self) -> None:
        self._audit_in_ms = 0

    def weigh(self, chip: max31865.Max31865, now_ms: int) -> int:
        """After each conversion. Returns what to ask of the chip next."""
        code = chip.code
        # Nearly every sample is this one: sound, and within the noise of the last two.
        if self._still_from <= code <= self._still_to and self.state == TRUSTING and not (chip.status or self._count):
            elapsed_ms = ticks_diff(now_ms, self._judged_ms)
            if chip.responding and elapsed_ms < self._audit_in_ms and self.first_code <= code <= self.last_code:
                self._audit_in_ms -= elapsed_ms
                self._judged_ms = now_ms
                self.has_other_mode = False
                self.wild_code = -1
                self._remember(code, self._good_code)
                return max31865.ENOUGH
        return self._deliberate(chip, code, now_ms)

    def _remember(self, code: int, earlier: int) -> None:
        self._good_code = code
        self._earlier_good_code = earlier
        self._still_from = (code if code > earlier else earlier) - NOISE_CODES
        self._still_to = (code if code < earlier else earlier) + NOISE_CODES

    def _deliberate(self, chip: max31865.Max31865, code: int, now_ms: int) -> int:
        finding = self.diagnose(code, chip.status) if chip.responding else codes.CONVERTER
        if finding:
            is_below = finding == codes.SHORT or finding == codes.BELOW_RANGE
            self._still_samples = 0
            if finding == codes.SHORT:
                self._was_short = True
            elif chip.status & max31865.REFIN_HIGH or code > self.last_code:  # unplugged, or it has crept right through
                self._was_short = self._has_crept = False
            elif chip.status & CYCLE_BITS == max31865.RTDIN_LOW:
                self._return_was_low = self._is_suspect
            return self._reject(finding, code, now_ms, is_below)
        count = self._count = self._count + 1
        if count == 1:
            self._opening_code = self._old_code = code
            self._doubted_at = 0
        if count < 3:
            if self.state == TRUSTING and not self._doubted_at:
                if not self._is_near(code):
                    self._doubted_at = count
                elif count == 2 or self._audit_in_ms > ticks_diff(now_ms, self._judged_ms) or not chip.checked:
                    return self._accept(code, now_ms)
        else:
            opinion = self._consider(code, now_ms)
            if opinion == _BELIEVE:
                return self._accept(code, now_ms)
            may_go_on = count == _MOST_CONVERSIONS and self.state == TRUSTING and self._follows(code, self._old_code)
            if count >= _MOST_CONVERSIONS and (opinion == _FLOATING or not may_go_on):
                is_floating = opinion == _FLOATING
                finding = (
                    self.finding
                    if self._still_samples and not self._has_crept
                    else codes.OPEN
                    if is_floating
                    else codes.WIRING
                )
                return self._reject(finding or codes.OPEN, code, now_ms, is_floating)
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
            has_jumped = code == max31865.FULL_SCALE and self.last_code < code - 1 and STARTING < self.state < FAILED
            if self.finding == codes.OPEN or (has_jumped and self._to_mc(self._good_code) + 5000 < self._to_mc(code)):
                return codes.OPEN
        return codes.ABOVE_RANGE

    def _is_near(self, code: int) -> bool:
        """To the last good value and the one before, since two samples can share a glitch too."""
        return self._agree(code, self._good_code, self.jump_mk) and self._agree(
            code, self._earlier_good_code, self.jump_mk
        )

    def _agree(self, code: int, other: int, within_mk: int) -> bool:
        return abs(code - other) <= NOISE_CODES or abs(self._to_mc(code) - self._to_mc(other)) <= within_mk

    def _follows(self, code: int, before: int) -> bool:
        """Whether a real ramp could lead from one conversion to the next."""
        return self._agree(code, min(max(code, before - _RAMP_CODES), before + _RAMP_CODES), self.agreement_mk)

    def _is_straight(self, code: int) -> bool:
        """Whether the four conversions move steadily one way, with no jump such as a mend makes."""
        first = self._older_code - self._opening_code
        middle = self._old_code - self._older_code
        last = code - self._old_code
        low = min(first, middle, last)
        high = max(first, middle, last)
        return (low > _STILL_CODES and high < 3 * low) or (high < -_STILL_CODES and low > 3 * high)

    def _consider(self, code: int, now_ms: int) -> int:
        """The third or a later conversion, beside the two before it."""
        old = self._old_code
        older = self._older_code
        follows = self._follows(code, old)
        followed = self._follows(old, older)
        is_back = STARTING < self.state < FAILED and self._agree(code, self._good_code, self.jump_mk)
        if 0 < self._doubted_at <= self._count - 2:
            is_borne_out = follows and (followed or is_back or self.wires == 2)
        elif is_back or self._agree(code, older, self.jump_mk):
            is_borne_out = self._agree(code, old, self.jump_mk)
        else:
            is_borne_out = follows and followed and self._is_straight(code)
        if not is_borne_out:
            self._still_samples = 0
            if self.wires == 2 or not self._is_straight(code):
                return self._consider_bend(code) if self._is_suspect and self._count == _MOST_CONVERSIONS else _DOUBT
            self._rise = 1000 * (code - old) // max(ticks_diff(now_ms, self._old_ms), 1)
            self._has_crept = self._has_crept or self._was_short
            return _FLOATING
        if self.wires == 2:
            return _BELIEVE
        if followed:
            rise = 1000 * (code - older) // max(ticks_diff(now_ms, self._older_ms), 1)
        else:
            rise = 1000 * (code - old) // max(ticks_diff(now_ms, self._old_ms), 1)
        if self._is_suspect:
            return self._consider_suspect(code, rise, is_back, now_ms)
        # Could it have floated up from zero since the sample before?
        needed = 1000 * code // max(ticks_diff(now_ms, self._judged_ms), 1)
        self._rise = rise
        return _FLOATING if rise >= max(needed - _RISE_NOISE, 2 * _RISE_NOISE) else _BELIEVE

    def _consider_bend(self, code: int) -> int:
        """A suspect that changes pace was mended, or ran into a rail. Standing still from here will tell."""
        first = 3 * (self._older_code - self._opening_code)
        if self._has_crept and min(first, 0) - _RAMP_CODES <= (code - self._older_code) <= max(first, 0) + _RAMP_CODES:
            return _DOUBT  # it has only slowed down
        self._was_short = self._has_crept = False
        self._rise = 0
        return _FLOATING

    def _consider_suspect(self, code: int, rise: int, is_back: bool, now_ms: int) -> int:
        leap = 1000 * (code - self._suspect_code) // max(ticks_diff(now_ms, self._suspect_ms), 1)
        # It may have run on as before, and then come to rest at a supply rail.
        speed = max(abs(rise), abs(self._suspect_speed)) if (leap < 0) == (self._suspect_speed < 0) else abs(rise)
        if abs(leap) > 2 * (speed + _RISE_NOISE) or (self._return_was_low and code > _MOST_RETURN_FLOATS):
            return _BELIEVE
        self._rise = rise
        if self._count == _MOST_CONVERSIONS:
            self._still_samples = self._still_samples + 1 if abs(code - self._opening_code) <= _STILL_CODES else 0
            self._has_crept = self._has_crept or (self._was_short and not self._still_samples)
            if self._still_samples >= (1 if is_back else _STILL_SAMPLES) and not self._has_crept:
                return _BELIEVE
        return _FLOATING

    def _accept(self, code: int, now_ms: int) -> int:
        count = self._count
        self._audit_in_ms -= ticks_diff(now_ms, self._judged_ms)
        self.has_other_mode = False
        self.wild_code = -1
        if count > 1:
            if count > 2 and not self._agree(self._older_code, self._old_code, self.agreement_mk):
                self.wild_code = self._older_code
            self.rise_codes = code - self._old_code
            if self._audit_in_ms <= 0 and count < _MOST_CONVERSIONS:  # later, and the value would be overdue
                self._audit_in_ms = _AUDIT_MS
                self.has_other_mode = self.wires == 3 or self.wants_other_mode
                self.wants_other_mode = False
        self._audit_in_ms = max(self._audit_in_ms, 0)
        self.state = TRUSTING
        self.finding = self._count = self._still_samples = 0
        self._is_suspect = self._was_short = self._has_crept = False
        self._remember(code, code if count > 2 else self._good_code)
        self._judged_ms = now_ms
        return max31865.OTHER_MODE if self.has_other_mode else max31865.ENOUGH

    def _reject(self, finding: int, code: int, now_ms: int, is_suspect: bool) -> int:
        self.state = BRIDGING if self.state == TRUSTING else FAILED
        self.finding = finding
        self.has_other_mode = False
        self.wild_code = -1
        # Any other fault leaves a suspect a suspect. Its last place stays, so no leap will count for long.
        if is_suspect and self.wires > 2:
            self._is_suspect = True
            self._return_was_low = False
            self._suspect_code = code
            self._suspect_speed = self._rise if self._count >= _MOST_CONVERSIONS else 0
            self._suspect_ms = now_ms
        elif ticks_diff(now_ms, self._suspect_ms) > _AUDIT_MS:
            self._suspect_ms = ticks_add(now_ms, -_AUDIT_MS)  # or the ticks would wrap
        self._judged_ms = now_ms
        self._count = self._audit_in_ms = 0
        return max31865.ENOUGH
