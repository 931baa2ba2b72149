"""Names the mistake that most likely lies behind a change that is too large."""

from collections.abc import Mapping

from rtdtx_tools.metrology.effect import CURVE, TRIM, Effect, Response, has_trim

_NOTICEABLE_K = 0.005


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
    if abs(new.r0_ohms / old.r0_ohms - 1) > 0.05:
        return f"R0 goes from {old.r0_ohms:g} to {new.r0_ohms:g} ohm: is this another type of probe, or another unit?"
    if any(before[prefix + key] != after[prefix + key] for key in CURVE):
        return "is the curve this probe's, with its signs and units right, and measured without the leads?"
    if before[prefix + "rref_ohms"] != after[prefix + "rref_ohms"]:
        return "is that the value of this board's reference resistor?"
    return "check the value's sign and unit"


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
