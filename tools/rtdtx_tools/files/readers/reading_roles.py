"""Which column of a record is the standard and which the instrument under test, and in what unit."""

from dataclasses import replace

from rtdtx_tools.errors import UserError
from rtdtx_tools.files.numbers import to_celsius
from rtdtx_tools.files.readers.headings import OHMS_UNITS, TEMPERATURE_UNITS, Word
from rtdtx_tools.files.readers.layout import (
    Choices,
    Question,
    Role,
    Use,
    bare_unit,
    check_aligned,
)
from rtdtx_tools.files.readers.table import Document, Table
from rtdtx_tools.metrology.verification import AS_FOUND, AS_LEFT, Judge

READINGS = (Role.READING, Role.AS_FOUND, Role.AS_LEFT)
_STAGE_ROLES = {"": Role.READING, AS_FOUND: Role.AS_FOUND, AS_LEFT: Role.AS_LEFT}
_ROLE_STAGES = {role: stage for stage, role in _STAGE_ROLES.items()}
NEAR_K = 10  # a column this close to the reference may be another thermometer
ByLine = dict[int, float]


class Roles:
    """Settles the sure roles first, then those that the sure ones leave only one way. The rest stay open."""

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
        self._settle_reference_and_readings()
        self._settle_units()

    def _with(self, *roles: Role) -> list[Use]:
        return [use for use in self._uses if use.role in roles]

    def _open(self, *words: Word) -> list[Use]:
        return [use for use in self._uses if use.role is None and (not words or use.column.meaning.word in words)]

    def _stage(self, use: Use) -> str:
        return _ROLE_STAGES.get(use.role or Role.READING) or use.column.meaning.stage

    def _take_as_reading(self, use: Use) -> None:
        use.role = _STAGE_ROLES[use.column.meaning.stage]

    def _settle_plain(self) -> None:
        for use in self._uses:
            if use.role == Role.W:
                raise UserError(f"--column: verify has no use for W; make {use.column} none")
        for use in self._open():
            column, word = use.column, use.column.meaning.word
            is_needed = word in (Word.STANDARD, Word.DEVICE, Word.READING) and any(
                any(map(str.isdigit, text)) and not text[0].isalpha() or text.startswith("#")
                for _, text in column.cells
            )
            if not column.given().cells or not (column.has_numbers or is_needed or self._is_lone_reading(use)):
                use.leave_out("text")
            elif word in (Word.ASIDE, Word.RATIO):
                use.leave_out()
            elif column.counts_rows and len(self._uses) > 1 and (column.title or len(column.cells) > 2):
                use.leave_out("row numbers")
            elif word == Word.UNCERTAINTY:
                use.role = Role.UNCERTAINTY
            elif word in (Word.DEVIATION, Word.CORRECTION):
                use.role = Role.DEVIATION if word == Word.DEVIATION else Role.CORRECTION

    def _is_lone_reading(self, use: Use) -> bool:
        """A column of "open" or "OL" records a failed sensor, and is no invitation to measure."""
        said = use.column.meaning
        return said.word == Word.READING or (said.word == Word.DEVICE and bool(said.kind))

    def _settle_resistances(self) -> None:
        resistances = [use for use in self._open() if use.column.kind == "ohms"]
        others = [use for use in self._open() if use not in resistances]
        words = {use.column.meaning.word for use in others}
        has_reading = bool(self._with(*READINGS) or words & {Word.DEVICE, Word.READING})
        points = {Word.STANDARD, Word.SOURCE, Word.NOMINAL, Word.QUANTITY, Word.ACTUAL}
        has_reference = bool(self._with(Role.REFERENCE, Role.NOMINAL) or words & points)
        for use in resistances:
            word = use.column.meaning.word
            if word in (Word.DEVICE, Word.READING, Word.MEASURED):
                if has_reading:
                    use.leave_out("the temperature is given")
            elif self._judge.with_probe and has_reference:
                if has_reading or word in (Word.STANDARD, Word.NOMINAL):
                    use.leave_out("the temperature is given")
                else:
                    raise use.question("may be the probe's recorded resistance", Role.READING, Role.NONE)
        for use in self._with(Role.RESISTANCE):
            is_probes = self._judge.with_probe and has_reference
            use.unit = use.unit if use.unit in OHMS_UNITS else "ohm"
            use.role = Role.REFERENCE if not is_probes else Role.NONE if has_reading else Role.READING
        boxes = [use for use in self._open() if use in resistances and use.column.meaning.word in points]
        if boxes and not self._judge.with_probe and not self._with(Role.REFERENCE):
            self._settle_box(boxes)

    def _settle_box(self, boxes: list[Use]) -> None:
        """What a box applies is its resistance; a temperature beside that is only its name."""
        actual = [use for use in boxes if use.column.meaning.word != Word.NOMINAL]
        temperatures = [use for use in self._open(Word.STANDARD, Word.SOURCE) if use.column.kind != "ohms"]
        if not actual and temperatures:
            return
        box = (actual or boxes)[0]
        box.role, box.unit = Role.REFERENCE, box.unit or "ohm"
        applied = self._celsius(box)
        for use in self._open(Word.STANDARD, Word.SOURCE, Word.QUANTITY):
            if use.column.kind != "ohms" and self._distance(use, use.unit or self._choices.unit or "C", applied) < 0.03:
                use.role = Role.NOMINAL

    def _settle_reference_and_readings(self) -> None:
        for use in self._open(Word.NOMINAL):
            use.role = Role.NOMINAL
        chosen = {self._stage(use) for use in self._with(*READINGS)}
        has_standard = bool(self._with(Role.REFERENCE) or self._open(Word.STANDARD))
        for use in self._open(Word.DEVICE, Word.READING):
            if use.column.meaning.stage not in chosen:
                self._take_as_reading(use)
        self._settle_references(self._open(Word.STANDARD))
        if has_standard:
            for use in self._open(Word.SOURCE):
                use.role = Role.NOMINAL
        else:
            self._settle_references(self._open(Word.SOURCE))
        self._settle_vague()
        if not self._with(Role.REFERENCE, Role.NOMINAL):
            rest = [use for use in self._open() if use.column.kind] or self._open() or self._last_resorts()
            if len(rest) == 1:
                rest[0].role = Role.REFERENCE
        if not self._with(Role.REFERENCE, Role.NOMINAL):
            if self._open():
                raise self._open()[0].question(
                    "has no known role; give one reference column", Role.REFERENCE, Role.READING, Role.NONE
                )
            column = self._uses[0].column
            raise UserError(
                f"{column.where(column.lines[0])}: no column is the reference; name it with --column N=reference"
            )
        if not self._with(Role.REFERENCE):
            first, *others = self._with(Role.NOMINAL)
            if any(self._stage(use) == self._stage(first) and not self._is_same(first, use) for use in others):
                raise first.question("and another nominal column differ", Role.REFERENCE, Role.NONE)
            for use in [first] + [use for use in others if self._stage(use) != self._stage(first)]:
                use.role = Role.REFERENCE
                use.remark = "the nominal value, as no column gives a standard's" if self._judge.with_probe else ""
        self._keep_one_reading_a_stage()

    def _last_resorts(self) -> list[Use]:
        """Such as "Room temperature" or "Probe temperature", where nothing else could be the reference."""
        found = []
        for use in self._with(Role.NONE, *READINGS):
            said = use.column.meaning
            is_quantity = (said.kind or said.names_standard) and use.column.has_numbers and not said.is_bound
            is_only_ohms = said.kind == "ohms" and len(self._uses) == 1
            if is_quantity and not use.is_chosen and (is_only_ohms or not said.names_reading):
                found.append(use)
        if len(found) == 1:
            found[0].remark = "no other column can be"
            found[0].unit = found[0].unit or ("ohm" if found[0].column.meaning.kind == "ohms" else "")
        return found

    def _settle_references(self, uses: list[Use]) -> None:
        if self._with(Role.REFERENCE):
            return
        uses = [use for use in uses if use.column.meaning.is_corrected] or uses
        for use in uses:
            if twin := next((each for each in self._with(Role.REFERENCE) if self._is_twin(each, use)), None):
                use.leave_out(f"the same as column {twin.column.number}")
            else:
                use.role = Role.REFERENCE
        if any(use.column.meaning.is_corrected for use in uses):
            for use in self._open(Word.STANDARD, Word.OF_STANDARD):
                use.leave_out("the corrected value is given")

    def _settle_vague(self) -> None:
        """These words name the standard in one record and the instrument in the next."""
        for word in (Word.ACTUAL, Word.QUANTITY, Word.MEASURED):
            for use in self._open(word):
                if use.column.meaning.stage:
                    self._take_as_reading(use)
                else:
                    use.role = self._role_of_temperature(use) if word == Word.QUANTITY else self._role_of_measured(use)

    def _role_of_temperature(self, use: Use) -> Role | None:
        """Headed only "temperature", or with a unit."""
        is_round = all(value.is_integer() for value in use.column.readable().values())
        has_reading = self._with(*READINGS)
        if self._with(Role.REFERENCE):
            return Role.NOMINAL if is_round and (has_reading or self._open(Word.MEASURED)) else None
        if is_round and (self._open(Word.UNKNOWN, Word.ACTUAL) or (has_reading and self._open(Word.MEASURED))):
            return Role.NOMINAL
        is_only = len(self._open(Word.QUANTITY)) == 1 and not self._open(Word.ACTUAL)
        return Role.REFERENCE if is_only and (has_reading or not self._with(Role.NOMINAL)) else None

    def _role_of_measured(self, use: Use) -> Role | None:
        """Headed "actual" or "measured"."""
        has_reading, nominals = self._with(*READINGS), self._with(Role.NOMINAL)
        rivals = [each for each in self._open(Word.ACTUAL, Word.MEASURED) if each is not use]
        if self._with(Role.REFERENCE):
            return None if has_reading or rivals else Role.READING
        if use.column.meaning.word == Word.ACTUAL:
            is_only = len(self._open(Word.ACTUAL)) == 1
            is_paired = has_reading or rivals or not (nominals or self._open(Word.QUANTITY))
            return Role.REFERENCE if is_only and is_paired else None
        if has_reading or rivals:
            return None
        if not nominals:
            return Role.READING if self._open(Word.UNKNOWN) else None
        # Beside a bath's set point, it is as likely what the standard measured.
        is_inspection = "nominal" in nominals[0].column.heading and "temp" not in use.column.heading
        return Role.READING if is_inspection or not self._judge.with_probe else None

    def _keep_one_reading_a_stage(self) -> None:
        kept: dict[Role | None, Use] = {}
        for use in self._with(*READINGS):
            first = kept.setdefault(use.role, use)
            if first is use or (use.is_chosen and first.is_chosen):
                continue
            if use.unit != first.unit and self._is_same(first, use):
                use.leave_out(f"the same as column {first.column.number}")
            else:
                why = f"and {use.column} could both be the instrument's reading"
                raise first.question(why, Role.READING, Role.REFERENCE, Role.AS_FOUND, Role.AS_LEFT, Role.NONE)
        if Role.READING in kept and Role.AS_FOUND in kept and not kept[Role.READING].is_chosen:
            raise kept[Role.READING].question(
                "stands beside an as-found column", Role.AS_LEFT, Role.REFERENCE, Role.NONE
            )
        if Role.READING in kept and Role.AS_LEFT in kept and not kept[Role.READING].is_chosen:
            raise kept[Role.READING].question(
                "stands beside an as-left column", Role.AS_FOUND, Role.REFERENCE, Role.NONE
            )

    def _is_twin(self, first: Use, second: Use) -> bool:
        return self._stage(first) == self._stage(second) and self._is_same(first, second)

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
            use.unit = use.unit or ("ohm" if use.column.kind == "ohms" else "")
        for use in references:
            if not (use.unit or use.column.kind or self._judge.with_probe):
                self._take_as_box_ohms(use, readings)
        temperatures = [
            use for use in self._with(Role.REFERENCE, Role.NOMINAL, *READINGS) if use.unit not in OHMS_UNITS
        ]
        known = [use for use in temperatures if use.unit in TEMPERATURE_UNITS]
        default = bare_unit(self._document, temperatures, self._choices)
        if not (known or default):
            default = self._unit_of_differences(references[0])
        anchors = known + [use for use in references if use.unit in OHMS_UNITS]
        for use in (use for use in references + readings if not use.unit):
            use.unit = default or (known[0].unit if known else "C")
            anchor = self._celsius(anchors[0]) if anchors else {}
            if anchor and self._distance(use, use.unit, anchor) > NEAR_K / 2:
                near = [unit for unit in TEMPERATURE_UNITS if self._distance(use, unit, anchor) <= NEAR_K / 2]
                if near and near != ["C"]:
                    answers = [f"{use.role}:{unit}" for unit in dict.fromkeys((*near, use.unit))]
                    raise Question(
                        f"{use.column.path}: {use.column} gives no unit", "column", answers, use.column.number
                    )
                use.unit = "C" if near else use.unit
            use.remark = use.remark or ("" if use.unit == "C" else "it gives no unit of its own")

    def _unit_of_differences(self, reference: Use) -> str:
        """For temperatures that nothing gives a unit: C, unless there is a sign of another."""
        values = reference.column.readable().values()
        others = {use.unit for use in self._with(Role.DEVIATION, Role.CORRECTION, Role.UNCERTAINTY)}
        in_kelvin = reference.unit not in OHMS_UNITS and any(abs(value - 273.15) < 0.5 for value in values)
        in_fahrenheit = any(abs(value - 32) < 0.5 for value in values) and any(abs(value - 212) < 1 for value in values)
        if "F" in others or in_kelvin or (in_fahrenheit and reference.unit not in OHMS_UNITS):
            text = f"{reference.column.path}: {reference.column} gives no unit, and may not be in C"
            raise Question(text, "unit", TEMPERATURE_UNITS)
        return "C"

    def _take_as_box_ohms(self, reference: Use, readings: list[Use]) -> None:
        for reading in readings:
            unit = reading.unit or self._choices.unit or "C"
            shown = self._celsius(replace(reading, unit=unit))
            if unit not in OHMS_UNITS and self._distance(reference, unit, shown) < NEAR_K < self._distance(
                reference, "ohm", shown
            ):
                column = reference.column
                why = f"{column.path}: {column} gives no unit, so with a box it is ohms (was it a --bath?)"
                raise Question(why, "column", (f"reference:{unit}", "reference:ohm"), column.number)
        reference.unit = "ohm"

    def _celsius(self, use: Use, whole: bool = False) -> ByLine:
        column = use.column if whole else use.column.given()
        if use.unit in OHMS_UNITS:
            return dict(zip(column.lines, map(self._judge.element.celsius, column.ohms(use.unit)), strict=True))
        return dict(zip(column.lines, column.celsius(use.unit), strict=True))

    def _distance(self, use: Use, unit: str, celsius: ByLine) -> float:
        """How far the column typically lies from these temperatures, if it is in this unit."""
        column = use.column.readable()
        convert = self._judge.element.celsius if unit in OHMS_UNITS else lambda value: to_celsius(value, unit)
        pairs = zip(column.lines, column.values(), strict=True)
        gaps = sorted(abs(convert(value) - celsius[line]) for line, value in pairs if line in celsius)
        return gaps[(len(gaps) - 1) // 2] if gaps else float("inf")
