"""The options that settle how a file is read, and the same as questions at a terminal."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from rtdtx_tools.commands import common

if TYPE_CHECKING:
    from rtdtx_tools.files.readers.layout import Choices

_PANEL = "Reading the file"
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", help="A column's role, such as 2=reference or UUT=reading:F.", rich_help_panel=_PANEL),
]
TableName = Annotated[
    str, typer.Option("--table", "--sheet", help="Of several: its number or sheet, or all.", rich_help_panel=_PANEL)
]
Exclude = Annotated[list[int] | None, typer.Option(help="Leave out the point on this line.", rich_help_panel=_PANEL)]
_Result = TypeVar("_Result")


def asking(read: Callable[["Choices"], _Result], choices: "Choices", yes: bool) -> _Result:
    """Without a terminal, or with `yes`, a question is a refusal that names its option."""
    from rtdtx_tools.files.readers.layout import Question

    while True:
        try:
            return read(choices)
        except Question as question:
            if yes or not sys.stdin.isatty():
                raise
            common.note(question.text)
            while True:
                answer = common.ask(f"Type {' or '.join(question.answers) or 'the ohms'} (Enter to stop):").strip()
                if not answer:
                    raise
                matching = [each for each in question.answers if each.lower() == answer.lower().replace(" ", "-")]
                if matching or not question.answers:
                    break
            choices = choices.answered(question, matching[0] if matching else answer)
