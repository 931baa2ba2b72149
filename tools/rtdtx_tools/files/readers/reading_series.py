"""Turns a record's columns into points, once their roles are proposed."""

import re
from collections.abc import Iterator

from rtdtx_tools.errors import UserError
from rtdtx_tools.files.numbers import degrees_per_kelvin
from rtdtx_tools.files.readers.headings import OHMS_UNITS, Word
from rtdtx_tools.files.readers.layout import Role, Use
from rtdtx_tools.files.readers.reading_roles import READINGS, ByLine, Roles
from rtdtx_tools.metrology.verification import Entry

DIFFERENCES = (Role.DEVIATION, Role.CORRECTION)


class Series(Roles):
    def _beside(self, reading: Use | None, candidates: list[Use]) -> list[Use]:
        """Those that belong to this reading: by their stage, else by their place."""
        readings = self._results()
        if reading and any(map(self._stage, candidates)) and (stage := self._stage(reading)):
            same = [use for use in candidates if self._stage(use) == stage]
            return same or [use for use in candidates if not self._stage(use)]
        if reading and len(candidates) == len(readings) > 1:
            mixed = [use in readings for use in self._uses if use in readings or use in candidates]
            if all(first != second for first, second in zip(mixed, mixed[1:], strict=False)):
                return [candidates[readings.index(reading)]]
        return candidates

    def _results(self) -> list[Use]:
        """The readings, and the deviations of any stage that has none."""
        readings, deviations = self._with(*READINGS), self._with(*DIFFERENCES)
        stages = {self._stage(use) for use in readings}
        if readings:
            deviations = [use for use in deviations if self._stage(use) not in stages | {""} and "" not in stages]
        return [use for use in self._uses if use in readings or use in deviations]

    def _series(self) -> Iterator[Entry]:
        results = self._results()
        has_standard = any(use.column.meaning.word == Word.STANDARD for use in self._with(Role.REFERENCE))
        for use in (use for use in results if use.role in DIFFERENCES and not use.is_chosen):
            is_its_own = (
                use.column.meaning.names_device or self._stage(use) or use.role == Role.DEVIATION and has_standard
            )
            if not (is_its_own and use.is_sure) or [*map(self._stage, results)].count(self._stage(use)) > 1:
                for first in self._open(Word.ACTUAL, Word.MEASURED):
                    raise first.question("may be the standard's, or the instrument's", Role.REFERENCE, *READINGS)
                why = "may be the instrument's, or that of the standard or the bath"
                raise use.question(why, *DIFFERENCES, Role.REFERENCE_CORRECTION, *READINGS, Role.NONE)
        is_whole = len(set(map(self._stage, results))) <= 1
        unread = set(self._table.columns[0].lines)
        series: list[Use | None] = [*results] or [None]
        for result in series:
            reference, references = self._references(result, is_whole)
            readings = self._readings(result, references, is_whole) if result else {}
            uncertainties = self._uncertainties(result)
            texts = dict(reference.column.cells)
            for line in readings if result else references:
                where = reference.column.where(line)
                if line not in references:
                    raise UserError(f"{where}: the reference is missing; fill it in, or add --exclude {line}")
                self._judge.check_range(references[line], f"{where}: {texts[line]}")
                stage, unit = (
                    self._stage(result) if result else "",
                    "F" if result and result.unit == "F" else reference.unit,
                )
                yield Entry(references[line], readings.get(line), stage, uncertainties.get(line), line, unit)
                unread.discard(line)
        for line in sorted(unread):
            raise UserError(
                f"{self._table.columns[0].where(line)}: a value is missing; fill it in, or add --exclude {line}"
            )

    def _references(self, result: Use | None, whole: bool) -> tuple[Use, ByLine]:
        references = self._with(Role.REFERENCE)
        found = self._beside(result, references) if references else self._with(*READINGS)
        if len(found) != 1:
            first = next((use for use in references if not use.is_chosen), references[0])
            other = next((use for use in references if use is not first), result or first)
            why = f"and {other.column} could both be the reference"
            raise first.question(why, Role.REFERENCE, Role.NOMINAL, *READINGS, Role.NONE)
        values = self._celsius(found[0], whole)
        for use in self._with(Role.REFERENCE_CORRECTION, *([] if references else DIFFERENCES)):
            sign, changes = -1 if use.role == Role.DEVIATION else 1, self._differences(use, whole=True)
            values = {line: value + sign * changes[line] for line, value in values.items()}
        return found[0], values

    def _readings(self, result: Use, references: ByLine, whole: bool) -> ByLine:
        if result.role in READINGS:
            return self._celsius(result, whole)
        sign = 1 if result.role == Role.DEVIATION else -1
        result.remark = f"reading = reference {'+' if sign > 0 else '-'} this"
        return {line: references.get(line, 0) + sign * each for line, each in self._differences(result, whole).items()}

    def _differences(self, use: Use, whole: bool = False) -> ByLine:
        """In kelvin."""
        if use.unit in ("%", "mA"):
            raise use.question(f"is in {use.unit}, and only temperatures and ohms can be judged", Role.NONE)
        in_fahrenheit = any(each.unit == "F" for each in self._with(*READINGS) or self._with(Role.REFERENCE))
        use.unit = use.unit or ("ohm" if use.column.meaning.kind == "ohms" else "F" if in_fahrenheit else "K")
        column = use.column if whole else use.column.given() if use in self._results() else use.column.readable()
        changes = dict(zip(column.lines, column.differences(use.unit), strict=True))
        if use.unit not in OHMS_UNITS:
            return changes
        at = self._celsius((self._with(Role.REFERENCE) or self._with(*READINGS))[0])
        return {line: each / self._judge.element.ohms_per_k(at.get(line, 0)) for line, each in changes.items()}

    def _uncertainties(self, result: Use | None) -> ByLine:
        found: ByLine = {}
        for use in self._beside(result, self._with(Role.UNCERTAINTY, Role.STANDARD_UNCERTAINTY)):
            factor = 2 if use.role == Role.STANDARD_UNCERTAINTY else use.column.meaning.to_expanded
            use.remark = "doubled, for k = 2" if factor > 1 else use.remark
            for line, value in self._differences(use).items():
                found[line] = max(found.get(line, 0), factor * abs(value))
        for use in self._with(Role.REFERENCE, *READINGS):  # such as 150.95 ± 0.02
            for line, text in use.column.cells:
                if own := re.search(r"\d.*(?:±|\+/-) ?(\d*[.,]?\d+)$", text):
                    per_k = self._judge.element.ohms_per_k(0) if use.unit == "ohm" else degrees_per_kelvin(use.unit)
                    found[line] = max(found.get(line, 0), float(own[1].replace(",", ".")) / per_k)
        return found
