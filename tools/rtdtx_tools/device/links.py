"""The two ways to carry a Modbus request: RTU on RS-485, and the console's `modbus` command."""

import logging
import struct
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import serial
from pymodbus.client import ModbusSerialClient
from pymodbus.exceptions import ConnectionException, ModbusException
from pymodbus.pdu import ModbusPDU

from rtdtx.settings import schema
from rtdtx_tools.device import ports
from rtdtx_tools.errors import UserError

logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

_CONSOLE_TIMEOUT_S = 15
_EXCEPTIONS = {1: "illegal function", 2: "illegal address", 3: "illegal value", 4: "device failure"}


class NoReply(UserError):
    pass


class ExceptionReply(UserError):
    def __init__(self, code: int) -> None:
        super().__init__(f"Modbus exception {code}, {_EXCEPTIONS.get(code, 'unknown')}")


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
    return UserError(f"lost the port {name}; check the cable")


class _Client(ModbusSerialClient):
    def recv(self, size: int | None) -> bytes:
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
        self._client = self._open()

    def _open(self) -> _Client:
        bus = self.bus
        character_s = 12 / bus.baud
        self._port = ports.open_port(self.name, bus.baud, bus.parity[0].upper(), bus.stop_bit_count, self.timeout_s)
        return _Client(self.name, baudrate=bus.baud, timeout=self.timeout_s + 1 + 520 * character_s, retries=0)

    def switch(self, bus: Bus) -> None:
        same_format = replace(bus, address=self.bus.address) == self.bus
        self.bus = bus
        if not same_format:
            self.close()
            self._client = self._open()

    def read(self, start: int, count: int) -> list[int]:
        address = self.bus.address
        return self._ask(lambda: self._client.read_holding_registers(start, count=count, device_id=address), 8)

    def write(self, start: int, block: list[int]) -> None:
        self._ask(lambda: self._client.write_registers(start, block, device_id=self.bus.address), 9 + 2 * len(block))

    def _ask(self, send: Callable[[], ModbusPDU], length: int) -> list[int]:
        character_s = 12 / self.bus.baud
        for _ in range(self.retries + 1):
            time.sleep(max(4 * character_s, 0.002))  # t3.5
            self._client.socket = self._port
            try:
                self._port.timeout = self.timeout_s + (length + 6) * character_s
                self._client.transaction.count_until_disconnect = 2  # silence is no reason to close the port
                reply = send()
            except (ConnectionException, OSError) as error:
                raise _unplugged(self.name) from error
            except ModbusException:
                continue
            if reply.isError():
                raise ExceptionReply(reply.exception_code)
            return list(reply.registers)
        raise NoReply(
            f"no reply on {self.name} from {self.bus}; check the power, D0/D1 and those settings, or try `rtdtx scan`"
        )

    def close(self) -> None:
        self._port.close()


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
