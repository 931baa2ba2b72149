"""What a verification is judged by, from the words that a person types."""

from dataclasses import dataclass

from rtdtx.curves import sensors, tolerance
from rtdtx.settings import schema
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import numbers, settings_text
from rtdtx_tools.files.readers.headings import unit_of
from rtdtx_tools.metrology.curves import FORMULAS, Element
from rtdtx_tools.metrology.verification import Judge, plain_limit

_USUAL_R0_OHMS = (10, 25, 50, 100, 200, 500, 1000, 2000)
_KELVIN_PER = {"K": 1, "C": 1, "F": 1 / numbers.degrees_per_kelvin("F"), "mK": 0.001}


@dataclass(frozen=True)
class Criteria:
    """Each is an option of `rtdtx verify`, as text."""

    bath: bool = False  # a probe in a bath; otherwise the electronics, against a decade box
    tolerance_class: str = ""  # default: the transmitter's
    limit: str = ""  # in place of a class, such as 0.5 or 0.9F
    uncertainty: str = ""  # the standard's
    guard_band: bool = False
    unit: str = "C"  # of the record, and of typed numbers that give none
    sensor: str = ""  # needed without a transmitter
    construction: str = ""
    at_terminals: bool = False  # the box replaces the cable too

    def kelvin(self, text: str, option: str) -> float:
        number, word = numbers.split_unit(text.strip().removeprefix("±").removeprefix("+-").removeprefix("+/-"))
        unit = unit_of(word) if word.strip("°") else self.unit
        if unit not in _KELVIN_PER:
            raise UserError(f"{option}: {word[:20]!r} is not a temperature unit; use K, mK or F")
        kelvin = float(numbers.parse_number(number, option, lambda _: False)) * _KELVIN_PER[unit]
        if not (0.001 if option == "--limit" else 0) <= kelvin <= 100:
            raise UserError(f"{option} must be from 0.001 to 100 K")
        return kelvin

    def settings(self, values: dict[str, int] | None, prefix: str) -> dict[str, int]:
        """The transmitter's `values`, or without one the defaults, with the sensor and class to judge by."""
        if self.limit and self.tolerance_class:
            raise UserError("give either --class or --limit")
        texts = {"sensor": self.sensor, "class": self.tolerance_class, "construction": self.construction}
        chosen: dict[str, int] = {}
        for name, text in texts.items():
            chosen |= settings_text.parse_assignment(prefix + name, text) if text else {}
        if values is None:
            if not self.sensor:
                raise UserError("without a transmitter, name the sensor with --sensor, such as --sensor pt100")
            return schema.defaults({}) | chosen
        if any(values[name] != chosen[name] for name in chosen if name.endswith((".sensor", ".r0_ohms"))):
            its_own = sensors.NAMES[values[prefix + "sensor"]]
            raise UserError(f"the transmitter's sensor is {its_own}, not {self.sensor}; leave out --sensor")
        return values | chosen

    def judge(self, values: dict[str, int], prefix: str) -> Judge:
        """`values` are from `settings`."""
        if values[prefix + "sensor"] == sensors.NONE:
            raise UserError(f"sensor {prefix[2:-1]} is not fitted")
        element = Element.from_settings(values, prefix)
        limits = (
            plain_limit(self.kelvin(self.limit, "--limit")) if self.limit else tolerance.from_settings(values, prefix)
        )
        if not limits:
            raise UserError(_why_no_limit(values[prefix + "class"], values[prefix + "sensor"]))
        uncertainty_k = self.kelvin(self.uncertainty, "--uncertainty") if self.uncertainty else None
        return Judge(element, limits, self.bath, self.guard_band, uncertainty_k)


def is_guard_band(rule: str) -> bool:
    word = "".join(filter(str.isalpha, rule.lower()))
    if word not in ("simple", "guardband"):
        raise UserError(f"decision_rule must be simple or guard-band, not {rule[:40]!r}")
    return word == "guardband"


def standard_element(element: Element) -> Element:
    """The sensor that a probe with its own curve is one of."""
    usual = min(_USUAL_R0_OHMS, key=lambda ohms: abs(element.r0_ohms / ohms - 1))
    r0_ohms = usual if abs(element.r0_ohms / usual - 1) < 0.02 else element.r0_ohms
    if element.name == "custom" or (element.name == "pt" and r0_ohms != element.r0_ohms):
        return Element(f"pt{r0_ohms:g}", FORMULAS["iec"], r0_ohms)
    return element


def _why_no_limit(class_code: int, sensor: int) -> str:
    classes = [name for code, name in enumerate(tolerance.NAMES) if tolerance.find(code, sensor, False)]
    advice = "give a plain limit, such as --limit 0.5"
    if classes:
        advice = f"choose one with --class, such as --class {'A' if 'A' in classes else classes[0]}, or {advice}"
    if class_code:
        return f"class {tolerance.NAMES[class_code]} is not defined for {sensors.NAMES[sensor]}; {advice}"
    return f"no tolerance class is set; {advice}" if classes else f"{sensors.NAMES[sensor]} has no class; {advice}"
