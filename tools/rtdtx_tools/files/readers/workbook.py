"""The cells of an .xlsx, .xls or .ods workbook, as text."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from rtdtx_tools.errors import UserError
from rtdtx_tools.files.readers.sheet_marks import Marks, Span, read_marks
from rtdtx_tools.files.text import MAX_FILE_BYTES, plain

_ZIP = b"PK\3\4"
_OLE = b"\xd0\xcf\x11\xe0"
_MAX_CELLS = 1_000_000  # of the rectangle around a sheet's cells, which the library holds in memory
_NEVER_UNPACKED = re.compile(r"(xl/(media|printerSettings|theme)|Pictures|Thumbnails)/")
# Not #DIV/0! or #N/A, which are what a form shows where nothing has been filled in.
_XLSX_ERROR = re.compile(rb"""(<c\s[^<>]*?\bt=)"e"([^<>]*>(?:<f[^<>]*(?:/>|>[^<]*</f>))?<v>#(?!DIV|N/A))""")
_XLSX_NO_RESULT = re.compile(
    rb"""<c (r="\w+")(?![^<>]*\bt="str")[^<>]*><f[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>"""
)
_ODS_ERROR = re.compile(rb"""<table:table-cell [^<>]*calcext:value-type="error"[^<>]*>(?=<text:p>(?!#DIV|#N/?[AV]))""")
_XLSX_NUMBER = re.compile(rb'<c (r="\w+") s="(\d+)"(?: t="n")?>(?:<f[^<>]*(?:/>|>[^<]*</f>))?<v>([^<]+)</v>')
_SHOWN_UNIT = r"(?:° ?[CF]|K|[km]?(?:Ω|Ω|[Oo]hms?))"
_ODS_WITH_UNIT = re.compile(
    rf'<table:table-cell [^<>]*office:value="([^"]+)"[^<>]*><text:p>[^<]*?\d\s?({_SHOWN_UNIT})</text:p>'.encode()
)
_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


class Grid(NamedTuple):
    name: str
    rows: list[list[str]]  # from the first
    is_hidden: bool
    marks: Marks


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLE))


def may_hide_fahrenheit(data: bytes) -> bool:
    """The number formats of an .xls cannot be matched with their cells."""
    return data.startswith(_OLE) and (b"\xb0F" in data or "°F".encode("utf-16-le") in data)


