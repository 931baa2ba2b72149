"""How reliable has this sensor been lately?

A contact that chatters spoils every conversion about alike, so that they bear each other out. Only
now and then does a fault cycle meet it, or a conversion stand out. So each such sign is remembered,
as a debt that time pays off. One sign a minute never adds up.
"""

from rtdtx.sampling import codes
from rtdtx.support.compat import const

_TOO_MUCH_MS = const(130_000)
_MOST_MS = const(300_000)  # so the longest that a mended sensor waits
_SIGN_MS = const(40_000)
_SWITCHED_MS = const(8000)  # for a dropout that comes back at a new value, as a decade box does
_UNDECIDED_MS = const(70_000)  # two in a row are too much


class _Debt:
    """Bad from the moment that it is too much, until it is paid off."""

    def __init__(self) -> None:
        self.owed_ms = 0
        self.is_bad = False

    def add(self, amount_ms: int) -> None:
        owed_ms = self.owed_ms = min(max(self.owed_ms + amount_ms, 0), _MOST_MS)
        self.is_bad = owed_ms > (0 if self.is_bad else _TOO_MUCH_MS)


class Reliability:
    def __init__(self) -> None:
        self.troubles = 0  # BAD_CONTACT and UNSTEADY
        self._contact = _Debt()
        self._scatter = _Debt()
        self._owes = False
        self._may_be_switching = False  # the latest dropout has not ended yet

    def forget(self) -> None:
        self._add(-_MOST_MS, -_MOST_MS)

    def pay_off(self, elapsed_ms: int) -> int:
        """Returns the troubles that remain."""
        if self._owes:
            self._add(-elapsed_ms, -elapsed_ms)
        return self.troubles

    def is_wary(self) -> bool:
        return self._owes and self._contact.owed_ms > 0

    def note_dropout(self) -> None:
        """In full; `note_value` takes most of it back if it turns out to have been a switch."""
        self._may_be_switching = True
        self._add(_SIGN_MS, 0)

    def note_value(self, is_new: bool, was_confirmed: bool) -> None:
        if is_new and self._may_be_switching and not self.troubles:
            self._add(_SWITCHED_MS - _SIGN_MS, 0)
        if is_new and was_confirmed and not self._contact.owed_ms:  # chatter begins with a jump too, so be wary
            self._add(_SWITCHED_MS, 0)
        self._may_be_switching = False

    def note_scatter(self, elapsed_ms: int, is_glitch: bool) -> None:
        """Mere noise counts by the share of the time that it spoils, so that the period does not matter."""
        self._add(0, _SIGN_MS if is_glitch else _SIGN_MS // 1000 * min(elapsed_ms, 1000))

    def note_undecided(self, has_scatter: bool) -> None:
        """Without scatter it may be a fault's onset or end, unless there has been scatter lately."""
        self._add(0, _UNDECIDED_MS if has_scatter or self._scatter.owed_ms else 0)

    def _add(self, contact_ms: int, scatter_ms: int) -> None:
        self._contact.add(contact_ms)
        self._scatter.add(scatter_ms)
        self._owes = bool(self._contact.owed_ms or self._scatter.owed_ms)
        self.troubles = self._contact.is_bad * codes.BAD_CONTACT | self._scatter.is_bad * codes.UNSTEADY
