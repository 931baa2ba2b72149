"""A file of points to verify, with any readings that it has recorded.

Whatever is not sure is tried the other way: a column in its other roles, a stray line as a point, labels as stages or
probes. If the verdict on any point could change, that is a question.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from statistics import median

from rtdtx_tools.errors import UserError
from rtdtx_tools.files import saved_answers
from rtdtx_tools.files.numbers import to_celsius
from rtdtx_tools.files.readers import probes
from rtdtx_tools.files.readers.headings import TEMPERATURE_UNITS, Word, are_stages, meaning, says_one_sigma, stage_of
from rtdtx_tools.files.readers.layout import (
    Choices,
    Layout,
    Question,
    Role,
    Use,
    check_excluded,
    check_visible,
    chosen_tables,
    which_table,
)
from rtdtx_tools.files.readers.reading_roles import NEAR_K, READINGS, ByLine
from rtdtx_tools.files.readers.reading_series import DIFFERENCES, Series
from rtdtx_tools.files.readers.sheets import Row
from rtdtx_tools.files.readers.table import Document, Table, line_name, read_document
from rtdtx_tools.metrology.verification import AS_FOUND, AS_LEFT, SAME_POINT_K, Entry, Judge

ROLES = tuple(role for role in Role if role != Role.W)
_LONE_NUMBER = re.compile(r"(?<![\w.,:/±-])(?<!± )-?\d+(?:[.,]\d+)?(?![.,:/-]?\d| ?(?:%|(?:s|min|mA|mm)\b))")
_DECIMAL_IN_TEXT = r"(?<![\w.,:/±-])(?<!± )-?\d+[.,]\d+(?![.,:/-]?\d| ?(?:%|(?:m?K|s|min|mA|mm)\b))"
_NO_POINT = re.compile(r"(?i)(mean|average|avg|mittel(wert)?|moyenne|total|summe|(\w+ )?range|\w*bereich|plage)\W*")
_MEASURES = (Word.DEVICE, Word.ACTUAL, Word.MEASURED, Word.DEVIATION, Word.CORRECTION)
_Change = Callable[[Entry, float], Entry]


def read_entries(path: Path, judge: Judge, choices: Choices) -> tuple[list[Entry], Layout]:
    """Raises a Question wherever another reading of the file could change the verdict."""
    document = read_document(path, choices.exclude)
    check_excluded(document, choices)
    with Layout().shown_with_questions() as layout:
        choices = saved_answers.recall(document, "bath" if judge.with_probe else "box", choices, layout)
        document = probes.one_probe(document, choices, layout)
        entries = []
        for table, stage in _tables(document, choices):
            entries += _Reader(document, table, layout.add(table, choices), judge, choices).entries(stage)
    if layout.has_several_probes and layout.tables[1:] and any(entry.stage == AS_LEFT for entry in entries):
        raise UserError(f"{path}: one probe's as left cannot stand for another's; choose one with --probe-serial")
    layout.leave_out_rest(document)
    return sorted(entries, key=lambda entry: entry.stage == AS_LEFT), layout


def _tables(document: Document, choices: Choices) -> list[tuple[Table, str]]:
    """Each with its stage, where that is sure."""
    chosen, wanted = chosen_tables(document, document.tables, choices), choices.table.lower()
    found = [table for table in chosen if _may_hold_points(table)] or chosen
    stages = sorted(table.stage for table in found)
    if not wanted and any(table.is_hidden for table in found):
        raise which_table(document, document.tables, found)
    is_staged = are_stages(table.name for table in found) and not probes.titles_differ(document, found)
    if found[1:] and wanted not in ("all", "stages") and not (is_staged and stages == [AS_FOUND, AS_LEFT]):
        raise which_table(document, document.tables, found, *["stages"] * (AS_LEFT in stages))
    return [(table, table.stage if is_staged or wanted == "stages" else "") for table in found]


def _may_hold_points(table: Table) -> bool:
    said = [column.meaning for column in table.columns if column.has_numbers]
    if table.is_hidden and all(each.word == Word.UNKNOWN for each in said):
        return False  # a form's own lists
    return not all(each.is_aside for each in said)


def _as_reading(entry: Entry, celsius: float) -> Entry:
    return replace(entry, reading_c=celsius)


def _as_reference(entry: Entry, celsius: float) -> Entry:
    return replace(entry, reference_c=celsius)


def _as_uncertainty(entry: Entry, size_k: float) -> Entry:
    return replace(entry, uncertainty_k=max(abs(size_k), entry.uncertainty_k or 0))


_SHIFTS: tuple[_Change, ...] = (
    lambda entry, size_k: _as_reference(entry, entry.reference_c + size_k),
    lambda entry, size_k: _as_reference(entry, entry.reference_c - size_k),
)


class _Reader(Series):
    def entries(self, stage: str) -> list[Entry]:
        self.settle()
        by_line = self._stages_of_rows()
        entries = [replace(e, stage=e.stage or by_line.get(e.line) or stage or AS_FOUND) for e in self._series()]
        check_visible(self._table, self._results() + self._with(Role.REFERENCE, Role.STAGE), self._choices)
        for use in (use for use in self._uses if not use.is_chosen or use.role in DIFFERENCES):
            if use.role in (None, Role.NONE):
                self._try_labels(use, entries)
                self._try_remarks(use, entries)
            if use.column.has_numbers and use.role != Role.STAGE and use not in self._results():
                self._try_column(use, entries)
        self._try_repeats(entries)
        for use in self._results():
            self._try_unit(use, entries)
        for use in self._uses if self._judge.guard_band else ():
            self._try_uncertainty(use, entries)
        passed_over = {*self._choices.exclude, *(row.line for sheet in self._document.sheets for row in sheet.comments)}
        for sheet, row in self._document.outside:
            if row.line not in passed_over and (why := self._doubt_about(sheet, row, entries)):
                where = f"{self._document.path}, {line_name(sheet)} {row.line}"
                raise Question(f"{where}: {row.text[:60]!r} {why}", "exclude", [str(row.line)])
        return entries

    def _try_repeats(self, entries: list[Entry]) -> None:
        """An as-left reading that has an as-found one in its own row may be another probe's."""
        found = {each.line for each in entries if each.stage == AS_FOUND}
        left = [each for each in entries if each.stage == AS_LEFT]
        is_one_probe = any(use.is_chosen and use.role == Role.NONE for use in self._uses)
        for entry in entries if not is_one_probe else ():
            near = [each.line for each in left if abs(each.reference_c - entry.reference_c) <= SAME_POINT_K]
            if near and entry.line not in near and found.issuperset(near) and not self._passes(entry):
                why = f"it failed as found, and the as-left reading on line {near[0]} may be of another point or probe"
                where = self._table.columns[0].where(entry.line)
                raise Question(f"{where}: {why}", "exclude", [str(near[0]), str(entry.line)])

    def _try_unit(self, use: Use, entries: list[Entry]) -> None:
        """Errors that give no unit are taken in the readings' own, but a title may say otherwise."""
        is_guessed = use.role in DIFFERENCES and use.unit == "F" and not (use.column.meaning.unit or use.is_chosen)
        if is_guessed and any(
            re.search(r"(?i)° ?c\b|celsius|kelvin|\bin k\b", row.text) for _, row in self._document.outside
        ):
            larger = {
                e.line: e.reference_c + 1.8 * (e.reading_c - e.reference_c) for e in entries if e.reading_c is not None
            }
            if self._changes(entries, larger, _as_reading):
                raise use.question("gives no unit", f"{use.role}:F", f"{use.role}:K")

    def _stages_of_rows(self) -> dict[int, str]:
        """A remark may hold the same words, so those never count unless the user says so."""
        for use in self._uses:
            column = use.column
            is_whole = not (use.is_chosen or column.has_numbers) and are_stages(column.labels)
            is_filled = all(text for _, text in column.cells) and column.meaning.word != Word.ASIDE
            if use.role == Role.STAGE or (is_whole and (is_filled or column.heading in ("stage", "state", "status"))):
                use.role, use.remark = Role.STAGE, ""
                return dict(zip(column.lines, map(stage_of, column.labels), strict=True))
        return {}

    def _passes(self, entry: Entry) -> bool:
        """Here a guard band does without an uncertainty, since a column may yet give one."""
        return self._judge.check_entry(replace(entry, uncertainty_k=entry.uncertainty_k or 1e-9)).passed

    def _changes(self, entries: list[Entry], values: ByLine, *changes: _Change) -> bool:
        """Whether any of these uses of the values gives another result; or another point, if it is yet to measure."""
        pairs = ((e, change(e, values[e.line])) for change in changes for e in entries if e.line in values)
        return any(
            (new.reference_c, new.reading_c) != (old.reference_c, None)
            if old.reading_c is None
            else self._passes(new) != self._passes(old)
            for old, new in pairs
        )

    def _try_labels(self, use: Use, entries: list[Entry]) -> None:
        """They may part the rows into stages or probes, which matters once a point has failed."""
        column = use.column
        is_list = not column.title and sum(each.has_numbers for each in self._table.columns) == 1
        for line, text in column.cells if is_list else ():
            if meaning(text).word in (Word.READING, Word.DEVICE):
                why = f"{text[:40]!r} names a reading among the points, so put the headings above the columns"
                raise Question(f"{column.where(line)}: {why}", "exclude", [str(line)])
        labels = dict(zip(column.lines, column.labels, strict=True))
        left = {labels[entry.line] for entry in entries if entry.stage == AS_LEFT}
        is_staged = not left and not column.has_numbers and AS_LEFT in map(stage_of, set(labels.values()))
        if is_staged or (left and probes.may_name_probes(column)):
            if any(labels[e.line] not in left and e.reading_c is not None and not self._passes(e) for e in entries):
                why = "may name several probes" if left else "may say which rows are as found and which as left"
                raise use.question(why, Role.PROBE if left else Role.STAGE, Role.NONE)

    def _try_remarks(self, use: Use, entries: list[Entry]) -> None:
        """Where set points stand in for the standard, a number in a row's text may be what the standard read."""
        references = [each for each in self._with(Role.REFERENCE) if each.column.meaning.word == Word.NOMINAL]
        if use.column.has_numbers or not references or references[0].is_chosen:
            return
        texts = dict(use.column.cells)
        for entry in (each for each in entries if each.reading_c is not None):
            for text in re.findall(_DECIMAL_IN_TEXT, texts.get(entry.line, "")):
                celsius = to_celsius(float(text.replace(",", ".")), references[0].unit)
                is_near = abs(celsius - entry.reference_c) < NEAR_K / 2
                if is_near and self._changes([entry], {entry.line: celsius}, _as_reference):
                    why = f"has {text} on line {entry.line}; if the standard read that, give its readings a column"
                    raise use.question(why, Role.NONE)

    def _try_column(self, use: Use, entries: list[Entry]) -> None:
        said, role = use.column.meaning, use.role
        is_difference = role in DIFFERENCES or said.word == Word.OF_STANDARD
        may_be_error = role in DIFFERENCES or (role is None and said.word == Word.UNKNOWN)
        if role == Role.REFERENCE:
            self._try_reference(use, entries)
        elif said.unit in ("%", "mA"):
            if not self._results() and (said.word != Word.ASIDE or said.names_device):
                raise use.question(f"is in {said.unit}, and only temperatures and ohms can be judged", Role.NONE)
        elif may_be_error and self._lines_that_differ(use, entries) == []:
            use.role, use.remark = role or Role.NONE, "agrees with the readings"
        else:
            if (
                (role is None and not is_difference)
                or not use.is_sure
                or (said.word == Word.ASIDE and not said.is_bound)
            ):
                self._try_thermometer(use, entries)
            if role is None or role in DIFFERENCES:
                self._try_difference(use, entries, is_difference)
                use.leave_out("its role is not sure, but none would change a result")

    def _try_reference(self, use: Use, entries: list[Entry]) -> None:
        """Unless it is surely the standard's, it must lie near the readings, and no nominal may give another result."""
        said, answers = use.column.meaning, (Role.REFERENCE, Role.NOMINAL, *READINGS, Role.NONE)
        if said.is_sure and said.word == Word.STANDARD:
            return
        errors_k = [abs(each.reading_c - each.reference_c) for each in entries if each.reading_c is not None]
        if errors_k and min(errors_k) > NEAR_K and said.word != Word.NOMINAL:
            raise use.question("lies far from the readings, so it may not be the reference", *answers)
        for other in self._with(Role.NOMINAL) if use.remark or not use.is_sure else ():
            if self._changes(entries, self._loosely(other, other.unit or use.unit), _as_reference):
                raise use.question(f"or {other.column} may be the reference", *answers)

    def _try_thermometer(self, use: Use, entries: list[Entry]) -> None:
        said, references = use.column.meaning, {entry.line: entry.reference_c for entry in entries}
        is_named = said.names_standard or said.names_device or said.names_reading
        is_count = use.column.resolution() >= 1
        units = [said.unit] if said.unit else [self._with(Role.REFERENCE, *READINGS)[0].unit, *TEMPERATURE_UNITS, "ohm"]
        values = self._loosely(use, min(units, key=lambda unit: self._distance(use, unit, references) > NEAR_K))
        gaps = [value - references[line] for line, value in values.items() if line in references] or [0]
        near = sum(abs(gap) < NEAR_K for gap in gaps)
        if use.role is None:  # one that is far off may be a reading that fails
            follows = near or is_named or not self._results() or (max(gaps) - min(gaps) < NEAR_K and not is_count)
        else:  # points close together are near many a column by chance, so there the heading must name one too
            is_wide = max(references.values()) - min(references.values()) >= 3 * NEAR_K
            follows = 2 * near > len(gaps) and (is_wide or is_named) and not use.remark
            follows = follows and not (use.role == Role.NOMINAL and is_count)
        is_damaged = len(values) < len(use.column.given().cells)
        may_be_standard = (
            use.role is None and 2 * near > len(gaps) and any(u.remark for u in self._with(Role.REFERENCE))
        )
        if follows and (is_damaged or may_be_standard or self._changes(entries, values, _as_reading, _as_reference)):
            is_small = max(map(abs, use.column.readable().values())) < NEAR_K
            more = (*DIFFERENCES, Role.REFERENCE_CORRECTION, Role.UNCERTAINTY) if is_small else ()
            why = "follows the points, so it may be the standard or the instrument" if near else "has no sure role"
            raise use.question(why, Role.REFERENCE, *READINGS, Role.NOMINAL, *more, Role.NONE)

    def _try_difference(self, use: Use, entries: list[Entry], is_one: bool) -> None:
        sizes = self._differences(replace(use))
        changes: list[_Change] = [
            *_SHIFTS,
            lambda entry, size_k: _as_reading(entry, entry.reference_c + size_k) if self._passes(entry) else entry,
            _as_uncertainty,
        ]
        is_small = is_one or median(map(abs, sizes.values())) < NEAR_K
        if use.is_chosen and (readings := [each for each in self._with(*READINGS) if not each.is_chosen]):
            raise readings[0].question(f"disagrees with {use.column}; leave it out to judge by that", Role.NONE)
        if is_small and (use.is_chosen or self._changes(entries, sizes, *changes)):
            why = "is not the difference of reading and reference" if is_one and self._results() else "has no sure role"
            if is_one and (lines := self._lines_that_differ(use, entries)) and len(lines) < len(sizes):
                why += f" on line {lines[0]}"
            answers = (
                Role.REFERENCE_CORRECTION,
                Role.UNCERTAINTY,
                *(DIFFERENCES if is_one or not self._results() else ()),
                Role.NONE,
            )
            raise use.question(f"{why}, and could change the verdict", *answers)

    def _lines_that_differ(self, use: Use, entries: list[Entry]) -> list[int] | None:
        """Where the column is not the readings' own error, with either sign. None if there are no readings."""
        sizes = self._differences(replace(use))
        steps = [each.column.resolution() for each in (use, *self._results())]
        step_k = min(max(steps[0] * (0.001 if use.unit == "mK" else 1), *steps[1:], 0.001), 0.05) + 1e-9
        found = []
        for stage in {self._stage(use)} - {""} or {"", *(entry.stage for entry in entries)}:
            its = [each for each in entries if stage in ("", each.stage)]
            errors = {each.line: each.reading_c - each.reference_c for each in its if each.reading_c is not None}
            if errors:
                found.append([n for n in sizes if n not in errors or abs(abs(errors[n]) - abs(sizes[n])) > step_k])
        return min(found, key=len, default=None)

    def _try_uncertainty(self, use: Use, entries: list[Entry]) -> None:
        """It may have k = 1, and an empty cell may mean "as above"."""
        column = use.column
        if (
            column.meaning.word == Word.UNCERTAINTY
            and use.role == Role.NONE
            and column.given().cells
            and not use.is_chosen
        ):
            raise use.question("cannot be read as a temperature, and the guard band may need it", Role.NONE)
        if use.role not in (Role.UNCERTAINTY, Role.STANDARD_UNCERTAINTY):
            return
        sizes = self._differences(use)
        factors = [k for each in self._table.columns if each.heading == "k" for k in each.readable().values()]
        is_plain = use.is_sure and not re.match(r"u\b|(?i:uc)\b", column.title) and min(factors, default=2) > 1.9
        is_plain = is_plain and not any(says_one_sigma(row.text) for _, row in self._document.outside)
        is_stated = use.is_chosen or re.search(r"(?i)k ?=|95|expand|erweit|élargi|σ|sigma", column.title)
        if not (is_plain or is_stated) and self._changes(
            entries, {n: 2 * u for n, u in sizes.items()}, _as_uncertainty
        ):
            raise use.question("may have k = 2 or k = 1", Role.UNCERTAINTY, Role.STANDARD_UNCERTAINTY, Role.NONE)
        largest_k = max(map(abs, sizes.values()), default=0)
        for entry in entries:
            if entry.uncertainty_k is None and self._changes([entry], {entry.line: largest_k}, _as_uncertainty):
                why = f"the uncertainty is missing; fill it in, or add --uncertainty {largest_k:.3g}K"
                raise UserError(f"{column.where(entry.line)}: {why}")

    def _doubt_about(self, sheet: str, row: Row, entries: list[Entry]) -> str:
        """How a line outside the tables could change the verdict: as a value for every point, or as a point."""
        label = re.split(r"[-+±]?\d", " ".join(row.filled))[0].strip(" :")
        word, number = (
            meaning(label).word,
            re.search(r"(?<![\w=])(?<!= )(\d+(?:[.,]\d+)?) ?(mK)?", " ".join(row.filled)),
        )
        size_k = float(number[1].replace(",", ".")) * (0.001 if number[2] else 1) if number else 0
        sizes = dict.fromkeys((each.line for each in entries if each.reading_c is not None), size_k)
        if word == Word.UNCERTAINTY and size_k < NEAR_K and self._changes(entries, sizes, _as_uncertainty):
            return f"may be needed for the guard band; if it is, give --uncertainty {size_k:g}K"
        if word in (Word.OF_STANDARD, Word.CORRECTION) and size_k < NEAR_K and self._changes(entries, sizes, *_SHIFTS):
            return "may have to be added to the references; if so, give it a column"
        if self._may_fail(label, sheet, row, entries):
            return "may be a point, but is in no table; if it is one, move it there or give it another label"
        return ""

    def _may_fail(self, label: str, sheet: str, row: Row, entries: list[Entry]) -> bool:
        said, reference = meaning(label), (self._with(Role.REFERENCE) or self._results())[0]
        is_ours = sheet == self._table.sheet
        is_aside = said.is_aside and not re.match(r"(?i)note|remar|comment|bemerk", label)
        is_summary = _NO_POINT.fullmatch(label)  # it cannot fail where every point passes
        if is_aside or (is_summary and not all(map(self._passes, entries))) or (self._choices.table and not is_ours):
            return False
        is_below = is_ours and (row.line > reference.column.lines[0] or reference.column.at < 0)
        cells = enumerate(row.cells) if is_below else ((at, row.cells[at]) for at in row.numeric)
        found = [(at, text) for at, cell in cells for text in _LONE_NUMBER.findall(cell)]
        places = {at for at, text in found if is_below and not is_summary and len(row.cells[at]) < len(text) + 5}
        is_reading = any(use.column.at in places for use in self._results())
        is_series = said.word == Word.READING or (said.word in _MEASURES and not reference.column.title)
        if (is_reading and reference.column.at in places) or (is_series and row.numeric):
            return True
        points = [each.reference_c for each in entries[:100]] if is_below and (is_reading or said.names_reading) else []
        for _, text in found[:20]:
            value = to_celsius(float(text.replace(",", ".")), reference.unit)
            near = [point for point in points if abs(point - value) < NEAR_K]
            if re.search("[.,]", text) and near and not any(self._passes(Entry(point, value)) for point in near[-1:]):
                return said.word != Word.DEVIATION
            points.append(value)
        return False
