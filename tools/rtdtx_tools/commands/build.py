"""`rtdtx build` and `rtdtx deploy`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from rtdtx_tools.commands.checks import not_nan
from rtdtx_tools.commands.connection import Port
from rtdtx_tools.commands.options import BoardName, ConfigFile, Runtime, Yes, check_new_file
from rtdtx_tools.commands.terminal import note, wait_for_user
from rtdtx_tools.errors import UserError


def build(
    board_name: BoardName = "pico",
    micropython: Runtime = None,
    config: ConfigFile = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Default: rtdtx-BOARD.uf2.")] = None,
) -> None:
    """Make one UF2 to drag onto the board."""
    from rtdtx_tools.files import board as boards
    from rtdtx_tools.files import settings_text
    from rtdtx_tools.image import contents

    board = boards.load(board_name)
    changes = settings_text.read_file(config)[0] if config else None
    output = output or Path(f"rtdtx-{board.name}.uf2")
    check_new_file(output, force=True)
    output.write_bytes(contents.build_uf2(board, contents.all_files(board, changes), micropython))
    print(f"Wrote {output}, with {f'every setting in {config}' if config else 'the default settings'}.")
    print("Hold BOOTSEL while you plug in the Pico, and drag the file onto the drive RPI-RP2.")
    print("That replaces the stored settings and calibration. To keep them, update with `rtdtx deploy`,")
    print("or first run `rtdtx config export unit.toml` and build with `--config unit.toml`.")


def deploy(
    port: Port = None,
    board_name: Annotated[str | None, typer.Option("--board", help="Also replace its board file.")] = None,
    timeout: Annotated[
        float, typer.Option(min=1, max=600, callback=not_nan, help="Seconds to wait for each stage.")
    ] = 30,
    yes: Yes = False,
) -> None:
    """Update a running transmitter over USB, keeping its settings and calibration.

    Unless the new firmware answers, the one before runs again.
    """
    from rich.console import Console
    from rich.progress import Progress

    from rtdtx_tools.device import ports
    from rtdtx_tools.device.transmitter import Target, connect
    from rtdtx_tools.device.update import check_is_not_virtual, relays_of, update
    from rtdtx_tools.files import board as boards
    from rtdtx_tools.jobs.operate import relays_named

    board = boards.load(board_name) if board_name else None
    name = port or ports.find()
    if ports.is_console(name) is False:
        raise UserError(f"{name} is an RS-485 port; an update needs the transmitter's own USB port")
    check_is_not_virtual(name, timeout / 10)
    if relays := relays_of(name, timeout / 10):
        note(f"An update drops the {relays_named(relays)} until it has ended, which stops what is wired to them.")
        wait_for_user("Make sure that this is safe", yes)
    print("Modbus is silent until the update ends.")
    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        task = progress.add_task("Updating", total=1)
        update(name, board, timeout, lambda part: progress.advance(task, part), None if port else ports.find)
    deadline_s = time.monotonic() + timeout
    while True:
        time.sleep(0.5)
        try:
            with connect(Target(port, "usb", timeout_s=0.4)) as device:
                print(f"Updated to {device.firmware}.", *device.reading().lines(), sep="\n")
                return
        except UserError as error:
            if time.monotonic() > deadline_s:
                raise UserError(f"the update is written, but the transmitter has not come back: {error}") from error
