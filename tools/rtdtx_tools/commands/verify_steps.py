"""Leads a person or a script through a `jobs.verify_run.Run`, and prints what comes of it."""

from collections.abc import Sequence
from pathlib import Path

from rtdtx_tools.commands import bath
from rtdtx_tools.commands.terminal import note
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import archive, report
from rtdtx_tools.jobs.adjust import without_doubts
from rtdtx_tools.jobs.bath import SET_POINT
from rtdtx_tools.jobs.verify_run import Run
from rtdtx_tools.metrology.record import Record
from rtdtx_tools.metrology.verification import AS_FOUND, AS_LEFT, Check, Entry

_BACK = "To take the last point again, type back."


class Steps:
    def __init__(self, run: Run, yes: bool) -> None:
        self._run = run
        self._yes = yes
        self._stage = ""  # of the last heading
        self._has_stages = False
        self._told: set[str] = set()
        self._read_ahead: list[str] = []  # a script's lines, none of which holds a reading

    def go_through(self, entries: Sequence[Entry], recorded: Sequence[Check]) -> str:
        """Returns why it stopped early, if it did, so that the points so far are kept."""
        run = self._run
        self._has_stages = bool(run.method) or AS_LEFT in (run.stage, *(each.stage for each in entries))
        if run.to_do or not run.is_planned:
            self._warn_before_the_work()
        for check in recorded:
            self._head(check.stage)
            print(run.lead.describe(check), flush=True)
        try:
            self._take_points()
            if run.method and run.can_begin_as_left() and self._adjust():
                run.begin_as_left()
                self._take_points()
            self._refuse_unused_reading()
            run.finish()
        except (UserError, KeyboardInterrupt) as error:
            return str(error) or "stopped by the user"
        finally:
            self._tell_troubles()
        return ""

    def _warn_before_the_work(self) -> None:
        run = self._run
        for sensor, job in run.job_of.items():
            for objection in job.objections(has_more_to_come=True):
                note(f"warning: {sensor if len(run.jobs) > 1 else 'it'} cannot pass: {objection}")
        if not run.count and run.sensors and archive.unfinished_runs(run.sensors[0].device.serial):
            note("note: this transmitter has an unfinished run, which `rtdtx verify --resume` would go on with")

    def _take_points(self) -> None:
        run = self._run
        while True:
            try:
                if run.to_do:
                    self._take_planned_point(run.to_do[0])
                elif not run.is_planned and (typed := self._ask_for_point()):
                    self._take_typed_point(typed)
                else:
                    return
            except bath.Back:
                run.remove(run.latest_number())
                note("The last point has been removed.")

    def _can_go_back(self) -> bool:
        """Says so the first time."""
        can = not self._yes and bath.has_person() and bool(self._run.latest_number())
        if can and _BACK not in self._told:
            note(_BACK)
            self._told.add(_BACK)
        return can

    def _take_planned_point(self, entry: Entry) -> None:
        run = self._run
        self._head(entry.stage)
        is_answered = bool(self._read_ahead)
        del self._read_ahead[:1]
        bath.measure(run, entry.reference_c, run.lead.instruction(entry), self._yes or is_answered, self._can_go_back())
        bath.read_standard(run, self._yes)
        self._print_point()

    def _take_typed_point(self, typed: str) -> None:
        run = self._run
        self._head(run.stage)
        # Where rtdtx reads the standard itself, what is typed can only be the set point.
        set_point_c, reading = (run.parse(typed), "") if run.standard else (None, typed)
        with bath.watching() as watcher:
            run.measure(set_point_c, reading, watcher)
        bath.read_standard(run, self._yes)
        self._print_point()

    def _ask_for_point(self) -> str:
        run = self._run
        question = "Set the box, and type its ohms"
        if run.is_bath:
            question = (
                f"Let the bath settle, and type its {'set point' if run.standard else 'temperature'} in {run.unit}"
            )
        while typed := bath.ask_or_go_back(f"{question} (Enter to finish):", self._can_go_back()):
            try:
                run.parse(typed)
                break
            except UserError as error:
                note(f"error: {error}")
        return typed

    def _refuse_unused_reading(self) -> None:
        run = self._run
        try:
            if not (self._yes or bath.has_person()) and run.is_of_the_plan(run.count):
                self._read_ahead += bath.waiting_lines()
                bath.refuse_readings(self._read_ahead)
        except UserError:
            run.remove(run.count)  # it was probably that point's, so --resume must take it again
            raise

    def _adjust(self) -> bool:
        """Returns whether there is anything to check as left."""
        run = self._run
        is_script = not (self._yes or bath.has_person())
        if is_script and any(each.source == SET_POINT for job in run.jobs for each in job.checks):
            self._refuse_unused_reading()  # a number to come may be the reading that belongs to an empty line
        adjustments, refusals = run.adjustments(run.method)
        for sensor, why in refusals.items():
            note(f"warning: {sensor} is not adjusted: {why}")
        errors = []
        if is_script:  # its next line is a reading, and no answer to a doubt
            errors = [
                UserError(f"not written without --yes: {doubt}") for each in adjustments for doubt in each.whole.doubts
            ]
            adjustments = without_doubts(adjustments)
        for error in errors + bath.write_all(adjustments, self._yes):
            note(f"warning: {error}")
            for job in run.jobs:
                job.note(f"an adjustment was not made: {error}")
        return run.has_been_adjusted()

    def _head(self, stage: str) -> None:
        if self._has_stages and stage != self._stage:
            print(f"As {stage}:")
        self._stage = stage

    def _print_point(self) -> None:
        run = self._run
        for sensor, check in run.checks_of(run.count).items():
            print(f"{sensor}, " * (len(run.jobs) > 1) + run.job_of[sensor].describe(check), flush=True)
        self._tell_troubles()

    def _tell_troubles(self) -> None:
        run = self._run
        left_out = [f"{sensor} is left out: {why}" for sensor, why in run.left_out.items() if len(run.jobs) > 1]
        for trouble in filter(None, [*left_out, run.warning]):
            if trouble not in self._told:
                note(f"warning: {trouble}")
            self._told.add(trouble)


