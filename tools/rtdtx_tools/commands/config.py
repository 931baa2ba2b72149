"""`rtdtx config`."""

import json
import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtdtx_tools.commands.changes import confirm_and_commit, mention_saved_calibration, show_changes
from rtdtx_tools.commands.connection import connect, with_target
from rtdtx_tools.commands.options import Force, Json, Yes, check_new_file
from rtdtx_tools.commands.terminal import note, wrapped
from rtdtx_tools.errors import UserError

if TYPE_CHECKING:
    from rtdtx_tools.device.transmitter import Target, Transmitter

app = typer.Typer(
    no_args_is_help=True, help="Show, change, export, compare and import settings, and take changes back."
)
NEGATIVE_VALUES = {"ignore_unknown_options": True}  # or -40 would be taken for an option


@app.command()
@with_target
def show(target: "Target", as_json: Json = False) -> None:
    """Show every setting. A star marks those that are not at their default."""
    from rtdtx.settings import schema
    from rtdtx_tools.files.settings_text import shown

    with connect(target) as device:
        values = device.settings()
        mention_saved_calibration(device, values)
    settings = shown(device.own(values), device.converters)
    if as_json:
        print(json.dumps({each.name: each.show(values[each.name]) for each in settings}, indent=2))
        return
    for each in settings:
        default = schema.OF_SENSOR[0].default if each.key == "sensor" else each.default
        mark = " " if values[each.name] == default else "*"
        start = f"{mark} {each.name:21} {each.show(values[each.name]):12} "
        print(wrapped(each.help, start, " " * 37))


@app.command()
@with_target
def get(target: "Target", name: str) -> None:
    """Print one setting's value."""
    from rtdtx_tools.files.settings_text import find

    setting = find(name)
    with connect(target) as device:
        device.check_has(setting)
        print(setting.show(device.settings()[setting.name]))


@app.command("set", context_settings=NEGATIVE_VALUES)
@with_target
def set_values(
    target: "Target",
    pairs: Annotated[list[str], typer.Argument(metavar="NAME VALUE...", help="Or NAME=VALUE.")],
) -> None:
    """Change settings together, save them, and read them back.

    A name such as ch1-8.wires or ch1,3.wires stands for that setting of each of those sensors.
    """
    from rtdtx_tools.files.settings_text import parse_words

    parse_words(pairs)  # a typo is told even if no transmitter answers
    with connect(target) as device:
        apply(device, parse_words(pairs, device.converters))


@app.command()
@with_target
def export(target: "Target", file: Annotated[Path | None, typer.Argument()] = None, force: Force = False) -> None:
    """Write the settings as commented TOML."""
    from rtdtx_tools.files.settings_text import to_toml

    if file:
        check_new_file(file, force)
    with connect(target) as device:
        if device.has_lost_settings():
            raise UserError("the transmitter has lost its settings, so there are none to export; import a backup")
        values = device.settings_in_force()
        mention_saved_calibration(device, values)
    text = to_toml(device.own(values), device.converters, device.serial)
    if file:
        file.write_text(text, encoding="utf-8")
    elif (sys.stdout.encoding or "utf-8").lower() != "utf-8":  # TOML is UTF-8, and a name must survive the pipe
        text = "".join(each if each.isascii() else f"\\u{ord(each):04x}" for each in text)
    print(f"Wrote {file}.\n" if file else text, end="")


@app.command()
@with_target
def diff(target: "Target", file: Path) -> None:
    """Compare the transmitter with a file. Exit status 3 if they differ."""
    from rtdtx_tools.files.settings_text import read_file

    values, _ = read_file(file)
    with connect(target) as device:
        present = device.settings_in_force()
        mention_saved_calibration(device, present)
        if show_changes(present, values):
            raise typer.Exit(3)
    print("No differences.")


@app.command("import")
@with_target
def import_file(
    target: "Target",
    file: Path,
    with_address: Annotated[bool, typer.Option("--with-address", help="And the tag, even from another unit.")] = False,
    with_calibration: Annotated[
        bool, typer.Option("--with-calibration", help="Even from another unit, or over a fitted curve.")
    ] = False,
    yes: Yes = False,
) -> None:
    """Check a file whole, write it, and read it back. Another unit's address and calibration stay out."""
    from rtdtx_tools.files.settings_text import read_file
    from rtdtx_tools.jobs.importing import propose_import

    values, serial = read_file(file)
    with connect(target) as device:
        proposal = propose_import(device, values, serial, file.name, with_address, with_calibration)
        confirm_and_commit(device, proposal, yes)


@app.command()
@with_target
def history(
    target: "Target",
    serial: Annotated[str | None, typer.Option(help="Of a transmitter that is not connected.")] = None,
    as_json: Json = False,
) -> None:
    """List the changes made to this transmitter from this computer, oldest first."""
    from rtdtx_tools.files.settings_text import differences
    from rtdtx_tools.jobs.history import entries

    if serial is None:
        with connect(target) as device:
            serial = device.serial
            mention_saved_calibration(device)
    found, troubles = entries(serial.lower())
    for trouble in troubles:
        note(f"warning: {trouble}")
    if as_json:
        print(json.dumps([entry.summary() for entry in found], indent=2))
        return
    undone = {entry.undoes for entry in found}
    for entry in found:
        remark = " (taken back)" if entry.number in undone else "" if entry.is_confirmed else " (contact was lost)"
        print(f"{entry.number:3}  {entry.time:%Y-%m-%d %H:%M:%S}  {entry.action}{remark}")
        for line in differences(entry.before, entry.after):
            print(f"       {line}")
    if not found:
        print(f"No change of transmitter {serial} was made from this computer.")


@app.command()
@with_target
def undo(target: "Target", yes: Yes = False) -> None:
    """Take the latest change back. Again, and it takes back the one before."""
    from rtdtx_tools.jobs.history import propose_undo

    with connect(target) as device:
        confirm_and_commit(device, propose_undo(device), yes, "Take it back?")


@app.command()
@with_target
def restore(target: "Target", yes: Yes = False) -> None:
    """Give a transmitter that is back at its defaults the settings and calibration that this computer last saw."""
    from rtdtx_tools.jobs.history import propose_restore

    with connect(target) as device:
        confirm_and_commit(device, propose_restore(device), yes, "Restore these?")


def apply(device: "Transmitter", changes: dict[str, int], restores: bool = False) -> None:
    """Values given by name are meant, so a doubt only warns. `restores` also ends the failure after lost settings."""
    from rtdtx_tools.jobs.operate import propose_settings

    proposal = replace(propose_settings(device, changes), restores=restores)
    confirm_and_commit(device, proposal, yes=True)
    _tell_in_own_unit(proposal.after, changes)


def _tell_in_own_unit(values: dict[str, int], names: Iterable[str]) -> None:
    """Somebody who reads Fahrenheit all day may have meant that."""
    from rtdtx.sampling.codes import UNSET
    from rtdtx.settings import schema
    from rtdtx_tools.ui import scales, setting_words

    told = []
    for setting in (schema.BY_NAME[name] for name in names if name.endswith("_c") and values[name] != UNSET):
        scale, value = scales.of_setting(setting, values), values[setting.name]
        if scale and scale.unit in ("F", "K"):
            told.append(f"{setting.show(value)} C is {setting_words.as_typed(setting, value, scale)} {scale.unit}")
    if told:
        note(f"note: a number without a unit is in C here, so {', and '.join(dict.fromkeys(told))}")
