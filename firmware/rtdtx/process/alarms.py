"""Limit alarms with hysteresis and delay.

An alarm is told what is known of its value: that it is at least this, and at most that. It sets when the value is
surely past the limit, and clears when it is surely back. So a failure, of which nothing is known, does neither.
A value that goes on without a failed sensor has a *stand-in* too: what it would be with that sensor. That sets no
alarm, but while it is past a limit, the alarm stays and its delay runs on.
"""

from rtdtx.sampling import codes
from rtdtx.sampling.codes import UNSET
from rtdtx.support.compat import const

ON_FAULT = ("high", "low", "nan", "hold")
FAULT_LOW = const(1)
FAULT_NAN = const(2)
FAULT_HOLD = const(3)

LIMIT_KEYS = ("alarm.low_low_c", "alarm.low_c", "alarm.high_c", "alarm.high_high_c")
LOW_LOW = const(1)  # their bits
HIGH_HIGH = const(8)
BEYOND = const(100_000_000)  # any limit


def at_least(fault: int, value_mc: int) -> int:
    """Of a sensor's temperature. One that has run out of its range is past every limit on that side."""
    return value_mc if not fault else BEYOND if fault == codes.ABOVE_RANGE else -BEYOND


def at_most(fault: int, value_mc: int) -> int:
    return value_mc if not fault else -BEYOND if fault == codes.BELOW_RANGE else BEYOND


def can_trip(own: "dict[str, int]") -> bool:
    return own["alarm.low_low_c"] != UNSET or own["alarm.high_high_c"] != UNSET


class Alarm:
    """Sets once the value has been past the limit for the delay; clears past the hysteresis."""

    def __init__(self, direction: int) -> None:
        self.active = False
        self.limit = UNSET
        self._direction = direction  # 1 for a high limit, -1 for a low one
        self._hysteresis = 0
        self._delay_ms = 0
        self._past_ms = -1

    def configure(self, limit: int, hysteresis: int, delay_ms: int) -> None:
        self.limit = limit
        self._hysteresis = hysteresis
        self._delay_ms = delay_ms
        if limit == UNSET:
            self.clear()

    def clear(self) -> None:
        self.active = False
        self._past_ms = -1

    def skip_delay(self) -> None:
        self._past_ms = self._delay_ms

    def update(self, value: int, elapsed_ms: int) -> bool:
        return self.limit != UNSET and self.judge(value, value, value, elapsed_ms)

    def judge(self, least: int, most: int, stand_in: int, elapsed_ms: int) -> bool:
        """A delay that has begun runs on for as long as the value may be past the limit."""
        if self._direction > 0:
            surely = least - self.limit
            possibly = max(most, stand_in) - self.limit
        else:
            surely = self.limit - most
            possibly = self.limit - min(least, stand_in)
        if self.active:
            if possibly <= -self._hysteresis:
                self.clear()
        elif possibly <= 0:
            self._past_ms = -1
        elif surely > 0 or self._past_ms >= 0:
            self._past_ms = 0 if self._past_ms < 0 else self._past_ms + elapsed_ms
            self.active = self._past_ms >= self._delay_ms
        return self.active

    def lowest_steady(self) -> int:
        """From here to `highest_steady`, no value changes it. While its delay runs, there is no such value."""
        if self.active:
            return self.limit - self._hysteresis + 1 if self._direction > 0 else -BEYOND
        return -BEYOND if self._direction > 0 else self.limit

    def highest_steady(self) -> int:
        if self.active:
            return BEYOND if self._direction > 0 else self.limit + self._hysteresis - 1
        return UNSET if self._past_ms >= 0 else self.limit if self._direction > 0 else BEYOND


class Limits:
    """Low-low, low, high and high-high on one value. Only those that are set cost anything."""

    def __init__(self, follows_start: bool = False) -> None:
        """With `follows_start`, a first value that is past a limit may have been so for long, and has no delay."""
        self.can_trip = False
        self._alarms: "list[tuple[int, Alarm]]" = []  # with the bit of each
        self._on_fault = 0
        self._passed = 0
        self._steady_low = self._steady_high = UNSET  # between these nothing changes
        self._awaits_first_value = follows_start

    def configure(self, own: "dict[str, int]", unit: "dict[str, int]", fails_low: bool) -> None:
        before = dict(self._alarms)
        self._alarms = []
        self._on_fault = 0
        self._steady_high = UNSET
        self.can_trip = can_trip(own)
        bit = 1
        for key in LIMIT_KEYS:
            if own[key] != UNSET:
                alarm = before.get(bit) or Alarm(1 if bit > 2 else -1)
                alarm.configure(own[key], unit["alarm.hysteresis_k"], unit["alarm.delay_s"])
                self._alarms.append((bit, alarm))
                self._on_fault |= bit if fails_low == (bit <= 2) else 0
            bit <<= 1

    def clear(self) -> None:
        self._steady_high = UNSET
        for _, alarm in self._alarms:
            alarm.clear()

    def judge(self, least: int, most: int, elapsed_ms: int, stand_in: int = UNSET) -> int:
        """The bits of the limits that are passed."""
        if self._steady_low <= least and most <= self._steady_high:  # as nearly always
            return self._passed
        stand_in = least if stand_in == UNSET else stand_in
        is_first = self._awaits_first_value and least == most
        self._awaits_first_value = self._awaits_first_value and not is_first
        self._passed = 0
        self._steady_low = -BEYOND
        self._steady_high = UNSET if self._awaits_first_value else BEYOND
        for bit, alarm in self._alarms:
            if is_first:
                alarm.skip_delay()
            if alarm.judge(least, most, stand_in, elapsed_ms):
                self._passed |= bit
            self._steady_low = max(self._steady_low, alarm.lowest_steady())
            self._steady_high = min(self._steady_high, alarm.highest_steady())
        return self._passed

    def on_failure(self, holds: bool, last_value: int) -> int:
        """The bits that agree with the value that on_fault shows, so that a heater which hangs on one stops."""
        return 0 if holds and last_value != UNSET else self._on_fault
