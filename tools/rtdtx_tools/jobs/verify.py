"""One verification: `load` a file or `measure` point by point, then take the `record`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from rtdtx.curves import sensors, tolerance
from rtdtx.sampling import codes
from rtdtx.settings import schema
from rtdtx_tools.device import settling
from rtdtx_tools.device.reading import Reading
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import numbers, report
from rtdtx_tools.files.details import Details, possible_dates
from rtdtx_tools.files.readers.layout import Choices, Layout
from rtdtx_tools.files.readers.readings import read_entries
from rtdtx_tools.jobs.verify_criteria import Criteria, standard_element
from rtdtx_tools.jobs.whose_readings import check_whose
from rtdtx_tools.metrology.effect import CURVE, LEADS, TRIM, Response, has_trim
from rtdtx_tools.metrology.record import Record
from rtdtx_tools.metrology.verification import AS_FOUND, AS_LEFT, Check, Entry, deciding

_LOOP_CHECK = "a loop check is running"
_CLASS_VOID = codes.SENSOR_DIAGNOSTICS[codes.CLASS_VOID.bit_length() - 1]
_ELECTRONICS = (*LEADS, "rref_ohms")
_CALIBRATION = (*CURVE, *TRIM, *_ELECTRONICS)


@dataclass(frozen=True)
class Condition:
    """The transmitter's own opinion of itself, at one moment."""

    reading: Reading
    is_class_void: bool
    objection: str  # why nothing can pass now; empty if it can

    def __str__(self) -> str:
        why = f" ({'; '.join(self.reading.diagnostics)})" if self.reading.diagnostics else ""
        return f"{self.reading.health}, {self.reading.health_name}{why}"


