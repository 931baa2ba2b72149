"""`rtdtx config`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtdtx_tools.commands.common import Force, Json, check_new_file, connect, note, show_changes, with_target
from rtdtx_tools.errors import UserError

if TYPE_CHECKING:
    from rtdtx_tools.device.transmitter import Target, Transmitter

app = typer.Typer(no_args_is_help=True, help="Show, change, export, compare and import settings.")
NEGATIVE_VALUES = {"ignore_unknown_options": True}  # or -40 would be taken for an option
_NO_SERIAL = ("f" * 16, "0" * 16)


@app.command()
@with_target
def show(target: "Target", as_json: Json = False) -> None:
    """Show every setting. A star marks those that are not at their default."""
    from rtdtx_tools.files.settings_text import shown

    with connect(target) as device:
        values = device.settings()
    settings = shown(values, device.converters)
    if as_json:
        print(json.dumps({each.name: each.show(values[each.name]) for each in settings}, indent=2))
        return
    for each in settings:
        mark = " " if values[each.name] == each.default else "*"
        print(f"{mark} {each.name:20} {each.show(values[each.name]):12} {each.help}")


@app.command()
@with_target
def get(target: "Target", name: str) -> None:
    """Print one setting's value."""
    from rtdtx_tools.files.settings_text import find

    setting = find(name)
    with connect(target) as device:
        print(setting.show(device.settings()[setting.name]))


@app.command("set", context_settings=NEGATIVE_VALUES)
@with_target
def set_values(
    target: "Target",
    pairs: Annotated[list[str], typer.Argument(metavar="NAME VALUE...", help="Or NAME=VALUE.")],
) -> None:
    """Change settings together, save them, and read them back."""
    from rtdtx_tools.files.settings_text import parse_assignment

    words = [word for pair in pairs for word in pair.split("=", 1) if word]
    if len(words) % 2 or not words:
        raise UserError("give a value for each name, such as: unit F ch1.wires 3")
    changes: dict[str, int] = {}
    for name, text in zip(words[::2], words[1::2], strict=True):
        changes |= parse_assignment(name, text)
    with connect(target) as device:
        apply(device, changes)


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
        text = to_toml(device.settings(), device.converters, device.serial)
    if file:
        file.write_text(text, encoding="utf-8")
    print(f"Wrote {file}.\n" if file else text, end="")


@app.command()
@with_target
def diff(target: "Target", file: Path) -> None:
    """Compare the transmitter with a file. Exit status 3 if they differ."""
    from rtdtx_tools.files.settings_text import read_file

    values, _ = read_file(file)
    with connect(target) as device:
        if show_changes(device.settings(), values):
            raise typer.Exit(3)
    print("No differences.")


@app.command("import")
@with_target
def import_file(
    target: "Target",
    file: Path,
    with_address: Annotated[bool, typer.Option("--with-address", help="Even from another unit.")] = False,
    with_calibration: Annotated[bool, typer.Option("--with-calibration", help="Even from another unit.")] = False,
) -> None:
    """Check a file whole, write it, and read it back. Another unit's address and calibration stay out."""
    from rtdtx_tools.files.settings_text import is_calibration, read_file, shown

    values, serial = read_file(file)
    with connect(target) as device:
        present = device.settings()
        left_out = []
        if serial and (serial != device.serial or serial in _NO_SERIAL):
            left_out = [
                name
                for name in values
                if values[name] != present[name]
                and (
                    not with_address
                    if name == "address"
                    else not with_calibration and is_calibration(name, present | values)
                )
            ]
        if left_out:
            note(f"Left out, as the file is from another unit: {', '.join(left_out)}.")
            note("Add --with-address or --with-calibration to copy them.")
        changes = {name: value for name, value in values.items() if name not in left_out}
        calibration = [each.name for each in shown(present, device.converters) if is_calibration(each.name, present)]
        apply(device, changes, restores=not left_out and all(name in changes for name in calibration))


def apply(device: "Transmitter", changes: dict[str, int], restores: bool = False) -> None:
    """`restores` also ends the failure that follows lost settings."""
    from rtdtx.curves import sensors
    from rtdtx.registers import addresses
    from rtdtx.settings import commands, schema, validator

    before = device.change(changes)
    print("Saved." if show_changes(before, changes) else "Nothing changed.")
    if restores and device.has_lost_settings():
        device.command(commands.CONFIRM)
        device.save()
    if device.has_lost_settings():
        note("warning: its stored settings were lost; check them all, then run `rtdtx command confirm`")
        return
    values = before | changes
    for index, prefix in enumerate(schema.PREFIXES):
        if values[prefix + "sensor"] != sensors.NONE and any(name.startswith(prefix) for name in changes):
            for warning in validator.warnings(values, prefix):
                note(f"warning: {warning}")
            device.reading()  # by which time a custom curve is built
            readings = device.readings()
            if readings["status"] & addresses.CUT_SHORT << index:
                span = f"{readings[prefix + 'range_low']:.1f} to {readings[prefix + 'range_high']:.1f}"
                unit = schema.UNITS[values["unit"]]
                note(f"warning: the reference resistor leaves sensor {index + 1} only {span} {unit}")
