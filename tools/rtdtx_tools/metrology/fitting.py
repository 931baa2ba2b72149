"""Least-squares Callendar-Van Dusen coefficients from a certificate's points.

Without a stated uncertainty a point counts as good to 5 mK, or better if two spare points show that. A coefficient
is fitted only if the points fix it better than platinum probes differ; otherwise it would add more error than it
removes. The curve's uncertainty is never less than the points', since a laboratory's errors are much the same at each.
Beyond the points it is an estimate, as the formula itself departs from real platinum at high temperatures.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median

import numpy as np
from numpy.typing import NDArray

from rtdtx_tools.errors import UserError
from rtdtx_tools.metrology.curves import IEC_A, IEC_B, IEC_C, Element, cvd
from rtdtx_tools.metrology.its90 import Thermometer

_STANDARD = {"a": IEC_A, "b": IEC_B, "c": IEC_C}
# How far real probes lie from the standard, as a fraction. Points that fix one less well than this add only noise.
_SPREAD = {"a": 0.003, "b": 0.03, "c": 0.3}
# Wide enough for every published platinum curve, and for reference thermometers.
_LIKELY = {"a": (3.87e-3, 4.0e-3), "b": (-6.35e-7, -5.2e-7), "c": (-1.2e-11, 0)}
_ASSUMED_K = 0.005  # a point's standard uncertainty, where the certificate gives none
_FINEST_K = 0.0005
_COLD_C = -10  # above this, C changes the curve by less than 0.2 mK
_SAME_POINT_K = 1
_OUTLIER_K = 0.02
_OUTLIER_SIGMAS = 3.5
_OUTLIER_T = (50, 12, 7, 5.5, 5)  # studentized, by spare degrees of freedom
_SHOWN_BEYOND_C = (-200, -50, 0, 100, 200, 400, 850)
_Array = NDArray[np.float64]


@dataclass(frozen=True)
class Point:
    line: int
    celsius: float
    ohms: float
    uncertainty_k: float | None = None  # expanded, k = 2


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
    range_c: tuple[float, float] | None = None  # over which it holds
    beyond: tuple[tuple[float, float], ...] = ()  # temperatures outside that, and the kelvin it may be out by there
    spare: int | None = None  # points beyond those that the coefficients use up
    largest_difference_k: float | None = None  # from the points, or from the curve that it was converted from
    uncertainty_k: float | None = None  # the largest within its range; expanded, k = 2

    @property
    def element(self) -> Element:
        return Element("custom", cvd(self.a, self.b, self.c), self.r0)

    def residuals_k(self) -> list[float]:
        element = self.element
        return [(each.ohms - element.ohms(each.celsius)) / element.ohms_per_k(each.celsius) for each in self.points]

    def unlikely(self) -> list[str]:
        """The coefficients that platinum does not have."""
        return [name for name, (low, high) in _LIKELY.items() if not low <= getattr(self, name) <= high]


def fit(points: list[Point], resolution_ohms: float = 0) -> Fit:
    """Weighted by the points' uncertainties. `resolution_ohms` is one step of the resistances' last digit."""
    if not points:
        raise UserError("no points are left to fit")
    celsius = np.array([point.celsius for point in points], dtype=np.float64)
    ohms = np.array([point.ohms for point in points], dtype=np.float64)
    ohms_per_k = float(np.median(ohms / _design(celsius, "")[:, 0])) * 0.00385
    distinct = _count_distinct(celsius)
    has_cold = celsius.min() <= _COLD_C
    possible = "abc"[: min(distinct - 1, 3 if has_cold else 2)]
    sigmas = np.hypot(
        ohms_per_k * _sigmas_k(points, _design(celsius, possible), ohms / ohms_per_k), resolution_ohms / 12**0.5
    )
    fitted = _fixed_by_points(celsius, ohms, sigmas, possible)
    weights = np.median(sigmas) / sigmas
    design = _design(celsius, fitted) * weights[:, None]
    squares, solution = _solve(design, ohms * weights)
    r0 = float(solution[0])
    found = _STANDARD | {
        name: float(_STANDARD[name] * each / r0) for name, each in zip(fitted, solution[1:], strict=True)
    }
    standard = tuple(name for name in "abc" if name not in fitted)
    reason = f"there are only {distinct} distinct temperatures" if distinct > 1 else "there is only one temperature"
    if possible == fitted + "c":
        reason = "no point is cold enough to fix it"
    elif fitted != possible:
        reason = "these points are too close together, or too coarse, to fix it"
    elif distinct >= 3 and not has_cold:
        reason = "no point is below zero" if celsius.min() >= 0 else f"no point is at {_COLD_C} C or below"
    index = _outlier(design, ohms * weights, r0 * 0.00385)
    result = Fit(r0, found["a"], found["b"], found["c"], tuple(points), standard, reason if standard else "")
    if index is not None and _is_beyond_its_uncertainty(design, ohms * weights, index, points[index], sigmas):
        result = replace(result, outlier=points[index])
    scatter = (squares / max(len(points) - len(solution), 1)) ** 0.5
    # A laboratory's errors are largely the same at each point, so points that agree are no better than is stated.
    stated_k = np.array([point.uncertainty_k or 2 * _ASSUMED_K for point in points])
    sigmas = np.maximum(sigmas * max(1, scatter / float(np.median(sigmas))), stated_k / 2 * ohms_per_k)
    far = np.array([each for each in _SHOWN_BEYOND_C if not celsius.min() - 10 <= each <= celsius.max() + 10], float)
    return replace(
        result,
        range_c=(float(celsius.min()), float(celsius.max())),
        beyond=tuple(zip(far.tolist(), _doubts_k(result, celsius, sigmas, fitted, far).tolist(), strict=True)),
        uncertainty_k=_uncertainty_k(result, celsius, sigmas, fitted, stated_k),
        spare=distinct - len(solution),
        largest_difference_k=max(map(abs, result.residuals_k())),
    )


def from_its90(thermometer: Thermometer, low_c: float, high_c: float) -> Fit:
    """The nearest curve over this range."""
    celsius = np.linspace(low_c, high_c, 201)
    result = fit([Point(0, float(each), thermometer.ohms(float(each)), _FINEST_K) for each in celsius])
    reason = "the range does not go far enough" if result.standard else ""
    # Beyond the range it is the form of the curve that is out, and the thermometer's own function shows by how much.
    beyond = tuple(
        (each, abs(result.element.celsius(thermometer.ohms(each)) - each) + doubt_k) for each, doubt_k in result.beyond
    )
    return replace(result, points=(), outlier=None, spare=None, reason=reason, beyond=beyond, uncertainty_k=None)


def _count_distinct(celsius: _Array) -> int:
    starts: list[float] = []
    for each in np.sort(celsius):
        if not starts or each - starts[-1] > _SAME_POINT_K:
            starts.append(each)
    return len(starts)


def _term(celsius: _Array, name: str) -> _Array:
    """Scaling each by its standard coefficient keeps the problem well conditioned."""
    terms = {"a": celsius, "b": celsius**2, "c": np.where(celsius < 0, (celsius - 100) * celsius**3, 0)}
    return np.asarray(_STANDARD[name] * terms[name], np.float64)


def _design(celsius: _Array, fitted: str) -> _Array:
    base = np.ones(len(celsius)) + sum(_term(celsius, name) for name in "abc" if name not in fitted)
    return np.column_stack([base, *(_term(celsius, name) for name in fitted)])


def _sigmas_k(points: Sequence[Point], design: _Array, kelvins: _Array) -> _Array:
    given = [point.uncertainty_k for point in points if point.uncertainty_k]
    if given:
        return np.array([(point.uncertainty_k or median(given)) / 2 for point in points])
    spare = design.shape[0] - design.shape[1]
    shown_k = 3 * (_solve(design, kelvins)[0] / spare) ** 0.5 if spare >= 2 else _ASSUMED_K
    return np.full(len(points), min(max(shown_k, _FINEST_K), _ASSUMED_K))


def _fixed_by_points(celsius: _Array, ohms: _Array, sigmas: _Array, possible: str) -> str:
    """Drops the least certain coefficient until each one left is known better than platinum varies."""
    fitted = possible
    while fitted:
        inverse = np.linalg.pinv(_design(celsius, fitted) / sigmas[:, None])
        solution = inverse @ (ohms / sigmas)
        doubts = dict(zip(fitted, np.linalg.norm(inverse[1:], axis=1) / abs(solution[0]), strict=True))
        is_other_alloy = fitted == "a" and abs(solution[1] / solution[0] - 1) > 3 * doubts["a"]
        loose = [name for name in fitted if doubts[name] > _SPREAD[name]]
        if not loose or is_other_alloy:
            break
        fitted = fitted[:-1] if loose == ["a"] else fitted.replace(loose[-1], "")
    return fitted


def _uncertainty_k(result: Fit, celsius: _Array, sigmas: _Array, fitted: str, stated_k: _Array) -> float:
    inside = np.linspace(celsius.min(), celsius.max(), 101)
    order = np.argsort(celsius)
    shared_k = np.interp(inside, celsius[order], stated_k[order])
    return float(np.maximum(_doubts_k(result, celsius, sigmas, fitted, inside), shared_k).max())


def _doubts_k(result: Fit, celsius: _Array, sigmas: _Array, fitted: str, far: _Array) -> _Array:
    """Twice what the points' errors grow to at `far`, with what a standard or unlikely coefficient may be out by."""
    trusted = "".join(name for name in fitted if name not in result.unlikely())
    influence = _design(far, trusted) @ np.linalg.pinv(_design(celsius, trusted) / sigmas[:, None])
    squares = 4 * (influence**2).sum(axis=1)
    for name in (name for name in "abc" if name not in trusted):
        unseen = _term(far, name) - influence @ (_term(celsius, name) / sigmas)
        doubt = max(_SPREAD[name], abs(getattr(result, name) / _STANDARD[name] - 1))
        squares += (result.r0 * doubt * unseen) ** 2
    slopes = [result.r0 * cvd(IEC_A, IEC_B, IEC_C).slope(each) for each in far]
    return np.asarray(np.sqrt(squares) / slopes, np.float64)


