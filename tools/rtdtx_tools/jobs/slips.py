"""Names the mistake that most likely lies behind a change that is too large."""

from collections.abc import Mapping

from rtdtx.curves import sensors
from rtdtx.settings import schema
from rtdtx_tools.files.numbers import from_celsius, to_celsius
from rtdtx_tools.metrology.effect import (
    CURVE,
    LEADS,
    REFERENCE_TOLERANCE,
    TRIM,
    Effect,
    Response,
    has_fitted_curve,
    has_trim,
    nominal_reference_ohms,
)

_NOTICEABLE_K = 0.005
_OTHER_TYPE = 0.05  # of R0
_LONG_LOOP_OHMS = 20  # 290 m of 0.5 mm2
_USUAL_LOOP_OHMS = 5
_USUAL_IMBALANCE_OHMS = 0.6
_USUAL_MM2 = (0.03, 6)


def too_large(effect: Effect, before: Mapping[str, int], after: Mapping[str, int], slip: str) -> str:
    """Empty if the class and the converter can explain it."""
    worst = effect.worst
    if worst.excess <= 1:
        return ""
    move = "out of range" if worst.shift_k is None else f"by {worst.shift_k:+.2f} K"
    return (
        f"this moves sensor {effect.number} {move} at {worst.before_c:g} C, where the probe's class and the converter "
        f"explain {worst.explicable_k:.2f} K; {slip or _from_settings(before, after, f'ch{effect.number}.')}"
    )


def _from_settings(before: Mapping[str, int], after: Mapping[str, int], prefix: str) -> str:
    old, new = Response(before, prefix).element, Response(after, prefix).element
    if abs(new.r0_ohms / old.r0_ohms - 1) > _OTHER_TYPE:
        return f"R0 goes from {old.r0_ohms:g} to {new.r0_ohms:g} ohm: is this another type of probe, or another unit?"
    if any(before[prefix + key] != after[prefix + key] for key in CURVE):
        return "is the curve this probe's, with its signs and units right, and measured without the leads?"
    if before[prefix + "rref_ohms"] != after[prefix + "rref_ohms"]:
        return "is that the value of this board's reference resistor?"
    return "check the value's sign and unit"


def self_explanatory(before: Mapping[str, int], after: Mapping[str, int]) -> list[str]:
    """The settings that say what is connected, or take a correction away. Any effect of theirs is meant."""
    names = []
    for prefix in (each for each in schema.PREFIXES if each + "sensor" in before):
        keys = list(LEADS)
        old_r0, new_r0 = (sensors.r0(dict(values), prefix) for values in (before, after))
        if not has_fitted_curve(after, prefix) or abs(new_r0 - old_r0) > _OTHER_TYPE * old_r0:
            keys += CURVE
        rref_ohms = after[prefix + "rref_ohms"] / 1e4
        is_other_board = abs(after[prefix + "rref_ohms"] / before[prefix + "rref_ohms"] - 1) > _OTHER_TYPE
        if is_other_board or rref_ohms == nominal_reference_ohms(rref_ohms):
            keys.append("rref_ohms")
        if not has_trim(after, prefix):
            keys += TRIM
        names += [prefix + key for key in keys]
    return names


def of_trim_point(
    values: Mapping[str, int], prefix: str, read_c: float, true_c: float, others_c: Mapping[int, float]
) -> str:
    """Empty if the two agree, or no usual slip makes them agree."""
    response = Response(values, prefix)
    reach_k = response.explicable_k(read_c)
    if abs(true_c - read_c) <= reach_k:
        return ""
    guesses = [(-true_c, f"is the sign wrong? The probe reads {read_c:z.1f} C")]
    for unit in "FK":
        guesses.append((to_celsius(true_c, unit), f"is the unit wrong? A bare number is in C; write {true_c:zg}{unit}"))
        number = from_celsius(true_c, unit)
        guesses.append((number, f"is the unit wrong? The probe reads {read_c:z.1f} C, not {unit}"))
    guesses.append((to_celsius(-true_c, "F"), f"are sign and unit wrong? For Fahrenheit, write {-true_c:zg}F"))
    point = f"is the decimal point misplaced? The probe reads {read_c:z.1f} C"
    guesses += [(factor * true_c, point) for factor in (0.01, 0.1, 10) if abs(read_c) > reach_k]
    meant_c, slip = min(guesses, key=lambda guess: abs(guess[0] - read_c))
    if abs(meant_c - read_c) <= reach_k:
        return slip
    if values[prefix + "wires"] == 2 and not response.lead_ohms and 0 < read_c - true_c < 50:
        return "the two leads are not corrected: run `rtdtx calibrate leads` first"
    for number, celsius in others_c.items():
        if abs(celsius - true_c) <= reach_k:
            return f"is it the wrong sensor? Sensor {number} reads {celsius:z.1f} C; add --channel {number}"
    return ""


