"""Connect: the ports, a scan, and the units that it finds."""

import asyncio
import time
from collections.abc import Awaitable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from nicegui import background_tasks

from rtdtx.settings import schema
from rtdtx_tools.commands.scan import parse_addresses
from rtdtx_tools.device import ports, search
from rtdtx_tools.device.links import Bus
from rtdtx_tools.device.settling import Cancelled
from rtdtx_tools.errors import UserError
from rtdtx_tools.files.settings_text import parse_value
from rtdtx_tools.ui import setting_words, wording
from rtdtx_tools.ui.parts.progress import ProgressBar
from rtdtx_tools.ui.parts.widgets import Redrawn, box, button, card, entry, notice, table, text, tile, typed_choice
from rtdtx_tools.ui.shared_state import Task
from rtdtx_tools.ui.tab import Tab, View, failure_of

_LISTING_S = 2
_SCAN_WAIT_S = 0.06


class Searching(Task):
    def __init__(self) -> None:
        super().__init__()
        self.port = ""  # of the latest scan
        self.found: list[search.Found] = []
        self.attempt: tuple[str, int, int] | None = None  # while it scans


class Connect(View):
    needs_unit = False

    def __init__(self, tab: Tab) -> None:
        super().__init__(tab)
        self._task = tab.shared.task(Searching, of_unit=False)
        self._ports = ports.listed()
        self._listed_s = time.monotonic()
        target = tab.worker.last_target or tab.shared.target
        self._typed = typed = tab.memory.form("connect", about=target)
        if not typed:
            typed |= {name: str(value) for name, value in vars(target.bus).items()}
            typed |= {"port": target.port or next(iter(self._ports), ""), "addresses": "1-247"}
        self._state = Redrawn(self._draw_state)
        with box("side-by-side roomy"):
            with card("Ports found"):
                self._list = Redrawn(self._draw_ports, "tiles")
                hint = (
                    "A serial port, or a gateway: tcp://HOST:PORT for Modbus TCP, socket://HOST:PORT for RTU over TCP"
                )
                self._port = entry("Port", typed, "port", hint, self._connect)
                text("Over RS-485 or a gateway; USB needs none of these", "", "h3")
                with box("fields four"):
                    entry("Address", typed, "address", on_enter=self._connect)
                    for setting in schema.BUS[1:4]:
                        typed_choice(setting_words.label(setting), setting_words.options(setting), typed, setting.name)
                with box("actions"):
                    button("Connect", self._connect, "main")
            with card("Units on the bus"):
                text("A scan tries each address, baud rate and parity on that port, likely ones first.", "muted")
                with box("actions"):
                    entry("Addresses to scan", typed, "addresses", on_enter=self._scan)
                    self._start = button("Scan", self._scan)
                    self._stop = button("Stop", self.worker.cancel, is_free=True)
                self._bar = ProgressBar("The scan")
                self._results = Redrawn(self._draw_found)

    def tick(self) -> None:
        task, worker = self._task, self.worker
        if time.monotonic() > self._listed_s + _LISTING_S:
            self._ports, self._listed_s = ports.listed(), time.monotonic()
        self._state.show((worker.unit, worker.trouble, worker.activity == "connecting"))
        self._list.show((self._ports, self._typed["port"]))
        self._results.show((task.version, len(task.found)))
        attempt = task.attempt
        for element in (self._bar.element, self._stop):
            element.set_visibility(bool(attempt))
        self._start.set_enabled(not attempt)
        if attempt:
            self._bar.show_part(f"Trying {attempt[0]}.", time.monotonic() - task.began_s, attempt[1] / attempt[2])

    def _draw_state(self) -> None:
        unit = self.worker.unit
        if self.worker.activity == "connecting":
            notice("Connecting…")
        elif not unit:
            notice(self.tab.words(self.worker.trouble), "error")
            with card(), box("card-head"):
                text("Is your Pico new? It needs the firmware before it can be found.", "grows")
                button("Install on a new Pico", partial(self.tab.go, "install"), "main")
        else:
            with card("Waiting for" if self.worker.trouble else "Connected"):
                tag = wording.text_of(unit, "tag")
                text(f"{tag}, " * bool(tag) + f"serial number {unit.serial}", "", "strong")
                sensors = f"{unit.converters} sensor input{'s' * (unit.converters > 1)}"
                text(f"It has {sensors} and firmware {unit.firmware}. It is reached through {unit.route}.", "wraps")
                with box("actions"):
                    button("Disconnect", self._disconnect)

    def _draw_ports(self) -> None:
        if not self._ports:
            notice("No port is found. Plug in the transmitter or its RS-485 adapter, or type a gateway's address.")
        for name, description in self._ports.items():
            element = tile(description, name, partial(self._choose_port, name))
            element.props["aria-pressed"] = str(name == self._typed["port"]).lower()

    def _choose_port(self, name: str) -> None:
        self._port.value = name

    def _draw_found(self) -> None:
        task = self._task
        notice(self.tab.words(task.error), "error")
        if task.found:
            rows = [
                (str(each.bus), each.serial, each.firmware, partial(button, "Open", partial(self._open, each.bus)))
                for each in task.found
            ]
            table((f"On {task.port}", "Serial number", "Firmware", ""), rows, [3])

    def _port_name(self) -> str:
        if name := self._typed["port"].strip():
            return name
        raise UserError("choose a port first")

    async def _connect(self) -> None:
        values = {each.name: parse_value(each, self._typed[each.name]) for each in schema.BUS[:4]}
        await self._begin(self._port_name(), Bus.from_settings(values))

    async def _open(self, bus: Bus) -> None:
        self.worker.cancel()
        while self._task.attempt:
            await asyncio.sleep(0.05)
        await self._begin(self._task.port, bus)

    async def _begin(self, port: str, bus: Bus) -> None:
        given = self.tab.shared.target
        begun = self.worker.begin(replace(given, port=port, bus=bus, via=given.via if port == given.port else "auto"))
        with suppress(UserError):  # the worker keeps it as its trouble
            await asyncio.wrap_future(begun)
            self.tab.go("live")

    async def _disconnect(self) -> None:
        await asyncio.wrap_future(self.worker.end())
        self.tab.say("disconnected, so the port is free for other programs")

    def _scan(self) -> None:
        task = self._task

        def show(place: str, done: int, total: int) -> None:
            if self.worker.is_cancelled():
                raise Cancelled("stopped")
            task.attempt = (place, done + 1, total)

        def scan() -> None:
            with suppress(Cancelled):
                for each in search.search(port, attempts, _SCAN_WAIT_S, False, show):
                    task.found.append(each)
                if not task.found:
                    raise UserError(f"no transmitter found on {port}; check the power, or swap D0 and D1")

        async def finish(scanning: Awaitable[None]) -> None:
            task.error, task.attempt = await failure_of(lambda: scanning), None
            task.touch()

        port, attempts = self._port_name(), search.plan(parse_addresses(self._typed["addresses"]), [], [])
        self.worker.check_idle()
        task.port, task.found, task.error, task.attempt = port, [], "", (port, 0, len(attempts))
        task.began_s = time.monotonic()
        task.touch()
        background_tasks.create(finish(asyncio.wrap_future(self.worker.run_with_port_closed(scan, "scanning"))))
