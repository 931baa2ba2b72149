"""Limit alarms with hysteresis and delay."""

from rtdtx.sampling.codes import UNSET
from rtdtx.support.compat import const

ON_FAULT = ("high", "low", "nan", "hold")
FAULT_LOW = const(1)
FAULT_NAN = const(2)
FAULT_HOLD = const(3)

LIMIT_KEYS = ("alarm.low_low_c", "alarm.low_c", "alarm.high_c", "alarm.high_high_c")


class Alarm:
    """Trips once the value has been past the limit for the delay; clears past the hysteresis."""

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

    def update(self, value: int, elapsed_ms: int) -> bool:
        if self.limit == UNSET:
            return False
        excess = (value - self.limit) * self._direction
        if self.active:
            if excess <= -self._hysteresis:
                self.clear()
        elif excess > 0:
            self._past_ms = 0 if self._past_ms < 0 else self._past_ms + elapsed_ms
            self.active = self._past_ms >= self._delay_ms
        else:
            self._past_ms = -1
        return self.active


class Limits:
    """Low-low, low, high and high-high on one value. Only those that are set cost anything."""

    def __init__(self) -> None:
        self._alarms: "list[tuple[int, Alarm]]" = []  # with the bit of each
        self._on_fault = 0
        self._calm_low = self._calm_high = 0  # between these no limit is passed
        self._is_calm = False  # and no alarm is active, or has its delay running

    def configure(self, own: "dict[str, int]", unit: "dict[str, int]", fails_low: bool) -> None:
        before = dict(self._alarms)
        self._alarms = []
        self._on_fault = 0
        self._calm_low, self._calm_high, self._is_calm = UNSET, -UNSET, False
        bit = 1
        for key in LIMIT_KEYS:
            if own[key] != UNSET:
                alarm = before.get(bit) or Alarm(1 if bit > 2 else -1)
                alarm.configure(own[key], unit["alarm.hysteresis_k"], unit["alarm.delay_s"])
                self._alarms.append((bit, alarm))
                if bit > 2:
                    self._calm_high = min(self._calm_high, own[key])
                else:
                    self._calm_low = max(self._calm_low, own[key])
                # The alarms agree with the value that on_fault shows, so a heater that hangs on one stops.
                self._on_fault |= bit if fails_low == (bit <= 2) else 0
            bit <<= 1

    def clear(self) -> None:
        for _, alarm in self._alarms:
            alarm.clear()

    def update(self, value: int, has_failed: bool, holds: bool, elapsed_ms: int) -> int:
        """The alarm bits. On a failure, `value` is the last good one."""
        if has_failed and (not holds or value == UNSET):
            return self._on_fault
        is_inside = self._calm_low <= value <= self._calm_high
        if is_inside and self._is_calm:  # as nearly always
            return 0
        bits = 0
        for bit, alarm in self._alarms:
            if alarm.update(value, 0 if has_failed else elapsed_ms):
                bits |= bit
        self._is_calm = is_inside and not bits
        return bits
