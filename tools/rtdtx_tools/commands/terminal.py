"""Notes, questions and progress for the person at the terminal."""

import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from rtdtx_tools.errors import UserError

_Answer = TypeVar("_Answer")


def note(text: str) -> None:
    if sys.stderr.isatty() and "\n" not in text:
        text = wrapped(text, "", "  ")
    print(text, file=sys.stderr)


def wrapped(text: str, start: str, indent: str) -> str:
    """To the terminal's width, between words."""
    width = max(shutil.get_terminal_size().columns - 1, 60)
    return textwrap.fill(
        text, width, initial_indent=start, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def ask(question: str) -> str:
    try:
        return input(question + " ")
    except EOFError as error:
        raise UserError("no answer came; in a script, give the values as options and add --yes") from error


def ask_until_taken(question: str, take: Callable[[str], _Answer]) -> _Answer:
    """A typo costs one more question, not the run."""
    while True:
        answer = ask(question)
        try:
            return take(answer)
        except UserError as error:
            note(f"error: {error}")


def wait_for_user(instruction: str, yes: bool) -> None:
    answer = "" if yes else ask(instruction + ", then press Enter.").strip()
    if answer.lower() not in ("", "y", "yes", "ok"):
        raise UserError(f"stopped, because you typed {answer[:20]!r}; to go on, press Enter alone")


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float | None], None]]:
    """Yields a function that shows a stage, and the part of it that is done if that is known."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal) as progress:
        # Two, since a bar that has a total cannot be made to pulse again.
        measured, pulsing = (progress.add_task("", total=total, visible=False) for total in (1, None))

        def show(text: str, part: float | None) -> None:
            progress.update(measured, description=text, completed=part, visible=part is not None)
            progress.update(pulsing, description=text, visible=part is None)

        yield show
