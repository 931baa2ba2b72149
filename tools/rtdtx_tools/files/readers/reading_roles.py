"""Which column of a record is the standard and which the instrument under test, and in what unit."""

import re
from dataclasses import replace

from rtdtx_tools.errors import UserError
from rtdtx_tools.files.numbers import to_celsius
from rtdtx_tools.files.readers.headings import OHMS_UNITS, TEMPERATURE_UNITS, Word, are_stages
from rtdtx_tools.files.readers.layout import Choices, Question, Role, Use, bare_unit, check_aligned
from rtdtx_tools.files.readers.probes import is_named
from rtdtx_tools.files.readers.table import Document, Table
from rtdtx_tools.metrology.verification import AS_FOUND, AS_LEFT, Judge

READINGS = (Role.READING, Role.AS_FOUND, Role.AS_LEFT)
NEAR_K = 10  # a column this close to the reference may be another thermometer
ByLine = dict[int, float]
_STAGE_ROLES = {"": Role.READING, AS_FOUND: Role.AS_FOUND, AS_LEFT: Role.AS_LEFT}
_ROLE_STAGES = {role: stage for stage, role in _STAGE_ROLES.items()}
_BY_WORD = {word: Role[word.name] for word in (Word.UNCERTAINTY, Word.DEVIATION, Word.CORRECTION)}
_LIKE_A_VALUE = re.compile(r"(?!\d+-\w)[#(<>+\d-]")  # but 21-10-002 is a name
_POINTS = (Word.STANDARD, Word.SOURCE, Word.NOMINAL, Word.QUANTITY, Word.ACTUAL)


