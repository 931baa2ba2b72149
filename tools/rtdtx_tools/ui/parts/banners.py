"""What must be seen whichever view is open."""

import time
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial

from nicegui import ui
from nicegui.elements.mixins.text_element import TextElement

from rtdtx.sampling import codes
from rtdtx.settings import commands, schema
from rtdtx_tools.jobs.history import propose_restore
from rtdtx_tools.ui import setting_words, wording
from rtdtx_tools.ui.observation import Sample, Unit
from rtdtx_tools.ui.parts import review
from rtdtx_tools.ui.parts.commands import command
from rtdtx_tools.ui.parts.health import Health
from rtdtx_tools.ui.parts.widgets import Redrawn, box, button, text
from rtdtx_tools.ui.port_worker import UnansweredWrite
from rtdtx_tools.ui.tab import Action, Tab

_ICONS = {"contact": "power_off", "trip": "dangerous", "alarm": "notifications_active"}


@dataclass(frozen=True)
class _Banner:
    kind: str
    heading: str
    words: str
    buttons: dict[str, Action] = field(default_factory=dict)


class Banners:
    def __init__(self, tab: Tab) -> None:
        self._tab = tab
        self._banners: list[_Banner] = []
        self._words: list[TextElement] = []
        with box("banner when-stale").props("role=alert"):
            ui.icon("link_off")
            text("Not live.", "", "strong")
            text("This page has lost rtdtx. If that has ended, start it again and open its new address.")
        self._place = Redrawn(self._draw, "")

    def tick(self) -> None:
        """The words change in place, so that a countdown takes no button from under the pointer."""
        self._banners = self._present()
        self._place.show((self._tab.worker.serial, [(each.heading, *each.buttons) for each in self._banners]))
        for element, banner in zip(self._words, self._banners, strict=True):
            element.text = banner.words

    def _draw(self) -> None:
        self._words = []
        for banner in self._banners:
            with box(f"banner {banner.kind}"):
                if banner.kind == "loop":
                    Health().show(codes.FUNCTION_CHECK)
                else:
                    ui.icon(_ICONS.get(banner.kind, "warning"))
                text(banner.heading, "", "strong").props("role=alert")
                self._words.append(text("", "grows"))
                for label, action in banner.buttons.items():
                    button(label, action, "main").props("dense color=white text-color=dark padding='2px 12px'")

    def _present(self) -> list[_Banner]:
        worker = self._tab.worker
        unit, sample, live, found = worker.unit, worker.sample, worker.live(), []
        if unit and live:
            found += self._of_protection(unit, live)
        if unit and sample:
            found += self._of_contact(sample) if not live else []
            found += self._of_loop_check(unit, sample) if sample.is_loop_check else []
            found += self._of_lost_settings(unit, sample)
        if worker.log and worker.log.failure:
            found.append(_Banner("log", "Logging has stopped.", self._tab.words(worker.log.failure)))
        return found + (self._of_write(worker.unanswered) if worker.unanswered else [])

    def _of_protection(self, unit: Unit, sample: Sample) -> list[_Banner]:
        reading = sample.reading
        found, trip = [], reading.last_trip
        if "trip" in reading.acting:
            question = "Reset the trip? What it has stopped may start again."
            reset = {"Reset the trip": command(self._tab, commands.RESET_TRIP, "The trip is reset.", question)}
            cause = wording.trip_cause(trip) if trip else ""
            is_latched = trip and trip.is_latched
            if sample.is_loop_check and not is_latched:  # the record may be of an earlier trip
                cause = "The loop check can cause this. If it stays after the check, it is real."
            found.append(_Banner("trip", "TRIP", cause, reset if is_latched else {}))
        alarms = [("Process value", reading.alarms)]
        alarms += [(wording.sensor_name(unit, each.number), each.alarms) for each in reading.sensors]
        if acting := [f"{whose}: {wording.alarms(names).lower()}." for whose, names in alarms if names]:
            more = f" And {len(acting) - 3} more." if acting[3:] else ""
            found.append(_Banner("alarm", "ALARM", " ".join(acting[:3]) + more))
        return found

    def _of_contact(self, sample: Sample) -> list[_Banner]:
        why = self._tab.words(self._tab.worker.trouble or "the transmitter is slow to answer")
        since = f"No contact since {datetime.fromtimestamp(sample.taken_s):%H:%M:%S}."
        return [_Banner("contact", since, f"{why} It resumes by itself.")]

    def _of_loop_check(self, unit: Unit, sample: Sample) -> list[_Banner]:
        worker, timeout_s = self._tab.worker, unit.settings["simulate_timeout_s"]
        if worker.loop_check_began_s is None:
            end = f"It ends within {_clock(timeout_s)}."
        else:
            left_s = worker.loop_check_began_s + timeout_s - time.monotonic()
            end = f"It ends in {_clock(left_s)}." if left_s > -sample.life_s else "Something has started it again."
        words = f"The PLC gets a test value, not the sensor. {end}"
        buttons = {"End the loop check": command(self._tab, commands.SIMULATE_OFF, "The loop check has ended.")}
        return [_Banner("loop", "Loop check.", words if worker.live() else "It ran when contact was lost.", buttons)]

    def _of_lost_settings(self, unit: Unit, sample: Sample) -> list[_Banner]:
        tab, found = self._tab, []
        if sample.has_lost_settings:
            question = "Measure with the settings as they are now? Any calibration that was lost stays lost."
            words = "Import a backup, or check every setting and confirm them."
            confirm = command(tab, commands.CONFIRM, "The settings are confirmed.", question)
            found.append(_Banner("lost", "The stored settings were lost.", words, {"Confirm": confirm}))
        if unit.has_saved_calibration and unit.serial not in tab.shared.declined_restores:
            buttons: dict[str, Action] = {
                "Restore": partial(review.in_dialog, tab, "Restore the calibration", propose_restore),
                "Dismiss": partial(tab.shared.declined_restores.add, unit.serial),
            }
            heading = "The calibration is at its defaults."
            found.append(_Banner("saved", heading, "This computer has an earlier one.", buttons))
        return found

    def _of_write(self, write: UnansweredWrite) -> list[_Banner]:
        proposal, worker = write.proposal, self._tab.worker
        if write.missing is None:
            whose = "it" if proposal.serial == worker.serial else f"the transmitter {proposal.serial}"
            words = f"It is not known yet whether the change is in force. This banner will say when {whose} answers."
        elif not write.missing:
            words = "The transmitter has answered again: the change is in force."
        elif write.missing == proposal.missing_from(proposal.before):
            words = "The transmitter has answered again: nothing was changed."
        else:
            labels = "; ".join(setting_words.full_label(schema.BY_NAME[name]) for name in write.missing)
            words = f"The change is in force only in part. These were not written: {labels}."
        dismiss = partial(setattr, worker, "unanswered", None)
        return [_Banner("write", "Contact was lost during a write.", words, {"Dismiss": dismiss})]


def _clock(seconds: float) -> str:
    minutes, rest = divmod(max(round(seconds), 0), 60)
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"
