"""The register map as rows for a PLC's or SCADA's tag list."""

import csv
import io
import re

from rtdtx.registers import addresses
from rtdtx.settings import schema
from rtdtx_tools.device import register_list
from rtdtx_tools.device.register_list import Register
from rtdtx_tools.generators.clients.installation import process_unit, sensor_unit

_SUFFIXES = {"c": "C", "k": "K", "mk": "mK", "s": "s", "ms": "ms", "hz": "Hz", "ohms": "ohm", "milliohms": "mohm"}
_IN_READING_UNIT = ("temperature", "minimum", "maximum", "range_low", "range_high")
# For each type, what it shows when on_fault is high, low and nan.
_MARKERS = {
    "int16": ("32767", "-32768", "32767"),
    "int32": ("2147483647", "-2147483648", "2147483647"),
    "float32": ("9999", "-9999", "NaN"),
}
_HELD = "last good value"


def rows(values: dict[str, int], converters: int) -> list[dict[str, object]]:
    """For a transmitter with these settings. `failure_value` is as it stands in the register, before dividing."""
    absent = schema.PREFIXES[converters:]
    return [
        {
            "name": each.name,
            "address": each.address,
            "input_register": 30001 + each.address,
            "holding_register": 40001 + each.address,
            "type": each.type,
            "registers": each.words,
            "access": "read-write" if each.writable else "read",
            "divide_by": each.divisor,
            "description": each.description,
            "unit": _unit(each, values),
            "failure_value": _failure_value(each, values),
        }
        for each in register_list.ALL
        if _prefix(each) not in absent
    ]


def to_csv(tags: list[dict[str, object]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(tags[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(tags)
    return text.getvalue()


def _prefix(register: Register) -> str:
    return next((prefix for prefix in schema.PREFIXES if prefix in register.name), "")


def _quantity(register: Register) -> str:
    return re.sub(r"_(x\d+|float)$", "", register.name.rpartition(".")[2])


def _unit(register: Register, values: dict[str, int]) -> str:
    quantity, prefix = _quantity(register), _prefix(register)
    if quantity in _IN_READING_UNIT:
        return addresses.UNIT_NAMES[sensor_unit(values, prefix) if prefix else process_unit(values)]
    return _SUFFIXES.get(quantity.rpartition("_")[2], "") if quantity != "c" else ""  # the coefficient C


def _failure_value(register: Register, values: dict[str, int]) -> str:
    if _quantity(register) == "health":
        return "4"
    if _quantity(register) != "temperature":
        return ""
    return (*_MARKERS[register.type], _HELD)[values["on_fault"]]
