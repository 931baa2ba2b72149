"""Fields for settings, in cards or as a table of the sensors, and the bar that leads to their review."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from nicegui import ui

from rtdtx.curves import sensors
from rtdtx.settings import schema
from rtdtx.settings.setting import Setting
from rtdtx_tools.errors import UserError
from rtdtx_tools.jobs.operate import propose_settings
from rtdtx_tools.ui import form_plan, setting_words
from rtdtx_tools.ui.parts import review
from rtdtx_tools.ui.parts.widgets import FIELD, Redrawn, box, button, card, notice, text
from rtdtx_tools.ui.settings_draft import Draft
from rtdtx_tools.ui.tab import Tab

ALL_SENSORS = 9  # in place of a sensor's number


@dataclass
class _Field:
    element: ui.input | ui.select
    settings: list[Setting]  # one, or the same one of every sensor
    is_cell: bool  # of the table, which has no room for a message


class SettingsForm:
    """Draw fields with `draw_card` or `draw_table` inside `draw`, which runs for each new sign given to `show`."""

    def __init__(self, tab: Tab, draw: Callable[[], object]) -> None:
        assert tab.worker.unit
        self.unit = tab.worker.unit
        self.draft = tab.memory.drafts.setdefault(self.unit.serial, Draft())
        self._tab = tab
        self._draw = draw
        self._is_filling = False
        self._fields: list[_Field] = []
        self._cards: list[tuple[ui.element, list[_Field]]] = []
        self._pictures: list[tuple[ui.element, int]] = []
        self._lock = Redrawn(lambda: notice(self.unit.lock and tab.words(f"locked: {self.unit.lock}"), "lock"))
        self._body = Redrawn(self._draw_body)
        with tab.footer, box("pending") as self._pending:
            self._count = text("", "grows").props("role=status")
            button("Discard", self._discard, "quiet")
            button("Review the changes", self._review, "main")
        self.draft.judge(self.unit)

    def show(self, sign: object) -> None:
        unit = self._tab.worker.unit
        is_new = bool(unit and unit != self.unit and unit.serial == self.unit.serial)
        if unit and is_new:
            self.unit = unit
        if self._body.show(sign) or is_new:
            self._refresh()

    def draw_card(self, title: str, keys: Sequence[str], number: int = 0, with_wiring: bool = False) -> None:
        """Of that sensor; 0 is the transmitter."""
        with card(title) as element, box("with-picture" if with_wiring else ""):
            with box("fields"):
                fields = [self._draw_field(found, False) for key in keys if (found := self._settings(key, number))]
            if with_wiring:
                self.draw_wiring(number)
        self._cards.append((element, fields))

    def draw_wiring(self, number: int) -> None:
        self._pictures.append((box("wiring", "img"), 1 if number == ALL_SENSORS else number))

    def draw_table(self, keys: Sequence[str], open_sensor: Callable[[int], object] | None = None) -> None:
        text("Move the table sideways to see all of it.", "muted when-narrow")
        with box("scrolls"), box("sensor-table", "table"):
            with box("", "thead"), box("", "tr"):
                text("Sensor", "", "th")
                for key in keys:
                    text(schema.LABELS[key], f"for-{key.partition('.')[0]}", "th")
                if open_sensor:
                    text("Other settings", "for-more", "th")
            with box("", "tbody"):
                for number in (ALL_SENSORS, *range(1, self.unit.converters + 1)):
                    self._draw_row(number, keys, open_sensor)

    def _draw_row(self, number: int, keys: Sequence[str], open_sensor: Callable[[int], object] | None) -> None:
        whose = "all sensors" if number == ALL_SENSORS else f"sensor {number}"
        with box("for-all" if number == ALL_SENSORS else "", "tr"):
            text("The same for all" if number == ALL_SENSORS else str(number), "", "th").props("scope=row")
            for key in keys:
                with box("", "td"):
                    if found := self._settings(key, number):
                        self._draw_field(found, True).element.props["aria-label"] = f"{schema.LABELS[key]} of {whose}"
            if open_sensor:
                with box("", "td"):
                    more = button("More", partial(open_sensor, number), "quiet", is_free=True)
                    more.props["aria-label"] = f"More settings of {whose}"

    def _settings(self, key: str, number: int) -> list[Setting]:
        numbers = range(1, self.unit.converters + 1) if number == ALL_SENSORS else [number]
        names = [name for each in numbers if (name := schema.prefix_of(each) + key) in self.unit.own]
        found = [schema.BY_NAME[name] for name in names]
        return [each for each in found if number != ALL_SENSORS or form_plan.can_be_shared(each)]

    def _draw_body(self) -> None:
        self._fields, self._cards, self._pictures = [], [], []
        self._draw()

    def _draw_field(self, settings: list[Setting], is_cell: bool) -> _Field:
        first = settings[0]
        element: ui.input | ui.select
        label = None if is_cell else setting_words.label(first)
        if options := setting_words.options(first):
            if first.key == "sensor" and len(settings) > 1:
                del options["none"]  # which sensor 1 cannot be
            element = ui.select(options, label=label, validation={}).props(f"{FIELD} options-dense")
        else:
            element = ui.input(label, validation={}).props(f"{FIELD} debounce=300 autocomplete=off")
            element.on("focus", js_handler="(event) => event.target.select?.()")  # so that typing replaces "off"
        if not is_cell:
            if hint := setting_words.hint(first):
                element.props["hint"] = self._tab.words(hint).removesuffix(".")
            element.classes("wide" if max(map(len, options.values()), default=0) > 24 else "")
        element.without_auto_validation()  # which would wipe the error
        field = _Field(element, settings, is_cell)
        element.on_value_change(lambda event: self._edit(field, event.value or ""))
        self._fields.append(field)
        return field

    def _shown(self, field: _Field) -> list[Setting]:
        """What is the same for all leaves the inputs alone that are not in use."""
        found = [each for each in field.settings if self.draft.shows(self.unit, each)]
        if len(field.settings) == 1:
            return found
        return [each for each in found if self.draft.values[f"ch{each.sensor}.sensor"] != sensors.NONE]

    def _edit(self, field: _Field, typed: str) -> None:
        if not self._is_filling:
            for each in self._shown(field):
                self.draft.type(self.unit, each, typed)
            self._refresh()

    def _refresh(self) -> None:
        draft = self.draft
        draft.judge(self.unit)
        self._lock.show(self.unit.lock)
        for field in self._fields:
            self._fill(field)
        for element, fields in self._cards:
            element.set_visibility(any(each.element.visible for each in fields))
        for picture, number in self._pictures:
            wires = draft.values[f"ch{number}.wires"]
            picture.props["src"] = f"{self._tab.shared.root}/wiring-{wires}.svg"
            picture.props["alt"] = f"Wiring of a {wires}-wire probe"
            picture.set_visibility(draft.values[f"ch{number}.sensor"] != sensors.NONE)
        count = len(draft.changes)
        self._count.text = self._first_error() or f"{count} change{'s' * (count != 1)} waiting to be written"
        self._pending.classes(**{"add" if draft.errors else "remove": "has-error"})
        self._pending.set_visibility(bool(count or draft.errors))

    def _fill(self, field: _Field) -> None:
        element, draft, settings = field.element, self.draft, self._shown(field)
        element.set_visibility(bool(settings))
        if not settings:
            return
        texts = {draft.text(each) for each in settings}
        is_choice, differs = isinstance(element, ui.select), len(texts) > 1
        self._is_filling = True
        element.value = texts.pop() if not differs else None if is_choice else ""
        self._is_filling = False
        element.props["display-value" if is_choice else "placeholder"] = "Differs" if differs else None
        if not differs:
            del element.props["display-value" if is_choice else "placeholder"]
        element.props["suffix"] = setting_words.unit_of(settings[0], draft.values)
        error = next((draft.errors[each.name] for each in settings if each.name in draft.errors), None)
        element.error = error and (" " if field.is_cell else self._tab.words(error))
        element.classes(**{"add" if any(each.name in draft.changes for each in settings) else "remove": "changed"})
        element.set_enabled(form_plan.is_writable(settings[0], self.unit))

    def _first_error(self) -> str:
        for name, error in self.draft.errors.items():
            return f"{setting_words.full_label(schema.BY_NAME[name])}. {self._tab.words(error)}"
        return ""

    def _discard(self) -> None:
        self.draft.discard()
        self._tab.say("your changes are discarded, and nothing was written", "info")
        self._refresh()

    async def _review(self) -> None:
        if self.draft.errors:
            raise UserError(f"correct this first: {self._first_error()}")
        await review.in_dialog(self._tab, "Review the changes", partial(propose_settings, changes=self.draft.changes))
