"""The ways to carry a Modbus request: RTU, a Modbus TCP gateway, and the console's `modbus` command."""

import random
import struct
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import TypeVar

import serial
from pymodbus.framer import FramerRTU

from rtdtx.settings import schema
from rtdtx_tools.device import ports
from rtdtx_tools.errors import UserError

READ, EVENT_COUNTER, WRITE, READ_WRITE = 3, 11, 16, 23
_CONSOLE_TIMEOUT_S = 15
_GATEWAY_WAIT_S = 1  # a gateway takes its own time to give up on a silent unit
_NO_PATH, _NO_RESPONSE = 10, 11
_MOST_STRAY_BYTES = 8192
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


@dataclass(frozen=True)
class Request:
    """Without address or CRC."""

    data: bytes
    reply_start: bytes  # all that is known of its reply beforehand
    reply_size: int

    @classmethod
    def to_read(cls, start: int, count: int) -> "Request":
        return cls(struct.pack(">BHH", READ, start, count), bytes([READ, 2 * count & 0xFF]), 2 + 2 * count)

    @classmethod
    def to_write(cls, start: int, block: list[int]) -> "Request":
        data = struct.pack(f">BHHB{len(block)}H", WRITE, start, len(block), 2 * len(block), *block)
        return cls(data, data[:5], 5)

    def replies(self) -> tuple[tuple[bytes, int], ...]:
        """The start and the size of its reply, and of an exception."""
        return (self.reply_start, self.reply_size), (bytes([self.data[0] | 0x80]), 2)


_EVENT_COUNT = Request(bytes([EVENT_COUNTER]), bytes([EVENT_COUNTER]), 5)


def words_of(data: bytes) -> list[int]:
    return list(struct.unpack(f">{len(data) // 2}H", data))


