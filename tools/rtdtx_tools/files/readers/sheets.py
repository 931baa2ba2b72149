"""A text file or a workbook, as rows of cells."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import accumulate
from pathlib import Path

from rtdtx_tools.errors import UserError
from rtdtx_tools.files import numbers
from rtdtx_tools.files.readers import workbook
from rtdtx_tools.files.readers.headings import unit_of
from rtdtx_tools.files.readers.sheet_marks import Marks
from rtdtx_tools.files.text import read_bytes, read_lines

_LOOKS_NUMERIC = re.compile(r"(±|\+/-|[+-])? ?[.,]?\d[\d.,' ]*(e[+-]?\d+)?", re.IGNORECASE)
_SPACES = re.compile(
    r"(?<![/\s±])(?<!\b[ie]n)(?<!\bdeg)(?<!\bas)(?<!\bset)\s+(?![\s(\[°/Ω%]|(?:in|en|deg|deg[cfk]|ohms?|mk|[cfk])\b|\d\))",
    re.IGNORECASE,
)
# But #DIV/0! is a lost value, and a lone # heads a column of row numbers.
_COMMENT = re.compile(r"\s*#(?![A-Z/0#]+[!?]?\s*[,;\t|]|[A-Z/0#]+[!?]? +\d|[,;\t|])")
_DATE = re.compile(r"\d\d?\.\d\d?\.(19|20)\d\d")
_LOST = re.compile(r"#[A-Z]+[!?]|Err:\d+")
_RULE = re.compile(r"[-=_+|:\s]*[-=_]{3}[-=_+|:\s]*")
# After a number: (a), [1], 1), an asterisk, a dagger, a superscript or an uncertainty.
_MARK = re.compile(r"(?: ?(?:\([a-z\d]{1,2}\)|\[\w{1,2}\]|[*†‡]+|[⁽⁾⁰¹²³⁴-⁹ᵃ-ᶻ]+|(?:±|\+/-) ?[\d.,]+)| [a-z\d]\))+$")
# A cell with line breaks, as a spreadsheet quotes it. Between two ditto marks there would be numbers.
_BROKEN_CELL = re.compile(r'(?:^|(?<=[,;\t]))"(?![,;\t\n])(?:(?!\d[,;\t] ?-?\d)[^"]){1,300}"(?=[,;\t]|$)', re.MULTILINE)
_FOREIGN = {rb"%PDF": "a PDF", rb"<\?xml|<\w+:\w+ ": "XML", rb"(?i)<!doctype|<html": "a web page"}
_MAX_LINE = 10_000
_MAX_ROWS = 100_000
_SAMPLE_CHARACTERS = 30_000  # from which the delimiter is chosen


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]
    text: str  # as written

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @cached_property
    def numeric(self) -> list[int]:
        return [at for at, cell in enumerate(self.cells) if is_number(cell)]

    def cell(self, at: int) -> str:
        return self.cells[at] if at < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    name: str  # empty for a text file
    rows: list[Row]  # none is empty
    comments: list[Row]
    delimiter: str = ""
    is_hidden: bool = False
    marks: Marks = field(default_factory=Marks)


def unmarked(cell: str) -> str:
    """Without the footnote mark that follows a number."""
    return _MARK.sub("", cell) if len(cell) <= 60 and re.match(r"[+-]?[.,]?\d", cell) else cell


@lru_cache(maxsize=4096)
def is_number(cell: str) -> bool:
    if not cell or len(cell) > 60 or is_date(cell):
        return False
    number, unit = numbers.split_unit(unmarked(cell))
    return bool(_LOOKS_NUMERIC.fullmatch(number) and (not unit.strip("°") or unit_of(unit)))


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell))


def is_lost(cell: str) -> bool:
    """A spreadsheet's error, such as #REF!, or a formula that was saved without its result."""
    return bool(_LOST.fullmatch(cell))


def read_sheets(path: Path) -> list[Sheet]:
    data = read_bytes(path)
    for start, name in _FOREIGN.items():
        if re.match(start, data.lstrip(b"\xef\xbb\xbf \r\n")):
            raise UserError(
                f"{path} is {name}, which cannot be read; copy its table into a text file, "
                "or type a certificate's points with --point"
            )
    if workbook.is_workbook(data):
        sheets = [_from_cells(each) for each in workbook.read_grids(path, data)]
        if sheets and workbook.may_hide_fahrenheit(data):
            sheets[0].comments.append(Row(0, ["°F"], "°F, perhaps in a number format"))
    else:
        sheets = [_from_text(path)]
    if sum(len(sheet.rows) for sheet in sheets) > _MAX_ROWS:
        raise UserError(f"{path} has more rows than the limit of {_MAX_ROWS}")
    return sheets


def _from_text(path: Path) -> Sheet:
    lines = []
    for number, line in _with_whole_cells(read_lines(path)):
        if re.search(r"\d", line[_MAX_LINE:]) and not _COMMENT.match(line):
            raise UserError(f"{path}, line {number} is longer than the limit of {_MAX_LINE} characters")
        if not _RULE.fullmatch(line[:_MAX_LINE]):
            lines.append((number, line[:_MAX_LINE]))
    comments = [Row(number, [line.strip()], line.strip()) for number, line in lines if _COMMENT.match(line)]
    lines = [(number, line) for number, line in lines if not _COMMENT.match(line)]
    sample = lines[: sum(size <= _SAMPLE_CHARACTERS for size in accumulate(len(line) for _, line in lines[:500]))]
    delimiter = max("\t;|, ", key=lambda each: _score(_split(sample, each), each))
    return Sheet("", _split(lines, delimiter), comments, delimiter)


def _with_whole_cells(lines: list[str]) -> Iterator[tuple[int, str]]:
    """Each row, with the number of the line that it begins on."""
    number = 1
    for row in _BROKEN_CELL.sub(lambda cell: cell[0].replace("\n", "\0"), "\n".join(lines)).split("\n"):
        yield number, row.replace("\0", " ")
        number += 1 + row.count("\0")


def _from_cells(grid: workbook.Grid) -> Sheet:
    rows = [Row(line, cells, "; ".join(filter(None, cells))) for line, cells in enumerate(grid.rows, 1) if any(cells)]
    return Sheet(grid.name, rows, [], "", grid.is_hidden, grid.marks)


def _split(lines: list[tuple[int, str]], delimiter: str) -> list[Row]:
    rows = []
    for number, line in lines:
        if delimiter == " ":
            cells = _SPACES.split(line.strip())
        else:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        cells = [cell.strip().removeprefix("=").strip("\"'").strip() for cell in cells]
        if any(cells):
            rows.append(Row(number, cells, line.strip()))
    return rows


def _score(rows: list[Row], delimiter: str) -> tuple[int, int]:
    """Rows of two numbers or more, where no cell looks as if it should have been split further; then, of one."""
    torn = re.compile(
        r"\d\s*[;\t|]\s*[+-]?\d" + (r"|\d +[+-]?\d+,|,\d+ +[+-]?\d|^\d+ +[+-]?\d" if delimiter == "," else "")
    )
    whole = [row.numeric for row in rows if not any(map(torn.search, row.cells))]
    if delimiter == " ":  # or a sentence with numbers in it would count
        return sum(any(at + 1 in numeric for at in numeric) for numeric in whole), 0
    return sum(len(numeric) >= 2 for numeric in whole), sum(map(bool, whole))
