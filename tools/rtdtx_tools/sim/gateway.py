"""The TCP side of a Modbus gateway. It never blocks, and passes requests on without looking into them."""

import errno
import select
import socket
import struct
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from pymodbus.framer import FramerRTU

from rtdtx_tools.device.ports import url
from rtdtx_tools.errors import UserError

LOOPBACK = "127.0.0.1"
MAX_CLIENTS = 64
STALL_S = 3.0
_HEADER = struct.Struct(">HHHB")  # transaction, protocol, length of what follows, unit
_MAX_LENGTH = 254
_READ_AHEAD = 4096
_LAST_ADDRESS = 247
_BROADCAST_FUNCTIONS = (5, 6, 15, 16)
_NO_PATH, _NO_RESPONSE = 0x0A, 0x0B


@dataclass(eq=False)
class _Client:
    connection: socket.socket
    received: bytearray = field(default_factory=bytearray)
    incomplete_since_s: float | None = None
    has_ended: bool = False  # it will send no more, but may still read

    def is_malformed(self) -> bool:
        data = self.received
        bad_length = len(data) >= 6 and not 2 <= int.from_bytes(data[4:6]) <= _MAX_LENGTH
        return any(data[2:4]) or bad_length or (len(data) >= 8 and not 0 < data[7] < 0x80)

    def request_size(self) -> int:
        """0 until the whole of it has come."""
        size = 6 + int.from_bytes(self.received[4:6])
        return size if len(self.received) >= size and not self.is_malformed() else 0


@dataclass(frozen=True)
class _Request:
    client: _Client
    transaction: int
    unit: int
    pdu: bytes


class Gateway:
    """Clients take turns, one request each. Each `next_frame` must be followed by one `answer`."""

    def __init__(self, port: int = 0, host: str = LOOPBACK, now_s: Callable[[], float] = time.monotonic) -> None:
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            self._listener = socket.create_server((host, port), family=family, backlog=2 * MAX_CLIENTS)
        except OSError as error:
            why = {
                errno.EADDRINUSE: "the port is in use; choose another, or 0 for any that is free",
                errno.EACCES: "ports below 1024 need privileges; try 5020",
                errno.EADDRNOTAVAIL: "that is not an address of this computer",
            }.get(error.errno or 0, error.strerror)
            raise UserError(f"cannot serve {url('tcp', host, port)}: {why}") from error
        self._listener.setblocking(False)
        self.host, self.port = self._listener.getsockname()[:2]
        self.name = url("tcp", self.host, self.port)
        self._now_s = now_s
        self._clients: list[_Client] = []  # the next to be served comes first
        self._request: _Request | None = None

    @property
    def has_request(self) -> bool:
        return any(client.request_size() for client in self._clients)

    def poll(self) -> None:
        reading = [each for each in self._clients if not each.has_ended and len(each.received) < _READ_AHEAD]
        ready, _, _ = select.select([self._listener, *(each.connection for each in reading)], [], [], 0)
        for client in reading:
            if client.connection in ready:
                self._receive(client)
        for client in self._clients[:]:
            self._check(client)
        if self._listener in ready:
            self._accept()

    def next_frame(self) -> bytes | None:
        """The next request for the bus, as an RTU frame."""
        while client := next((each for each in self._clients if each.request_size()), None):
            size = client.request_size()
            transaction, _, _, unit = _HEADER.unpack_from(client.received)
            request = _Request(client, transaction, unit, bytes(client.received[_HEADER.size : size]))
            del client.received[:size]
            client.incomplete_since_s = None
            self._clients.remove(client)
            self._clients.append(client)
            if unit > _LAST_ADDRESS or (not unit and request.pdu[0] not in _BROADCAST_FUNCTIONS):
                self._refuse(request, _NO_PATH)
                continue
            self._request = request
            return _with_crc(bytes([unit]) + request.pdu)
        return None

    def answer(self, heard: bytes) -> None:
        """With what the bus gave back, which may be nothing."""
        request, self._request = self._request, None
        if not request or not request.unit:
            return
        is_frame = len(heard) >= 4 and heard == _with_crc(heard[:-2])
        if is_frame and heard[0] == request.unit and heard[1] & 0x7F == request.pdu[0]:
            self._reply(request, heard[1:-2])
        else:
            self._refuse(request, _NO_RESPONSE)

    def close(self) -> None:
        for client in self._clients[:]:
            self._drop(client)
        self._listener.close()

    def _accept(self) -> None:
        for _ in range(MAX_CLIENTS):
            try:
                connection, _ = self._listener.accept()
            except OSError:
                return
            if len(self._clients) >= MAX_CLIENTS:
                connection.close()
                continue
            connection.setblocking(False)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, True)
            self._clients.append(_Client(connection))

    def _receive(self, client: _Client) -> None:
        try:
            data = client.connection.recv(_READ_AHEAD)
        except BlockingIOError:
            return
        except OSError:
            self._drop(client)
            return
        client.received += data
        client.has_ended = not data

    def _check(self, client: _Client) -> None:
        if client.request_size() or (self._request and self._request.client is client):
            return
        if client.received and client.incomplete_since_s is None:
            client.incomplete_since_s = self._now_s()
        is_stalled = client.incomplete_since_s is not None and self._now_s() - client.incomplete_since_s > STALL_S
        if client.has_ended or is_stalled or client.is_malformed():
            self._drop(client)

    def _refuse(self, request: _Request, code: int) -> None:
        self._reply(request, bytes([request.pdu[0] | 0x80, code]))

    def _reply(self, request: _Request, pdu: bytes) -> None:
        data = _HEADER.pack(request.transaction, 0, 1 + len(pdu), request.unit) + pdu
        try:
            is_sent = request.client.connection.send(data) == len(data)
        except OSError:
            is_sent = False
        if not is_sent:  # it has gone, or has long stopped reading
            self._drop(request.client)

    def _drop(self, client: _Client) -> None:
        client.connection.close()
        if client in self._clients:
            self._clients.remove(client)


def _with_crc(body: bytes) -> bytes:
    return body + FramerRTU.compute_CRC(body).to_bytes(2)
