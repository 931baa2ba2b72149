"""Decides what a settings file may bring onto a transmitter."""

from collections.abc import Mapping
from dataclasses import replace

from rtdtx.curves import sensors, tolerance
from rtdtx.settings import schema
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.errors import UserError
from rtdtx_tools.files.settings_text import is_calibration, shown
from rtdtx_tools.jobs import slips
from rtdtx_tools.jobs.change import Proposal, propose, sensor_numbers
from rtdtx_tools.jobs.current import CURRENT_TRIMS
from rtdtx_tools.metrology.effect import CURVE, has_fitted_curve

_DEFAULTS = schema.defaults({})


def propose_import(
    device: Transmitter,
    values: Mapping[str, int],
    serial: str,
    source: str,
    with_address: bool = False,
    with_calibration: bool = False,
) -> Proposal:
    """`values` and `serial` are those of `settings_text.read_file`, and `source` names the file."""
    present = device.settings_in_force()
    is_own = serial == device.serial and device.has_serial
    is_foreign = bool(serial) and not is_own
    changes = dict(values)
    left_out: list[str] = []
    notes: list[str] = []
    doubts: list[str] = []
    may_be_meant: list[str] = []
    if is_foreign and not with_address:
        left_out += _leave_out(changes, present, ["address", "tag"])
    if is_foreign and not with_calibration:
        left_out += _leave_out(changes, present, list(CURRENT_TRIMS))
    for number in sensor_numbers(present):
        prefix = f"ch{number}."
        if is_foreign and not with_calibration:
            notes += _keep_own_curve(changes, present, number)
            own = [name for name in changes if name.startswith(prefix) and is_calibration(name, present | changes)]
            left_out += _leave_out(changes, present, own)
            continue
        notes += _complete_curve(changes, present, number, source)
        if not with_calibration:
            doubts.append(_loss_of_curve(present, present | changes, number, is_own))
            may_be_meant += doubts[-1:] if is_own or has_fitted_curve(present | changes, prefix) else []
    if left_out:
        notes.insert(0, f"Left out, as the file is from another unit: {', '.join(left_out)}.")
    is_whole = not (is_foreign and (left_out or notes))
    if not is_whole:
        notes.append("Add --with-address or --with-calibration to copy them.")
    explained = list(changes) if is_own else slips.self_explanatory(present, present | changes)
    try:
        proposal = propose(device, changes, f"config import {source}", "", doubts, explained, present, is_given=True)
    except UserError as error:
        raise UserError(" ".join([f"{error}.", *notes]) if notes else str(error)) from error
    calibration = [each.name for each in shown(present, device.converters) if is_calibration(each.name, present)]
    calibration = [name for name in calibration if name not in CURRENT_TRIMS]  # which no earlier export has
    restores = is_whole and all(name in values for name in calibration)
    return replace(proposal, notes=(*notes, *proposal.notes), restores=restores).allowing(*may_be_meant)


def _leave_out(changes: dict[str, int], present: Mapping[str, int], names: list[str]) -> list[str]:
    """Returns those for which it makes a difference."""
    return [name for name in names if changes.pop(name, present[name]) != present[name]]


def _curve(values: Mapping[str, int], prefix: str) -> list[int]:
    """The settings that the sensor's type makes use of."""
    kind = values[prefix + "sensor"]
    used = 5 if kind == sensors.CUSTOM else 2 if sensors.takes_r0(kind) else 1
    return [values[prefix + key] for key in CURVE[:used]]


def _describe(values: Mapping[str, int], prefix: str) -> str:
    kind = values[prefix + "sensor"]
    r0 = f" with R0 = {values[prefix + 'r0_ohms'] / 1e4:.8g} ohm" if sensors.takes_r0(kind) else ""
    return sensors.NAMES[kind] + r0


def _keep_own_curve(changes: dict[str, int], present: dict[str, int], number: int) -> list[str]:
    """Another unit's type of sensor is copied, unless that or this unit has a curve fitted to its probe."""
    prefix = f"ch{number}."
    theirs = _DEFAULTS | {prefix + "sensor": present[prefix + "sensor"]} | changes
    is_named = prefix + "sensor" in changes
    lacks_r0 = sensors.takes_r0(theirs[prefix + "sensor"]) and prefix + "r0_ohms" not in changes
    if is_named and not (lacks_r0 or has_fitted_curve(theirs, prefix) or has_fitted_curve(present, prefix)):
        return []
    differing = _leave_out(changes, present, [prefix + key for key in CURVE])
    kind = present[prefix + "sensor"]
    if changes.get(prefix + "class") and not tolerance.find(changes[prefix + "class"], kind, False):
        del changes[prefix + "class"]  # it belongs to the sensor that stays out
    if not differing or _curve(theirs, prefix) == _curve(present, prefix):
        return []
    return [
        f"Sensor {number} keeps its own curve, {_describe(present, prefix)}; "
        f"the other unit's sensor, R0, A, B and C ({_describe(theirs, prefix)}) stay out."
    ]


def _complete_curve(changes: dict[str, int], present: dict[str, int], number: int, source: str) -> list[str]:
    """Part of the file's curve must never be mixed with part of the unit's."""
    prefix = f"ch{number}."
    after = present | changes
    used = [prefix + key for key in CURVE[: len(_curve(after, prefix))]]
    missing = [name for name in used[1:] if name not in changes]
    is_restated = prefix + "sensor" in changes and prefix + "r0_ohms" in changes
    if not missing or (not is_restated and _curve(after, prefix) == _curve(present, prefix)):
        return []
    if not is_restated:
        needed = [name for name in used[:2] if name not in changes]
        raise UserError(
            f"{source} gives only part of sensor {number}'s curve, which would be mixed with the unit's; "
            f"add {' and '.join(needed)}"
        )
    changes |= {name: _DEFAULTS[name] for name in missing}
    return [f"The file leaves out {', '.join(missing)}, so IEC 60751 applies there."]


def _loss_of_curve(present: dict[str, int], after: dict[str, int], number: int, is_own: bool) -> str:
    prefix = f"ch{number}."
    if not has_fitted_curve(present, prefix) or _curve(present, prefix) == _curve(after, prefix):
        return ""
    is_replaced = has_fitted_curve(after, prefix)
    if is_own and is_replaced:
        return ""
    return (
        f"this {'overwrites' if is_replaced else 'turns off'} sensor {number}'s fitted curve, "
        f"{_describe(present, prefix)}; add --with-calibration if that is meant"
    )
