"""Verify: say what to judge by, take the points, and end with the printable record."""

import asyncio
from collections.abc import Callable
from functools import partial

from rtdtx.curves import tolerance
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.files import report
from rtdtx_tools.files.details import NAMES
from rtdtx_tools.jobs.verify import Verification
from rtdtx_tools.jobs.verify_criteria import Criteria
from rtdtx_tools.metrology.record import FAIL, PASS, Record
from rtdtx_tools.ui import wording
from rtdtx_tools.ui.parts import review
from rtdtx_tools.ui.parts.task_view import TaskView
from rtdtx_tools.ui.parts.widgets import (
    box,
    button,
    card,
    entry,
    link_button,
    notice,
    steps,
    text,
    typed_choice,
    typed_tick,
    verdict,
)
from rtdtx_tools.ui.tab import Tab
from rtdtx_tools.ui.views.verify_points import PointsStep
from rtdtx_tools.ui.views.verify_task import Checking

_KINDS = {"box": "The electronics, against a decade box", "bath": "The probe, in a bath"}
_HINTS = {"tag": "Default: the transmitter's", "standard": "The box or thermometer used"}


class Verify(TaskView[Checking]):
    def __init__(self, tab: Tab) -> None:
        super().__init__(tab, tab.workshop.task(Checking))

    def draw(self) -> None:
        task, unit = self.task, self.station.unit
        if not unit:
            return
        record = task.record() if task.is_at_record else None
        steps(("Set up", "Points", "Record"), 2 if record else 1 if task.job else 0)
        if not task.job:
            return self._draw_set_up(wording.fitted_sensors(unit))
        with box("card-head"):
            kind = _KINDS["bath" if task.job.criteria.bath else "box"]
            text(f"{kind}: {wording.sensor_title(unit, task.job.channel)}", "grows", "h2")
            if task.progress is None:
                button("Start again", self._start_again, "quiet")
        if name := task.job.changed_setting(unit.settings):
            can_go_on = task.job.checks and not task.job.has_as_left_points()
            advice = "Go on as left from the points, or start again" if can_go_on else "Start again"
            notice(f"This check is out of date: {name} has changed since it began. {advice}.", "warning")
        for each in task.job.objections():
            notice(self.tab.words(f"It cannot pass: {each}"), "error")
        for each in task.job.notices(task.details()):
            notice(self.tab.words(each), "warning")
        if record:
            self._draw_record(task.job, record)
        else:
            PointsStep(self, task.job).draw()

    def _draw_set_up(self, sensors: dict[int, str]) -> None:
        typed = self.task.typed
        with card("What is to be checked?"):
            with box("fields"):
                typed_choice("Sensor", {str(number): title for number, title in sensors.items()}, typed, "sensor")
                typed_choice("Check", _KINDS, typed, "kind").classes("wide")
            typed_tick("The box replaces the cable too", typed, "at_terminals")
        with card("What to judge by"):
            with box("fields"):
                classes = {"": "The transmitter's"} | {name: name for name in tolerance.NAMES[1:]}
                typed_choice("Tolerance class", classes, typed, "class")
                entry("Or a plain limit", typed, "limit", "Such as 0.5, or 0.9F")
                entry("The standard's uncertainty", typed, "uncertainty", "Optional, such as 0.03")
                typed_choice("Unit of the record", {"C": "°C", "F": "°F"}, typed, "unit")
                self.draw_settle_time()
            typed_tick("Guard band: take the uncertainty off the limit", typed, "guard_band")
            self.draw_error()
            with box("actions"):
                button("Begin", self.job(self._begin), "main")

    def _begin(self, device: Transmitter) -> None:
        typed, is_bath = self.task.typed, self.task.typed["kind"] == "bath"
        criteria = Criteria(
            is_bath,
            typed["class"],
            typed.get("limit", "").strip(),
            typed.get("uncertainty", "").strip(),
            bool(typed.get("guard_band")),
            typed["unit"],
            at_terminals=bool(typed.get("at_terminals")) and not is_bath,
        )
        self.settle_s()  # so that a typo shows here
        self.task.job = Verification(device, criteria, int(typed["sensor"]))

    async def _start_again(self) -> None:
        job = self.task.job
        if not (job and job.checks) or await review.is_agreed(self.tab, "Discard these points and their record?"):
            self.step(self.task.reset)()

    def _draw_record(self, job: Verification, record: Record) -> None:
        async def download(render: Callable[[Record], str], suffix: str) -> None:
            content = await asyncio.to_thread(render, self.task.record() or record)
            self.tab.client.download(content.encode(), job.file_name().removesuffix("html") + suffix)

        with card():
            verdict(record.verdict.capitalize(), {PASS: "good", FAIL: "error"}.get(record.verdict, "warning"))
            stages = ", ".join(f"as {stage}: {result}" for stage, result in record.stage_verdicts().items())
            text(f"{wording.sentence(stages)} {record.rule} {wording.sentence(record.facts['Not finished'])}", "muted")
            text("For the record", "", "h3")
            with box("fields"):
                for name in NAMES:
                    entry(name.replace("_", " ").capitalize(), self.task.typed, name, _HINTS.get(name, ""))
            with box("actions"):
                path = f"{self.tab.workshop.root}/record.html"
                link_button("Open the printable record", path, "main").props("target=_blank")
                button("Save as HTML", partial(download, report.to_html, "html"))
                button("Save as JSON", partial(download, report.to_json, "json"))
                button("Back to the points", self.step(self._go_back), "quiet")

    def _go_back(self) -> None:
        self.task.is_at_record = False
