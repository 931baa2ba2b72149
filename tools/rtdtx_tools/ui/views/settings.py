"""Settings: a form for the unit and for each sensor, and beside them the files and the history."""

from functools import partial

from nicegui import ui

from rtdtx.settings import schema
from rtdtx.settings.setting import Choice, Setting, Whole
from rtdtx_tools.jobs.operate import propose_settings
from rtdtx_tools.ui import form_plan, wording
from rtdtx_tools.ui.parts import review
from rtdtx_tools.ui.parts.widgets import FIELD, Redrawn, box, button, card, notice, text
from rtdtx_tools.ui.tab import Tab, View
from rtdtx_tools.ui.views.settings_files import draw_files, draw_history

_FILES, _HISTORY = -1, -2  # as sections, beside 0 for the unit and each sensor's number


class Settings(View):
    def __init__(self, tab: Tab) -> None:
        super().__init__(tab)
        assert self.worker.unit
        self._unit = self.worker.unit
        self._typed = tab.drafts.setdefault(self._unit.serial, {})
        self._revealed: set[str] = set()  # fields that do not apply, but are at fault
        self._section = 0
        self._is_filling = False
        self._fields: dict[str, ui.input | ui.select] = {}
        self._groups: list[tuple[ui.element, list[Setting]]] = []
        self._picture: ui.element | None = None
        self._draft = form_plan.judge(self._unit, self._typed)
        self._lock = Redrawn(self._draw_lock)
        with box("split"):
            with box("sections", "nav").props("aria-label='Groups of settings'"):
                sections = (*range(self._unit.converters + 1), _FILES, _HISTORY)
                self._links = {each: button("", partial(self._open, each), "quiet") for each in sections}
            with box("stack"):
                with box("pending card") as self._pending:
                    self._count = text("", "grows").props("role=status")
                    button("Discard", self._discard, "quiet")
                    button("Review the changes", self._review, "main")
                self._body = Redrawn(self._draw_section)
        self._refresh()

    def tick(self) -> None:
        unit = self.worker.unit
        if unit and unit != self._unit and unit.serial == self._unit.serial:
            self._unit = unit
            self._refresh()

    def _open(self, section: int) -> None:
        self._section = section
        self._refresh()

    def _draw_lock(self) -> None:
        notice(self._unit.lock and wording.sentence(f"Locked: {self._unit.lock}"), "lock")

    def _draw_section(self) -> None:
        self._fields, self._groups, self._picture = {}, [], None
        if self._section == _FILES:
            return draw_files(self.tab)
        if self._section == _HISTORY:
            return draw_history(self.tab, self._unit.serial)
        for title, settings in form_plan.groups(self._section, self._unit.own).items():
            with card(title) as group, box("with-picture" if title == "Probe" else ""):
                with box("fields"):
                    self._fields |= {each.name: self._field(each) for each in settings}
                if title == "Probe":
                    self._picture = box("wiring", "img")
            self._groups.append((group, settings))

    def _field(self, setting: Setting) -> ui.input | ui.select:
        field: ui.input | ui.select
        if options := _options(setting):
            field = ui.select(options, label=form_plan.label(setting), validation={}).props(f"{FIELD} options-dense")
        else:
            field = ui.input(form_plan.label(setting), validation={}).props(f"{FIELD} debounce=300 autocomplete=off")
        field.props.update({"hint": form_plan.hint(setting), "name": setting.name})
        field.without_auto_validation()  # which would wipe the error
        field.on_value_change(lambda event: self._edit(setting, event.value or ""))
        return field

    def _edit(self, setting: Setting, typed: str) -> None:
        if not self._is_filling:
            self._typed[setting.name] = typed
            if typed == wording.text_of(self._unit, setting.name):
                del self._typed[setting.name]
            self._refresh()

    def _refresh(self) -> None:
        unit = self._unit
        self._draft = draft = form_plan.judge(unit, self._typed, self._revealed)
        self._revealed |= draft.errors.keys() - self._typed.keys()
        self._lock.show(unit.lock)
        self._body.show((self._section, unit.settings if self._section == _HISTORY else None))
        for group, settings in self._groups:
            group.set_visibility(any([self._fill(each) for each in settings]))
        if self._picture:
            wires = draft.values[f"ch{self._section}.wires"]
            picture = {"src": f"{self.tab.shared.root}/wiring-{wires}.svg", "alt": f"Wiring of a {wires}-wire probe"}
            self._picture.props.update(picture)
            self._picture.set_visibility(bool(draft.values[f"ch{self._section}.sensor"]))
        for section, link in self._links.items():
            link.text = self._title(section)
            link.props(f"aria-current={str(section == self._section).lower()}")
        count = len(draft.changes)
        self._count.text = f"{count} change{'s' * (count != 1)} waiting to be written"
        if draft.errors:
            names = ", ".join(form_plan.full_label(schema.BY_NAME[name]) for name in draft.errors)
            self._count.text = f"To be corrected: {names}"
        self._pending.set_visibility(bool(count or draft.errors))

    def _fill(self, setting: Setting) -> bool:
        """Returns whether the field shows."""
        field, name, draft = self._fields[setting.name], setting.name, self._draft
        self._is_filling = True
        field.value = self._typed.get(name, wording.text_of(self._unit, name))
        self._is_filling = False
        error = wording.sentence(draft.errors.get(name, ""))
        field.props["suffix"] = form_plan.unit_of(setting, draft.values)
        field.error = error or None
        field.classes(**{"add" if name in draft.changes else "remove": "changed"})
        field.set_enabled(form_plan.is_writable(setting, self._unit))
        field.set_visibility(name in self._revealed or form_plan.applies(setting, draft.values, self._unit.converters))
        return bool(field.visible)

    def _title(self, section: int) -> str:
        title = {0: "Transmitter", _FILES: "Export and import", _HISTORY: "History and undo"}.get(section)
        errors, changes = (
            any(schema.BY_NAME[name].sensor == section for name in names)
            for names in (self._draft.errors, self._draft.changes)
        )
        return (title or wording.sensor_title(self._unit, section)) + (" (error)" if errors else " •" * changes)

    def _discard(self) -> None:
        self._typed.clear()
        self._revealed.clear()
        if not self._pending.is_deleted:
            self._unit = self.worker.unit or self._unit
            self._refresh()

    async def _review(self) -> None:
        draft = self._draft
        if draft.errors:
            name = next(iter(draft.errors))
            self._open(schema.BY_NAME[name].sensor)
            self._fields[name].run_method("focus")
        elif draft.changes:
            propose = partial(propose_settings, changes=draft.changes)
            await review.in_dialog(self.tab, "Review the changes", propose, self._discard)


def _options(setting: Setting) -> list[str]:
    if isinstance(setting, Choice):
        return list(setting.names)
    if isinstance(setting, Whole) and not setting.decimals and setting.high - setting.low < 5:
        return [str(each) for each in range(setting.low, setting.high + 1)]
    return []
