"""What the workbook library does not tell of an .xlsx or .ods: hidden rows and columns, and an .ods's merged cells."""

import io
import zipfile
from dataclasses import dataclass, field
from xml.etree import ElementTree

_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_MOST_REPEATED = 1000  # the empty rest of a sheet is one element, which may be hidden too
Span = tuple[tuple[int, int], tuple[int, int]]  # the first and the last cell, as row and column from 0


@dataclass(frozen=True)
class Marks:
    hidden_lines: set[int] = field(default_factory=set)  # from 1
    hidden_columns: set[int] = field(default_factory=set)  # from 0
    merged: list[Span] = field(default_factory=list)


def read_marks(packed: bytes) -> dict[str, Marks]:
    """By the sheet's name. The archive's size must have been checked."""
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        names = archive.namelist()
        if "content.xml" in names:
            tables = ElementTree.fromstring(archive.read("content.xml")).iter(_ODS + "table")
            return {table.get(_ODS + "name", ""): _of_ods(table) for table in tables}
        if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(names):
            return {}
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        parts = {each.get("Id"): "xl/" + each.get("Target", "").removeprefix("/xl/") for each in links}
        found = {}
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/*"):
            part = next((parts.get(value) for key, value in sheet.items() if key.endswith("}id")), None)
            if part in names:
                found[sheet.get("name", "")] = _of_xlsx(ElementTree.fromstring(archive.read(part)))
        return found


def _of_xlsx(sheet: ElementTree.Element) -> Marks:
    marks = Marks()
    for each in sheet.iterfind("{*}sheetData/*"):
        if each.get("hidden") in ("1", "true"):
            marks.hidden_lines.add(int(each.get("r", 0)))
    for each in sheet.iterfind("{*}cols/*"):
        if each.get("hidden") in ("1", "true"):
            first = int(each.get("min", 1)) - 1
            marks.hidden_columns.update(range(first, min(int(each.get("max", 0)), first + _MOST_REPEATED)))
    return marks


def _of_ods(table: ElementTree.Element) -> Marks:
    marks = Marks()
    column = 0
    for each in table.iter(_ODS + "table-column"):
        count = _number(each, "columns-repeated")
        if each.get(_ODS + "visibility", "visible") != "visible":
            marks.hidden_columns.update(range(column, column + min(count, _MOST_REPEATED)))
        column += count
    top = 0
    for row in table.iter(_ODS + "table-row"):
        count, left = _number(row, "rows-repeated"), 0
        if row.get(_ODS + "visibility", "visible") != "visible":
            marks.hidden_lines.update(range(top + 1, top + 1 + min(count, _MOST_REPEATED)))
        for cell in row:
            if (height := _number(cell, "rows-spanned")) > 1:
                marks.merged.append(((top, left), (top + height - 1, left)))
            left += _number(cell, "columns-repeated")
        top += count
    return marks


def _number(element: ElementTree.Element, of: str) -> int:
    return int(element.get(f"{_ODS}number-{of}", 1))
