"""The frame around every view: the bar, the banners, and the beat that tells the browser that it is live."""

import time
from functools import partial
from pathlib import Path

from nicegui import ui

from rtdtx_tools.ui import wording
from rtdtx_tools.ui.parts.banners import Banners
from rtdtx_tools.ui.parts.health import Health
from rtdtx_tools.ui.parts.simulator import simulator_bar
from rtdtx_tools.ui.parts.widgets import box, button, text
from rtdtx_tools.ui.shared_state import SharedState
from rtdtx_tools.ui.tab import Tab, View
from rtdtx_tools.ui.views.calibrate import Calibrate
from rtdtx_tools.ui.views.connect import Connect
from rtdtx_tools.ui.views.live import Live
from rtdtx_tools.ui.views.selftest import SelfTest
from rtdtx_tools.ui.views.settings import Settings
from rtdtx_tools.ui.views.verify import Verify

_STATIC = Path(__file__).parent / "static"
_TICK_S = 0.2
_VIEWS: dict[str, tuple[str, type[View]]] = {
    "connect": ("Connect", Connect),
    "live": ("Live", Live),
    "settings": ("Settings", Settings),
    "calibrate": ("Calibrate", Calibrate),
    "verify": ("Verify", Verify),
    "selftest": ("Self-test", SelfTest),
}


class Page:
    def __init__(self, shared: SharedState, wanted: str) -> None:
        self._tab = Tab(shared, self._go)
        self._worker = shared.worker
        self._wanted = wanted if wanted in _VIEWS else "live"
        self._shown: tuple[str, str] | None = None
        self._view: View | None = None
        style, script = ((_STATIC / name).read_text(encoding="utf-8") for name in ("page.css", "page.js"))
        ui.add_head_html(f"<style>{style}</style><script>{script}</script>")
        ui.colors(primary="#17608f", negative="#b3121b", positive="#14692e")
        with box("top"):
            self._draw_bar()
            self._banners = Banners(self._tab)
        self._main = box("view")
        if shared.simulation:
            simulator_bar(self._tab, shared.simulation)
        self._beat = text("", "beat")
        self._tick()
        ui.timer(_TICK_S, self._tick)

    def _draw_bar(self) -> None:
        with box("bar", "header"):
            text("rtdtx", "brand", "h1")
            with box("", "nav"):
                self._links = {
                    name: button(title, partial(self._go, name), "quiet").props("color=white")
                    for name, (title, _) in _VIEWS.items()
                }
            self._identity = text("", "identity")
            with box("glance live"):
                self._glance = text("")
                self._health = Health()

    def _go(self, name: str) -> None:
        self._wanted = name
        if not self._tab.client.is_deleted:
            self._tab.client.run_javascript(f"rtdtx.remember('{name}')")
            self._tick()

    def _tick(self) -> None:
        """The beat comes last, so that a view that fails to draw leaves the page stale."""
        unit, sample = self._worker.unit, self._worker.live()
        name = self._wanted if unit or not _VIEWS[self._wanted][1].needs_unit else "connect"
        shown = (name, f"{unit.serial} {unit.firmware} {unit.converters}" if unit and name != "connect" else "")
        if shown != self._shown or not self._view:
            self._view = None
            self._main.clear()
            with self._main:
                self._view = _VIEWS[name][1](self._tab)
            self._shown = shown
            for each, link in self._links.items():
                link.props(f"aria-current={'page' if each == name else 'false'}")
        for each, link in self._links.items():
            link.set_enabled(bool(unit) or not _VIEWS[each][1].needs_unit)
        self._identity.text = (wording.text_of(unit, "tag") or unit.serial) if unit else "Not connected"
        reading = sample.reading if sample else None
        value = reading.temperature if reading else None
        self._glance.text = (
            f"{wording.figure(value)} {wording.symbol(reading.unit)}" if reading and value is not None else ""
        )
        self._health.show(reading.health if reading else None)
        self._banners.tick()
        self._view.tick()
        self._beat.text = str(int(time.monotonic()))
