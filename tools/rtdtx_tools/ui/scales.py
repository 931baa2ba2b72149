"""How temperatures are shown and typed: in the transmitter's unit, although it keeps them in Celsius."""

from collections.abc import Mapping
from dataclasses import dataclass

from rtdtx.curves import sensors
from rtdtx.process import output
from rtdtx.settings import schema
from rtdtx.settings.setting import Setting
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import numbers


@dataclass(frozen=True)
class Scale:
    unit: str  # C, F, K or ohm
    is_difference: bool = False  # which has no zero point to move

    @property
    def symbol(self) -> str:
        return numbers.symbol(numbers.difference_unit(self.unit) if self.is_difference else self.unit)

    def differences(self) -> "Scale":
        return Scale(self.unit, self.unit != "ohm")

    def shown(self, celsius: float) -> float:
        if self.is_difference:
            return celsius * numbers.degrees_per_kelvin(self.unit)
        return numbers.from_celsius(celsius, self.unit)

    def parse(self, text: str, what: str) -> float:
        """In Celsius. The text may name a unit of its own."""
        if self.unit == "ohm":
            return numbers.parse_ohms(text, what)
        if not self.is_difference:
            return numbers.parse_temperature(text, what, self.unit)
        number, word = numbers.split_unit(text)
        unit = numbers.temperature_unit(word) if word.strip("°") else self.unit
        if not unit:
            raise UserError(f"{what}: {word[:20]!r} is not a temperature unit; use C, F or K")
        return float(numbers.parse_number(number, what, lambda value: abs(value) < 1100)) / numbers.degrees_per_kelvin(
            unit
        )


def of_reading(values: Mapping[str, int], number: int) -> Scale:
    """Of that sensor; 0 is the process value."""
    if _reads_ohms(values, number):
        return Scale("ohm")
    return Scale(schema.UNITS[values["unit"]], not number and values["output"] == output.DIFFERENCE)


def of_setting(setting: Setting, values: Mapping[str, int]) -> Scale | None:
    """None unless it holds a temperature, or a difference of two."""
    if setting.key == "cable_c":
        return Scale(schema.UNITS[values["unit"]])
    if setting.key.endswith("_k"):
        return of_reading(values, setting.sensor).differences()
    return of_reading(values, setting.sensor) if setting.key.endswith("_c") else None


def _reads_ohms(values: Mapping[str, int], number: int) -> bool:
    if not number:
        kinds = {values[prefix + "sensor"] for prefix in schema.PREFIXES} - {sensors.NONE}
        source = schema.BY_NAME["output"].show(values["output"]) + ".sensor"
        return kinds == {sensors.OHMS} or values.get(source) == sensors.OHMS
    return values[f"ch{number}.sensor"] == sensors.OHMS