def read_grids(path: Path, data: bytes) -> list[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        marks: dict[str, Marks] = {}
        if data.startswith(_ZIP):
            data = _repacked(path, data)
            marks = read_marks(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        grids = []
        for about in (each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet):
            sheet = book.get_sheet_by_name(about.name)
            rows, columns = sheet.end or (0, 0)
            _check_cells(path, rows + 1, columns + 1)
            own = marks.get(about.name, Marks())
            cells = [[_text(cell) for cell in row] for row in _unmerged(sheet, own.merged)]
            grids.append(Grid(about.name, cells, about.visible != SheetVisibleEnum.Visible, own))
        return grids
    except BaseException as error:
        damage = (CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError, RuntimeError, ValueError)
        # A panic of the library is no Exception, and has no name to import.
        if isinstance(error, (*damage, EOFError, OSError)) or type(error).__name__ == "PanicException":
            raise UserError(
                f"{path} is not a text file, nor a workbook that can be read (damaged, or with a password); "
                "save it as .xlsx, .ods or CSV"
            ) from error
        raise


def _unmerged(sheet: Any, merged: list[Span]) -> list[list[object]]:
    """A cell that is merged downwards counts for each of its rows of numbers."""
    rows: list[list[object]] = sheet.to_python(skip_empty_area=False)
    numeric = [any(re.match(r"-?\d", str(cell)) for cell in row) for row in rows]
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or merged:
        for at in range(top + 1, min(bottom + 1, len(rows))):
            if numeric[at] and left < len(rows[at]):
                rows[at][left] = rows[top][left]
    return rows


def _text(cell: object) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else " ".join(plain(str(cell)).split())


def _check_cells(path: Path, rows: int, columns: int) -> None:
    if rows * columns > _MAX_CELLS:
        raise UserError(f"{path} has a sheet of {rows} rows by {columns} columns; copy the table into a new workbook")


def _repacked(path: Path, data: bytes) -> bytes:
    """Checked for size, and with lost values and formats' units as text: the library would drop them."""
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(packed, "w") as copy:
        parts = [each for each in archive.infolist() if not _NEVER_UNPACKED.match(each.filename)]
        if sum(each.file_size for each in parts) > MAX_FILE_BYTES:
            raise UserError(f"{path} is larger than the limit of 1 MB once unpacked; save the one sheet as CSV")
        contents = {}
        for part in parts:
            with archive.open(part) as file:
                contents[part.filename] = file.read(MAX_FILE_BYTES + 1)  # one that understates its size fails its CRC
        units = _units_by_style(contents.get("xl/styles.xml", b"<none/>"))
        for name, content in contents.items():
            is_ods = name == "content.xml"
            for rows, columns in _ods_extents(content) if is_ods else _xlsx_extents(content):
                _check_cells(path, rows, columns)
            copy.writestr(name, _with_units_as_text(_with_errors_as_text(content), units))
    return packed.getvalue()


def _with_errors_as_text(content: bytes) -> bytes:
    content = _XLSX_ERROR.sub(rb'\1"str"\2', content)
    content = _XLSX_NO_RESULT.sub(rb'<c \1 t="str"><v>#FORMULA!</v></c>', content)
    return _ODS_ERROR.sub(lambda cell: _ods_text_cell(cell[0]), content)


def _units_by_style(styles: bytes) -> dict[int, bytes]:
    """The unit that a number format shows, such as 0.00" °F"."""
    root = ElementTree.fromstring(styles)
    codes = {each.get("numFmtId"): each.get("formatCode", "") for each in root.iterfind("{*}numFmts/*")}
    shown = (re.sub(r'["\\]', "", codes.get(each.get("numFmtId"), "")) for each in root.iterfind("{*}cellXfs/*"))
    found = (re.search(rf"[0#l] *({_SHOWN_UNIT}|[CF]) *(;|$)", code) for code in shown)
    return {style: match[1].encode() for style, match in enumerate(found) if match}


def _with_units_as_text(content: bytes, units: dict[int, bytes]) -> bytes:
    def xlsx(cell: re.Match[bytes]) -> bytes:
        unit = units.get(int(cell[2]))
        return b'<c %s t="str"><v>%.15g %s</v>' % (cell[1], float(cell[3]), unit) if unit else cell[0]

    def ods(cell: re.Match[bytes]) -> bytes:
        return _ods_text_cell(cell[0]) + b"<text:p>%s %s</text:p>" % (cell[1], cell[2])

    return _ODS_WITH_UNIT.sub(ods, _XLSX_NUMBER.sub(xlsx, content))


def _ods_text_cell(cell: bytes) -> bytes:
    return b'<table:table-cell office:value-type="string"%s>' % b"".join(re.findall(rb' table:number-\S+"', cell))


def _xlsx_extents(content: bytes) -> Iterator[tuple[int, int]]:
    if places := re.findall(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>""", content):
        letters = max((each for each, _ in places), key=lambda each: (len(each), each))
        columns = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))
        yield max(int(row) for _, row in places), columns


def _ods_extents(content: bytes) -> Iterator[tuple[int, int]]:
    """One short element may stand for a million repeated cells."""
    for table in ElementTree.fromstring(content).iter(_ODS_TABLE + "table"):
        row_number = rows = columns = 0
        for row in table.iter(_ODS_TABLE + "table-row"):
            row_number += int(row.get(_ODS_TABLE + "number-rows-repeated", 1))
            column_number = 0
            for cell in row:
                column_number += int(cell.get(_ODS_TABLE + "number-columns-repeated", 1))
                if len(cell) or any(name.endswith("value-type") for name in cell.attrib):
                    rows, columns = row_number, max(columns, column_number)
        yield rows, columns
