"""What the numbers in a certificate's columns show, whatever their headings say."""

from statistics import median

from rtdtx_tools.errors import UserError
from rtdtx_tools.files.readers.headings import OHMS_UNITS
from rtdtx_tools.files.readers.layout import (
    Use,
)
from rtdtx_tools.files.readers.table import Column
from rtdtx_tools.metrology.curves import FORMULAS, Element
from rtdtx_tools.metrology.fitting import Point

_IEC = FORMULAS["iec"]


def platinum_r0(points: list[Point], temperature: Use) -> float:
    column = temperature.column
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


def is_like(use: Use, resistance: Use) -> bool:
    """Near it, or in proportion to it as another probe's resistance would be."""
    column = use.column.readable()
    if column.kind == "temperature" or len(column.cells) < 2 or column.lines != resistance.column.lines:
        return column.kind != "temperature" and is_near(use, resistance)
    ratios = [ours / theirs for ours, theirs in zip(column.values(), resistance.column.values(), strict=True) if theirs]
    return min(column.values()) > 5 and max(ratios) < 1.03 * min(ratios)


def is_same_temperature(first: Column, second: Column) -> bool:
    step_k = first.resolution() + second.resolution()
    return all(abs(a - b) <= min(step_k, 0.1) + 1e-9 for a, b in zip(first.celsius(), second.celsius(), strict=True))


def is_table(temperatures: Column, celsius: list[float], ohms: list[float], step_ohms: float) -> bool:
    """They lie on the standard curve to the last digit of whichever was worked out from the other."""
    if min(ohms) <= 0 or not all(-210 <= each <= 970 for each in celsius):
        return False
    step_k = 0 if all(each.is_integer() for each in temperatures.readable().values()) else temperatures.resolution()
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
