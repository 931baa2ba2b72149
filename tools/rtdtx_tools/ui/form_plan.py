"""How the declared settings are laid out as forms. One that is not named here still shows, under "Other"."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from rtdtx.curves import sensors, tolerance
from rtdtx.process import output
from rtdtx.process.alarms import LIMIT_KEYS
from rtdtx.sampling.codes import UNSET
from rtdtx.settings import schema
from rtdtx.settings.setting import OPERABLE, Setting
from rtdtx.support import refusal
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import settings_text
from rtdtx_tools.metrology.effect import TRIM
from rtdtx_tools.ui.observation import Unit

_OF_UNIT = {
    "Transmitter": ("tag", "unit", "period_ms", "mains_hz", "damping_s"),
    "Process value": ("output", "output_sensors", "drift_k", "drift_delay_s", "on_fault", "simulate_timeout_s"),
    "Alarms": (*LIMIT_KEYS, "alarm.hysteresis_k", "alarm.delay_s"),
    "Trip": ("trip.votes", "trip.latch"),
    "Current loop": ("current.low_c", "current.high_c", "current.trim_4_ma", "current.trim_20_ma"),
    "Modbus": (*schema.BUS_NAMES, "word_order", "modbus_access"),
}
_OF_SENSOR = {
    "Probe": ("name", "sensor", "wires", "rref_ohms", "r0_ohms", "a", "b", "c")
    + ("lead_ohms", "cable_c", "imbalance_ohms", "lead_limit_ohms"),
    "Tolerance": ("class", "construction", "class_min_c", "class_max_c"),
    "Alarms": LIMIT_KEYS,
    "Filters": ("averaging", "spike_k", "confirm_k"),
    "Trim": TRIM,
}
_UNITS = {"c": "°C", "k": "K", "ohms": "Ω", "ms": "ms", "s": "s", "hz": "Hz", "ma": "mA"}
_LABELS = {
    "sensor": "Sensor type",
    "rref_ohms": "Reference resistor",
    "lead_ohms": "Lead resistance",
    "cable_c": "Cable temperature",
    "class_min_c": "Class from",
    "class_max_c": "Class up to",
    "spike_k": "Spike filter",
    "confirm_k": "Confirm jumps above",
    "drift_k": "Drift limit",
    "simulate_timeout_s": "Loop check time",
    "current.low_c": "Value at 4 mA",
    "current.high_c": "Value at 20 mA",
    "current.trim_4_ma": "Trim at 4 mA",
    "current.trim_20_ma": "Trim at 20 mA",
    "alarm.low_low_c": "Alarm low-low",
    "alarm.high_high_c": "Alarm high-high",
}


def reads_ohms(values: Mapping[str, int], number: int) -> bool:
    """Of that sensor; 0 is the process value."""
    if not number:
        kinds = {values[prefix + "sensor"] for prefix in schema.PREFIXES} - {sensors.NONE}
        source = schema.BY_NAME["output"].show(values["output"]) + ".sensor"
        return kinds == {sensors.OHMS} or values.get(source) == sensors.OHMS
    return values[f"ch{number}.sensor"] == sensors.OHMS


def unit_of(setting: Setting, values: Mapping[str, int] | None = None) -> str:
    """Given the `values`, it knows the limits and trims that are in ohms."""
    if values and setting.key in (*LIMIT_KEYS, *TRIM[:2]) and reads_ohms(values, setting.sensor):
        return "Ω"
    return _UNITS.get(setting.key.rpartition("_")[2], "") if "_" in setting.key else ""


def label(setting: Setting) -> str:
    words = setting.key.rpartition("_")[0] if unit_of(setting) else setting.key
    return _LABELS.get(setting.key) or words.replace("_", " ").replace(".", " ").capitalize()


def hint(setting: Setting) -> str:
    """Its help, unless that only repeats the label."""
    if setting.key in LIMIT_KEYS:
        return "A value, or off"
    return "" if label(setting).lower() in setting.help.lower() and len(setting.help.split()) <= 3 else setting.help


def full_label(setting: Setting) -> str:
    return f"Sensor {setting.sensor}: {label(setting)}" if setting.sensor else label(setting)


def shown(setting: Setting, values: Mapping[str, int]) -> str:
    value = values[setting.name]
    return f"{setting.show(value)} {'' if value == UNSET else unit_of(setting, values)}".strip() or "(empty)"


def groups(number: int, own: Collection[str]) -> dict[str, list[Setting]]:
    """Of that sensor; 0 is the unit."""
    rest = {each.key: each for each in schema.SETTINGS if each.sensor == number and each.name in own}
    plan = _OF_SENSOR if number else _OF_UNIT
    found = {title: [rest.pop(key) for key in keys if key in rest] for title, keys in plan.items()}
    return {title: settings for title, settings in (found | {"Other": list(rest.values())}).items() if settings}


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


@dataclass(frozen=True)
class Draft:
    """What has been typed, as the firmware's own validator sees it."""

    values: dict[str, int]
    changes: dict[str, int]
    errors: dict[str, str]  # by the name of the setting at fault


def judge(unit: Unit, typed: Mapping[str, str], revealed: Collection[str] = ()) -> Draft:
    """What was typed into a field that no longer applies is left out, unless that is `revealed`."""
    parsed: dict[str, int] = {}
    errors: dict[str, str] = {}
    for name, text in typed.items():
        try:
            parsed[name] = settings_text.parse_value(schema.BY_NAME[name], text)
        except UserError as error:
            errors[name] = str(error).removeprefix(f"{name}: ")
    wanted = unit.settings | parsed
    seen = {name for name in typed if name in revealed or applies(schema.BY_NAME[name], wanted, unit.converters)}
    changes = {name: value for name, value in parsed.items() if name in seen and value != unit.settings[name]}
    errors = {name: error for name, error in errors.items() if name in seen}
    try:
        if changes and not errors:
            settings_text.check(unit.settings | changes, unit.converters)
    except UserError as error:
        name, _, reason = str(error).partition(": ")
        errors = {name: reason} if name in unit.own else {next(iter(changes)): str(error)}
    return Draft(unit.settings | changes, changes, errors)
