"""The options and prompts of `jobs.bath`, which `verify` and `calibrate trim` share."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from io import UnsupportedOperation
from typing import TYPE_CHECKING, Annotated

import typer

from rtdtx_tools.commands.changes import confirm_and_commit
from rtdtx_tools.commands.scan import parse_addresses
from rtdtx_tools.commands.terminal import ask, note
from rtdtx_tools.errors import UserError

if TYPE_CHECKING:
    from rtdtx_tools.device.sensors import Sensor
    from rtdtx_tools.device.transmitter import Target, Transmitter
    from rtdtx_tools.device.waiting import Watcher
    from rtdtx_tools.jobs.adjust import Adjustment
    from rtdtx_tools.jobs.bath import BathJob


_LINES_LOOKED_AT = 100  # `yes` never ends


def _checked_channels(text: str) -> str:
    from rtdtx_tools.device.sensors import parse_channels

    try:
        parse_channels(text)
    except UserError as error:
        raise typer.BadParameter(str(error)) from error
    return text


Channels = Annotated[
    str, typer.Option("--channel", "-c", callback=_checked_channels, help="Which sensors, such as 2, 1-7 or all.")
]
Addresses = Annotated[str, typer.Option(help="Those sensors of several units on one bus, such as 1-3,7.")]
ReferenceChannel = Annotated[str, typer.Option(help="This sensor is the standard, such as 8; or 2:8 at address 2.")]


def on_first_address(target: "Target", addresses: str) -> "Target":
    if not addresses:
        return target
    return replace(target, bus=replace(target.bus, address=parse_addresses(addresses)[0]))


def choose(
    device: "Transmitter", addresses: str, channels: str, reference: str
) -> tuple[list["Sensor"], "Sensor | None"]:
    from rtdtx_tools.device import sensors

    units = sensors.units_at(device, parse_addresses(addresses) if addresses else [])
    return sensors.choose(units, str(channels), str(reference))


def has_person() -> bool:
    """A script sends one line a point, so it must not be asked a second question."""
    return sys.stdin.isatty()


def refuse_unused_reading(yes: bool) -> None:
    """A script that sends the standard's reading on a line of its own must not have it passed over."""
    refuse_readings([] if yes or has_person() else waiting_lines())


def refuse_readings(lines: Sequence[str]) -> None:
    for line in lines:
        if any(each.isdigit() for each in line):
            raise UserError(f"{line[:40]!r} is left over; a script sends one line a point, with the standard's reading")


def waiting_lines() -> list[str]:
    """Takes those that have been sent already."""
    lines: list[str] = []
    with ExitStack() as stack:
        with suppress(UnsupportedOperation):  # which is no file, and cannot block
            if not hasattr(os, "set_blocking"):
                return []
            descriptor = sys.stdin.fileno()
            stack.callback(os.set_blocking, descriptor, os.get_blocking(descriptor))
            os.set_blocking(descriptor, False)
        with suppress(OSError, TypeError):  # nothing has come
            while len(lines) < _LINES_LOOKED_AT and (line := sys.stdin.readline()):
                lines.append(line.strip())
    return lines


@contextmanager
def watching(advice: str = "") -> Iterator["Watcher"]:
    from rich.console import Console

    from rtdtx_tools.device.waiting import Watcher

    with Console(stderr=True).status(f"{advice}waiting for a steady reading") as status:
        yield Watcher(lambda progress: status.update(f"{advice}{progress}"))


class Back(Exception):
    """The person wants to take the last point again."""


def ask_or_go_back(question: str, can_go_back: bool) -> str:
    typed = ask(question).strip()
    if can_go_back and typed.lower() == "back":
        raise Back
    return typed


def ask_to_begin(instruction: str, yes: bool, can_go_back: bool = False) -> str:
    """Returns a reading of the standard, if one is typed in place of Enter."""
    typed = "" if yes else ask_or_go_back(f"{instruction}, then press Enter.", can_go_back)
    if typed and not any(each.isdigit() for each in typed):  # scripts answer y or ok
        note(f"note: {typed[:40]!r} is no reading, and counts as Enter")
        return ""
    return typed


def measure(job: "BathJob", set_point_c: float | None, instruction: str, yes: bool, can_go_back: bool = False) -> None:
    """Up to the standard's reading. For a person, a refusal costs one more question, and not the points so far."""
    while True:
        typed = ask_to_begin(instruction, yes, can_go_back)
        try:
            with watching() as watcher:
                job.measure(set_point_c, typed, watcher)
        except UserError as error:
            if yes or not _can_try_again(error):
                raise
            note(f"error: {error}")
        else:
            return


def _can_try_again(error: UserError) -> bool:
    """A script's next line is meant for the next point, but it can see that a bath is wrong."""
    from rtdtx_tools.jobs.calibrate import WrongBath
    from rtdtx_tools.jobs.sensor_state import Changed

    return isinstance(error, WrongBath) or (has_person() and not isinstance(error, Changed))


def read_standard(job: "BathJob", yes: bool) -> None:
    """Until no point is pending. A script is asked only where there is nothing to offer."""
    from rtdtx_tools.jobs.sensor_state import Changed

    if job.pending and job.pending.reference_c is not None and (yes or not has_person()):
        return job.assume()
    while point := job.pending:
        question = f"The true temperature, in {job.unit}"
        if point.reference_c is not None:
            question += f", as the standard reads now (Enter for {job.temperature(point.reference_c)})"
        typed = ask(question + ":")
        try:
            with watching("Leave the probes in this bath: ") as watcher:
                job.give(typed, watcher)
        except Changed:
            raise
        except UserError as error:
            note(f"error: {error}")
        else:
            if job.pending:
                note("The bath was moving, and has been measured again; read the standard again too.")


def write_all(adjustments: list["Adjustment"], yes: bool) -> list[UserError]:
    """Each unit's change is shown and written by itself. Returns why some were not."""
    refusals = []
    for each in adjustments:
        if len(adjustments) > 1:
            print(f"Transmitter {each.device.serial}:")
        try:
            confirm_and_commit(each.device, each.whole, yes)
        except UserError as error:
            refusals.append(UserError(f"{each.device.serial}: {error}") if len(adjustments) > 1 else error)
            if each.sound and not yes and has_person():
                with suppress(UserError):
                    confirm_and_commit(each.device, each.sound, False, "Save these, without the sensors in doubt?")
                    refusals[-1] = UserError(f"the sensors in doubt of {each.device.serial} were not changed")
    return refusals
