"""The one thread that uses the port. It polls the transmitter, and runs the jobs of every tab in turn."""

import logging
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

from rtdtx.registers import addresses
from rtdtx_tools.device import links
from rtdtx_tools.device.reading import Reading
from rtdtx_tools.device.transmitter import Target, Transmitter, connect
from rtdtx_tools.errors import UserError
from rtdtx_tools.jobs import change
from rtdtx_tools.ui.file_log import FileLog
from rtdtx_tools.ui.observation import PastEvent, PastFault, Sample, Unit, read_events, read_faults
from rtdtx_tools.ui.trend import Trend

_POLL_S = 1
_SETTINGS_S = 30  # a PLC's change that is not saved shows no other sign
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class UnansweredWrite:
    proposal: change.Proposal
    missing: list[str] | None = None  # the changes that are not in force, once its transmitter has answered again


class PortWorker:
    """Other threads may read its public attributes."""

    def __init__(self) -> None:
        self.unit: Unit | None = None  # stays while contact is lost
        self.sample: Sample | None = None  # the last one, however old; see `live`
        self.faults: tuple[PastFault, ...] = ()
        self.events: tuple[PastEvent, ...] = ()
        self.trouble = ""  # why there is no contact
        self.activity = ""  # of a long job
        self.trend = Trend()
        self.log: FileLog | None = None
        self.unanswered: UnansweredWrite | None = None
        self.loop_check_began_s: float | None = None  # None if it ran before this could see it
        self.last_target: Target | None = None  # where the latest transmitter was, with the bus settings it has now
        self._target: Target | None = None
        self._device: Transmitter | None = None
        self._devices: dict[tuple[str, str, int], Transmitter] = {}
        self._is_open = False
        self._trend_serial = ""
        self._poll_due_s = self._settings_due_s = 0.0
        self._settings_sign: object = None
        self._faults_sign: object = None
        self._cancelled = threading.Event()
        self._jobs: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, daemon=True)

    def __enter__(self) -> "PortWorker":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        """A wait is stopped, but a change that is being written is finished."""
        self.cancel()
        self._jobs.put(None)
        self._thread.join()

    @property
    def serial(self) -> str:
        unit = self.unit
        return unit.serial if unit else ""

    def live(self) -> Sample | None:
        """The only sample that may be shown as the present one."""
        sample = self.sample
        return sample if sample and not self.trouble and sample.is_fresh() else None

    def begin(self, target: Target) -> "Future[None]":
        """Tries once. After a success it keeps to that transmitter, through any break."""
        return self.submit(lambda: self.switch_to(target), "connecting")

    def end(self) -> "Future[None]":
        return self.submit(self._end)

    def run(self, job: Callable[[Transmitter], _Result], activity: str = "") -> "Future[_Result]":
        """Name the `activity` of a long job: other jobs are then refused, and not left to wait."""
        return self.submit(partial(self._run, job, self.serial), activity)

    def run_with_port_closed(self, job: Callable[[], _Result], activity: str) -> "Future[_Result]":
        def closed() -> _Result:
            self._lose(f"paused while {activity}" if self._device else "")
            return job()

        return self.submit(closed, activity)

    def start_log(self, open_log: Callable[[], FileLog]) -> "Future[None]":
        def start() -> None:
            if self.log:
                raise UserError(f"another tab has just started the log “{self.log.name}”; stop that one first")
            self.log = open_log()

        return self.submit(start)

    def stop_log(self) -> "Future[None]":
        return self.submit(self._stop_log)

    def submit(self, job: Callable[[], _Result], activity: str = "") -> "Future[_Result]":
        self.check_idle()
        future: Future[_Result] = Future()
        future.set_running_or_notify_cancel()  # so that a tab that closes cannot take it back half-way
        self.activity = activity
        self._cancelled.clear()

        def work() -> None:
            try:
                try:
                    result = job()
                finally:
                    self.activity = "" if activity else self.activity
            except Exception as error:
                future.set_exception(error)
            else:
                future.set_result(result)

        self._jobs.put(work)
        return future

    def check_idle(self) -> None:
        if activity := self.activity:
            raise UserError(f"rtdtx is {activity}; wait for that, or stop it")

    def note_loop_check(self) -> None:
        self.loop_check_began_s = time.monotonic()

    def cancel(self) -> None:
        self._cancelled.set()

    def is_cancelled(self) -> bool:
        return self._cancelled.is_set()

    # The transmitter's clock, so that the readings go on while a job waits.

    def now_s(self) -> float:
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        end_s = time.monotonic() + seconds
        if self._device and end_s >= self._poll_due_s:
            self._read(self._device)
        time.sleep(max(end_s - time.monotonic(), 0))

    # On the worker's thread.

    def commit(self, device: Transmitter, proposal: change.Proposal, confirmed: bool) -> change.Outcome:
        """Within a job. A write that gets no answer may still have landed, so the next reading is asked."""
        try:
            return change.commit(device, proposal, confirmed)
        except (links.NoReply, links.LostPort) as error:
            self.unanswered = UnansweredWrite(proposal)
            raise UserError(
                "contact was lost during the write; the banner at the top says what became of it"
            ) from error

    def _work(self) -> None:
        while True:
            with suppress(queue.Empty):
                job = self._jobs.get(timeout=max(self._poll_due_s - time.monotonic(), 0.05))
                if not job:
                    self._stop_log()
                    return self._close()
                job()
            if time.monotonic() >= self._poll_due_s:
                self._poll()

    def switch_to(self, target: Target) -> None:
        """Within a job."""
        self._end()
        try:
            device = self._adopt(connect(target))
            if device.serial != self._trend_serial:
                self.trend, self._trend_serial = Trend(), device.serial
            self._read(device)
        except UserError as error:
            self._end()
            self.trouble = str(error)
            raise
        self._target = target

    def _end(self) -> None:
        self._lose("")
        self._target = self._device = self.unit = self.sample = self.loop_check_began_s = None

    def _adopt(self, fresh: Transmitter) -> Transmitter:
        """A job in hand holds its Transmitter, so a unit that comes back gets its old one, on the new link."""
        device = self._devices.setdefault((fresh.serial, fresh.firmware, fresh.converters), fresh)
        device.link, device.registers, device.clock = fresh.link, fresh.registers, self
        self._device, self._is_open = device, True
        self._settings_sign = self._faults_sign = None
        return device

    def _reach(self) -> Transmitter:
        if not (self._target and self._device):
            raise UserError("no transmitter is connected")
        if self._is_open:
            return self._device
        link = self._device.link  # whose bus settings a job may have changed
        fresh = connect(replace(self._target, bus=link.bus) if isinstance(link, links.RtuLink) else self._target)
        if fresh.serial != self._device.serial:
            fresh.link.close()
            raise _another(fresh.serial)
        return self._adopt(fresh)

    def _run(self, job: Callable[[Transmitter], _Result], serial: str) -> _Result:
        try:
            device = self._reach()
            if (present := device.present_serial()) != serial:
                raise _another(present)
            return job(device)
        finally:
            self._settings_sign = None
            self._poll()

    def _poll(self) -> None:
        try:
            if self._target:
                self._read(self._reach())
        except UserError as error:
            self._lose(str(error))
        except Exception as error:
            logging.getLogger(__name__).exception("reading failed")
            self._lose(f"the reading cannot be understood ({error!r})")
        if self.trouble or not self._target:
            self._poll_due_s = time.monotonic() + _POLL_S

    def _read(self, device: Transmitter) -> None:
        began_s, self._poll_due_s = time.time(), time.monotonic() + _POLL_S
        registers = device.readings() | device.registers.named(addresses.VERSION, addresses.SAVES + 2)
        took_s = time.time() - began_s
        if registers["serial"] != device.serial:
            raise _another(registers["serial"])
        unit, sign = self.unit, (registers["saves"], registers["status"], registers["reading_unit"])
        if not unit or sign != self._settings_sign or time.monotonic() > self._settings_due_s:
            unit = Unit.read(device)
            self._settings_sign, self._settings_due_s = sign, time.monotonic() + _SETTINGS_S
            self._note_settings(device, unit)
        self._note_faults(device, registers)
        names = {name: value for name, value in unit.settings.items() if name == "tag" or name.endswith(".name")}
        sample = Sample(Reading.from_registers(registers | names), registers, began_s, took_s)
        self.trend.add(began_s, sample.reading, sample.life_s)
        if self.log:
            self.log.add(unit.serial, sample.reading)
        if not sample.is_loop_check:
            self.loop_check_began_s = None
        elif (last := self.live()) and not last.is_loop_check:
            self.note_loop_check()
        self.sample, self.unit, self.trouble = sample, unit, ""

    def _note_settings(self, device: Transmitter, unit: Unit) -> None:
        link, write = device.link, self.unanswered
        bus = link.bus if isinstance(link, links.RtuLink) else links.Bus.from_settings(unit.settings)
        self.last_target = Target(link.name, bus=bus)
        if write and write.missing is None and write.proposal.serial == unit.serial:
            self.unanswered = replace(write, missing=write.proposal.missing_from(unit.settings))

    def _note_faults(self, device: Transmitter, registers: dict[str, Any]) -> None:
        news = (".fault", ".bad_samples", ".spikes", "alarms", "acting")
        sign = [value for name, value in registers.items() if name.endswith(news)]
        has_restarted = self.sample and registers["uptime_s"] < self.sample.registers["uptime_s"]
        if sign != self._faults_sign or has_restarted:
            self.faults, self._faults_sign = read_faults(device, registers["uptime_s"]), sign
            self.events = read_events(device, registers["uptime_s"])

    def _lose(self, why: str) -> None:
        self.trouble = why
        self.trend.add_gap(time.time())
        if self.log:
            self.log.add_gap(why or "disconnected")
        self._close()

    def _stop_log(self) -> None:
        if self.log:
            self.log.close()
        self.log = None

    def _close(self) -> None:
        if self._device and self._is_open:
            self._is_open = False
            with suppress(OSError):
                self._device.link.close()


def _another(serial: str) -> UserError:
    return UserError(f"another transmitter (serial {serial}) is on the port; choose it under Connect")
