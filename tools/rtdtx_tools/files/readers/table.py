"""Columns of numbers, from a text file or a workbook as a spreadsheet or a person has saved it."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from pathlib import Path

from rtdtx_tools.errors import UserError
from rtdtx_tools.files import numbers
from rtdtx_tools.files.readers import headings
from rtdtx_tools.files.readers.blocks import Block, find_blocks
from rtdtx_tools.files.readers.headings import OHMS_UNITS, TEMPERATURE_UNITS, Meaning, Word
from rtdtx_tools.files.readers.sheets import Row, Sheet, is_lost, is_number, read_sheets, unmarked
from rtdtx_tools.metrology.its90 import fixed_point_c

_NO_VALUE = re.compile(r"[-/.\s]*|n\.?/?a\.?|s\.?o\.?|entf.*", re.IGNORECASE)
_NOT_A_MEASUREMENT = (Word.ASIDE, Word.UNCERTAINTY, Word.DEVIATION, Word.CORRECTION, Word.OF_STANDARD)
_POINT = re.compile(r"(?<!set)(?<!set )point|punkt")
_SIZES = {"C": 1, "K": 1, "F": 1 / numbers.degrees_per_kelvin("F"), "mK": 0.001, "ohm": 1, "kohm": 1000, "mohm": 0.001}


@dataclass(frozen=True)
class Column:
    path: Path
    heading: str  # lower case; empty if the file has none
    cells: list[tuple[int, str]]
    title: str = ""  # the heading as written
    number: int = 0  # from 1, among the table's columns that hold anything
    place: str = "line"  # what the cells' numbers count, for messages
    at: int = -1  # its place among a row's cells, unless the table is on its side
    is_hidden: bool = False

    def __str__(self) -> str:
        return f"column {self.number}" + (f" {self.title[:60]!r}" if self.title else "")

    @property
    def lines(self) -> list[int]:
        return [line for line, _ in self.cells]

    @cached_property
    def meaning(self) -> Meaning:
        """The heading's, with the unit of the cells if it gives none."""
        said = headings.meaning(self.title or self.heading)
        units = (headings.unit_of(numbers.split_unit(unmarked(text))[1]) for _, text in self.cells if is_number(text))
        unit = said.unit or next(filter(None, units), "")
        kind = "temperature" if unit in TEMPERATURE_UNITS else "ohms" if unit in OHMS_UNITS else said.kind
        word = Word.QUANTITY if said.word == Word.UNKNOWN and kind and not self.heading else said.word
        return replace(said, word=word, kind=kind, unit=unit, is_sure=said.is_sure or word != said.word)

    @property
    def labels(self) -> list[str]:
        """One for each row: an empty cell goes on with the label above it."""
        labels = [""]
        for _, text in self.cells:
            labels.append(text or labels[-1])
        return labels[1:]

    @property
    def kind(self) -> str | None:
        """ "temperature" or "ohms", where the heading or the cells say."""
        return None if self.meaning.word in _NOT_A_MEASUREMENT else self.meaning.kind

    @cached_property
    def has_numbers(self) -> bool:
        return any(is_number(text) for _, text in self.cells)

    @property
    def is_round(self) -> bool:
        return all(value.is_integer() for value in self.readable().values())

    @property
    def counts_rows(self) -> bool:
        texts = [text.rstrip(".") for _, text in self.cells]
        is_plain = not self.meaning.kind and (
            self.meaning.word == Word.UNKNOWN or _POINT.search(self.heading) is not None
        )
        return is_plain and texts == [str(at) for at in range(1, len(texts) + 1)]

    @property
    def lost_line(self) -> int:
        """The first whose value is lost, in a column that a result may rest on; 0 if there is none."""
        said = self.meaning
        is_measured = said.word not in _NOT_A_MEASUREMENT and (said.word != Word.UNKNOWN or said.kind)
        return next((line for line, text in self.cells if is_lost(text)), 0) if is_measured else 0

    def where(self, line: int) -> str:
        return f"{self.path}, {self.place} {line}"

    def given(self) -> "Column":
        """Without the cells that are empty or struck out."""
        return replace(self, cells=[cell for cell in self.cells if not _NO_VALUE.fullmatch(cell[1])])

    def readable(self) -> "Column":
        """Only the cells that hold a number."""
        cells = [(line, text.lstrip("<≤ ")) for line, text in self.cells]
        return replace(self, cells=[cell for cell in cells if is_number(cell[1])])

    def celsius(self, unit: str = "") -> list[float]:
        """`unit` is that of the cells that give none. Default: the heading's, else C."""
        unit = unit or (self.meaning.unit if self.meaning.unit in TEMPERATURE_UNITS else "C")
        return [
            numbers.parse_temperature(text, where, unit) if (fixed := fixed_point_c(text)) is None else fixed
            for where, text in self._texts()
        ]

    def ohms(self, unit: str = "") -> list[float]:
        unit = unit or (self.meaning.unit if self.meaning.unit in OHMS_UNITS else "")
        return [
            numbers.parse_ohms(f"{text} {unit}" if is_number(text) and not numbers.split_unit(text)[1] else text, where)
            for where, text in self._texts()
        ]

    def values(self) -> list[float]:
        """The numbers as written, whatever their unit."""
        return [float(number) for number, _ in self._numbers()]

    def differences(self, unit: str) -> list[float]:
        """In kelvin, or in ohms if `unit` is one of resistance."""
        return [float(number) * _SIZES.get(own, _SIZES[unit]) for number, own in self._numbers()]

    def resolution(self) -> float:
        """One step of the last digit, in the column's unit."""
        return min((10.0 ** int(number.as_tuple().exponent) for number, _ in self.readable()._numbers()), default=0)

    def _numbers(self) -> list[tuple[Decimal, str]]:
        found = []
        for where, text in self._texts():
            number, word = numbers.split_unit(re.sub(r"^(±|\+/-)", "", text))
            unit = headings.unit_of(word)
            found.append((numbers.parse_number(number + word.strip("°") * (not unit), where, lambda _: False), unit))
        return found

    def _texts(self) -> list[tuple[str, str]]:
        """With the column's decimal mark settled, where any of its cells shows which it is."""
        split = [numbers.split_unit(unmarked(text)) for _, text in self.cells]
        marks = {
            max(",.", key=number.rfind)
            for number, _ in split
            if re.search(r"[,.]\d", number) and not any(numbers.could_be_thousands(number, mark) for mark in ",.")
        }
        texts = []
        for (line, text), (number, unit) in zip(self.cells, split, strict=True):
            where = self.where(line)
            if not text:
                raise UserError(f"{where}: a value is missing; fill it in, or add --exclude {line}")
            if not is_number(text) and fixed_point_c(text) is None:
                raise UserError(f"{where}: {text[:40]!r} is not a number; mend it, or add --exclude {line}")
            if marks == {","} and numbers.could_be_thousands(number, "."):
                raise UserError(f"{where}: {number} is ambiguous among decimal commas; use one decimal mark")
            if marks == {","} and numbers.could_be_thousands(number, ","):
                text = f"{number.replace(',', '.')} {unit}"
            texts.append((where, unmarked(text)))
        return texts


