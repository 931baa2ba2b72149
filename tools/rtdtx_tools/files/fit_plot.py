"""A fit's residuals as a picture, with the probe and its coefficients."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from rtdtx_tools.errors import UserError
from rtdtx_tools.metrology.curves import FORMULAS, Element
from rtdtx_tools.metrology.fitting import Fit


def check_name(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise UserError(f"{path} must end in .png, .svg or .pdf")


def save(fit: Fit, title: str, lines: Sequence[str], path: Path) -> None:
    """Above, how far the probe is from the standard curve; below, how far the points are from the fit."""
    check_name(path)
    figure = Figure(figsize=(7.5, 6 if fit.points else 4), layout="constrained")
    heights = [0.22 * len(lines), 2, 2][: 3 if fit.points else 2]
    caption, *panels = figure.subplots(len(heights), height_ratios=heights)
    figure.suptitle(title, x=0.02, ha="left", weight="bold", parse_math=False)
    caption.axis("off")
    caption.text(0, 1, "\n".join(lines), va="top", family="monospace", size=8, parse_math=False, in_layout=False)
    low_c, high_c = fit.range_c or (-200, 850)
    margin_k = max(5, (high_c - low_c) / 25)
    for axes in panels:
        axes.axhline(0, color="#888", linewidth=0.6)
        axes.set_xlim(low_c - margin_k, high_c + margin_k)
    panels[-1].set_xlabel("Temperature, °C")
    standard = Element("pt", FORMULAS["iec"], float(f"{fit.r0:.2g}"))
    span = np.linspace(low_c, high_c, 200)
    panels[0].plot(span, [standard.celsius(fit.element.ohms(each)) - each for each in span], color="#1f5fa8")
    panels[0].set_ylabel(f"From a standard Pt{standard.r0_ohms:g}, K")
    for point, residual_k in zip(fit.points, fit.residuals_k(), strict=True):
        style = "rX" if point == fit.outlier else "ko"
        panels[0].plot(point.celsius, standard.celsius(point.ohms) - point.celsius, style, markersize=5)
        bar_mk = 1000 * point.uncertainty_k if point.uncertainty_k else None
        panels[1].errorbar(point.celsius, 1000 * residual_k, bar_mk, fmt=style, markersize=5, capsize=3, linewidth=0.8)
    if fit.points:
        reach_mk = max(1, *map(abs, panels[1].get_ylim()))
        panels[1].set(ylabel="Residual, mK", ylim=(-reach_mk, reach_mk))
    figure.savefig(path, dpi=150)
