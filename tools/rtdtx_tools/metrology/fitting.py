"""Least-squares Callendar-Van Dusen coefficients from a certificate's points."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rtdtx_tools.errors import UserError
from rtdtx_tools.files.table import Column, read_columns
from rtdtx_tools.files.text import read_lines
from rtdtx_tools.metrology.curves import FORMULAS, IEC_A, IEC_B, IEC_C, Element, cvd

_STANDARD = {"a": IEC_A, "b": IEC_B, "c": IEC_C}
_COLD_C = -10  # above this, C changes the curve by less than 0.2 mK
_SAME_POINT_K = 1
_MAX_POINTS = 2000
_OUTLIER_K = 0.02
_OUTLIER_T = (50, 12, 7, 5.5, 5)  # studentized, by spare degrees of freedom


@dataclass(frozen=True)
class Point:
    line: int
    celsius: float
    ohms: float


@dataclass(frozen=True)
class Fit:
    r0: float
    a: float
    b: float
    c: float
    points: tuple[Point, ...] = ()
    standard: tuple[str, ...] = ()  # the coefficients that were not fitted
    reason: str = ""
    outlier: Point | None = None

    def residuals_k(self) -> list[float]:
        element = Element("custom", cvd(self.a, self.b, self.c), self.r0)
        return [(each.ohms - element.ohms(each.celsius)) / element.ohms_per_k(each.celsius) for each in self.points]


def read_constants(path: Path) -> dict[str, str]:
    """R0, alpha, delta and beta as text, if the file gives those in place of points."""
    pattern = re.compile(r"""["\s]*(r0|alpha|delta|beta|α|δ|β)\b["\s]*[=:;,\s]["\s]*([^";#]+)[";,\s]*""", re.IGNORECASE)
    names = {"α": "alpha", "δ": "delta", "β": "beta"}
    found = [match for match in map(pattern.fullmatch, read_lines(path)) if match]
    return {names.get(match[1].lower(), match[1].lower()): match[2].strip().rstrip(",") for match in found}


def read_points(path: Path) -> list[Point]:
    columns = read_columns(path)
    temperatures = [column for column in columns if column.kind == "temperature"]
    resistances = [column for column in columns if column.kind == "ohms"]
    for same in (temperatures, resistances):
        if len(same) > 1:
            raise UserError(f"{path}: both {same[0].heading!r} and {same[1].heading!r} could be meant; keep one")
    if len(columns) != 2 and not (temperatures and resistances):
        raise UserError(
            f"{path}, line {columns[0].lines[0]}: give two columns, or head them temperature and resistance"
        )
    orders = [
        (first, second)
        for first in temperatures or columns
        for second in resistances or columns
        if first is not second and first.kind != "ohms" and second.kind != "temperature"
    ]
    if len(orders) == 1:
        return _as_platinum(*orders[0])
    fitting, errors = [], []
    for order in orders:
        try:
            fitting.append(_as_platinum(*order))
        except UserError as error:
            errors.append(error)
    if len(fitting) != 1:
        why = f" ({errors[0]})" if errors else ""
        raise UserError(f"{path}: cannot tell temperature from resistance; add a heading row with units{why}")
    return fitting[0]


def _as_platinum(temperatures: Column, resistances: Column) -> list[Point]:
    points = [Point(*each) for each in zip(temperatures.lines, temperatures.celsius(), resistances.ohms(), strict=True)]
    for point in points:
        if not -210 <= point.celsius <= 970 or point.ohms <= 0:
            raise UserError(
                f"{temperatures.path}, line {point.line}: {point.celsius:g} C and {point.ohms:g} ohm is no "
                "point of a platinum probe; check the units in the heading"
            )
    # A wrong unit or swapped columns puts most points far off any platinum curve.
    r0s = np.array([point.ohms / FORMULAS["iec"].ratio(point.celsius) for point in points])
    astray = np.abs(r0s / np.median(r0s) - 1) > 0.02
    if 2 * astray.sum() >= len(points):
        raise UserError(
            f"{temperatures.path}, line {points[int(astray.argmax())].line}: the points do not follow a platinum "
            "curve; if the temperatures are in F or K, say so in the heading"
        )
    return points


def fit(points: list[Point]) -> Fit:
    if not points:
        raise UserError("no points are left to fit")
    if len(points) > _MAX_POINTS:
        raise UserError(f"there are {len(points)} points, and the limit is {_MAX_POINTS}")
    celsius = np.array([point.celsius for point in points])
    ohms = np.array([point.ohms for point in points])
    distinct = 1 + int((np.diff(np.sort(celsius)) > _SAME_POINT_K).sum())
    has_cold = celsius.min() <= _COLD_C
    fitted = "abc"[: min(distinct - 1, 3 if has_cold else 2)]
    terms = {"a": celsius, "b": celsius**2, "c": np.where(celsius < 0, (celsius - 100) * celsius**3, 0)}
    standard = tuple(name for name in "abc" if name not in fitted)
    base = np.ones(len(points)) + sum(_STANDARD[name] * terms[name] for name in standard)
    # Scaling each term by its standard coefficient keeps the problem well conditioned.
    design = np.column_stack([base, *(_STANDARD[name] * terms[name] for name in fitted)])
    _, solution = _solve(design, ohms)
    r0 = float(solution[0])
    found = _STANDARD | {
        name: float(_STANDARD[name] * each / r0) for name, each in zip(fitted, solution[1:], strict=True)
    }
    reason = f"there are only {distinct} distinct temperatures" if distinct > 1 else "there is only one temperature"
    if distinct >= 3 and not has_cold:
        reason = "no point is below zero" if celsius.min() >= 0 else f"no point is at {_COLD_C} C or below"
    index = _outlier(design, ohms, r0 * 0.00385)
    outlier = None if index is None else points[index]
    return Fit(r0, found["a"], found["b"], found["c"], tuple(points), standard, reason if standard else "", outlier)


def _outlier(design: NDArray[np.float64], ohms: NDArray[np.float64], ohms_per_k: float) -> int | None:
    """The point without which the others fit far better than their own scatter explains."""
    spare = design.shape[0] - design.shape[1] - 1
    if spare < 1:
        return None
    whole, _ = _solve(design, ohms)
    trials = [_solve(np.delete(design, at, 0), np.delete(ohms, at)) for at in range(len(ohms))]
    gains = [whole - squares for squares, _ in trials]
    # Of two cold points, C can absorb either. Blame the one that leaves the more ordinary probe.
    equals = [at for at, gain in enumerate(gains) if gain >= 0.99 * max(gains)] or [0]
    index = min(equals, key=lambda at: float(np.abs(trials[at][1] / trials[at][1][0] - 1).sum()))
    miss = np.sqrt(max(gains[index], 0))
    scatter = np.sqrt(trials[index][0] / spare)
    stands_out = miss > scatter * _OUTLIER_T[min(spare, len(_OUTLIER_T)) - 1] and miss > _OUTLIER_K * ohms_per_k
    return index if stands_out else None


def _solve(design: NDArray[np.float64], ohms: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
    """The sum of the squared residuals, and the solution."""
    solution = np.linalg.lstsq(design, ohms, rcond=None)[0]
    return float(((ohms - design @ solution) ** 2).sum()), solution.astype(np.float64)
