"""Shows what each column of a file is taken for, lets the user correct it, and asks what the file leaves open."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypeVar

from rtdtx_tools.errors import UserError
from rtdtx_tools.files import saved_answers
from rtdtx_tools.files.readers.headings import OHMS_UNITS, TEMPERATURE_UNITS
from rtdtx_tools.files.readers.layout import Choices, Layout, Question, Role, Use
from rtdtx_tools.files.readers.table import read_document
from rtdtx_tools.ui.parts.widgets import acting_choice, box, button, entry, notice, table, text, typed_choice
from rtdtx_tools.ui.tab import Tab

_SHOWN_ROWS = 4
_SHOWN_REMARKS = 12
_ROLE_NAMES = {Role.NONE: "Leave out", Role.W: "Ratio W", Role.PROBE: "Serial number"}
_ANSWERS = {"exclude": "Leave out line {}", "probe-serial": "Probe {}", "recorded-on": "They were taken on this one"}
_Result = TypeVar("_Result")


@dataclass
class Source:
    """An uploaded file, and how the user wants it read."""

    path: Path
    choices: Choices = Choices()
    span: str = ""  # the range for ITS-90 coefficients
    layout: Layout = field(default_factory=Layout)
    question: Question | None = None

    def read(self, job: Callable[[Path, Choices], _Result]) -> _Result | None:
        """None if there is a question. Whatever happens, `layout` has columns to show if the file has any."""
        self.question, self.layout = None, Layout()
        try:
            return job(self.path, self.choices)
        except Question as question:
            self.question, self.layout = question, question.layout or Layout()
            return None
        except UserError:
            with suppress(UserError):
                for each in read_document(self.path).tables[:3]:
                    self.layout.add(each, self.choices)
            raise


def _role_name(role: str) -> str:
    name, _, unit = role.partition(":")
    return (_ROLE_NAMES.get(Role(name)) or name.replace("-", " ").capitalize()) + f", in {unit}" * bool(unit)


def draw_source(tab: Tab, source: Source, roles: Sequence[Role], choose: Callable[[Choices], object]) -> None:
    if source.question:
        _draw_question(tab, source.question, source.choices, choose)
    for each, uses in source.layout.tables:
        if len(source.layout.tables) > 1:
            text(f"The table at {each}", "", "h3")
        cells = [dict(use.column.cells) for use in uses]
        lines = uses[0].column.lines
        rows = [[str(line), *(column.get(line, "") for column in cells)] for line in lines[:_SHOWN_ROWS]]
        rows += [["…", f"and {len(lines) - _SHOWN_ROWS} more"]] if lines[_SHOWN_ROWS:] else []
        table(["Line", *(partial(_draw_heading, use, roles, source.choices, choose) for use in uses)], rows)
    remarks = source.layout.taken + [f"Left out: {each}" for each in source.layout.left_out]
    more = [f"and {len(remarks) - _SHOWN_REMARKS} more"] if remarks[_SHOWN_REMARKS:] else []
    if remarks:
        text("\n".join(remarks[:_SHOWN_REMARKS] + more).replace(" --range ", " range "), "muted lines")


def draw_corrections(tab: Tab, source: Source, choose: Callable[[Choices], object], of_curve: bool = False) -> None:
    """The choices that belong to no column."""
    choices = source.choices
    typed = {"exclude": " ".join(map(str, choices.exclude)), "table": choices.table, "unit": choices.unit}
    typed |= {"constants": " ".join(choices.constants), "span": source.span, "probe": choices.probe}

    def apply() -> object:
        lines = re.findall(r"[^\s,;]+", typed["exclude"])
        if not all(re.fullmatch(r"[0-9]{1,7}", each) for each in lines):
            raise UserError("give the lines to leave out by their numbers, such as 3 7")
        constants = tuple(re.sub(r"\s*=\s*", "=", typed["constants"]).split())
        source.span = typed["span"].strip()
        texts = typed["table"].strip(), tuple(map(int, lines)), typed["unit"], constants, typed["probe"].strip()
        return choose(Choices(choices.columns, *texts, choices.recorded_on))

    def save() -> None:
        tab.say(saved_answers.save(source.layout))

    def undo() -> object:
        source.span = ""
        return choose(Choices())

    with box("", "details") as more:
        more.props["open"] = any(typed.values())
        text("More corrections", "", "summary")
        with box("stack"):
            with box("fields"):
                entry("Lines to leave out", typed, "exclude", "Such as 3 7", apply)
                entry("Table or sheet", typed, "table", "Of several: its number or name, or all", apply)
                entry("Probe", typed, "probe", "Of several: its serial number or tag", apply)
                typed_choice(
                    "Temperatures without a unit", {"": "As the file says", **{u: u for u in "CFK"}}, typed, "unit"
                )
                if of_curve:
                    entry("Coefficients that the file lacks", typed, "constants", "Such as r0=100.02", apply)
                    entry("Range, for ITS-90", typed, "span", "In °C, such as -40..300", apply)
            with box("actions"):
                button("Apply", apply)
    if choices != Choices() or source.span:
        with box("actions"):
            button("Undo my corrections", undo)
            if source.layout.key and not source.question and (choices.columns or choices.unit or choices.table):
                button("Save these answers for files like this", save)


def _draw_heading(use: Use, roles: Sequence[Role], choices: Choices, choose: Callable[[Choices], object]) -> None:
    number = use.column.number
    with box("column-head"):
        text(use.column.title or f"Column {number}", "", "strong")
        names = {str(role): _role_name(role) for role in (*roles, Role.NONE, *filter(None, [use.role]))}
        present = use.role and str(use.role)
        acting_choice(f"Column {number} is", names, present, lambda role: choose(choices.with_role(number, role)))
        if present and use.role not in (Role.NONE, Role.W):
            units = OHMS_UNITS if use.role == Role.RESISTANCE else TEMPERATURE_UNITS
            offered = {each: each for each in (*units, use.unit) if each}
            acting_choice(
                "in", offered, use.unit or None, lambda unit: choose(choices.with_role(number, present, unit))
            )
        text(use.remark, "muted")


def _draw_question(tab: Tab, question: Question, choices: Choices, choose: Callable[[Choices], object]) -> None:
    notice(tab.words(question.text), "warning")
    with box("actions"):
        for answer in question.answers:
            form = _ANSWERS.get(question.option, question.option.capitalize() + ": {}")
            label = _role_name(answer) if question.column else form.format(answer)
            button(label, partial(choose, choices.answered(question, answer)))
        if not question.answers:
            typed = {"ohms": ""}

            def answer_typed() -> object:
                return choose(choices.answered(question, typed["ohms"]))

            entry(question.option.capitalize(), typed, "ohms", on_enter=answer_typed).props("suffix=Ω").classes("first")
            button("Go on", answer_typed)
