"""What must be seen whichever view is open."""

from collections.abc import Callable
from datetime import datetime
from functools import partial

from nicegui import ui

from rtdtx.sampling import codes
from rtdtx.settings import commands
from rtdtx_tools.jobs.history import propose_restore
from rtdtx_tools.jobs.operate import run_command
from rtdtx_tools.ui.parts import review
from rtdtx_tools.ui.parts.health import Health
from rtdtx_tools.ui.parts.widgets import Redrawn, box, button, text
from rtdtx_tools.ui.tab import Tab

_Banner = tuple[str, str, str]  # its kind, heading and text


async def give_command(tab: Tab, code: int, done: str, question: str = "") -> None:
    if question and not await review.is_agreed(tab, question):
        return
    with tab.reporting():
        warnings = await tab.run(lambda device: run_command(device, code))
        tab.say(" ".join([done, *map(tab.words, warnings)]), is_error=bool(warnings))


class Banners:
    def __init__(self, tab: Tab) -> None:
        self._tab = tab
        self._banners: list[_Banner] = []
        with box("banner when-stale").props("role=alert"):
            ui.icon("link_off")
            text("Not live.", "", "strong")
            text("This page has lost rtdtx. If that has ended, start it again and open its new address.")
        self._place = Redrawn(self._draw, "")

    def tick(self) -> None:
        self._banners = self._present()
        self._place.show(self._banners)

    def _present(self) -> list[_Banner]:
        worker = self._tab.worker
        unit, sample, found = worker.unit, worker.sample, []
        if not (unit and sample):
            return []
        if not worker.live():
            why = self._tab.words(worker.trouble or "the transmitter is slow to answer")
            since = f"No contact since {datetime.fromtimestamp(sample.taken_s):%H:%M:%S}."
            found.append(("contact", since, f"{why} It resumes by itself."))
        if sample.is_loop_check:
            seconds = unit.settings["simulate_timeout_s"]
            words = f"The PLC gets a simulated value, not the sensor. It ends {seconds}\u00a0s after it began."
            found.append(("loop", "Loop check.", words if worker.live() else "It was running when contact was lost."))
        if sample.has_lost_settings:
            words = "Import a backup, or check every setting and confirm them."
            found.append(("lost", "The stored settings were lost.", words))
        if unit.has_saved_calibration:
            found.append(("saved", "The calibration is at its defaults.", "This computer has an earlier one."))
        return found

    def _draw(self) -> None:
        tab = self._tab
        question = "Measure with the settings as they are now? Any calibration that was lost stays lost."
        actions: dict[str, tuple[str, Callable[[], object]]] = {
            "loop": (
                "End the loop check",
                partial(give_command, tab, commands.SIMULATE_OFF, "The loop check has ended."),
            ),
            "lost": ("Confirm", partial(give_command, tab, commands.CONFIRM, "Confirmed.", question)),
            "saved": ("Restore", partial(review.in_dialog, tab, "Restore the calibration", propose_restore)),
        }
        for kind, heading, words in self._banners:
            with box(f"banner {kind}").props("role=alert"):
                if kind == "loop":
                    Health().show(codes.FUNCTION_CHECK)
                else:
                    ui.icon("power_off" if kind == "contact" else "warning")
                text(heading, "", "strong")
                text(words, "grows")
                if kind in actions:
                    button(*actions[kind]).props("dense color=dark padding='2px 12px'")
