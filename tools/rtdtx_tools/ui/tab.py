"""One browser tab, and the rule for its buttons: a button does what its own tab shows, and reports what happened.

What is typed stays in the tab's own memory, and every button, tile, Enter key and dropped file acts through `press`.
"""

import asyncio
import inspect
import logging
import time
from collections.abc import Awaitable, Callable
from typing import TypeVar, cast

from nicegui import ui

from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.errors import UserError
from rtdtx_tools.ui import wording
from rtdtx_tools.ui.scales import Scale
from rtdtx_tools.ui.shared_state import SharedState
from rtdtx_tools.ui.tab_memory import Form, Report, TabMemory

Action = Callable[[], object]  # which may be asynchronous
_NOTICEABLE_S = 1
_Result = TypeVar("_Result")


class Tab:
    def __init__(
        self, shared: SharedState, memory: TabMemory, go: Callable[[str], None], refresh: Callable[[], None]
    ) -> None:
        self.shared = shared
        self.worker = shared.worker
        self.memory = memory
        self.go = go  # to a view, by its name
        self.client = ui.context.client
        self.dialog = ui.dialog().props("no-backdrop-dismiss")  # the only one, so that none can cover another
        self.footer = ui.element().classes("footer")  # for what a view keeps in sight
        self._refresh = refresh  # draws anew whatever is out of date
        self._pressed: ui.element | None = None  # while its action runs
        self._pressed_s = 0.0
        self.client.storage["tab"] = self

    @staticmethod
    def current() -> "Tab":
        return cast(Tab, ui.context.client.storage["tab"])

    async def press(self, control: ui.element, action: Action, is_free: bool = False) -> None:
        """One action at a time. One that `is_free` only looks around or stops a wait, and may come in between."""
        if control.is_deleted or control is self._pressed:
            return  # the second of a double click
        with self.client:
            self._refresh()
            if control.is_deleted:
                self.say("what this tab showed was out of date, so nothing was done; look at it again", "warning")
            elif is_free:
                await self._report_on(action)
            elif self._pressed:
                self.say("that did nothing, because the action before it has not ended yet", "warning")
            else:
                self.memory.report()
                self._hold(control, True)
                await self._report_on(action)
                self._hold(control, False)
            if not self.client.is_deleted:
                self._refresh()

    def _hold(self, control: ui.element, is_held: bool) -> None:
        self._pressed, self._pressed_s = control if is_held else None, time.monotonic()
        self.memory.await_report(is_held)
        if not self.client.is_deleted:
            self.dialog.props["persistent"] = is_held
        if not control.is_deleted and isinstance(control, ui.button):
            control.props["loading"] = is_held

    async def _report_on(self, action: Action) -> None:
        if error := await failure_of(action):
            self.say(error, "error")

    def is_kept_waiting(self) -> bool:
        return bool(self._pressed) and time.monotonic() > self._pressed_s + _NOTICEABLE_S

    def say(self, text: str, kind: str = "good") -> None:
        """It stays until the next button."""
        self.memory.report(Report(self.words(text), kind))

    def form(self, name: str, about: object = None) -> Form:
        """Each transmitter has its own."""
        return self.memory.form(f"{self.worker.serial} {name}", about)

    def form_in_unit(self, name: str, scale: Scale) -> Form:
        """For temperatures. A number that was typed in one unit must not be taken in another."""
        if self.memory.would_lose_text(f"{self.worker.serial} {name}", scale):
            words = f"The unit is now {scale.symbol}, so the values that you typed here are cleared. Type them again."
            self.memory.report(*self.memory.reports, Report(words, "warning"))
        return self.form(name, scale)

    def run(self, job: Callable[[Transmitter], _Result], activity: str = "") -> Awaitable[_Result]:
        return asyncio.wrap_future(self.worker.run(job, activity))

    def words(self, text: object) -> str:
        return wording.sentence(self.shared.without_folder(str(text)), self.degrees)

    @property
    def degrees(self) -> str:
        """The transmitter's unit: C, F or K."""
        unit = self.worker.unit
        return wording.text_of(unit, "unit") if unit else "C"

    def download(self, content: str, name: str) -> None:
        self.client.download(content.encode(), name)
        self.memory.report(Report(f"Your browser saves {name} with its downloads.", "good"))

    def close_dialog(self) -> None:
        if not self.client.is_deleted:
            self.dialog.close()
            self.dialog.clear()


async def failure_of(action: Action) -> str:
    """Runs it. Empty if all went well."""
    try:
        if inspect.isawaitable(result := action()):
            await result
    except UserError as error:
        return str(error)
    except Exception as error:
        logging.getLogger(__name__).exception("an action failed")
        return f"rtdtx failed unexpectedly ({error!r}); the terminal has the details"
    return ""


class View:
    """Draws itself when it is made. It is made anew for another transmitter, and for another unit of temperature."""

    needs_unit = True

    def __init__(self, tab: Tab) -> None:
        self.tab = tab
        self.worker = tab.worker
        self.degrees = tab.degrees

    def tick(self) -> None:
        """Several times a second."""
