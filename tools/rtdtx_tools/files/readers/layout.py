"""Which table and which column is taken for what: the user's choices, the open questions, and the account of it."""

import re
import shlex
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from enum import StrEnum

from rtdtx_tools.errors import UserError
from rtdtx_tools.files.readers.headings import OHMS_UNITS, TEMPERATURE_UNITS, Word, meaning, unit_of, words_of
from rtdtx_tools.files.readers.sheets import Row
from rtdtx_tools.files.readers.table import Column, Document, Table, line_name

_STATES_THE_UNIT = re.compile(
    r"((alle?|temp\w*|values|readings|units?|einheit|unites?|are|in|en|deg\w*) )+(?P<unit>[fk]|fahrenheit|kelvin)"
)
_NAMES_A_UNIT = re.compile(r"(?i)° ?f\b|fahrenheit|kelvin|\b(deg|in|units?\W?) ?f\b|temp\w*\W+(in )?k\b(?! ?=)")


class Role(StrEnum):
    NOMINAL = "nominal"
    REFERENCE = "reference"
    READING = "reading"
    AS_FOUND = "as-found"
    AS_LEFT = "as-left"
    RESISTANCE = "resistance"
    W = "w"
    DEVIATION = "deviation"  # reading minus reference
    CORRECTION = "correction"  # reference minus reading
    REFERENCE_CORRECTION = "reference-correction"  # added to the standard's reading
    UNCERTAINTY = "uncertainty"
    STANDARD_UNCERTAINTY = "standard-uncertainty"  # with k = 1
    PROBE = "serial"  # says of each row whose it is
    STAGE = "stage"  # says of each row whether it is as found or as left
    NONE = "none"


@dataclass(frozen=True)
class Choices:
    """What the user has settled about a file. Each is an option of the commands."""

    columns: tuple[str, ...] = ()  # COLUMN=ROLE or COLUMN=ROLE:UNIT, by number or heading; the last one counts
    table: str = ""  # its number, a sheet's name, "all", or "stages" for as found and as left
    exclude: tuple[int, ...] = ()  # lines
    unit: str = ""  # of temperatures that give none
    constants: tuple[str, ...] = ()  # NAME=VALUE, such as r0=100.02
    probe: str = ""  # its serial number or tag
    recorded_on: str = ""  # "this-unit", if the readings are the connected transmitter's whatever the file calls it

    def with_role(self, column: int, role: str, unit: str = "") -> "Choices":
        return replace(self, columns=(*self.columns, f"{column}={role}" + (f":{unit}" if unit else "")))

    def answered(self, question: "Question", answer: str) -> "Choices":
        if question.option == "column":
            return self.with_role(question.column, answer)
        if question.option == "exclude":
            return replace(self, exclude=(*self.exclude, int(answer)))
        if name := {"table": "table", "probe-serial": "probe", "recorded-on": "recorded_on"}.get(question.option):
            return replace(self, **{name: answer})  # type: ignore[arg-type]
        if question.option == "unit":
            return replace(self, unit=parse_unit(answer))
        return replace(self, constants=(*self.constants, f"{question.option}={answer}"))


class Question(UserError):
    """The file leaves something open that could change the result. `Choices.answered` takes the answer."""

    def __init__(self, text: str, option: str, answers: Sequence[str] = (), column: int = 0) -> None:
        start = f"--{option} {column}=" if column else f"--{option} "
        options = " or ".join(start + shlex.quote(answer) for answer in answers[:12]) or start + "OHMS"
        super().__init__(f"{text} Add {options}" if text.endswith("?") else f"{text}; add {options}")
        self.text = text
        self.option = option  # the name of the command's option, such as column
        self.answers = tuple(map(str, answers))  # none if it asks for a resistance
        self.column = column
        self.layout: Layout | None = None  # as far as it is known


@dataclass
class Use:
    """What one column is taken for."""

    column: Column
    role: Role | None = None  # None while it is open
    unit: str = ""
    remark: str = ""
    is_chosen: bool = False  # by the user

    @property
    def is_sure(self) -> bool:
        return self.is_chosen or self.column.meaning.is_sure

    def leave_out(self, why: str = "") -> None:
        self.role, self.remark = Role.NONE, why

    def question(self, why: str, *roles: str) -> Question:
        self.role = None
        first = self.column
        return Question(f"{first.where(first.lines[0])}: {first} {why}", "column", roles, first.number)

    def __str__(self) -> str:
        role = {None: "not sure", Role.NONE: "left out", Role.W: "W"}.get(self.role, str(self.role).replace("-", " "))
        unit = f", in {self.unit}" if self.unit and self.role not in (None, Role.NONE, Role.W) else ""
        return f"{self.column}: {role}{unit}" + (f" ({self.remark})" if self.remark else "")


