"""One sensor's points and its verdict. `verify_run` takes the points of several at once."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from rtdtx.curves import sensors
from rtdtx_tools.device import settling
from rtdtx_tools.device.sensors import Sensor
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import numbers
from rtdtx_tools.files.details import Details
from rtdtx_tools.files.readers.layout import Choices, Layout
from rtdtx_tools.files.readers.readings import read_entries
from rtdtx_tools.jobs import sensor_state, verify_earlier, verify_facts, verify_recorded, verify_remarks
from rtdtx_tools.jobs.sensor_state import CALIBRATION, ELECTRONICS, LOOP_CHECK, Condition
from rtdtx_tools.jobs.verify_criteria import Criteria, standard_element
from rtdtx_tools.metrology.effect import Response, has_trim
from rtdtx_tools.metrology.record import Record
from rtdtx_tools.metrology.verification import AS_FOUND, AS_LEFT, Check, Entry

__all__ = ["Condition", "Verification"]


class Verification:
    """Without a `device` it judges recorded readings only. It never changes the transmitter."""

    def __init__(self, device: Transmitter | None, criteria: Criteria, channel: int = 1) -> None:
        self.criteria = criteria
        self.channel = channel
        self.checks: list[Check] = []
        self.stage = AS_FOUND  # of typed points
        self.layout = Layout()
        self.started = datetime.now().astimezone()
        self.readings_date = ""  # as a file of recorded readings states it
        self.continues = ""  # the identity of the record that the as-found points are from
        self.sensor = Sensor(device, channel) if device else None
        self.is_simulated = bool(self.sensor and self.sensor.is_simulated)
        self._device = device
        self._prefix = f"ch{channel if device else 1}."
        self._values = device.settings() if device else {}
        if device:
            device.check_fitted(channel, self._values)
        self._chosen = criteria.settings(self._values or None, self._prefix)
        self._own_judge = criteria.judge(self._chosen, self._prefix)
        self.judge = self._own_judge
        if device and not criteria.bath:
            self.judge = replace(self.judge, element=standard_element(self.judge.element))
        self._sources: list[str] = []
        self._notices: list[str] = []
        if self._chosen[self._prefix + "sensor"] == sensors.OHMS:
            if criteria.unit == "F":
                raise UserError("this sensor reads ohms, so its record cannot be in F")
            self._notices.append("this sensor reads ohms: every figure that is marked C or K is in ohms")
        self._is_adjusted = False  # since the as-found points, in a way that moves them
        self._failed_since: list[Check] = []  # as left in an earlier record
        self._first = self._last = self._condition()
        self._was_loop_check = False  # when the wait for this point began

    def load(self, path: Path, choices: Choices | None = None) -> list[Entry]:
        """The file's points, to pass to `accept` or `measure`. A Question says what the file leaves open."""
        choices = choices or Choices()
        entries, layout = read_entries(path, self._own_judge, choices)
        if all(entry.reading_c is not None for entry in entries):
            self.judge = self._own_judge  # they were read through the probe's own curve
            self._check_recorded(entries, layout, choices)
            self.readings_date = layout.facts.get("date", "")
            self._note_source(f"from {path.name}")
        else:
            entries, layout = read_entries(path, self.judge, choices)
        if self.stage == AS_LEFT and len({entry.stage for entry in entries}) > 1:
            raise UserError(f"{path} has as-found readings of its own; leave out --as-found")
        for entry in entries:
            self.judge.check_entry(entry)  # a missing uncertainty shows before any work is done
        self.layout = layout
        return [replace(entry, stage=AS_LEFT) for entry in entries] if self.stage == AS_LEFT else entries

    def continue_from(self, path: Path, details: Details | None = None) -> None:
        """An earlier record's points become the as-found ones, and those from now on are as left."""
        earlier = verify_earlier.as_found_record(path, self._facts(details or Details(), ""))
        points = verify_earlier.rejudged(earlier, self.judge, path)
        self.continues = verify_earlier.identity(earlier)
        self.checks += [check for stage, check in points if stage == AS_FOUND]
        self._failed_since = [check for stage, check in points if stage != AS_FOUND and not check.passed]
        self.stage = AS_LEFT
        self._note_source(f"as found from {path.name} of {earlier.get('date') or 'no stated date'}")
        self._notices += [f"as found, {each}" for each in earlier.get("objections") or ()]
        self._note_changes(earlier.get("settings") or {})

    def begin_as_left(self) -> None:
        """After the transmitter has been adjusted, within one record."""
        before = self._shown_settings()
        if self._device:
            sensor_state.check_same_unit(self._device)
            self._values = self._device.settings()
            self._choose_judge()
        self.stage = AS_LEFT
        self._note_changes(before)

    def typed_point(self, text: str) -> Entry:
        """The bath's temperature, or the box's ohms."""
        if self.judge.with_probe:
            celsius = numbers.parse_temperature(text, "point", self.criteria.unit)
        else:
            celsius = self.judge.element.celsius(numbers.parse_ohms(text, "point"))
        entry = Entry(self.judge.check_range(celsius, text), stage=self.stage)
        self.judge.check_entry(entry)
        return entry

    def instruction(self, entry: Entry) -> str:
        if self.judge.with_probe:
            return f"Bring the bath to {self._temperature(entry.reference_c)}"
        return f"Set the box to {self.judge.element.ohms(entry.reference_c):.3f} ohm"

    def accept(self, entry: Entry) -> Check:
        """A point with a recorded reading."""
        self.checks.append(self.judge.check_entry(entry, self._last.objection if self._last else ""))
        return self.checks[-1]

    def measure(
        self,
        entry: Entry,
        settle_s: float = settling.DEFAULT_WINDOW_S,
        on_progress: Callable[[settling.Progress], object] = lambda progress: None,
        is_cancelled: Callable[[], bool] = lambda: False,
    ) -> Check:
        """Waits for a steady reading. A failed sensor fails the point; what is raised leaves no point."""
        device = self.prepare()
        steady = self.steady(entry.reference_c, settle_s)
        outcome: settling.Settled | UserError
        try:
            outcome = settling.wait_until_steady(device, self.channel, steady, on_progress, is_cancelled)
        except settling.SensorFault as error:
            outcome = error
        self.checks.append(self.judged(entry, outcome))
        return self.checks[-1]

    def steady(self, near_c: float, settle_s: float) -> settling.Steady:
        return settling.Steady(settle_s, self.judge.limit_k(near_c), self.judge.with_probe)

    def prepare(self) -> Transmitter:
        """Before a wait, so that none is made in vain."""
        if not self._device:
            raise UserError("there is no transmitter to measure with")
        self.check_unchanged()
        self._was_loop_check = sensor_state.condition(self._device, self.channel).objection == LOOP_CHECK
        return self._device

    def judged(self, entry: Entry, outcome: settling.Settled | UserError, standard_k: float = 0) -> Check:
        """After a wait. `standard_k` is the standard uncertainty of the reference's own resolution and scatter."""
        self.check_unchanged()
        self._last = self._condition()
        self._note_source(self._origin())
        fault = LOOP_CHECK if self._was_loop_check else self._last.objection if self._last else ""
        if isinstance(outcome, UserError):
            return self.judge.check_entry(replace(entry, reading_c=None), str(outcome).partition(";")[0])
        shown_c = outcome.celsius
        reading_c = shown_c if shown_c is None or self.judge.with_probe else self._electronics_c(shown_c)
        check = self.judge.check_entry(replace(entry, reading_c=reading_c), fault)
        return replace(check, measuring_k=math.hypot(outcome.uncertainty_k, standard_k), code=outcome.code)

    def check_unchanged(self) -> None:
        if self._device:
            sensor_state.check_unchanged(self._device, self.channel, self._values)

    def note(self, notice: str) -> None:
        self._notices += [notice] if notice not in self._notices else []

    def state(self) -> dict[str, Any]:
        """All that `restore` needs, as JSON can hold it."""
        return {
            "started": self.started.isoformat(),
            "stage": self.stage,
            "continues": self.continues,
            "checks": [asdict(each) for each in self.checks],
            "failed_since": [asdict(each) for each in self._failed_since],
            "values": dict(self._values),
            "sources": list(self._sources),
            "notices": list(self._notices),
            "is_adjusted": self._is_adjusted,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        """The settings come back too, so that a calibration that has changed since is seen."""
        self.started = datetime.fromisoformat(state["started"])
        self.stage, self.continues, self._is_adjusted = state["stage"], state["continues"], state["is_adjusted"]
        self.checks = [Check(**each) for each in state["checks"]]
        self._failed_since = [Check(**each) for each in state["failed_since"]]
        self._values = self._values | state["values"]
        self._sources, self._notices = list(state["sources"]), list(state["notices"])
        self._choose_judge()

    def remove(self, check: Check) -> None:
        """A mistyped point, or one to take again. The record tells of one that had failed."""
        self.checks.remove(check)
        if not check.passed:
            self._notices.append(f"a failed point was taken out: {self.describe(check)}")

    def has_as_left_points(self) -> bool:
        return any(each.stage == AS_LEFT for each in self.checks)

    def changed_setting(self, present: Mapping[str, int]) -> str:
        """One of the calibration that is no longer as the points are measured with, or nothing."""
        return sensor_state.changed_setting(self._values, present, self.channel)

    def describe(self, check: Check) -> str:
        unit, scale = numbers.difference_unit(self.criteria.unit), numbers.degrees_per_kelvin(self.criteria.unit)
        found = "no reading"
        if check.reading_c is not None and check.error_k is not None:
            found = f"read {self._temperature(check.reading_c)}, error {scale * check.error_k:+z.3f} {unit}"
        limit = f"{scale * check.limit_k:.3f}" + (f" - {scale * check.guard_k:.3f}" if check.guard_k else "")
        verdict = f"{'pass' if check.passed else 'FAIL'} {check.why}".rstrip()
        return f"{self._temperature(check.reference_c)}: {found}, limit {limit} {unit}: {verdict}"

    def objections(self, has_more_to_come: bool = False) -> list[str]:
        """Why it fails whatever the points say, as last seen."""
        found = verify_remarks.objections_to_condition(self._last, self.criteria) if self._last else []
        if not has_more_to_come:
            found += verify_remarks.missing_as_left(
                self.checks, self._failed_since, self._is_adjusted, self._temperature
            )
        return list(dict.fromkeys(found))

    def notices(self, details: Details | None = None) -> list[str]:
        details = details or Details()
        found = list(self._notices)
        if not self._is_adjusted:
            found += verify_remarks.kept_as_found(self.checks, self._temperature)
        if self._first and self._last:
            found += verify_remarks.on_condition(self._first, self._last, self.criteria, self.channel)
        if self._values and has_trim(self._values, self._prefix):
            found.append(f"a trim is in force: {self._trim()}")
        found += verify_remarks.on_sources(self.checks, self._temperature)
        return [*found, *self._reservations(details), *verify_remarks.on_standard(self.checks, self.judge, details)]

    def record(self, details: Details | None = None, stopped: str = "") -> Record:
        """At any time, even with the transmitter gone. `stopped` says why it is not finished."""
        details = details or Details()
        if not stopped and self.stage == AS_LEFT and not self.has_as_left_points():
            stopped = "no point was taken as left"
        return Record(
            self.judge,
            list(self.checks),
            self._facts(details, stopped),
            self._shown_settings(),
            not stopped,
            self.criteria.unit,
            tuple(self.objections()),
            tuple(self.notices(details)),
            tuple(self.layout.lines()),
            self._reservations(details),
            self.is_simulated,
        )

    def file_name(self) -> str:
        return f"verify-{self._device.serial if self._device else 'record'}-{self.started:%Y%m%d-%H%M%S}.html"

    def _reservations(self, details: Details) -> tuple[str, ...]:
        used_on = "" if self._is_measured() else details.readings_date or self.readings_date
        is_overdue = replace(details, readings_date=used_on).is_standard_overdue(self.started.date())
        return (f"the standard was due for calibration on {details.standard_due}",) if is_overdue else ()

    def _choose_judge(self) -> None:
        self._chosen = self.criteria.settings(self._values, self._prefix)
        self._own_judge = self.criteria.judge(self._chosen, self._prefix)
        self.judge = self._own_judge if self.criteria.bath else self.judge

    def _condition(self) -> Condition | None:
        return sensor_state.condition(self._device, self.channel) if self._device else None

    def _origin(self) -> str:
        return "from the simulator" if self.is_simulated else "from the transmitter"

    def _is_measured(self) -> bool:
        return self._origin() in self._sources

    def _electronics_c(self, shown_c: float) -> float:
        """What it would show without the probe's own trim and curve."""
        response = Response(self._values, self._prefix)
        ohms = response.ohms(response.ratio(shown_c))
        return self.judge.element.celsius(ohms + (response.lead_ohms if self.criteria.at_terminals else 0))

    def _check_recorded(self, entries: list[Entry], layout: Layout, choices: Choices) -> None:
        if self._device:
            names = [sensor_state.shown(self._values, name) for name in ("tag", self._prefix + "name")]
            verify_recorded.check_whose(layout, choices, self._device.serial, names)
        verify_recorded.check_limit_unit(entries, self.criteria, self._chosen, self._prefix)
        if self._values and not self.criteria.bath and has_trim(self._values, self._prefix):
            verify_recorded.check_trim(entries, self.judge, Response(self._values, self._prefix))

    def _note_source(self, text: str) -> None:
        self._sources += [text] if text not in self._sources else []

    def _note_changes(self, before: dict[str, str]) -> None:
        now = self._shown_settings()
        changed = [name for name in now if before.get(name, now[name]) != now[name]]
        keys = {*(CALIBRATION if self.criteria.bath else ELECTRONICS)} - {"cable_c"}
        self._is_adjusted |= any(name.removeprefix(self._prefix) in keys for name in changed)
        changes = [f"{name} {before[name]} to {now[name]}" for name in changed]
        self._notices += [f"adjusted between as found and as left: {', '.join(changes)}"] if changes else []

    def _temperature(self, celsius: float) -> str:
        return f"{numbers.from_celsius(celsius, self.criteria.unit):z.3f} {self.criteria.unit}"

    def _shown_settings(self) -> dict[str, str]:
        return sensor_state.shown_settings(self._values, self.channel)

    def _trim(self) -> str:
        if not has_trim(self._values, self._prefix):
            return "none"
        in_box = "; left out of this check" if self._is_measured() else ""
        size = sensor_state.trim_text(self._values, self.channel)
        return size + ("; the readings include it" if self.criteria.bath else in_box)

    def _facts(self, details: Details, stopped: str) -> dict[str, str]:
        sources = "; ".join(self._sources)
        began = f"{self.started:%Y-%m-%d %H:%M %z}"
        is_recorded = self.checks and not self._is_measured()
        facts = verify_facts.of_details(details)
        facts |= verify_facts.of_criteria(
            self.criteria, self._chosen[self._prefix + "class"], self._own_judge, self.judge
        )
        if self.sensor and self._last:
            facts |= verify_facts.of_sensor(self.sensor, self._values, self._last, details) | {"Trim": self._trim()}
        facts["Date"] = (details.readings_date or self.readings_date) if is_recorded else began
        facts["Issued"] = began if is_recorded else ""
        return verify_facts.in_order(facts | {"Readings": sources[:1].upper() + sources[1:], "Not finished": stopped})
