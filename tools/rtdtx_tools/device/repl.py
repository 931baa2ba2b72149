"""A transmitter's MicroPython REPL, through mpremote."""

import binascii
import contextlib
import hashlib
import io
import math
import struct
import time
from collections.abc import Callable, Iterator
from typing import Any

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport

from rtdtx_tools.device.links import NoReply, open_console
from rtdtx_tools.errors import UserError

BROKEN_OFF = (TransportError, OSError, struct.error)  # the last is mpremote's, at a reply that is cut short

_CHUNK_BYTES = 4096
_ABANDONED_MS = 20_000
# Deaf to Ctrl-C, which the next connection sends; the pause lets mpremote hear that it has begun.
_RESTART = """
import micropython
micropython.kbd_intr(-1)
import machine, time
time.sleep_ms(100)
machine.reset()
"""
_HELPERS = f"""
import binascii, machine, os, sys
abandoned = machine.Timer(-1)
def stay():
    abandoned.init(period={_ABANDONED_MS}, callback=lambda _: machine.reset())
def read(path):
    try:
        with open(path, "rb") as file:
            return file.read()
    except OSError:
        return b""
def make_folders(path):
    for at in range(1, len(path)):
        if path[at] == "/":
            try:
                os.mkdir(path[:at])
            except OSError:
                pass
stay()
"""


class Repl:
    """Should the host vanish, the transmitter restarts by itself."""

    def __init__(self, transport: Any) -> None:
        self._transport = transport
        self.at_restart = ""  # code that must not run unless the restart follows at once
        # An update that broke off here has left a timer running, and perhaps a file open.
        self.was_abandoned: bool = transport.eval("'make_folders' in globals()")
        transport.exec(_HELPERS)

    def run(self, code: str) -> None:
        self._transport.exec(f"stay(); {code}")

    def value(self, expression: str) -> Any:
        return self._transport.eval(expression)

    def read(self, path: str) -> bytes:
        """Empty if it is missing."""
        return bytes(self.value(f"read({path!r})"))

    def write(self, path: str, data: bytes, advance: Callable[[int], None]) -> None:
        """Whole or not at all. `advance` is told of the bytes as they go."""
        # The draft stays in its folder: cut short, a rename between folders can hide an unrelated entry.
        draft = path + ".new"
        self.run(f"make_folders({path!r}); draft = open({draft!r}, 'wb')")
        for start in range(0, len(data), _CHUNK_BYTES):
            chunk = data[start : start + _CHUNK_BYTES]
            self.run(f"draft.write(binascii.a2b_base64({binascii.b2a_base64(chunk, newline=False)!r}))")
            advance(len(chunk))
        self.run("draft.close()")
        if self._transport.fs_hashfile(draft, "sha256", chunk_size=_CHUNK_BYTES) != hashlib.sha256(data).digest():
            raise UserError(f"{path} arrived damaged; the old firmware still runs, so try again")
        self.run(f"os.rename({draft!r}, {path!r})")


@contextlib.contextmanager
def maintenance(name: str, timeout_s: float) -> Iterator[Repl]:
    """Stops the firmware, and restarts the transmitter at the end."""
    enter_maintenance(name, timeout_s)
    with contextlib.redirect_stdout(io.StringIO()), contextlib.closing(SerialTransport(name, timeout=60)) as transport:
        transport.enter_raw_repl(soft_reset=False, timeout_overall=timeout_s)
        repl = Repl(transport)
        try:
            yield repl
        finally:
            transport.exec_raw_no_follow(repl.at_restart + _RESTART)


def enter_maintenance(name: str, timeout_s: float) -> None:
    with open_console(name) as port:
        deadline_s = time.monotonic() + timeout_s
        heard = b""
        asked_s = -math.inf
        while b">>> " not in heard:
            if time.monotonic() > asked_s + 2:  # firmware that cannot load listens only between its attempts
                port.write(b"\x03\x02\rmaintenance\r")  # Ctrl-B, should it be at the raw REPL already
                asked_s = time.monotonic()
            heard += port.read(256)
            for line in heard.split(b"\r\n")[:-1]:
                # Firmware that keeps failing says so to any other line, such as one that was sent before.
                if line.startswith(b"error: ") and b"only maintenance works" not in line:
                    raise UserError("refused: " + line[7:].decode(errors="replace"))
            if time.monotonic() > deadline_s:
                if b"ok" in heard.split(b"\r\n"):
                    raise UserError("it stopped, but its REPL does not answer; it restarts by itself in two minutes")
                raise NoReply(f"no reply on {name}; an update needs the transmitter's own USB port")
