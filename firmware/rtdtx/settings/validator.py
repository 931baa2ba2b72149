"""The one validator. Modbus, the console, stored files and the host tools all go through it."""

from rtdtx.curves import sensors, tolerance
from rtdtx.process import output
from rtdtx.sampling import codes
from rtdtx.settings import schema
from rtdtx.support import refusal
from rtdtx.support.compat import TYPE_CHECKING
from rtdtx.support.refusal import Refused

if TYPE_CHECKING:
    from collections.abc import Iterable


def check(values: "dict[str, int]", changed: "Iterable[str]", converters: int) -> None:
    """Raise Refused unless `values` is sound, given that it was before the `changed` names changed."""
    prefixes = set()
    for name in changed:
        setting = schema.BY_NAME.get(name)
        if setting and not setting.accepts(values[name]):
            raise setting.refuse()
        prefixes.add(name[:4])
    if values["ch1.sensor"] == sensors.NONE:
        raise Refused(refusal.BAD_VALUE, "only sensor 2 can be none", "ch1.sensor")
    if values["ch2.sensor"] != sensors.NONE and converters < 2:
        raise Refused(refusal.NOT_FITTED, "this board has one converter", "ch2.sensor")
    for prefix in schema.PREFIXES:
        if prefix in prefixes and values[prefix + "sensor"] != sensors.NONE:
            _check_sensor(values, prefix)
            _check_class(values, prefix)
    _check_pair(values)
    _check_alarms(values)


def _check_sensor(values: "dict[str, int]", prefix: str) -> None:
    sensor = sensors.Sensor(values, prefix)
    circuit = sensor.circuit(values)
    if circuit.code_below(sensor.curve.w_low) >= circuit.readable_codes(sensor.curve)[1]:
        reason = "its whole range is above the reference resistor; check %srref_ohms" % prefix
        raise Refused(refusal.OUT_OF_REACH, reason, prefix + "sensor")


def _check_class(values: "dict[str, int]", prefix: str) -> None:
    limits = tolerance.from_settings(values, prefix)
    if values[prefix + "class"] and not limits:
        reason = "class %s is not defined for %s" % (
            tolerance.NAMES[values[prefix + "class"]],
            sensors.NAMES[values[prefix + "sensor"]],
        )
        raise Refused(refusal.COMBINATION, reason, prefix + "class")
    if limits and limits.low_mc >= limits.high_mc:
        raise Refused(refusal.COMBINATION, "must be below the top of the class's range", prefix + "class_min_c")


def _check_pair(values: "dict[str, int]") -> None:
    second = values["ch2.sensor"]
    for name, needs_second, needs_alike in (
        ("output", values["output"] != output.CH1, values["output"] > output.CH2),
        ("drift_k", values["drift_k"] != codes.UNSET, values["drift_k"] != codes.UNSET),
    ):
        if needs_second and second == sensors.NONE:
            raise Refused(refusal.COMBINATION, "needs a second sensor", name)
        if needs_alike and (second == sensors.OHMS) != (values["ch1.sensor"] == sensors.OHMS):
            raise Refused(refusal.COMBINATION, "cannot compare ohms with a temperature", name)


def _check_alarms(values: "dict[str, int]") -> None:
    below = codes.UNSET
    for alarm in codes.ALARMS:
        name = "alarm.%s_c" % alarm
        if values[name] != codes.UNSET:
            if values[name] < below:
                raise Refused(refusal.COMBINATION, "the limits must rise from low-low to high-high", name)
            below = values[name]


def class_spoilt_by_leads(values: "dict[str, int]", prefix: str) -> bool:
    """Class A or better on two wires, with an element too small to drown the leads."""
    kind = values[prefix + "sensor"]
    if values[prefix + "wires"] != 2 or not sensors.is_platinum(kind):
        return False
    limits = tolerance.from_settings(values, prefix)
    return bool(limits and limits.is_tight and sensors.r0(values, prefix) < 2_000_000)


def warnings(values: "dict[str, int]", prefix: str) -> "list[str]":
    """Settings that are allowed, but will not do what their author probably hopes."""
    found = []
    kind = values[prefix + "sensor"]
    wires = values[prefix + "wires"]
    if class_spoilt_by_leads(values, prefix):
        found.append("a 2-wire Pt100 cannot keep class %s" % tolerance.NAMES[values[prefix + "class"]])
    for name, used, user in (
        ("lead_ohms", wires == 2, "2 wires"),
        ("imbalance_ohms", wires == 3, "3 wires"),
        ("r0_ohms", sensors.takes_r0(kind), "the sensors pt and custom"),
        ("a", kind == sensors.CUSTOM, "the sensor custom"),
        ("b", kind == sensors.CUSTOM, "the sensor custom"),
        ("c", kind == sensors.CUSTOM, "the sensor custom"),
    ):
        if not used and values[prefix + name] != schema.BY_NAME[prefix + name].default:
            found.append("%s%s is used only with %s" % (prefix, name, user))
    return found
