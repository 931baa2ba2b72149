"""Loop check: the PLC gets a value of the user's choice, for a while."""

from rtdtx.settings import commands
from rtdtx_tools.ui import scales
from rtdtx_tools.ui.parts.commands import give
from rtdtx_tools.ui.parts.widgets import box, button, card, entry, text
from rtdtx_tools.ui.tab import Tab, View


class LoopCheck(View):
    def __init__(self, tab: Tab) -> None:
        super().__init__(tab)
        assert self.worker.unit
        self._scale = scales.of_reading(self.worker.unit.settings, 0)
        self._typed = tab.form_in_unit("loop check", self._scale)
        with box("column-view"), card("Loop check"):
            text("The transmitter sends your value in place of the measured one. Check that the PLC shows it too.")
            text("Alarms and outputs follow this value, so tell the control room first.", "", "strong")
            text("The health is “Function check” meanwhile. The check ends by itself, or when you end it.", "muted")
            with box("actions"):
                entry("Value to send", self._typed, "value", on_enter=self._start).props["suffix"] = self._scale.symbol
                button("Start the loop check", self._start, "main")

    async def _start(self) -> None:
        celsius = self._scale.parse(self._typed.get("value", ""), "the value")
        done = f"The loop check has started with {self._scale.shown(celsius):zg} {self._scale.symbol}."
        await give(self.tab, commands.SIMULATE, done, celsius)
        self.worker.note_loop_check()
