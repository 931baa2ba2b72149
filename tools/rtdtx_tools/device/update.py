"""Replaces the firmware through mpremote, beside the running one, and then switches over."""

import binascii
import contextlib
import hashlib
import io
import json
import math
import time
from collections.abc import Callable
from typing import Any

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport

from rtdtx.host.flat import flat, grouped
from rtdtx.registers import addresses
from rtdtx.settings import commands, schema, store
from rtdtx_tools.device.links import ConsoleLink, ExceptionReply, NoReply, open_console
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import settings_text
from rtdtx_tools.files.board import Board
from rtdtx_tools.image import contents, runtime

_CHUNK = 4096
# Deaf to Ctrl-C, which the next connection sends; the pause lets mpremote hear that it has begun.
_RESTART = """
import micropython
micropython.kbd_intr(-1)
import machine, time
time.sleep_ms(100)
machine.reset()
"""
_HELPERS = """
import binascii, os, sys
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
"""


def check_is_not_virtual(name: str, timeout_s: float) -> None:
    """The virtual transmitter has no REPL, so maintenance would only silence it. No flash chip has so low an ID."""
    try:
        with contextlib.closing(ConsoleLink(name, timeout_s)) as link:
            *high, low = link.read(addresses.SERIAL, 4)
            if any(high) or not low:
                return
            link.write(addresses.COMMAND, [commands.SAVE])  # under the jumper this fails, as `maintenance` then will
    except (UserError, ExceptionReply):
        return  # firmware that does not answer is what an update repairs
    raise UserError(
        f"{name} is a virtual transmitter, which has no image to update; to try an update, start `rtdtx sim --rp2040`"
    )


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
                if line.startswith(b"error: "):
                    raise UserError("refused: " + line[7:].decode(errors="replace"))
            if time.monotonic() > deadline_s:
                if b"ok" in heard.split(b"\r\n"):
                    raise UserError("it stopped, but its REPL does not answer; it restarts by itself in two minutes")
                raise NoReply(f"no reply on {name}; an update needs the transmitter's own USB port")


def update(name: str, board: Board | None, timeout_s: float, advance: Callable[[float], None]) -> None:
    """`board` replaces the transmitter's own board file."""
    try:
        enter_maintenance(name, timeout_s)
        with (
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.closing(SerialTransport(name, timeout=60)) as repl,
        ):
            repl.enter_raw_repl(soft_reset=False, timeout_overall=timeout_s)
            try:
                _install(repl, board, advance)
            finally:
                repl.exec_raw_no_follow(_RESTART)
    except (TransportError, OSError) as error:
        reason = " ".join(str(error).split())[-120:]
        raise UserError(f"the update broke off ({reason}); the settings are safe, so run it again") from error


def _install(repl: Any, board: Board | None, advance: Callable[[float], None]) -> None:
    repl.exec(_HELPERS)
    version = ".".join(map(str, repl.eval("sys.implementation.version[:3]")))
    if f"-v{version}.uf2" not in runtime.NAME:
        raise UserError(f"it runs MicroPython {version}; export its settings, and flash a UF2 from `rtdtx build`")
    running = repl.eval("sys.path[0]")
    stored_board = repl.eval(f"read({running + '/board.json'!r})")
    if running not in contents.FOLDERS:
        raise UserError("rtdtx is not installed on it; flash a UF2 from `rtdtx build` first")
    try:
        config = board.config if board else json.loads(stored_board)
    except ValueError as error:
        raise UserError("its board file is damaged; name one with --board") from error
    for folder in store.FOLDERS:
        check_settings(repl.eval(f"read({folder + store.FILE_NAME!r})"), config)

    files = contents.firmware_files(config, contents.FOLDERS[1 - contents.FOLDERS.index(running)])
    total = sum(map(len, files.values()))
    for path, data in files.items():
        # Only a rename makes a file visible, and only boot.py, the last, makes the new firmware run.
        # The draft stays in its folder: cut short, a rename between folders can hide an unrelated entry.
        draft = path + ".new"
        repl.exec(f"make_folders({path!r}); draft = open({draft!r}, 'wb')")
        for start in range(0, len(data), _CHUNK):
            chunk = data[start : start + _CHUNK]
            repl.exec(f"draft.write(binascii.a2b_base64({binascii.b2a_base64(chunk, newline=False)!r}))")
            advance(len(chunk) / total)
        repl.exec("draft.close()")
        if repl.fs_hashfile(draft, "sha256", chunk_size=_CHUNK) != hashlib.sha256(data).digest():
            raise UserError(f"{path} arrived damaged; the old firmware still runs, so try again")
        repl.exec(f"os.rename({draft!r}, {path!r})")


def check_settings(data: bytes, config: dict[str, Any]) -> None:
    """An update must never be the reason that a calibration stops loading."""
    try:
        values = flat(store.decode(data, grouped(schema.defaults(config["defaults"])))[1])
        settings_text.check(values, len(config["converters"]))
    except store.NewerFormat as error:
        raise UserError("its settings were stored by a newer rtdtx; update this one instead") from error
    except ValueError:
        return  # a damaged copy is no worse afterwards
    except UserError as error:
        raise UserError(f"its settings do not suit the new firmware and board ({error}); change them first") from error
