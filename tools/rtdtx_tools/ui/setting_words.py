"""Settings and their values in people's words, and in the transmitter's unit."""

import re
from collections.abc import Iterable, Mapping, Sequence

from rtdtx.sampling.codes import UNSET
from rtdtx.settings import schema
from rtdtx.settings.setting import Choice, SensorSet, Setting, Whole
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import settings_text
from rtdtx_tools.metrology.curves import SENSORS
from rtdtx_tools.ui import scales
from rtdtx_tools.ui.scales import Scale

_UNITS = {"ohms": "Ω", "ms": "ms", "s": "s", "hz": "Hz", "ma": "mA"}
_CHOICE_LABELS = schema.CHOICE_LABELS | {"sensor": {each.name: each.description for each in SENSORS}}


def label(setting: Setting) -> str:
    return schema.LABELS[setting.key]


def full_label(*settings: Setting) -> str:
    """Of one setting, or of the same one of several sensors."""
    numbers = [each.sensor for each in settings]
    return f"{sensors_named(numbers).capitalize()}: {label(settings[0])}" if numbers[0] else label(settings[0])


def sensors_named(numbers: Sequence[int]) -> str:
    if len(numbers) > 2 and list(numbers) == list(range(numbers[0], numbers[-1] + 1)):
        return f"sensors {numbers[0]} to {numbers[-1]}"
    return f"sensor{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"


def once_for_all(messages: Iterable[str]) -> list[str]:
    """Those that differ only in the sensor that they name become one."""
    alike: dict[tuple[str, str], list[int]] = {}
    for message in dict.fromkeys(messages):
        before, *named = re.split(r"\bsensor ([1-8])\b(?!')", message, maxsplit=1)
        alike.setdefault((before, named[1] if named else ""), []).extend(map(int, named[:1]))
    return [before + (sensors_named(numbers) if numbers else "") + after for (before, after), numbers in alike.items()]


def hint(setting: Setting) -> str:
    """Its help, unless its label or its choices say as much."""
    if isinstance(setting, SensorSet):
        return setting.allowed().capitalize()
    if setting.key == "modbus_access":
        return "Only USB can change this"
    is_said = setting.key in _CHOICE_LABELS or label(setting).lower() in " ".join(setting.help.lower().split()[:3])
    return "" if is_said else setting.help


def options(setting: Setting) -> dict[str, str]:
    """Each text that it takes, and the words for that. Empty if it is typed."""
    if isinstance(setting, Choice):
        return {name: _CHOICE_LABELS.get(setting.key, {}).get(name, name) for name in setting.names}
    if isinstance(setting, Whole) and not setting.decimals and setting.high - setting.low < 5:
        return {str(each): str(each) for each in range(setting.low, setting.high + 1)}
    return {}


def unit_of(setting: Setting, values: Mapping[str, int]) -> str:
    if scale := scales.of_setting(setting, values):
        return scale.symbol
    return _UNITS.get(setting.key.rpartition("_")[2], "")


def as_typed(setting: Setting, value: int, scale: Scale | None) -> str:
    """With the fewest decimals that give the same value, so that 180 °F comes back as 180."""
    if not scale or value == UNSET:
        return setting.show(value)
    number = scale.shown(value / 10**setting.decimals)
    texts = [f"{number:z.{places}f}" for places in range(setting.decimals + 1)]
    return next((each for each in texts if _scaled(setting, each, scale) == value), texts[-1])


def shown(setting: Setting, values: Mapping[str, int]) -> str:
    """With its unit."""
    value = values[setting.name]
    text = as_typed(setting, value, scales.of_setting(setting, values))
    unit = "" if value == UNSET else unit_of(setting, values)
    return f"{options(setting).get(text, text)} {unit}".strip() or "(empty)"


def parse(setting: Setting, text: str, scale: Scale | None) -> int:
    if not (scale and isinstance(setting, Whole)) or (setting.unset and text.strip().lower() == setting.unset):
        return settings_text.parse_value(setting, text)
    if setting.unset and not text.strip():
        return UNSET
    value = _scaled(setting, text, scale)
    if not setting.low <= value <= setting.high:
        low, high = (as_typed(setting, each, scale) for each in (setting.low, setting.high))
        raise UserError(f"must be from {low} to {high} {scale.symbol}" + f", or {setting.unset}" * bool(setting.unset))
    return value


def _scaled(setting: Setting, text: str, scale: Scale) -> int:
    return round(scale.parse(text, setting.name) * float(10**setting.decimals))


def changes(before: Mapping[str, int], after: Mapping[str, int]) -> list[tuple[str, str, str]]:
    """The label, the old value and the new. What is the same for several sensors is said once."""
    alike: dict[tuple[str, str, str], list[Setting]] = {}
    old_values, new_values = (schema.defaults({}) | dict(each) for each in (before, after))
    for each in schema.SETTINGS:
        if each.name in before and each.name in after and before[each.name] != after[each.name]:
            key = ("ch." if each.sensor else "") + each.key
            alike.setdefault((key, shown(each, old_values), shown(each, new_values)), []).append(each)
    return [(full_label(*settings), old, new) for (_, old, new), settings in alike.items()]
