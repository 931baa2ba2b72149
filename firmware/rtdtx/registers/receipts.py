"""Requests whose replies prove what they answer.

An ordinary reply does not say which request it is for, so a gateway that repeats, delays, caches or mixes replies can
pass one off as another. Here a master sends function 23 with a token of its own choosing, and the reply begins with it.
"""

from rtdtx.modbus.protocol import ILLEGAL_ADDRESS, ILLEGAL_VALUE
from rtdtx.registers import addresses
from rtdtx.support.buffers import copy
from rtdtx.support.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from rtdtx.registers.register_map import RegisterMap

_TOKEN_BYTES = const(4)
_RESULT_BYTES = const(6)
_WRITES_REMEMBERED = const(8)


class Receipts:
    def __init__(self, registers: "RegisterMap", over_usb: bool) -> None:
        self._registers = registers
        self._over_usb = over_usb
        self._receipts: "list[bytes]" = []  # of the latest writes: the token, and then the result

    def serves(self, start: int) -> bool:
        return addresses.RECEIPTED_READ <= start <= addresses.RECEIPTED_WRITE

    def answer(self, request: bytearray, reply: bytearray) -> int:
        """Fills in the reply's data. Returns a Modbus exception code, or 0."""
        if request[2] != request[6] or request[3] != request[7]:
            return ILLEGAL_ADDRESS
        copy(reply, 3, request, 11, _TOKEN_BYTES)
        if request[2] << 8 | request[3] == addresses.RECEIPTED_READ:
            return self._read(request, reply)
        return self._write(request, reply)

    def _read(self, request: bytearray, reply: bytearray) -> int:
        """Each span is a start, how many sensors in a row it is wanted of, and a count."""
        if request[10] % 4:
            return ILLEGAL_VALUE
        registers = self._registers
        registers.refresh(0, addresses.FIRST_SENSOR)
        to = 3 + _TOKEN_BYTES
        end = 3 + 2 * request[5]
        for at in range(11 + _TOKEN_BYTES, 11 + request[10], 4):
            start = request[at] << 8 | request[at + 1]
            count = request[at + 3]
            if not count or to + 2 * count * request[at + 2] > end:
                return ILLEGAL_VALUE
            for _ in range(request[at + 2]):
                if not registers.is_readable(start, count):
                    return ILLEGAL_ADDRESS
                to = registers.to_wire(start, count, reply, to)
                start += addresses.SENSOR_STRIDE
        return 0 if to == end else ILLEGAL_VALUE

    def _write(self, request: bytearray, reply: bytearray) -> int:
        """A start, and the values. A token that has been seen gets its receipt again, and nothing is done twice."""
        count = request[9] - 3
        if count < 1 or 2 * request[5] != _TOKEN_BYTES + _RESULT_BYTES:
            return ILLEGAL_VALUE
        receipt = bytes(request[11 : 11 + _TOKEN_BYTES])
        for earlier in self._receipts:
            if earlier.startswith(receipt):
                receipt = earlier
                break
        else:
            start = request[15] << 8 | request[16]
            for word in self._registers.write_once(start, count, request, 17, self._over_usb):
                receipt += word.to_bytes(2, "big")
            self._receipts = self._receipts[1 - _WRITES_REMEMBERED :] + [receipt]
        copy(reply, 3, receipt, 0, len(receipt))
        return 0
