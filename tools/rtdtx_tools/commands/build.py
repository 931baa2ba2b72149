"""`rtdtx build` and `rtdtx deploy`."""

from pathlib import Path
from typing import Annotated

import typer

from rtdtx_tools.commands.checks import not_nan
from rtdtx_tools.commands.options import BoardName, ConfigFile, Runtime, Yes, check_new_file
from rtdtx_tools.commands.terminal import note, progress_bar, wait_for_user


def build(
    board_name: BoardName = "pico",
    micropython: Runtime = None,
    config: ConfigFile = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Default: rtdtx-BOARD.uf2.")] = None,
) -> None:
    """Make one UF2 to drag onto the board, where `install` cannot be used."""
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
    port: Annotated[
        str | None,
        typer.Option(
            "--port",
            "-p",
            envvar="RTDTX_PORT",
            help="The transmitter's own USB port, such as COM3. Needed among several.",
        ),
    ] = None,
    board_name: Annotated[str | None, typer.Option("--board", help="Also replace its board file.")] = None,
    timeout: Annotated[
        float, typer.Option(min=1, max=600, callback=not_nan, help="Seconds to wait for each stage.")
    ] = 30,
    yes: Yes = False,
) -> None:
    """Update a running transmitter over USB, keeping its settings and calibration.

    Unless the new firmware answers, the one before runs again. It does not work over RS-485 or a gateway.
    """
    from rtdtx_tools.files import board as boards
    from rtdtx_tools.jobs import update

    plan = update.plan(port, boards.load(board_name) if board_name else None, timeout)
    if plan.warning:
        note(plan.warning)
        wait_for_user("Make sure that this is safe", yes)
    print(update.SILENCE)
    with progress_bar() as show:
        updated = update.run(plan, show)
    print(f"Updated to {updated.firmware}.", *updated.reading.lines(), sep="\n")
