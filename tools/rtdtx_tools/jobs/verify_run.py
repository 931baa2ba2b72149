"""One run for all the sensors: as found, adjust, as left, `finish`. The command, the page and Python only show it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from datetime import UTC
from pathlib import Path
from typing import Any

from rtdtx_tools.device.sensors import Sensor, address_of
from rtdtx_tools.device.settling import SensorFault, Steady, Unsettled
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.device.waiting import Moment
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import archive
from rtdtx_tools.files.details import Details
from rtdtx_tools.jobs import adjust, verify_earlier
from rtdtx_tools.jobs.bath import BathJob, Point, Standard
from rtdtx_tools.jobs.calibrate import MIN_TRIM_SPAN_K
from rtdtx_tools.jobs.verify import Verification
from rtdtx_tools.jobs.verify_criteria import Criteria
from rtdtx_tools.metrology.record import Record
from rtdtx_tools.metrology.verification import AS_FOUND, AS_LEFT, Check, Entry


class Run(BathJob):
    """It is saved after every step, with its records as they stand. No record is finished before `finish`."""

    def __init__(self, jobs: Sequence[Verification], standard: Standard = None) -> None:
        self.jobs = list(jobs)
        self.lead = self.jobs[0]  # whose criteria and stage are those of all
        is_shared = len({job.sensor.device for job in jobs if job.sensor}) > 1
        self.job_of = {replace(job.sensor, is_on_shared_bus=is_shared): job for job in jobs if job.sensor}
        super().__init__(list(self.job_of), standard)
        self.is_bath, self.unit = self.lead.criteria.bath, self.lead.criteria.unit
        self.details = Details()
        self.options: dict[str, str] = {}  # of the command that began it, for the one that resumes it
        self.method = ""  # of the adjustment that is to come
        self.to_do: list[Entry] = []
        self.is_planned = False  # otherwise points are typed until the user has had enough
        self.is_finished = False
        self.count = 0  # of the points measured, which is the latest one's number
        self.kept_in: list[Path] = []
        self.warning = ""  # such as that it could not be saved
        self._planned: dict[int, Entry] = {}  # by the number of the point that it became
        self._left_out_before_finish: dict[Sensor, str] = {}
        self._as_found: dict[str, Any] | None = None  # the state to which `back_to_as_found` goes
        if standard and not self.is_bath:
            raise UserError("a box is its own standard; a thermometer goes with --bath")
        if not self.is_bath and any(job.judge.element != self.lead.judge.element for job in jobs):
            raise UserError("one box cannot stand for different types of sensor; check each type by itself")
        if len(jobs) > 1 and len({job.judge.element.name == "ohms" for job in jobs}) > 1:
            raise UserError("a sensor that reads ohms cannot be checked together with thermometers")

    @classmethod
    def of(cls, sensors: Sequence[Sensor], criteria: Criteria, standard: Standard = None) -> "Run":
        jobs = []
        for sensor in sensors:
            try:
                jobs.append(Verification(sensor.device, criteria, sensor.number))
            except UserError as error:
                raise UserError(f"{sensor}: {error}") if len(sensors) > 1 else error from None
        return cls(jobs, standard)

    # Setting it up.

    def describe(self, details: Details) -> None:
        """For several sensors, the probes' serial numbers are a list with commas."""
        if len(self.jobs) > 1 and details.probe_serial and details.probe_serial.count(",") != len(self.jobs) - 1:
            raise UserError(f"give {len(self.jobs)} probes' serial numbers, in the sensors' order and with commas")
        if details.tag and len({sensor.device for sensor in self.sensors}) > 1:
            raise UserError("one tag cannot name several transmitters; give each its own with `rtdtx config set tag`")
        self.details = details

    def continue_from(self, path: Path) -> None:
        before = self.state()
        try:
            for job in self.jobs:
                job.continue_from(path, self._details_of(job))
        except UserError:
            self.restore(before)
            raise

    def add(self, entries: Sequence[Entry]) -> list[Check]:
        """Points to measure are planned. Recorded readings are judged at once, and returned."""
        recorded = [each for each in entries if each.reading_c is not None]
        if recorded and (len(self.jobs) > 1 or self.standard):
            raise UserError("recorded readings are of one sensor, against their own reference; choose that one alone")
        for entry in entries:
            if entry.reading_c is None:
                self._check_range(entry.reference_c)
                self.lead.judge.check_entry(entry)  # a missing uncertainty shows before any work is done
        self.to_do += [each for each in entries if each.reading_c is None]
        self.is_planned |= bool(entries)
        return [self.lead.accept(each) for each in recorded]

    def plan_adjustment(self, method: str) -> None:
        """Refuses at once what could not be done after the points."""
        if method not in adjust.METHODS:
            raise UserError(f"adjust with {' or '.join(adjust.METHODS)}, not {method[:40]!r}")
        if not self.is_bath:
            raise UserError("an adjustment needs a bath; for the electronics there is `rtdtx calibrate reference`")
        if not self.sensors or any(not each.number or each.stage == AS_LEFT for each in self.lead.checks):
            raise UserError("an adjustment is worked out from as-found points that are measured in the same run")
        references_c = [each.reference_c for each in self.to_do] + [each.reference_c for each in self.lead.checks]
        if method == "curve" and self.is_planned and not adjust.has_points_for_a_curve(references_c):
            raise UserError(f"a curve needs {adjust.CURVE_POINTS} points that are {MIN_TRIM_SPAN_K} K apart")
        for sensor in self.in_use():
            if lock := sensor.device.lock():
                raise UserError(lock)
        self.method = method

    # The points.

    @property
    def stage(self) -> str:
        return AS_LEFT if any(job.stage == AS_LEFT for job in self.jobs) else AS_FOUND

    def has_points(self) -> bool:
        return bool(self._longest())

    def parse(self, typed: str) -> float:
        return self._check_range(self.lead.typed_point(typed).reference_c)

    def checks_of(self, number: int) -> dict[Sensor, Check]:
        return {sensor: each for sensor, job in self.job_of.items() for each in job.checks if each.number == number}

    def latest_number(self) -> int:
        """Of the points that were measured in this stage and still count; 0 without one."""
        return max((each.number for job in self.jobs for each in job.checks if each.stage == self.stage), default=0)

    def is_of_the_plan(self, number: int) -> bool:
        return number in self._planned

    def remove(self, number: int) -> None:
        """A point of all the sensors. One that was planned is to be taken again."""
        for sensor, check in self.checks_of(number).items():
            self.job_of[sensor].remove(check)
        self.to_do[:0] = [self._planned.pop(number)] if number in self._planned else []
        self.pending = None
        self.reopen()
        self.save()

    def _check_range(self, celsius: float) -> float:
        for job in self.jobs:
            job.judge.check_range(celsius, self.temperature(celsius))
        return celsius

    def _prepare(self, sensor: Sensor, near_c: float) -> Steady:
        self.job_of[sensor].prepare()
        return self.job_of[sensor].steady(near_c, self.settle_s)

    def _check(self, sensor: Sensor, moment: Moment) -> None:
        """A fault fails the point. So does a sensor that moves while others are steady; if all move, it is the bath."""
        error = moment.failed.get(sensor)
        if error and not isinstance(error, SensorFault) and not (isinstance(error, Unsettled) and moment.settled):
            raise error

    def _keep(self, point: Point, reference_c: float) -> None:
        planned = self.to_do[0] if self.to_do and self.to_do[0].reference_c == point.set_point_c else None
        entry = replace(planned or Entry(0, stage=self.stage), reference_c=self._check_range(reference_c))

        def judge(sensor: Sensor) -> None:
            job, outcome = self.job_of[sensor], point.moment.settled.get(sensor) or point.moment.failed[sensor]
            check = job.judged(entry, outcome, point.standard_k)
            job.checks.append(replace(check, source=point.source, set_point_c=point.set_point_c, number=self.count + 1))

        self.for_each(judge)
        self.count += 1
        if planned:
            self._planned[self.count] = self.to_do.pop(0)
        self.is_finished = False
        self.save()

    # Adjusting.

    def adjustments(self, method: str) -> tuple[list[adjust.Adjustment], dict[Sensor, str]]:
        """What to write to each unit, and why the other sensors cannot be adjusted. Their records say so too."""
        self.check_standard()
        proposals, refusals = {}, {}
        for sensor in self.in_use():
            job = self.job_of[sensor]
            try:
                job.check_unchanged()
                proposals[sensor] = adjust.METHODS[method](sensor, job.checks)
            except UserError as error:
                refusals[sensor] = str(error)
                job.note(f"no {method} was worked out for it: {error}")
        return adjust.by_unit(proposals), refusals

    def note_on(self, device: Transmitter, notice: str) -> None:
        for sensor, job in self.job_of.items():
            if sensor.device is device:
                job.note(notice)

    def has_been_adjusted(self) -> bool:
        """Asks the units, since a write may have gone through although its reply was lost, or before a crash."""
        for sensor in self.in_use():
            with suppress(UserError):  # `finish` tells of a unit that is silent
                if self.job_of[sensor].changed_setting(sensor.device.settings()):
                    return True
        return False

    def can_begin_as_left(self) -> bool:
        return self.stage == AS_FOUND and self.has_points() and not self._has_as_left_points()

    def begin_as_left(self) -> None:
        """After any adjustment, by whatever means. Every as-found point is planned again."""
        self.reopen()
        before, missed = self.state(), self.left_out
        self.left_out = {}
        try:
            self.for_each(lambda sensor: self.job_of[sensor].begin_as_left())
        except UserError:
            self.restore(before)
            raise
        for sensor, why in missed.items():
            self.job_of[sensor].note(f"as found, it missed points: {why}")
        again = [
            self._planned.get(each.number)
            or Entry(
                each.reference_c if each.set_point_c is None else each.set_point_c, uncertainty_k=each.uncertainty_k
            )
            for each in self._longest()
        ]
        self.to_do = [replace(each, stage=AS_LEFT) for each in again + self.to_do]
        self._as_found, self.method, self.pending = before, "", None
        self.is_planned = True
        self.save()

    def can_go_back(self) -> bool:
        return self._as_found is not None and not self._has_as_left_points()

    def back_to_as_found(self) -> None:
        """Takes `begin_as_left` back. A calibration that did change still stops the as-found points."""
        if self._as_found and self.can_go_back():
            self.restore(self._as_found)
            self.save()

    def follow_adjustment(self) -> bool:
        """Goes on as left after a calibration made elsewhere, also if that was announced too early; if it can."""
        self.back_to_as_found()
        if not self.can_begin_as_left():
            return False
        self.begin_as_left()
        return True

    def _longest(self) -> list[Check]:
        return max((job.checks for job in self.jobs), key=len)

    def _has_as_left_points(self) -> bool:
        return any(job.has_as_left_points() for job in self.jobs)

    # The end.

    def finish(self) -> None:
        """The points count only if each calibration is still the one that they were taken with."""
        self._left_out_before_finish = dict(self.left_out)
        for sensor in self.in_use():
            try:
                self.job_of[sensor].check_unchanged()
            except UserError as error:
                self.left_out[sensor] = str(error)
        self.pending, self.is_finished = None, True
        self.save(with_reports=True)

    def reopen(self) -> None:
        if self.is_finished:
            self.left_out = self._left_out_before_finish
        self.is_finished = False

    def records(self, stopped: str = "") -> list[Record]:
        """At any time, even with the transmitters gone."""
        if self.to_do and not stopped:
            stopped = f"{len(self.to_do)} of the planned points were not measured"
        stopped = stopped or ("" if self.is_finished else "the run has not been finished")
        found = []
        for job in self.jobs:
            own = self.left_out.get(job.sensor, "") if job.sensor else ""
            record = job.record(self._details_of(job), own or stopped)
            record = replace(record, facts=record.facts | {"Standard sensor": self.standard_text()})
            found.append(replace(record, drift=verify_earlier.drift(record, self._name_of(job), job.continues)))
        return found

    def _details_of(self, job: Verification) -> Details:
        if len(self.jobs) == 1 or not self.details.probe_serial:
            return self.details
        return replace(self.details, probe_serial=self.details.probe_serial.split(",")[self.jobs.index(job)].strip())

    def _name_of(self, job: Verification) -> str:
        sensor = f"{job.sensor.device.serial}-{job.channel}" if job.sensor else "recorded"
        return f"{self.lead.started.astimezone(UTC):%Y%m%d-%H%M%S-%f}_{sensor}.json"

    # Outliving a crash.

    def save(self, with_reports: bool = False) -> None:
        """A disk that fails costs a warning, and not the run."""
        if not self.has_points() and not self.count:
            return
        try:
            named = dict(zip(map(self._name_of, self.jobs), self.records(), strict=True))
            self.kept_in = archive.keep(named, self.kept_in, with_reports)
            if self.is_finished and not self.to_do:
                self.discard()
            elif self.count:
                archive.write_run(self._path(), self.state())
        except OSError as error:
            self.warning = f"the run could not be kept on this computer: {error}"

    def discard(self) -> None:
        """It can no longer be resumed. Its records stay."""
        archive.remove([self._path()] if self.count else [])

    def _path(self) -> Path:
        device = self.sensors[0].device
        return archive.run_path(device.serial, [each.number for each in self.sensors if each.device is device])

    def state(self) -> dict[str, Any]:
        return {
            "sensors": [_place(each) for each in self.sensors],
            "standard": _place(self.standard) if isinstance(self.standard, Sensor) else None,
            "standard_values": self._standard_values,
            "criteria": asdict(self.lead.criteria),
            "details": asdict(self.details),
            "options": self.options,
            "jobs": [job.state() for job in self.jobs],
            "left_out": [self.left_out.get(each, "") for each in self.sensors],
            "to_do": [asdict(each) for each in self.to_do],
            "planned": [[number, asdict(each)] for number, each in self._planned.items()],
            "progress": [self.method, self.is_planned, self.count, self.settle_s],
        }

    def restore(self, state: dict[str, Any]) -> None:
        for job, own in zip(self.jobs, state["jobs"], strict=True):
            job.restore(own)
        self._standard_values = self._standard_values | state["standard_values"]
        self.left_out = {sensor: why for sensor, why in zip(self.sensors, state["left_out"], strict=True) if why}
        self.to_do = [Entry(**each) for each in state["to_do"]]
        self._planned = {number: Entry(**each) for number, each in state["planned"]}
        self.method, self.is_planned, self.count, self.settle_s = state["progress"]
        self._as_found, self.pending, self.is_finished = None, None, False


def _place(sensor: Sensor) -> dict[str, object]:
    return {"address": address_of(sensor.device), "serial": sensor.device.serial, "number": sensor.number}
