"""The temperature of a process that may ramp, and of an element that lags behind it."""

import math
from typing import NamedTuple

COLDEST_C, HOTTEST_C = -240.0, 1500.0


class Course(NamedTuple):
    """How both temperatures go on from one moment, in closed form."""

    since_us: float
    process_c: float
    element_c: float
    ramp_k_per_s: float
    ramp_until_c: float | None
    lag_s: float

    def at(self, time_us: float) -> tuple[float, float]:
        """The process's temperature and the element's."""
        since_us, process_c, element_c, rate, until_c, lag_s = self
        seconds = (time_us - since_us) / 1e6
        if rate:
            if until_c is None:
                until_c = HOTTEST_C if rate > 0 else COLDEST_C
            ramp_s = min(seconds, max((until_c - process_c) / rate, 0))
            if lag_s:
                trailing_c = process_c - rate * lag_s
                element_c = trailing_c + rate * ramp_s + (element_c - trailing_c) * math.exp(-ramp_s / lag_s)
            process_c += rate * ramp_s
            seconds -= ramp_s
        if not lag_s:
            return process_c, process_c
        return process_c, process_c + (element_c - process_c) * math.exp(-seconds / lag_s)
