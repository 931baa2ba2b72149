"""`rtdtx verify`."""

import sys
from contextlib import ExitStack, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from rtdtx_tools.commands import bath as prompts
from rtdtx_tools.commands.bath import Addresses, Channels, ReferenceChannel
from rtdtx_tools.commands.connection import connect, with_target
from rtdtx_tools.commands.options import Force, Settle, Yes, check_new_file
from rtdtx_tools.commands.questions import Columns, Exclude, RecordedOn, SaveAnswers, TableName, asking, save_answers
from rtdtx_tools.errors import UserError

if TYPE_CHECKING:
    from rtdtx_tools.device.transmitter import Target, Transmitter
    from rtdtx_tools.files.details import Details
    from rtdtx_tools.files.readers.layout import Choices
    from rtdtx_tools.jobs.verify_criteria import Criteria
    from rtdtx_tools.jobs.verify_run import Run
    from rtdtx_tools.metrology.verification import Entry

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
    channel: Channels = "1",
    settle: Settle = 10,
    yes: Yes = False,
    force: Force = False,
    limit: Annotated[str, typer.Option(help="In place of a class, such as 0.5 or 0.9F.", rich_help_panel=_RULE)] = "",
    uncertainty: Annotated[
        str, typer.Option(help="The standard's, at k = 2, such as 0.03.", rich_help_panel=_RULE)
    ] = "",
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
    laboratory: _Field = "",
    procedure: _Field = "",
    traceability: _Field = "",
    approver: _Field = "",
    readings_date: Annotated[str, typer.Option(help="Of recorded readings.", rich_help_panel=_RECORD)] = "",
    addresses: Addresses = "",
    reference_channel: ReferenceChannel = "",
    adjust: Annotated[str, typer.Option(help="trim or curve: adjust after the points, then take them again.")] = "",
    resume: Annotated[bool, typer.Option("--resume", help="Go on with this unit's unfinished run.")] = False,
    columns: Columns = None,
    table: TableName = "",
    exclude: Exclude = None,
    recorded_on: RecordedOn = "",
    save: SaveAnswers = False,
) -> None:
    """Check against a decade box or a bath, and write an HTML report. Exit status 3 on a fail."""
    from rtdtx_tools.commands import verify_steps
    from rtdtx_tools.files import report
    from rtdtx_tools.files.details import NAMES, Details, read_details
    from rtdtx_tools.files.readers.layout import Choices, parse_unit
    from rtdtx_tools.jobs.verify_criteria import Criteria, is_guard_band

    typed = dict(tag=tag, technician=technician, standard=equipment, standard_certificate=standard_certificate)
    typed |= dict(standard_due=standard_due, probe_serial=probe_serial, ambient=ambient, report_number=report_number)
    typed |= dict(next_due=next_due, remarks=remarks, uncertainty=uncertainty, unit=unit)
    typed |= dict(laboratory=laboratory, procedure=procedure, traceability=traceability, approver=approver)
    typed |= dict(readings_date=readings_date)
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
        is_guard_band(fields.get("decision_rule", "simple")) if guard_band is None else guard_band,
        unit or "C",
        sensor,
        construction,
        at_terminals,
    )
    choices = Choices(
        tuple(columns or ()), table, tuple(exclude or ()), unit, (), fields.get("probe_serial", ""), recorded_on
    )
    described = {name: fields[name] for name in NAMES if name in fields}
    sensors = _Sensors(channel, addresses, reference_channel)
    subject = {"the file": file.name if file else "", "--channel": channel if channel != "1" else ""}
    subject |= {"--addresses": addresses, "--reference-channel": reference_channel}
    target = prompts.on_first_address(target, addresses)
    with ExitStack() as stack, redirect_stdout(sys.stderr if as_json else sys.stdout):
        entries: list[Entry] = []
        if resume:
            run = _resume(stack, target, criteria, described, subject)
        else:
            run, entries = _begin(stack, target, file, criteria, choices, sensors, as_found, Details(**described), yes)
            run.settle_s, run.options = settle, subject
        output = _remembered(run, "--output", output) or Path(run.lead.file_name())
        json_output = _remembered(run, "--json-output", json_output)
        for path in filter(None, (output, json_output)):
            check_new_file(path, force or (resume and verify_steps.is_unfinished_report(path, run)))
        if file and not resume:
            print(f"From {file.name}:", *run.lead.layout.lines(), sep="\n  ")
            save_answers(run.lead.layout, save)
        recorded = run.add(entries)
        if adjust and not (resume and run.stage == "left"):
            run.plan_adjustment(adjust.lower())
        stopped = verify_steps.Steps(run, yes).go_through(entries, recorded)
        if not (run.count or recorded or (entries and run.has_points())):
            raise UserError(stopped or "no points were given, so there is no report")
        records = run.records(stopped)
        verify_steps.write(records, output, json_output)
        if stopped:
            hint = ", and --resume goes on" if run.count else ""
            raise UserError(f"{stopped}; the points so far are in {output}{hint}")
        if len(records) == 1 and run.left_out:
            raise UserError(f"{records[0].facts['Not finished']}; the points so far are in {output}")
        verify_steps.print_verdicts(run, records, output)
    if as_json:
        print(report.all_to_json(records), end="")
    if run.left_out:
        raise UserError(f"the check is not finished for {'; '.join(map(str, run.left_out))}")
    if any(record.verdict != "pass" for record in records):
        raise typer.Exit(_FAILED_EXIT)


