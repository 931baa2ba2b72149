"""Settings: those of the transmitter, those of its sensors, and beside them the files and the history."""

from functools import partial

from rtdtx.settings import schema
from rtdtx_tools.ui import form_plan, wording
from rtdtx_tools.ui.parts.settings_form import ALL_SENSORS, SettingsForm
from rtdtx_tools.ui.parts.widgets import box, button, card, text
from rtdtx_tools.ui.tab import Tab, View
from rtdtx_tools.ui.views.settings_files import draw_files, draw_history


class Settings(View):
    def __init__(self, tab: Tab) -> None:
        super().__init__(tab)
        assert self.worker.unit
        self._has_many = self.worker.unit.converters > 1
        self._titles = {
            "transmitter": "Transmitter",
            "sensors": "Sensors" if self._has_many else "Sensor",
            "files": "Export and import",
            "history": "History and undo",
        }
        self._place = tab.form("place in the settings")
        if not self._place:
            self._open("transmitter")
        with box("sections", "nav").props("aria-label='Groups of settings'"):
            self._links = {each: button("", partial(self._open, each), "quiet", is_free=True) for each in self._titles}
        self._form = SettingsForm(tab, self._draw_section)

    def tick(self) -> None:
        section, unit = self._place["section"], self.worker.unit
        self._form.show((section, self._place["sensor"], unit and section == "history" and unit.settings))
        for each, link in self._links.items():
            link.text = self._titles[each] + self._mark(each)
            link.props(f"aria-current={str(each == section).lower()}")

    def _open(self, section: str, sensor: int = 0) -> None:
        self._place |= {"section": section, "sensor": str(sensor)}

    def _mark(self, section: str) -> str:
        errors, changes = (
            any(section == ("sensors" if schema.BY_NAME[name].sensor else "transmitter") for name in names)
            for names in (self._form.draft.errors, self._form.draft.changes)
        )
        return " (error)" if errors else " •" * changes

    def _draw_section(self) -> None:
        section, number = self._place["section"], int(self._place["sensor"])
        if section == "files":
            draw_files(self.tab)
        elif section == "history":
            draw_history(self.tab, self._form.unit.serial)
        elif section == "transmitter":
            self._draw_cards(0)
        elif not self._has_many:
            self._draw_cards(1)
        elif number:
            with box("card-head"):
                title = "All sensors" if number == ALL_SENSORS else wording.sensor_title(self._form.unit, number)
                text(title, "grows", "h2")
                button("Back to the table", partial(self._open, "sensors"), is_free=True)
            self._draw_cards(number)
        else:
            with card():
                self._form.draw_table(form_plan.IN_THE_TABLE, partial(self._open, "sensors"))

    def _draw_cards(self, number: int) -> None:
        for title, keys in form_plan.groups(bool(number)).items():
            self._form.draw_card(title, keys, number, with_wiring=title == "Probe")