def of_reference(values: Mapping[str, int], prefix: str, known_ohms: float, read_ohms: float) -> str:
    """A question, for use if the correction turns out too large."""
    response = Response(values, prefix)
    excess_ohms = read_ohms - known_ohms
    corrected_ohms = response.rref_ohms * known_ohms / max(read_ohms, 1e-3)
    was_corrected = response.rref_ohms != nominal_reference_ohms(response.rref_ohms)
    if was_corrected and abs(corrected_ohms / nominal_reference_ohms(corrected_ohms) - 1) < 2 * REFERENCE_TOLERANCE:
        return "was the earlier correction wrong? This one is near the resistor's printed value."
    if response.lead_ohms and abs(excess_ohms + response.lead_ohms) < 0.3 * abs(response.lead_ohms):
        return "is the resistor at the terminals? The leads are taken off, so it belongs at their far end."
    probe = _as_probe(response, read_ohms) or "is that the resistor's value?"
    if values[prefix + "wires"] == 2 and not response.lead_ohms and excess_ohms > 0:
        return f"are the leads in the reading? Run `rtdtx calibrate leads` first, or they will count twice. Or {probe}"
    return probe


def _as_probe(response: Response, ohms: float) -> str:
    element = response.element
    if not element.reads_ohms(ohms):
        return ""
    return f"is the probe still connected, at {element.celsius(ohms):z.1f} C?"


def of_measured_leads(response: Response, wires: int, known_ohms: float, excess_ohms: float) -> str:
    """Empty if a cable can account for it."""
    probe = _as_probe(response, known_ohms + excess_ohms)
    usual_ohms = _USUAL_IMBALANCE_OHMS if wires == 3 else _USUAL_LOOP_OHMS if probe else _LONG_LOOP_OHMS
    if abs(excess_ohms) <= usual_ohms:
        return ""
    what = "an imbalance" if wires == 3 else "two leads"
    return f"{excess_ohms:.3f} ohm is a lot for {what}; {probe or 'is a terminal loose, or the resistor another?'}"


def of_cross_section(cross_section_mm2: float) -> str:
    """Empty if it is a usual one."""
    if not _USUAL_MM2[0] <= cross_section_mm2 <= _USUAL_MM2[1]:
        return f"{cross_section_mm2:g} mm2 is no sensor cable; is that an AWG size, or swapped with the length?"
    return ""


def of_length(loop_ohms: float) -> str:
    if loop_ohms > _LONG_LOOP_OHMS:
        return f"{loop_ohms:.3f} ohm is a lot for two leads; is the length in metres, and one way?"
    return ""


def leads_counted_twice(before: Mapping[str, int], after: Mapping[str, int], number: int) -> str:
    """Empty unless a correction that stays looks as if it had been measured through the leads that now come off."""
    prefix = f"ch{number}."
    old, new = Response(before, prefix), Response(after, prefix)
    added_ohms = new.lead_ohms - old.lead_ohms
    if abs(added_ohms) < 0.05 or all(before[prefix + key] == after[prefix + key] for key in LEADS if key != "cable_c"):
        return ""
    nominal_ohms = nominal_reference_ohms(old.rref_ohms)
    lowered = (1 - old.rref_ohms / nominal_ohms) * (1 if added_ohms > 0 else -1)
    is_measured = old.rref_ohms == new.rref_ohms and old.rref_ohms % 1
    # The precision resistor is at least a tenth of the reference.
    if is_measured and 1.5 * REFERENCE_TOLERANCE < lowered < 11 * abs(added_ohms) / nominal_ohms:
        return (
            f"the leads would be counted twice, if sensor {number}'s reference was corrected through them "
            f"({old.rref_ohms:.2f} ohm for {nominal_ohms:g}); run `rtdtx calibrate reference` again afterwards"
        )
    r0_ohms = old.element.r0_ohms
    raised_ohms = r0_ohms - min((10, 25, 50, 100, 200, 500, 1000), key=lambda usual: abs(usual - r0_ohms))
    is_kept = has_fitted_curve(before, prefix) and r0_ohms == new.element.r0_ohms
    if is_kept and raised_ohms > 0.0012 * r0_ohms and abs(raised_ohms - added_ohms) < 0.3 * added_ohms:
        return f"the leads would be counted twice, if sensor {number}'s R0 ({r0_ohms:g} ohm) was measured through them"
    return ""


def spoils_trim(effect: Effect, before: Mapping[str, int], changes: Mapping[str, int]) -> bool:
    """A trim makes up for every error that was there when it was made, so correcting one of them counts it twice."""
    prefix = f"ch{effect.number}."
    is_restated = any(prefix + key in changes for key in TRIM)
    is_cable_alone = all(name == prefix + "cable_c" for name in changes if name.startswith(prefix))
    return has_trim(before, prefix) and not is_restated and not is_cable_alone and effect.largest_k >= _NOTICEABLE_K


def stale_trim(values: Mapping[str, int], number: int) -> str:
    prefix = f"ch{number}."
    size = f"{values[prefix + 'trim_offset_k'] / 1e3:+.3f} K at {values[prefix + 'trim_point_c'] / 1e3:z.1f} C"
    slope = f", slope {values[prefix + 'trim_slope'] / 1e7:+g}" if values[prefix + "trim_slope"] else ""
    channel = f" --channel {number}" if number > 1 else ""
    return (
        f"sensor {number} has an old trim ({size}{slope}) that this makes wrong; "
        f"trim again, or remove it with `rtdtx calibrate untrim{channel}`"
    )


def jumpers(before: Mapping[str, int], changes: Mapping[str, int]) -> str:
    if any(name.endswith(".wires") and (before[name] == 3) != (value == 3) for name, value in changes.items()):
        return (
            "Three wires need other solder jumpers than two or four. With the wrong ones the reading is wrong "
            "but looks good, so run the self-test."
        )
    return ""
