"""The value of every setting: one small dict for the unit, and one for each sensor.

Joining "ch3." to a name costs MicroPython a search of every string it knows, and RAM for the result.
So the device works with groups, and a full name is needed only where a person types or reads one.
"""

from rtdtx.curves import sensors
from rtdtx.settings import schema
from rtdtx.settings.setting import NEW_SENSOR
from rtdtx.support.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import TypeAlias

    from rtdtx.settings.setting import Setting

    Change: TypeAlias = tuple[int, Setting, int]  # the sensor's number or 0, its declaration, the value


class Values:
    """Never altered once it is in use: a change makes another, which shares the untouched groups."""

    def __init__(self, groups: "list[dict[str, int]]") -> None:
        self.groups = groups
        self.unit = groups[0]
        self.sensors: "list[sensors.Sensor | None]" = [None] * len(groups)  # slow to make, so kept

    def sensor(self, number: int) -> "sensors.Sensor | None":
        own = self.groups[number]
        if own["sensor"] != sensors.NONE and not self.sensors[number]:
            self.sensors[number] = sensors.Sensor(own, "")
        return self.sensors[number]

    def is_lost(self, number: int) -> bool:
        return bool(self.unit["lost"] and not self.groups[number]["confirmed"])

    def after(self, changes: "list[Change]") -> "Values":
        groups = self.groups[:]
        kept = self.sensors[:]
        for number, setting, value in changes:
            if groups[number] is self.groups[number]:
                groups[number] = groups[number].copy()
            groups[number][setting.key] = value
            if setting.facts & NEW_SENSOR:
                kept[number] = None
        values = Values(groups)
        values.sensors = kept
        return values

    def __getitem__(self, name: str) -> int:
        if name in self.unit:
            return self.unit[name]
        number, setting = schema.find(name)
        if not setting:
            raise KeyError(name)
        if number >= len(self.groups):
            return sensors.NONE if setting.key == "sensor" else setting.default
        return self.groups[number][setting.key]


def located(changes: "dict[str, int]") -> "list[Change]":
    found = []
    for name in changes:
        number, setting = schema.find(name)
        if setting:
            found.append((number, setting, changes[name]))
    return found


def defaults(from_board: "dict[str, int]", converters: int) -> Values:
    """Sensor 2 has its settings even on a board without it."""
    unit = {setting.key: setting.default for setting in schema.OF_UNIT}
    own = {setting.key: setting.default for setting in schema.OF_SENSOR}
    groups = [unit] + [own] * max(converters, 2)
    return Values(groups).after([change for change in located(from_board) if change[0] < len(groups)])
