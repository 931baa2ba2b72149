"""What earlier releases offered to programs, and the readers no longer use."""

from pathlib import Path

from rtdtx_tools.errors import UserError
from rtdtx_tools.files.readers import certificate, constants, point_values, workbook
from rtdtx_tools.files.readers.layout import Choices, Layout, Use
from rtdtx_tools.files.readers.readings import read_entries
from rtdtx_tools.files.readers.table import Column, read_document
from rtdtx_tools.metrology import verification
from rtdtx_tools.metrology.fitting import Point


def read_constants(path: Path) -> dict[str, str]:
    """The coefficients as text, if the file gives those."""
    return {name: each.text for name, each in constants.read_constants(read_document(path)).by_name.items()}


def read_points(path: Path) -> list[Point]:
    return certificate.read_points(read_document(path), Choices(), Layout()).points


def read_columns(path: Path) -> list[Column]:
    """Those of a file that holds one table."""
    document = read_document(path)
    tables = document.tables
    if document.problem:
        raise document.problem
    if not tables:
        raise UserError(f"{path} has no rows of numbers")
    if len(tables) > 1:
        raise UserError(f"{path} holds more than one table: {'; '.join(map(str, tables))}")
    return tables[0].columns


def read_sheets(path: Path, data: bytes) -> list[tuple[str, list[list[str]]]]:
    return [(grid.name, grid.rows) for grid in workbook.read_grids(path, data)]


def is_like(use: Use, resistance: Use) -> bool:
    """Near it, or in proportion to it as another probe's resistance would be."""
    column = use.column.readable()
    if column.kind == "temperature" or len(column.cells) < 2 or column.lines != resistance.column.lines:
        return column.kind != "temperature" and point_values.is_near(use, resistance)
    ratios = [ours / theirs for ours, theirs in zip(column.values(), resistance.column.values(), strict=True) if theirs]
    return min(column.values()) > 5 and max(ratios) < 1.03 * min(ratios)


def is_same_temperature(first: Column, second: Column) -> bool:
    step_k = first.resolution() + second.resolution()
    return all(abs(a - b) <= min(step_k, 0.1) + 1e-9 for a, b in zip(first.celsius(), second.celsius(), strict=True))


class Judge(verification.Judge):
    def read_points(self, path: Path) -> list[tuple[float, float | None]]:
        """Each reference in C, with its reading if the file has those."""
        return [(each.reference_c, each.reading_c) for each in read_entries(path, self, Choices())[0]]
