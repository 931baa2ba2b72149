"""Turns the points of several sensors into trims or curves, and those into one change for each unit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from rtdtx.curves import sensors
from rtdtx.sampling.max31865 import FULL_SCALE
from rtdtx_tools.device.sensors import Sensor
from rtdtx_tools.device.settling import Settled
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import settings_text
from rtdtx_tools.jobs.calibrate import MIN_TRIM_SPAN_K, Trim
from rtdtx_tools.jobs.change import Proposal, propose
from rtdtx_tools.metrology.effect import TRIM, Response
from rtdtx_tools.metrology.verification import Check

CURVE_POINTS = 3
_POOR_FIT_K = 0.05
_POOR_LINE_K = 0.1  # a sound probe and converter bend a little
_OUT_OF_THE_BATH_K = 20  # more than any trim can correct
_MOST_SCATTER_K = 0.1  # of a point's mean, at k = 1


@dataclass(frozen=True)
class Adjustment:
    """One unit's. Pass `whole` to `jobs.change.commit`, or `sound` if the doubts are declined."""

    device: Transmitter
    whole: Proposal
    sound: Proposal | None  # without the sensors in doubt, if there are some of each kind


def by_unit(proposals: Mapping[Sensor, Proposal]) -> list[Adjustment]:
    found = []
    for device in dict.fromkeys(sensor.device for sensor in proposals):
        own = {sensor: each for sensor, each in proposals.items() if sensor.device is device}
        sound = {sensor: each for sensor, each in own.items() if not each.doubts}
        found.append(Adjustment(device, _as_one(own), _as_one(sound) if 0 < len(sound) < len(own) else None))
    return found


def without_doubts(adjustments: Sequence[Adjustment]) -> list[Adjustment]:
    """For when nobody can be asked."""
    sound = ((each.device, each.sound if each.whole.doubts else each.whole) for each in adjustments)
    return [Adjustment(device, proposal, None) for device, proposal in sound if proposal]


def _as_one(proposals: Mapping[Sensor, Proposal]) -> Proposal:
    first, *others = parts = list(proposals.values())
    channels = ",".join(str(sensor.number) for sensor in proposals)
    return replace(
        first,
        action=first.action + (f" --channel {channels}" if others else ""),
        changes={name: value for each in parts for name, value in each.changes.items()},
        effects=tuple(effect for each in parts for effect in each.effects),
        doubts=tuple(doubt for each in parts for doubt in each.doubts),
        may_be_meant=tuple(doubt for each in parts for doubt in each.may_be_meant),
        notes=tuple(dict.fromkeys(note for each in parts for note in each.notes)),
    )


def has_points_for_a_curve(references_c: Sequence[float], least_span_k: float = MIN_TRIM_SPAN_K) -> bool:
    apart: list[float] = []
    for celsius in sorted(references_c):
        apart += [celsius] if not apart or celsius - apart[-1] >= least_span_k else []
    return len(apart) >= CURVE_POINTS


def propose_trim(sensor: Sensor, checks: Sequence[Check]) -> Proposal:
    trim = Trim(sensor.device, sensor.number)
    trim.add_all([(Settled(0, each.reading_c, "", _code(each)), each.reference_c) for each in checks])
    proposal = replace(trim.propose(), action="verify --adjust trim")
    for point, check in zip(trim.points, checks, strict=True):
        miss_k = abs((trim.trimmed(point).celsius or 0) - point.true_c)
        if miss_k > max(_POOR_LINE_K, check.expanded_uncertainty_k or 0):
            doubt = (
                f"the best trim of sensor {sensor.number} misses {point.true_c:z.2f} C by {miss_k:.2f} K; "
                "check the standard's readings, or adjust it with a curve"
            )
            return replace(proposal, doubts=(*proposal.doubts, doubt))
    return proposal


def propose_curve(sensor: Sensor, checks: Sequence[Check]) -> Proposal:
    """The trim goes, since the curve is fitted to the resistances and takes in every error."""
    from rtdtx_tools.metrology import fitting

    values, prefix = sensor.device.settings_in_force(), f"ch{sensor.number}."
    if not sensors.is_platinum(values[prefix + "sensor"]):
        raise UserError("only platinum can have a curve of its own; adjust it with a trim")
    if not has_points_for_a_curve([each.reference_c for each in checks]):
        raise UserError(
            f"a curve needs {CURVE_POINTS} points that are {MIN_TRIM_SPAN_K} K apart; adjust it with a trim"
        )
    response = Response(values, prefix)
    points = [
        fitting.Point(
            line, each.reference_c, response.ohms(_code(each) / (FULL_SCALE + 1)), each.expanded_uncertainty_k
        )
        for line, each in enumerate(checks, 1)
    ]
    if not has_points_for_a_curve([each.reading_c or 0 for each in checks], MIN_TRIM_SPAN_K / 2):
        raise UserError("its readings do not follow the points; is it in the bath?")
    fit = fitting.fit(points)
    for point, residual_k in zip(points, fit.residuals_k(), strict=True):
        if abs(residual_k) > max(_POOR_FIT_K, point.uncertainty_k or 0):
            raise UserError(
                f"the best curve misses {point.celsius:z.1f} C by {abs(residual_k):.2f} K; check the points"
            )
    texts = {
        "sensor": "custom",
        "r0_ohms": f"{fit.r0:.4f}",
        "a": f"{fit.a:.7e}",
        "b": f"{fit.b:.7e}",
        "c": f"{fit.c:.6e}",
    }
    changes = {prefix + key: 0 for key in TRIM}
    for key, text in texts.items():
        changes |= settings_text.parse_assignment(prefix + key, text)
    doubts = [
        f"sensor {sensor.number}'s {name.upper()} is unlikely for platinum; check the points" for name in fit.unlikely()
    ]
    slip = "check the standard's readings, and the probe's immersion"
    return propose(sensor.device, changes, "verify --adjust curve", slip, doubts, before=values)


def _code(check: Check) -> float:
    if check.code is None:
        raise UserError(f"it has no measured reading at {check.reference_c:z.1f} C")
    if abs(check.error_k or 0) > _OUT_OF_THE_BATH_K:
        raise UserError(f"it read {check.reading_c:z.1f} C at {check.reference_c:z.1f} C; is it in the bath?")
    if (check.measuring_k or 0) > _MOST_SCATTER_K:
        raise UserError(f"its reading at {check.reference_c:z.1f} C scatters too much; give it longer to settle")
    return check.code


METHODS: dict[str, Callable[[Sensor, Sequence[Check]], Proposal]] = {"trim": propose_trim, "curve": propose_curve}
