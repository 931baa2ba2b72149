"""The frame around every view: the bar, the banners, the report, and the beat that tells the browser it is live."""

import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

from nicegui import ui

from rtdtx_tools.ui import scales, wording
from rtdtx_tools.ui.parts.banners import Banners
from rtdtx_tools.ui.parts.health import Health
from rtdtx_tools.ui.parts.simulator import simulator_bar
from rtdtx_tools.ui.parts.widgets import Redrawn, box, button, help_link, notice, text
from rtdtx_tools.ui.shared_state import SharedState
from rtdtx_tools.ui.tab import Tab, View
from rtdtx_tools.ui.views.calibrate import Calibrate
from rtdtx_tools.ui.views.connect import Connect
from rtdtx_tools.ui.views.files import Files
from rtdtx_tools.ui.views.guide import Guide
from rtdtx_tools.ui.views.install import Install
from rtdtx_tools.ui.views.live import Live
from rtdtx_tools.ui.views.loop_check import LoopCheck
from rtdtx_tools.ui.views.selftest import SelfTestAndCommands
from rtdtx_tools.ui.views.settings import Settings
from rtdtx_tools.ui.views.verify import Verify

_STATIC = Path(__file__).parent / "static"
_TICK_S = 0.2


class _Entry(NamedTuple):
    title: str
    view: type[View]
    help_page: str


_VIEWS = {
    "connect": _Entry("Connect", Connect, "troubleshooting.md"),
    "install": _Entry("Install", Install, "install.md"),
    "guide": _Entry("Guide", Guide, "commissioning.md"),
    "live": _Entry("Live", Live, "ui.md"),
    "settings": _Entry("Settings", Settings, "settings.md"),
    "calibrate": _Entry("Calibrate", Calibrate, "calibration.md"),
    "verify": _Entry("Verify", Verify, "verification.md"),
    "selftest": _Entry("Self-test", SelfTestAndCommands, "selftest.md"),
    "loop": _Entry("Loop check", LoopCheck, "commissioning.md"),
    "files": _Entry("Files", Files, "clients.md"),
}


class Page:
    def __init__(self, shared: SharedState, wanted: str, earlier_tab: str) -> None:
        self._tab = tab = Tab(shared, shared.new_memory(earlier_tab), self._go, self._refresh)
        self._worker = shared.worker
        self._wanted = wanted if wanted in _VIEWS else "live"
        self._shown: object = None
        self._view: View | None = None
        style, script = ((_STATIC / name).read_text(encoding="utf-8") for name in ("page.css", "page.js"))
        ui.add_head_html(f"<style>{style}</style><script>{script}rtdtx.begin('{tab.memory.id}');</script>")
        ui.colors(primary="#17608f", negative="#b3121b", positive="#14692e")
        with box("top"):
            self._draw_bar()
            self._banners = Banners(tab)
        self._main = box("view")
        with box("bottom") as bottom:
            with box("working").props("role=status") as self._working:
                ui.spinner(size="22px")
                text("rtdtx is working on it.")
            self._report = Redrawn(self._draw_report, "report")
            tab.footer.move(bottom)
            self._tick_simulator = simulator_bar(tab, shared.simulation) if shared.simulation else lambda: None
        self._beat = text("", "beat")
        self._tick()
        ui.timer(_TICK_S, self._tick)
        ui.on("went-back", lambda event: self._show(event.args))

    def _draw_bar(self) -> None:
        with box("bar", "header"):
            text("rtdtx", "brand", "h1")
            with box("", "nav").props("aria-label=Views"):
                self._links = {
                    name: button(each.title, partial(self._leave_for, name), "quiet", is_free=True).props("color=white")
                    for name, each in _VIEWS.items()
                }
                self._help = help_link("ui.md").props("color=white")
            self._identity = text("", "identity")
            with box("glance live"):
                self._glance = text("")
                self._health = Health()

    def _draw_report(self) -> None:
        memory = self._tab.memory
        if memory.reports:
            with box("stack grows"):
                for each in memory.reports:
                    notice(*each)
            button("Close", memory.report, "quiet", is_free=True)

    def _leave_for(self, name: str) -> None:
        self._tab.memory.report()
        self._go(name)

    def _go(self, name: str) -> None:
        if not self._tab.client.is_deleted:
            self._tab.client.run_javascript(f"rtdtx.remember('{name}')")
            self._show(name)

    def _show(self, name: object) -> None:
        self._wanted = name if isinstance(name, str) and name in _VIEWS else "live"

    def _tick(self) -> None:
        """The beat comes last, so that a view that fails to draw leaves the page stale."""
        self._refresh()
        self._beat.text = str(int(time.monotonic()))

    def _refresh(self) -> None:
        view = self._present_view()
        self._show_glance()
        self._banners.tick()
        self._working.set_visibility(self._tab.is_kept_waiting())
        self._report.show(self._tab.memory.reports)
        self._tick_simulator()
        view.tick()

    def _present_view(self) -> View:
        """Nothing that was drawn for one transmitter, or in one unit, stays for another: not even an open question."""
        unit = self._worker.unit
        name = self._wanted if unit or not _VIEWS[self._wanted].view.needs_unit else "connect"
        of_unit = unit and (unit.serial, unit.firmware, unit.converters, scales.of_reading(unit.settings, 0))
        shown = (name, of_unit, self._tab.degrees)
        if shown != self._shown or not self._view:
            if self._tab.dialog.value and not self._tab.memory.is_awaiting_report:
                self._tab.say("the question was closed, because it was out of date; nothing was done", "warning")
            self._tab.close_dialog()
            self._view = None
            self._main.clear()
            self._tab.footer.clear()
            with self._main:
                self._view = _VIEWS[name].view(self._tab)
            self._shown = shown
            self._help.props["href"] = f"{self._tab.shared.root}/help/{_VIEWS[name].help_page}"
        for each, link in self._links.items():
            link.props(f"aria-current={'page' if each == name else 'false'}")  # in this form, sent only if it is new
            link.set_enabled(bool(unit) or not _VIEWS[each].view.needs_unit)
        return self._view

    def _show_glance(self) -> None:
        unit, sample = self._worker.unit, self._worker.live()
        self._identity.text = (wording.text_of(unit, "tag") or unit.serial) if unit else "Not connected"
        reading = sample.reading if sample else None
        self._glance.text = wording.value(reading.temperature, reading.unit) if reading else ""
        has_alarm = reading and (reading.alarms or any(each.alarms for each in reading.sensors))
        alarm = "Trip" if reading and "trip" in reading.acting else "Alarm" if has_alarm else ""
        self._health.show(reading.health if reading else None, alarm=alarm)
