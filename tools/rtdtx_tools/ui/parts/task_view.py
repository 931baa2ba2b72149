"""A view that leads through a task step by step. The task is the same in every tab, and what is typed is not."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import Generic, TypeVar

from nicegui import background_tasks

from rtdtx_tools.device.settling import DEFAULT_WINDOW_S, Progress
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.device.waiting import Watcher
from rtdtx_tools.errors import UserError
from rtdtx_tools.files.numbers import parse_number
from rtdtx_tools.ui import scales
from rtdtx_tools.ui.parts.settling import SettlingCard
from rtdtx_tools.ui.parts.widgets import Redrawn, entry, notice
from rtdtx_tools.ui.scales import Scale
from rtdtx_tools.ui.shared_state import Task
from rtdtx_tools.ui.tab import Tab, View, failure_of

_Task = TypeVar("_Task", bound=Task)
Step = Callable[[], Awaitable[None]]


class TaskView(View, Generic[_Task]):
    def __init__(self, tab: Tab, task: _Task) -> None:
        super().__init__(tab)
        self.task = task
        self.typed = tab.form(type(task).__name__)  # what stays from one run to the next
        self.typed.setdefault("settle", str(DEFAULT_WINDOW_S))
        self._settling: SettlingCard | None = None
        self._place = Redrawn(self._draw_all, "stack column-view")

    def draw(self) -> None:
        raise NotImplementedError

    def tick(self) -> None:
        if self._place.show(self.task.version):
            self.tab.client.run_javascript("rtdtx.focusStep()")
        if self._settling and self.task.progress:
            self._settling.show(self.task.progress)

    def redraw(self) -> None:
        """In this tab alone."""
        self._place.redraw()

    def _draw_all(self) -> None:
        self._settling = None
        self.draw()

    def draw_error(self) -> None:
        notice(self.tab.words(self.task.error), "error")

    def scale(self, number: int) -> Scale:
        unit = self.worker.unit
        return scales.of_reading(unit.settings, number) if unit else Scale(self.degrees)

    def draw_settling(self, number: int) -> None:
        self._settling = SettlingCard(self.worker.cancel, self.scale(number))

    def draw_settle_time(self) -> None:
        entry("Steady for at least", self.typed, "settle", "Below 10 s, a slow drift can be missed").props("suffix=s")

    def settle_s(self) -> float:
        seconds = float(parse_number(self.typed["settle"].strip().removesuffix("s"), "the steady time"))
        if not 0 <= seconds <= 3600:
            raise UserError("the steady time must be from 0 to 3600 s")
        return seconds

    def step(self, change: Callable[[], object]) -> Step:
        """An action that needs no transmitter. It runs on a thread, so that a large file holds up no reading."""
        return self.work(lambda: asyncio.to_thread(change))

    def step_as_shown(self, change: Callable[[], object]) -> Step:
        """For the answer to a question, which stays open while another tab may take the task further."""
        version = self.task.version

        async def act() -> None:
            if self.task.version != version:
                raise UserError("another tab has gone on with this meanwhile, so nothing was done")
            await self.step(change)()

        return act

    def job(self, work: Callable[[Transmitter], object], activity: str = "") -> Step:
        """An action on the worker's thread."""
        return self.work(lambda: self.tab.run(work, activity), activity)

    def work(self, start: Callable[[], Awaitable[object]], activity: str = "") -> Step:
        """One with an `activity` is long: it leaves the tab free, and every tab shows its progress."""
        task = self.task

        async def finish(work: Awaitable[object]) -> None:
            task.error = await failure_of(lambda: work)
            task.is_busy, task.progress = False, None
            task.touch()
            if self._place.element.is_deleted and (task.error or activity):  # the user has gone to another view
                self.tab.say(task.error or f"rtdtx has finished {activity}", "error" if task.error else "info")

        async def act() -> None:
            if task.is_busy:
                raise UserError("another tab is at work on this step; wait until it has ended")
            work = start()
            task.error, task.is_busy = "", True
            if not activity:
                return await finish(work)
            task.progress, task.began_s = [], time.monotonic()
            task.touch()
            background_tasks.create(finish(work))

        return act

    def watcher(self) -> Watcher:
        return Watcher(self.on_progress, self.worker.is_cancelled)

    def on_progress(self, progress: Progress) -> None:
        if self.task.progress is not None:
            self.task.progress.append(progress)
