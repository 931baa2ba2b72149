"""One browser tab, as its views see it."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from nicegui import ui

from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.errors import UserError
from rtdtx_tools.ui import wording
from rtdtx_tools.ui.shared_state import SharedState, Task

_Result = TypeVar("_Result")


class Tab:
    def __init__(self, shared: SharedState, go: Callable[[str], None]) -> None:
        self.shared = shared
        self.worker = shared.worker
        self.go = go  # to a view, by its name
        self.client = ui.context.client
        self.drafts: dict[str, dict[str, str]] = {}  # settings typed and not yet written, by serial number

    def run(self, job: Callable[[Transmitter], _Result], activity: str = "") -> Awaitable[_Result]:
        return asyncio.wrap_future(self.worker.run(job, activity))

    def words(self, text: object) -> str:
        return wording.sentence(self.shared.without_folder(str(text)))

    def say(self, text: str, is_error: bool = False) -> None:
        if not self.client.is_deleted:
            with self.client:
                if is_error:
                    close = {"label": "Close", "color": "white", "noCaps": True}
                    ui.notify(self.words(text), type="negative", timeout=12_000, actions=[close])
                else:
                    ui.notify(self.words(text))

    @contextmanager
    def reporting(self, task: Task | None = None) -> Iterator[None]:
        """Around an action. A refusal goes into the task, or without one into a message."""
        message = ""
        try:
            yield
        except UserError as error:
            message = str(error)
        except Exception as error:
            logging.getLogger(__name__).exception("an action failed")
            message = f"rtdtx failed unexpectedly ({error!r}); the terminal has the details"
        if task:
            task.error = message
            task.touch()
        elif message:
            self.say(message, is_error=True)


class View:
    """Draws itself when it is made."""

    needs_unit = True

    def __init__(self, tab: Tab) -> None:
        self.tab = tab
        self.worker = tab.worker

    def tick(self) -> None:
        """Several times a second."""
