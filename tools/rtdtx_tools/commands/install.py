"""`rtdtx install`."""

from pathlib import Path
from typing import Annotated

import typer

from rtdtx_tools.commands.options import BoardName, ConfigFile, Runtime, Yes
from rtdtx_tools.commands.selftest import FAILED_EXIT, print_report
from rtdtx_tools.commands.terminal import note, progress_bar, wait_for_user


def install(
    board_name: BoardName = "pico",
    config: ConfigFile = None,
    micropython: Runtime = None,
    drive: Annotated[Path | None, typer.Option(help="The Pico's drive. Needed among several.")] = None,
    no_wait: Annotated[bool, typer.Option("--no-wait", help="End after the copy, without a reading.")] = False,
    yes: Yes = False,
) -> None:
    """Put the firmware on a Pico in BOOTSEL, and show its first reading.

    This erases the Pico's settings and calibration; `deploy` keeps them.
    If the reading is not good, the self-test says why. Exit status 3 if that fails.
    """
    from rtdtx_tools.files import board as boards
    from rtdtx_tools.files import settings_text
    from rtdtx_tools.jobs import install as job

    board = boards.load(board_name)
    changes = settings_text.read_file(config)[0] if config else None
    with progress_bar() as show:
        show("Building the firmware", None)
        image = job.make_image(board, changes, micropython)
    note(f"{job.WARNING} To keep them, press Ctrl-C and run `rtdtx deploy` instead.")
    drive = job.wait_for_drive(drive, note)
    wait_for_user(f"Make sure that the Pico at {drive} may be erased", yes)
    with progress_bar() as show:
        copied = job.copy(image, drive, show)
    print(f"Copied the firmware for the board {board.name} to {drive}.", flush=True)
    if no_wait:
        return
    with progress_bar() as show:
        unit = job.first_reading(copied, show)
    print(f"rtdtx {unit.firmware} runs on {unit.port}.", *unit.reading.lines(), sep="\n")
    if unit.note:
        note(unit.note)
    if unit.report:
        print("\nThe reading is not good, so here is the self-test. After a repair, run `rtdtx selftest` again.")
        print_report(unit.report)
        if unit.report.verdict == "fail":
            raise typer.Exit(FAILED_EXIT)
