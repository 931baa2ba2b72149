"""`rtdtx fit`."""

import json
import shutil
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtdtx_tools.commands.changes import confirm_and_commit
from rtdtx_tools.commands.connection import connect, with_target
from rtdtx_tools.commands.options import Channel, Force, Json, check_new_file
from rtdtx_tools.commands.questions import Columns, Exclude, SaveAnswers, TableName, asking, save_answers
from rtdtx_tools.commands.terminal import note
from rtdtx_tools.errors import UserError

if TYPE_CHECKING:
    from rtdtx_tools.device.transmitter import Target
    from rtdtx_tools.jobs.fit import Curve
    from rtdtx_tools.metrology.fitting import Fit

_PANEL = "Coefficients, in place of a file or beside it"
_Coefficient = Annotated[str | None, typer.Option(rich_help_panel=_PANEL)]


@with_target
def fit(
    target: "Target",
    file: Annotated[Path | None, typer.Argument(help="Points or coefficients: CSV, text or a workbook.")] = None,
    r0: Annotated[str | None, typer.Option(help="Ohms at 0 C. Default: 100.", rich_help_panel=_PANEL)] = None,
    alpha: _Coefficient = None,
    delta: _Coefficient = None,
    beta: Annotated[str | None, typer.Option(help="Without it C stays standard.", rich_help_panel=_PANEL)] = None,
    exclude: Exclude = None,
    plot: Annotated[Path | None, typer.Option(help="Save the curve and residuals as a PNG, SVG or PDF.")] = None,
    force: Force = False,
    write: Annotated[bool, typer.Option("--write", help="Write the result to the transmitter.")] = False,
    channel: Channel = 1,
    as_json: Json = False,
    a: _Coefficient = None,
    b: _Coefficient = None,
    c: _Coefficient = None,
    rtpw: Annotated[str | None, typer.Option(help="Ohms at 0.01 C, for W or ITS-90.", rich_help_panel=_PANEL)] = None,
    its90: Annotated[list[str] | None, typer.Option(help="Such as a8=-1.2e-4.", rich_help_panel=_PANEL)] = None,
    span: Annotated[str, typer.Option("--range", help="For ITS-90, such as -40..300.", rich_help_panel=_PANEL)] = "",
    columns: Columns = None,
    table: TableName = "",
    unit: Annotated[str, typer.Option(help="C, F or K, for temperatures that give none.")] = "",
    probe_serial: Annotated[str, typer.Option(help="Of several probes, which. Default: the certificate's.")] = "",
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Ask nothing; write in spite of a doubt.")] = False,
    point: Annotated[list[str] | None, typer.Option(help="C=OHMS, such as 100=138.52.", rich_help_panel=_PANEL)] = None,
    save: SaveAnswers = False,
) -> None:
    """Find a probe's R0, A, B and C from its certificate."""
    from rtdtx_tools.files.readers.layout import Choices, parse_unit
    from rtdtx_tools.jobs import fit as job

    given = {"r0": r0, "alpha": alpha, "delta": delta, "beta": beta, "a": a, "b": b, "c": c, "rtpw": rtpw}
    constants = (
        *(f"{name}={text}" for name, text in given.items() if text),
        *(its90 or ()),
        *map(job.typed_point, point or ()),
    )
    if not file and not constants:
        raise UserError("give either a file of points, or coefficients: --r0 with --a and --b, or --alpha and --delta")
    if plot:
        check_new_file(plot, force)
    choices = Choices(tuple(columns or ()), table, tuple(exclude or ()), unit and parse_unit(unit), constants)
    curve = asking(lambda answers: job.find_curve(file, answers, span, probe_serial), choices, yes)
    save_answers(curve.layout, save)
    if as_json:
        print(json.dumps(curve.as_json(), indent=2))
    else:
        _print_text(curve)
    for warning in curve.warnings:
        if not (write and warning in curve.doubts and not curve.objections):  # those come with the change
            note(f"warning: {warning}")
    if plot:
        _save_plot(curve, plot)
    if write and curve.objections:
        raise UserError("nothing was written; see the warning")
    if write:
        with connect(target) as device, redirect_stdout(sys.stderr if as_json else sys.stdout):
            confirm_and_commit(device, job.propose_curve(device, curve, channel), yes)
    elif not as_json and not curve.objections and not curve.doubts:
        print("\nTo use them, add --write, or run:")
        print("rtdtx config set", *(f"{name}={text}" for name, text in curve.settings(channel).items()))


def _print_text(curve: "Curve") -> None:
    print(*curve.coefficient_lines(), "", *curve.range_lines(), "", sep="\n")
    print(f"From {curve.source or 'the options'}:", *curve.layout.lines(), sep="\n  ")
    if curve.fit.points:
        _print_residuals(curve.fit)


def _print_residuals(result: "Fit") -> None:
    import plotext

    residuals_mk = [1000 * each for each in result.residuals_k()]
    print(f"\n{'line':>5} {'C':>10} {'ohm':>11} {'residual, mK':>13}")
    for point, residual_mk in zip(result.points, residuals_mk, strict=True):
        remark = "  outlier" if point == result.outlier else ""
        print(f"{point.line:5} {point.celsius:10.3f} {point.ohms:11.4f} {residual_mk:+z13.1f}{remark}")
    plotext.clear_figure()
    plotext.theme("clear")
    plotext.plot_size(min(shutil.get_terminal_size().columns, 72), 13)
    plotext.scatter([point.celsius for point in result.points], residuals_mk, marker="o")
    reach_mk = max(1.0, *map(abs, residuals_mk))
    plotext.ylim(-reach_mk, reach_mk)
    plotext.title("Residual in mK against C")
    print("\n" + plotext.uncolorize(plotext.build()).rstrip())


def _save_plot(curve: "Curve", path: Path) -> None:
    from rtdtx_tools.files import fit_plot

    names = filter(None, (curve.probe and f"Probe {curve.probe}", curve.source))
    fit_plot.save(curve.fit, ", ".join(names) or "Probe", curve.coefficient_lines() + curve.range_lines()[:1], path)