class _Sensors(NamedTuple):
    channels: str
    addresses: str
    reference: str


def _resume(
    stack: ExitStack, target: "Target", criteria: "Criteria", described: dict[str, str], subject: dict[str, str]
) -> "Run":
    """The same command line may be given again, but not one that judges otherwise, or is about something else."""
    from rtdtx_tools.jobs import verify_resume

    run = verify_resume.resume(stack.enter_context(connect(target)))
    if criteria not in (type(criteria)(), run.lead.criteria):
        raise UserError("the unfinished run was judged by other options; give the same ones, or --resume alone")
    then = run.options | {"--probe-serial": run.details.probe_serial or described.get("probe_serial", "")}
    for name, now in (subject | {"--probe-serial": described.get("probe_serial", "")}).items():
        if now and now != then.get(name):
            raise UserError(f"{name} was not {now[:60]} in the unfinished run; give the same, or --resume alone")
    run.describe(replace(run.details, **described))
    print(f"Going on with the run of {run.lead.started:%Y-%m-%d %H:%M}; points taken so far: {run.count}.")
    return run


def _remembered(run: "Run", option: str, path: Path | None) -> Path | None:
    """A run that is resumed writes where it was first told to."""
    if path:
        run.options[option] = str(path.absolute())
    return path or (Path(run.options[option]) if option in run.options else None)


def _begin(
    stack: ExitStack,
    target: "Target",
    file: Path | None,
    criteria: "Criteria",
    choices: "Choices",
    sensors: _Sensors,
    as_found: Path | None,
    details: "Details",
    yes: bool,
) -> tuple["Run", list["Entry"]]:
    """Connects only if the file and the options do not say everything."""
    from rtdtx_tools.jobs.verify import Verification
    from rtdtx_tools.jobs.verify_run import Run

    def load(device: "Transmitter | None", answers: "Choices") -> tuple[Run, list["Entry"], "Choices"]:
        if device:
            chosen, standard = prompts.choose(device, sensors.addresses, sensors.channels, sensors.reference)
        run = Run.of(chosen, criteria, standard) if device else Run([Verification(None, criteria)])
        run.describe(details)
        if as_found:
            run.continue_from(as_found)
        return run, run.lead.load(file, answers) if file else [], answers

    if file and criteria.sensor and (criteria.limit or criteria.tolerance_class):
        alone = Verification(None, criteria)
        entries, choices = asking(lambda answers: (alone.load(file, answers), answers), choices, yes)
        if all(entry.reading_c is not None for entry in entries):
            return load(None, choices)[:2]
    try:
        device = stack.enter_context(connect(target))
    except UserError as error:
        if not file:
            raise
        raise UserError(f"{error} (recorded readings need none, given --sensor and --class or --limit)") from error
    return asking(lambda answers: load(device, answers), choices, yes)[:2]
