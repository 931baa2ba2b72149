"""Decides what a sensor's conversions are worth. A *sample* is the one to five that this takes.

It asks four parts in turn, and leaves their answer in `verdict`:

    soundness.py    Is this conversion sound?
    jumps.py        Is this jump real?
    floating.py     Is the input floating?
    reliability.py  How reliable has this sensor been lately?
"""

from rtdtx.sampling import codes, floating, max31865
from rtdtx.sampling.chip_registers import CYCLE_BITS
from rtdtx.sampling.floating import Floating
from rtdtx.sampling.jumps import SAME_CODES, Jumps
from rtdtx.sampling.reliability import Reliability
from rtdtx.sampling.soundness import Soundness
from rtdtx.sampling.trail import MOST_CONVERSIONS, Trail
from rtdtx.support.compat import TYPE_CHECKING, const, ticks_add, ticks_diff

if TYPE_CHECKING:
    from collections.abc import Callable

_AUDIT_MS = const(60_000)  # this often, even a value that has not moved needs a second conversion
_POWERED_BEFORE_START_MS = const(1500)
_UNEVEN_US = const(6000)  # before the third conversion, so that no chatter keeps step with all three
_FAR_OUT_MK = const(40_000)  # conversions that lie further apart are no noise, and give no value
_FLOATS = codes.RUNAWAY | codes.CREPT
MOST_CONFIRM_MK = const(2000)  # where a sense lead can break


class Verdict:
    """The latest sample. Only its judge writes it."""

    def __init__(self) -> None:
        self.finding = codes.NO_SAMPLE  # what is wrong with it; SPIKE if its conversions merely disagree
        self.troubles = 0  # the sensor's diagnostic bits that come from here
        self.code = self.chip_status = self.failed_check = 0
        self.checked = False  # by a fault cycle
        self.wild_code = -1  # a conversion that the others did not bear out
        self.rise_codes = 0  # into the last conversion of an audit


