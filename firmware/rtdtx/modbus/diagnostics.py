"""The serial-line counters and listen-only mode of function 8."""

from array import array

from rtdtx.support.compat import const

# Each counter is known by the sub-function that reads it.
BUS_MESSAGES = const(0x0B)
ERRORS = const(0x0C)
EXCEPTIONS = const(0x0D)
SERVER_MESSAGES = const(0x0E)
UNANSWERED = const(0x0F)
OVERRUNS = const(0x12)
EVENTS = const(0)  # read by function 11


class Diagnostics:
    def __init__(self) -> None:
        self.listen_only = False
        self.counters = array("H", bytes(2 * (OVERRUNS + 1)))

    def count(self, counter: int) -> None:
        self.counters[counter] = (self.counters[counter] + 1) & 0xFFFF

    def clear(self) -> None:
        for counter in range(len(self.counters)):
            self.counters[counter] = 0
