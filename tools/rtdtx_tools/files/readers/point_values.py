"""What the numbers in a certificate's columns show, whatever their headings say."""

from dataclasses import replace
from statistics import median

from rtdtx_tools.errors import UserError
from rtdtx_tools.files.readers.headings import OHMS_UNITS
from rtdtx_tools.files.readers.layout import Question, Use
from rtdtx_tools.files.readers.sheets import is_number
from rtdtx_tools.files.readers.table import Column
from rtdtx_tools.metrology.curves import FORMULAS, Element
from rtdtx_tools.metrology.fitting import Point
from rtdtx_tools.metrology.its90 import fixed_point_c

_IEC = FORMULAS["iec"]
_USUAL_R0_OHMS = (0.1, 0.2, 0.25, 0.5, 1, 2.5, 10, 25, 25.5, 46, 50, 100, 200, 500, 1000, 2000)  # also W, and kohm


def celsius_of(use: Use, unit: str, strictly: bool = False) -> list[float]:
    """Unless `strictly`, only of the cells that can be read. A standard's ohms go through the standard curve."""
    column = use.column if strictly else _legible(use.column)
    try:
        if unit not in OHMS_UNITS:
            return column.celsius(unit)
        ohms = column.ohms(unit)
        return [_IEC.celsius(each / (100 if median(ohms) < 400 else 1000)) for each in ohms]
    except UserError:
        if strictly:
            raise
        return []


def points_of(temperature: Use, unit: str, resistance: Use) -> list[Point]:
    """Of the rows that can be read."""
    column = resistance.column.readable()
    ohms = dict(zip(column.lines, column.values(), strict=True))
    pairs = zip(_legible(temperature.column).lines, celsius_of(temperature, unit), strict=False)
    return [Point(line, celsius, ohms[line]) for line, celsius in pairs if line in ohms]


def _legible(column: Column) -> Column:
    return replace(
        column, cells=[each for each in column.cells if is_number(each[1]) or fixed_point_c(each[1]) is not None]
    )


def is_platinum(points: list[Point]) -> bool:
    """Most of them lie on one platinum curve; unless they are far apart, on one with a usual R0."""
    r0s = [
        point.ohms / _IEC.ratio(point.celsius) for point in points if -210 <= point.celsius <= 970 and point.ohms > 0
    ]
    if not r0s or 2 * sum(abs(each / median(r0s) - 1) <= 0.02 for each in r0s) <= len(points):
        return False
    is_wide = max(point.celsius for point in points) - min(point.celsius for point in points) > 45
    return (is_wide and len({point.ohms for point in points}) > 1) or any(
        abs(median(r0s) / usual - 1) < 0.03 for usual in _USUAL_R0_OHMS
    )


def agree(first: Use, second: Use) -> bool:
    """As temperatures: to 5 mK, or in different units to their last digits."""
    ours, theirs = (celsius_of(use, use.unit or first.unit or second.unit or "C") for use in (first, second))
    step_k = 0.005 if first.unit == second.unit else min(first.column.resolution() + second.column.resolution(), 0.06)
    return len(ours) == len(theirs) and all(abs(a - b) <= max(step_k, 0.005) for a, b in zip(ours, theirs, strict=True))


def repeats_under(labels: list[str], points: list[Point]) -> bool:
    """Whether two labels have a temperature in common, and more than 10 mK between their resistances there."""
    by_point: dict[int, dict[str, float]] = {}
    for label, point in zip(labels, points, strict=True):
        by_point.setdefault(round(point.celsius / 5), {})[label] = point.ohms / _IEC.ratio(point.celsius)
    return any(max(r0s.values()) / min(r0s.values()) > 1 + 4e-5 for r0s in by_point.values())


def platinum_r0(points: list[Point], temperature: Use) -> float:
    column = temperature.column
    cold = [point for point in points if -273.15 < point.celsius < -210]
    if cold and is_platinum([point for point in points if point not in cold]):
        why = f"{cold[0].celsius + 273.15:g} K is below the curve, which begins at -200 C (73 K)"
        raise Question(f"{column.where(cold[0].line)}: {why}", "exclude", [str(cold[0].line)])
    for point in points:
        if not -210 <= point.celsius <= 970 or point.ohms <= 0:
            raise UserError(
                f"{column.where(point.line)}: {point.celsius:g} C and {point.ohms:g} ohm is no "
                "point of a platinum probe; check the units in the heading"
            )
    # A wrong unit or swapped columns puts most points far off any platinum curve.
    r0s = [point.ohms / _IEC.ratio(point.celsius) for point in points]
    r0 = median(r0s)
    astray = [point for point, each in zip(points, r0s, strict=True) if abs(each / r0 - 1) > 0.02]
    if 2 * len(astray) >= len(points):
        raise UserError(
            f"{column.where(astray[0].line)}: the points do not follow a platinum "
            "curve; if the temperatures are in F or K, say so in the heading, or with --unit"
        )
    return r0


def is_near(first: Use, second: Use, within: float = 0) -> bool:
    """Most of their numbers agree within 2 %, and `within` more."""
    try:
        ours, theirs = (
            dict(zip(c.lines, c.values(), strict=True)) for c in (first.column.readable(), second.column.readable())
        )
    except UserError:
        return False
    near = [abs(ours[line] - theirs[line]) <= within + 0.02 * abs(theirs[line]) for line in ours if line in theirs]
    return 2 * sum(near) > len(near)


def is_table(temperatures: Column, celsius: list[float], ohms: list[float], step_ohms: float) -> bool:
    """They lie on the standard curve to the last digit of whichever was worked out from the other."""
    if min(ohms) <= 0 or not all(-210 <= each <= 970 for each in celsius):
        return False
    step_k = 0 if temperatures.is_round else temperatures.resolution()
    points = [Point(*each) for each in zip(temperatures.lines, celsius, ohms, strict=True)]
    return is_computed(points, (step_k + step_ohms / (0.0035 * ohms[0] / _IEC.ratio(celsius[0]))) / 2)


def is_noticeable(deviations: Column) -> bool:
    """More than 10 mK of a Pt100."""
    column = deviations.readable()
    unit = column.meaning.unit if column.meaning.unit in ("mK", *OHMS_UNITS) else "K"
    least = 0.004 if unit in OHMS_UNITS else 0.01
    return any(abs(each) > least for each in column.differences(unit))


def is_computed(points: list[Point], step_k: float) -> bool:
    return all(error_k <= step_k + 0.001 for error_k in _errors_k(points).values())


def is_probes_error(corrections: Column, points: list[Point]) -> bool:
    """As large as the probe's departure from the standard curve; or in ohms, which no temperature takes."""
    column, errors_k = corrections.readable(), _errors_k(points)
    if column.meaning.kind == "ohms":
        return True
    unit = column.meaning.unit if column.meaning.unit in ("mK", "F") else "K"
    sizes_k = zip(column.lines, column.differences(unit), strict=True)
    return all(abs(abs(size_k) - errors_k[line]) <= 0.06 for line, size_k in sizes_k)


def _errors_k(points: list[Point]) -> dict[int, float]:
    """By line, how far each lies from the standard curve."""
    element = Element("pt", _IEC, float(f"{points[0].ohms / _IEC.ratio(points[0].celsius):.2g}"))
    return {point.line: abs(element.celsius(point.ohms) - point.celsius) for point in points}
