"""Calibrate: choose a method, go through its steps, review the change, and write it."""

from functools import partial

from rtdtx_tools.device.sensors import Sensor
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.errors import UserError
from rtdtx_tools.jobs import calibrate
from rtdtx_tools.jobs.change import Outcome, Proposal
from rtdtx_tools.jobs.trim_run import TrimRun
from rtdtx_tools.ui import wording
from rtdtx_tools.ui.parts import adjustments, review, standard
from rtdtx_tools.ui.parts.task_view import TaskView
from rtdtx_tools.ui.parts.widgets import box, button, card, notice, steps, text, tile, typed_choice
from rtdtx_tools.ui.tab import Tab
from rtdtx_tools.ui.views.calibrate_certificate import CertificateStep
from rtdtx_tools.ui.views.calibrate_measure import MeasureStep
from rtdtx_tools.ui.views.calibrate_task import SENSOR_FIELDS, Calibrating
from rtdtx_tools.ui.views.verify_task import Checking

_METHODS = {
    "certificate": ("From a certificate", "Fit the probe's own curve to its points or coefficients."),
    "trim": ("Trim in a bath", "Correct the reading at one known temperature, or two."),
    "leads": ("Zero the leads", "For 2 or 3 wires: with a resistor at the far end, or from the cable's size."),
    "reference": ("Correct the reference", "With a precision resistor in place of the probe."),
    "untrim": ("Remove the trim", "Go back to the sensor's curve alone."),
}
_MEASURING: dict[str, type[calibrate.Leads | calibrate.Reference]] = {
    "leads": calibrate.Leads,
    "reference": calibrate.Reference,
}


class Calibrate(TaskView[Calibrating]):
    def __init__(self, tab: Tab) -> None:
        super().__init__(tab, tab.shared.task(Calibrating))

    def draw(self) -> None:
        task, unit = self.task, self.worker.unit
        if not unit:
            return
        at = 2 if task.adjustments else 3 if task.outcome else 2 if task.proposal else 1 if task.method else 0
        steps(("Method", "Certificate" if task.method == "certificate" else "Measure", "Review", "Done"), at)
        if not task.method:
            return self._draw_methods()
        with box("card-head"):
            of = (
                standard.title(unit, task.job)
                if isinstance(task.job, TrimRun)
                else wording.sensor_title(unit, task.number)
            )
            text(f"{_METHODS[task.method][0]}: {of}", "grows", "h2")
            if task.progress is None and not task.outcome:
                button("Start again", self._start_again, "quiet")
        self.draw_error()
        if isinstance(task.job, TrimRun):
            standard.draw_left_out(self, task.job)
        if task.progress is not None:
            self.draw_settling(task.number)
        elif task.adjustments:
            adjustments.draw_next(self, task.adjustments, self._note_outcome)
        elif task.outcome:
            self._draw_done()
        elif task.proposal:
            with card("What will change"):
                review.Review(self.tab, task.proposal, self._write, self.step(task.step_back))
        else:
            (CertificateStep if task.method == "certificate" else MeasureStep)(self).draw()

    def _start_again(self) -> object:
        if not self.task.has_work():
            return self.step(self.task.reset)()
        question = "Start again? What you have measured or loaded for this calibration will be lost."
        review.ask(self.tab, question, self.step_as_shown(self.task.reset))
        return None

    def _draw_methods(self) -> None:
        unit = self.worker.unit
        assert unit
        notice(unit.lock and self.tab.words(f"locked: {unit.lock}"), "lock")
        with card("What is to be calibrated?"):
            with box("fields"):
                titles = {str(number): title for number, title in wording.fitted_sensors(unit).items()}
                typed_choice("Sensor", titles, self.typed, "sensor")
                standard.draw_more_sensors(unit, self.typed)
            with box("tiles"):
                for method, (title, description) in _METHODS.items():
                    tile(title, description, self.job(partial(self._begin, method)))
            self.draw_error()

    def _begin(self, method: str, device: Transmitter) -> None:
        task = self.task
        task.number = int(self.typed["sensor"])
        if method == "trim":
            task.job = TrimRun(*standard.chosen(device, self.typed))
            task.number = task.job.sensors[0].number
        elif any(self.typed.get(key, "").strip() for key in ("channels", "addresses")):
            raise UserError("only a trim takes several sensors at once; empty those fields, and choose one sensor")
        elif method in _MEASURING:
            task.job = _MEASURING[method](device, task.number)
        elif method == "untrim":
            task.proposal = calibrate.propose_untrim(device, task.number)
        task.method = method

    async def _write(self, proposal: Proposal, confirmed: bool) -> None:
        def write(device: Transmitter) -> None:
            self.task.outcome, self.task.proposal = self.worker.commit(device, proposal, confirmed), proposal

        await self.job(write)()

    def _note_outcome(self, outcome: Outcome | None) -> None:
        self.task.outcome = outcome or self.task.outcome

    def _draw_done(self) -> None:
        task = self.task
        assert task.outcome
        with card():
            for each in review.reports_of(self.tab, task.outcome):
                notice(*each)
            text("Settings has its history and undo. A verification ends in a record that you can print.", "muted")
            with box("actions"):
                button("Go on to verify", self._go_on, "main").classes("first")
                button("Calibrate something else", self.step(task.reset))

    async def _go_on(self) -> None:
        await self.job(self._prepare_check)()
        if not self.task.method:
            self.tab.go("verify")

    def _prepare_check(self, device: Transmitter) -> None:
        """As left, if the check in hand is of what was adjusted. Any other is put aside, and can be resumed."""
        task, checking = self.task, self.tab.shared.task(Checking)
        is_trim = isinstance(task.job, TrimRun)
        adjusted = task.job.sensors if isinstance(task.job, TrimRun) else [Sensor(device, task.number)]
        needs_bath, run = task.method not in _MEASURING, checking.run
        places = {(each.device.serial, each.number) for each in run.sensors} if run else set()
        is_covered = all((each.device.serial, each.number) in places for each in adjusted)
        if not (run and is_covered and (run.is_bath or not needs_bath) and run.follow_adjustment()):
            checking.keep(self.tab.memory)
            checking.reset()
            typed = self.tab.form(Checking.__name__)
            typed |= {key: self.typed.get(key, "") if is_trim else "" for key in SENSOR_FIELDS}
            typed |= {"sensor": str(task.number), "kind": "bath" if needs_bath else "box"}
        checking.touch()
        task.reset()
