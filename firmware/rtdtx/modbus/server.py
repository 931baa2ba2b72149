"""The Modbus functions. Checks come in the specification's order: function, length and quantity,
address, value.

A handler returns the reply's length so far, 0 for silence, or minus an exception code.
"""

from rtdtx.modbus import diagnostics, protocol
from rtdtx.modbus.protocol import BROADCAST, ILLEGAL_ADDRESS, ILLEGAL_FUNCTION, ILLEGAL_VALUE
from rtdtx.support.buffers import copy
from rtdtx.support.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from rtdtx.modbus.device import Device, Service

_BROADCAST_FUNCTIONS = (protocol.WRITE_REGISTER, protocol.WRITE_REGISTERS)

_LOOPBACK = const(0x00)
_RESTART = const(0x01)
_DIAGNOSTIC_REGISTER = const(0x02)
_LISTEN_ONLY = const(0x04)
_CLEAR_COUNTERS = const(0x0A)
_CLEAR_OVERRUNS = const(0x14)

_DEVICE_IDENTIFICATION = const(0x0E)
_ONE_OBJECT = const(4)
_BASIC_OBJECTS = const(3)
_REGULAR_WITH_SINGLE_ACCESS = const(0x82)


class Server:
    def __init__(self, device: "Device", over_usb: bool = False, service: "Service | None" = None) -> None:
        self.diagnostics = diagnostics.Diagnostics()
        self._device = device
        self._over_usb = over_usb
        self._service = service
        self._handlers = {
            protocol.READ_COILS: self._read_bits,
            protocol.READ_DISCRETE_INPUTS: self._read_bits,
            protocol.READ_HOLDING_REGISTERS: self._read_registers,
            protocol.READ_INPUT_REGISTERS: self._read_registers,
            protocol.WRITE_REGISTER: self._write_register,
            protocol.READ_EXCEPTION_STATUS: self._exception_status,
            protocol.GET_EVENT_COUNTER: self._event_counter,
            protocol.WRITE_REGISTERS: self._write_registers,
            protocol.REPORT_SERVER_ID: self._server_id,
            protocol.READ_WRITE_REGISTERS: self._read_write_registers,
            protocol.ENCAPSULATED: self._identification,
        }
        if not over_usb:
            self._handlers[protocol.DIAGNOSTICS] = self._diagnostics

    def answer(self, request: bytearray, length: int, reply: bytearray) -> int:
        """`length` includes the request's CRC. Returns the reply's length without one; 0 for none."""
        port = self.diagnostics
        port.count(diagnostics.SERVER_MESSAGES)
        function = request[1]
        silent = request[0] == BROADCAST
        wanted = 0 < function < 0x80  # answering an echoed exception would never end
        if port.listen_only:
            if self._device.is_locked():  # a lock ends what it would not have let begin
                port.listen_only = False
            else:
                wanted = not silent and function == protocol.DIAGNOSTICS and _word(request, 2) == _RESTART
                silent = True

        size = 0
        if wanted:
            handler = self._handlers.get(function)
            if request[0] == BROADCAST and function not in _BROADCAST_FUNCTIONS:
                handler = None
            expected = protocol.request_length(request, 0, length)
            if not handler:
                size = -ILLEGAL_FUNCTION
            elif expected and length != expected:
                size = -ILLEGAL_VALUE
            else:
                size = handler(request, length, reply)
        reply[0] = request[0]
        reply[1] = function
        if size < 0:
            port.count(diagnostics.EXCEPTIONS)
            reply[1] = function | 0x80
            reply[2] = -size
            size = 3
        elif size and function == protocol.DIAGNOSTICS and request[3] in (_RESTART, _CLEAR_COUNTERS):
            return 0 if silent else size  # the counters stay at zero
        elif size and function != protocol.GET_EVENT_COUNTER:
            port.count(diagnostics.EVENTS)
        if silent or not size:
            port.count(diagnostics.UNANSWERED)
            return 0
        return size

    def _read_bits(self, request: bytearray, length: int, reply: bytearray) -> int:
        start = _word(request, 2)
        count = _word(request, 4)
        if not 1 <= count <= 2000:
            return -ILLEGAL_VALUE
        if start + count > self._device.bit_count:
            return -ILLEGAL_ADDRESS
        size = reply[2] = (count + 7) >> 3
        for index in range(size):
            reply[3 + index] = self._device.read_bits(start + 8 * index) & ((1 << min(count - 8 * index, 8)) - 1)
        return 3 + size

    def _read_registers(self, request: bytearray, length: int, reply: bytearray) -> int:
        start = request[2] << 8 | request[3]
        count = request[4] << 8 | request[5]
        if not 1 <= count <= 125:
            return -ILLEGAL_VALUE
        if not self._device.is_readable(start, count):
            return -ILLEGAL_ADDRESS
        reply[2] = 2 * count
        self._device.read(start, count, reply, 3)
        return 3 + 2 * count

    def _write_register(self, request: bytearray, length: int, reply: bytearray) -> int:
        exception = self._device.write(_word(request, 2), 1, request, 4, self._over_usb, request[0] == BROADCAST)
        return -exception or copy(reply, 2, request, 2, 4)

    def _write_registers(self, request: bytearray, length: int, reply: bytearray) -> int:
        count = _word(request, 4)
        if not 1 <= count <= 123 or request[6] != 2 * count:
            return -ILLEGAL_VALUE
        exception = self._device.write(_word(request, 2), count, request, 7, self._over_usb, request[0] == BROADCAST)
        return -exception or copy(reply, 2, request, 2, 4)

    def _read_write_registers(self, request: bytearray, length: int, reply: bytearray) -> int:
        read_count = _word(request, 4)
        count = _word(request, 8)
        if not (1 <= read_count <= 125 and 1 <= count <= 121) or request[10] != 2 * count:
            return -ILLEGAL_VALUE
        if self._service and self._service.serves(_word(request, 2)):
            reply[2] = 2 * read_count
            return -self._service.answer(request, reply) or 3 + 2 * read_count
        if not self._device.is_readable(_word(request, 2), read_count):
            return -ILLEGAL_ADDRESS
        exception = self._device.write(_word(request, 6), count, request, 11, self._over_usb)
        return -exception or self._read_registers(request, length, reply)

    def _exception_status(self, request: bytearray, length: int, reply: bytearray) -> int:
        reply[2] = self._device.exception_status()
        return 3

    def _event_counter(self, request: bytearray, length: int, reply: bytearray) -> int:
        _put_word(reply, 2, 0)
        return _put_word(reply, 4, self.diagnostics.counters[diagnostics.EVENTS])

    def _server_id(self, request: bytearray, length: int, reply: bytearray) -> int:
        identity = self._device.server_id
        reply[2] = len(identity)
        return copy(reply, 3, identity, 0, len(identity))

    def _diagnostics(self, request: bytearray, length: int, reply: bytearray) -> int:
        if length < 6:
            return -ILLEGAL_VALUE
        port = self.diagnostics
        action = _word(request, 2)
        size = copy(reply, 2, request, 2, length - 4)
        if action == _LOOPBACK:
            return -ILLEGAL_VALUE if length & 1 else size
        changes = action in (_RESTART, _LISTEN_ONLY, _CLEAR_COUNTERS, _CLEAR_OVERRUNS)
        is_counter = diagnostics.BUS_MESSAGES <= action <= diagnostics.OVERRUNS
        if not (changes or is_counter or action == _DIAGNOSTIC_REGISTER):
            return -ILLEGAL_FUNCTION
        data = _word(request, 4)
        if length != 8 or (data and not (action == _RESTART and data == 0xFF00)):
            return -ILLEGAL_VALUE
        if not changes:
            return _put_word(reply, 4, port.counters[action] if is_counter else self._device.diagnostic_register())
        if self._device.is_locked():
            return -ILLEGAL_FUNCTION
        if action == _LISTEN_ONLY:
            port.listen_only = True
            return 0
        if action == _CLEAR_OVERRUNS:
            port.counters[diagnostics.OVERRUNS] = 0
        else:
            port.clear()
            port.listen_only = False
        return size

    def _identification(self, request: bytearray, length: int, reply: bytearray) -> int:
        if length > 4 and request[2] != _DEVICE_IDENTIFICATION:
            return -ILLEGAL_FUNCTION
        access = request[3]
        if length != 7 or not 1 <= access <= _ONE_OBJECT:
            return -ILLEGAL_VALUE
        objects = self._device.identification  # an empty one does not exist
        first = request[4]
        end = _BASIC_OBJECTS if access == 1 else len(objects)
        if first >= end or not objects[first]:
            if access == _ONE_OBJECT:
                return -ILLEGAL_ADDRESS
            first = 0
        reply[2] = _DEVICE_IDENTIFICATION
        reply[3] = access
        reply[4] = _REGULAR_WITH_SINGLE_ACCESS
        reply[5] = reply[6] = reply[7] = 0  # they all fit, so none follows
        size = 8
        for number in range(first, first + 1 if access == _ONE_OBJECT else end):
            text = objects[number]
            if text:
                reply[7] += 1
                reply[size] = number
                reply[size + 1] = len(text)
                size = copy(reply, size + 2, text, 0, len(text))
        return size


def _word(frame: bytearray, at: int) -> int:
    return frame[at] << 8 | frame[at + 1]


def _put_word(frame: bytearray, at: int, value: int) -> int:
    frame[at] = value >> 8
    frame[at + 1] = value & 0xFF
    return at + 2
