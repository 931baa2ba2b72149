"""The ways to carry a Modbus request: RTU, a Modbus TCP gateway, and the console's `modbus` command."""

import logging
import struct
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import TypeVar

import serial
from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ConnectionException, ModbusException
from pymodbus.framer import FramerRTU
from pymodbus.pdu import ModbusPDU

from rtdtx.settings import schema
from rtdtx_tools.device import ports
from rtdtx_tools.errors import UserError

logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

_CONSOLE_TIMEOUT_S = 15
_GATEWAY_WAIT_S = 1  # a gateway takes its own time to give up on a silent unit
_NO_PATH, _NO_RESPONSE = 10, 11
_READ, _EVENT_COUNTER, _WRITE = 3, 11, 16
_MOST_STALE_BYTES = 2048
_EXCEPTIONS = {1: "illegal function", 2: "illegal address", 3: "illegal value", 4: "device failure", 6: "busy"}
_T = TypeVar("_T")


class NoReply(UserError):
    pass


class LostPort(UserError):
    pass


class ExceptionReply(UserError):
    def __init__(self, code: int) -> None:
        super().__init__(f"Modbus exception {code}, {_EXCEPTIONS.get(code, 'unknown')}")
        self.code = code


@dataclass(frozen=True)
class Bus:
    address: int = 1
    baud: int = 19200
    parity: str = "even"
    stop_bits: str = "auto"

    @classmethod
    def from_settings(cls, values: dict[str, int]) -> "Bus":
        address, baud, parity, stop_bits = (each.show(values[each.name]) for each in schema.BUS[:4])
        return cls(int(address), int(baud), parity, stop_bits)

    @property
    def stop_bit_count(self) -> int:
        return int(self.stop_bits) if self.stop_bits != "auto" else 2 if self.parity == "none" else 1

    def __str__(self) -> str:
        return f"address {self.address}, {self.baud} 8{self.parity[0].upper()}{self.stop_bit_count}"


def _unplugged(name: str) -> UserError:
    return LostPort(f"lost the port {name}; check the {'gateway' if ports.is_network(name) else 'cable'}")


class _Client(ModbusSerialClient):
    _request = b""

    def send(self, request: bytes, addr: tuple[object, ...] | None = None) -> int:
        self._request = request
        return super().send(request, addr)

    def recv(self, size: int | None) -> bytes:
        """Less the echo, on an adapter that hears itself. No reply to function 3 or 16 repeats the request."""
        request, self._request = self._request, b""
        data = self._read_some()
        # A reply begins as its request does, so pymodbus's `handle_local_echo` would eat a slow one.
        while data and len(data) < len(request) and request.startswith(data) and (more := self._read_some()):
            data += more
        if request and data.startswith(request):
            return data[len(request) :] or self._read_some()
        return data

    def _read_some(self) -> bytes:
        """The stock one polls `in_waiting`, which a socket:// port answers with 1 at most."""
        assert self.socket
        data = self.socket.read(1)
        while data and self.socket.in_waiting and len(data) < 256:
            data += self.socket.read(self.socket.in_waiting)
        return data