@dataclass(frozen=True)
class Table:
    path: Path
    sheet: str
    title: str  # the line above it, if any
    columns: list[Column]
    is_aligned: bool = True  # False where spaces leave open which heading is whose
    is_hidden: bool = False
    hidden_lines: frozenset[int] = frozenset()  # of its sheet

    @property
    def name(self) -> str:
        """Its title or its sheet's, whichever speaks of a stage."""
        return self.title if headings.stage_of(self.title) else self.sheet

    @property
    def stage(self) -> str:
        return headings.stage_of(self.name)

    @property
    def span(self) -> str:
        first = self.columns[0]
        low, high = first.lines[0], first.lines[-1]
        return f"{first.place} {low}" if low == high else f"{first.place}s {low} to {high}"

    def __str__(self) -> str:
        return self.span + f" ({self.title[:40]})" * bool(self.title) + " (hidden)" * self.is_hidden

    def split_by(self, labels: list[str]) -> list["Table"]:
        """A table for each label, of which there is one a row."""
        rows: dict[str, list[int]] = {}
        for at, label in enumerate(labels):
            rows.setdefault(label, []).append(at)
        return [
            replace(self, title=label, columns=[replace(c, cells=[c.cells[at] for at in its]) for c in self.columns])
            for label, its in rows.items()
        ]


@dataclass(frozen=True)
class Document:
    path: Path
    sheets: list[Sheet]
    tables: list[Table]
    outside: list[tuple[str, Row]]  # by sheet's name: every row that is in no table
    problem: UserError | None = None  # why a sheet's tables cannot be read; it may hold coefficients instead


