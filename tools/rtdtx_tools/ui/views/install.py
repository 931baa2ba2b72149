"""Install: put the firmware on a new Pico, or update a transmitter that runs."""

import asyncio
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from nicegui import ui

from rtdtx import VERSION
from rtdtx_tools.device.transmitter import Target
from rtdtx_tools.files import board as boards
from rtdtx_tools.files import settings_text
from rtdtx_tools.jobs import install, update
from rtdtx_tools.ui import wording
from rtdtx_tools.ui.parts import review
from rtdtx_tools.ui.parts.progress import ProgressBar
from rtdtx_tools.ui.parts.task_view import Step, TaskView
from rtdtx_tools.ui.parts.upload import drop_zone
from rtdtx_tools.ui.parts.widgets import box, button, card, card_with_help, entry, notice, text, tile, typed_choice
from rtdtx_tools.ui.shared_state import Task
from rtdtx_tools.ui.tab import Tab
from rtdtx_tools.ui.views.selftest import draw_report


class Installing(Task):
    def __init__(self) -> None:
        super().__init__()
        self.stage = ""
        self.part: float | None = None
        self.can_stop = False
        self.reset()

    def reset(self) -> None:
        self.ready: tuple[str, bytes, Path] | None = None  # the board's name, its image, and the Pico's drive
        self.installed: install.Installed | None = None
        self.updated: update.Updated | None = None

    def note(self, stage: str, part: float | None = None) -> None:
        if stage != self.stage:
            self.began_s = time.monotonic()
        self.stage, self.part = stage, part


