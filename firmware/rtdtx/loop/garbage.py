"""Chooses the moment for garbage collection, which stops everything for many milliseconds.

Sampling, reads and streaming make no garbage. Changes and console commands do; its amount is
estimated here, in bytes, because asking the heap takes milliseconds too.
"""

from rtdtx.support.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

_PER_LINE = const(512)
_PER_CHARACTER = const(12)
_PER_CHANGE = const(12_000)
_WORTH_COLLECTING = const(40_000)
_LIMIT = const(64_000)


class Garbage:
    def __init__(self, collect: "Callable[[], object]") -> None:
        self._collect = collect
        self._bytes = 0

    def note_change(self) -> None:
        self._bytes += _PER_CHANGE

    def note_line(self, characters: int) -> None:
        self._bytes += _PER_LINE + _PER_CHARACTER * characters

    def has_room(self) -> bool:
        return self._bytes < _LIMIT

    def is_due(self, has_replied: bool, is_polled: bool) -> bool:
        """Just after a reply, when the next request is furthest off; or when nobody is polling."""
        if has_replied:
            return self._bytes >= _WORTH_COLLECTING
        return self._bytes >= _LIMIT and not is_polled

    def collect(self) -> None:
        self._bytes = 0
        self._collect()
