"""How the declared settings are laid out as forms. One that is not named here still shows, under "Other"."""

from collections.abc import Mapping, Sequence

from rtdtx.curves import sensors, tolerance
from rtdtx.process import output
from rtdtx.process.alarms import LIMIT_KEYS
from rtdtx.sampling.codes import UNSET
from rtdtx.settings import schema
from rtdtx.settings.setting import CALIBRATION, OPERABLE, Setting
from rtdtx.support import refusal
from rtdtx_tools.metrology.effect import TRIM
from rtdtx_tools.ui.observation import Unit

_OF_UNIT = {
    "Transmitter": ("tag", "unit", "period_ms", "mains_hz", "damping_s"),
    "Process value": ("output", "output_sensors", "drift_k", "drift_delay_s", "on_fault", "simulate_timeout_s"),
    "Alarms of the process value": (*LIMIT_KEYS, "alarm.hysteresis_k", "alarm.delay_s"),
    "Trip": ("trip.votes", "trip.latch"),
    "Current loop": ("current.low_c", "current.high_c", "current.trim_4_ma", "current.trim_20_ma"),
    "Modbus": (*schema.BUS_NAMES, "word_order", "modbus_access"),
}
_OF_SENSOR = {
    "Probe": ("name", "sensor", "wires", "rref_ohms", "r0_ohms", "a", "b", "c")
    + ("lead_ohms", "cable_c", "imbalance_ohms", "lead_limit_ohms"),
    "Tolerance": ("class", "construction", "class_min_c", "class_max_c"),
    "Alarms of the sensor": LIMIT_KEYS,
    "Filters": ("averaging", "spike_k", "confirm_k"),
    "Trim": TRIM,
}
IN_THE_TABLE = ("name", "sensor", "wires", "class", *LIMIT_KEYS)


def groups(of_sensor: bool) -> dict[str, Sequence[str]]:
    """Each card's title and keys."""
    plan = _OF_SENSOR if of_sensor else _OF_UNIT
    placed = {key for keys in plan.values() for key in keys}
    other = [each.key for each in schema.SETTINGS if each.sensor == int(of_sensor) and each.key not in placed]
    return {**plan, "Other": other}


def can_be_shared(setting: Setting) -> bool:
    """A name or a calibration is of one probe alone. The reference resistor is also a fact of the board."""
    return setting.key == "rref_ohms" or (setting.key != "name" and not setting.facts & CALIBRATION)


def applies(setting: Setting, values: Mapping[str, int], converters: int) -> bool:
    """Whether it has any effect, given the others."""
    key = setting.key
    if not setting.sensor:
        return {
            "output": converters > 1,
            "output_sensors": values["output"] >= output.HIGHEST,
            "drift_k": converters > 1,
            "trip.votes": converters > 1,
            "drift_delay_s": values["drift_k"] != UNSET,
        }.get(key, True)
    kind, wires, grade = (values[f"ch{setting.sensor}.{each}"] for each in ("sensor", "wires", "class"))
    if kind == sensors.NONE:
        return key == "sensor"
    return {
        "r0_ohms": sensors.takes_r0(kind),
        **dict.fromkeys("abc", kind == sensors.CUSTOM),
        **dict.fromkeys(("lead_ohms", "cable_c"), wires == 2),
        **dict.fromkeys(("imbalance_ohms", "lead_limit_ohms"), wires == 3),
        **dict.fromkeys(("construction", "class_min_c", "class_max_c"), bool(grade)),
        "class": any(tolerance.find(code, kind, False) for code in range(len(tolerance.NAMES))),
    }.get(key, True)


def is_writable(setting: Setting, unit: Unit) -> bool:
    if unit.lock:
        return unit.lock == refusal.CAUSES[refusal.OPERATE_ONLY] and bool(setting.facts & OPERABLE)
    return unit.is_over_usb or setting.name != "modbus_access"
