"""`rtdtx fit`."""

import json
import shutil
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtdtx_tools.commands import config
from rtdtx_tools.commands.common import (
    Channel,
    Force,
    Json,
    assignments,
    check_new_file,
    connect,
    note,
    with_target,
)
from rtdtx_tools.errors import UserError

if TYPE_CHECKING:
    from rtdtx_tools.device.transmitter import Target
    from rtdtx_tools.metrology.fitting import Fit

_POOR_FIT_K = 0.05


@with_target
def fit(
    target: "Target",
    file: Annotated[Path | None, typer.Argument(help="Temperature and resistance points, as CSV or text.")] = None,
    r0: Annotated[str | None, typer.Option(help="With --alpha: R0 in ohms. Default: 100.")] = None,
    alpha: Annotated[str | None, typer.Option(help="In place of a file.")] = None,
    delta: Annotated[str | None, typer.Option(help="With --alpha.")] = None,
    beta: Annotated[str | None, typer.Option(help="With --alpha; without it C stays standard.")] = None,
    exclude: Annotated[list[int] | None, typer.Option(help="Leave out the point on this line.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Save the residuals as a PNG, SVG or PDF.")] = None,
    force: Force = False,
    write: Annotated[bool, typer.Option("--write", help="Write the result to the transmitter.")] = False,
    channel: Channel = 1,
    as_json: Json = False,
) -> None:
    """Find a probe's R0, A, B and C from its certificate."""
    from rtdtx_tools.metrology import fitting

    given = {name: text for name, text in (("r0", r0), ("alpha", alpha), ("delta", delta), ("beta", beta)) if text}
    if bool(file) == bool(given):
        raise UserError("give either a file of points, or --alpha and --delta")
    if plot:
        check_new_file(plot, force)
    constants = fitting.read_constants(file) if file else given
    if not file or ("alpha" in constants and "delta" in constants):
        result = _from_constants(constants)
    else:
        points = fitting.read_points(file)
        for line in set(exclude or ()) - {point.line for point in points}:
            raise UserError(f"{file} has no point on line {line}")
        result = fitting.fit([point for point in points if point.line not in (exclude or ())])

    texts = {"sensor": "custom", "r0_ohms": f"{result.r0:.4f}"}
    texts |= {"a": f"{result.a:.7e}", "b": f"{result.b:.7e}", "c": f"{result.c:.6e}"}
    doubts = _doubts(result, texts)
    if as_json:
        _print_json(result)
    else:
        _print_text(result)
    for doubt in doubts:
        note(f"warning: {doubt}")
    if plot and result.points:
        _save_plot(result, plot)
    if write and doubts:
        raise UserError("nothing was written; see the warning")
    if write:
        with connect(target) as device, redirect_stdout(sys.stderr if as_json else sys.stdout):
            config.apply(device, assignments(f"ch{channel}.", **texts))
    elif not as_json and not doubts:
        print("\nTo use them, add --write, or run:")
        print("rtdtx config set", *(f"ch{channel}.{name}={text}" for name, text in texts.items()))


def _from_constants(texts: dict[str, str]) -> "Fit":
    from rtdtx_tools.files.numbers import parse_number, parse_ohms
    from rtdtx_tools.metrology.curves import IEC_C, from_alpha_delta_beta
    from rtdtx_tools.metrology.fitting import Fit

    if "alpha" not in texts or "delta" not in texts:
        raise UserError("both --alpha and --delta are needed")
    alpha, delta, beta = (
        float(parse_number(texts.get(name, "0"), name, lambda _: False)) for name in ("alpha", "delta", "beta")
    )
    a, b, c = from_alpha_delta_beta(alpha, delta, beta)
    r0 = parse_ohms(texts.get("r0", "100"), "r0")
    return Fit(r0, a, b, c) if "beta" in texts else Fit(r0, a, b, IEC_C, (), ("c",), "beta is not given")


def _doubts(result: "Fit", texts: dict[str, str]) -> list[str]:
    from rtdtx.settings import schema
    from rtdtx_tools.files import settings_text

    doubts = []
    if result.outlier:
        point = result.outlier
        doubts.append(
            f"line {point.line} ({point.celsius:g} C, {point.ohms:g} ohm) is an outlier; "
            f"check it, or add --exclude {point.line}"
        )
    elif result.points:
        residual_k, point = max(
            zip(map(abs, result.residuals_k()), result.points, strict=True), key=lambda each: each[0]
        )
        if residual_k > _POOR_FIT_K:
            doubts.append(f"the fit is poor, worst at line {point.line} ({point.celsius:g} C); look for an outlier")
    try:
        settings_text.check(schema.defaults(assignments("ch1.", rref_ohms="10000", **texts)), 2)
    except UserError as error:
        doubts.append(f"a transmitter would refuse these ({error}); check the points, or use a wider span")
    return doubts


def _print_json(result: "Fit") -> None:
    points = [
        vars(point) | {"residual_k": each} for point, each in zip(result.points, result.residuals_k(), strict=True)
    ]
    print(json.dumps(vars(result) | {"points": points, "outlier": result.outlier and vars(result.outlier)}, indent=2))


def _print_text(result: "Fit") -> None:
    import plotext

    print(f"R0 = {result.r0:.4f} ohm")
    for name in "abc":
        remark = f"  (stays standard: {result.reason})" if name in result.standard else ""
        print(f"{name.upper()}  = {getattr(result, name):.6e}{remark}")
    if not result.points:
        return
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


def _save_plot(result: "Fit", path: Path) -> None:
    from matplotlib.figure import Figure

    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise UserError(f"{path} must end in .png, .svg or .pdf")
    figure = Figure(figsize=(7, 3.5), layout="constrained")
    axes = figure.subplots()
    axes.axhline(0, color="#888", linewidth=0.6)
    axes.scatter([point.celsius for point in result.points], [1000 * each for each in result.residuals_k()])
    axes.set(xlabel="Temperature, °C", ylabel="Residual, mK")
    figure.savefig(path, dpi=150)
