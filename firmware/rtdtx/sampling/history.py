"""The latest faults, newest first, so that a rare dropout can be explained later."""

from array import array

from rtdtx.support.compat import const

LENGTH = const(8)
FIELDS = const(5)  # uptime in s, sensor number, fault, the chip's status, code


class History:
    def __init__(self) -> None:
        self.uptime_s = 0
        self.total = 0
        self._entries = array("i", bytes(4 * FIELDS * LENGTH))
        self._newest = 0

    def add(self, number: int, fault: int, chip_status: int, code: int) -> None:
        self.total = min(self.total + 1, 0x3FFFFFFE)
        self._newest = at = (self._newest - FIELDS) % (FIELDS * LENGTH)
        entries = self._entries
        entries[at] = self.uptime_s
        entries[at + 1] = number
        entries[at + 2] = fault
        entries[at + 3] = chip_status
        entries[at + 4] = code

    def field(self, age: int, index: int) -> int:
        """One field of the entry that is `age` entries old. Unused entries are all zero."""
        return self._entries[(self._newest + age * FIELDS) % (FIELDS * LENGTH) + index]
