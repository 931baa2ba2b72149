"""The MicroPython names that the firmware uses, with stand-ins for CPython.

MicroPython's compiler recognises `const`, `@micropython.viper` and the pointer types by their
spelling, so on the device these definitions are never called.
"""

import sys

TYPE_CHECKING = False

if TYPE_CHECKING:
    from typing import Any, TypeAlias, TypeVar

    Function = TypeVar("Function")
    ptr8: TypeAlias = Any
    ptr16: TypeAlias = Any
    ptr32: TypeAlias = Any
else:
    ptr8 = ptr16 = ptr32 = object


def const(value: int) -> int:
    return value


class micropython:
    @staticmethod
    def viper(function: "Function") -> "Function":
        return function

    native = viper


if not TYPE_CHECKING and sys.implementation.name == "micropython":
    from time import ticks_add, ticks_diff
else:

    def ticks_add(ticks: int, delta: int) -> int:
        if not -0x20000000 < delta < 0x20000000:
            raise OverflowError("ticks interval overflow")
        return (ticks + delta) & 0x3FFFFFFF

    def ticks_diff(later: int, earlier: int) -> int:
        return ((later - earlier + 0x20000000) & 0x3FFFFFFF) - 0x20000000
