"""`rtdtx calibrate`: the prompts around `jobs.calibrate`."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from rtdtx_tools.commands import bath
from rtdtx_tools.commands.bath import Addresses, Channels, ReferenceChannel
from rtdtx_tools.commands.changes import confirm_and_commit
from rtdtx_tools.commands.connection import connect, with_target
from rtdtx_tools.commands.options import Channel, Settle, Yes
from rtdtx_tools.commands.steady import watch_until_steady
from rtdtx_tools.commands.terminal import ask_until_taken, note, wait_for_user
from rtdtx_tools.errors import UserError

if TYPE_CHECKING:
    from rtdtx_tools.device.settling import Settled
    from rtdtx_tools.device.transmitter import Target
    from rtdtx_tools.jobs.bath import Point
    from rtdtx_tools.jobs.calibrate import Leads, Reference, Trim
    from rtdtx_tools.jobs.trim_run import TrimRun

app = typer.Typer(no_args_is_help=True, help="Zero the leads, correct the reference, or trim the temperature.")


def _measure(job: "Leads | Reference", settle_s: float) -> "Settled":
    settled = watch_until_steady(job.device, job.number, job.steady(settle_s))
    print(f"Before: {settled}", flush=True)
    return settled


def _show_result(job: "Leads | Reference | Trim", settle_s: float) -> None:
    """Only a look: the slope has been proven already."""
    try:
        steady = replace(job.steady(min(settle_s / 2, 5)), limit_k=10)
        print(f"After:  {watch_until_steady(job.device, job.number, steady)}")
    except UserError as error:
        note(f"warning: there is no reading after the change: {error}")


def _resistor(text: str | None, question: str, check: Callable[[float], float]) -> float:
    from rtdtx_tools.files.numbers import parse_ohms

    def take(answer: str) -> float:
        return check(parse_ohms(answer, "resistor"))

    return take(text) if text else ask_until_taken(question, take)


@app.command()
@with_target
def leads(
    target: "Target",
    ohms: Annotated[str | None, typer.Option(help="The resistor at the far end; 0 for a short.")] = None,
    length: Annotated[str | None, typer.Option(help="Or calculate: the cable's length in m, one way.")] = None,
    cross_section: Annotated[str | None, typer.Option(help="With --length: of one conductor, in mm2.")] = None,
    channel: Channel = 1,
    settle: Settle = 10,
    yes: Yes = False,
) -> None:
    """Find the resistance of 2-wire leads, or the imbalance of 3-wire ones."""
    from rtdtx_tools.jobs.calibrate import Leads

    if (length is None) != (cross_section is None) or (length is not None and ohms is not None):
        raise UserError("give either --ohms, or both --length and --cross-section")
    with connect(target) as device:
        job = Leads(device, channel)
        if length is not None and cross_section is not None:
            sizes = _size(length, "--length", "m"), _size(cross_section, "--cross-section", "mm")
            confirm_and_commit(device, job.propose_from_cable(*sizes), yes)
            return
        known = _resistor(ohms, "Resistor at the far end, in ohms (0 for a short):", job.check_ohms)
        wait_for_user(f"Put {f'{known:g} ohm' if known else 'a short'} in place of the element", yes)
        confirm_and_commit(device, job.propose(known, _measure(job, settle)), yes)
        _show_result(job, settle)


def _size(text: str, what: str, unit: str) -> float:
    from rtdtx_tools.files.numbers import parse_number

    number = text.lower().replace("mm2", "mm").replace("mm²", "mm").strip().removesuffix(unit)
    size = float(parse_number(number, what, lambda value: unit == "m"))
    if size <= 0:
        raise UserError(f"{what} must be above zero")
    return size


@app.command()
@with_target
def reference(
    target: "Target",
    ohms: Annotated[str | None, typer.Option(help="The precision resistor's value.")] = None,
    channel: Channel = 1,
    settle: Settle = 10,
    yes: Yes = False,
) -> None:
    """Correct the reference resistor's value from a known resistor."""
    from rtdtx_tools.jobs.calibrate import Reference

    with connect(target) as device:
        job = Reference(device, channel)
        known = _resistor(ohms, "The precision resistor's value, in ohms:", job.check_ohms)
        wait_for_user(f"Connect {known:g} ohm in place of the sensor", yes)
        confirm_and_commit(device, job.propose(known, _measure(job, settle)), yes)
        _show_result(job, settle)


@app.command()
@with_target
def trim(
    target: "Target",
    at: Annotated[list[str] | None, typer.Option(help="The true temperature; twice for two points.")] = None,
    points: Annotated[int, typer.Option(min=1, max=2, help="How many points to ask for.")] = 1,
    channel: Channels = "1",
    settle: Settle = 10,
    yes: Yes = False,
    addresses: Addresses = "",
    reference_channel: ReferenceChannel = "",
) -> None:
    """Trim the temperature at one point or two. A temperature is in C unless it ends in F or K."""
    from rtdtx_tools.files.numbers import parse_temperature
    from rtdtx_tools.jobs.calibrate import MIN_TRIM_SPAN_K
    from rtdtx_tools.jobs.trim_run import TrimRun

    given = [parse_temperature(text, "--at") for text in at or ()]
    if len(given) > 2 or (len(given) == 2 and abs(given[0] - given[1]) < MIN_TRIM_SPAN_K):
        raise UserError(f"give one point, or two that are at least {MIN_TRIM_SPAN_K} K apart")
    with connect(bath.on_first_address(target, addresses)) as device:
        run = TrimRun(*bath.choose(device, addresses, channel, reference_channel))
        run.settle_s = settle
        for index in range(max(len(given), points)):
            set_point_c = given[index] if index < len(given) else None
            place = f"point {index + 1}" if set_point_c is None else f"{set_point_c:g} C"
            bath.measure(run, set_point_c, f"Bring the probe{'s' * (len(run.sensors) > 1)} to {place}", yes)
            _take_point(run, yes)
        adjustments = run.propose()
        if yes and given and not run.standard:
            note("note: --yes reads no input, so the values of --at are taken as true")
        bath.refuse_unused_reading(yes or any(each.whole.doubts for each in adjustments))  # a doubt needs that line
        refusals = list(map(str, bath.write_all(adjustments, yes)))
        if refusals := refusals + [f"{sensor} was not trimmed: {why}" for sensor, why in run.left_out.items()]:
            raise UserError("; ".join(refusals))
        if len(run.sensors) == 1:
            (job,) = run.trims.values()
            for point in job.points[:-1]:
                print(f"After:  {job.trimmed(point)}, worked out for point 1")
            _show_result(job, settle)


def _take_point(run: "TrimRun", yes: bool) -> None:
    def show(point: "Point") -> None:
        for sensor in run.in_use():
            print(f"Before: {point.moment.settled[sensor]}" + f", {sensor}" * (len(run.sensors) > 1), flush=True)

    show(first := run.pending or run.points[-1])
    bath.read_standard(run, yes)
    point = run.points[-1]
    if point.moment.settled != first.moment.settled:
        print("The bath had moved, and was measured again.")
        show(point)
    if point.set_point_c != point.reference_c:
        print(f"True:   {run.temperature(point.reference_c or 0)}", flush=True)


@app.command()
@with_target
def untrim(target: "Target", channel: Channel = 1) -> None:
    """Remove the trim."""
    from rtdtx_tools.jobs.calibrate import propose_untrim

    with connect(target) as device:
        confirm_and_commit(device, propose_untrim(device, channel), yes=True)
