"""Typed values and settings files, into the firmware's own settings and through its validator."""

import json
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal as Exact
from pathlib import Path

from rtdtx.curves import sensors
from rtdtx.host.flat import grouped
from rtdtx.settings import schema, validator
from rtdtx.settings.setting import CALIBRATION, Choice, SensorSet, Setting, Text, Whole
from rtdtx.support.refusal import Refused
from rtdtx_tools.errors import UserError
from rtdtx_tools.files.numbers import (
    degrees_per_kelvin,
    ohms_scale,
    parse_number,
    split_unit,
    temperature_unit,
    to_celsius,
)
from rtdtx_tools.files.text import plain
from rtdtx_tools.files.toml import read_entries, suggestion

FILE_FORMAT = 1
_MOST_SENSORS = len(schema.PREFIXES)
_SEVERAL_SENSORS = re.compile(r"(ch\d*[-,][^.]*)\.(.*)")


def find(name: str) -> Setting:
    name = plain(name).strip().lower()
    if name not in schema.BY_NAME:
        hint = suggestion(name, schema.BY_NAME) or "; `rtdtx config show` lists them"
        raise UserError(f"unknown setting {name[:40]}{hint}")
    return schema.BY_NAME[name]


def is_calibration(name: str, values: Mapping[str, int]) -> bool:
    """Whether it belongs to one unit and its probe, and so stays behind when settings are cloned."""
    setting = schema.BY_NAME.get(name)
    if setting and setting.key == "r0_ohms" and sensors.NAMES[values[f"ch{setting.sensor}.sensor"]] == "pt":
        return False  # there it names the sensor's type
    return bool(setting and setting.facts & CALIBRATION)


def parse_value(setting: Setting, text: str) -> int:
    text = unicodedata.normalize("NFC", text) if isinstance(setting, Text) else plain(text).strip()
    try:
        if isinstance(setting, Text):
            return setting.parse("".join(each if ord(each) < 256 else plain(each) for each in text))
        if isinstance(setting, SensorSet):
            return setting.parse(re.sub(r"[\s,;]+", ",", re.sub(r"\s*-\s*", "-", text)))
        if isinstance(setting, Whole) and not (setting.unset and text.lower() == setting.unset):
            return setting.parse(f"{_parse_quantity(setting, text):.20g}")
        word = re.sub(r"[\s°]|^class|hz$", "", text.lower()).replace(",", ".")
        if setting.name == "parity":
            word = {"n": "none", "e": "even", "o": "odd"}.get(word, word)
        return setting.parse((temperature_unit(word) or word) if setting.name == "unit" else word)
    except Refused as refused:
        names = [name.lower() for name in setting.names] if isinstance(setting, Choice) else []
        raise UserError(f"{refused}, not {text[:40]!r}{suggestion(text.lower(), names)}") from refused


def _parse_quantity(setting: Whole, text: str) -> Exact:
    number, word = split_unit(text)
    suffix = setting.name.rpartition("_")[2]
    unit = temperature_unit(word) if "_" in setting.name else None
    scale = ohms_scale(word) if suffix == "ohms" else None
    if word and word.lower() != suffix and not scale and not (unit and suffix in "ck"):
        raise UserError(f"{setting.name}: cannot read {text[:40]!r}; it must be {setting.allowed()}")

    def in_setting_unit(value: Exact) -> Exact:
        if unit and suffix == "c":
            return Exact(f"{to_celsius(float(value), unit):.6f}")
        return value / Exact(str(degrees_per_kelvin(unit))) if unit else value * (scale or 1)

    def plausible(value: float) -> bool:
        converted = in_setting_unit(Exact(value))
        return setting.accepts(round(converted.scaleb(setting.decimals))) and (suffix != "c" or converted < 1100)

    return in_setting_unit(parse_number(number, setting.name, plausible))


def parse_assignment(name: str, text: str) -> dict[str, int]:
    """Usually one setting, but a sensor such as Pt200 is `pt` with its R0."""
    setting = find(name)
    any_r0 = re.fullmatch(r"pt[-_ ]?(\d+([.,]\d+)?)", plain(text).strip().lower())
    if setting.key == "sensor" and any_r0 and "pt" + any_r0[1] not in sensors.NAMES:
        r0 = find(f"ch{setting.sensor}.r0_ohms")
        return {setting.name: setting.parse("pt"), r0.name: parse_value(r0, any_r0[1])}
    return {setting.name: parse_value(setting, text)}


def expand(name: str, converters: int = _MOST_SENSORS) -> list[str]:
    """`ch1-3.wires` and `ch1,3.wires` stand for that setting of each of those sensors; any other name for itself."""
    found = _SEVERAL_SENSORS.fullmatch(plain(name).strip().lower())
    if not found:
        return [name]
    numbers: set[int] = set()
    for part in found[1].split(","):
        ends = re.fullmatch(r"(?:ch)?([1-8])(?:-(?:ch)?([1-8]))?", part)
        if not ends:
            raise UserError(f"{name[:40]}: name sensors from 1 to 8, such as ch1-8 or ch1,3")
        first, last = int(ends[1]), int(ends[2] or ends[1])
        if first > last:
            raise UserError(f"{name[:40]}: the range runs backwards; write {last}-{first}")
        numbers.update(range(first, last + 1))
    if missing := [number for number in numbers if number > converters]:
        raise UserError(f"{validator.not_fitted(converters, name[:40])}, so there is no sensor {min(missing)}")
    return [f"ch{number}.{found[2]}" for number in sorted(numbers)]


