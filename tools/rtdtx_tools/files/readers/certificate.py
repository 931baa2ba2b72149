"""A certificate's points: which column is the true temperature, and which the probe's resistance."""

import re
from dataclasses import dataclass, replace
from statistics import median

from rtdtx_tools.errors import UserError
from rtdtx_tools.files.readers.headings import OHMS_UNITS, TEMPERATURE_UNITS, Word, stage_of, words_of
from rtdtx_tools.files.readers.layout import (
    Choices,
    Layout,
    Question,
    Role,
    Use,
    bare_unit,
    check_aligned,
    chosen_tables,
    which_table,
)
from rtdtx_tools.files.readers.point_values import (
    is_computed,
    is_like,
    is_near,
    is_noticeable,
    is_probes_error,
    is_same_temperature,
    is_table,
    platinum_r0,
)
from rtdtx_tools.files.readers.table import Column, Document, Table
from rtdtx_tools.metrology.curves import FORMULAS
from rtdtx_tools.metrology.fitting import Point
from rtdtx_tools.metrology.its90 import TRIPLE_POINT_C, fixed_point_c

ROLES = tuple(role for role in Role if role not in (Role.READING, Role.AS_FOUND, Role.AS_LEFT))
_IEC = FORMULAS["iec"]
_MAX_UNCERTAINTY_K = 0.9
_SETTLED = {
    Word.ASIDE: Role.NONE,
    Word.UNCERTAINTY: Role.UNCERTAINTY,
    Word.DEVIATION: Role.NONE,
    Word.CORRECTION: Role.NONE,
}
# Best first. Of one rank, none is to be preferred.
_TEMPERATURES = ((Word.STANDARD,), (Word.ACTUAL, Word.QUANTITY, Word.SOURCE), (Word.MEASURED, Word.READING))
_RESISTANCES = ((Word.DEVICE, Word.READING, Word.MEASURED, Word.ACTUAL, Word.QUANTITY, Word.UNKNOWN),)
_SERIAL = re.compile(r"(?:(?:probe|sensor) )?(?:s/?n|serial(?: n\w*\.?)?|serien\w*\.?|n\S* de s[ée]rie)", re.IGNORECASE)
_NAMES_A_PROBE = re.compile(r"serial|serie|\bs ?n\b|probe|sensor|sonde|fuhler|\btag\b|\bid\b|channel|kanal|voie")


@dataclass(frozen=True)
class Points:
    points: list[Point]
    resolution_ohms: float = 0
    are_ratios: bool = False


def read_points(document: Document, choices: Choices, layout: Layout, r0: float = 0, rtpw: float = 0) -> Points:
    """`r0` or `rtpw` turns ratios into ohms. What is taken for what goes into `layout`."""
    tables = [part for table in document.tables for part in _by_probe(table)]
    chosen = chosen_tables(document, tables, choices)
    candidates = [table for table in chosen if may_hold_points(table)] or chosen
    if len(candidates) > 1 and choices.table.lower() != "all":
        raise which_table(document, tables, candidates)
    parts = []
    for table in candidates:
        uses = layout.add(table, choices)
        if len(uses) > 2:  # of two, the values show which is which
            check_aligned(table, uses, Role.REFERENCE, Role.RESISTANCE)
        parts.append(_Reader(document, uses, choices, r0, rtpw).points())
    points = [point for part in parts for point in part.points]
    return Points(points, max(part.resolution_ohms for part in parts), parts[0].are_ratios)


def probe_name(document: Document, layout: Layout) -> str:
    """Its serial number, if the table or the title block gives just one."""
    names = {
        text
        for _, uses in layout.tables
        for use in uses
        if _SERIAL.fullmatch(use.column.title)
        for _, text in use.column.given().cells
    }
    lines = (re.match(rf"{_SERIAL.pattern}[\s:;,=]+([^;,\t]+)", row.text, re.IGNORECASE) for _, row in document.outside)
    names = names or {match[1].strip() for match in lines if match}
    return names.pop()[:40] if len(names) == 1 else ""


def _by_probe(table: Table) -> list[Table]:
    """One table may hold several probes, or one probe before and after."""
    for column in table.columns:
        labels = [text for _, text in column.cells]
        for at in range(1, len(labels)):
            labels[at] = labels[at] or labels[at - 1]
        is_label = _NAMES_A_PROBE.search(words_of(column.title)) and not column.kind or all(map(stage_of, labels))
        has_decimals = any(re.fullmatch(r"-?\d+[.,]\d+", label) for label in labels)
        if is_label and not has_decimals and 1 < len(set(labels)) <= len(labels) / 2:
            return table.split_by(labels)
    return [table]


