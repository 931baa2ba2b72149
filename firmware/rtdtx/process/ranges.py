"""Whether a temperature lies within its curve's range and its class's, and whether the class still holds."""

from rtdtx.curves import tolerance
from rtdtx.sampling import codes
from rtdtx.support.compat import const

_CONVERTER_MK = const(500)  # the MAX31865's total accuracy, which also covers its noise


class Ranges:
    def __init__(self) -> None:
        self.class_void = False  # a latch: the probe has been outside its class's range
        self.tolerance_mk = 0  # at the temperature that is shown
        self.is_class_spoilt = False  # by two wires
        self._class: "tolerance.Tolerance | None" = None
        self._low_mc = self._high_mc = 0
        self._samples_beyond_class = 0

    def configure(self, own: "dict[str, int]", low_mc: int, high_mc: int) -> None:
        self._class = tolerance.from_settings(own, "")
        self.is_class_spoilt = tolerance.class_spoilt_by_leads(own, "")
        self._low_mc = low_mc
        self._high_mc = high_mc
        self.tolerance_mk = self._samples_beyond_class = 0

    def set_latch(self, is_void: bool) -> None:
        self.class_void = is_void

    def note_gap(self) -> None:
        self._samples_beyond_class = 0

    def check(self, temperature_mc: int, shown_mc: int, is_sure: bool) -> int:
        """Returns BEYOND_CURVE and BEYOND_CLASS. `is_sure` if the wiring has just been checked."""
        troubles = 0 if self._low_mc <= temperature_mc <= self._high_mc else codes.BEYOND_CURVE
        limits = self._class
        if limits is None:
            return troubles
        self.tolerance_mk = limits.at(shown_mc)
        if limits.low_mc <= temperature_mc <= limits.high_mc and not self._samples_beyond_class:
            return troubles
        # The ends of the range are the usual points of a check, and a sound probe there reads past them.
        excess_mk = max(limits.low_mc - temperature_mc, temperature_mc - limits.high_mc)
        if excess_mk > 0:
            excess_mk -= limits.at(temperature_mc)
        beyond = excess_mk > _CONVERTER_MK
        # Two samples in a row rule out a spike; the fault cycle after them rules out the wiring.
        if self._samples_beyond_class < 2:
            self._samples_beyond_class = self._samples_beyond_class + 1 if beyond else 0
        if self._samples_beyond_class == 2 and is_sure:
            self.class_void = True
            self._samples_beyond_class = 1 if beyond else 0
        return troubles | codes.BEYOND_CLASS if excess_mk > 0 else troubles
