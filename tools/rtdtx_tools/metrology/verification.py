"""Judges readings against a tolerance class or a plain limit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from rtdtx.curves.tolerance import Tolerance
from rtdtx_tools.errors import UserError
from rtdtx_tools.metrology.curves import Element

AS_FOUND, AS_LEFT = "found", "left"
COVERAGE_FACTOR = 2  # of every uncertainty that is typed, read from a file or shown
SAME_POINT_K = 2
_REPEAT_K = 0.5  # as-found points that are further apart each need an as-left one
_END_OF_RANGE_MK = 500  # a bath that is set to an end of the class's range may lie this far past it


@dataclass(frozen=True)
class Entry:
    """A point to check, with its reading if that has been recorded."""

    reference_c: float
    reading_c: float | None = None
    stage: str = AS_FOUND
    uncertainty_k: float | None = None
    line: int = 0
    unit: str = "C"  # that it was written in


@dataclass(frozen=True)
class Check:
    reference_c: float
    reference_ohms: float
    reading_c: float | None
    limit_k: float
    remark: str = ""  # why it fails whatever its error
    stage: str = AS_FOUND
    uncertainty_k: float | None = None  # the standard's
    guard_k: float = 0  # taken off the limit
    # A recorded reading has none of the rest.
    source: str = ""  # of the reference
    set_point_c: float | None = None
    measuring_k: float | None = None  # the standard uncertainty (k = 1) that resolution and scatter add
    code: float | None = None  # the converter's mean, which an adjustment is worked out from
    number: int = 0  # of the point in its run

    @property
    def expanded_uncertainty_k(self) -> float | None:
        return math.hypot(self.uncertainty_k or 0, COVERAGE_FACTOR * (self.measuring_k or 0)) or None

    @property
    def error_k(self) -> float | None:
        return None if self.reading_c is None else self.reading_c - self.reference_c

    @property
    def passed(self) -> bool:
        within = self.error_k is not None and round(abs(self.error_k), 3) <= round(self.limit_k - self.guard_k, 6)
        return within and not self.remark

    @property
    def why(self) -> str:
        """What the figures alone do not show."""
        in_band = not self.passed and replace(self, guard_k=0).passed
        return self.remark or ("in the guard band" if in_band else "")


@dataclass(frozen=True)
class Judge:
    element: Element
    tolerance: Tolerance
    with_probe: bool  # a probe's class holds only over its range; a decade box has none
    guard_band: bool = False
    uncertainty_k: float | None = None  # of every point, unless its own is larger

    def limit_k(self, celsius: float) -> float:
        return self.tolerance.at(round(1000 * celsius)) / 1000

    def check_range(self, celsius: float, where: str) -> float:
        formula = self.element.formula
        if not formula.low_c - 0.01 <= celsius <= formula.high_c + 0.01:
            raise UserError(
                f"{where} is outside the range of {self.element.name}, {formula.low_c} to {formula.high_c} C"
            )
        return celsius

    def check(self, reference_c: float, reading_c: float | None, fault: str = "") -> Check:
        return self.check_entry(Entry(reference_c, reading_c), fault)

    def check_entry(self, entry: Entry, fault: str = "") -> Check:
        celsius = entry.reference_c
        in_class = (
            self.tolerance.low_mc - _END_OF_RANGE_MK <= 1000 * celsius <= self.tolerance.high_mc + _END_OF_RANGE_MK
        )
        remark = fault or ("outside the class's range" if self.with_probe and not in_class else "")
        uncertainty_k = max(entry.uncertainty_k or 0, self.uncertainty_k or 0) or None
        if self.guard_band and not uncertainty_k:
            raise UserError(f"a guard band needs an uncertainty, and {celsius:g} C has none; add --uncertainty")
        guard_k = uncertainty_k if self.guard_band and uncertainty_k else 0
        ohms, limit_k = self.element.ohms(celsius), self.limit_k(celsius)
        return Check(celsius, ohms, entry.reading_c, limit_k, remark, entry.stage, uncertainty_k, guard_k)


def plain_limit(limit_k: float) -> Tolerance:
    """The same at every temperature."""
    return Tolerance(((100_000_000, round(1000 * limit_k), 0),), (-100_000, 100_000))


def deciding(checks: Sequence[Check]) -> list[Check]:
    """The state that the instrument is left in: as left, and as found wherever it was not checked again."""
    left = [check for check in checks if check.stage == AS_LEFT]
    found = [check for check in checks if check.stage != AS_LEFT]
    for again in left:
        nearest_k = min(
            (abs(again.reference_c - each.reference_c) for each in checks if each.stage != AS_LEFT), default=0
        )
        reach_k = min(nearest_k + _REPEAT_K, SAME_POINT_K)
        found = [each for each in found if abs(again.reference_c - each.reference_c) > reach_k]
    return left + found
