"""A view that leads through a task step by step, and may wait for a steady reading on the way."""

from collections.abc import Awaitable, Callable
from typing import Generic, TypeVar

from rtdtx_tools.device.settling import DEFAULT_WINDOW_S, Progress
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.device.waiting import Watcher
from rtdtx_tools.errors import UserError
from rtdtx_tools.files.numbers import parse_number
from rtdtx_tools.ui import form_plan, wording
from rtdtx_tools.ui.parts.chart import BLUE, Chart, room
from rtdtx_tools.ui.parts.widgets import Redrawn, box, button, card, entry, notice, text
from rtdtx_tools.ui.shared_state import Task
from rtdtx_tools.ui.tab import Tab, View

_Task = TypeVar("_Task", bound=Task)
_PLOTTED = 600
Action = Callable[[], Awaitable[None]]


class TaskView(View, Generic[_Task]):
    def __init__(self, tab: Tab, task: _Task) -> None:
        super().__init__(tab)
        self.task = task
        self._settling: _Settling | None = None
        self._place = Redrawn(self._draw_all, "stack column-view")
        task.typed.setdefault("settle", str(DEFAULT_WINDOW_S))

    def draw(self) -> None:
        raise NotImplementedError

    def tick(self) -> None:
        if self._place.show(self.task.version):
            self.tab.client.run_javascript("rtdtx.focusStep()")
        if self._settling and self.task.progress:
            self._settling.show(self.task.progress)

    def _draw_all(self) -> None:
        self._settling = None
        self.draw()

    def draw_error(self) -> None:
        notice(self.tab.words(self.task.error), "error")

    def reads_ohms(self, number: int) -> bool:
        unit = self.worker.unit
        return bool(unit and form_plan.reads_ohms(unit.settings, number))

    def draw_settling(self, number: int) -> None:
        self._settling = _Settling(self.worker.cancel, "Ω" if self.reads_ohms(number) else "°C")

    def draw_settle_time(self) -> None:
        entry("Steady for at least", self.task.typed, "settle", "Under 10 s skips the proof").props("suffix=s")

    def settle_s(self) -> float:
        seconds = float(parse_number(self.task.typed["settle"].strip().removesuffix("s"), "the steady time"))
        if not 0 <= seconds <= 3600:
            raise UserError("the steady time must be from 0 to 3600 s")
        return seconds

    def step(self, change: Callable[[], object]) -> Callable[[], None]:
        """An action that needs no transmitter."""

        def act() -> None:
            if self._is_current():
                with self.tab.reporting(self.task):
                    change()

        return act

    def job(self, work: Callable[[Transmitter], object], activity: str = "") -> Action:
        """An action on the worker's thread. One with an `activity` shows its progress."""

        async def act() -> None:
            task = self.task
            if not self._is_current():
                return
            with self.tab.reporting(task):
                self.worker.check_idle()
                task.error, task.is_busy, task.progress = "", True, [] if activity else None
                if activity:
                    task.touch()
                try:
                    await self.tab.run(work, activity)
                finally:
                    task.is_busy, task.progress = False, None

        return act

    def _is_current(self) -> bool:
        """Not so for the second of a double click, or for a step that another tab has just taken."""
        return not self.task.is_busy and self._place.sign == self.task.version

    def watcher(self) -> Watcher:
        return Watcher(self.on_progress, self.worker.is_cancelled)

    def on_progress(self, progress: Progress) -> None:
        if self.task.progress is not None:
            self.task.progress.append(progress)


class _Settling:
    def __init__(self, stop: Callable[[], None], unit: str) -> None:
        self._unit = unit
        self._count = 0
        with card("Waiting for a steady reading"):
            with box("stack live"):
                self._state = text("Waiting for a sample…", "settling")
                self._chart = Chart("The reading while it settles")
            with box("actions"):
                button("Stop", stop).classes("first")

    def show(self, samples: list[Progress]) -> None:
        if len(samples) == self._count:
            return
        self._count, last = len(samples), samples[-1]
        in_ohms = last.celsius is None
        value = last.fault if last.celsius is None else f"{wording.figure(last.celsius, 3)} {self._unit}"
        self._state.text = f"{last.elapsed_s:.0f} s: {value}, {last.ohms:.3f} Ω"
        if last.slope_k_per_min is not None:
            slope = f"{last.slope_k_per_min:+z.3f} ±{last.hidden_k_per_min:.3f} K/min"
            self._state.text += f". It moves {slope}; steady is within {last.limit_k_per_min:.3f}."
        if last.sensor:
            self._state.text = f"{last.tally}. {wording.sentence(last.sensor)[:-1]}, {self._state.text}"
            samples = [each for each in samples if each.sensor == last.sensor]
        kept = samples[:: 1 + len(samples) // _PLOTTED] + [last]
        points = [(round(each.elapsed_s, 1), each.ohms if in_ohms else each.celsius) for each in kept]
        middle = last.ohms if last.celsius is None else last.celsius
        self._chart.draw(
            {"type": "value", "name": "seconds", "min": 0, "max": 10 * (1 + last.elapsed_s // 10)},
            {"name": "Ω" if in_ohms else self._unit},
            [{"type": "line", "data": points, "color": BLUE, "symbolSize": 3}, room(0, middle - 0.05, middle + 0.05)],
        )