class RtuLink:
    """It listens past all that is not the reply: an echo, a gateway's greeting, and replies to other requests."""

    def __init__(self, name: str, bus: Bus, timeout_s: float, retries: int = 2) -> None:
        self.name = name
        self.bus = bus
        self.timeout_s = timeout_s
        self.retries = retries
        self.has_heard = False  # any reply, a gateway's own too
        self._unanswered: set[int] = set()  # the addresses from which a late reply may yet come
        self._stray_bytes = 0  # of the latest request
        self._port = self._open()

    def _open(self) -> "serial.Serial | ports.Connection":
        bus = self.bus
        if ports.is_network(self.name):
            return ports.Connection(self.name, self.timeout_s + _GATEWAY_WAIT_S)
        return ports.open_port(self.name, bus.baud, bus.parity[0].upper(), bus.stop_bit_count, self.timeout_s)

    def switch(self, bus: Bus) -> None:
        """A gateway keeps its own format."""
        is_same_format = replace(bus, address=self.bus.address) == self.bus
        self.bus = bus
        if not (is_same_format or ports.is_network(self.name)):
            self.close()
            self._unanswered.clear()
            self._port = self._open()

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
        """As the gateway gives it. `Access` also proves that it is right."""
        return words_of(self.ask(Request.to_read(start, count))[2:])

    def write(self, start: int, block: list[int]) -> None:
        self.ask(Request.to_write(start, block))

    def ask(self, request: Request) -> bytes:
        """The reply, from its function code on."""
        is_plain = request.data[0] in (READ, WRITE)
        if is_plain and self.bus.address in self._unanswered:
            with suppress(ExceptionReply):
                self.ask(_EVENT_COUNT)  # replies keep their order, so a late one comes before this one's
            self._unanswered.discard(self.bus.address)
        reply = b""
        self._stray_bytes = 0
        for _ in range(self.retries + 1):
            reply = self._exchange(request)
            self.has_heard = self.has_heard or bool(reply)
            if reply and not reply[0] & 0x80:
                return reply
            if reply and reply[1] not in (_NO_PATH, _NO_RESPONSE):
                raise ExceptionReply(reply[1])
            if not reply and is_plain and not ports.is_modbus_tcp(self.name):
                self._unanswered.add(self.bus.address)
        raise NoReply(f"no reply on {self.name} from {self._explain(reply)}")

    def _explain(self, reply: bytes) -> str:
        if reply:
            return f"address {self.bus.address}: " + (
                "the gateway has no route to it (exception 10); check the gateway's list of addresses"
                if reply[1] == _NO_PATH
                else "the gateway hears nothing (exception 11); "
                "check the power, D0/D1 and the gateway's baud rate and parity, or try `rtdtx scan`"
            )
        if self._stray_bytes:
            return (
                f"{self.bus}, although {self._stray_bytes} other bytes came; "
                "check those settings, and whether another master uses the bus, or try `rtdtx scan`"
            )
        if ports.is_modbus_tcp(self.name):
            return (
                f"address {self.bus.address}: the gateway is silent too; check it and the address, or raise --timeout"
            )
        return f"{self.bus}; check the power, D0/D1 and those settings, or try `rtdtx scan`"

    def _exchange(self, request: Request) -> bytes:
        """Empty if no reply came."""
        try:
            try:
                return self._send_and_listen(request)
            except OSError:
                if not ports.is_network(self.name):
                    raise
                self.close()  # gateways drop a connection that has been idle
                self._port = self._open()
                return self._send_and_listen(request)
        except OSError as error:
            raise _unplugged(self.name) from error

    def _send_and_listen(self, request: Request) -> bytes:
        port, sent = self._port, self._frame(request.data)
        time.sleep(max(4 * 12 / self.bus.baud, 0.002))  # t3.5
        port.timeout = self._patience_s(len(sent))
        for _ in range(_MOST_STRAY_BYTES):  # what is here already answers something else
            if not (port.in_waiting and port.read(port.in_waiting)):
                break
        port.write(sent)
        deadline_s = time.monotonic() + port.timeout + 1 + 520 * 12 / self.bus.baud
        heard = b""
        while more := port.read(1):
            heard += more + port.read(port.in_waiting)
            rest = heard.replace(sent, b"", 1)  # an adapter may hear itself
            if not sent.startswith(rest) and (reply := self._find(rest, request)):
                return reply
            is_chatter = len(heard) > len(sent) + request.reply_size + 7 and time.monotonic() > deadline_s
            if is_chatter or len(heard) > _MOST_STRAY_BYTES:
                break
        rest = heard.replace(sent, b"", 1)
        self._stray_bytes += len(rest)
        return self._find(rest, request)  # a reply can look like the start of an echo

    def _patience_s(self, sent_bytes: int) -> float:
        return self.timeout_s + (sent_bytes + 6) * 12 / self.bus.baud

    def _frame(self, data: bytes) -> bytes:
        body = bytes([self.bus.address]) + data
        return body + FramerRTU.compute_CRC(body).to_bytes(2)

    def _reply_frame(self, data: bytes) -> bytes:
        return self._frame(data)

    def _find(self, heard: bytes, request: Request) -> bytes:
        for start, size in request.replies():
            at = 0
            while (at := heard.find(bytes([self.bus.address]) + start, at) + 1) and at + size <= len(heard):
                if self._reply_frame(heard[at : at + size]) in heard:
                    return heard[at : at + size]
        return b""

    def close(self) -> None:
        self._port.close()


class TcpLink(RtuLink):
    """The RS-485 bus behind a Modbus TCP gateway. Of `bus` only the address counts: the gateway sets the format."""

    _transaction = random.getrandbits(16)

    def _patience_s(self, sent_bytes: int) -> float:
        return self.timeout_s + _GATEWAY_WAIT_S

    def _frame(self, data: bytes) -> bytes:
        self._transaction = self._transaction % 0xFFFF + 1
        return self._reply_frame(data)

    def _reply_frame(self, data: bytes) -> bytes:
        return struct.pack(">HHHB", self._transaction, 0, 1 + len(data), self.bus.address) + data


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
        return words_of(self.ask(Request.to_read(start, count))[2:])

    def write(self, start: int, block: list[int]) -> None:
        self.ask(Request.to_write(start, block))

    def ask(self, request: Request) -> bytes:
        """The reply, from its function code on."""
        self._send(f"modbus {request.data.hex()}")
        deadline_s = time.monotonic() + _CONSOLE_TIMEOUT_S
        reply = None
        while (line := self._next_line(deadline_s)) != "ok" or not reply:
            if line.startswith("error: "):
                raise UserError(f"the transmitter says: {line[7:]}")
            if line.startswith(tuple(f"reply {start.hex()}" for start, _ in request.replies())):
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