def _lone_pair(uses: list[Use]) -> list[Use]:
    """Where only two columns can hold the points, both are needed, whatever heads them."""
    numeric = [use for use in uses if use.column.has_numbers]
    measured = [
        use
        for use in numeric
        if (said := use.column.meaning).word not in _SETTLED or (said.word == Word.ASIDE and said.kind)
        if not use.column.counts_rows
    ]
    named = [use for use in uses if all(fixed_point_c(text) is not None for _, text in use.column.cells)]
    return next((each for each in (measured, measured + named, numeric) if len(each) == 2), [])


def may_hold_points(table: Table) -> bool:
    columns = [column for column in table.columns if column.has_numbers and column.meaning.word != Word.ASIDE]
    has_ohms = any(column.kind == "ohms" or column.meaning.word == Word.RATIO for column in columns)
    is_open = any(not column.kind and column.meaning.word not in _SETTLED for column in columns)
    return len(columns) >= 2 and (has_ohms or is_open)


class _Reader:
    def __init__(self, document: Document, uses: list[Use], choices: Choices, r0: float, rtpw: float) -> None:
        self._document = document
        self._uses = uses
        self._choices = choices
        self._r0, self._rtpw = r0, rtpw
        self._is_tabulated = False  # the resistances are the standard curve's, so the probe is in the deviations

    def points(self) -> Points:
        pair = _lone_pair(self._uses)
        for use in self._open():
            if use in pair and (use.column.meaning.word == Word.ASIDE or not use.column.has_numbers):
                continue
            if not use.column.has_numbers and not use.column.kind:
                use.leave_out("text")
            elif use.column.meaning.word in _SETTLED:
                use.role = _SETTLED[use.column.meaning.word]
            elif use.column.title and use.column.counts_rows:
                use.leave_out("row numbers")
        for use in self._uses:
            if use.role and use.role not in ROLES:
                raise UserError(f"--column: a fit has no use for a {use.role}; make {use.column} resistance or none")
        temperature, resistance = self._choose()
        temperature.role = Role.NOMINAL if self._is_nominal(temperature) else Role.REFERENCE
        if temperature.role == Role.NOMINAL:
            temperature.remark = "taken as the true temperature, as no other column gives it"
        temperature.unit = self._temperature_unit(temperature)
        found = self._checked(temperature, resistance)
        self._settle_rest(temperature, resistance, found.points)
        return replace(found, points=self._with_uncertainties(found.points, temperature))

    def _open(self) -> list[Use]:
        return [use for use in self._uses if use.role is None]

    def _with(self, *roles: Role) -> list[Use]:
        return [use for use in self._uses if use.role in roles]

    @staticmethod
    def _is_nominal(use: Use) -> bool:
        return use.role == Role.NOMINAL or (not use.is_chosen and use.column.meaning.word == Word.NOMINAL)

    def _choose(self) -> tuple[Use, Use]:
        columns = [use for use in self._open() if use.column.meaning.word != Word.OF_STANDARD]
        ratios = [use for use in columns if use.column.meaning.word == Word.RATIO]
        resistances = [use for use in columns if use.column.kind == "ohms"]
        temperatures = [use for use in columns if use.column.kind == "temperature"]
        bare = [use for use in columns if use not in ratios + resistances + temperatures]
        resistance = self._one(self._with(Role.RESISTANCE) or self._with(Role.W), Role.RESISTANCE)
        resistance = resistance or self._best(resistances, _RESISTANCES, Role.RESISTANCE)
        if not resistance:  # only the table's or the standard's resistance has a unit
            named = [use for use in bare if use.column.meaning.word in _RESISTANCES[0][:4] and resistances]
            resistance = self._one([use for use in named if is_near(use, resistances[0])], Role.RESISTANCE)
        resistance = resistance or self._one(ratios, Role.W) or self._one(resistances, Role.RESISTANCE)
        bare = [use for use in bare if use is not resistance]
        temperature = self._one(self._with(Role.REFERENCE), Role.REFERENCE)
        if resistance:
            named = [use for use in bare if use.column.meaning.word != Word.UNKNOWN and not is_near(use, resistance)]
            temperature = temperature or self._temperature(temperatures + named)
        elif not temperature and len(bare) != 1:
            named = [use for use in bare if use.column.meaning.word in (Word.STANDARD, Word.NOMINAL, Word.SOURCE)]
            temperature = self._temperature(temperatures + named) if len(bare) > 2 or temperatures else None
        temperature = temperature or self._temperature(temperatures)
        rest = [use for use in bare if use is not temperature and use.role is None]
        if len(rest) == 2 and not (temperature or resistance):
            return self._by_their_values(*rest)
        if len(rest) == 1 and (temperature or resistance):
            temperature, resistance = temperature or rest[0], resistance or rest[0]
        if temperature and resistance:
            return temperature, resistance
        advice = "give two columns, or head them temperature and resistance"
        if not rest:
            first = self._uses[0].column
            missing = "resistance" if temperature else "temperature"
            raise UserError(f"{first.where(first.lines[0])}: no column is the {missing}; {advice}, or use --column")
        raise rest[0].question(f"has no known role; {advice}", Role.REFERENCE, Role.RESISTANCE, Role.NONE)

    def _temperature(self, uses: list[Use]) -> Use | None:
        uses = [use for use in uses if use.role is None]
        nominals = self._with(Role.NOMINAL) + [use for use in uses if self._is_nominal(use)]
        best = self._best(uses, _TEMPERATURES, Role.REFERENCE)
        if best and nominals and best.column.meaning.word in _TEMPERATURES[-1]:
            raise best.question("may be the standard's temperature, or the probe's own", Role.REFERENCE, Role.NONE)
        others = [use for use in uses if not self._is_nominal(use)]
        if not best and nominals and others and others[0].column.meaning.word == Word.UNKNOWN:
            raise others[0].question("may be the true temperature", Role.REFERENCE, Role.NONE)
        return best or self._one(nominals, Role.REFERENCE) or self._one(others, Role.REFERENCE)

    def _best(self, uses: list[Use], ranks: tuple[tuple[Word, ...], ...], role: Role) -> Use | None:
        for words in ranks:
            if found := [use for use in uses if use.column.meaning.word in words]:
                return self._one([use for use in found if use.column.meaning.is_corrected] or found, role)
        return None

    @staticmethod
    def _one(uses: list[Use], role: Role) -> Use | None:
        if len(uses) > 1 and len({use.unit for use in uses}) == len(uses) and role == Role.REFERENCE:
            first, *others = sorted(uses, key=lambda use: use.unit != "C")
            if all(is_same_temperature(first.column, other.column) for other in others):
                for other in others:
                    other.leave_out(f"the same as column {first.column.number}")
                return first
        if len(uses) > 1:
            why = f"and {uses[1].column} could be meant as the {role}"
            raise uses[0].question(why, role, Role.NONE)
        return uses[0] if uses else None

    def _by_their_values(self, first: Use, second: Use) -> tuple[Use, Use]:
        fitting, errors = [], []
        for temperature, resistance in ((first, second), (second, first)):
            try:
                self._checked(replace(temperature, unit=self._temperature_unit(temperature)), replace(resistance))
                fitting.append((temperature, resistance))
            except Question as question:
                if question.option == "rtpw":
                    fitting.append((temperature, resistance))
                errors.append(question.text)
            except UserError as error:
                errors.append(str(error))
        if len(fitting) != 1:
            why = "cannot tell temperature from resistance; add a heading row with units"
            raise first.question(
                f"is open: {why}" + (f" ({errors[0]})" if errors else ""), Role.REFERENCE, Role.RESISTANCE
            )
        return fitting[0]

    def _temperature_unit(self, use: Use) -> str:
        if use.unit in TEMPERATURE_UNITS:
            return use.unit
        temperatures = [each for each in self._uses if each.column.kind == "temperature" or each is use]
        units = {each.unit for each in temperatures if is_near(use, each)} & set(TEMPERATURE_UNITS)
        return units.pop() if len(units) == 1 else bare_unit(self._document, temperatures, self._choices) or "C"

    def _checked(self, temperature: Use, resistance: Use) -> Points:
        column = temperature.column
        celsius = column.celsius(temperature.unit)
        for use in self._with(Role.REFERENCE_CORRECTION):
            corrections = use.column.differences(use.unit or temperature.unit)
            celsius = [sum(pair) for pair in zip(celsius, corrections, strict=True)]
        unit = resistance.unit if resistance.unit in OHMS_UNITS else "ohm"
        is_ratio = resistance.role == Role.W or resistance.column.meaning.word == Word.RATIO
        is_ratio = is_ratio and max(resistance.column.values()) < 5  # or the W is an omega in another font
        ohms = resistance.column.values() if is_ratio else resistance.column.ohms(unit)
        step = resistance.column.resolution() * (1000 if unit == "kohm" else 0.001 if unit == "mohm" else 1)
        self._is_tabulated = self._is_nominal(resistance) or (not is_ratio and is_table(column, celsius, ohms, step))
        for use in self._with(Role.DEVIATION, Role.CORRECTION):
            if not self._is_tabulated:
                use.remark = "not needed"
                continue
            sign = 1 if use.role == Role.DEVIATION else -1
            use.unit = use.unit or unit
            for at, change in enumerate(use.column.differences(use.unit)):
                per_k = ohms[at] * _IEC.slope(celsius[at]) / _IEC.ratio(celsius[at])
                ohms[at] += sign * change * (1 if use.unit in OHMS_UNITS else per_k)
        points = [Point(*each) for each in zip(column.lines, celsius, ohms, strict=True)]
        r0 = platinum_r0(points, temperature)
        if not is_ratio and (abs(r0 - 1) > 0.03 or resistance.role == Role.RESISTANCE):
            resistance.role, resistance.unit = Role.RESISTANCE, unit
            return Points(points, step)
        resistance.role = Role.W
        scale = self._ratio_scale(resistance.column)
        return Points([replace(each, ohms=each.ohms * scale) for each in points], step * scale, True)

    def _ratio_scale(self, column: Column) -> float:
        if not (self._rtpw or self._r0):
            why = f"{column.path}: {column} holds ratios; what is the resistance at 0.01 C?"
            raise Question(why, "rtpw")
        step = _IEC.ratio(TRIPLE_POINT_C)
        if re.search(r"r ?[0o]\b(?! 01)", words_of(column.title)):
            return self._r0 or self._rtpw / step
        return self._rtpw or self._r0 * step

    def _settle_rest(self, temperature: Use, resistance: Use, points: list[Point]) -> None:
        is_sure = temperature.is_chosen or temperature.column.meaning.word == Word.STANDARD
        is_corrected = temperature.column.meaning.is_corrected
        others = [use for use in self._uses if use not in (temperature, resistance) and use.column.kind != "ohms"]
        if any(map(self._is_nominal, others)) and not is_sure and is_computed(points, temperature.column.resolution()):
            why = "is just what the standard curve makes of the resistance, so it may not be the true temperature"
            raise temperature.question(why, Role.REFERENCE, Role.NONE)
        deviations = [use for use in self._uses if use.column.meaning.word in (Word.DEVIATION, Word.CORRECTION)]
        for use in (use for use in deviations if not use.is_chosen):
            if self._is_tabulated and not resistance.is_chosen and is_noticeable(use.column):
                why = "may have to be added to the nominal resistance (deviation), or taken from it (correction)"
                raise use.question(why, Role.DEVIATION, Role.CORRECTION, Role.NONE)
            said = use.column.meaning
            is_open = said.word == Word.CORRECTION and not (said.names_device or is_sure or is_corrected)
            if is_open and is_noticeable(use.column) and not is_probes_error(use.column, points):
                raise use.question("may have to be added to the temperature", Role.REFERENCE_CORRECTION, Role.NONE)
        for use in self._open():
            word = use.column.meaning.word
            if word == Word.OF_STANDARD and not is_corrected:
                raise use.question("may have to be added to the temperature", Role.REFERENCE_CORRECTION, Role.NONE)
            if word == Word.UNKNOWN and not is_sure and is_near(use, temperature, 5):
                raise use.question("may be the true temperature", Role.REFERENCE, Role.NONE)
            is_probes = resistance.is_chosen or resistance.column.meaning.word in _RESISTANCES[0][:4]
            if (
                word not in (Word.NOMINAL, Word.STANDARD)
                and not is_probes
                and word != Word.RATIO
                and is_like(use, resistance)
            ):
                raise use.question("may be the probe's resistance", Role.RESISTANCE, Role.NONE)
            use.leave_out({Word.NOMINAL: "nominal", Word.RATIO: "W; the resistance is given"}.get(word, ""))

    def _with_uncertainties(self, points: list[Point], temperature: Use) -> list[Point]:
        """One of the temperature and one of the resistance add in quadrature."""
        r0 = median(point.ohms / _IEC.ratio(point.celsius) for point in points)
        parts: dict[bool, dict[int, float]] = {}
        for use in self._with(Role.UNCERTAINTY):
            column = use.column.readable()
            if use.unit in ("%", "mA") or not column.cells:
                use.leave_out("not in K or ohms")
                continue
            beside = self._uses[max(self._uses.index(use) - 1, 0)]
            is_of_ohms = column.meaning.kind == "ohms" or (
                beside.role == Role.RESISTANCE and len(self._with(Role.UNCERTAINTY)) > 1
            )
            use.unit = use.unit or ("ohm" if is_of_ohms else "F" if temperature.unit == "F" else "K")
            sizes = [column.meaning.to_expanded * abs(each) for each in column.differences(use.unit)]
            if median(sizes) > (r0 * 0.00385 if use.unit in OHMS_UNITS else 1) * _MAX_UNCERTAINTY_K:
                use.leave_out(
                    f"too large to be in {use.unit}; give its unit with --column {column.number}=uncertainty:mK"
                )
                continue
            use.remark = "weights the fit"
            part = parts.setdefault(use.unit in OHMS_UNITS, {})
            for line, value in zip(column.lines, sizes, strict=True):
                part[line] = max(part.get(line, 0), value)
        found = []
        for point in points:
            in_ohms = parts.get(True, {}).get(point.line, 0) / (r0 * _IEC.slope(point.celsius))
            in_k = parts.get(False, {}).get(point.line, 0)
            found.append(replace(point, uncertainty_k=(in_ohms**2 + in_k**2) ** 0.5 or None))
        return found
