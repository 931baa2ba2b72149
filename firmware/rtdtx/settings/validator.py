"""The one validator. Modbus, the console, stored files and the host tools all go through it."""

from rtdtx.curves import sensors, tolerance
from rtdtx.process import current, output
from rtdtx.process.alarms import LIMIT_KEYS, can_trip
from rtdtx.sampling import codes, judge
from rtdtx.settings import schema, setting
from rtdtx.support import refusal
from rtdtx.support.compat import TYPE_CHECKING
from rtdtx.support.refusal import Refused

if TYPE_CHECKING:
    from rtdtx.settings.values import Change, Values

_SHORTEST_PERIOD_MS = (20, 20, 20, 50, 50, 100, 100, 100, 100)  # that the core holds, by the sensors in use


def check_whole(values: "Values", converters: int) -> None:
    """Raise Refused unless `values` is sound as a whole."""
    for number, group in enumerate(values.groups):
        for declared in schema.declared_for(number):
            if group[declared.key] != declared.default:
                _check_value(number, declared, group[declared.key])
    _check_together(values, [setting.DISTURBS] * len(values.groups), converters)


def check_changes(values: "Values", changes: "list[Change]", converters: int) -> None:
    """The same, but quick, given that `values` was sound before these changes."""
    facts = [0] * len(values.groups)
    for number, declared, value in changes:
        _check_value(number, declared, value)
        facts[number] |= declared.facts
    _check_together(values, facts, converters)


def of_sensor(number: int, refused: Refused) -> Refused:
    return Refused(refused.cause, refused.reason, schema.prefix_of(number) + refused.name)


def _check_value(number: int, declared: "setting.Setting", value: int) -> None:
    if not declared.accepts(value):
        raise of_sensor(number, declared.refuse())


def _check_together(values: "Values", facts: "list[int]", converters: int) -> None:
    every = facts[0]
    for number in range(1, len(facts)):
        if facts[number]:
            every |= facts[number]
            try:
                _check_sensor(values, number, facts[number], converters)
            except Refused as refused:
                raise of_sensor(number, refused)
    if every & (setting.NEW_SENSOR | setting.OUTPUT | setting.PACE):
        _check_selection(values)
    if facts[0] & setting.UNIT_LIMITS:
        _check_limits(values.unit)
    if abs(values.unit["current.high_c"] - values.unit["current.low_c"]) < current.LEAST_SPAN_MC:
        raise Refused(refusal.COMBINATION, "must be 5 K or more from current.low_c", "current.high_c")


def _check_sensor(values: "Values", number: int, facts: int, converters: int) -> None:
    own = values.groups[number]
    if facts & setting.LIMITS:
        _check_limits(own)
    if own["sensor"] == sensors.NONE:
        if number == 1:
            raise Refused(refusal.BAD_VALUE, "only sensor 2 and those after it can be none", "sensor")
        return
    if number > converters:
        raise not_fitted(converters, "sensor")
    sensor = values.sensor(number)
    if sensor and facts & (setting.NEW_SENSOR | setting.CIRCUIT):
        circuit = sensor.circuit(own)
        if circuit.code_below(sensor.curve.w_low) >= circuit.readable_codes(sensor.curve)[1]:
            reason = "its whole range is above the reference resistor; check ch%d.rref_ohms" % number
            raise Refused(refusal.OUT_OF_REACH, reason, "sensor")
    if facts & (setting.NEW_SENSOR | setting.PROCESSING):
        _check_class(own)


def not_fitted(converters: int, name: str) -> Refused:
    has = "one converter" if converters == 1 else "%d converters" % converters
    return Refused(refusal.NOT_FITTED, "this board has " + has, name)


def _check_class(own: "dict[str, int]") -> None:
    limits = tolerance.from_settings(own, "")
    if own["class"] and not limits:
        reason = "class %s is not defined for %s" % (tolerance.NAMES[own["class"]], sensors.NAMES[own["sensor"]])
        raise Refused(refusal.COMBINATION, reason, "class")
    if limits and limits.low_mc >= limits.high_mc:
        raise Refused(refusal.COMBINATION, "must be below the top of the class's range", "class_min_c")


