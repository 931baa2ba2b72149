"""The fields at the head of a record. Each name, in lower case, is also a key of the JSON."""

from collections.abc import Mapping

from rtdtx.curves import tolerance
from rtdtx_tools.device.sensors import Sensor
from rtdtx_tools.files.details import NAMES, Details
from rtdtx_tools.files.numbers import degrees_per_kelvin, difference_unit
from rtdtx_tools.jobs.sensor_state import Condition, shown
from rtdtx_tools.jobs.verify_criteria import Criteria
from rtdtx_tools.metrology.verification import Judge

_ORDER = (
    *("Report number", "Laboratory", "Procedure", "Tag", "Date", "Issued", "Next due", "Check", "Class"),
    *("Class standard", "Limit", "Readings", "Standard", "Standard sensor", "Standard certificate"),
    *("Standard uncertainty", "Standard due", "Traceability", "Ambient", "Technician", "Approver", "Device", "Serial"),
    *("Channel", "Sensor name", "Sensor", "Probe serial", "Health", "Class latch", "Trim", "Remarks", "Not finished"),
)
_CLASS_STANDARDS = {
    **dict.fromkeys(("standard", "special"), "SAMA, 1966"),
    **dict.fromkeys(("ASTM-A", "ASTM-B"), "ASTM E1137"),
    "1/3B": "a trade class, in no standard",
}


def in_order(facts: Mapping[str, str]) -> dict[str, str]:
    """Every field, so that the JSON always has the same keys."""
    return {name: facts.get(name, "") for name in _ORDER}


def of_details(details: Details) -> dict[str, str]:
    return {name.replace("_", " ").capitalize(): getattr(details, name) for name in NAMES}


def of_criteria(criteria: Criteria, class_code: int, own: Judge, used: Judge) -> dict[str, str]:
    """`own` has the probe's curve, and `used` the one that the points are judged by."""
    sensor = criteria.sensor.lower() or own.element.name
    if used.element != own.element:
        sensor += f", checked as a standard {used.element.name}"
    box = "Electronics, against a decade box" + (" at the terminals" if criteria.at_terminals else "")
    unit, scale = difference_unit(criteria.unit), degrees_per_kelvin(criteria.unit)
    name = "" if criteria.limit else tolerance.NAMES[class_code]
    return {
        "Check": "Probe in a bath" if criteria.bath else box,
        "Class": name,
        "Class standard": name and _CLASS_STANDARDS.get(name, "IEC 60751"),
        "Limit": f"±{scale * used.limit_k(0):.3f} {unit}" if criteria.limit else "",
        "Standard uncertainty": f"{scale * used.uncertainty_k:.3g} {unit}" if used.uncertainty_k else "",
        "Sensor": sensor,
    }


def of_sensor(sensor: Sensor, values: Mapping[str, int], last: Condition, details: Details) -> dict[str, str]:
    return {
        "Tag": details.tag or shown(values, "tag"),
        "Device": f"rtdtx {sensor.device.firmware}",
        "Serial": sensor.device.serial,
        "Channel": str(sensor.number),
        "Sensor name": shown(values, f"ch{sensor.number}.name"),
        "Health": f"{last.reading.health}, {last.reading.health_name}",
        "Class latch": "set" if last.is_class_void else "clear",
    }