def _is_beyond_its_uncertainty(design: _Array, ohms: _Array, index: int, point: Point, sigmas: _Array) -> bool:
    """A few points may agree far better than the certificate promises, which is no reason to blame the last one."""
    without = _solve(np.delete(design, index, 0), np.delete(ohms, index))[0]
    is_far = _solve(design, ohms)[0] - without > (_OUTLIER_SIGMAS * float(np.median(sigmas))) ** 2
    return is_far or not point.uncertainty_k


def _outlier(design: _Array, ohms: _Array, ohms_per_k: float) -> int | None:
    """The point without which the others fit far better than their own scatter explains."""
    spare = design.shape[0] - design.shape[1] - 1
    if spare < 1:
        return None
    whole, solution = _solve(design, ohms)
    leverages = (design * np.linalg.pinv(design).T).sum(axis=1)
    gains = (ohms - design @ solution) ** 2 / np.maximum(1 - leverages, 1e-9)  # in the sum of squares, without each
    # Of two cold points, C can absorb either. Blame the one that leaves the more ordinary probe.
    equals = np.flatnonzero(gains >= 0.99 * gains.max())[:10].tolist() or [0]
    trials = {at: _solve(np.delete(design, at, 0), np.delete(ohms, at)) for at in equals}
    index: int = min(equals, key=lambda at: float(np.abs(trials[at][1] / trials[at][1][0] - 1).sum()))
    miss = np.sqrt(max(whole - trials[index][0], 0))
    scatter = np.sqrt(trials[index][0] / spare)
    stands_out = miss > scatter * _OUTLIER_T[min(spare, len(_OUTLIER_T)) - 1] and miss > _OUTLIER_K * ohms_per_k
    return index if stands_out else None


def _solve(design: _Array, ohms: _Array) -> tuple[float, _Array]:
    """The sum of the squared residuals, and the solution."""
    solution = np.linalg.lstsq(design, ohms, rcond=None)[0]
    return float(((ohms - design @ solution) ** 2).sum()), solution.astype(np.float64)
