"""`rtdtx verify`."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtdtx_tools.commands import common
from rtdtx_tools.commands.common import Channel, Force, Settle, Yes, note, with_target
from rtdtx_tools.commands.questions import Columns, Exclude, RecordedOn, SaveAnswers, TableName, asking, save_answers
from rtdtx_tools.errors import UserError

if TYPE_CHECKING:
    from rtdtx_tools.device.transmitter import Target, Transmitter
    from rtdtx_tools.files.readers.layout import Choices
    from rtdtx_tools.jobs.verify import Verification
    from rtdtx_tools.jobs.verify_criteria import Criteria
    from rtdtx_tools.metrology.record import Record
    from rtdtx_tools.metrology.verification import Check, Entry

_FAILED_EXIT = 3
_RULE, _RECORD = "What to judge by", "For the record"
_Field = Annotated[str, typer.Option(rich_help_panel=_RECORD)]


@with_target
def verify(
    target: "Target",
    file: Annotated[Path | None, typer.Argument(help="Points to apply, or recorded readings to judge.")] = None,
    bath: Annotated[bool, typer.Option("--bath/--box", help="A probe in a bath, or a decade box.")] = False,
    tolerance_class: Annotated[
        str | None, typer.Option("--class", help="Default: the transmitter's.", rich_help_panel=_RULE)
    ] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Default: named by serial and time.")] = None,
    tag: Annotated[str, typer.Option(help="Default: the transmitter's.", rich_help_panel=_RECORD)] = "",
    technician: _Field = "",
    equipment: Annotated[
        str, typer.Option("--standard", "--equipment", help="The box or thermometer used.", rich_help_panel=_RECORD)
    ] = "",
    channel: Channel = 1,
    settle: Settle = 10,
    yes: Yes = False,
    force: Force = False,
    limit: Annotated[str, typer.Option(help="In place of a class, such as 0.5 or 0.9F.", rich_help_panel=_RULE)] = "",
    uncertainty: Annotated[str, typer.Option(help="The standard's, such as 0.03.", rich_help_panel=_RULE)] = "",
    guard_band: Annotated[
        bool | None,
        typer.Option("--guard-band/--simple", help="Take the uncertainty off the limit.", rich_help_panel=_RULE),
    ] = None,
    sensor: Annotated[str, typer.Option(help="Judge a file without a transmitter.", rich_help_panel=_RULE)] = "",
    construction: Annotated[str, typer.Option(help="wound or film, for the class.", rich_help_panel=_RULE)] = "",
    at_terminals: Annotated[bool, typer.Option("--at-terminals", help="The box replaces the cable too.")] = False,
    unit: Annotated[str, typer.Option(help="C or F: of the record, and of numbers that give none.")] = "",
    as_found: Annotated[Path | None, typer.Option(help="An earlier record; this check is then as left.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Also print the record as JSON.")] = False,
    json_output: Annotated[Path | None, typer.Option(help="Also write the record as JSON.")] = None,
    details: Annotated[Path | None, typer.Option(help="A file of these fields.", rich_help_panel=_RECORD)] = None,
    standard_certificate: _Field = "",
    standard_due: _Field = "",
    probe_serial: _Field = "",
    ambient: _Field = "",
    report_number: _Field = "",
    next_due: _Field = "",
    remarks: _Field = "",
    columns: Columns = None,
    table: TableName = "",
    exclude: Exclude = None,
    recorded_on: RecordedOn = "",
    save: SaveAnswers = False,
) -> None:
    """Check against a decade box or a bath, and write an HTML report. Exit status 3 on a fail."""
    from rtdtx_tools.files import report
    from rtdtx_tools.files.details import NAMES, Details, read_details
    from rtdtx_tools.files.readers.layout import Choices, parse_unit
    from rtdtx_tools.jobs.verify_criteria import Criteria

    typed = dict(tag=tag, technician=technician, standard=equipment, standard_certificate=standard_certificate)
    typed |= dict(standard_due=standard_due, probe_serial=probe_serial, ambient=ambient, report_number=report_number)
    typed |= dict(next_due=next_due, remarks=remarks, uncertainty=uncertainty, unit=unit)
    fields = (read_details(details) if details else {}) | {name: text for name, text in typed.items() if text}
    if tolerance_class or limit:
        fields |= {"class": tolerance_class or "", "limit": limit}
    unit = parse_unit(fields["unit"]) if fields.get("unit") else ""
    if at_terminals and bath:
        raise UserError("--at-terminals goes with a box, not with --bath")
    criteria = Criteria(
        bath,
        fields.get("class", ""),
        fields.get("limit", ""),
        fields.get("uncertainty", ""),
        _is_guard_band(fields.get("decision_rule", "simple")) if guard_band is None else guard_band,
        unit or "C",
        sensor,
        construction,
        at_terminals,
    )
    choices = Choices(
        tuple(columns or ()), table, tuple(exclude or ()), unit, (), fields.get("probe_serial", ""), recorded_on
    )
    with ExitStack() as stack, redirect_stdout(sys.stderr if as_json else sys.stdout):
        job, entries = _begin(stack, target, file, criteria, choices, channel, as_found, yes)
        output = output or Path(job.file_name())
        for path in filter(None, (output, json_output)):
            common.check_new_file(path, force)
        if file:
            print(f"From {file.name}:", *job.layout.lines(), sep="\n  ")
            save_answers(job.layout, save)
        stopped = _check_points(job, entries, settle, yes)
        if not any(check.stage == job.stage for check in job.checks) and not (entries and job.checks):
            raise UserError(stopped or "no points were given, so there is no report")
        record = job.record(Details(**{name: fields[name] for name in NAMES if name in fields}), stopped)
        is_json = output.suffix.lower() == ".json"
        output.write_text(report.to_json(record) if is_json else report.to_html(record), encoding="utf-8")
        if json_output:
            json_output.write_text(report.to_json(record), encoding="utf-8")
        if stopped:
            raise UserError(f"{stopped}; the points so far are in {output}")
        _print_verdict(record, output)
    if as_json:
        print(report.to_json(record), end="")
    if record.verdict != "pass":
        raise typer.Exit(_FAILED_EXIT)


def _is_guard_band(rule: str) -> bool:
    word = "".join(filter(str.isalpha, rule.lower()))
    if word not in ("simple", "guardband"):
        raise UserError(f"decision_rule must be simple or guard-band, not {rule[:40]!r}")
    return word == "guardband"


def _begin(
    stack: ExitStack,
    target: "Target",
    file: Path | None,
    criteria: "Criteria",
    choices: "Choices",
    channel: int,
    as_found: Path | None,
    yes: bool,
) -> tuple["Verification", list["Entry"]]:
    """Connects only if the file and the options do not say everything."""
    from rtdtx_tools.jobs.verify import Verification

    def load(device: "Transmitter | None", answers: "Choices") -> tuple[Verification, list["Entry"], "Choices"]:
        job = Verification(device, criteria, channel)
        if as_found:
            job.continue_from(as_found)
        return job, job.load(file, answers) if file else [], answers

    if file and criteria.sensor and (criteria.limit or criteria.tolerance_class):
        alone = Verification(None, criteria)
        entries, choices = asking(lambda answers: (alone.load(file, answers), answers), choices, yes)
        if all(entry.reading_c is not None for entry in entries):
            return load(None, choices)[:2]
    try:
        device = stack.enter_context(common.connect(target))
    except UserError as error:
        if not file:
            raise
        raise UserError(f"{error} (recorded readings need none, given --sensor and --class or --limit)") from error
    return asking(lambda answers: load(device, answers), choices, yes)[:2]


def _check_points(job: "Verification", entries: list["Entry"], settle_s: float, yes: bool) -> str:
    """Returns why it stopped early, if it did, so that the points so far are kept."""
    has_stages = job.stage == "left" or any(entry.stage == "left" for entry in entries)
    stage = ""
    if not entries or any(entry.reading_c is None for entry in entries):
        for objection in job.objections():  # before any work is done in vain
            note(f"warning: it cannot pass: {objection}")
    try:
        for entry in entries or _ask_for_points(job):
            if has_stages and stage != entry.stage:
                print(f"As {(stage := entry.stage)}:")
            if entry.reading_c is None:
                common.wait_for_user(job.instruction(entry), yes or not entries)
                check = _measure(job, entry, settle_s)
            else:
                check = job.accept(entry)
            print(job.describe(check), flush=True)
    except (UserError, KeyboardInterrupt) as error:
        return str(error) or "stopped by the user"
    return ""


def _measure(job: "Verification", entry: "Entry", settle_s: float) -> "Check":
    from rich.console import Console

    with Console(stderr=True).status("waiting for a steady reading") as status:
        return job.measure(entry, settle_s, lambda progress: status.update(str(progress)))


def _ask_for_points(job: "Verification") -> Iterator["Entry"]:
    question = "Set the box, and type its ohms"
    if job.criteria.bath:
        question = f"Let the bath settle, and type its temperature in {job.criteria.unit}"
    while text := common.ask(f"{question} (Enter to finish):").strip():
        try:
            yield job.typed_point(text)
        except UserError as error:
            note(f"error: {error}")


def _print_verdict(record: "Record", output: Path) -> None:
    for notice in record.notices:
        note(f"note: {notice}")
    for objection in record.objections:
        print(f"It fails because {objection}.")
    verdicts = record.stage_verdicts()
    if len(verdicts) > 1:
        verbs = {"pass": "passes", "fail": "fails"}
        print(f"As found {verbs[verdicts['found']]}, as left {verbs[verdicts['left']]}.")
    print(f"{record.verdict.upper()}. Wrote {output}.")