def line_name(sheet: str, word: str = "line") -> str:
    return f"sheet {sheet!r}, {'row' if word == 'line' else word}" if sheet else word


def read_document(path: Path, exclude: Collection[int] = ()) -> Document:
    sheets = read_sheets(path)
    found: list[tuple[Sheet, list[Block], list[Row]]] = []
    problem = None
    for sheet in sheets:
        try:
            blocks, rows = find_blocks(sheet, f"{path}, sheet {sheet.name!r}" if sheet.name else str(path), exclude)
        except UserError as error:
            problem, blocks, rows = problem or error, [], sheet.rows
        found.append((sheet, blocks, rows + sheet.comments))
    is_recognised = any(block.is_recognised for _, blocks, _ in found for block in blocks)
    tables: list[Table] = []
    outside: list[tuple[str, Row]] = []
    for sheet, blocks, rows in found:
        for block in blocks:
            try:
                if not (is_recognised and block.may_be_title_block):
                    tables.append(_table(path, sheet, block))
                    continue
            except UserError as error:
                problem = problem or error
            rows += block.above + block.rows
        outside += [(sheet.name, row) for row in sorted(rows, key=lambda row: row.line)]
    return Document(path, sheets, tables, outside, problem)


def _table(path: Path, sheet: Sheet, block: Block) -> Table:
    place = line_name(sheet.name, "position" if block.is_transposed else "line")
    titles, rows = block.headings, block.rows
    if sheet.delimiter == "," and len(titles) == 1 and all(len(row.cells) <= 2 for row in rows):
        rows = [Row(row.line, [",".join(row.filled)], row.text) for row in rows]  # one column, with decimal commas
    width = max(max(at for at, cell in enumerate(row.cells) if cell) for row in rows) + 1
    if sheet.name or not titles:
        titles = titles + [""] * (width - len(titles))
    for row in rows:
        if any(row.cells[len(titles) :]):
            raise UserError(f"{path}, line {row.line}: more values than headings; with decimal commas, separate by ;")
    used = [at for at in range(len(titles)) if any(row.cell(at) for row in rows)]
    columns = [
        Column(path, titles[at].lower(), [(row.line, row.cell(at)) for row in rows], titles[at], number, place)
        for number, at in enumerate(used, 1)
    ]
    marks = sheet.marks
    if block.is_transposed:
        hidden_lines = frozenset(at + 1 for at in marks.hidden_columns)
        is_hidden = [block.turned_lines[at] in marks.hidden_lines for at in used]
    else:
        hidden_lines, is_hidden = frozenset(marks.hidden_lines), [at in marks.hidden_columns for at in used]
    columns = [
        replace(column, at=-1 if block.is_transposed else at, is_hidden=hidden)
        for column, at, hidden in zip(columns, used, is_hidden, strict=True)
    ]
    is_whole_hidden = sheet.is_hidden or hidden_lines.issuperset(columns[0].lines)
    return Table(path, sheet.name, block.title, _with_units(columns), block.is_aligned, is_whole_hidden, hidden_lines)


def _with_units(columns: list[Column]) -> list[Column]:
    """A column of units gives them to the column before it; or if it is the only one, to all of its kind."""
    holders = [at for at, each in enumerate(columns) if all(headings.unit_of(text) for _, text in each.cells)]
    holders = [at for at in holders if re.fullmatch(r"units?|einheit|unités?|uom|", columns[at].heading)]
    columns = list(columns)
    for holder in holders:
        units = [text for _, text in columns[holder].cells]
        kind = "ohms" if headings.unit_of(units[0]) in OHMS_UNITS else "temperature"
        for at, column in enumerate(columns):
            said = column.meaning
            is_of_kind = len(holders) == 1 and said.kind in (kind, None if kind == "temperature" else kind)
            is_its = (at == holder - 1 and said.kind in (kind, None)) or (is_of_kind and said.word != Word.UNKNOWN)
            if is_its and not said.unit and said.word != Word.ASIDE and not column.counts_rows:
                cells = zip(column.cells, units, strict=True)
                texts = [
                    (line, f"{unmarked(text)} {unit}" if is_number(text) else text) for (line, text), unit in cells
                ]
                columns[at] = replace(column, cells=texts)
    return columns
