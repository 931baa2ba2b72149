"""Files: the tag list and the clients' set-ups, the log, and the records that this computer keeps."""

import asyncio
from functools import partial
from urllib.parse import quote

from rtdtx_tools.errors import UserError
from rtdtx_tools.files import archive
from rtdtx_tools.files.numbers import parse_number
from rtdtx_tools.generators import clients, tag_list
from rtdtx_tools.generators.clients.installation import Installation
from rtdtx_tools.ui import file_log, wording
from rtdtx_tools.ui.file_log import FileLog
from rtdtx_tools.ui.observation import Unit
from rtdtx_tools.ui.parts.widgets import (
    Cell,
    Redrawn,
    box,
    button,
    card_with_help,
    entry,
    link_button,
    notice,
    table,
    text,
    typed_tick,
    verdict,
)
from rtdtx_tools.ui.tab import Tab, View
from rtdtx_tools.ui.tab_memory import Report

_CLIENTS = {
    "home-assistant": ("Home Assistant", "yaml"),
    "esphome": ("ESPHome", "yaml"),
    "node-red": ("Node-RED", "json"),
    "telegraf": ("Telegraf", "conf"),
}
_LISTED = 30
_VERDICTS = {"pass": "good", "fail": "error"}


class Files(View):
    needs_unit = False

    def __init__(self, tab: Tab) -> None:
        super().__init__(tab)
        self._typed = tab.form("files")
        with box("stack column-view"):
            if self.worker.unit:
                self._draw_clients()
            else:
                notice("Connect a transmitter to get its tag list, and to log its readings.")
            with card_with_help("Log to a file", "logging.md"):
                self._log = Redrawn(self._draw_log)
                self._count = text("", "muted")
            with card_with_help("Kept records", "verification.md"):
                self._search = tab.memory.form("records")
                entry("Find a tag or a serial number", self._search, "words", on_enter=self._find).classes("medium")
                self._records = Redrawn(self._draw_records)
        self._records.redraw()

    def tick(self) -> None:
        log = self.worker.log
        self._log.show((log, log and log.failure))
        self._count.text = f"Readings logged so far: {log.readings}" if log else ""
        self._count.set_visibility(bool(log))

    def _unit(self) -> Unit:
        if not self.worker.unit:
            raise UserError("no transmitter is connected")
        return self.worker.unit

    def _draw_clients(self) -> None:
        unit, target = self._unit(), self.worker.last_target
        self._typed.setdefault("port", target.port or "" if target and not unit.is_over_usb else clients.USUAL_PORT)
        with card_with_help("For a PLC", "plc.md"):
            text("The tag list has every register, with its address, type and unit.")
            with box("actions"):
                button("Download the tag list", self._download_tags)
        with card_with_help("For other programs", "clients.md"):
            text("Each file is a ready set-up for this transmitter, with the settings that it has now.")
            hint = "As that program sees it: a serial port, or tcp://HOST:PORT"
            entry("The program's RS-485 port", self._typed, "port", hint).classes("medium")
            with box("actions"):
                for name, (title, _) in _CLIENTS.items():
                    button(title, partial(self._download_set_up, name))

    def _download_tags(self) -> None:
        unit = self._unit()
        self.tab.download(tag_list.to_csv(tag_list.rows(unit.settings, unit.converters)), f"tags-{unit.serial}.csv")

    def _download_set_up(self, name: str) -> None:
        unit, client = self._unit(), clients.load(name)
        installation = Installation(f"{unit.converters}-sensor", self._typed["port"].strip(), unit.settings)
        self.tab.download(client.configuration(installation) + "\n", f"rtdtx-{name}.{_CLIENTS[name][1]}")
        self.tab.memory.report(
            *self.tab.memory.reports, Report(self.tab.words(client.assumptions(installation)), "info")
        )

    def _draw_log(self) -> None:
        log, unit, typed = self.worker.log, self.worker.unit, self._typed
        if log:
            goes_on = f"rtdtx is logging to “{log.name}”. It goes on while rtdtx runs, even if you close this page."
            notice(self.tab.words(log.failure) or goes_on, "error" if log.failure else "good")
            with box("actions"):
                button("Stop logging", self._stop_log)
        elif unit:
            typed.setdefault("name", f"log-{unit.serial}")
            typed.setdefault("interval", "10")
            with box("fields"):
                entry("Name of the log", typed, "name", "A log that exists is continued", self._start_log)
                entry("A row every", typed, "interval", on_enter=self._start_log).props("suffix=s")
            with box("actions"):
                button("Start logging", self._start_log)
                typed_tick("A file for each day", typed, "daily")
        if names := list(file_log.files())[:_LISTED]:
            table(("Log", "File"), ((name, partial(self._link, "Download", "logs", name)) for name in names))
            text(f"The logs are in {file_log.folder()}.", "muted")

    async def _start_log(self) -> None:
        typed, unit = dict(self._typed), self._unit()
        interval_s = float(parse_number(typed["interval"].strip().removesuffix("s"), "the time between two rows"))
        await asyncio.wrap_future(
            self.worker.start_log(partial(FileLog, unit, typed["name"], interval_s, bool(typed.get("daily"))))
        )
        self.tab.say("logging has started")

    async def _stop_log(self) -> None:
        await asyncio.wrap_future(self.worker.stop_log())
        self.tab.say("logging has stopped")

    def _find(self) -> None:
        self._records.redraw()

    def _draw_records(self) -> None:
        found, count = archive.latest(_LISTED, self._search.get("words", "").strip())
        if not found:
            text("No record is found. Each verification keeps one here.", "muted")
            return
        table(("When", "Tag or serial number", "Sensor", "Result", "Record"), map(self._row, found))
        shown = f"These are the latest {len(found)} of {count}. " * (count > len(found))
        text(f"{shown}The records are in {archive.folder()}.", "muted")

    def _row(self, kept: archive.Kept) -> list[Cell]:
        def draw_links() -> None:
            if kept.path.with_suffix(".html").is_file():
                self._link("Open", "records", kept.path.parent.name, kept.path.stem + ".html")
            self._link("JSON", "records", kept.path.parent.name, kept.path.name)

        result = partial(verdict, wording.sentence(kept.verdict)[:-1], _VERDICTS.get(kept.verdict, "warning"))
        return [kept.when, kept.key, kept.sensor, result, draw_links]

    def _link(self, label: str, *parts: str) -> None:
        link = link_button(label, "/".join([self.tab.shared.root, *map(quote, parts)]), "quiet")
        link.props("target=_blank" if parts[-1].endswith(".html") else "download")