@dataclass
class Layout:
    """The account of a file: nothing with a number in it is missing from here."""

    tables: list[tuple[Table, list[Use]]] = field(default_factory=list)
    taken: list[str] = field(default_factory=list)  # single values, such as R0
    left_out: list[str] = field(default_factory=list)  # lines and whole tables
    facts: dict[str, str] = field(default_factory=dict)  # the serial, tag and date that the file gives
    key: str = ""  # the same for each file of this layout; empty if it has no headings to know it by
    choices: Choices = Choices()  # with those that were saved for it
    has_several_probes: bool = False

    @staticmethod
    def chosen(table: Table, choices: Choices) -> list[Use]:
        """The table's columns, with the roles that the user has chosen."""
        uses = [Use(column, unit=column.meaning.unit) for column in table.columns]
        for text in choices.columns:
            name, role, unit = _parse_choice(text)
            for use in _matching(uses, name):
                use.role, use.is_chosen, use.remark, use.unit = role, True, "as chosen", unit or use.unit
        return uses

    def add(self, table: Table, choices: Choices) -> list[Use]:
        uses = self.chosen(table, choices)
        self.tables.append((table, uses))
        for name, _, _ in map(_parse_choice, choices.columns):
            if len(found := _matching(uses, name)) != 1:
                problem, columns = "more than one" if found else "no", ", ".join(map(str, table.columns))
                raise UserError(
                    f"--column: {problem} column is called {name[:40]!r}; give the number of one of {columns}"
                )
        for column in (use.column for use in uses if use.role != Role.NONE):
            if line := column.lost_line:
                raise UserError(
                    f"{column.where(line)}: {column} has {dict(column.cells)[line]!r} in place of a number; "
                    f"recalculate and save the file, or add --exclude {line} or --column {column.number}=none"
                )
        return uses

    @contextmanager
    def shown_with_questions(self) -> Iterator["Layout"]:
        try:
            yield self
        except Question as question:
            question.layout = self
            raise

    def leave_out_rest(
        self, document: Document, understood: Iterable[tuple[str, Row]] = (), partly: Collection[tuple[str, int]] = ()
    ) -> None:
        """Of the rows in `partly`, by sheet and line, a coefficient was understood and some other number was not."""
        known = {(sheet, row.line) for sheet, row in understood}
        read = {(table.sheet, line) for table, _ in self.tables for line in table.columns[0].lines}
        for table in document.tables:
            rest = {(table.sheet, line) for line in table.columns[0].lines} - known - read
            if rest:
                self.left_out.append(f"the {'other numbers' if rest <= set(partly) else 'table'} at {table}")
        self.left_out += [
            "the rest of " * ((sheet, row.line) in partly)
            + f"{line_name(sheet)} {row.line}: {row.text.strip(',; ')[:70]!r}"
            for sheet, row in document.outside
            if re.search(r"\d", row.text) and (sheet, row.line) not in known
        ]

    def lines(self) -> list[str]:
        lines = []
        for table, uses in self.tables:
            if len(self.tables) > 1 or table.sheet or self.left_out:
                lines.append(f"table at {table}")
            lines += map(str, uses)
        return lines + self.taken + [f"left out: {each}" for each in self.left_out]

    def as_json(self) -> dict[str, object]:
        columns = [
            {"table": str(table), "column": use.column.number, "heading": use.column.title}
            | {"role": use.role, "unit": use.unit, "remark": use.remark}
            for table, uses in self.tables
            for use in uses
        ]
        return {"columns": columns, "taken": self.taken, "left_out": self.left_out}


def parse_unit(text: str) -> str:
    if unit_of(text) not in TEMPERATURE_UNITS:
        raise UserError(f"--unit must be C, F or K, not {text[:20]!r}")
    return unit_of(text)


