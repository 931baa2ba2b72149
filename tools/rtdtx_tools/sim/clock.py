"""Simulated time."""

import heapq
import itertools
from collections.abc import Callable


class Clock:
    """Jumps from event to event. An event may itself let time pass."""

    def __init__(self) -> None:
        self._now_us = 0.0
        self._events: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()

    def now_us(self) -> float:
        return self._now_us

    def call_at(self, time_us: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._events, (time_us, next(self._order), action))

    def call_later(self, delay_us: float, action: Callable[[], None]) -> None:
        self.call_at(self.now_us() + delay_us, action)

    def run_until(self, time_us: float) -> None:
        events = self._events
        while events and events[0][0] <= time_us:
            due_us, _, action = heapq.heappop(events)
            if due_us > self._now_us:
                self._now_us = due_us
            action()
        self._now_us = max(self._now_us, time_us)

    def run(self, seconds: float) -> None:
        self.run_until(self.now_us() + 1e6 * seconds)
