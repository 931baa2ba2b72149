"""Settings that are typed and not yet written, as the firmware's own validator sees them."""

from contextlib import suppress
from dataclasses import dataclass

from rtdtx.settings import schema
from rtdtx.settings.setting import Setting
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import settings_text
from rtdtx_tools.ui import form_plan, scales, setting_words
from rtdtx_tools.ui.observation import Unit
from rtdtx_tools.ui.scales import Scale


@dataclass(frozen=True)
class _Typed:
    text: str
    scale: Scale | None  # that the field showed, so that another unit later moves no limit
    replaces: int


class Draft:
    """Call `judge` before anything is read from it."""

    def __init__(self) -> None:
        self.values: dict[str, int] = {}  # every setting, as it would be
        self.changes: dict[str, int] = {}
        self.errors: dict[str, str] = {}  # by the name of the setting at fault
        self._typed: dict[str, _Typed] = {}
        self._revealed: set[str] = set()  # fields that do not apply, but are at fault

    def type(self, unit: Unit, setting: Setting, text: str) -> None:
        scale, present = scales.of_setting(setting, self.values), unit.settings[setting.name]
        self._typed[setting.name] = _Typed(text, scale, present)
        if text == setting_words.as_typed(setting, present, scale):
            del self._typed[setting.name]

    def discard(self) -> None:
        self._typed.clear()
        self._revealed.clear()

    def text(self, setting: Setting) -> str:
        """For its field."""
        typed, scale = self._typed.get(setting.name), scales.of_setting(setting, self.values)
        if typed and (typed.scale == scale or setting.name in self.errors):
            return typed.text
        return setting_words.as_typed(setting, self.values[setting.name], scale)

    def shows(self, unit: Unit, setting: Setting) -> bool:
        return setting.name in self._revealed or form_plan.applies(setting, self.values, unit.converters)

    def judge(self, unit: Unit) -> None:
        """What was typed into a field that no longer shows is left out."""
        self._forget_what_is_written(unit)
        parsed, errors = {}, {}
        for name in self._typed:
            try:
                parsed[name] = self._parsed(name)
            except UserError as error:
                errors[name] = str(error).removeprefix(f"{name}: ")
        self.values = unit.settings | parsed
        seen = {name for name in self._typed if self.shows(unit, schema.BY_NAME[name])}
        self.changes = {name: value for name, value in parsed.items() if name in seen and value != unit.settings[name]}
        self.errors = {name: error for name, error in errors.items() if name in seen}
        self.values = unit.settings | self.changes
        try:
            if self.changes and not self.errors:
                settings_text.check(self.values, unit.converters)
        except UserError as error:
            name, _, reason = str(error).partition(": ")
            self.errors = {name: reason} if name in unit.own else {next(iter(self.changes)): str(error)}
        self._revealed |= self.errors.keys() - self._typed.keys()

    def _parsed(self, name: str) -> int:
        return setting_words.parse(schema.BY_NAME[name], self._typed[name].text, self._typed[name].scale)

    def _forget_what_is_written(self, unit: Unit) -> None:
        for name, typed in list(self._typed.items()):
            with suppress(UserError):
                if typed.replaces != unit.settings[name] == self._parsed(name):
                    del self._typed[name]
                    self._revealed.discard(name)
