"""Finding and opening serial ports."""

import errno
import json
import os
import time
from pathlib import Path

import platformdirs
import serial
from serial.tools import list_ports

from rtdtx_tools.errors import UserError

_RASPBERRY_PI = 0x2E8A
_HEARTBEAT_S = 10


def simulations_folder() -> Path:
    """Each running `rtdtx sim` keeps touching a file here that names its ports."""
    return Path(os.environ.get("RTDTX_SIMULATIONS") or platformdirs.user_cache_path("rtdtx", False) / "simulations")


def _simulations() -> list[dict[str, str]]:
    running = []
    for path in simulations_folder().glob("*.json"):
        try:
            if time.time() - path.stat().st_mtime < _HEARTBEAT_S:
                running.append(json.loads(path.read_text(encoding="utf-8")))
        except (OSError, ValueError):
            continue  # it is just starting or ending
    return running


def find() -> str:
    found = list_ports.comports()
    names = [port.device for port in found if port.vid is not None]
    names = names or [simulation["usb"] for simulation in _simulations()]
    names = names or [port.device for port in found]  # built-in ports are rarely the ones meant
    if not names:
        raise UserError("no serial port found; plug in the transmitter or its RS-485 adapter, or start `rtdtx sim`")
    if len(names) > 1:
        raise UserError(f"there are several ports ({', '.join(sorted(names))}); choose one with --port")
    return names[0]


def is_console(name: str) -> bool | None:
    """Whether this is the transmitter's own USB port; None where only trying can tell."""
    for simulation in _simulations():
        if name in simulation.values():
            return name == simulation["usb"]
    for port in list_ports.comports():
        if port.vid is not None and os.path.realpath(port.device).lower() == os.path.realpath(name).lower():
            return bool(port.vid == _RASPBERRY_PI)
    return None


def open_port(name: str, baud: int, parity: str, stop_bits: int, timeout_s: float) -> serial.Serial:
    if os.path.realpath(name).startswith(("/dev/pts/", "/dev/ttys")):
        parity = "N"  # a pseudo-terminal has none, and may refuse it
    try:
        return serial.serial_for_url(
            name, baud, parity=parity, stopbits=stop_bits, timeout=timeout_s, write_timeout=5, exclusive=True
        )
    except Exception as error:  # pyserial lets termios errors through
        raise UserError(_explain(name, error)) from error


def _explain(name: str, error: Exception) -> str:
    number = getattr(error, "errno", None)
    text = str(error)
    if number == errno.ENOENT or "FileNotFoundError" in text or "refused" in text:
        return f"there is no port {name}; check the cable and the name, or leave out --port"
    # Windows says "access is denied" of a port that is in use.
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
        return f"{name} is busy; close the terminal or other program that has it open"
    if number in (errno.EACCES, errno.EPERM):
        return f"no permission to open {name}; add yourself to its group (often dialout) and log in again"
    return f"cannot use {name} as a serial port ({text}); check --port"
