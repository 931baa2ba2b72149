"""The `rtdtx` command. Each command imports what it needs only when it runs, to start fast."""

import io
import os
import sys
from typing import Annotated

import typer

from rtdtx import VERSION
from rtdtx_tools.commands import (
    build,
    calibrate,
    config,
    current,
    curves,
    fit,
    install,
    monitor,
    read,
    registers,
    scan,
    selftest,
    sim,
    ui,
    verify,
)
from rtdtx_tools.errors import UserError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"rtdtx {VERSION}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Build, simulate and commission the rtdtx RTD temperature transmitter."""


for _panel, _commands in (
    ("Install", (install.install, build.deploy, build.build, sim.sim)),
    (
        "Commission",
        (ui.ui, read.read, selftest.selftest, monitor.monitor, scan.scan, fit.fit, verify.verify, read.command),
    ),
    ("Look up", (curves.convert, curves.table, registers.registers)),
):
    for _command in _commands:
        _settings = config.NEGATIVE_VALUES if _command is read.command else None
        app.command(rich_help_panel=_panel, context_settings=_settings)(_command)
calibrate.app.command()(current.current)
app.add_typer(config.app, name="config", rich_help_panel="Commission")
app.add_typer(calibrate.app, name="calibrate", rich_help_panel="Commission")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows pipe may lack the plots' characters
    try:
        app(prog_name="rtdtx")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except UserError as error:
        sys.exit(f"error: {error}")
    except OSError as error:
        sys.exit(f"error: {error.filename or 'input or output failed'}: {error.strerror or error}")
