"""Chooses the moment for garbage collection, which stops everything for many milliseconds.

Sampling, reads and streaming make no garbage; changes and console commands do. Left alone, MicroPython
would collect only once the heap is full, which is always in the middle of a request or a command.
Asking the heap what it holds takes 7 ms, so it is asked as seldom as its own answers allow.
"""

from rtdtx.support.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

_MOST_UNMEASURED = const(32)


class Garbage:
    def __init__(self, collect: "Callable[[], object]", measure_free_bytes: "Callable[[], int]") -> None:
        self.is_untidy = False  # the heap has changed since the loop last tidied it
        self._collect = collect
        self._measure_free_bytes = measure_free_bytes
        self._clean_bytes = 0  # the most that has been free since the last collection
        self._free_bytes = 0
        self._unmeasured = 0  # changes and lines
        self._patience = 1

    def note_change(self) -> None:
        self._unmeasured += 1

    def note_line(self, characters: int) -> None:
        self.is_untidy = True
        self._unmeasured += 1

    def has_room(self) -> bool:
        """False once half has gone. What can wait for a collection then does."""
        return self._free_bytes >= self._clean_bytes >> 1

    def is_due(self, has_replied: bool, is_polled: bool) -> bool:
        """At a good moment: just after a reply, when the next request is furthest off, or when nobody is polling."""
        is_good_moment = has_replied or not is_polled
        if not self.has_room():
            return is_good_moment
        if self._unmeasured >= (self._patience if is_good_moment else 2 * self._patience):
            self._measure()  # enough of a delay for one moment
        return False

    def _measure(self) -> None:
        """The next look comes when, at the present rate, an eighth of what is left has gone."""
        free_bytes = self._measure_free_bytes()
        if self._clean_bytes:
            bytes_each = max((self._free_bytes - free_bytes) // self._unmeasured, 1)
            self._patience = min(max(free_bytes // 8 // bytes_each, 0) + 1, 2 * self._patience, _MOST_UNMEASURED)
        self._clean_bytes = max(self._clean_bytes, free_bytes)
        self.is_untidy = self.is_untidy or free_bytes < self._free_bytes
        self._free_bytes = free_bytes
        self._unmeasured = 0

    def collect(self) -> None:
        self._collect()
        self.is_untidy = True
        self._free_bytes = self._clean_bytes = 0
        self._unmeasured = self._patience
