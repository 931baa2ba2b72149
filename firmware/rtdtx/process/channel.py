"""One sensor: turns its judge's verdicts into a temperature, or into a fault."""

from rtdtx.curves import sensors
from rtdtx.curves.scale import Scale
from rtdtx.process.filters import Smoothing
from rtdtx.process.ranges import Ranges
from rtdtx.process.records import Steadiness, Tally
from rtdtx.process.standing import Standing
from rtdtx.sampling import codes
from rtdtx.sampling.judge import Judge
from rtdtx.sampling.max31865 import FULL_SCALE
from rtdtx.sampling.soundness import Soundness
from rtdtx.support.compat import TYPE_CHECKING, ticks_diff

if TYPE_CHECKING:
    from collections.abc import Iterable

    from rtdtx.sampling.history import History
    from rtdtx.sampling.judge import Verdict

_FROM_JUDGE = codes.UNSTEADY | codes.DRDY_MISSING  # of the diagnostic bits that a good value can have


class Channel:
    def __init__(self, index: int, history: "History") -> None:
        self.index = index
        self.prefix = "ch%d." % (index + 1)
        # Its parts, in the order in which a sample meets them.
        self.scale = Scale()
        self.judge = Judge(self.scale.untrimmed_mc)
        self.tally = Tally(index + 1, history)
        self.steadiness = Steadiness()
        self.ranges = Ranges()
        self._smoothing = Smoothing()
        self.standing = Standing()
        # What it shows.
        self.fault = codes.NOT_FITTED
        self.diagnostics = 0
        self.temperature_mc = codes.UNSET  # the last good value
        self.good_at_ms = 0
        self.code = self.chip_status = 0  # of the latest sample, good or bad
        self._wires = self._spike_mk = 0
        self._unsmoothed_mc = 0
        self._overdue_since_ms = -1

    def set_sensor(self, own: "dict[str, int]", sensor: "sensors.Sensor | None", others: "Iterable[Channel]") -> None:
        """Start afresh. Call `set_circuit` and `set_processing` next."""
        self.scale.set_curve(sensor, own["sensor"] == sensors.OHMS, [other.scale for other in others])
        self.fault = codes.NO_SAMPLE if sensor else codes.NOT_FITTED
        self.temperature_mc = codes.UNSET
        self.diagnostics = self.code = self.chip_status = 0
        self.judge.forget()
        self.steadiness.clear()
        self.standing.start_afresh()

    def set_circuit(self, own: "dict[str, int]") -> None:
        self._wires = own["wires"]
        scale = self.scale
        scale.set_circuit(own)
        self.judge.set_range(Soundness(scale.short_code, scale.first_code, scale.last_code, self._wires))

    def set_processing(self, own: "dict[str, int]", unit: "dict[str, int]") -> None:
        self._spike_mk = own["spike_k"]
        self.judge.set_confirmation(own["confirm_k"], own["spike_k"])
        self.scale.set_trim(own)
        self.ranges.configure(own, self.scale.low_mc, self.scale.high_mc)
        self._smoothing.configure(own, unit, self.scale.is_ohms)

    def recalculate(self) -> None:
        """Show a new calibration at once, not after the next sample and the filters' delay."""
        if not self.is_good():
            return
        if self.scale.first_code <= self.code <= self.scale.last_code:
            self._smoothing.restart()
            self._use(self.scale.trimmed_mc(self.code), self.judge.verdict.troubles, False, 0)
        else:
            self._fail(codes.BELOW_RANGE if self.code < self.scale.first_code else codes.ABOVE_RANGE, 0)

    def is_good(self) -> bool:
        """The value is that of the latest sample."""
        return not (self.fault or self.diagnostics & codes.BRIDGED)

    def awaits_first_sample(self) -> bool:
        return self.fault == codes.NO_SAMPLE and self.temperature_mc == codes.UNSET

    def give_up_if_starved(self, now_ms: int, limit_ms: int) -> bool:
        """Samples have stopped coming, as when a master keeps restarting the converter with new settings.

        Only the second overdue call in a row counts, so that a sample that is on its way can arrive.
        """
        if self.fault or ticks_diff(now_ms, self.good_at_ms) <= limit_ms:
            return False
        if self._overdue_since_ms != self.good_at_ms:
            self._overdue_since_ms = self.good_at_ms
            return False
        self._fail(codes.NO_SAMPLE, 0)
        return True

    def record(self, verdict: "Verdict") -> None:
        self.tally.note(verdict)
        self.steadiness.note(verdict)

    def note_other_mode(self, code: int) -> None:
        """An audit's conversion with the 3-wire bit turned over."""
        verdict = self.judge.verdict
        if self._wires == 3 and 0 <= code < FULL_SCALE:
            if not self.standing.note_lead(code - verdict.code, verdict.rise_codes, self.scale.rref):
                self.judge.audit_next()

    def is_changed_by(self, verdict: "Verdict") -> bool:
        """Whether showing this sample could do more than bring the value up to date."""
        return bool(verdict.finding or verdict.troubles != self.diagnostics & _FROM_JUDGE or not self.is_good())

    def accept(self, verdict: "Verdict", now_ms: int, elapsed_ms: int) -> None:
        """Show this sample. One that cannot be shown is bridged with the value before; the second is a failure."""
        self.code = verdict.code
        self.chip_status = verdict.chip_status
        troubles = verdict.troubles
        if troubles & codes.BAD_CONTACT:
            self._fail(verdict.finding if verdict.failed_check else codes.WIRING, troubles)
        elif not verdict.finding:
            self._follow(self.scale.trimmed_mc(verdict.code), verdict, now_ms, elapsed_ms)
        elif self.is_good():
            self._bridge(troubles)
        elif verdict.finding == codes.SPIKE:  # conversions that merely disagree do not say what the fault is
            self._fail(self.fault or codes.WIRING, troubles)
        else:
            self._fail(verdict.finding, troubles)

    def _follow(self, temperature_mc: int, verdict: "Verdict", now_ms: int, elapsed_ms: int) -> None:
        if self.fault:
            self.fault = codes.NO_FAULT
            self._smoothing.restart()
        elif 0 < self._spike_mk < abs(temperature_mc - self._unsmoothed_mc) and self.is_good():
            # A jump counts once the next sample has not come back.
            self.tally.note_spike(self.code, verdict.troubles)
            self._bridge(verdict.troubles)
            return
        self.good_at_ms = now_ms
        self._use(temperature_mc, verdict.troubles, verdict.checked, elapsed_ms)

    def _use(self, temperature_mc: int, troubles: int, checked: bool, elapsed_ms: int) -> None:
        self._unsmoothed_mc = temperature_mc
        self.temperature_mc = self._smoothing.add(temperature_mc, elapsed_ms)
        is_sure = checked and not troubles & codes.UNSTEADY
        self.diagnostics = troubles | self.ranges.check(temperature_mc, self.temperature_mc, is_sure)

    def _bridge(self, troubles: int) -> None:
        self.diagnostics |= codes.BRIDGED | troubles & codes.UNSTEADY
        self.ranges.note_gap()

    def _fail(self, fault: int, troubles: int) -> None:
        self.fault = fault
        self.diagnostics = troubles
        self.ranges.note_gap()
