"""Judges readings against a tolerance class."""

import re
from dataclasses import dataclass
from pathlib import Path

from rtdtx.curves.tolerance import Tolerance
from rtdtx_tools.errors import UserError
from rtdtx_tools.files.table import read_columns
from rtdtx_tools.metrology.curves import Element

_READING = re.compile(r"reading|found|shown|indicat|measured|transmitter|device|dut")


@dataclass(frozen=True)
class Check:
    reference_c: float
    reference_ohms: float
    reading_c: float | None
    limit_k: float
    remark: str = ""  # why it fails whatever its error

    @property
    def error_k(self) -> float | None:
        return None if self.reading_c is None else self.reading_c - self.reference_c

    @property
    def passed(self) -> bool:
        return self.error_k is not None and round(abs(self.error_k), 3) <= self.limit_k and not self.remark


@dataclass(frozen=True)
class Judge:
    element: Element
    tolerance: Tolerance
    with_probe: bool  # a probe's class holds only over its range; a decade box has none

    def limit_k(self, celsius: float) -> float:
        return self.tolerance.at(round(1000 * celsius)) / 1000

    def check_range(self, celsius: float, where: str) -> float:
        formula = self.element.formula
        if not formula.low_c - 0.01 <= celsius <= formula.high_c + 0.01:
            raise UserError(
                f"{where} is outside the range of {self.element.name}, {formula.low_c} to {formula.high_c} C"
            )
        return celsius

    def check(self, reference_c: float, reading_c: float | None, fault: str = "") -> Check:
        in_class = self.tolerance.low_mc <= round(1000 * reference_c) <= self.tolerance.high_mc
        remark = fault or ("outside the class's range" if self.with_probe and not in_class else "")
        return Check(reference_c, self.element.ohms(reference_c), reading_c, self.limit_k(reference_c), remark)

    def read_points(self, path: Path) -> list[tuple[float, float | None]]:
        """Each reference in C, with its reading if the file has a column of those."""
        columns = read_columns(path)
        readings = [each for each in columns if _READING.search(each.heading) and each.kind != "ohms"]
        others = [each for each in columns if each not in readings]
        references = [each for each in others if each.kind or "ref" in each.heading] or others
        if len(references) != 1 or len(readings) > 1:
            raise UserError(
                f"{path}, line {columns[0].lines[0]}: give one reference column, and at most one headed 'reading'"
            )
        column = references[0]
        if column.kind == "ohms" or (not column.kind and not self.with_probe):
            celsius = [self.element.celsius(ohms) for ohms in column.ohms()]
        else:
            celsius = column.celsius()
        for (line, text), value in zip(column.cells, celsius, strict=True):
            self.check_range(value, f"{path}, line {line}: {text}")
        found: list[float | None] = [*readings[0].celsius()] if readings else [None] * len(celsius)
        return list(zip(celsius, found, strict=True))