def is_unfinished_report(path: Path, run: Run) -> bool:
    """Whether this run wrote it when it was stopped, so that it may be replaced."""
    try:
        there, ours = report.read_records(path)[0], run.records()[0].as_json()
    except UserError:
        return False
    return not there.get("complete") and all(there.get(key) == ours[key] for key in ("date", "serial", "channel"))


def write(records: Sequence[Record], output: Path, json_output: Path | None) -> None:
    is_json = output.suffix.lower() == ".json"
    output.write_text((report.all_to_json if is_json else report.all_to_html)(records), encoding="utf-8")
    if json_output:
        json_output.write_text(report.all_to_json(records), encoding="utf-8")


def print_verdicts(run: Run, records: Sequence[Record], output: Path) -> None:
    if len(records) == 1:
        return _print_verdict(records[0], output)
    for sensor, record in zip(run.sensors, records, strict=True):
        for notice in record.notices:
            note(f"note: {sensor}: {notice.removeprefix(f'sensor {sensor.number}: ')}")
        reasons = [f"It fails because {objection}." for objection in record.objections]
        for line in filter(None, [*reasons, report.drift_sentence(record)]):
            print(f"{sensor}: {line}")
    rows = report.summary_rows(records)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
    print(f"{sum(each.verdict == 'pass' for each in records)} of {len(records)} pass. Wrote {output}.")


def _print_verdict(record: Record, output: Path) -> None:
    for notice in record.notices:
        note(f"note: {notice}")
    for objection in record.objections:
        print(f"It fails because {objection}.")
    if drift := report.drift_sentence(record):
        print(drift)
    verdicts = record.stage_verdicts()
    if len(verdicts) > 1:
        verbs = {"pass": "passes", "fail": "fails"}
        print(f"As found {verbs[verdicts[AS_FOUND]]}, as left {verbs[verdicts[AS_LEFT]]}.")
    print(f"{record.headline}. Wrote {output}.")
