"""The measuring step of a trim, of the leads and of the reference."""

from rtdtx_tools.device.settling import Settled, wait_until_steady
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.files.numbers import parse_number, parse_ohms
from rtdtx_tools.jobs.calibrate import MIN_TRIM_SPAN_K, Leads, Reference
from rtdtx_tools.jobs.trim_run import TrimRun
from rtdtx_tools.ui import wording
from rtdtx_tools.ui.parts import standard
from rtdtx_tools.ui.parts.task_view import TaskView
from rtdtx_tools.ui.parts.widgets import box, button, card, entry, table, text
from rtdtx_tools.ui.views.calibrate_task import Calibrating

WAITING = "waiting for a steady reading under Calibrate"


class MeasureStep:
    def __init__(self, view: TaskView[Calibrating]) -> None:
        self._view = view
        self._task = view.task
        self._typed = view.tab.form("measuring", about=view.task.attempt)

    def draw(self) -> None:
        job = self._task.job
        if isinstance(job, TrimRun):
            self._draw_trim(job)
        elif job:
            self._draw_resistor(job)
        if isinstance(job, Leads) and job.wires == 2:
            self._draw_cable(job)

    def _steady(self, job: Leads | Reference, device: Transmitter) -> Settled:
        view = self._view
        steady = job.steady(view.settle_s())
        return wait_until_steady(device, job.number, steady, view.on_progress, view.worker.is_cancelled)

    def _draw_resistor(self, job: Leads | Reference) -> None:
        def measure(device: Transmitter) -> None:
            ohms = job.check_ohms(parse_ohms(self._typed.get("ohms", ""), "the resistor"))
            self._task.proposal = job.propose(ohms, self._steady(job, device))

        act = self._view.job(measure, WAITING)
        with card():
            if isinstance(job, Leads):
                text("Put a known resistor, or a short (0 Ω), in place of the element at the far end of the cable.")
            else:
                text("Connect a precision resistor in place of the probe.")
            with box("fields"):
                entry("The resistor", self._typed, "ohms", on_enter=act).props("suffix=Ω").classes("first")
                self._view.draw_settle_time()
            with box("actions"):
                button("Measure", act, "main")

    def _draw_cable(self, job: Leads) -> None:
        typed = self._typed

        def calculate(_: Transmitter) -> None:
            length_m = parse_number(typed.get("length", ""), "the length")
            section_mm2 = parse_number(typed.get("section", ""), "the cross-section", lambda _: False)
            self._task.proposal = job.propose_from_cable(float(length_m), float(section_mm2))

        with card("Or work it out from the cable"):
            with box("fields"):
                entry("Length, one way", typed, "length").props("suffix=m")
                entry("Cross-section of one conductor", typed, "section").props("suffix=mm²")
            with box("actions"):
                button("Calculate", self._view.job(calculate))

    def _draw_trim(self, job: TrimRun) -> None:
        task, view, scale = self._task, self._view, self._view.scale(self._task.number)
        job.unit = "C" if job.reads_ohms else scale.unit

        def measure(_: Transmitter) -> None:
            job.settle_s = view.settle_s()
            job.measure(None, "", view.watcher())

        def propose(_: Transmitter) -> None:
            task.adjustments = job.propose()

        def figure(celsius: float) -> str:
            return wording.figure(scale.shown(celsius), 3)

        with card():
            if job.points:
                rows = [
                    (str(number), str(sensor), *map(figure, (point.untrimmed_c, point.true_c)))
                    for sensor in job.in_use()
                    for number, point in enumerate(job.trims[sensor].points, 1)
                ]
                table(("Point", "Of", f"Read without a trim, {scale.symbol}", f"True, {scale.symbol}"), rows, (2, 3))
            if job.pending:
                return standard.draw_question(view, job, WAITING, job.reads_ohms)
            if len(job.points) < 2:
                second = f"For a second point, move the probe to a bath at least {MIN_TRIM_SPAN_K} K away."
                first = "Put the probe in the bath, beside the reference thermometer."
                if job.reads_ohms:
                    first = "Connect a known resistance."
                    second = f"For a second point, connect one at least {MIN_TRIM_SPAN_K} Ω away."
                text(view.tab.words(second) if job.points else first)
                with box("fields"):
                    view.draw_settle_time()
            with box("actions"):
                if job.points:
                    button("Review the trim", view.job(propose), "main").classes("first")
                if len(job.points) < 2:
                    label, kind = ("Measure a second point", "plain") if job.points else ("Measure", "main")
                    button(label, view.job(measure, WAITING), kind).classes("first")
