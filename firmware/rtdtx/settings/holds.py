"""Tells a command that a PLC holds in its register, scan after scan, from one that it gives again.

A repeat is held for as long as the repeats keep coming. Writing 0 ends every hold at once, and a PLC
that changes a sensor's calibration ends the hold on it. The holds on commands that touch a calibration or
restart are stored, so that a power cut does not end them.
"""

from rtdtx.settings import schema
from rtdtx.support.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from rtdtx.settings.keeper import Keeper

LONG_S = const(30)
RESTART_S = const(15)
_PROVEN_S = const(100)  # in place of LONG_S after a repeat or a start: a PLC takes a while to boot
SHORT_S = const(2)


def signature(code: int, value: int, lasts_s: int) -> int:
    """Never 0, and within 30 bits."""
    return ((value + 1_100_000) * 32 + code) * 2 + (lasts_s == LONG_S)


class Holds:
    """One stored hold for the unit and for each sensor, and a last one that is not stored."""

    def __init__(self, keeper: "Keeper") -> None:
        self._keeper = keeper
        self._signatures = [group["held"] for group in keeper.values.groups] + [0]
        self._until_s = [_PROVEN_S if each & 1 else RESTART_S for each in self._signatures]
        self._any = any(self._signatures)

    def is_repeat(self, slot: int, signed: int, lasts_s: int) -> bool:
        if self._signatures[slot] != signed or self._keeper.uptime_s > self._until_s[slot]:
            return False
        self.begin(slot, signed, _PROVEN_S if lasts_s == LONG_S else lasts_s)
        return True

    def begin(self, slot: int, signed: int, lasts_s: int) -> None:
        self._signatures[slot] = signed
        self._until_s[slot] = self._keeper.uptime_s + lasts_s
        self._any = True

    def end(self, slot: int) -> None:
        self._until_s[slot] = -1

    def end_all(self) -> None:
        for slot in range(len(self._until_s)):
            self.end(slot)

    def forget_lapsed(self) -> None:
        if not self._any:
            return
        keeper = self._keeper
        self._any = False
        for slot in range(len(self._until_s)):
            if keeper.uptime_s > self._until_s[slot]:
                self._signatures[slot] = 0
                if slot < len(keeper.values.groups) and keeper.values.groups[slot]["held"]:
                    keeper.remember({schema.prefix_of(slot) + "held": 0})
            self._any = self._any or bool(self._signatures[slot])