class Verification:
    """Without a `device` it judges recorded readings only. It never changes the transmitter."""

    def __init__(self, device: Transmitter | None, criteria: Criteria, channel: int = 1) -> None:
        self.criteria = criteria
        self.channel = channel
        self.checks: list[Check] = []
        self.stage = AS_FOUND  # of typed points
        self.layout = Layout()
        self.started = datetime.now().astimezone()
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

    def load(self, path: Path, choices: Choices | None = None) -> list[Entry]:
        """The file's points, to pass to `accept` or `measure`. A Question says what the file leaves open."""
        choices = choices or Choices()
        entries, layout = read_entries(path, self._own_judge, choices)
        if all(entry.reading_c is not None for entry in entries):
            self.judge = self._own_judge  # they were read through the probe's own curve
            if self._device:
                check_whose(layout, choices, self._device.serial, [*map(self._setting, ("tag", self._prefix + "name"))])
            self._check_recorded(entries)
            self._note_source(f"from {path.name}")
        else:
            entries, layout = read_entries(path, self.judge, choices)
        if self.stage == AS_LEFT and len({entry.stage for entry in entries}) > 1:
            raise UserError(f"{path} has as-found readings of its own; leave out --as-found")
        for entry in entries:
            self.judge.check_entry(entry)  # a missing uncertainty shows before any work is done
        self.layout = layout
        return [replace(entry, stage=AS_LEFT) for entry in entries] if self.stage == AS_LEFT else entries

    def continue_from(self, path: Path) -> None:
        """An earlier record's points become the as-found ones, and those from now on are as left."""
        earlier = report.read_record(path)
        for name in ("serial", "check", "channel"):
            ours, theirs = self._facts(Details(), "")[name.title()] or "none", earlier.get(name) or "none"
            if theirs != ours:
                raise UserError(f"{path} is another record: its {name} is {theirs}, and this one's {ours}")
        try:
            points = [(each["stage"], self._rejudged(each)) for each in earlier["points"]]
        except (KeyError, TypeError, ValueError) as error:
            raise UserError(f"{path} is damaged: its points cannot be read") from error
        self.checks += [check for stage, check in points if stage == AS_FOUND]
        self._failed_since = [check for stage, check in points if stage != AS_FOUND and not check.passed]
        self.stage = AS_LEFT
        self._note_source(f"as found from {path.name} of {earlier.get('date')}")
        self._notices += [f"as found, {each}" for each in earlier.get("objections") or ()]
        self._note_changes(earlier.get("settings") or {})

    def begin_as_left(self) -> None:
        """After the transmitter has been adjusted, within one record."""
        before = self._shown_settings()
        if self._device:
            self._values = self._device.settings()
            self._chosen = self.criteria.settings(self._values, self._prefix)
            self._own_judge = self.criteria.judge(self._chosen, self._prefix)
            self.judge = self._own_judge if self.criteria.bath else self.judge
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
        device = self._device
        if not device:
            raise UserError("there is no transmitter to measure with")
        steady = settling.Steady(settle_s, self.judge.limit_k(entry.reference_c), self.judge.with_probe)
        before = self._condition()
        reading_c, fault = None, _LOOP_CHECK if before and before.objection == _LOOP_CHECK else ""
        try:
            shown_c = settling.wait_until_steady(device, self.channel, steady, on_progress, is_cancelled).celsius
            reading_c = shown_c if shown_c is None or self.judge.with_probe else self._electronics_c(shown_c)
        except settling.SensorFault as error:
            fault = str(error).partition(";")[0]
        self._check_unchanged(device)
        self._last = self._condition()
        fault = fault or (self._last.objection if self._last else "")
        self._note_source("from the transmitter")
        self.checks.append(self.judge.check_entry(replace(entry, reading_c=reading_c), fault))
        return self.checks[-1]

    def remove(self, check: Check) -> None:
        """A mistyped point, or one to take again. The record tells of one that had failed."""
        self.checks.remove(check)
        if not check.passed:
            self._notices.append(f"a failed point was taken out: {self.describe(check)}")

    def has_as_left_points(self) -> bool:
        return any(each.stage == AS_LEFT for each in self.checks)

    def changed_setting(self, present: Mapping[str, int]) -> str:
        """One of the calibration that is no longer as the points are measured with, or nothing."""
        names = (self._prefix + key for key in _CALIBRATION if key != "cable_c")  # a PLC may keep that up to date
        return next((name for name in names if present[name] != self._values[name]), "")

    def describe(self, check: Check) -> str:
        unit, scale = ("F", 1.8) if self.criteria.unit == "F" else ("K", 1)
        found = "no reading"
        if check.reading_c is not None and check.error_k is not None:
            found = f"read {self._temperature(check.reading_c)}, error {scale * check.error_k:+z.3f} {unit}"
        limit = f"{scale * check.limit_k:.3f}" + (f" - {scale * check.guard_k:.3f}" if check.guard_k else "")
        verdict = f"{'pass' if check.passed else 'FAIL'} {check.why}".rstrip()
        return f"{self._temperature(check.reference_c)}: {found}, limit {limit} {unit}: {verdict}"

    def objections(self) -> list[str]:
        """Why it fails whatever the points say, as last seen."""
        found = []
        if self._last and self._last.objection == _LOOP_CHECK:
            found.append(f"{_LOOP_CHECK}, so the PLC does not see the sensor; end it with `rtdtx command simulate-off`")
        if self._last and self._last.is_class_void and self.criteria.bath and not self.criteria.limit:
            found.append(
                "the class latch is set: the probe has been outside its class's range, so the class no longer holds"
            )
        for check in self._not_taken_again(self.checks):
            if not check.passed or self._is_adjusted:
                why = "was moved by the adjustment" if check.passed else "failed as found"
                found.append(f"{self._temperature(check.reference_c)} {why}, and has no as-left reading")
        for check in self._not_taken_again(self._failed_since):
            found.append(f"{self._temperature(check.reference_c)} failed in the earlier record, and has no new reading")
        return list(dict.fromkeys(found))

    def notices(self, details: Details | None = None) -> list[str]:
        found = list(self._notices)
        if not self._is_adjusted and (kept := [each for each in self._not_taken_again(self.checks) if each.passed]):
            points = ", ".join(self._temperature(each.reference_c) for each in kept)
            found.append(f"with no as-left reading, these count as they were found: {points}")
        if self._first and self._last and self._last.is_class_void:
            if not self.criteria.bath and not self._first.is_class_void:
                found.append("the box took it outside its class's range; undo that with `rtdtx command clear-latches`")
            elif not self.criteria.bath or self.criteria.limit:
                found.append("the class latch is set: the probe has been outside its class's range")
        if self._last and self._last.reading.health and self._last.objection != _LOOP_CHECK:
            found.append(f"the transmitter's health is {self._last}")
        if self._last and self.channel > 2:
            own = self._last.reading.sensor(self.channel).diagnostics
            found += [f"sensor {self.channel}: {why}" for why in own if why != _CLASS_VOID]
        if self._values and has_trim(self._values, self._prefix):
            found.append(f"a trim is in force: {self._trim()}")
        if details and details.is_standard_overdue(self.started.date()):
            found.append(f"the standard was due for calibration on {details.standard_due}")
        elif details and details.standard_due and not possible_dates(details.standard_due):
            found.append(f"the standard's due date, {details.standard_due!r}, could not be compared with today")
        if self.judge.uncertainty_k and any(each.limit_k < self.judge.uncertainty_k for each in self.checks):
            found.append("the standard's uncertainty is larger than the limit")
        return found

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
        )

    def file_name(self) -> str:
        return f"verify-{self._device.serial if self._device else 'record'}-{self.started:%Y%m%d-%H%M%S}.html"

    def _not_taken_again(self, checks: list[Check]) -> list[Check]:
        """None until there is an as-left point."""
        left = [each for each in self.checks if each.stage == AS_LEFT]
        return deciding(left + [each for each in checks if each.stage == AS_FOUND])[len(left) :] if left else []

    def _condition(self) -> Condition | None:
        if not self._device:
            return None
        reading = self._device.reading()
        sensor = reading.sensor(self.channel)
        diagnostics = self._device.readings()["diagnostics"]
        objection = f"sensor {self.channel}: {sensor.fault_name}" if sensor.fault else ""
        if diagnostics & codes.SETTINGS_LOST:
            objection = "the transmitter has lost its settings"
        if diagnostics & codes.SIMULATED:
            objection = _LOOP_CHECK
        # The first two have their latch among the unit's bits, which is all that firmware 1.0.0 has.
        is_void = self.channel <= 2 and diagnostics & codes.CLASS_VOID << self.channel - 1
        return Condition(reading, bool(is_void) or _CLASS_VOID in sensor.diagnostics, objection)

    def _check_unchanged(self, device: Transmitter) -> None:
        if device.present_serial() != device.serial:
            raise UserError(f"this is no longer the transmitter {device.serial}")
        if name := self.changed_setting(device.settings()):
            raise UserError(f"{name} was changed during the check")

    def _electronics_c(self, shown_c: float) -> float:
        """What it would show without the probe's own trim and curve."""
        response = Response(self._values, self._prefix)
        ohms = response.ohms(response.ratio(shown_c))
        return self.judge.element.celsius(ohms + (response.lead_ohms if self.criteria.at_terminals else 0))

    def _check_recorded(self, entries: list[Entry]) -> None:
        """Refuses where something that the file cannot say decides a point."""
        criteria, judge = self.criteria, self.judge
        passes = [judge.check_entry(entry).passed for entry in entries]
        is_bare = criteria.limit and not numbers.split_unit(criteria.limit)[1].strip("°")
        if is_bare and criteria.unit != "F" and any(entry.unit == "F" for entry in entries):
            other = replace(criteria, limit=criteria.limit.rstrip("° ") + "F").judge(self._chosen, self._prefix)
            if passes != [other.check_entry(entry).passed for entry in entries]:
                limit = criteria.limit
                raise UserError(
                    f"the file is in F, and the limit gives no unit; write --limit {limit}F or --limit {limit}K"
                )
        if self._values and not criteria.bath and has_trim(self._values, self._prefix):
            response = Response(self._values, self._prefix)
            untrimmed = [
                replace(e, reading_c=e.reading_c - response.trim_k(e.reading_c))
                for e in entries
                if e.reading_c is not None
            ]
            if passes != [judge.check_entry(entry).passed for entry in untrimmed]:
                raise UserError(
                    "the transmitter has a trim, which a box check leaves out, and recorded readings may include it; "
                    "measure the points, or judge the file alone with --sensor"
                )

    def _rejudged(self, point: dict[str, str]) -> Check:
        reading_c, uncertainty_k = (
            None if point[key] is None else float(point[key]) for key in ("reading_c", "uncertainty_k")
        )
        reference_c = self.judge.check_range(float(point["reference_c"]), "an as-found point")
        if not math.isfinite((reading_c or 0) + (uncertainty_k or 0)):
            raise ValueError(point)
        return self.judge.check_entry(Entry(reference_c, reading_c, AS_FOUND, uncertainty_k), str(point["remark"]))

    def _note_source(self, text: str) -> None:
        self._sources += [text] if text not in self._sources else []

    def _note_changes(self, before: dict[str, str]) -> None:
        now = self._shown_settings()
        changed = [name for name in now if before.get(name, now[name]) != now[name]]
        keys = {*(_CALIBRATION if self.criteria.bath else _ELECTRONICS)} - {"cable_c"}
        self._is_adjusted |= any(name.removeprefix(self._prefix) in keys for name in changed)
        changes = [f"{name} {before[name]} to {now[name]}" for name in changed]
        self._notices += [f"adjusted between as found and as left: {', '.join(changes)}"] if changes else []

    def _temperature(self, celsius: float) -> str:
        return f"{numbers.from_celsius(celsius, self.criteria.unit):z.3f} {self.criteria.unit}"

    def _setting(self, name: str) -> str:
        return schema.BY_NAME[name].show(self._values[name]) if name in self._values else ""

    def _shown_settings(self) -> dict[str, str]:
        others = tuple(prefix for prefix in schema.PREFIXES if prefix != self._prefix)
        names = [
            each.name for each in schema.SETTINGS if each.name in self._values and not each.name.startswith(others)
        ]
        return {name: self._setting(name) for name in names if name not in ("tag", self._prefix + "name")}

    def _trim(self) -> str:
        if not has_trim(self._values, self._prefix):
            return "none"
        point_c, offset_k, slope = (self._setting(self._prefix + key) for key in TRIM)
        is_left_out = not self.criteria.bath and "from the transmitter" in self._sources
        size = f"{offset_k} K at {point_c} C" + (
            f", slope {slope}" if self._values[self._prefix + "trim_slope"] else ""
        )
        return size + (
            "; left out of this check" if is_left_out else "; the readings include it" if self.criteria.bath else ""
        )

    def _facts(self, details: Details, stopped: str) -> dict[str, str]:
        criteria, device, last = self.criteria, self._device, self._last
        own, used = self._own_judge.element, self.judge.element
        sensor = criteria.sensor.lower() or own.name
        if used != own:
            sensor += f", checked as a standard {used.name}"
        box = "Electronics, against a decade box" + (" at the terminals" if criteria.at_terminals else "")
        unit, scale = ("F", 1.8) if criteria.unit == "F" else ("K", 1)
        sources = "; ".join(self._sources)
        return {
            "Report number": details.report_number,
            "Tag": details.tag or self._setting("tag"),
            "Date": f"{self.started:%Y-%m-%d %H:%M %z}",
            "Next due": details.next_due,
            "Check": "Probe in a bath" if criteria.bath else box,
            "Class": "" if criteria.limit else tolerance.NAMES[self._chosen[self._prefix + "class"]],
            "Limit": f"±{scale * self.judge.limit_k(0):.3f} {unit}" if criteria.limit else "",
            "Readings": sources[:1].upper() + sources[1:],
            "Standard": details.standard,
            "Standard certificate": details.standard_certificate,
            "Standard uncertainty": f"{scale * self.judge.uncertainty_k:.3g} {unit}"
            if self.judge.uncertainty_k
            else "",
            "Standard due": details.standard_due,
            "Ambient": details.ambient,
            "Technician": details.technician,
            "Device": f"rtdtx {device.firmware}" if device else "",
            "Serial": device.serial if device else "",
            "Channel": str(self.channel) if device else "",
            "Sensor name": self._setting(self._prefix + "name"),
            "Sensor": sensor,
            "Probe serial": details.probe_serial,
            "Health": f"{last.reading.health}, {last.reading.health_name}" if last else "",
            "Class latch": ("set" if last.is_class_void else "clear") if last else "",
            "Trim": self._trim() if device else "",
            "Remarks": details.remarks,
            "Not finished": stopped,
        }
