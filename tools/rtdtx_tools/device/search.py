"""Looks for transmitters on a port."""

from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace

from rtdtx.registers import addresses
from rtdtx.settings import schema
from rtdtx_tools.device import links, ports
from rtdtx_tools.device.links import Bus, ConsoleLink, ExceptionReply, LostPort, NoReply, RtuLink
from rtdtx_tools.device.transmitter import Transmitter

_BAUDS = (19200, 9600, 38400, 115200, 57600, 4800, 2400, 1200)
_PARITIES = ("even", "none", "odd")
_LOW_ADDRESSES = 10


@dataclass(frozen=True)
class Found:
    bus: Bus
    serial: str
    firmware: str


def plan(addresses: list[int], bauds: list[int], parities: list[str]) -> list[Bus]:
    """The first address in every format, then the next few, then the rest."""
    formats = [(baud, parity) for baud in bauds or _BAUDS for parity in parities or _PARITIES]
    formats.sort(key=lambda each: each[1] == "odd")
    rounds = (addresses[:1], addresses[1:_LOW_ADDRESSES], addresses[_LOW_ADDRESSES:])
    return [Bus(address, *each) for group in rounds for each in formats for address in group]


def search(
    name: str, attempts: list[Bus], timeout_s: float, everything: bool, show: Callable[[str, int, int], None]
) -> Iterator[Found]:
    """A bus has one format, so after a find only that one is tried, unless `everything` is asked for."""
    if ports.is_console(name):
        with Transmitter(ConsoleLink(name, 5)) as device:
            yield Found(Bus.from_settings(device.settings()), device.serial, device.firmware)
        return
    is_gateway = ports.is_network(name)
    if is_gateway:  # it sets the format itself
        attempts = list(dict.fromkeys(Bus(each.address) for each in attempts))
        _check_gateway(name, attempts[0], max(timeout_s, 0.5))
    link = links.open_bus(name, attempts[0], timeout_s, retries=0)
    done = 0
    try:
        while done < len(attempts):
            bus = attempts[done]
            show(f"address {bus.address}" if is_gateway else str(bus), done, len(attempts))
            done += 1
            link.switch(bus)
            found = _probe(link)
            if found:
                yield found
                if not everything:
                    attempts = attempts[:done] + [
                        each for each in attempts[done:] if replace(each, address=bus.address) == bus
                    ]
    finally:
        link.close()


def _check_gateway(name: str, bus: Bus, timeout_s: float) -> None:
    """So that the wrong framing is not tried on every address."""
    with closing(links.open_bus(name, bus, timeout_s, retries=0)) as link, suppress(NoReply, LostPort, ExceptionReply):
        link.read(addresses.PRODUCT, 1)
    if not link.has_heard:
        links.check_framing(name, bus, timeout_s)


def _own_format(link: RtuLink) -> Bus:
    """Through a gateway, only the transmitter can tell."""
    if link.read(addresses.STATUS, 1)[0] & addresses.DEFAULT_BUS:
        return link.bus
    try:
        block = link.read(addresses.IN_FORCE, len(schema.BUS))
    except ExceptionReply:  # firmware 1.0.0
        block = link.read(schema.BUS[0].address, len(schema.BUS))
    return replace(Bus.from_settings(dict(zip(schema.BUS_NAMES, block, strict=True))), address=link.bus.address)


def _probe(link: RtuLink) -> Found | None:
    try:
        if link.read(addresses.PRODUCT, 1) != [addresses.PRODUCT_ID]:
            return None
    except (NoReply, ExceptionReply):
        return None
    quick = link.timeout_s
    link.timeout_s, link.retries = max(quick, 1), 2
    device = Transmitter(link)
    bus = _own_format(link) if ports.is_network(link.name) else link.bus
    link.timeout_s, link.retries = quick, 0
    return Found(bus, device.serial, device.firmware)
