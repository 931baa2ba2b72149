"""What a transmitter says of one sensor: its condition, its calibration, and whether that has changed."""

from collections.abc import Mapping
from dataclasses import dataclass

from rtdtx.registers import addresses
from rtdtx.sampling import codes
from rtdtx.settings import schema
from rtdtx_tools.device.reading import Reading
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.errors import UserError
from rtdtx_tools.metrology.effect import CURVE, LEADS, TRIM, has_fitted_curve, has_trim

LOOP_CHECK = "a loop check is running"
CLASS_VOID = codes.SENSOR_DIAGNOSTICS[codes.CLASS_VOID.bit_length() - 1]
ELECTRONICS = (*LEADS, "rref_ohms")
CALIBRATION = (*CURVE, *TRIM, *ELECTRONICS)


class Changed(UserError):
    """It is another unit or another calibration by now, so trying again is of no use."""


@dataclass(frozen=True)
class Condition:
    """The transmitter's own opinion of itself, at one moment."""

    reading: Reading
    is_class_void: bool
    objection: str  # why nothing can pass now; empty if it can

    def __str__(self) -> str:
        why = f" ({'; '.join(self.reading.diagnostics)})" if self.reading.diagnostics else ""
        return f"{self.reading.health}, {self.reading.health_name}{why}"


def condition(device: Transmitter, number: int) -> Condition:
    reading = device.reading(number)
    sensor = reading.sensor(number)
    diagnostics = device.registers.word(addresses.DIAGNOSTICS)
    objection = f"sensor {number}: {sensor.fault_name}" if sensor.fault else ""
    if diagnostics & codes.SETTINGS_LOST:
        objection = "the transmitter has lost its settings"
    if diagnostics & codes.SIMULATED:
        objection = LOOP_CHECK
    # The first two have their latch among the unit's bits, which is all that firmware 1.0.0 has.
    is_void = number <= 2 and diagnostics & codes.CLASS_VOID << number - 1
    return Condition(reading, bool(is_void) or CLASS_VOID in sensor.diagnostics, objection)


def changed_setting(before: Mapping[str, int], present: Mapping[str, int], number: int) -> str:
    names = (f"ch{number}.{key}" for key in CALIBRATION if key != "cable_c")  # a PLC may keep that up to date
    return next((name for name in names if present[name] != before[name]), "")


def check_same_unit(device: Transmitter) -> None:
    if device.present_serial() != device.serial:
        raise Changed(f"this is no longer the transmitter {device.serial}")


def check_unchanged(device: Transmitter, number: int, before: Mapping[str, int]) -> None:
    check_same_unit(device)
    if name := changed_setting(before, device.settings(), number):
        raise Changed(f"{name} was changed during the check")


def shown(values: Mapping[str, int], name: str) -> str:
    return schema.BY_NAME[name].show(values[name])


def shown_settings(values: Mapping[str, int], number: int) -> dict[str, str]:
    """The unit's and this sensor's, without their names."""
    others = tuple(prefix for prefix in schema.PREFIXES if prefix != f"ch{number}.")
    names = [each.name for each in schema.SETTINGS if each.name in values and not each.name.startswith(others)]
    return {name: shown(values, name) for name in names if name not in ("tag", f"ch{number}.name")}


def trim_text(values: Mapping[str, int], number: int) -> str:
    point_c, offset_k, slope = (shown(values, f"ch{number}.{key}") for key in TRIM)
    return f"{offset_k} K at {point_c} C" + (f", slope {slope}" if values[f"ch{number}.trim_slope"] else "")


def calibration_text(values: Mapping[str, int], number: int) -> str:
    prefix = f"ch{number}."
    kind, is_fitted = shown(values, prefix + "sensor"), has_fitted_curve(values, prefix)
    own = CURVE[1:] if kind == "custom" else ("r0_ohms",) if is_fitted else ()
    parts = [kind, *(f"{key} {shown(values, prefix + key)}" for key in (*own, "rref_ohms"))]
    if has_trim(values, prefix):
        parts.append(f"trim {trim_text(values, number)}")
    elif not is_fitted:
        parts.append("no curve or trim of its own")
    return ", ".join(parts)