def _parse_choice(text: str) -> tuple[str, Role, str]:
    name, _, rest = text.rpartition("=")
    word, _, unit = rest.partition(":")
    word = words_of(word).replace(" ", "-")
    word = {"temperature": "reference", "found": "as-found", "left": "as-left", "error": "deviation"}.get(word, word)
    if not name.strip() or word not in list(Role):
        raise UserError(f"--column {text[:60]!r}: write COLUMN=ROLE, such as 2=reference; the roles: {', '.join(Role)}")
    if unit and unit_of(unit) not in (*TEMPERATURE_UNITS, *OHMS_UNITS, "mK"):
        raise UserError(f"--column {text[:60]!r}: the unit must be C, F, K, mK, ohm, kohm or mohm")
    return name.strip(), Role(word), unit_of(unit)


def _matching(uses: list[Use], name: str) -> list[Use]:
    found = [
        use for use in uses if name == str(use.column.number) or words_of(name) == words_of(use.column.title) != ""
    ]
    if not found and not name.isdigit():
        found = [use for use in uses if f" {words_of(name)} " in f" {words_of(use.column.title)} "]
    return found


def chosen_tables(document: Document, tables: list[Table], choices: Choices) -> list[Table]:
    """Those of `tables` that --table names: all of them without it."""
    if document.problem and not any(table.sheet.lower() == choices.table.lower() != "" for table in tables):
        raise document.problem
    if not tables:
        hidden = any(sheet.is_hidden for sheet in document.sheets)
        comments = "; a line that starts with # is a comment" * any(sheet.comments for sheet in document.sheets)
        raise UserError(
            f"{document.path} has no rows of numbers" + "; unhide the sheet that has them" * hidden + comments
        )
    wanted = choices.table.strip().lower()
    named = [table for table in tables if wanted in (table.sheet.lower(), table.title.lower())]
    found = [table for number, table in enumerate(tables, 1) if wanted == str(number)] or named
    if wanted in ("", "all", "stages"):
        return [table for table in tables if not (wanted and table.is_hidden)] or tables
    if not found:
        raise UserError(
            f"--table: {document.path} has no table {choices.table[:40]!r}; it has {_listed(tables, tables)}"
        )
    return found


def which_table(document: Document, tables: list[Table], candidates: list[Table], *more: str) -> Question:
    answers = [*(str(tables.index(table) + 1) for table in candidates), "all", *more]
    count = "several tables" if len(candidates) > 1 else "its table on a hidden sheet or in hidden rows"
    return Question(f"{document.path} holds {count}: {_listed(tables, candidates)}", "table", answers)


def _listed(tables: list[Table], shown: list[Table]) -> str:
    return "; ".join(f"{tables.index(table) + 1} at {table}" for table in shown)


def check_aligned(table: Table, uses: list[Use], *roles: Role) -> None:
    for use in uses:
        if not (use.is_chosen or table.is_aligned) and use.column.has_numbers:
            raise use.question("may not belong to that heading, as only spaces part them", *roles, Role.NONE)


def check_visible(table: Table, uses: list[Use], choices: Choices) -> None:
    """Once the roles are settled: nothing that the file's reader cannot see counts, unless it has been chosen."""
    for use in uses:
        if use.column.is_hidden and use.role and use.role != Role.NONE and not use.is_chosen:
            raise use.question("is hidden", use.role, Role.NONE)
    for line in sorted(table.hidden_lines.intersection(uses[0].column.lines)) if not choices.table else ():
        why = "it is hidden; to count it, unhide it or choose its table with --table"
        raise Question(f"{uses[0].column.where(line)}: {why}", "exclude", [str(line)])


def check_excluded(document: Document, choices: Choices) -> None:
    found = {row.line for _, row in document.outside}
    for line in sorted(set(choices.exclude) - found):
        raise UserError(f"{document.path} has no point on line {line}")


def bare_unit(document: Document, uses: list[Use], choices: Choices) -> str:
    """The unit of a temperature column that gives none; empty if nothing says."""
    if choices.unit or all(use.unit for use in uses):
        return choices.unit
    for sheet, row in document.outside:
        if stated := _STATES_THE_UNIT.fullmatch(words_of(row.text)):
            return unit_of(stated["unit"])
        is_about_room = meaning(row.text).word == Word.ASIDE and re.search(r"(?i)ambi|umgebung|raum|room", row.text)
        if _NAMES_A_UNIT.search(row.text) and not is_about_room and not any(use.unit for use in uses):
            where = f"{document.path}, {line_name(sheet)} {row.line}" if row.line else document.path
            raise Question(f"{where} speaks of F or K, but the columns give no unit", "unit", TEMPERATURE_UNITS)
    return ""