class Install(TaskView[Installing]):
    needs_unit = False

    def __init__(self, tab: Tab) -> None:
        super().__init__(tab, tab.shared.task(Installing, of_unit=False))
        self._chosen = tab.memory.form("install")
        self._chosen.setdefault("board", "pico")
        self._bar: ProgressBar | None = None
        self._stop: ui.button | None = None

    def tick(self) -> None:
        super().tick()
        task = self.task
        if self._bar and self._stop:
            self._bar.show_part(self.tab.words(task.stage), time.monotonic() - task.began_s, task.part)
            self._stop.set_visibility(task.can_stop)

    def draw(self) -> None:
        task, self._bar = self.task, None
        self.draw_error()
        if task.progress is not None:
            with card("Please wait"):
                self._bar = ProgressBar("The installation")
                with box("actions"):
                    self._stop = button("Stop", self.worker.cancel, is_free=True)
        elif task.ready:
            self._draw_question(*task.ready)
        elif task.installed:
            self._draw_installed(task.installed)
        else:
            if task.updated:
                notice(f"The transmitter now runs firmware {task.updated.firmware}, with its settings.", "good")
            self._draw_boards()
            self._draw_update()

    def _long(self, job: Callable[[], object], activity: str) -> Step:
        def start() -> "asyncio.Future[object]":
            self.worker.check_idle()  # before the stage of another tab's step is touched
            self.task.can_stop = False
            self.task.note("starting")
            return asyncio.wrap_future(self.worker.run_with_port_closed(job, activity))

        return self.work(start, activity)

    # A new Pico.

    def _draw_boards(self) -> None:
        chosen = self._chosen
        with card_with_help("Install on a new Pico", "install.md"):
            text("Choose the board that matches your wiring.")
            with box("tiles"):
                for name in sorted(boards.names(), key=lambda name: not name.startswith("pico")):
                    element = tile(name, boards.description(name), partial(self._choose, board=name))
                    element.props["aria-pressed"] = str(name == chosen["board"]).lower()
            with box("", "details") as more:
                more.props["open"] = chosen["board"] not in boards.names() or bool(chosen.get("settings"))
                text("Use your own board file, or start with exported settings", "", "summary")
                with box("stack"):
                    self._draw_file("board", "Drop your own board file here", boards.load)
                    self._draw_file(
                        "settings", "Drop exported settings here", lambda p: settings_text.read_file(Path(p))
                    )
            notice(install.WARNING, "warning")
            with box("actions"):
                button("Look for the Pico", self._long(self._prepare, "preparing an installation"), "main")

    def _draw_file(self, key: str, invitation: str, check: Callable[[str], object]) -> None:
        async def take(path: Path) -> None:
            await asyncio.to_thread(check, str(path))
            self._choose(**{key: str(path)})

        if self._chosen.get(key, "") in ("", *boards.names()):
            return drop_zone(self.tab, invitation, take)
        with box("actions"):
            text(f"The {key} file is {Path(self._chosen[key]).name}.")
            button("Do not use it", lambda: self._choose(**{key: "pico" if key == "board" else ""}), "quiet")

    def _choose(self, **chosen: str) -> None:
        self._chosen |= chosen
        self.redraw()

    def _prepare(self) -> None:
        task, board, path = self.task, boards.load(self._chosen["board"]), self._chosen.get("settings")
        task.reset()
        task.note("building the firmware")
        image = install.make_image(board, settings_text.read_file(Path(path))[0] if path else None)
        task.can_stop = True
        drive = install.wait_for_drive(None, task.note, self.worker.is_cancelled)
        task.ready = (board.name, image, drive)

    def _draw_question(self, name: str, image: bytes, drive: Path) -> None:
        def copy() -> None:
            task = self.task
            task.reset()
            copied = install.copy(image, drive, task.note)
            task.can_stop = True
            task.installed = install.first_reading(copied, task.note, self.worker.is_cancelled)
            self.worker.switch_to(Target(task.installed.port, "usb"))

        with card("A Pico is ready"):
            text(f"It is the drive {drive}. It will get the firmware for the board “{name}”.")
            notice(install.WARNING, "warning")
            with box("actions"):
                button("Erase it and install", self._long(copy, "installing the firmware"), "main")
                button("Cancel", self.step(self.task.reset), "quiet")

    def _draw_installed(self, installed: install.Installed) -> None:
        reading = installed.reading
        with card("The firmware is installed"):
            first = wording.value(reading.temperature, reading.unit)
            state = f"Its first reading was {first}." if first else "It has no valid reading yet."
            notice(
                f"Firmware {installed.firmware} runs on {installed.port}. {state}",
                "warning" if reading.health else "good",
            )
            if installed.report:
                text("The reading is not good, so rtdtx has run the self-test. It says what to check.")
                draw_report(self.tab, installed.report)
            with box("actions"):
                button("Set it up with the guide", lambda: self.tab.go("guide"), "main").classes("first")
                button("Install on another Pico", self.step(self.task.reset))

    # A transmitter that runs.

    def _draw_update(self) -> None:
        unit, target = self.worker.unit, self.worker.last_target or self.tab.shared.target
        typed = self.tab.memory.form("update", about=target)
        typed.setdefault("port", "" if unit and not unit.is_over_usb else target.port or "")
        with card("Update a transmitter"):
            text(f"An update to firmware {VERSION} keeps the settings and the calibration. It needs the USB cable.")
            if unit:
                text(f"The connected transmitter has firmware {unit.firmware}.", "muted")
            with box("fields"):
                entry("Its USB port", typed, "port", "Leave it empty if there is only one").classes("wide")
                options = {"": "Keep the one that it has"} | {name: name for name in boards.names()}
                typed_choice("Board", options, typed, "board")
            with box("actions"):
                button("Update", lambda: self._plan_update(typed["port"].strip(), typed["board"]))

    async def _plan_update(self, port: str, board_name: str) -> None:
        board = boards.load(board_name) if board_name else None
        plan = await asyncio.wrap_future(
            self.worker.run_with_port_closed(lambda: update.plan(port or None, board), "preparing an update")
        )

        def run() -> None:
            self.task.reset()
            self.task.updated = update.run(plan, self.task.note)

        with_board = f" with the board “{board.name}”" if board else ""
        question = f"Update the transmitter on {plan.port}{with_board}? {update.SILENCE} {plan.warning}"
        review.ask(self.tab, question, self._long(run, "updating the firmware"))
