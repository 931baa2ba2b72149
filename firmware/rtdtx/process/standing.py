"""What one sensor's value is worth: its health, alarms and extremes, and the state of its leads."""

from rtdtx.process.alarms import FAULT_HOLD, FAULT_LOW, Limits, at_least, at_most
from rtdtx.sampling import codes
from rtdtx.sampling.jumps import NOISE_CODES
from rtdtx.support.compat import ticks_diff
from rtdtx.support.fixed import mul_q27

DOUBTFUL = codes.BEYOND_CURVE | codes.BEYOND_CLASS | codes.UNSTEADY  # these give health 2


class Standing:
    def __init__(self) -> None:
        self.health = codes.FAILURE
        self.troubles = 0  # the diagnostic bits that are about this sensor
        self.passed = 0  # the limits that its temperature has passed
        self.alarms = 0  # those, and what on_fault adds
        self.minimum_mc = self.maximum_mc = codes.UNSET
        self.lead_milliohms = 0
        self.limits = Limits(True)
        self._holds = False
        self._lead_codes: "int | None" = None
        self._lead_limit_milliohms = codes.UNSET
        self._assessed_ms = 0

    def start_afresh(self) -> None:
        self.lead_milliohms = 0
        self._lead_codes = None

    def set_limits(self, own: "dict[str, int]", unit: "dict[str, int]") -> None:
        self.limits.configure(own, unit, unit["on_fault"] == FAULT_LOW)
        self._holds = unit["on_fault"] == FAULT_HOLD
        limit = own["lead_limit_ohms"]
        self._lead_limit_milliohms = limit if limit == codes.UNSET else limit // 10

    def clear_extremes(self) -> None:
        self.minimum_mc = self.maximum_mc = codes.UNSET

    def assess(self, troubles: int, fault: int, value_mc: int, now_ms: int) -> None:
        """`troubles` are the diagnostic bits that the channel and the output have found."""
        if fault == codes.NOT_FITTED:
            self.troubles = self.alarms = self.passed = 0
            self.limits.clear()
            self.health = codes.FAILURE
            return
        elapsed_ms = ticks_diff(now_ms, self._assessed_ms)
        if fault:
            troubles |= codes.SENSOR_FAILED
            self.health = codes.FAILURE
            self.passed = self.limits.judge(at_least(fault, value_mc), at_most(fault, value_mc), elapsed_ms)
            self.alarms = self.passed | self.limits.on_failure(self._holds, value_mc)
        else:
            self.alarms = self.passed = self.limits.judge(value_mc, value_mc, elapsed_ms)
            if self.lead_milliohms > self._lead_limit_milliohms != codes.UNSET:
                troubles |= codes.LEAD_HIGH
            is_doubtful = troubles & DOUBTFUL
            self.health = codes.OUT_OF_SPECIFICATION if is_doubtful else codes.MAINTENANCE if troubles else codes.GOOD
            if not self.minimum_mc <= value_mc <= self.maximum_mc:
                self.minimum_mc = value_mc if self.minimum_mc == codes.UNSET else min(value_mc, self.minimum_mc)
                self.maximum_mc = max(value_mc, self.maximum_mc)
        self.troubles = troubles
        self._assessed_ms = now_ms

    def note_lead(self, lead_codes: int, rise_codes: int, rref: int) -> bool:
        """Without the 3-wire bit the chip reads one lead more. False for a change that must be repeated to count."""
        if abs(rise_codes) > NOISE_CODES:
            lead_codes -= rise_codes  # the temperature has moved on by as much again
        before = self._lead_codes
        self._lead_codes = lead_codes
        if before is None or abs(lead_codes - before) <= 2 * NOISE_CODES:
            self.lead_milliohms = (mul_q27(max(lead_codes, 0) << 12, rref) + 5) // 10
            return True
        return False
