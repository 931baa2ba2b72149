"""The options that settle how a file is read, and the same as questions at a terminal."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from rtdtx_tools.commands.terminal import ask, note

if TYPE_CHECKING:
    from rtdtx_tools.files.readers.layout import Choices, Layout, Question

_PANEL = "Reading the file"
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", help="A column's role, such as 2=reference or UUT=reading:F.", rich_help_panel=_PANEL),
]
TableName = Annotated[
    str,
    typer.Option("--table", "--sheet", help="Of several: its number or sheet, all, or stages.", rich_help_panel=_PANEL),
]
Exclude = Annotated[list[int] | None, typer.Option(help="Leave out the point on this line.", rich_help_panel=_PANEL)]
SaveAnswers = Annotated[
    bool, typer.Option("--save-answers", help="Read each file of this layout the same way.", rich_help_panel=_PANEL)
]
RecordedOn = Annotated[
    str, typer.Option(help="this-unit, if the file calls the transmitter something else.", rich_help_panel=_PANEL)
]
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
            for line in question.layout.lines() if question.layout else ():
                note(f"  {line}")
            note(question.text)
            if not (answer := _answer(question)):
                raise
            choices = choices.answered(question, answer)


def save_answers(layout: "Layout", is_wanted: bool) -> None:
    from rtdtx_tools.files import saved_answers

    if is_wanted:
        note(f"note: {saved_answers.save(layout)}")


def _answer(question: "Question") -> str:
    """A column may be given any role, not only the likely ones."""
    from rtdtx_tools.files.readers.layout import Role

    allowed = {each.lower().replace(" ", "-"): each for each in (*(Role if question.column else ()), *question.answers)}
    offer = " or ".join(question.answers) or "the ohms"
    offer += " to leave that line out" if question.option == "exclude" else ""
    while answer := ask(f"Type {offer} (Enter to stop):").strip():
        if known := allowed.get(answer.lower().replace(" ", "-")) if allowed else answer:
            return str(known)
    return ""
