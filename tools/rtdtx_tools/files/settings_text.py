"""Typed values and settings files, into the firmware's own settings and through its validator."""

import re
from collections.abc import Iterable, Mapping
from decimal import Decimal as Exact
from pathlib import Path

import tomlkit

from rtdtx.curves import sensors
from rtdtx.settings import schema, validator
from rtdtx.settings.setting import Choice, Setting, Whole
from rtdtx.support.refusal import Refused
from rtdtx_tools.errors import UserError
from rtdtx_tools.files.numbers import ohms_scale, parse_number, split_unit, temperature_unit, to_celsius
from rtdtx_tools.files.text import plain
from rtdtx_tools.files.toml import read_entries, suggestion

FILE_FORMAT = 1
# What belongs to one unit and its probe, and so stays behind when settings are cloned.
_CALIBRATION = {
    "rref_ohms", "r0_ohms", "a", "b", "c", "lead_ohms", "imbalance_ohms", "trim_point_c", "trim_offset_k", "trim_slope",
}  # fmt: skip


def find(name: str) -> Setting:
    name = plain(name).strip().lower()
    if name not in schema.BY_NAME:
        hint = suggestion(name, schema.BY_NAME) or "; `rtdtx config show` lists them"
        raise UserError(f"unknown setting {name[:40]}{hint}")
    return schema.BY_NAME[name]


def is_calibration(name: str, values: Mapping[str, int]) -> bool:
    if name.endswith(".r0_ohms") and sensors.NAMES[values[name[:4] + "sensor"]] == "pt":
        return False  # there it names the sensor's type
    return name[:4] in schema.PREFIXES and name[4:] in _CALIBRATION


def parse_value(setting: Setting, text: str) -> int:
    text = plain(text).strip()
    try:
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
        return value / Exact("1.8") if unit == "F" else value * (scale or 1)

    def plausible(value: float) -> bool:
        converted = in_setting_unit(Exact(value))
        return setting.accepts(round(converted.scaleb(setting.decimals))) and (suffix != "c" or converted < 1100)

    return in_setting_unit(parse_number(number, setting.name, plausible))


def parse_assignment(name: str, text: str) -> dict[str, int]:
    """Usually one setting, but a sensor such as Pt200 is `pt` with its R0."""
    setting = find(name)
    any_r0 = re.fullmatch(r"pt[-_ ]?(\d+([.,]\d+)?)", plain(text).strip().lower())
    if setting.name.endswith(".sensor") and any_r0 and "pt" + any_r0[1] not in sensors.NAMES:
        r0 = find(setting.name[:4] + "r0_ohms")
        return {setting.name: setting.parse("pt"), r0.name: parse_value(r0, any_r0[1])}
    return {setting.name: parse_value(setting, text)}


def check(values: dict[str, int], converters: int) -> None:
    try:
        validator.check(values, values, converters)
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
    return [each for each in schema.SETTINGS if each.name in values and (converters > 1 or each.name[:4] != "ch2.")]


def differences(before: Mapping[str, int], after: Mapping[str, int]) -> list[str]:
    changed = [each for each in schema.SETTINGS if each.name in before and each.name in after]
    changed = [each for each in changed if after[each.name] != before[each.name]]
    return [f"{each.name}: {each.show(before[each.name])} -> {each.show(after[each.name])}" for each in changed]


def to_toml(values: Mapping[str, int], converters: int, serial: str = "") -> str:
    document = tomlkit.document()
    document.add(tomlkit.comment("rtdtx settings, for `rtdtx config import` and `rtdtx build --config`."))
    document.add(tomlkit.comment("Temperatures are in Celsius, whatever unit says."))
    document.add("format", tomlkit.item(FILE_FORMAT))
    if serial:
        document.add("serial", tomlkit.item(serial).comment("The unit that these came from"))
    for setting in sorted(shown(values, converters), key=lambda each: "." in each.name):
        section, _, key = setting.name.rpartition(".")
        text = setting.show(values[setting.name])
        is_number = re.fullmatch(r"-?\d[\d.e-]*", text)
        item = tomlkit.value(text) if is_number else tomlkit.string(text)
        table = document.setdefault(section, tomlkit.table()) if section else document
        table.add(key, item.comment(f"{setting.help}: {setting.allowed()}"))
    return tomlkit.dumps(document)
