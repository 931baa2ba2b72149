"""Connect: the ports, a scan, and the units that it finds."""

import asyncio
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial

from nicegui import ui

from rtdtx.settings import schema
from rtdtx_tools.commands.scan import parse_addresses
from rtdtx_tools.device import ports, search
from rtdtx_tools.device.links import Bus
from rtdtx_tools.device.settling import Cancelled
from rtdtx_tools.errors import UserError
from rtdtx_tools.files.settings_text import parse_value
from rtdtx_tools.ui import wording
from rtdtx_tools.ui.parts.widgets import Redrawn, box, button, card, entry, notice, table, text, typed_choice
from rtdtx_tools.ui.shared_state import Task
from rtdtx_tools.ui.tab import Tab, View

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
        target, typed = tab.shared.target, self._task.typed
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
                        names = {name: name for name in getattr(setting, "names", ())}
                        typed_choice(setting.name.replace("_", " ").capitalize(), names, typed, setting.name)
                with box("actions"):
                    button("Connect", self._connect, "main")
            with card("Units on the bus"):
                text("A scan tries each address, baud rate and parity on that port, likely ones first.", "muted")
                with box("actions"):
                    entry("Addresses to scan", typed, "addresses", on_enter=self._scan)
                    self._start = button("Scan", self._scan)
                    self._stop = button("Stop", self.worker.cancel)
                self._bar = ui.linear_progress(show_value=False, size="6px").props("instant-feedback aria-label=Scan")
                self._attempt = text("", "muted")
                self._results = Redrawn(self._draw_found)

    def tick(self) -> None:
        task, worker = self._task, self.worker
        if time.monotonic() > self._listed_s + _LISTING_S:
            self._ports, self._listed_s = ports.listed(), time.monotonic()
        self._state.show((worker.unit, worker.trouble, worker.activity == "connecting"))
        self._list.show((self._ports, task.typed["port"]))
        self._results.show((task.version, len(task.found)))
        attempt = task.attempt
        for element in (self._bar, self._attempt, self._stop):
            element.set_visibility(bool(attempt))
        self._start.set_enabled(not attempt)
        if attempt:
            self._bar.value = attempt[1] / attempt[2]
            self._attempt.text = "Trying {}: {} of {}".format(*attempt)

    def _draw_state(self) -> None:
        unit = self.worker.unit
        if self.worker.activity == "connecting":
            notice("Connecting…")
        elif not unit:
            notice(self.tab.words(self.worker.trouble), "error")
        else:
            with card("Waiting for" if self.worker.trouble else "Connected"):
                facts = (
                    wording.text_of(unit, "tag") or "none",
                    unit.serial,
                    unit.firmware,
                    str(unit.converters),
                    unit.route,
                )
                table(("Tag", "Serial number", "Firmware", "Sensors", "Through"), [facts])
                with box("actions"):
                    button("Disconnect", self._disconnect)

    def _draw_ports(self) -> None:
        if not self._ports:
            notice("No port is found. Plug in the transmitter or its RS-485 adapter, or type a gateway's address.")
        for name, description in self._ports.items():
            is_chosen = name == self._task.typed["port"]
            with box("tile", "button").on("click", partial(self._port.set_value, name), []) as tile:
                tile.props(f"aria-pressed={str(is_chosen).lower()}")
                text(description, "", "strong")
                text(name, "muted")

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
        if name := self._task.typed["port"].strip():
            return name
        raise UserError("choose a port first")

    async def _connect(self) -> None:
        with self.tab.reporting():
            values = {each.name: parse_value(each, self._task.typed[each.name]) for each in schema.BUS[:4]}
            await self._begin(self._port_name(), Bus.from_settings(values))

    async def _open(self, bus: Bus) -> None:
        self.worker.cancel()
        while self._task.attempt:
            await asyncio.sleep(0.05)
        with self.tab.reporting():
            await self._begin(self._task.port, bus)

    async def _begin(self, port: str, bus: Bus) -> None:
        given = self.tab.shared.target
        begun = self.worker.begin(replace(given, port=port, bus=bus, via=given.via if port == given.port else "auto"))
        with suppress(UserError):  # the worker keeps it as its trouble
            await asyncio.wrap_future(begun)
            if not self._port.is_deleted:  # the user may have moved on
                self.tab.go("live")

    async def _disconnect(self) -> None:
        with self.tab.reporting():
            await asyncio.wrap_future(self.worker.end())

    async def _scan(self) -> None:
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

        with self.tab.reporting(task):
            port, attempts = self._port_name(), search.plan(parse_addresses(task.typed["addresses"]), [], [])
            self.worker.check_idle()
            task.port, task.found, task.error, task.attempt = port, [], "", (port, 0, len(attempts))
            task.touch()
            try:
                await asyncio.wrap_future(self.worker.run_with_port_closed(scan, "scanning"))
            finally:
                task.attempt = None
