"""Decides when changes made over Modbus go to flash: soon, unless a PLC keeps making them.

The whole unit has one budget. Each save is owed, and every three minutes of running pay one off. The debt is
stored with the settings, so no restart forgives it. Half of the credit is kept for changes that are news,
so that a setting that never rests cannot hold up a calibration.
"""

from rtdtx.support.compat import const

PAYOFF_MS = const(180_000)
MOST_OWED = const(200)
_SOON_MS = const(750)
_PATIENCE_MS = const(500)
_MINUTE_MS = const(60_000)
_NEWS_S = const(3600)  # a setting's first change in each such time is news
_CHANGES_SAVED_SOON = const(2)  # a value, and the correction of a slip


class SaveTimer:
    def __init__(self, owed: int = 0) -> None:
        self.due = False
        self.overdue = False  # stop waiting for a good moment
        self.owed = min(max(owed, 0), MOST_OWED + 1)
        self._paid_ms = 0
        self._has_news = False
        self._due_ms = 0
        self._wait_ms = -1  # no save is planned
        self._since_save_ms = _MINUTE_MS
        self._streaks: "dict[str | int, tuple[int, int]]" = {}

    def note_change(self, name: "str | int", uptime_s: int) -> None:
        if name not in self._streaks or self._streaks[name][1] // _NEWS_S != uptime_s // _NEWS_S:
            self._has_news = True
        self.plan(self.is_routine(name, uptime_s, _CHANGES_SAVED_SOON))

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

    def hurry(self, is_news: bool) -> None:
        """As soon as the budget allows."""
        self._has_news = self._has_news or is_news
        self._wait_ms = 0
        self._wait(0)

    def tick(self, elapsed_ms: int) -> None:
        self._since_save_ms = min(self._since_save_ms + elapsed_ms, _MINUTE_MS)
        self._due_ms = self._due_ms + elapsed_ms if self.due else 0
        self.overdue = self.due and (self.overdue or self._due_ms >= _PATIENCE_MS)
        if self.owed:
            self._paid_ms += elapsed_ms
            if self._paid_ms >= PAYOFF_MS:
                self._paid_ms -= PAYOFF_MS
                self.owed -= 1
        if self._wait_ms >= 0:
            self._wait(elapsed_ms)

    def renew_patience(self) -> None:
        """A step of a save has found a good moment, so the next will probably find one too."""
        if self._due_ms < _PATIENCE_MS:
            self._due_ms = 0

    def cancel(self) -> None:
        self.due = self.overdue = self._has_news = False
        self._wait_ms = -1

    def saved(self) -> None:
        """One that was not due came from USB, which is no master's doing."""
        self.owed += self.due
        self.cancel()
        self._since_save_ms = 0

    def _wait(self, elapsed_ms: int) -> None:
        self._wait_ms = max(self._wait_ms - elapsed_ms, 0)
        self.due = self.due or (not self._wait_ms and self.owed < (MOST_OWED if self._has_news else MOST_OWED // 2))
