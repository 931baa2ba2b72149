"""Each alarm limit shows in three views. This decides what a write that covers several of them means.

A master reads a block, changes one view and writes the block back, so the view that differs from the limit wins.
But once it has won, it is the other views that differ. So such a write leaves its mark, in flash too, by which
it is known when it comes again.
"""

from array import array

from rtdtx.registers import addresses, words
from rtdtx.sampling.codes import UNSET
from rtdtx.support.compat import const
from rtdtx.support.fixed import mul_q27

# From the most exact to the least.
EXACT = const(0)
FLOAT = const(1)
TENTHS = const(2)
_VIEWS = const(3)

TENTHS_OFF = const(0x8000)
DISAGREE = const(0x3FFFFFFE)  # two views were changed, to different values
_NO_LIMIT = const(0x3FFFFFFF)  # which no setting accepts
_ABSENT = const(0x3FFFFFFD)


class LimitViews:
    """What one write gives for the four limits of the unit, or of one sensor. An `index` is that of a limit."""

    def __init__(self) -> None:
        self.given = 0  # one bit for each limit
        self._values = array("i", bytes(4 * 4 * _VIEWS))

    def clear(self) -> None:
        self.given = 0

    def give(self, index: int, view: int, value: int) -> None:
        at = _VIEWS * index
        if not self.given >> index & 1:
            self.given |= 1 << index
            self._values[at + EXACT] = self._values[at + FLOAT] = self._values[at + TENTHS] = _ABSENT
        self._values[at + view] = value

    def has(self, index: int, view: int) -> bool:
        return bool(self.given >> index & 1) and self._values[_VIEWS * index + view] != _ABSENT

    def meant(self, index: int, limit: int) -> int:
        """The value of the most exact view that does not show `limit`."""
        meant = limit
        for view in range(_VIEWS):
            if not self._shows(index, view, limit) and not self._shows(index, view, meant):
                if meant != limit:
                    return DISAGREE
                meant = self._values[_VIEWS * index + view]
        return meant

    def mark(self, index: int, limit: int) -> int:
        """Of these views having led to that limit, within 30 bits; 0 if they all show it, and so need none."""
        mark = limit & 0x1FFFFFFF
        agree = True
        for view in range(_VIEWS):
            agree = agree and self._shows(index, view, limit)
            mark = ((mark & 0x3FFFFF) << 7 | mark >> 22) ^ self._values[_VIEWS * index + view] & 0x1FFFFFFF
        return 0 if agree else mark + 1

    def _shows(self, index: int, view: int, limit: int) -> bool:
        value = self._values[_VIEWS * index + view]
        if value == limit or value == _ABSENT:
            return True
        return view == TENTHS and value != UNSET != limit and words.int16(value, 100) == words.int16(limit, 100)


def floats_of(number: int) -> int:
    return addresses.block_of(number) + addresses.SENSOR_LIMIT_FLOATS if number else addresses.LIMIT_FLOATS


def tenths_of(number: int) -> int:
    return addresses.block_of(number) + addresses.SENSOR_LIMIT_TENTHS if number else addresses.LIMIT_TENTHS


def from_tenths(data: bytearray, at: int) -> int:
    tenths = data[at] << 8 | data[at + 1]
    return UNSET if tenths == TENTHS_OFF else 100 * ((tenths ^ 0x8000) - 0x8000)


def from_float(data: bytearray, at: int, order: int) -> int:
    high = words.word_from_wire(data, at, order, 0)
    mantissa = (high & 0x7F) << 16 | words.word_from_wire(data, at, order, 1)
    exponent = high >> 7 & 0xFF
    if exponent == 0xFF and mantissa:
        return UNSET
    # Nobody means a limit of 1e-6 or less: such a float has had its words swapped.
    if exponent > 140 or (exponent < 107 and (exponent or mantissa)):
        return _NO_LIMIT
    mantissa |= 0x800000
    magnitude = mul_q27(mantissa, 1000 << exponent - 123) if exponent >= 123 else 0
    if 107 <= exponent < 123:
        magnitude = mul_q27(mantissa >> 123 - exponent, 1000)
    return -magnitude if high & 0x8000 else magnitude
