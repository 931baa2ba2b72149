"""Verify: say what to judge by, take the points, and end with the printable record."""

import asyncio
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial
from pathlib import Path

from rtdtx.settings import schema
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.files import archive, report
from rtdtx_tools.files.details import NAMES
from rtdtx_tools.jobs import verify_resume
from rtdtx_tools.jobs.verify import Verification
from rtdtx_tools.jobs.verify_criteria import Criteria
from rtdtx_tools.jobs.verify_run import Run
from rtdtx_tools.metrology.record import FAIL, PASS, Record
from rtdtx_tools.ui import setting_words, wording
from rtdtx_tools.ui.observation import Unit
from rtdtx_tools.ui.parts import review, standard
from rtdtx_tools.ui.parts.task_view import TaskView
from rtdtx_tools.ui.parts.widgets import (
    Redrawn,
    box,
    button,
    card,
    entry,
    link_button,
    notice,
    steps,
    table,
    text,
    typed_choice,
    typed_tick,
    verdict,
)
from rtdtx_tools.ui.scales import Scale
from rtdtx_tools.ui.tab import Tab
from rtdtx_tools.ui.views.verify_points import PointsStep
from rtdtx_tools.ui.views.verify_task import Checking

_KINDS = {"box": "The electronics, against a decade box", "bath": "The probe, in a bath"}
_HINTS = {
    "tag": "Default: the transmitter's",
    "standard": "The box or thermometer used",
    "probe_serial": "Of several: a list with commas",
    "readings_date": "Only of recorded readings",
}


