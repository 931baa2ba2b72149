"""Columns of numbers, from a CSV or text file as a spreadsheet or a person has saved it."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

from rtdtx_tools.errors import UserError
from rtdtx_tools.files import numbers
from rtdtx_tools.files.text import read_lines

_LOOKS_NUMERIC = re.compile(r"[+-]? ?[.,]?\d[\d.,' ]*(e[+-]?\d+)?", re.IGNORECASE)
_SPACES = re.compile(r"(?<![/\s])(?<!\bin)(?<!\bdeg)\s+(?![\s(\[°/Ω]|(?:in|deg|deg[cfk]|ohms?|[cfk])\b)", re.IGNORECASE)
_COMMENT = re.compile(r"\s*#(?![A-Z/0#]+[!?]?\s*[,;\t|]|[A-Z/0#]+[!?]? +\d)")  # but #DIV/0! is a lost value
_NOT_A_MEASUREMENT = re.compile(r"uncert|unsicher|toler|\bdev(iation)?\b|error|corr|residu|limit|diff|ambient|±|^u\b")
_TEMPERATURE = re.compile(r"temp|^t(_?90)?(?![a-z])")
_RESISTANCE = re.compile(r"resist|résist|widerstand|^r(td|t)?(?![a-z])")
_Row = tuple[int, list[str]]  # line number, cells


@dataclass(frozen=True)
class Column:
    path: Path
    heading: str  # lower case; empty if the file has none
    cells: list[tuple[int, str]]

    @property
    def lines(self) -> list[int]:
        return [line for line, _ in self.cells]

    @property
    def kind(self) -> str | None:
        """ "temperature" or "ohms", where the heading or the cells say."""
        if _NOT_A_MEASUREMENT.search(self.heading):
            return None
        for unit in (self._heading_unit(), numbers.split_unit(self.cells[0][1])[1]):
            if numbers.temperature_unit(unit):
                return "temperature"
            if numbers.ohms_scale(unit):
                return "ohms"
        return (
            "temperature" if _TEMPERATURE.search(self.heading) else "ohms" if _RESISTANCE.search(self.heading) else None
        )

    def _heading_unit(self) -> str:
        words = re.findall(r"[^\W\d_]+|\?", self.heading.replace("°", " deg"))
        return next(
            (word for word in reversed(words) if numbers.temperature_unit(word) or numbers.ohms_scale(word)),
            "",
        )

    def celsius(self) -> list[float]:
        unit = numbers.temperature_unit(self._heading_unit()) or "C"
        return [numbers.parse_temperature(text, where, unit) for where, text in self._texts()]

    def ohms(self) -> list[float]:
        unit = self._heading_unit() if numbers.ohms_scale(self._heading_unit()) else ""
        return [
            numbers.parse_ohms(text if numbers.split_unit(text)[1] else f"{text} {unit}", where)
            for where, text in self._texts()
        ]

    def _texts(self) -> list[tuple[str, str]]:
        """With the column's decimal mark settled, where any of its cells shows which it is."""
        split = [numbers.split_unit(text) for _, text in self.cells]
        marks = {
            max(",.", key=number.rfind)
            for number, _ in split
            if re.search("[,.]", number) and not any(numbers.could_be_thousands(number, mark) for mark in ",.")
        }
        texts = []
        for (line, text), (number, unit) in zip(self.cells, split, strict=True):
            where = f"{self.path}, line {line}"
            if not text:
                raise UserError(f"{where}: a value is missing")
            if marks == {","} and numbers.could_be_thousands(number, "."):
                raise UserError(f"{where}: {number} is ambiguous among decimal commas; use one decimal mark")
            if marks == {","} and numbers.could_be_thousands(number, ","):
                text = f"{number.replace(',', '.')} {unit}"
            texts.append((where, text))
        return texts


def _is_number(cell: str) -> bool:
    number, unit = numbers.split_unit(cell)
    known_unit = not unit or numbers.temperature_unit(unit) or numbers.ohms_scale(unit)
    return bool(_LOOKS_NUMERIC.fullmatch(number) and known_unit)


def _split(lines: list[tuple[int, str]], delimiter: str) -> list[_Row]:
    rows = []
    for number, line in lines:
        if delimiter == " ":
            cells = _SPACES.split(line.strip())
        else:
            cells = next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True), [])
        cells = [cell.strip().removeprefix("=").strip("\"'").strip() for cell in cells]
        if any(cells):
            rows.append((number, cells))
    return rows


def _score(rows: list[_Row], delimiter: str) -> int:
    """Rows of two numbers or more, where no cell looks as if it should have been split further."""
    torn = re.compile(
        r"\d\s*[;\t|]\s*[+-]?\d" + (r"|\d +[+-]?\d+,|,\d+ +[+-]?\d|^\d+ +[+-]?\d" if delimiter == "," else "")
    )
    return sum(sum(map(_is_number, cells)) >= 2 and not any(map(torn.search, cells)) for _, cells in rows)


def read_columns(path: Path) -> list[Column]:
    lines = [(number, line) for number, line in enumerate(read_lines(path), 1) if not _COMMENT.match(line)]
    candidates = [(delimiter, _split(lines, delimiter)) for delimiter in "\t;|, "]
    delimiter, rows = max(candidates, key=lambda each: _score(each[1], each[0]))
    least = 2 if _score(rows, delimiter) else 1
    first = next((at for at, (_, cells) in enumerate(rows) if sum(map(_is_number, cells)) >= least), None)
    if first is None:
        raise UserError(f"{path} has no rows of numbers")
    headings = _headings(path, rows[:first])
    if delimiter == "," and len(headings) == 1 and all(len(cells) <= 2 for _, cells in rows[first:]):
        if Column(path, headings[0], [(0, "")]).kind:  # one column, with decimal commas
            return [Column(path, headings[0], [(number, ",".join(cells)) for number, cells in rows[first:]])]
    # Text after the table is a note; text within it may be a value gone wrong.
    last = max(at for at, (_, cells) in enumerate(rows) if any(map(_is_number, cells)))
    data = [row for row in rows[first : last + 1] if row[1] != rows[first - 1][1] or not first]
    width = max(max(at for at, cell in enumerate(cells) if cell) for _, cells in data) + 1
    if len(headings) < least:
        headings = [""] * width
    for number, cells in data:
        if any(cells[len(headings) :]):
            raise UserError(f"{path}, line {number}: more values than headings; with decimal commas, separate by ;")
    columns = [
        Column(path, heading, [(number, cells[at] if at < len(cells) else "") for number, cells in data])
        for at, heading in enumerate(headings)
    ]
    return [column for column in columns if any(text for _, text in column.cells)]


def _headings(path: Path, above: list[_Row]) -> list[str]:
    """The row above the numbers, joined with the one before if it only holds units."""
    if not above:
        return []
    number, cells = above[-1]
    if any(map(_is_number, cells)) and (len(above) > 1 or _is_number(cells[0]) or len(cells) == 2):
        raise UserError(f"{path}, line {number}: a value is missing or is not a number")
    units = [cell.strip("()[]") for cell in cells if cell]
    if len(above) > 1 and all(numbers.temperature_unit(unit) or numbers.ohms_scale(unit) for unit in units):
        if len(above[-2][1]) == len(cells):
            cells = [f"{name} {unit}" for name, unit in zip(above[-2][1], cells, strict=True)]
    headings = [cell.lower() for cell in cells]
    return headings if sum(map(bool, headings)) > 1 else [heading for heading in headings if heading]
