"""What is kept of one sensor's samples besides its value. Every look counts here, shown or not."""

from array import array

from rtdtx.sampling import codes
from rtdtx.sampling.jumps import NOISE_CODES
from rtdtx.sampling.max31865 import FULL_SCALE
from rtdtx.support.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from rtdtx.sampling.history import History
    from rtdtx.sampling.judge import Verdict

_RECENT_CODES = const(8)
STEADY_SPREAD = NOISE_CODES
_USABLE = (codes.NO_FAULT, codes.SHORT, codes.ABOVE_RANGE, codes.BELOW_RANGE)  # a known resistor may be any of these


class Tally:
    """Counts what went wrong, and enters it in the history."""

    def __init__(self, number: int, history: "History") -> None:
        self.bad_samples = self.spikes = self.converter_errors = 0
        self.failed_check = 0  # the latest that the converter failed
        self._number = number
        self._history = history
        self._finding = codes.NO_FAULT

    def note(self, verdict: "Verdict") -> None:
        finding = codes.SPIKE if verdict.troubles & codes.RUNAWAY else verdict.finding  # the history can say no more
        if finding:
            self.bad_samples = (self.bad_samples + 1) & 0xFFFF
            if finding != self._finding:
                self._history.add(self._number, finding, verdict.chip_status, verdict.code)
            if verdict.failed_check:
                self.failed_check = verdict.failed_check
                self.converter_errors = (self.converter_errors + 1) & 0xFFFF
        elif verdict.wild_code >= 0:
            self.note_spike(verdict.wild_code, verdict.troubles)
        self._finding = finding

    def note_spike(self, code: int, troubles: int) -> None:
        self.spikes = (self.spikes + 1) & 0xFFFF
        if not troubles & codes.UNSTEADY:  # or they would crowd every fault out of the history
            self._history.add(self._number, codes.SPIKE, 0, code)


class Steadiness:
    """The latest codes, for a calibration."""

    def __init__(self) -> None:
        self._recent = array("H", bytes(2 * _RECENT_CODES))
        self._count = 0

    def clear(self) -> None:
        self._count = 0

    def note(self, verdict: "Verdict") -> None:
        count = self._count
        self._recent[count % _RECENT_CODES] = verdict.code
        self._count = count + 1 if count < 2 * _RECENT_CODES - 1 else _RECENT_CODES
        if verdict.finding not in _USABLE or verdict.troubles & ~codes.DRDY_MISSING or verdict.code == FULL_SCALE:
            self._count = 0

    def code_x8(self) -> int:
        """Eight times their mean, or -1 unless they agree."""
        if self._count < _RECENT_CODES or max(self._recent) - min(self._recent) > STEADY_SPREAD:
            return -1
        return sum(self._recent)