class RtuLink:
    def __init__(self, name: str, bus: Bus, timeout_s: float, retries: int = 2) -> None:
        self.name = name
        self.bus = bus
        self.timeout_s = timeout_s
        self.retries = retries
        self.has_heard = False  # any reply, a gateway's own too
        self._unanswered: set[int] = set()  # the addresses from which a late reply may yet come
        self._client = self._open()

    def _open(self) -> ModbusSerialClient | ModbusTcpClient:
        bus = self.bus
        character_s = 12 / bus.baud
        self._port = ports.open_port(self.name, bus.baud, bus.parity[0].upper(), bus.stop_bit_count, self.timeout_s)
        return _Client(self.name, baudrate=bus.baud, timeout=self.timeout_s + 1 + 520 * character_s, retries=0)

    def switch(self, bus: Bus) -> None:
        same_format = replace(bus, address=self.bus.address) == self.bus
        self.bus = bus
        if not same_format:
            self.close()
            self._unanswered.clear()
            self._client = self._open()

    def is_answered(self, bus: Bus) -> bool:
        """Whether any device replies there, if only with an exception."""
        own = self.bus
        self.switch(bus)
        try:
            with suppress(ExceptionReply):
                self.read(0, 1)
        except NoReply:
            return False
        finally:
            self.switch(own)
        return True

    def read(self, start: int, count: int) -> list[int]:
        def send() -> ModbusPDU:
            reply = self._client.read_holding_registers(start, count=count, device_id=self.bus.address)
            return _checked(reply, _READ, len(reply.registers) == count)

        return self._ask(send, 8)

    def write(self, start: int, block: list[int]) -> None:
        def send() -> ModbusPDU:
            reply = self._client.write_registers(start, block, device_id=self.bus.address)
            return _checked(reply, _WRITE, (reply.address, reply.count) == (start, len(block)))

        self._ask(send, 9 + 2 * len(block))

    def _ask(self, send: Callable[[], ModbusPDU], length: int) -> list[int]:
        character_s = 12 / self.bus.baud
        is_in_step = self.bus.address not in self._unanswered
        for _ in range(self.retries + 1):
            time.sleep(max(4 * character_s, 0.002))  # t3.5
            self._client.socket = self._port
            try:
                self._port.timeout = self.timeout_s + (length + 6) * character_s
                self._client.transaction.count_until_disconnect = 2  # silence is no reason to close the port
                if not is_in_step:
                    self._skip_late_replies()
                    is_in_step = True
                    time.sleep(max(4 * character_s, 0.002))
                reply = send()
            except (ConnectionException, OSError) as error:
                raise _unplugged(self.name) from error
            except ModbusException:
                self._unanswered.add(self.bus.address)
                continue
            self.has_heard = True
            return _registers(reply)
        raise NoReply(
            f"no reply on {self.name} from {self.bus}; check the power, D0/D1 and those settings, or try `rtdtx scan`"
        )

    def _skip_late_replies(self) -> None:
        """An RTU reply does not say which request it answers, so a late one would put all the rest out of step.

        Replies keep their order, so whatever comes before the answer to a request of another kind is stale.
        """
        address = self.bus.address
        self._port.write(_with_crc(bytes([address, _EVENT_COUNTER])))
        heard = b""
        while len(heard) < _MOST_STALE_BYTES and (byte := self._port.read(1)):
            heard += byte
            for function, size in ((_EVENT_COUNTER, 8), (_EVENT_COUNTER | 0x80, 5)):
                if heard.endswith(_with_crc(bytes([address, function]) + heard[2 - size : -2])):
                    self._unanswered.discard(address)
                    return
        raise ModbusException("no reply")

    def close(self) -> None:
        self._port.close()


def _with_crc(body: bytes) -> bytes:
    return body + FramerRTU.compute_CRC(body).to_bytes(2)


def _checked(reply: ModbusPDU, function: int, fits: bool) -> ModbusPDU:
    if reply.function_code & 0x7F != function or not (fits or reply.isError()):
        raise ModbusException("the reply is to another request")
    return reply


def _registers(reply: ModbusPDU) -> list[int]:
    if reply.isError():
        raise ExceptionReply(reply.exception_code)
    return list(reply.registers)


class TcpLink(RtuLink):
    """The RS-485 bus behind a Modbus TCP gateway. Of `bus` only the address counts: the gateway sets the format."""

    def _open(self) -> ModbusTcpClient:
        host, port = ports.endpoint(self.name)
        client = ModbusTcpClient(host, port=port, retries=0)
        client.socket = ports.open_connection(self.name, self.timeout_s + _GATEWAY_WAIT_S)
        return client

    def switch(self, bus: Bus) -> None:
        self.bus = bus

    def _ask(self, send: Callable[[], ModbusPDU], length: int) -> list[int]:
        why = "the gateway is silent too; check it and the address, or raise --timeout"
        for _ in range(self.retries + 1):
            try:
                reply = self._exchange(send)
            except ModbusException:
                self.close()  # or the rest of a late reply would be taken for the start of the next
                continue
            self.has_heard = True
            if reply.exception_code == _NO_PATH:
                why = "the gateway has no route to it (exception 10); check the gateway's list of addresses"
                break
            if reply.exception_code != _NO_RESPONSE:
                return _registers(reply)
            why = (
                "the gateway hears nothing (exception 11); "
                "check the power, D0/D1 and the gateway's baud rate and parity, or try `rtdtx scan`"
            )
        raise NoReply(f"no reply on {self.name} from address {self.bus.address}: {why}")

    def _exchange(self, send: Callable[[], ModbusPDU]) -> ModbusPDU:
        for _ in range(2):  # gateways drop a connection that has been idle, as during a calibration
            if not self._client.socket:
                self._client = self._open()
            for parameters in (self._client.comm_params, self._client.transaction.comm_params):
                parameters.timeout_connect = self.timeout_s + _GATEWAY_WAIT_S
            try:
                return send()
            except (ConnectionException, OSError):
                self.close()
        raise _unplugged(self.name)

    def close(self) -> None:
        self._client.close()  # type: ignore[no-untyped-call]


