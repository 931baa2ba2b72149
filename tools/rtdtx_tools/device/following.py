"""Reads one transmitter, or several on a bus, again and again through breaks in contact."""

import time
from dataclasses import dataclass, replace
from typing import Any

from rtdtx_tools.device import links, ports
from rtdtx_tools.device.reading import Reading
from rtdtx_tools.device.transmitter import Target, Transmitter, connect
from rtdtx_tools.errors import UserError

_NAMES_KEEP_S = 60


class OneUnitOnly(UserError):
    pass


@dataclass(frozen=True)
class Identity:
    serial: str
    converters: int


class Follower:
    """Each address stays tied to the unit that first answered there. Raises if none answers at the start."""

    def __init__(self, target: Target, addresses: list[int] | None = None) -> None:
        self.addresses = addresses or [target.bus.address]
        self.known: dict[int, Identity] = {}
        self._names: dict[int, tuple[float, dict[str, Any]]] = {}  # when they were read, and their registers
        self._bus_port = None
        self._link: links.Link | None = None
        if addresses:
            self._bus_port = target.port or ports.find()
            if target.via == "usb" or ports.is_console(self._bus_port):
                raise OneUnitOnly(f"{self._bus_port} reaches one unit only; --addresses needs RS-485 or a gateway")
            target = replace(target, port=self._bus_port, via="modbus")
        self._target = target
        errors = []
        for address in self.addresses:
            try:
                self._identify(address)
            except (links.NoReply, links.LostPort) as error:
                errors.append(error)
                self.close()
            except UserError:
                self.close()
                raise
        if not self.known:
            raise errors[0]

    def read(self, address: int) -> Reading | str:
        """A reading, or why there is none."""
        try:
            device = self._identify(address)
            return Reading.from_registers(self._read_names(address, device) | device.readings())
        except UserError as error:
            self.close()
            return str(error)

    def close(self) -> None:
        if self._link:
            self._link.close()
            self._link = None

    def _read_names(self, address: int, device: Transmitter) -> dict[str, Any]:
        """Seldom, since they seldom change."""
        if address not in self._names or time.monotonic() > self._names[address][0] + _NAMES_KEEP_S:
            self._names[address] = time.monotonic(), device.names()
        return self._names[address][1]

    def _identify(self, address: int) -> Transmitter:
        """Before every reading, since a unit can be swapped between two of them."""
        bus = replace(self._target.bus, address=address)
        if not self._link and self._bus_port and self.known:
            self._link = links.open_bus(self._bus_port, bus, self._target.timeout_s, retries=1)
        if isinstance(self._link, links.RtuLink):
            self._link.switch(bus)
        device = Transmitter(self._link) if self._link else connect(replace(self._target, bus=bus))
        self._link = device.link
        first = self.known.setdefault(address, Identity(device.serial, device.converters))
        if device.serial != first.serial:
            raise UserError(f"another transmitter (serial {device.serial}) is on the port")
        return device
