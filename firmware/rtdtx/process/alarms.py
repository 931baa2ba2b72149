"""Limit alarms with hysteresis and delay."""

from rtdtx.sampling.codes import UNSET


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
