"""Options and habits that several commands share."""

import functools
import inspect
import shutil
import sys
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from rtdtx_tools.commands.checks import not_nan
from rtdtx_tools.errors import UserError

if TYPE_CHECKING:
    from rtdtx_tools.device.settling import Settled, Steady
    from rtdtx_tools.device.transmitter import Target, Transmitter
    from rtdtx_tools.jobs.change import Proposal

_Answer = TypeVar("_Answer")
_PANEL = "Connection"
Port = Annotated[
    str | None,
    typer.Option(
        "--port",
        "-p",
        envvar="RTDTX_PORT",
        help="A serial port, tcp://HOST:PORT (Modbus TCP) or socket://HOST:PORT (RTU over TCP). Needed among several.",
        rich_help_panel=_PANEL,
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not wait for Enter, and go on in spite of a warning.")]
Force = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]
Channel = Annotated[int, typer.Option("--channel", "-c", min=1, max=8, help="Which sensor.")]
Settle = Annotated[
    float,
    typer.Option(min=0, max=3600, callback=not_nan, help="Fewest seconds to be steady for; under 10 skips the proof."),
]
BoardName = Annotated[str, typer.Option("--board", help="Such as pico, pico-dual or pico-octo, or a board file.")]
Runtime = Annotated[Path | None, typer.Option("--micropython", help="The stock MicroPython UF2.")]
ConfigFile = Annotated[Path | None, typer.Option("--config", help="Settings to start with, as exported.")]


def _target(
    port: Port = None,
    via: Annotated[str, typer.Option(help="usb, modbus or auto.", rich_help_panel=_PANEL)] = "auto",
    address: Annotated[str, typer.Option("--address", "-a", help="Modbus address.", rich_help_panel=_PANEL)] = "1",
    baud: Annotated[str, typer.Option(help="1200 to 115200.", rich_help_panel=_PANEL)] = "19200",
    parity: Annotated[str, typer.Option(help="even, odd or none.", rich_help_panel=_PANEL)] = "even",
    stop_bits: Annotated[str, typer.Option(help="auto, 1 or 2.", rich_help_panel=_PANEL)] = "auto",
    timeout: Annotated[
        float, typer.Option(min=0.01, max=600, callback=not_nan, help="Seconds.", rich_help_panel=_PANEL)
    ] = 1.0,
) -> "Target":
    from rtdtx_tools.device.links import Bus
    from rtdtx_tools.device.transmitter import Target

    if via.lower() not in ("auto", "usb", "modbus"):
        raise UserError("--via must be usb, modbus or auto")
    bus = Bus.from_settings(assignments(address=address, baud=baud, parity=parity, stop_bits=stop_bits))
    return Target(port, via.lower(), bus, timeout)


def with_target(command: Callable[..., None]) -> Callable[..., None]:
    """Replace the command's first parameter by the connection options."""
    shared = inspect.signature(_target).parameters
    own = list(inspect.signature(command).parameters.values())[1:]

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        command(_target(**{name: arguments.pop(name) for name in shared}), **arguments)

    parameters = [*own, *shared.values()]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def connect(target: "Target") -> "Transmitter":
    from rtdtx_tools.device import transmitter

    return transmitter.connect(target)


def assignments(prefix: str = "", /, **texts: str | None) -> dict[str, int]:
    from rtdtx_tools.files.settings_text import parse_assignment

    values: dict[str, int] = {}
    for name, text in texts.items():
        if text is not None:
            values |= parse_assignment(prefix + name, text)
    return values


def show_changes(before: dict[str, int], after: dict[str, int]) -> int:
    from rtdtx_tools.files.settings_text import differences

    lines = differences(before, after)
    for line in lines:
        print(line)
    return len(lines)


def note(text: str) -> None:
    if sys.stderr.isatty() and "\n" not in text:
        text = wrapped(text, "", "  ")
    print(text, file=sys.stderr)


def wrapped(text: str, start: str, indent: str) -> str:
    """To the terminal's width, between words."""
    width = max(shutil.get_terminal_size().columns - 1, 60)
    return textwrap.fill(
        text, width, initial_indent=start, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def ask(question: str) -> str:
    try:
        return input(question + " ")
    except EOFError as error:
        raise UserError("no answer came; in a script, give the values as options and add --yes") from error


def ask_until_taken(question: str, take: Callable[[str], _Answer]) -> _Answer:
    """A typo costs one more question, not the run."""
    while True:
        answer = ask(question)
        try:
            return take(answer)
        except UserError as error:
            note(f"error: {error}")


def wait_for_user(instruction: str, yes: bool) -> None:
    if not yes:
        ask(instruction + ", then press Enter.")


def steady_reading(device: "Transmitter", channel: int, settle_s: float, any_resistance: bool = False) -> "Settled":
    from rtdtx_tools.device.settling import Steady

    return watch_until_steady(device, channel, Steady(settle_s, None, not any_resistance, any_resistance))


def watch_until_steady(device: "Transmitter", channel: int, steady: "Steady") -> "Settled":
    """With the reading and its slope live on stderr."""
    from rich.console import Console

    from rtdtx_tools.device.settling import wait_until_steady

    with Console(stderr=True).status("waiting for a steady reading") as status:
        return wait_until_steady(device, channel, steady, lambda progress: status.update(str(progress)))


def confirm_and_commit(device: "Transmitter", proposal: "Proposal", yes: bool, question: str = "") -> None:
    """Show a change and commit it. One in doubt, or with a `question`, needs a typed yes or `yes`."""
    from rtdtx_tools.jobs.change import commit

    for line in proposal.lines():
        print(line, flush=True)
    for line in (*proposal.notes, *(f"warning: {doubt}" for doubt in proposal.doubts)):
        note(line)
    if (proposal.doubts or question) and not yes:
        untrim = "untrim to save it without the old trim, " if proposal.stale_trims else ""
        try:
            answer = input(f"{question or 'Save it all the same?'} Type yes, {untrim}or Enter for no: ").strip().lower()
        except EOFError as error:
            # Scripts written for 1.0.0 have no --yes to give, and a right change must still go through.
            if question or sys.stdin.isatty() or set(proposal.doubts) - set(proposal.may_be_meant):
                raise UserError("nothing was changed, as no answer came; in a script, add --yes") from error
            print("\nNobody is there to ask, so it goes on; `rtdtx config undo` takes it back.")
            answer = "yes"
        if answer == "untrim" and untrim:
            return confirm_and_commit(device, proposal.without_stale_trims(), yes, question)
        if answer != "yes":
            raise UserError("nothing was changed")
    outcome = commit(device, proposal, confirmed=True)
    print("Saved." if outcome.changed else "Nothing changed.", *outcome.notes, sep="\n")
    for warning in outcome.warnings:
        note(f"warning: {warning}")


def mention_saved_calibration(device: "Transmitter", values: dict[str, int] | None = None) -> None:
    from rtdtx_tools.jobs.recording import saved_calibration_note

    if text := saved_calibration_note(device, values):
        note(text)


def check_new_file(path: Path, force: bool) -> None:
    """Before the work, so that none is lost."""
    if path.is_dir() or not path.parent.is_dir():
        raise UserError(f"cannot write {path}; give a file name in a folder that exists")
    if path.exists() and not force:
        raise UserError(f"{path} exists; choose another name, or add --force")
