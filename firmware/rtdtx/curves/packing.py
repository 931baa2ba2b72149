"""Tables that are not in use stay in RAM too, so they are kept small.

A smooth curve's fourth differences fit a byte. The few that do not follow an escape byte, in four.
"""

import struct
from array import array

from rtdtx.support.compat import const

_ESCAPE = const(255)
_ZERO = const(127)


def pack(nodes: "tuple[int, ...]") -> bytes:
    """Each difference is exact, so `unpack` gives the very same nodes."""
    differences = list(nodes)
    for _ in range(4):
        differences = [value - before for before, value in zip([0] + differences, differences)]
    return b"".join(
        [bytes([each + _ZERO]) if abs(each) <= _ZERO else struct.pack("<Bi", _ESCAPE, each) for each in differences]
    )


def unpack(packed: bytes) -> "array[int]":
    count = at = 0
    while at < len(packed):
        at += 5 if packed[at] == _ESCAPE else 1
        count += 1
    nodes = array("i", range(count))  # no larger than it must be, so that it fits where the table before it was
    node = first = second = third = at = 0
    for index in range(count):
        if packed[at] == _ESCAPE:
            third += struct.unpack_from("<i", packed, at + 1)[0]
            at += 5
        else:
            third += packed[at] - _ZERO
            at += 1
        second += third
        first += second
        node += first
        nodes[index] = node
    return nodes
