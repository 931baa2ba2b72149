"""What a change of settings does to a sensor's readings, and how much of that a sound probe can account for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from rtdtx.curves import sensors, tolerance
from rtdtx_tools.metrology.curves import Element

CURVE = ("sensor", "r0_ohms", "a", "b", "c")
LEADS = ("wires", "lead_ohms", "cable_c", "imbalance_ohms")
TRIM = ("trim_point_c", "trim_offset_k", "trim_slope")
REFERENCE_TOLERANCE = 0.001  # of the resistor on the usual boards
_CONVERTER_K = 0.5  # the MAX31865's total accuracy
# Each also ten times as large.
_USUAL_REFERENCES = (390, 400, 402, 430, 470, 499, 500, 560, 680, 820, 1000, 1500, 2000, 2150, 2200, 3000, 3300)


class Response:
    """One sensor's way from the converter's ratio to the temperature shown, and back."""

    def __init__(self, values: Mapping[str, int], prefix: str) -> None:
        values = dict(values)
        self.element = Element.from_settings(values, prefix)
        self.rref_ohms = values[prefix + "rref_ohms"] / 1e4
        self.lead_ohms = sensors.lead_resistance(values, prefix) / 1e4
        self._point_c = values[prefix + "trim_point_c"] / 1e3
        self._offset_k = values[prefix + "trim_offset_k"] / 1e3
        self._slope = values[prefix + "trim_slope"] / 1e7
        self._class = tolerance.from_settings(values, prefix)
        if not self._class:
            self._class = tolerance.find(tolerance.NAMES.index("B"), values[prefix + "sensor"], False)

    def trim_k(self, untrimmed_c: float) -> float:
        return self._offset_k + self._slope * (untrimmed_c - self._point_c)

    def ohms(self, ratio: float) -> float:
        return ratio * self.rref_ohms - self.lead_ohms

    def celsius(self, ratio: float) -> float | None:
        """None where the sensor would be out of its range."""
        formula, untrimmed_c = self.element.formula, self.element.celsius(self.ohms(ratio))
        # Somewhat past the ends, or every change would lose one end of the range.
        is_inside = formula.low_c - 55 < untrimmed_c < formula.high_c + 55
        return untrimmed_c + self.trim_k(untrimmed_c) if is_inside else None

    def ratio(self, celsius: float) -> float:
        untrimmed_c = (celsius - self._offset_k + self._slope * self._point_c) / (1 + self._slope)
        return (self.element.ohms(untrimmed_c) + self.lead_ohms) / self.rref_ohms

    def explicable_k(self, celsius: float) -> float:
        """The class (B for platinum without one, else nickel's usual limit), the converter and its reference."""
        probe_k = self._class.at(round(1000 * celsius)) / 1000 if self._class else 0.4 + 0.007 * abs(celsius)
        reference_k = REFERENCE_TOLERANCE * self.element.ohms(celsius) / self.element.ohms_per_k(celsius)
        return probe_k + _CONVERTER_K + reference_k

    def span_c(self) -> list[float]:
        """Both ends of the range that the curve, the class and the reference leave, and round values between."""
        formula = self.element.formula
        low, high = formula.low_c, min(formula.high_c, self.element.celsius(self.ohms(1)))
        if self._class and max(low, self._class.low_mc / 1000) < min(high, self._class.high_mc / 1000):
            low, high = max(low, self._class.low_mc / 1000), min(high, self._class.high_mc / 1000)
        low, high = math.ceil(low), math.floor(high)
        steps = (-100, 0, 100, 200, 400) if high - low > 300 else (-50, 0, 50, 100, 150)
        return sorted({low, high, *(each for each in steps if low < each < high)})


@dataclass(frozen=True)
class Shift:
    before_c: float
    after_c: float | None  # None: out of range
    explicable_k: float

    @property
    def shift_k(self) -> float | None:
        return None if self.after_c is None else self.after_c - self.before_c

    @property
    def excess(self) -> float:
        """Above 1, it is more than can be explained."""
        return math.inf if self.shift_k is None else abs(self.shift_k) / self.explicable_k


@dataclass(frozen=True)
class Effect:
    number: int
    shifts: tuple[Shift, ...]

    @property
    def worst(self) -> Shift:
        return max(self.shifts, key=lambda shift: shift.excess)

    @property
    def largest_k(self) -> float:
        return max(math.inf if each.shift_k is None else abs(each.shift_k) for each in self.shifts)

    def lines(self) -> list[str]:
        moves = ("no value" if each.shift_k is None else f"{each.shift_k:+z.3f}" for each in self.shifts)
        return [
            f"Sensor {self.number} at, C" + "".join(f"{each.before_c:9g}" for each in self.shifts),
            "  will move, K" + "".join(f"{move:>9}" for move in moves),
        ]


def effect(before: Mapping[str, int], after: Mapping[str, int], number: int) -> Effect | None:
    """None if no reading moves, or the sensor is not a thermometer on both sides."""
    prefix = f"ch{number}."
    kinds = (before[prefix + "sensor"], after[prefix + "sensor"])
    is_same = all(before[prefix + key] == after[prefix + key] for key in (*CURVE, *LEADS, *TRIM, "rref_ohms"))
    if is_same or sensors.NONE in kinds or sensors.OHMS in kinds:
        return None
    old, new = Response(before, prefix), Response(after, prefix)
    shifts = (Shift(each, new.celsius(old.ratio(each)), old.explicable_k(each)) for each in old.span_c())
    found = Effect(number, tuple(shifts))
    return found if found.largest_k >= 0.0005 else None


def nominal_reference_ohms(ohms: float) -> float:
    """The usual value of a reference resistor that is nearest."""
    usual = (scale * each for each in _USUAL_REFERENCES for scale in (1, 10))
    return min(usual, key=lambda each: abs(math.log(each / ohms)))


def has_trim(values: Mapping[str, int], prefix: str) -> bool:
    return bool(values[prefix + "trim_offset_k"] or values[prefix + "trim_slope"])


def has_fitted_curve(values: Mapping[str, int], prefix: str) -> bool:
    """`pt` with a round R0 names a type of sensor; with any other, it was measured."""
    kind = sensors.NAMES[values[prefix + "sensor"]]
    return kind == "custom" or (kind == "pt" and values[prefix + "r0_ohms"] % 5000 != 0)
