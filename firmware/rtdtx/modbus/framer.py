"""Finds frames in the bytes between two silences.

The UART gives bytes no timestamps, so a silence can pass unseen while the loop is busy or asleep.
The link therefore says, with each batch of bytes, whether a gap certainly came before it and whether
a full silence might be hidden in it. Only in such a place may a frame start mid-burst, which keeps
a request that lies inside another device's data from ever being taken for one.
"""

from rtdtx.modbus import crc
from rtdtx.modbus.protocol import BROADCAST, MAX_FRAME, request_length
from rtdtx.support.buffers import copy

CAPACITY = 2 * MAX_FRAME


class Framer:
    def __init__(self) -> None:
        self.data = bytearray(CAPACITY)
        self.length = 0
        self.may_be_joined = False
        self.overflowed = False
        self._unbroken_from = 0  # no frame can start before this
        self._first_boundary = 0
        self._last_boundary = 0

    def clear(self) -> None:
        self.length = self._unbroken_from = 0
        self.may_be_joined = self.overflowed = False

    def note_gap(self) -> None:
        """No frame spans the place where the next byte goes."""
        self._unbroken_from = max(self.length, 1)

    def add(self, batch: bytearray, count: int, may_hide_silence: bool) -> None:
        """`count` is at most MAX_FRAME."""
        length = self.length
        if length + count > CAPACITY:
            dropped = length - MAX_FRAME
            length = copy(self.data, 0, self.data, dropped, MAX_FRAME)
            self._unbroken_from = max(self._unbroken_from - dropped, 1)
            self._first_boundary -= dropped
            self._last_boundary -= dropped
            self.overflowed = True
        if may_hide_silence:
            if not self.may_be_joined:
                self.may_be_joined = True
                self._first_boundary = length
            self._last_boundary = length + count - 1
        self.length = copy(self.data, length, batch, 0, count)

    def is_one_frame(self) -> bool:
        return not self._unbroken_from and crc.is_valid(self.data, 0, self.length)

    def last_request(self, address: int) -> int:
        """Where a request for `address` starts that ends the burst, or -1."""
        if not self.may_be_joined:
            return -1
        data = self.data
        end = self.length
        first = max(self._first_boundary, self._unbroken_from, end - MAX_FRAME)
        for start in range(first, min(self._last_boundary, end - 4) + 1):
            if data[start] == address or data[start] == BROADCAST:
                expected = request_length(data, start, end)
                fits = expected == end - start if expected else data[start] == address
                if fits and crc.is_valid(data, start, end):
                    return start
        return -1

    def keep_from(self, start: int) -> bool:
        """Drop what came before `start`. True if that was a good frame."""
        was_good = crc.is_valid(self.data, 0, start)
        self.length = copy(self.data, 0, self.data, start, self.length - start)
        return was_good
