"""The points of a verification: typed one by one, or from a file of planned points or recorded readings."""

import copy
from functools import partial
from pathlib import Path

from rtdtx_tools.device.sensors import Sensor
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.errors import UserError
from rtdtx_tools.files.numbers import degrees_per_kelvin, difference_unit, from_celsius
from rtdtx_tools.files.readers.layout import Choices
from rtdtx_tools.files.readers.readings import ROLES
from rtdtx_tools.jobs import adjust
from rtdtx_tools.jobs.change import Outcome
from rtdtx_tools.jobs.verify_run import Run
from rtdtx_tools.metrology.verification import Check, Entry
from rtdtx_tools.ui import wording
from rtdtx_tools.ui.parts import adjustments, standard
from rtdtx_tools.ui.parts.columns import Source, draw_corrections, draw_source
from rtdtx_tools.ui.parts.task_view import TaskView
from rtdtx_tools.ui.parts.upload import drop_zone
from rtdtx_tools.ui.parts.widgets import Cell, box, button, card, entry, table, text, verdict
from rtdtx_tools.ui.views.verify_task import Checking

_WAITING = "waiting for a steady reading under Verify"
_LISTED_POINTS = 100


class PointsStep:
    def __init__(self, view: TaskView[Checking], run: Run) -> None:
        self._view = view
        self._task = view.task
        self._run = run
        self._job = run.lead

    def draw(self) -> None:
        task, run = self._task, self._run
        if task.progress is not None:
            self._view.draw_settling(self._job.channel)
        elif task.adjustments:
            return adjustments.draw_next(self._view, task.adjustments, self._after_a_unit)
        elif run.pending:
            with card(f"The standard, as {run.stage}"):
                standard.draw_question(self._view, run, _WAITING)
        elif task.source:
            self._draw_file(task.source)
        elif run.to_do:
            self._draw_planned(run.to_do[0])
        else:
            self._draw_typed()
        if run.has_points():
            self._draw_checks()

    def _measure(self, set_point_c: float) -> None:
        self._run.measure(set_point_c, "", self._view.watcher())

    def _draw_typed(self) -> None:
        job = self._job
        typed = self._view.tab.form("the next point", about=(job.started, self._run.count))

        def measure(_: Transmitter) -> None:
            self._measure(self._run.parse(typed.get("point", "")))

        act = self._view.job(measure, _WAITING)
        with card(f"The next point, as {job.stage}"):
            is_bath = job.criteria.bath
            text("Set the bath, and type its set point." if is_bath else "Set the box, and type its value.")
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
            self._measure(point.reference_c)

        with card(f"The next point, as {point.stage}: {len(self._run.to_do)} to go"):
            text(self._view.tab.words(self._job.instruction(point)), "settling")
            with box("actions"):
                button("Measure", self._view.job(measure, _WAITING), "main").classes("first")

    async def _take(self, path: Path) -> None:
        is_record = path.suffix.lower() in (".html", ".htm", ".json")
        read = partial(self._continue_from, path) if is_record else partial(self._read, Source(path), Choices())
        await self._view.step(read)()

    def _continue_from(self, path: Path) -> None:
        if self._job.checks:
            raise UserError("an earlier record must come before the first point")
        self._run.continue_from(path)

    async def _choose(self, choices: Choices) -> None:
        assert self._task.source
        await self._view.step(partial(self._read, self._task.source, choices))()

    def _read(self, source: Source, choices: Choices) -> None:
        task = self._task
        task.source, source.choices, task.offered = source, choices, []
        # On a copy, since a file that is then put aside must leave no mark on the record.
        trial = copy.copy(self._job)
        vars(trial).update({name: list(each) for name, each in vars(trial).items() if isinstance(each, list)})
        task.offered = source.read(trial.load) or []
        if task.offered:
            source.layout = trial.layout

    def _draw_file(self, source: Source) -> None:
        task, job = self._task, self._job

        def use() -> None:
            self._run.add(job.load(source.path, source.choices))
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
        run = self._run
        degrees = wording.symbol(run.unit)
        kelvin = wording.symbol(difference_unit(run.unit))
        headings = ("As", "Of", f"Reference, {degrees}", f"Reading, {degrees}", f"Error, {kelvin}", f"Limit, {kelvin}")
        checks = [(sensor, check) for sensor, job in run.job_of.items() for check in job.checks]
        if len(run.jobs) > 1:
            checks.sort(key=lambda each: each[1].number)
        with card("Points" if len(checks) <= _LISTED_POINTS else f"The last {_LISTED_POINTS} points"):
            if self._task.progress is None and not run.pending:
                self._draw_ways_on()
            table(("Result", *headings, ""), (self._row(*each) for each in checks[-_LISTED_POINTS:]), range(3, 8))

    def _draw_ways_on(self) -> None:
        run, view = self._run, self._view
        with box("actions"):
            button("Finish with the record", view.job(lambda _: run.finish()), "main")
            if run.can_begin_as_left() and not run.to_do:
                if run.is_bath and run.count:
                    button("Adjust with a trim", view.job(partial(self._adjust, "trim")))
                    if adjust.has_points_for_a_curve([each.reference_c for each in self._job.checks]):
                        button("Adjust with a curve", view.job(partial(self._adjust, "curve")))
                button("It has been adjusted: go on as left", view.job(lambda _: run.begin_as_left()))
            if run.can_go_back():
                button("Back to as found", view.step(run.back_to_as_found), "quiet")

    def _adjust(self, method: str, _: Transmitter) -> None:
        self._task.adjustments, refusals = self._run.adjustments(method)
        if not self._task.adjustments:
            raise UserError(next(iter(refusals.values()), "there is no sensor to adjust"))

    def _after_a_unit(self, outcome: Outcome | None) -> None:
        for warning in outcome.warnings if outcome else ():
            self._run.warning = warning
        if not self._task.adjustments and self._run.has_been_adjusted():
            self._run.begin_as_left()

    def _row(self, sensor: Sensor, check: Check) -> list[Cell]:
        unit = self._job.criteria.unit
        scale = degrees_per_kelvin(unit)
        cells: list[Cell] = [
            partial(verdict, "Pass", "good")
            if check.passed
            else partial(verdict, f"Fail {check.why}".strip(), "error"),
            check.stage,
            str(sensor),
            wording.figure(from_celsius(check.reference_c, unit), 3),
            "none" if check.reading_c is None else wording.figure(from_celsius(check.reading_c, unit), 3),
            "" if check.error_k is None else wording.figure(scale * check.error_k, 3, "+"),
            f"±{scale * (check.limit_k - check.guard_k):.3f}",
        ]
        run = self._run
        if self._task.progress is not None or not check.number or check.stage != run.stage:
            return [*cells, ""]  # what a file says, or what was found before an adjustment, stays on record
        if sensor != next(iter(run.checks_of(check.number))):
            return [*cells, ""]  # a point goes for all its sensors together
        label = "Take again" if run.is_of_the_plan(check.number) else "Remove"
        return [*cells, partial(button, label, self._view.step(partial(run.remove, check.number)), "quiet")]