class Roles:
    """Proposes the roles: first the sure ones, then what only one column is left to be. The rest stay open."""

    def __init__(self, document: Document, table: Table, uses: list[Use], judge: Judge, choices: Choices) -> None:
        self._document = document
        self._table = table
        self._uses = uses
        self._judge = judge
        self._choices = choices

    def settle(self) -> None:
        check_aligned(self._table, self._uses, Role.REFERENCE, Role.READING)
        self._settle_plain()
        self._settle_resistances()
        self._settle_readings()
        self._settle_references()
        self._settle_vague()
        self._fill_reference()
        self._settle_units()

    def _with(self, *roles: Role) -> list[Use]:
        return [use for use in self._uses if use.role in roles]

    def _open(self, *words: Word) -> list[Use]:
        return [use for use in self._uses if use.role is None and (not words or use.column.meaning.word in words)]

    def _stage(self, use: Use) -> str:
        said = use.column.meaning
        return _ROLE_STAGES.get(use.role or Role.NONE, said.stage if said.is_sure or said.names_stage else "")

    def _settle_plain(self) -> None:
        for use in self._with(Role.W):
            raise UserError(f"--column: verify has no use for W; make {use.column} none")
        for use in self._open():
            column, said = use.column, use.column.meaning
            # A column of "open" or "OL" records a failed sensor, and is no invitation to measure.
            is_needed = said.word == Word.READING or (said.word == Word.DEVICE and said.kind)
            is_damaged = said.word != Word.ASIDE and all(_LIKE_A_VALUE.match(text) for _, text in column.given().cells)
            if not column.given().cells or not (column.has_numbers or is_needed or (is_damaged and said.is_sure)):
                use.leave_out("text")
            elif said.word in (Word.ASIDE, Word.RATIO) or said.unit in ("%", "mA"):
                use.leave_out()
            elif column.counts_rows and len(self._uses) > 1 and (column.title or len(column.cells) > 2):
                use.leave_out("row numbers")
            else:
                use.role = _BY_WORD.get(said.word)

    def _settle_resistances(self) -> None:
        """Beside temperatures they say the same again; but what a box applies is its resistance."""
        resistances = [use for use in self._open() if use.column.kind == "ohms"]
        words = {use.column.meaning.word for use in self._open() if use not in resistances}
        has_reading = bool(self._with(*READINGS) or words & {Word.DEVICE, Word.READING})
        is_probes = self._judge.with_probe and bool(self._with(Role.REFERENCE, Role.NOMINAL) or words & {*_POINTS})
        for use in resistances:
            word = use.column.meaning.word
            if word in (Word.DEVICE, Word.READING, Word.MEASURED):
                if has_reading:
                    use.leave_out("the temperature is given")
            elif is_probes and word == Word.STANDARD and Word.STANDARD not in words and not self._with(Role.REFERENCE):
                raise use.question("may give the true temperature, by the sensor's curve", Role.REFERENCE, Role.NONE)
            elif is_probes and (has_reading or word in (Word.STANDARD, Word.NOMINAL)):
                use.leave_out("the temperature is given")
            elif is_probes:
                raise use.question("may be the probe's recorded resistance", Role.READING, Role.NONE)
        for use in self._with(Role.RESISTANCE):
            use.unit = use.unit if use.unit in OHMS_UNITS else "ohm"
            use.role = Role.REFERENCE if not is_probes else Role.NONE if has_reading else Role.READING
        boxes = [use for use in self._open(*_POINTS) if use in resistances]
        if not words & {Word.STANDARD, Word.SOURCE}:
            boxes.sort(key=lambda use: use.column.meaning.word == Word.NOMINAL)
        else:
            boxes = [use for use in boxes if use.column.meaning.word != Word.NOMINAL]
        if boxes and not self._judge.with_probe and not self._with(Role.REFERENCE):
            boxes[0].role, boxes[0].unit = Role.REFERENCE, boxes[0].unit or "ohm"

    def _settle_readings(self) -> None:
        found = self._open(Word.DEVICE, Word.READING)
        found += [use for use in self._open(Word.ACTUAL, Word.QUANTITY, Word.MEASURED) if use.column.meaning.stage]
        if named := [use for use in self._open() if is_named(self._choices.probe, use.column.title)]:
            words = {use.column.meaning.word for use in named}
            for use in (use for use in self._open(*words) if use not in named and not use.is_sure):
                use.is_chosen = True
                use.leave_out("another probe's")
            found = named
        if len(found) == len(self._open()) == 2 and not self._with(Role.REFERENCE, Role.NOMINAL):
            found = [use for use in found if use.column.meaning.names_reading] or found  # the other is the reference
        chosen = {self._stage(use) for use in self._with(*READINGS)}
        is_whole = not chosen and (len(found) == 1 or are_stages(use.column.title for use in found))
        kept: dict[str, Use] = {}
        for use in (use for use in found if (use.is_sure or is_whole) and self._stage(use) not in chosen):
            first = kept.setdefault(self._stage(use), use)
            if first is use:
                use.role = _STAGE_ROLES[self._stage(use)]
            elif use.unit != first.unit and self._is_same(first, use):
                use.leave_out(f"the same as column {first.column.number}")
            else:
                why = f"and {use.column} could both be the instrument's reading"
                raise first.question(why, Role.READING, Role.REFERENCE, Role.AS_FOUND, Role.AS_LEFT, Role.NONE)
        if "" in kept and self._with(Role.AS_FOUND, Role.AS_LEFT):
            raise kept[""].question(
                "may be as found or as left", Role.AS_FOUND, Role.AS_LEFT, Role.REFERENCE, Role.NONE
            )

    def _settle_references(self) -> None:
        for use in self._open(Word.NOMINAL):
            use.role = Role.NOMINAL
        for word in (Word.STANDARD, Word.SOURCE):
            found = self._open(word)
            if not self._with(Role.REFERENCE):
                sure = [use for use in found if use.is_sure]
                for use in [use for use in sure if use.column.meaning.is_corrected] or sure or found:
                    twins = (each for each in self._with(Role.REFERENCE) if self._stage(each) == self._stage(use))
                    if twin := next((each for each in twins if self._is_same(each, use)), None):
                        use.leave_out(f"the same as column {twin.column.number}")
                    else:
                        use.role = Role.REFERENCE
            elif word == Word.SOURCE:
                for use in (use for use in found if use.is_sure):
                    use.role = Role.NOMINAL
        if any(use.column.meaning.is_corrected for use in self._with(Role.REFERENCE)):
            for use in (use for use in self._open(Word.STANDARD, Word.OF_STANDARD) if use.is_sure):
                use.leave_out("the corrected value is given")

    def _settle_vague(self) -> None:
        """These words name the standard in one record and the instrument in the next."""
        for use in self._open(Word.QUANTITY, Word.SOURCE):
            rivals = self._with(Role.REFERENCE) or self._open(Word.UNKNOWN, Word.ACTUAL, Word.MEASURED)
            if use.column.is_round and rivals and (self._with(*READINGS) or len(self._open()) > 1):
                use.role = Role.NOMINAL
        vague, nominals = self._open(Word.ACTUAL, Word.QUANTITY, Word.MEASURED), self._with(Role.NOMINAL)
        points = self._open(Word.ACTUAL, Word.QUANTITY)
        if not self._with(Role.REFERENCE) and len(points) == 1 and (self._with(*READINGS) or vague[1:] or not nominals):
            points[0].role = Role.REFERENCE
        rest = self._open(Word.ACTUAL, Word.MEASURED)
        if len(rest) == 1 and not self._with(*READINGS):
            # Beside a bath's set point, it is as likely what the standard measured.
            is_inspection = any("nominal" in use.column.heading for use in nominals) or not self._judge.with_probe
            is_measured = rest[0].column.meaning.word == Word.MEASURED
            is_plain = is_inspection and "temp" not in rest[0].column.heading or not self._judge.with_probe
            if self._with(Role.REFERENCE) or (is_measured and (is_plain if nominals else self._open(Word.UNKNOWN))):
                rest[0].role = Role.READING

    def _fill_reference(self) -> None:
        if self._with(Role.REFERENCE):
            return
        if nominals := self._with(Role.NOMINAL):
            for use in reversed({self._stage(use): use for use in reversed(nominals)}.values()):
                use.role = Role.REFERENCE
                use.remark = "the nominal value, as no column gives a standard's" if self._judge.with_probe else ""
            return
        rest = [use for use in self._open() if use.column.kind] or self._open()
        if len(rest) == 1 and rest[0].column.meaning.names_reading and self._uses[1:]:
            rest = []
        if not self._open() and len(self._with(*READINGS)) == len(self._with(Role.DEVIATION, Role.CORRECTION)) == 1:
            if self._with(Role.CORRECTION) or self._with(Role.DEVIATION)[0].is_chosen:
                return  # the two give it
            raise self._with(Role.DEVIATION)[0].question(
                "may give it, as no column is the reference", Role.DEVIATION, Role.CORRECTION
            )
        rest = (
            rest
            or [
                use
                for use in self._with(Role.NONE, *READINGS)  # such as "Room temperature" or "Probe temperature"
                if ((said := use.column.meaning).kind or said.names_standard) and use.column.has_numbers
                if not (
                    said.is_bound or use.is_chosen or (said.names_reading and (said.kind != "ohms" or self._uses[1:]))
                )
            ]
        )
        if len(rest) == 1:
            rest[0].role, rest[0].remark = Role.REFERENCE, "no other column can be"
        elif self._open():
            why = "has no sure role; give one reference column"
            raise self._open()[0].question(why, Role.REFERENCE, Role.READING, Role.NOMINAL, Role.NONE)
        else:
            where = self._uses[0].column.where(self._uses[0].column.lines[0])
            raise UserError(f"{where}: no column is the reference; name it with --column N=reference")

    def _is_same(self, first: Use, second: Use) -> bool:
        if (first.column.kind == "ohms") != (second.column.kind == "ohms"):
            return False
        ours, theirs = (self._celsius(replace(use, unit=use.unit or "C")) for use in (first, second))
        step_k = 0 if first.unit == second.unit else min(first.column.resolution() + second.column.resolution(), 0.06)
        return ours.keys() == theirs.keys() and all(abs(ours[line] - theirs[line]) <= step_k + 1e-9 for line in ours)

    def _settle_units(self) -> None:
        references, readings = self._with(Role.REFERENCE), self._with(*READINGS)
        for use in references + readings:
            if use.unit and use.unit not in TEMPERATURE_UNITS + OHMS_UNITS:
                raise use.question(f"is in {use.unit}, and only temperatures and ohms can be judged", Role.NONE)
            use.unit = use.unit or ("ohm" if use.column.meaning.kind == "ohms" else "")
        for use in references:
            if not (use.unit or use.column.kind or self._judge.with_probe):
                self._take_as_box_ohms(use, readings)
        temperatures = [use for use in references + self._with(Role.NOMINAL) + readings if use.unit not in OHMS_UNITS]
        known = [use for use in temperatures if use.unit in TEMPERATURE_UNITS]
        default = bare_unit(self._document, temperatures, self._choices)
        if not (known or default):
            self._check_may_be_celsius((references or readings)[0])
        anchors = known + [use for use in references if use.unit in OHMS_UNITS]
        for use in (use for use in references + readings if not use.unit):
            use.unit = default or (known[0].unit if known else "C")
            anchor = self._celsius(anchors[0]) if anchors else {}
            if anchor and self._distance(use, use.unit, anchor) > NEAR_K / 2:
                near = [unit for unit in TEMPERATURE_UNITS if self._distance(use, unit, anchor) <= NEAR_K / 2]
                if near and near != ["C"]:
                    raise use.question("gives no unit", *(f"{use.role}:{unit}" for unit in (*near, use.unit)))
                use.unit = "C" if near else use.unit
            use.remark = use.remark or ("" if use.unit == "C" else "it gives no unit of its own")

    def _check_may_be_celsius(self, use: Use) -> None:
        values = use.column.readable().values() if use.unit not in OHMS_UNITS else []
        is_at = {point: any(abs(value - point) < 1 for value in values) for point in (273.15, 32, 212)}
        if (
            any(each.unit == "F" for each in self._with(*_BY_WORD.values()))
            or is_at[273.15]
            or is_at[32]
            and is_at[212]
        ):
            raise Question(
                f"{use.column.path}: {use.column} gives no unit, and may not be in C", "unit", TEMPERATURE_UNITS
            )

    def _take_as_box_ohms(self, reference: Use, readings: list[Use]) -> None:
        for reading in (each for each in readings if each.unit not in OHMS_UNITS):
            unit = reading.unit or self._choices.unit or "C"
            shown = self._celsius(replace(reading, unit=unit))
            if self._distance(reference, unit, shown) < NEAR_K < self._distance(reference, "ohm", shown):
                why = "gives no unit, so with a box it is ohms (was it a --bath?)"
                raise reference.question(why, f"reference:{unit}", "reference:ohm")
        reference.unit = "ohm"

    def _celsius(self, use: Use, whole: bool = False) -> ByLine:
        column, element = use.column if whole else use.column.given(), self._judge.element
        if use.unit not in OHMS_UNITS:
            return dict(zip(column.lines, column.celsius(use.unit), strict=True))
        found = {}
        for line, ohms in zip(column.lines, column.ohms(use.unit), strict=True):
            found[line] = element.celsius(ohms)
            if use.role in READINGS and abs(element.ohms(found[line]) - ohms) > 0.001 * element.r0_ohms:
                why = (
                    f"{ohms:g} ohm is beyond {element.name}; is it a {'pt1000' if ohms > element.r0_ohms else 'pt100'}?"
                )
                raise UserError(f"{column.where(line)}: {why} Name it with --sensor, or add --exclude {line}")
        return found

    def _loosely(self, use: Use, unit: str) -> ByLine:
        """The cells that can be read, in C if they are in this unit."""
        column = use.column.readable()
        convert = self._judge.element.celsius if unit in OHMS_UNITS else lambda value: to_celsius(value, unit)
        return dict(zip(column.lines, map(convert, column.values()), strict=True))

    def _distance(self, use: Use, unit: str, celsius: ByLine) -> float:
        """How far the column typically lies from these temperatures, if it is in this unit."""
        gaps = sorted(abs(value - celsius[line]) for line, value in self._loosely(use, unit).items() if line in celsius)
        return gaps[(len(gaps) - 1) // 2] if gaps else float("inf")