class ConsoleLink:
    def __init__(self, name: str, timeout_s: float) -> None:
        self.name = name
        self._port = open_console(name)
        try:
            self._synchronise(timeout_s)
        except UserError:
            self.close()
            raise

    def _synchronise(self, timeout_s: float) -> None:
        """Stop any stream or half-typed line, and skip what an earlier program left unread."""
        self._send("\x03echo off\rmodbus 11")
        deadline_s = time.monotonic() + timeout_s
        while not self._next_line(deadline_s).startswith("reply 11"):
            pass
        self._next_line(deadline_s)

    def _send(self, line: str) -> None:
        try:
            self._port.write(line.encode() + b"\r")
        except OSError as error:
            raise _unplugged(self.name) from error

    def _next_line(self, deadline_s: float) -> str:
        line = b""
        while not line.endswith(b"\n"):
            if time.monotonic() > deadline_s:
                raise NoReply(f"no reply on {self.name}; check that this is the transmitter, and that it runs rtdtx")
            try:
                line += self._port.readline()
            except OSError as error:
                raise _unplugged(self.name) from error
            if line.startswith(b">>> "):
                raise UserError(f"{self.name} is at the MicroPython REPL; restart it, or run `mpremote reset`")
        text = line.decode(errors="replace").strip()
        if text.startswith("error: the firmware keeps failing"):
            raise UserError("the firmware keeps failing; repair it with `rtdtx deploy`, which keeps the settings")
        return text

    def read(self, start: int, count: int) -> list[int]:
        reply = self._ask(struct.pack(">BHH", 3, start, count))
        return [int.from_bytes(reply[at : at + 2]) for at in range(2, len(reply), 2)]

    def write(self, start: int, block: list[int]) -> None:
        self._ask(struct.pack(f">BHHB{len(block)}H", 16, start, len(block), 2 * len(block), *block))

    def _ask(self, request: bytes) -> bytes:
        self._send(f"modbus {request.hex()}")
        deadline_s = time.monotonic() + _CONSOLE_TIMEOUT_S
        reply = None
        while (line := self._next_line(deadline_s)) != "ok" or not reply:
            if line.startswith("error: "):
                raise UserError(f"the transmitter says: {line[7:]}")
            if line.startswith((f"reply {request[0]:02x}", f"reply {request[0] | 0x80:02x}")):
                reply = bytes.fromhex(line[6:])
        if reply[0] & 0x80:
            raise ExceptionReply(reply[1])
        return reply

    def close(self) -> None:
        self._port.close()


def open_console(name: str) -> serial.Serial:
    return ports.open_port(name, 115200, "N", 1, 0.05)


Link = RtuLink | ConsoleLink


def open_bus(name: str, bus: Bus, timeout_s: float, retries: int = 2) -> RtuLink:
    return (TcpLink if ports.is_modbus_tcp(name) else RtuLink)(name, bus, timeout_s, retries)


def reach(name: str, via: str, bus: Bus, timeout_s: float, identify: Callable[[Link], _T]) -> _T:
    """What `identify` makes of the first kind of link that answers. It must close a link that it gives up on."""
    is_console = ports.is_console(name) if via == "auto" else via == "usb"
    if is_console:
        return identify(ConsoleLink(name, 5 * timeout_s))
    link = open_bus(name, bus, timeout_s, 2 if is_console is False else 1)
    try:
        return identify(link)
    except (NoReply, LostPort) as silence:
        if is_console is None and isinstance(silence, NoReply):
            with suppress(NoReply, LostPort):
                return identify(ConsoleLink(name, timeout_s))
        if link.has_heard or not ports.is_network(name):
            raise
        check_framing(name, bus, timeout_s)
        other, framing = ports.other_framing(name)
        raise type(silence)(f"{silence}. If it speaks {framing}, use --port {other}") from silence


def check_framing(name: str, bus: Bus, timeout_s: float) -> None:
    """After silence from a gateway: raises if it answers in the other framing. `name` must be closed."""
    other, framing = ports.other_framing(name)
    link = None
    with suppress(UserError), closing(link := open_bus(other, bus, timeout_s, retries=0)):
        link.read(0, 1)
    if link and link.has_heard:
        raise UserError(f"{name} speaks {framing}, not {ports.other_framing(other)[1]}; use --port {other}")
