"""The readers that release 1.0.0 offered to programs: no choices, and no account of the file."""

from pathlib import Path

from rtdtx_tools.files.readers import certificate, constants
from rtdtx_tools.files.readers.layout import Choices, Layout
from rtdtx_tools.files.readers.readings import read_entries
from rtdtx_tools.files.readers.table import read_document
from rtdtx_tools.metrology import verification
from rtdtx_tools.metrology.fitting import Point


def read_constants(path: Path) -> dict[str, str]:
    """The coefficients as text, if the file gives those."""
    return {name: each.text for name, each in constants.read_constants(read_document(path)).by_name.items()}


def read_points(path: Path) -> list[Point]:
    return certificate.read_points(read_document(path), Choices(), Layout()).points


class Judge(verification.Judge):
    def read_points(self, path: Path) -> list[tuple[float, float | None]]:
        """Each reference in C, with its reading if the file has those."""
        return [(each.reference_c, each.reading_c) for each in read_entries(path, self, Choices())[0]]
