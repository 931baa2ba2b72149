"""The ports that a simulation offers: pseudo-terminals, or loopback sockets where there are none."""

import os
import socket
import struct
import sys
from pathlib import Path

_NOT_LOCAL = struct.pack("i", 0)


class PtyPort:
    def __init__(self, link: Path) -> None:
        import tty

        self.name = str(link)
        # The far end stays open too, or reads would fail whenever no client has it.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        link.symlink_to(os.ttyname(self._far))
        self._was_local = False

    def baud(self) -> int | None:
        import termios

        speed = termios.tcgetattr(self._far)[5]
        return next(
            (int(name[1:]) for name in dir(termios) if name[1:].isdigit() and getattr(termios, name) == speed),
            None,
        )

    def read(self) -> bytes:
        try:
            data = os.read(self._near, 4096)
        except BlockingIOError:
            data = b""
        if sys.platform == "linux":
            self._allow_parity(bool(data))
        return data

    def _allow_parity(self, is_in_use: bool) -> None:
        """Linux drops a pseudo-terminal's parity, and Debian's tcsetattr then fails unless another flag has changed.

        Serial programs all set CLOCAL, which means nothing here, so it is cleared for the next one to change.
        """
        import fcntl
        import termios

        is_local = any(fcntl.ioctl(self._far, termios.TIOCGSOFTCAR, _NOT_LOCAL))
        # Not at first sight, which could be between tcsetattr's change and its check.
        if is_local and (is_in_use or self._was_local):
            fcntl.ioctl(self._far, termios.TIOCSSOFTCAR, _NOT_LOCAL)
            is_local = False
        self._was_local = is_local

    def write(self, data: bytes) -> int:
        try:
            return os.write(self._near, data)
        except BlockingIOError:
            return 0

    def close(self) -> None:
        Path(self.name).unlink(missing_ok=True)
        os.close(self._near)
        os.close(self._far)


class SocketPort:
    """One client at a time; a new one takes the place of the last."""

    def __init__(self, number: int = 0) -> None:
        self._listener = socket.create_server(("127.0.0.1", number))
        self._listener.setblocking(False)
        self._client: socket.socket | None = None
        self.name = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"

    def baud(self) -> int | None:
        return None

    def read(self) -> bytes:
        try:
            client, _ = self._listener.accept()
            self._drop_client()
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            self._client = client
        except BlockingIOError:
            pass
        try:
            return self._client.recv(4096) if self._client else b""
        except OSError:
            return b""

    def write(self, data: bytes) -> int:
        try:
            return self._client.send(data) if self._client else len(data)
        except BlockingIOError:
            return 0
        except OSError:
            self._drop_client()
            return len(data)

    def _drop_client(self) -> None:
        if self._client:
            self._client.close()
            self._client = None

    def close(self) -> None:
        self._drop_client()
        self._listener.close()


def open_port(name: str) -> PtyPort | SocketPort:
    """`name` is the link to make, or the name that an earlier SocketPort had; 0 picks a free number."""
    return SocketPort(int(name.rpartition(":")[2])) if name.startswith("socket://") else PtyPort(Path(name))
