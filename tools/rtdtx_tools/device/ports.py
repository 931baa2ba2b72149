"""Finding and opening serial ports and gateways."""

import errno
import json
import os
import re
import select
import socket
import time
from pathlib import Path
from urllib.parse import urlsplit

import platformdirs
import serial
from serial.tools import list_ports

from rtdtx_tools.errors import UserError

_RASPBERRY_PI = 0x2E8A
_MICROPYTHON = 0x0005  # its USB product ID on an RP2040
_HEARTBEAT_S = 10
_MODBUS_TCP_PORT = 502
_GATEWAYS = "tcp://HOST:PORT for Modbus TCP, or socket://HOST:PORT for RTU over TCP"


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
    # Of several units, only the bus lets --address choose.
    names = names or [simulation["rs485" if "usb2" in simulation else "usb"] for simulation in _simulations()]
    names = names or [port.device for port in found]  # built-in ports are rarely the ones meant
    if not names:
        raise UserError("no serial port found; plug in the transmitter or its RS-485 adapter, or start `rtdtx sim`")
    if len(names) > 1:
        raise UserError(f"there are several ports ({', '.join(sorted(names))}); choose one with --port")
    return names[0]


def listed() -> dict[str, str]:
    """Every port worth offering, with a few words on it; the likely ones first."""
    found = sorted(list_ports.comports(), key=lambda port: (port.vid != _RASPBERRY_PI, port.device))
    usb = {
        port.device: "Transmitter, USB" if port.vid == _RASPBERRY_PI else port.description
        for port in found
        if port.vid is not None
    }
    virtual = {
        name: "Virtual transmitter, " + ("RS-485" if key == "rs485" else f"USB {key.removeprefix('usb')}".rstrip())
        for simulation in _simulations()
        for key, name in sorted(simulation.items(), key=lambda item: item[0] == "rs485")
    }
    return usb | virtual | {port.device: "Built-in port" for port in found if port.vid is None}


def micropython_boards() -> dict[str, str]:
    """The USB ports that may be transmitters, by serial number: a name can change when a board restarts."""
    found = [port for port in list_ports.comports() if (port.vid, port.pid) == (_RASPBERRY_PI, _MICROPYTHON)]
    return {port.serial_number or port.device: port.device for port in found}


def is_simulated(name: str) -> bool:
    return any(name in simulation.values() for simulation in _simulations())


def is_console(name: str) -> bool | None:
    """Whether this is the transmitter's own USB port; None where only trying can tell."""
    if is_modbus_tcp(name):
        return False
    for simulation in _simulations():
        if name in simulation.values():
            return name != simulation["rs485"]
    for port in list_ports.comports():
        if port.vid is not None and os.path.realpath(port.device).lower() == os.path.realpath(name).lower():
            return bool(port.vid == _RASPBERRY_PI)
    return None


def is_modbus_tcp(name: str) -> bool:
    return name.lower().startswith("tcp://")


def is_network(name: str) -> bool:
    """A gateway of either kind."""
    return name.lower().startswith(("tcp://", "socket://"))


def endpoint(name: str) -> tuple[str, int]:
    """A gateway's host and port."""
    try:
        parts = urlsplit(name)
        port = _MODBUS_TCP_PORT if parts.port is None and is_modbus_tcp(name) else parts.port
        host = parts.hostname or ""
        if port and re.fullmatch(r"[\w.:%-]+", host) and parts.path in ("", "/") and "@" not in parts.netloc:
            return host, port
    except ValueError:
        pass
    raise UserError(f"cannot read the port {name[:80]!r}; write {_GATEWAYS}, with a PORT from 1 to 65535")


def url(scheme: str, host: str, port: int) -> str:
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"


def other_framing(name: str) -> tuple[str, str]:
    """The same host and port as the other kind of gateway, and what that kind is called."""
    scheme, framing = ("socket", "RTU over TCP") if is_modbus_tcp(name) else ("tcp", "Modbus TCP")
    return url(scheme, *endpoint(name)), framing


def open_connection(name: str, timeout_s: float) -> socket.socket:
    try:
        return socket.create_connection(endpoint(name), timeout_s)
    except (OSError, UnicodeError) as error:
        why = getattr(error, "strerror", None) or error
        raise UserError(f"cannot connect to {name} ({why}); check the gateway's address and port") from error


class Connection:
    """To a gateway, with as much of a serial port's interface as a link needs."""

    def __init__(self, name: str, timeout_s: float) -> None:
        self.timeout = timeout_s
        self._socket = open_connection(name, timeout_s)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)

    @property
    def in_waiting(self) -> int:
        return len(self._socket.recv(4096, socket.MSG_PEEK)) if self._is_readable(0) else 0

    def read(self, size: int) -> bytes:
        if not (size and self._is_readable(self.timeout)):
            return b""
        if data := self._socket.recv(size):
            return data
        raise ConnectionResetError("closed by the gateway")

    def write(self, data: bytes) -> None:
        self._socket.sendall(data)

    def close(self) -> None:
        self._socket.close()

    def _is_readable(self, timeout_s: float) -> bool:
        if self._socket.fileno() < 0:
            raise ConnectionResetError("closed")
        return bool(select.select([self._socket], [], [], timeout_s)[0])


def check_scheme(name: str) -> None:
    """Refuse what is meant as a gateway but does not say of which kind."""
    scheme, marker, _ = name.lower().partition("://")
    if is_network(name):
        endpoint(name)
    elif re.fullmatch(r"[\w.-]+:\d+|[\d.]{7,}|(tcp|socket):.*", name.lower()) or (
        marker and re.search("tcp|modbus|rtu|udp|http|telnet", scheme)
    ):
        raise UserError(f"cannot read the port {name[:80]!r}; for a gateway write {_GATEWAYS}")


def open_port(name: str, baud: int, parity: str, stop_bits: int, timeout_s: float) -> serial.Serial:
    if is_modbus_tcp(name):
        raise UserError(f"{name} is a gateway, and this needs the transmitter's own USB port")
    if not os.path.exists(name):
        check_scheme(name)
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
    if is_network(name):
        return f"there is no port {name} ({error.__context__ or text}); check the gateway's address and port"
    if number == errno.ENOENT or "FileNotFoundError" in text or "refused" in text:
        return f"there is no port {name}; check the cable and the name, or leave out --port"
    if re.search(r"None, 31\)|WinError 31\b", text):  # Python makes a PermissionError of this too
        return f"the driver of {name} refuses it (Windows error 31); plug it in again, or change the CH340's driver"
    # Windows says "access is denied" of a port that is in use.
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
        return f"{name} is busy; close the terminal or other program that has it open"
    if number in (errno.EACCES, errno.EPERM):
        return f"no permission to open {name}; add yourself to its group (often dialout) and log in again"
    return f"cannot use {name} as a serial port ({text}); check --port"
