"""Decides when changes made over Modbus go to flash: soon, unless a PLC keeps making them."""

from rtdtx.support.compat import const

_SOON_MS = const(750)
_PATIENCE_MS = const(500)
_MINUTE_MS = const(60_000)


class SaveTimer:
    def __init__(self) -> None:
        self.due = False
        self.overdue = False  # stop waiting for a good moment
        self._due_ms = 0
        self._wait_ms = -1  # no save is planned
        self._since_save_ms = _MINUTE_MS
        self._streaks: "dict[str | int, tuple[int, int]]" = {}

    def is_routine(self, name: "str | int", uptime_s: int, allowance: int) -> bool:
        """Count one use of `name`. True once more than `allowance` came without a minute's rest."""
        count, last_s = self._streaks.get(name, (0, 0))
        count = count + 1 if uptime_s - last_s <= 60 else 1
        self._streaks[name] = (min(count, allowance + 1), uptime_s)
        return count > allowance

    def plan(self, routine: bool) -> None:
        wait_ms = max(_MINUTE_MS - self._since_save_ms, _SOON_MS) if routine else _SOON_MS
        if self._wait_ms < 0 or wait_ms < self._wait_ms:
            self._wait_ms = wait_ms

    def tick(self, elapsed_ms: int) -> None:
        self._since_save_ms = min(self._since_save_ms + elapsed_ms, _MINUTE_MS)
        self._due_ms = self._due_ms + elapsed_ms if self.due else 0
        self.overdue = self._due_ms >= _PATIENCE_MS
        if self._wait_ms >= 0:
            self._wait_ms = max(self._wait_ms - elapsed_ms, 0)
            self.due = self.due or not self._wait_ms

    def cancel(self) -> None:
        self.due = self.overdue = False
        self._wait_ms = -1

    def saved(self) -> None:
        self.cancel()
        self._since_save_ms = 0
