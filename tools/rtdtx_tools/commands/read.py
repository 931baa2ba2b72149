"""`rtdtx read` and `rtdtx command`."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from rtdtx_tools.commands.changes import mention_saved_calibration
from rtdtx_tools.commands.connection import connect, with_target
from rtdtx_tools.commands.current import parse_milliamps
from rtdtx_tools.commands.options import Json, Yes
from rtdtx_tools.commands.terminal import note, wait_for_user
from rtdtx_tools.errors import UserError

if TYPE_CHECKING:
    from rtdtx_tools.device.transmitter import Target

_HEALTH_EXIT = 10


@with_target
def read(
    target: "Target",
    as_json: Json = False,
    with_details: Annotated[bool, typer.Option("--all", help="Add each sensor's health, extremes and leads.")] = False,
) -> None:
    """Show the reading, its tolerance and any fault.

    Exit status: 0 good; 11 to 14 for health 1 to 4; 1 if there is no answer.
    """
    with connect(target) as device:
        reading = device.reading()
        mention_saved_calibration(device)
    if as_json:
        print(json.dumps(reading.as_dict(with_details or device.converters > 2), indent=2))
    else:
        print("\n".join(reading.lines(with_details)))
    if reading.health:
        raise typer.Exit(_HEALTH_EXIT + reading.health)


@with_target
def command(
    target: "Target",
    name: Annotated[
        str,
        typer.Argument(
            help="simulate, simulate-off, reset-trip, test-relays, test-current, clear-minmax, clear-latches, confirm, "
            "restart, defaults, save."
        ),
    ],
    value: Annotated[str | None, typer.Argument(help="For simulate, such as 80 or 176F; for test-current, mA.")] = None,
    yes: Yes = False,
) -> None:
    """Simulate a value for a loop check, reset a trip, test the outputs, restart, or restore the defaults."""
    from rtdtx.settings import commands
    from rtdtx_tools.files.numbers import parse_temperature
    from rtdtx_tools.files.toml import suggestion
    from rtdtx_tools.jobs.operate import relay_warning, run_command

    known = {row[1]: row[0] for row in commands.COMMANDS if "SENSOR" not in row[2] and row[0] != commands.APPLY_BUS}
    code = known.get(name.lower())
    if code is None:
        raise UserError(f"unknown command {name[:40]}{suggestion(name.lower(), known) or '; see --help'}")
    takes = {commands.SIMULATE: "a temperature", commands.TEST_CURRENT: "a current in mA"}.get(code)
    if (value is None) == bool(takes):
        raise UserError(f"{name} takes {takes or 'no value'}")
    number = 0.0
    if value is not None:
        number = parse_temperature(value, name) if code == commands.SIMULATE else parse_milliamps(value)
    with connect(target) as device:
        if warning := relay_warning(device, code):
            note(f"{warning}.")
        if code == commands.DEFAULTS:
            wait_for_user("This erases the calibration too. Export the settings if you may need them", yes)
        elif warning:
            wait_for_user("Make sure that this is safe", yes)
        for warning in run_command(device, code, number):
            note(f"warning: {warning}")
        if code == commands.SIMULATE and (unit := device.reading().unit) in ("F", "K"):
            note(f"note: it sends {number:zg} C, in {unit}; a number without a unit is in C here")
        if code == commands.DEFAULTS:
            note("`rtdtx config undo` takes that back.")
    print("ok")
