"""The DAC161S997, which sets the loop current. A frame is a command and 16 bits; a read's answer comes in the next.

It lives on the loop's supply, so it may start afresh at any time. Everything is therefore written each time.
"""

from rtdtx.support.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from rtdtx.board.hardware import Dac

SOUND = const(0)
LOOP_ERROR = const(1)
NO_ANSWER = const(2)

_NOP = const(2)
_DACCODE = const(4)
_ERR_CONFIG = const(5)
_RESET = const(8)
_STATUS = const(9)
_READ = const(0x80)

_RESET_KEY = const(0xC33C)
_LONGEST_TIMEOUT = const(0x010E)  # 400 ms without a write gives the error current; a loop error is retried every 100
_LOOP_BITS = const(0x03)  # now, and since the last read
_RESOLUTION_BITS = const(0xE0)  # always set


class Dac161s997:
    def __init__(self, wiring: "Dac") -> None:
        self._exchange = wiring.spi.write_readinto
        self._cs = wiring.cs
        self._sent = bytearray(3)
        self._received = bytearray(3)
        self._code = 0

    def reset(self) -> None:
        """The only way out of a state that a garbled frame may have left."""
        self._transfer(_RESET, _RESET_KEY)
        self._transfer(_NOP, 0)

    def write(self, code: int) -> None:
        self._code = code
        self._transfer(_ERR_CONFIG, _LONGEST_TIMEOUT)
        self._transfer(_DACCODE, code)

    def check(self) -> int:
        """After `write`."""
        self._transfer(_READ | _STATUS, 0)
        status = self._answer(_STATUS, _READ | _DACCODE)
        if self._answer(_DACCODE, _NOP) != self._code or status < 0 or ~status & _RESOLUTION_BITS:
            return NO_ANSWER
        return LOOP_ERROR if status & _LOOP_BITS else SOUND

    def _answer(self, register: int, next_command: int) -> int:
        """To the read of that register in the frame before; or -1."""
        self._transfer(next_command, 0)
        received = self._received
        return received[1] << 8 | received[2] if received[0] == _READ | register else -1

    def _transfer(self, command: int, data: int) -> None:
        sent = self._sent
        sent[0] = command
        sent[1] = data >> 8
        sent[2] = data & 0xFF
        self._cs(0)
        self._exchange(sent, self._received)
        self._cs(1)
