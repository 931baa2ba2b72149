"""Chooses the globals' names so that MicroPython finds each one at the first look.

Its hash of a name has only 255 values, and the linked program has more globals than that. Left to chance they crowd
into one run of the table, and finding one can take longer than the function that needs it.
"""

from collections.abc import Iterable

# A built-in name is found only after a search of the globals has failed, so the commonest become globals too.
QUICK_BUILTINS = ("abs", "bool", "len", "max", "min", "next")
_FIRST_SLOW_HASH = 232  # the run that begins here lies behind all the others


def name_hash(name: str) -> int:
    """That of py/qstr.c, in the one byte that the runtime keeps."""
    value = 5381
    for byte in name.encode():
        value = (value * 33 ^ byte) & 0xFF
    return value or 1


def is_slow(name: str) -> bool:
    return name_hash(name) >= _FIRST_SLOW_HASH


class Slots:
    """Each `take` removes the name from its list."""

    def __init__(self, fixed_names: Iterable[str]) -> None:
        self._free = set(range(1, _FIRST_SLOW_HASH)) - set(map(name_hash, fixed_names))

    def take_quick(self, *choices: list[str]) -> str:
        """One with a slot of its own, for as long as there is any."""
        for names in choices:
            if name := next((each for each in names if name_hash(each) in self._free), None):
                self._free.remove(name_hash(name))
                names.remove(name)
                return name
        return self.take_slow(choices[-1])

    def take_slow(self, names: list[str]) -> str:
        """For what is seldom looked up. It is in nobody's way."""
        name = next(filter(is_slow, names))
        names.remove(name)
        return name
