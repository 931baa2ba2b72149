"""Numbers with a decimal comma or point, and temperatures and resistances with a unit."""

import re
from collections.abc import Callable
from decimal import Decimal

from rtdtx_tools.errors import UserError
from rtdtx_tools.files.text import plain

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,2})?", re.ASCII | re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<group>[,.' ])\d{3}((?P=group)\d{3})*(?!(?P=group))(?P<rest>[.,]\d+)?")
_GROUPED_DECIMALS = re.compile(r"[+-]?\d+[.,]\d{3}( \d{3})*( \d{1,3})(e[+-]?\d+)?", re.IGNORECASE)  # as in 100,031 2
_WITH_UNIT = re.compile(r"(.*[\d.,])\s*([^\d.,]*)")
_TEMPERATURE_UNITS = {
    "C": ("c", "degc", "celsius", "centigrade"),
    "F": ("f", "degf", "fahrenheit"),
    "K": ("k", "degk", "kelvin", "kelvins"),
}
_SYMBOLS = {"C": "°C", "F": "°F", "ohm": "Ω"}
_AT_ZERO_CELSIUS = {"F": 32, "K": 273.15}


def could_be_thousands(text: str, separator: str) -> bool:
    return bool(re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}{re.escape(separator)}\d{{3}}", text))


def parse_number(text: str, what: str, plausible: Callable[[float], bool] = lambda value: True) -> Decimal:
    """1,234 has a decimal comma only where 1234 would not be `plausible`; otherwise it is refused."""
    number = re.sub(r"^([+-]) +", r"\1", plain(text).strip())
    if _GROUPED_DECIMALS.fullmatch(number):
        number = number.replace(" ", "")
    if could_be_thousands(number, ",") and plausible(float(number.replace(",", ""))):
        as_decimal, as_whole = number.replace(",", "."), number.replace(",", "")
        raise UserError(f"{what}: {number} is ambiguous; write {as_decimal} or {as_whole}")
    grouped = _GROUPED.fullmatch(number)
    if grouped and (grouped["rest"] or grouped["group"] in "' " or number.count(grouped["group"]) > 1):
        number = number.replace(grouped["group"], "")
    number = number.replace(",", ".")
    if not _NUMBER.fullmatch(number):
        raise UserError(f"{what}: {text.strip()[:40]!r} is not a number")
    return Decimal(number)


def split_unit(text: str) -> tuple[str, str]:
    text = plain(text).strip()
    match = _WITH_UNIT.fullmatch(text)
    is_unit = match and not re.fullmatch(r"[)\]*!]+", match[2])
    return (match[1], match[2].strip()) if match and is_unit else (text, "")


def temperature_unit(word: str) -> str | None:
    word = re.sub(r"[°\s.]|degrees?", "", word.lower())
    return next((unit for unit, words in _TEMPERATURE_UNITS.items() if word in words), None)


def ohms_scale(word: str) -> Decimal | None:
    # A Windows code page has no omega; programs write O, ? or W in its place.
    match = re.fullmatch(r"(k|kilo|m|milli)?(ohms?|ω|o|\?|w)", word.lower().strip())
    if not match or word.startswith("MΩ"):
        return None
    return Decimal(1) if not match[1] else Decimal(1000) if match[1][0] == "k" else Decimal("0.001")


def symbol(unit: str) -> str:
    return _SYMBOLS.get(unit, unit)


def degrees_per_kelvin(unit: str) -> float:
    return 1.8 if unit == "F" else 1


def difference_unit(unit: str) -> str:
    """That of an error or a tolerance, where temperatures are in `unit`."""
    return "F" if unit == "F" else "K"


def to_celsius(value: float, unit: str) -> float:
    return (value - _AT_ZERO_CELSIUS.get(unit, 0)) / degrees_per_kelvin(unit)


def from_celsius(celsius: float, unit: str) -> float:
    return celsius * degrees_per_kelvin(unit) + _AT_ZERO_CELSIUS.get(unit, 0)


def parse_temperature(text: str, what: str, default_unit: str = "C") -> float:
    """In Celsius."""
    number, word = split_unit(text)
    unit = temperature_unit(word) if word.strip("°") else default_unit
    if not unit:
        raise UserError(f"{what}: {word[:20]!r} is not a temperature unit; use C, F or K")
    return to_celsius(float(parse_number(number, what, lambda value: -273 < to_celsius(value, unit) < 1100)), unit)


def parse_ohms(text: str, what: str, plausible: Callable[[float], bool] = lambda ohms: ohms <= 10_000) -> float:
    number, word = split_unit(text)
    scale = ohms_scale(word) if word else Decimal(1)
    if scale is None:
        raise UserError(f"{what}: {word[:20]!r} is not a resistance unit; use ohm or kohm")
    return float(parse_number(number, what, lambda value: plausible(value * float(scale))) * scale)