def _count(bits: int) -> int:
    return bin(bits).count("1")


def _check_selection(values: "Values") -> None:
    unit = values.unit
    fitted = ohms = 0
    for index, own in enumerate(values.groups[1:]):
        fitted |= (own["sensor"] != sensors.NONE) << index
        ohms |= (own["sensor"] == sensors.OHMS) << index
    shortest_ms = _SHORTEST_PERIOD_MS[_count(fitted)]
    if unit["period_ms"] < shortest_ms:
        reason = "%d sensors need %d ms or more" % (_count(fitted), shortest_ms)
        raise Refused(refusal.COMBINATION, reason, "period_ms")
    chosen = output.chosen_sensors(unit, fitted)
    is_set = unit["output"] >= output.HIGHEST
    if is_set and chosen & ~fitted:
        raise Refused(refusal.COMBINATION, "names a sensor that is not in use", "output_sensors")
    if unit["output"] == output.MEDIAN and _count(chosen) < 3:
        raise Refused(refusal.COMBINATION, "a median needs three sensors or more", "output")
    compared = 0 if unit["drift_k"] == codes.UNSET else chosen if is_set else 3
    for name, needed in (("output", chosen), ("drift_k", compared)):
        if needed & ~fitted or (name == "drift_k" and _count(needed) == 1):
            raise Refused(refusal.COMBINATION, "needs a second sensor", name)
        if needed & ohms and needed & ~ohms:
            raise Refused(refusal.COMBINATION, "cannot compare ohms with a temperature", name)


def _check_limits(group: "dict[str, int]") -> None:
    below = codes.UNSET
    for key in LIMIT_KEYS:
        if group[key] != codes.UNSET:
            if group[key] < below:
                raise Refused(refusal.COMBINATION, "the limits must rise from low-low to high-high", key)
            below = group[key]


def warnings(values: "Values", prefix: str) -> "list[str]":
    """Settings that are allowed, but will not do what their author probably hopes. The unit's prefix is ""."""
    if not prefix:
        is_mute = values.unit["output"] == output.MEDIAN and values.unit["drift_k"] == codes.UNSET
        found = ["set drift_k, so that the median can say which sensor it outvotes"] if is_mute else []
        voters = sum([own["sensor"] != sensors.NONE and can_trip(own) for own in values.groups[1:]])
        if values.unit["trip.votes"] > max(voters, 1):
            found.append(
                "trip.votes can never be reached: %d of the sensors have a low-low or high-high limit" % voters
            )
        return found
    found = []
    own = values.groups[schema.PREFIXES.index(prefix) + 1]
    kind = own["sensor"]
    wires = own["wires"]
    if tolerance.class_spoilt_by_leads(own, ""):
        found.append("a 2-wire Pt100 cannot keep class %s" % tolerance.NAMES[own["class"]])
    for key, used, user in (
        ("lead_ohms", wires == 2, "2 wires"),
        ("imbalance_ohms", wires == 3, "3 wires"),
        ("lead_limit_ohms", wires == 3, "3 wires"),
        ("r0_ohms", sensors.takes_r0(kind), "the sensors pt and custom"),
        ("a", kind == sensors.CUSTOM, "the sensor custom"),
        ("b", kind == sensors.CUSTOM, "the sensor custom"),
        ("c", kind == sensors.CUSTOM, "the sensor custom"),
    ):
        declared = None if used else schema.find(prefix + key)[1]
        if declared and own[key] != declared.default:
            found.append("%s%s is used only with %s" % (prefix, key, user))
    if wires > 2 and own["confirm_k"] > judge.MOST_CONFIRM_MK:
        found.append(prefix + "confirm_k counts as 2 with 3 or 4 wires, or it would hide a broken sense lead")
    return found