def parse_pairs(
    pairs: Iterable[tuple[str, str]], converters: int = _MOST_SENSORS, last_wins: bool = False
) -> dict[str, int]:
    """Two values for one setting are refused. With `last_wins`, only if a name for several sensors gave one."""
    changes: dict[str, int] = {}
    fixed_by: dict[str, str] = {}
    for name, text in pairs:
        names = expand(name, converters)
        for key, value in (item for each in names for item in parse_assignment(each, text).items()):
            if names != [name] or not last_wins:
                fixed_by.setdefault(key, name)
            if key in fixed_by and changes.get(key, value) != value:
                raise UserError(f"{key} is given twice, with different values, once as {fixed_by[key]}")
            changes[key] = value
    return changes


def parse_words(words: Iterable[str], converters: int = _MOST_SENSORS) -> dict[str, int]:
    """From NAME VALUE or NAME=VALUE, any number of times. A text may be empty, or hold an equals sign."""
    return parse_pairs(_pairs(words), converters, last_wins=True)


def _pairs(words: Iterable[str]) -> Iterator[tuple[str, str]]:
    rest = iter(words)
    for word in rest:
        name, sign, given = word.partition("=")
        is_text = isinstance(find(expand(name)[0]), Text)
        text = given if given or (sign and is_text) else next(rest, None)
        if text == "=" and not sign:
            text = next(rest, None)
        if text is None:
            raise UserError("give a value for each name, such as: unit F ch1.wires 3")
        yield name, text if is_text else text.removeprefix("=")


def check(values: dict[str, int], converters: int) -> None:
    try:
        validator.check_whole(grouped(values), converters)
    except Refused as refused:
        raise UserError(str(refused)) from refused


def read_file(path: Path) -> tuple[dict[str, int], str]:
    """The settings in a file, and the serial number of the unit that it came from, if it says."""
    entries = read_entries(path, [*schema.BY_NAME, "format", "serial"])
    version = entries.pop("format", None)
    if version and version.text != str(FILE_FORMAT):
        raise UserError(f"{version.where}: format {version.text} is not known to this rtdtx; update it")
    serial = entries.pop("serial", None)
    if not entries:
        raise UserError(f'{path} holds no settings; each needs a line such as: unit = "C"')
    values: dict[str, int] = {}
    for name, entry in entries.items():
        try:
            parsed = parse_assignment(name, entry.text)
        except UserError as error:
            raise UserError(f"{entry.where}: {error}") from error
        for key, value in parsed.items():
            if values.setdefault(key, value) != value:
                raise UserError(f"{entry.where}: the sensor's name and {key} disagree")
    return values, serial.text.lower() if serial else ""


def shown(values: Mapping[str, int], converters: int) -> Iterable[Setting]:
    return [each for each in schema.SETTINGS if each.name in values and each.sensor <= converters]


def differences(before: Mapping[str, int], after: Mapping[str, int]) -> list[str]:
    changed = [each for each in schema.SETTINGS if each.name in before and each.name in after]
    changed = [each for each in changed if after[each.name] != before[each.name]]
    return [f"{each.name}: {_told(each, before[each.name])} -> {_told(each, after[each.name])}" for each in changed]


def _told(setting: Setting, value: int) -> str:
    return _quoted(setting.show(value)) if isinstance(setting, Text) else setting.show(value)


def _quoted(text: str) -> str:
    """A TOML string, with an escape for each character that reading a file would take for its look-alike."""
    escaped = json.dumps(text, ensure_ascii=False)
    return "".join(each if plain(each) == each else f"\\u{ord(each):04x}" for each in escaped)


def to_toml(values: Mapping[str, int], converters: int, serial: str = "") -> str:
    lines = [
        "# rtdtx settings, for `rtdtx config import` and `rtdtx build --config`.",
        "# Temperatures are in Celsius, whatever unit says.",
        f"format = {FILE_FORMAT}",
    ]
    if serial:
        lines.append(f"serial = {_quoted(serial)} # The unit that these came from")
    for setting in sorted(shown(values, converters), key=lambda each: "." in each.name):
        section, dot, key = setting.name.partition(".")
        if dot and f"[{section}]" not in lines:
            lines += ["", f"[{section}]"]
        text = setting.show(values[setting.name])
        is_number = not isinstance(setting, Text | SensorSet) and re.fullmatch(r"-?\d[\d.e-]*", text)
        lines.append(f"{key or section} = {text if is_number else _quoted(text)} # {setting.help}: {setting.allowed()}")
    return "\n".join(lines) + "\n"
