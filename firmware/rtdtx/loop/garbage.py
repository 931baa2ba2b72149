"""Chooses the moment for garbage collection, which stops everything for many milliseconds.

Sampling, reads and streaming make no garbage; changes and console commands do. Left alone, MicroPython
would collect only once the heap is full, which is always in the middle of a request or a command.
"""

from rtdtx.support.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Callable


class Garbage:
    def __init__(self, collect: "Callable[[], object]", free_bytes: "Callable[[], int] | None" = None) -> None:
        """Without `free_bytes`, no collection is ever due."""
        self._collect = collect
        self._free_bytes = free_bytes or int
        self._clean_bytes = 0  # free after the last collection

    def note_change(self) -> None:
        """Kept for callers of version 1.0.0; the heap itself is asked now."""

    def note_line(self, characters: int) -> None:
        """Likewise."""

    def has_room(self) -> bool:
        return not self.is_due(False, True)

    def is_due(self, has_replied: bool, is_polled: bool) -> bool:
        """With half the room gone, at a good moment: just after a reply, when the next request is
        furthest off, or when nobody is polling. With three quarters gone, at any."""
        return self._free_bytes() < self._clean_bytes >> (1 if has_replied or not is_polled else 2)

    def collect(self) -> None:
        self._collect()
        self._clean_bytes = self._free_bytes()