class Judge:
    def __init__(self, to_mc: "Callable[[int], int]") -> None:
        self.verdict = Verdict()
        self._soundness = Soundness(0, 0, 0, 4)
        self._trail = Trail()
        self._jumps = Jumps(to_mc)
        self._floating = Floating()
        self._reliability = Reliability()
        self._judged_ms = self._audit_at_ms = 0
        self._wants_other_mode = False  # at the next audit, whatever the wires

    def set_range(self, soundness: Soundness) -> None:
        if soundness.short_code != self._soundness.short_code:  # what seemed a short may have been a wrong setting
            self._floating.forget()
        self._soundness = soundness

    def set_confirmation(self, confirm_mk: int, spike_mk: int) -> None:
        """After `set_range`. No setting weakens the test for a floating input."""
        can_float = self._soundness.wires > 2
        self._jumps.configure(min(confirm_mk, MOST_CONFIRM_MK) if can_float else confirm_mk, spike_mk)

    def forget(self) -> None:
        """It is another sensor now."""
        self.forgive()
        self._jumps.doubt()
        self.verdict.finding = codes.NO_SAMPLE
        self._audit_at_ms = self._judged_ms

    def forgive(self) -> None:
        """Somebody has seen to the wiring."""
        self._floating.forget()
        self._reliability.forget()

    def begin(self, now_ms: int, has_rested: bool) -> None:
        """The converter starts afresh, perhaps in the middle of a sample."""
        self._trail.clear()
        if has_rested:
            self._judged_ms = self._audit_at_ms = ticks_add(now_ms, -_POWERED_BEFORE_START_MS)
            self._floating.forget()

    def audit_next(self) -> None:
        self._audit_at_ms = self._judged_ms
        self._wants_other_mode = True

    def pause_us(self, look_us: int) -> int:
        """Before the next conversion. The first spends it on fault cycles, and the more of them if there is cause."""
        if self._trail.count:
            return _UNEVEN_US if self._trail.count == 2 else 0
        share = 50 if self._reliability.is_wary() else 200
        return (look_us if look_us < 1_000_000 else 1_000_000) // share if self._jumps.has_value else 0

    def weigh(self, chip: max31865.Max31865, now_ms: int) -> int:
        """After each conversion. Returns what to ask of the chip next; unless that is AGAIN, there is a verdict."""
        code = chip.code
        if chip.failed_check:
            return self._refuse_unsound(codes.CONVERTER, chip, now_ms)
        if finding := self._soundness.diagnose(code, chip.status, self.verdict.finding):
            return self._refuse_unsound(finding, chip, now_ms)
        if chip.was_touched and not self.verdict.troubles & _FLOATS:  # a floating input is slow to rise too
            self._reliability.note_dropout()
        trail = self._trail
        is_audit = ticks_diff(now_ms, self._audit_at_ms) >= 0 and chip.checked
        if not (trail.count or is_audit) and self._jumps.follow_if_still(code):  # as nearly every sample is
            return self._conclude(codes.NO_FAULT, 0, code, chip, now_ms)
        trail.add(code, now_ms)
        if self._jumps.is_borne_out(trail, is_audit) and not self._is_too_fast():
            return self._believe(code, chip, now_ms)
        return max31865.AGAIN if trail.count < MOST_CONVERSIONS else self._settle_disagreement(chip, now_ms)

    def _is_too_fast(self) -> bool:
        speed = abs(self._trail.speed())
        if speed <= floating.FASTEST_SPEED or self._soundness.wires == 2:
            return False
        return speed > self._jumps.codes_in(floating.FASTEST_MK_PER_S, self._trail.code)

    def _refuse_unsound(self, finding: int, chip: max31865.Max31865, now_ms: int) -> int:
        """A lasting fault is one sign, however long it lasts. It is another each time that it comes back."""
        if finding == codes.CONVERTER:  # no wrong value gets past those checks
            if self._jumps.has_value:
                self._reliability.note_scatter(0, True)
        elif not self._is_noise_past_the_range(finding, chip.code):
            self._floating.note_fault(finding, chip.code)
            if self._is_dropout(chip):
                self._reliability.note_dropout()
        return self._conclude(finding, 0, 0 if chip.failed_check else chip.code, chip, now_ms)

    def _is_noise_past_the_range(self, finding: int, code: int) -> bool:
        if not (self._reliability.troubles & codes.UNSTEADY and codes.ABOVE_RANGE <= finding <= codes.BELOW_RANGE):
            return False
        return abs(code - self._jumps.code) <= self._jumps.codes_in(_FAR_OUT_MK, self._jumps.code)

    def _is_dropout(self, chip: max31865.Max31865) -> bool:
        """From a sound conversion to this unsound one. A process that hovers at the end of the range is none."""
        jumps = self._jumps
        if jumps.has_value:
            return bool(chip.status) or not jumps.is_near(chip.code, jumps.code)
        can_float = self._soundness.wires > 2  # and so run through the range in every sample of one lasting fault
        has_jumped = not (can_float or jumps.is_near(chip.code, self._trail.code))
        return bool(self._trail.count and (has_jumped or chip.status & CYCLE_BITS))

    def _settle_disagreement(self, chip: max31865.Max31865, now_ms: int) -> int:
        """No three conversions have agreed."""
        trail = self._trail
        if trail.is_smooth():
            self._floating.note_runaway(trail)
            return self._conclude(codes.OPEN, codes.RUNAWAY, trail.code, chip, now_ms)
        self._reliability.note_undecided(self._jumps.has_scatter(trail))
        if trail.spread() > self._jumps.codes_in(_FAR_OUT_MK, trail.code):
            self._reliability.note_dropout()
            return self._conclude(codes.WIRING, 0, trail.code, chip, now_ms)
        if self._reliability.troubles & codes.UNSTEADY:
            return self._believe(trail.median(), chip, now_ms)
        return self._conclude(codes.SPIKE, 0, trail.code, chip, now_ms)

    def _believe(self, code: int, chip: max31865.Max31865, now_ms: int) -> int:
        """Unless the input has crept there."""
        trail = self._trail
        jumps = self._jumps
        count = trail.count
        gap_ms = max(ticks_diff(now_ms, self._judged_ms), 1)
        if self._soundness.wires > 2:
            is_noisy = bool(self._reliability.troubles & codes.UNSTEADY)
            if self._floating.has_crept(trail, jumps.code, gap_ms, is_noisy):
                return self._conclude(codes.OPEN, codes.CREPT, code, chip, now_ms)
        is_new = abs(code - jumps.code) > SAME_CODES
        self._reliability.note_value(is_new, count > 2 and jumps.has_value)
        wild_code = -1
        if jumps.has_scatter(trail):
            wild_code = trail.furthest_from(code) if count > 2 else -1
            self._reliability.note_scatter(gap_ms, count > 2 and not is_new)
        self.verdict.rise_codes = trail.step(0) if count > 1 else 0
        jumps.believe(code, trail.codes[count - 2] if count > 1 else jumps.code)
        self._conclude(codes.NO_FAULT, 0, code, chip, now_ms)
        self.verdict.wild_code = wild_code
        return self._end_audit(now_ms) if 1 < count < 4 else max31865.ENOUGH  # after four, the value would be overdue

    def _end_audit(self, now_ms: int) -> int:
        """If one is due. With three wires it also measures a lead."""
        if ticks_diff(now_ms, self._audit_at_ms) < 0:
            return max31865.ENOUGH
        self._audit_at_ms = ticks_add(now_ms, _AUDIT_MS)
        wants_other_mode = self._wants_other_mode or self._soundness.wires == 3
        self._wants_other_mode = False
        return max31865.OTHER_MODE if wants_other_mode else max31865.ENOUGH

    def _conclude(self, finding: int, cause: int, code: int, chip: max31865.Max31865, now_ms: int) -> int:
        verdict = self.verdict
        verdict.troubles = cause | self._reliability.pay_off(ticks_diff(now_ms, self._judged_ms))
        verdict.finding = finding
        verdict.code = code
        verdict.checked = chip.checked
        verdict.chip_status = verdict.failed_check = 0
        verdict.wild_code = -1
        if chip.drdy_missing:
            verdict.troubles |= codes.DRDY_MISSING
        if finding:
            verdict.failed_check = chip.failed_check
            verdict.chip_status = 0 if chip.failed_check else self._soundness.with_thresholds(code, chip.status)
            self._jumps.doubt()
            self._audit_at_ms = now_ms
        self._judged_ms = now_ms
        self._trail.clear()
        return max31865.ENOUGH
