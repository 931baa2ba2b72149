"""The points of a verification: typed one by one, or from a file of planned points or recorded readings."""

import copy
from functools import partial
from pathlib import Path

from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.errors import UserError
from rtdtx_tools.files.numbers import from_celsius
from rtdtx_tools.files.readers.layout import Choices
from rtdtx_tools.files.readers.readings import ROLES
from rtdtx_tools.jobs.verify import Verification
from rtdtx_tools.metrology.verification import Check, Entry
from rtdtx_tools.ui import wording
from rtdtx_tools.ui.parts.columns import Source, draw_corrections, draw_source
from rtdtx_tools.ui.parts.task_view import TaskView
from rtdtx_tools.ui.parts.upload import drop_zone
from rtdtx_tools.ui.parts.widgets import Cell, box, button, card, entry, table, text, verdict
from rtdtx_tools.ui.views.verify_task import Checking

_WAITING = "waiting for a steady reading under Verify"
_LISTED_POINTS = 100


class PointsStep:
    def __init__(self, view: TaskView[Checking], job: Verification) -> None:
        self._view = view
        self._task = view.task
        self._job = job

    def draw(self) -> None:
        task = self._task
        self._view.draw_error()
        if task.progress is not None:
            self._view.draw_settling(self._job.channel)
        elif task.source:
            self._draw_file(task.source)
        elif task.to_do:
            self._draw_planned(task.to_do[0])
        else:
            self._draw_typed()
        if self._job.checks:
            self._draw_checks()

    def _measure(self, point: Entry, is_planned: bool = False) -> None:
        view = self._view
        check = self._job.measure(point, view.settle_s(), view.on_progress, view.station.is_cancelled)
        self._task.measured[check] = point if is_planned else None

    def _draw_typed(self) -> None:
        job, typed = self._job, self._task.typed

        def measure(_: Transmitter) -> None:
            self._measure(job.typed_point(typed.get("point", "")))
            typed["point"] = ""

        act = self._view.job(measure, _WAITING)
        with card(f"The next point, as {job.stage}"):
            is_bath = job.criteria.bath
            text("Let the bath settle, and type its temperature." if is_bath else "Set the box, and type its value.")
            with box("actions"):
                field = entry("The bath" if is_bath else "The box", typed, "point", on_enter=act).classes("first")
                field.props["suffix"] = wording.symbol(job.criteria.unit if is_bath else "ohm")
                button("Measure", act, "main")
            if not any(each.stage == job.stage for each in job.checks):
                invitation = (
                    "Or drop a file: points to apply, recorded readings, or an earlier record as the as-found half"
                )
                drop_zone(self._view.tab, invitation, self._take)

    def _draw_planned(self, point: Entry) -> None:
        def measure(_: Transmitter) -> None:
            self._measure(point, is_planned=True)
            self._task.to_do.remove(point)

        with card(f"The next point, as {point.stage}: {len(self._task.to_do)} to go"):
            text(self._job.instruction(point) + ".", "settling")
            with box("actions"):
                button("Measure", self._view.job(measure, _WAITING), "main").classes("first")

    async def _take(self, path: Path) -> None:
        if path.suffix.lower() not in (".html", ".htm", ".json"):
            self._task.source = Source(path)
            return self._choose(Choices())
        with self._view.tab.reporting(self._task):
            if self._job.checks:
                raise UserError("an earlier record must come before the first point")
            self._job.continue_from(path)

    def _choose(self, choices: Choices) -> None:
        task = self._task
        with self._view.tab.reporting(task):
            if source := task.source:
                source.choices, task.offered = choices, []
                # On a copy, since a file that is then put aside must leave no mark on the record.
                trial = copy.copy(self._job)
                vars(trial).update({name: list(each) for name, each in vars(trial).items() if isinstance(each, list)})
                task.offered = source.read(trial.load) or []
                if task.offered:
                    source.layout = trial.layout

    def _draw_file(self, source: Source) -> None:
        task, job = self._task, self._job

        def use() -> None:
            for point in job.load(source.path, source.choices):
                if point.reading_c is None:
                    task.to_do.append(point)
                else:
                    job.accept(point)
            put_aside()

        def put_aside() -> None:
            task.source, task.offered = None, []

        with card(source.path.name):
            draw_source(self._view.tab, source, ROLES, self._choose)
            draw_corrections(self._view.tab, source, self._choose)
            with box("actions"):
                if task.offered:
                    button(f"Use these {len(task.offered)} points", self._view.step(use), "main").classes("first")
                button("Cancel", self._view.step(put_aside), "quiet")

    def _draw_checks(self) -> None:
        job, view = self._job, self._view
        degrees = wording.symbol(job.criteria.unit)
        kelvin = "K" if job.criteria.unit == "C" else degrees
        headings = ("As", f"Reference, {degrees}", f"Reading, {degrees}", f"Error, {kelvin}", f"Limit, {kelvin}")
        with card("Points" if len(job.checks) <= _LISTED_POINTS else f"The last {_LISTED_POINTS} points"):
            table((*headings, "Result", ""), map(self._row, job.checks[-_LISTED_POINTS:]), (1, 2, 3, 4, 6))
            if self._task.progress is None:
                with box("actions"):
                    button("Finish with the record", view.step(self._finish), "main")
                    if not (job.has_as_left_points() or self._task.to_do):
                        button("It has been adjusted: go on as left", view.job(lambda _: job.begin_as_left()))

    def _row(self, check: Check) -> list[Cell]:
        unit = self._job.criteria.unit
        scale = 1.8 if unit == "F" else 1
        cells: list[Cell] = [
            check.stage,
            wording.figure(from_celsius(check.reference_c, unit), 3),
            "none" if check.reading_c is None else wording.figure(from_celsius(check.reading_c, unit), 3),
            "" if check.error_k is None else wording.figure(scale * check.error_k, 3, "+"),
            f"±{scale * (check.limit_k - check.guard_k):.3f}",
            partial(verdict, "Pass", "good")
            if check.passed
            else partial(verdict, f"Fail {check.why}".strip(), "error"),
        ]
        task = self._task
        if task.progress is not None or check not in task.measured or check.stage != self._job.stage:
            return [*cells, ""]  # what a file says, or what was found before an adjustment, stays on record
        label = "Take again" if task.measured[check] else "Remove"
        return [*cells, partial(button, label, self._view.step(partial(self._remove, check)), "quiet")]

    def _remove(self, check: Check) -> None:
        self._job.remove(check)
        if point := self._task.measured[check]:
            self._task.to_do.insert(0, point)

    def _finish(self) -> None:
        unit = self._view.station.unit
        self._task.changed_setting = self._job.changed_setting(unit.settings) if unit else ""
        self._task.is_at_record = True
