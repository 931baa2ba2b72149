"""A file of points to verify, with any readings that it has recorded."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import median

from rtdtx_tools.errors import UserError
from rtdtx_tools.files.numbers import to_celsius
from rtdtx_tools.files.readers.headings import OHMS_UNITS, TEMPERATURE_UNITS, Word, meaning, stage_of
from rtdtx_tools.files.readers.layout import (
    Choices,
    Layout,
    Question,
    Role,
    Use,
    check_excluded,
    chosen_tables,
    which_table,
)
from rtdtx_tools.files.readers.reading_roles import NEAR_K, READINGS, ByLine, Roles
from rtdtx_tools.files.readers.table import Document, Table, line_name, read_document
from rtdtx_tools.metrology.verification import AS_FOUND, AS_LEFT, Entry, Judge

ROLES = tuple(role for role in Role if role != Role.W)


def read_entries(path: Path, judge: Judge, choices: Choices) -> tuple[list[Entry], Layout]:
    """Raises a Question wherever another reading of the file could change the verdict."""
    document = read_document(path, choices.exclude)
    check_excluded(document, choices)
    layout = Layout()
    try:
        tables = _tables(document, choices)
        entries = [
            entry
            for table in tables
            for entry in _Reader(document, table, layout.add(table, choices), judge, choices).entries()
        ]
    except Question as question:
        question.layout = layout
        raise
    _refuse_stray_readings(document, choices)
    layout.leave_out_rest(document)
    return sorted(entries, key=lambda entry: entry.stage == AS_LEFT), layout


def _refuse_stray_readings(document: Document, choices: Choices) -> None:
    is_unheaded = not any(column.title for table in document.tables for column in table.columns)
    for sheet, row in document.outside:
        word = meaning(row.filled[0]).word
        is_result = word == Word.READING or (word in (Word.DEVICE, Word.MEASURED) and len(row.numeric) > 1)
        is_result = is_result or (is_unheaded and word in (Word.ACTUAL, Word.MEASURED, Word.DEVIATION, Word.CORRECTION))
        if is_result and row.numeric and row.line not in choices.exclude and choices.table.lower() in ("", "all"):
            raise UserError(
                f"{document.path}, {line_name(sheet)} {row.line}: {row.text[:60]!r} looks like readings, but is in "
                f"no table; move it into one, or add --exclude {row.line}"
            )


def _tables(document: Document, choices: Choices) -> list[Table]:
    tables = [part for table in document.tables for part in _by_stage(table)]
    chosen = chosen_tables(document, tables, choices)
    candidates = [table for table in chosen if _may_hold_points(table)] or chosen
    is_pair = sorted(table.stage for table in candidates) == [AS_FOUND, AS_LEFT]
    if len(candidates) > 1 and not is_pair and choices.table.lower() != "all":
        raise which_table(document, tables, candidates)
    return candidates


def _by_stage(table: Table) -> list[Table]:
    """A column may say of each row whether it is as found or as left."""
    for column in (column for column in table.columns if not column.has_numbers):
        stages = [stage_of(text) if text else None for _, text in column.cells]
        for at in range(1, len(stages)):
            stages[at] = stages[at - 1] if stages[at] is None else stages[at]
        if all(stages):
            return table.split_by([f"as {stage}" for stage in stages])
    return [table]


def _may_hold_points(table: Table) -> bool:
    return any(each.has_numbers and each.meaning.word not in (Word.ASIDE, Word.UNCERTAINTY) for each in table.columns)


class _Reader(Roles):
    """Turns the columns into points, and lets none be left out that could change the verdict."""

    def entries(self) -> list[Entry]:
        self._refuse_readings_in_rows()
        self.settle()
        entries = list(self._series())
        for use in self._with(Role.DEVIATION, Role.CORRECTION):
            self._check_deviation(use, entries)
        for use in self._open():
            self._check_harmless(use, entries)
        self._check_left_out(entries)
        return entries

    def _refuse_readings_in_rows(self) -> None:
        """One column of numbers, of which a label calls one a reading, is no list of points."""
        columns = self._table.columns
        if sum(column.has_numbers for column in columns) > 1 or any(column.title for column in columns):
            return
        for column in columns:
            for line, text in column.cells:
                if meaning(text).word in (Word.READING, Word.DEVICE):
                    raise UserError(
                        f"{column.where(line)}: {text[:40]!r} names a reading among the points; "
                        f"put the headings above the columns, or add --exclude {line}"
                    )

    def _beside(self, reading: Use, candidates: list[Use]) -> list[Use]:
        """Those that belong to this reading: by their stage, else by their place."""
        stage = self._stage(reading)
        readings = self._results()
        if any(map(self._stage, candidates)) and stage:
            same = [use for use in candidates if self._stage(use) == stage]
            return same or [use for use in candidates if not self._stage(use)]
        if len(candidates) == len(readings) > 1:
            mixed = [use in readings for use in self._uses if use in readings or use in candidates]
            if all(first != second for first, second in zip(mixed, mixed[1:], strict=False)):
                return [candidates[readings.index(reading)]]
        return candidates

    def _results(self) -> list[Use]:
        """The readings, and the deviations of any stage that has none."""
        readings = self._with(*READINGS)
        stages = {self._stage(use) for use in readings}
        deviations = self._with(Role.DEVIATION, Role.CORRECTION)
        if readings:
            deviations = [use for use in deviations if self._stage(use) not in stages | {""} and "" not in stages]
        return [use for use in self._uses if use in readings or use in deviations]

    def _series(self) -> Iterator[Entry]:
        results = self._results()
        stages = {self._stage(use) for use in results}
        deviations = [use for use in results if use.role not in READINGS]
        for use in deviations:
            said = use.column.meaning
            has_standard = any(each.column.meaning.word == Word.STANDARD for each in self._with(Role.REFERENCE))
            is_usual = use.role == Role.DEVIATION and has_standard
            if not (is_usual or use.is_chosen or said.names_device or said.stage):
                why = "may be the instrument's, or that of the standard or the bath"
                raise use.question(why, use.role or Role.DEVIATION, Role.REFERENCE_CORRECTION, Role.NONE)
            twins = [each for each in deviations if self._stage(each) == self._stage(use)]
            if len(twins) > 1 and not use.is_chosen:
                raise use.question("is one of several deviations", use.role or Role.DEVIATION, Role.NONE)
        complete = set(self._table.columns[0].lines)
        series: list[Use | None] = [*results] or [None]
        for result in series:
            reference = self._reference_of(result)
            may_be_partial = result is not None and len(stages) > 1
            references = self._celsius(reference, whole=not may_be_partial)
            for use in self._with(Role.REFERENCE_CORRECTION):
                corrections = self._differences(use, reference, whole=True)
                references = {line: value + corrections[line] for line, value in references.items()}
            readings = self._readings(result, reference, references, not may_be_partial) if result else {}
            uncertainties = self._uncertainties(result, reference, references)
            texts = dict(reference.column.cells)
            for line in readings if result else references:
                where = reference.column.where(line)
                if line not in references:
                    raise UserError(f"{where}: the reference is missing; fill it in, or add --exclude {line}")
                self._judge.check_range(references[line], f"{where}: {texts[line]}")
                stage = (self._stage(result) if result else "") or self._table.stage or AS_FOUND
                unit = result.unit if result and result.unit == "F" else reference.unit
                yield Entry(references[line], readings.get(line), stage, uncertainties.get(line), line, unit)
                complete.discard(line)
        for line in sorted(complete):
            where = self._table.columns[0].where(line)
            raise UserError(f"{where}: a value is missing; fill it in, or add --exclude {line}")

    def _reference_of(self, result: Use | None) -> Use:
        references = self._with(Role.REFERENCE)
        found = self._beside(result, references) if result else references
        if len(found) == 1:
            return found[0]
        open_one = next((use for use in references if not use.is_chosen), references[0])
        other = next((use for use in references if use is not open_one), result or open_one)
        why = f"and {other.column} could both be the reference"
        raise open_one.question(why, Role.REFERENCE, Role.NOMINAL, Role.READING, Role.NONE)

    def _readings(self, result: Use, reference: Use, references: ByLine, whole: bool) -> ByLine:
        if result.role in READINGS:
            return self._celsius(result, whole)
        if result.unit in ("%", "mA"):
            raise result.question(f"is in {result.unit}, and there is no reading to judge in its place", Role.NONE)
        sign = 1 if result.role == Role.DEVIATION else -1
        result.remark = f"reading = reference {'+' if sign > 0 else '-'} this"
        changes = self._differences(result, reference, whole)
        return {line: references.get(line, 0) + sign * change for line, change in changes.items()}

    def _differences(self, use: Use, reference: Use, whole: bool = False) -> ByLine:
        """In kelvin."""
        in_fahrenheit = any(each.unit == "F" for each in self._with(*READINGS) or [reference])
        use.unit = use.unit or ("ohm" if use.column.meaning.kind == "ohms" else "F" if in_fahrenheit else "K")
        column = use.column if whole else use.column.given() if use in self._results() else use.column.readable()
        changes = dict(zip(column.lines, column.differences(use.unit), strict=True))
        if use.unit not in OHMS_UNITS:
            return changes
        at = self._celsius(reference)
        return {line: each / self._judge.element.ohms_per_k(at.get(line, 0)) for line, each in changes.items()}

    def _uncertainties(self, result: Use | None, reference: Use, references: ByLine) -> ByLine:
        uses = self._with(Role.UNCERTAINTY)
        found: ByLine = {}
        for use in self._beside(result, uses) if result else uses:
            if use.unit in ("%", "mA"):
                use.leave_out(f"in {use.unit}")
                continue
            factor = use.column.meaning.to_expanded
            use.remark = "doubled, for k = 2" if factor > 1 else use.remark
            for line, value in self._differences(use, reference).items():
                found[line] = max(found.get(line, 0), factor * abs(value))
        return found

    def _check_deviation(self, use: Use, entries: list[Entry]) -> None:
        """One that is not the reading's own error tells of something that the other columns do not."""
        if use in self._results():
            return
        if use.unit in ("%", "mA"):
            use.leave_out(f"in {use.unit}")
        elif self._is_error(use, entries):
            use.remark = "agrees with the readings"
        elif use.is_chosen:
            raise use.question("is not the difference of reading and reference", Role.REFERENCE_CORRECTION, Role.NONE)
        else:
            self._check_harmless(use, entries)

    def _is_error(self, use: Use, entries: list[Entry]) -> bool:
        reference = self._with(Role.REFERENCE)[0]
        sizes = self._differences(replace(use), reference)
        steps = [each.column.resolution() for each in (use, *self._results())]
        step_k = min(max(steps[0] * (0.001 if use.unit == "mK" else 1), *steps[1:], 0.001), 0.05) + 1e-9
        for stage in {self._stage(use)} - {""} or {entry.stage for entry in entries}:
            errors = {
                e.line: e.reading_c - e.reference_c for e in entries if e.stage == stage and e.reading_c is not None
            }
            if errors and all(line in errors and abs(abs(errors[line]) - abs(sizes[line])) <= step_k for line in sizes):
                return True
        return False

    def _check_harmless(self, use: Use, entries: list[Entry]) -> None:
        """Leave the column out if no role that it might have would change the verdict; else ask."""
        word = use.column.meaning.word
        references = {entry.line: entry.reference_c for entry in entries}
        reference = self._with(Role.REFERENCE)[0]
        units = (use.unit,) if use.unit in TEMPERATURE_UNITS else (*TEMPERATURE_UNITS, "ohm")
        is_difference = word in (Word.DEVIATION, Word.CORRECTION, Word.OF_STANDARD)
        if word == Word.UNKNOWN and not use.unit and self._is_error(use, entries):
            return use.leave_out("not known; it equals the error")
        if not is_difference and use.unit not in ("%", "mA"):
            if word != Word.UNKNOWN or min(self._distance(use, unit, references) for unit in units) < NEAR_K:
                why = "may be the standard's temperature, or the instrument's reading"
                raise use.question(why, Role.REFERENCE, Role.READING, Role.AS_LEFT, Role.NONE)
        if use.unit in ("%", "mA"):
            if self._results():
                return use.leave_out(f"in {use.unit}")
            raise use.question(f"is in {use.unit}, and only temperatures and ohms can be judged", Role.NONE)
        sizes = self._differences(replace(use), reference)
        size = median(map(abs, sizes.values()))
        is_count = use.column.resolution() >= 1 and size > NEAR_K
        if not (is_difference or use.column.kind) and (is_count or size > self._judge.element.formula.high_c + 100):
            return use.leave_out("not known; too far from the points to be a reading or a deviation")
        if not is_difference and (use.column.kind or size > NEAR_K or not self._results()):
            raise use.question("has no known role", Role.READING, Role.AS_LEFT, Role.DEVIATION, Role.NONE)
        if all(self._stands(entry, abs(sizes.get(entry.line, 0))) for entry in entries):
            return use.leave_out("its role is not sure, but it is too small to change a result")
        why = "is not the difference of reading and reference" if self._results() else "has no sure role"
        answers = (
            (Role.REFERENCE_CORRECTION, Role.NONE)
            if is_difference
            else (Role.UNCERTAINTY, Role.REFERENCE_CORRECTION, Role.NONE)
        )
        raise use.question(f"{why}, and could change the verdict", *answers)

    def _check_left_out(self, entries: list[Entry]) -> None:
        """Whatever its heading seemed to say, a column that follows the points up and down is a thermometer."""
        references = [entry.reference_c for entry in entries]
        is_wide = max(references) - min(references) >= 3 * NEAR_K
        for use in self._with(Role.NONE):
            said, column = use.column.meaning, use.column.readable()
            if said.word != Word.ASIDE or said.is_bound or use.is_chosen or use.unit in ("%", "mA"):
                continue
            try:
                values = dict(zip(column.lines, column.values(), strict=True))
            except UserError:
                continue
            unit = use.unit if use.unit in TEMPERATURE_UNITS else self._with(Role.REFERENCE)[0].unit
            gaps = [(e, abs(to_celsius(values[e.line], unit) - e.reference_c)) for e in entries if e.line in values]
            if not any(gap_k for _, gap_k in gaps) or 2 * sum(gap_k < NEAR_K for _, gap_k in gaps) <= len(entries):
                continue
            # Points close together are near many a column by chance, so there the heading must name one too.
            is_named = said.names_standard or said.names_device or said.names_reading
            if is_wide or (is_named and not all(self._stands(*each) for each in gaps)):
                raise use.question("follows the points like a reading", Role.READING, Role.REFERENCE, Role.NONE)

    def _stands(self, entry: Entry, shift_k: float) -> bool:
        if entry.reading_c is None:
            return not shift_k
        readings = (entry.reading_c - shift_k, entry.reading_c, entry.reading_c + shift_k, entry.reference_c + shift_k)
        results = [abs(each - entry.reference_c) <= self._judge.limit_k(entry.reference_c) + 1e-9 for each in readings]
        return all(results) or not any(results[:3])