class Verify(TaskView[Checking]):
    def __init__(self, tab: Tab) -> None:
        self._differences = Scale(tab.degrees).differences()
        self._limits = tab.form_in_unit("limits of a check", self._differences)
        self._verdicts: Redrawn | None = None
        super().__init__(tab, tab.shared.task(Checking))

    def tick(self) -> None:
        super().tick()
        if self._verdicts and self.task.run:
            self._verdicts.show(self.task.run.details)  # an overdue standard changes them

    def draw(self) -> None:
        self._verdicts = None
        task, unit = self.task, self.worker.unit
        if not unit:
            return
        run = task.run
        steps(("Set up", "Points", "Record"), 0 if not run else 2 if run.is_finished else 1)
        if not run:
            return self._draw_set_up(unit)
        with box("card-head"):
            text(f"{_KINDS['bath' if run.is_bath else 'box']}: {standard.title(unit, run)}", "grows", "h2")
            if task.progress is None:
                button("Start again", self._start_again, "quiet")
        self._draw_troubles(run, unit)
        self.draw_error()
        if run.is_finished:
            self._draw_records(run, run.records())
        else:
            PointsStep(self, run).draw()
        details = task.details(self.tab.memory)
        self._draw_for_each(run, lambda job: job.notices(details), "warning")  # last, as there may be many

    def _draw_troubles(self, run: Run, unit: Unit) -> None:
        own = [job for sensor, job in run.job_of.items() if sensor.device.serial == unit.serial]
        changed = [name for job in own if (name := job.changed_setting(unit.settings))]
        if changed and not self.task.adjustments:
            advice = "Go on as left from the points, or start again" if run.can_begin_as_left() else "Start again"
            why = f"{', '.join(changed)} has changed since it began"
            notice(self.tab.words(f"This check is out of date: {why}. {advice}"), "warning")
        standard.draw_left_out(self, run)
        notice(self.tab.words(run.warning), "warning")
        is_open = bool(run.to_do) and not run.is_finished
        self._draw_for_each(run, lambda job: [f"It cannot pass: {each}" for each in job.objections(is_open)], "error")

    def _draw_for_each(self, run: Run, lines_of: Callable[[Verification], list[str]], kind: str) -> None:
        """What holds for all the sensors is said once."""
        sensors_of: dict[str, list[str]] = {}
        for sensor, job in run.job_of.items():
            for line in lines_of(job):
                sensors_of.setdefault(line, []).append(str(sensor))
        for line, sensors in sensors_of.items():
            notice(self.tab.words(f"{', '.join(sensors)}: " * (len(sensors) < len(run.jobs)) + line), kind)

    def _draw_set_up(self, unit: Unit) -> None:
        typed, sensors = self.typed, wording.fitted_sensors(unit)
        if unfinished := archive.unfinished_runs(unit.serial):
            with card("Unfinished runs"), box("actions"):
                for path in unfinished:
                    numbers, time = ", ".join(path.stem.partition("-")[2]), datetime.fromtimestamp(path.stat().st_mtime)
                    button(
                        f"Go on with sensor {numbers}, of {time:%Y-%m-%d %H:%M}", self.job(partial(self._resume, path))
                    )
        with card("What is to be checked?"):
            with box("fields"):
                typed_choice("Sensor", {str(number): title for number, title in sensors.items()}, typed, "sensor")
                standard.draw_more_sensors(unit, typed)
                typed_choice("Check", _KINDS, typed, "kind").classes("wide")
            typed_tick("The box replaces the cable too", typed, "at_terminals")
        with card("What to judge by"):
            with box("fields"):
                classes = {"": "The transmitter's"} | setting_words.options(schema.BY_NAME["ch1.class"])
                del classes["none"]
                typed_choice("Tolerance class", classes, typed, "class")
                symbol = self._differences.symbol
                entry("Or a plain limit", self._limits, "limit", "Such as 0.5").props["suffix"] = symbol
                entry("The standard's uncertainty", self._limits, "uncertainty", "At k = 2").props["suffix"] = symbol
                self.draw_settle_time()
            typed_tick("Guard band: take the uncertainty off the limit", typed, "guard_band")
            self.draw_error()
            with box("actions"):
                button("Begin", self.job(self._begin), "main")

    def _begin(self, device: Transmitter) -> None:
        typed, is_bath = self.typed, self.typed["kind"] == "bath"
        sensors, reference = standard.chosen(device, typed)
        criteria = Criteria(
            is_bath,
            typed["class"],
            self._limits.get("limit", "").strip(),
            self._limits.get("uncertainty", "").strip(),
            bool(typed.get("guard_band")),
            "C" if self.scale(sensors[0].number).unit == "ohm" else self.degrees,
            at_terminals=bool(typed.get("at_terminals")) and not is_bath,
        )
        run = Run.of(sensors, criteria, reference)
        run.settle_s = self.settle_s()
        run.describe(self.task.lasting)
        self.task.run = run

    def _resume(self, path: Path, device: Transmitter) -> None:
        self.task.run = verify_resume.resume(device, path)

    def _start_again(self) -> object:
        run = self.task.run

        def end() -> None:
            self.task.keep(self.tab.memory)
            if run:
                run.discard()
            self.task.reset()

        if not (run and (run.has_points() or run.pending)):
            return self.step(self.task.reset)()
        question = "End this check? The points that are in its record stay on this computer."
        review.ask(self.tab, question, self.step_as_shown(end))
        return None

    def _draw_records(self, run: Run, records: list[Record]) -> None:
        memory = self.tab.memory

        async def download(render: Callable[[Sequence[Record]], str], suffix: str) -> None:
            content = await asyncio.to_thread(lambda: render(self.task.keep(memory)))
            self.tab.download(content, run.lead.file_name().removesuffix("html") + suffix)

        async def keep() -> None:
            await asyncio.to_thread(self.task.keep, memory)
            self.tab.say(run.warning or "the record is kept with these details", "error" if run.warning else "good")

        with card():
            self._verdicts = Redrawn(lambda: _draw_verdicts(run.records()))
            self._verdicts.show(run.details)
            stages = ", ".join(f"as {stage}: {result}" for stage, result in records[0].stage_verdicts().items())
            unfinished = dict.fromkeys(wording.sentence(each.facts["Not finished"]) for each in records)
            text(" ".join([wording.sentence(stages) * (len(records) == 1), records[0].rule, *unfinished]), "muted")
            for sensor, record in zip(run.sensors, records, strict=True):
                if record.drift:
                    notice(f"{str(sensor).capitalize()}. " * (len(records) > 1) + report.drift_sentence(record))
            if run.kept_in:
                text("It is kept on this computer. You find it again under Files.", "muted")
            text("For the record", "", "h3")
            typed = self.task.details_form(memory)
            with box("fields"):
                for name in NAMES:
                    entry(name.replace("_", " ").capitalize(), typed, name, _HINTS.get(name, ""))
            with box("actions"):
                path = f"{self.tab.shared.root}/record.html?tab={memory.id}"
                link_button("Open the printable record", path, "main").props("target=_blank")
                button("Save as HTML", partial(download, report.all_to_html, "html"))
                button("Save as JSON", partial(download, report.all_to_json, "json"))
                button("Keep these details", keep)
                button("Back to the points", self.step(run.reopen), "quiet")


def _draw_verdicts(records: list[Record]) -> None:
    if len(records) == 1:
        return _verdict(records[0])
    headings, *rows = report.summary_rows(records)
    table(headings, ([*row[:-1], partial(_verdict, each)] for row, each in zip(rows, records, strict=True)), (4,))


def _verdict(record: Record) -> None:
    kind = "warning" if record.has_reservations else {PASS: "good", FAIL: "error"}.get(record.verdict, "warning")
    verdict(record.headline.capitalize(), kind)
