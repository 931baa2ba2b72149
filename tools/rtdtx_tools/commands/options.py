"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from rtdtx_tools.commands.checks import not_nan
from rtdtx_tools.errors import UserError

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


def assignments(prefix: str = "", /, **texts: str | None) -> dict[str, int]:
    from rtdtx_tools.files.settings_text import parse_assignment

    values: dict[str, int] = {}
    for name, text in texts.items():
        if text is not None:
            values |= parse_assignment(prefix + name, text)
    return values


def check_new_file(path: Path, force: bool) -> None:
    """Before the work, so that none is lost."""
    if path.is_dir() or not path.parent.is_dir():
        raise UserError(f"cannot write {path}; give a file name in a folder that exists")
    if path.exists() and not force:
        raise UserError(f"{path} exists; choose another name, or add --force")
