"""When the sensors are looked at, and which of those looks are shown.

However long the period, there is a look every second or two. A broken sense lead can be told from
a process only while the input is still near zero, and a bad contact only by those who keep looking.
All the sensors share one grid, each a little later than the one before. The looks sway slowly to and
fro on it, or a contact that chatters at 50 Hz would meet each at the same phase, and might never show.
"""

from rtdtx.support.compat import const, ticks_add, ticks_diff

_LOOK_MS = const(1000)
_SWAY = const(137)  # each look comes a 137th later or sooner than the one before would have it
_STAGGER_US = const(8000)  # so that their work does not queue up


class Grid:
    def __init__(self, converters: int) -> None:
        self.stagger_us = _STAGGER_US if converters > 2 else 0  # two share a slot, to keep up at 20 ms
        self.start(_LOOK_MS, 0)

    def start(self, period_ms: int, now_us: int) -> None:
        self.period_ms = period_ms
        self.looks = max(period_ms // _LOOK_MS, 1)  # in a period
        self.look_us = 1000 * period_ms // self.looks
        self.sway_us = self._swayed_us = 0  # out to a third of a look, and back
        self._origin_us = now_us  # the start of a recent period

    def tick(self, now_us: int, elapsed_ms: int) -> None:
        reach_us = self.look_us // 3
        self._swayed_us = (self._swayed_us + 1000 * min(elapsed_ms, _LOOK_MS) // _SWAY) % (2 * reach_us)
        self.sway_us = reach_us - abs(self._swayed_us - reach_us)
        self._origin_us = ticks_add(now_us, -self.phase_us(now_us, 0))  # before the ticks wrap

    def phase_us(self, time_us: int, index: int) -> int:
        """How far that is into this sensor's period. The look at 0 is shown."""
        return (ticks_diff(time_us, self._origin_us) - self.stagger_us * index) % (self.looks * self.look_us)
