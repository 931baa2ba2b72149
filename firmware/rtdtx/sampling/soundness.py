"""Is this conversion sound? The datasheet's Tables 10 to 12, and the sensor's range."""

from rtdtx.sampling import codes
from rtdtx.sampling.chip_registers import HIGH_THRESHOLD, LOW_THRESHOLD, REFIN_HIGH, RTDIN_LOW, VOLTAGE
from rtdtx.sampling.max31865 import FULL_SCALE


class Soundness:
    def __init__(self, short_code: int, first_code: int, last_code: int, wires: int) -> None:
        """The readable codes run from `first_code` to `last_code`. Up to `short_code` it is a short."""
        self.short_code = short_code
        self.first_code = first_code
        self.last_code = last_code
        self.wires = wires

    def diagnose(self, code: int, status: int, finding_before: int) -> int:
        """The fault, or NO_FAULT. `finding_before` is that of the sample before."""
        if status & VOLTAGE:
            return codes.VOLTAGE
        if status:
            # An open element may leave RTDIN- low as well.
            is_open = code == FULL_SCALE and status & ~RTDIN_LOW == REFIN_HIGH
            return codes.OPEN if is_open else codes.WIRING
        if code < self.first_code:
            return codes.SHORT if code <= self.short_code else codes.BELOW_RANGE
        if code <= self.last_code:
            return codes.NO_FAULT
        # A broken RTDIN+ lead and too large a resistance look the same. The lead gives itself away
        # by coming to full scale straight from a good reading, or by having run away.
        has_jumped = not finding_before and self.last_code + 1 < code == FULL_SCALE
        return codes.OPEN if self.wires > 2 and (has_jumped or finding_before == codes.OPEN) else codes.ABOVE_RANGE

    def with_thresholds(self, code: int, status: int) -> int:
        """The status as the chip would give it, were its thresholds the ends of the range."""
        if code > self.last_code:
            return status | HIGH_THRESHOLD
        return status or LOW_THRESHOLD * (code < self.first_code)
