"""A certificate's points: which column is the true temperature, and which the probe's resistance.

Every pair of columns that makes a platinum curve is a candidate. Only a sure heading puts one before another; if
several are left and they differ, that is a question.
"""

import math
import re
from dataclasses import dataclass, replace
from statistics import median

from rtdtx_tools.errors import UserError
from rtdtx_tools.files.readers import point_values, probes
from rtdtx_tools.files.readers.headings import OHMS_UNITS, TEMPERATURE_UNITS, Word, stage_of, words_of
from rtdtx_tools.files.readers.layout import (
    Choices,
    Layout,
    Question,
    Role,
    Use,
    bare_unit,
    check_aligned,
    check_visible,
    chosen_tables,
    which_table,
)
from rtdtx_tools.files.readers.point_values import is_computed, is_near, is_noticeable, is_probes_error, is_table
from rtdtx_tools.files.readers.table import Column, Document, Table
from rtdtx_tools.metrology.curves import FORMULAS
from rtdtx_tools.metrology.fitting import Point
from rtdtx_tools.metrology.its90 import TRIPLE_POINT_C

ROLES = tuple(role for role in Role if role not in (Role.READING, Role.AS_FOUND, Role.AS_LEFT, Role.STAGE))
_IEC = FORMULAS["iec"]
_MAX_UNCERTAINTY_K = 0.9
_NO_POINTS = (Word.UNCERTAINTY, Word.DEVIATION, Word.CORRECTION, Word.OF_STANDARD)
# What a sure heading makes of a column's claim to be the true temperature, or the probe's resistance. Lowest wins.
_TEMPERATURES = {Word.STANDARD: 1, Word.ACTUAL: 2, Word.QUANTITY: 2, Word.SOURCE: 2, Word.NOMINAL: 3, Word.ASIDE: 4}
_RESISTANCES = {Word.RATIO: 2, Word.NOMINAL: 3, Word.STANDARD: 3, Word.ASIDE: 4}


@dataclass(frozen=True)
class Points:
    points: list[Point]
    resolution_ohms: float = 0
    are_ratios: bool = False


def read_points(document: Document, choices: Choices, layout: Layout, r0: float = 0, rtpw: float = 0) -> Points:
    """`r0` or `rtpw` turns ratios into ohms. What is taken for what goes into `layout`."""
    tables = [part for table in probes.one_probe(document, choices, Layout()).tables for part in _by_stage(table)]
    chosen = chosen_tables(document, tables, choices)
    candidates = [table for table in chosen if may_hold_points(table)] or chosen
    if (candidates[1:] and choices.table.lower() != "all") or (candidates[0].is_hidden and not choices.table):
        raise which_table(document, tables, candidates)
    parts = []
    for table in candidates:
        uses = layout.add(table, choices)
        if len(uses) > 2:  # of two, the values show which is which
            check_aligned(table, uses, Role.REFERENCE, Role.RESISTANCE)
        parts.append(_Reader(document, uses, choices, r0, rtpw).points())
        check_visible(table, uses, choices)
    points = [point for part in parts for point in part.points]
    return Points(points, max(part.resolution_ohms for part in parts), parts[0].are_ratios)


def probe_name(document: Document, layout: Layout) -> str:
    """Its serial number, if the table or the title block gives just one."""
    return layout.facts.get("serial", "")


def _by_stage(table: Table) -> list[Table]:
    """One probe before and after has two curves."""
    staged = (column.labels for column in table.columns if all(map(stage_of, column.labels)))
    return next((table.split_by(labels) for labels in staged if len(set(labels)) > 1), [table])


def may_hold_points(table: Table) -> bool:
    columns = [column for column in table.columns if column.has_numbers and column.meaning.word != Word.ASIDE]
    has_ohms = any(column.kind == "ohms" or column.meaning.word == Word.RATIO for column in columns)
    is_open = any(not column.kind and column.meaning.word not in _NO_POINTS for column in columns)
    return len(columns) >= 2 and (has_ohms or (is_open and not table.is_hidden))


def _claim_to_temperature(use: Use) -> float | None:
    """None where the heading settles nothing."""
    said = use.column.meaning
    if use.role in (Role.REFERENCE, Role.NOMINAL):
        return 0 if use.role == Role.REFERENCE else 3
    is_probes = said.word in (Word.DEVICE, Word.READING) and said.names_reading
    claim = 3 if is_probes else _TEMPERATURES.get(said.word)
    return claim - said.is_corrected / 2 if claim and said.is_sure else None


def _claim_to_resistance(use: Use) -> float:
    """The probe's, unless the heading surely says something else."""
    return 0 if use.role else _RESISTANCES.get(use.column.meaning.word, 1) if use.is_sure else 1


def _resistance(uses: list[Use]) -> Use:
    first, *rivals = sorted(uses, key=lambda use: (_claim_to_resistance(use), not use.is_sure))
    is_unknown = first.column.meaning.word == Word.UNKNOWN and not first.is_chosen
    for rival in rivals:
        is_tabulated = first.is_sure and rival.column.meaning.word == Word.NOMINAL
        if is_unknown or (_claim_to_resistance(rival) == _claim_to_resistance(first) and not is_tabulated):
            raise first.question(f"and {rival.column} could be meant as the resistance", Role.RESISTANCE, Role.NONE)
    return first


class _Reader:
    def __init__(self, document: Document, uses: list[Use], choices: Choices, r0: float, rtpw: float) -> None:
        self._document = document
        self._uses = uses
        self._choices = choices
        self._r0, self._rtpw = r0, rtpw
        self._is_tabulated = False  # the resistances are the standard curve's, so the probe is in the deviations

    def points(self) -> Points:
        for use in (use for use in self._uses if use.role and use.role not in ROLES):
            raise UserError(f"--column: a fit has no use for a {use.role}; make {use.column} resistance or none")
        temperatures, resistances = self._candidates()
        resistance = _resistance(resistances)
        temperature = self._temperature(temperatures, resistance)
        temperature.role = Role.NOMINAL if self._is_nominal(temperature) else Role.REFERENCE
        if temperature.role == Role.NOMINAL:
            temperature.remark = "taken as the true temperature, as no other column gives it"
        found = self._checked(temperature, resistance)
        self._settle_rest(temperature, resistance, found.points)
        return replace(found, points=self._with_uncertainties(found.points, temperature))

    def _with(self, *roles: Role | None) -> list[Use]:
        return [use for use in self._uses if use.role in roles]

    @staticmethod
    def _is_nominal(use: Use) -> bool:
        return use.role == Role.NOMINAL or (not use.is_chosen and use.column.meaning.word == Word.NOMINAL)

    def _candidates(self) -> tuple[list[Use], list[Use]]:
        """The columns that may be the temperature, and those that may be the resistance."""
        usable = [use for use in self._with(None) if use.column.meaning.word not in _NO_POINTS]
        usable = [use for use in usable if use.column.kind or point_values.celsius_of(use, "C")]
        usable = [use for use in usable if not use.column.counts_rows]
        named = [use for use in usable if probes.is_named(self._choices.probe, use.column.title)]
        hot = [use for use in usable + self._with(Role.NOMINAL) if use.column.meaning.kind != "ohms"]
        ohmic = [use for use in usable if use.column.meaning.kind != "temperature"]
        hot, ohmic = self._with(Role.REFERENCE) or hot, self._with(Role.RESISTANCE, Role.W) or named or ohmic
        pairs = [(t, r) for t in hot for r in ohmic if t is not r]
        likely = pairs if len(pairs) == 1 else [(t, r) for t, r in pairs if self._units(t, r)]
        # One whose heading says what it is stays in, so that a slip in it is refused and not passed over.
        said = [use for use in usable if use.column.kind and not (likely and use.column.meaning.word == Word.UNKNOWN)]
        hot = [use for use in hot if use.role or use in said or any(use is t for t, _ in likely)]
        ohmic = [use for use in ohmic if use.role or use in said or any(use is r for _, r in likely)]
        if not (hot and ohmic) or any(use in ohmic for use in hot):
            advice = "give two columns, or head them temperature and resistance"
            for use in (use for use in usable if not use.column.kind):
                raise use.question(f"has no known role; {advice}", Role.REFERENCE, Role.RESISTANCE, Role.NONE)
            first, missing = self._uses[0].column, "resistance" if hot else "temperature"
            raise UserError(f"{first.where(first.lines[0])}: no column is the {missing}; {advice}, or use --column")
        return hot, ohmic

    def _temperature(self, uses: list[Use], resistance: Use) -> Use:
        for use in uses:
            use.unit = self._unit(use, resistance)
        claims = [_claim_to_temperature(use) for use in uses]
        best = min((claim for claim in claims if claim is not None), default=math.inf)
        left = [use for use, claim in zip(uses, claims, strict=True) if claim == best]
        is_set_point = best > 1 and any(use.column.is_round for use in left)
        # A heading that is not sure yields only if its numbers are set points, or the probe's own indication.
        for use, claim in zip(uses, claims, strict=True):
            if use not in left and (claim is None or (is_set_point and use.column.meaning.names_reading)):
                points = point_values.points_of(use, use.unit, resistance)
                is_indicated = best <= (2 if use.is_sure else 1) and bool(points) and is_computed(points, 0.05)
                is_beside_standard = best <= 1 and (use.is_sure or use.column.is_round)
                if not left or not (best == 0 or is_indicated or is_beside_standard):
                    left.insert(0, use)
        first, *others = sorted(left, key=lambda use: use.unit != "C")
        for other in others:
            if first.unit == other.unit and first.is_sure and other.is_sure or not point_values.agree(first, other):
                raise first.question(f"and {other.column} could be meant as the reference", Role.REFERENCE, Role.NONE)
            other.leave_out(f"the same as column {first.column.number}")
        return first

    def _units(self, temperature: Use, resistance: Use) -> list[str]:
        """Those in which the two make a platinum curve."""
        units = [temperature.unit] if temperature.unit else TEMPERATURE_UNITS
        return [
            unit for unit in units if point_values.is_platinum(point_values.points_of(temperature, unit, resistance))
        ]

    def _unit(self, use: Use, resistance: Use) -> str:
        if use.unit in TEMPERATURE_UNITS + OHMS_UNITS:
            return use.unit
        temperatures = [each for each in self._uses if each.column.kind == "temperature" or each is use]
        units = {each.unit for each in temperatures if is_near(use, each)} & set(TEMPERATURE_UNITS)
        unit = units.pop() if len(units) == 1 else bare_unit(self._document, temperatures, self._choices)
        if not unit and (possible := self._units(use, resistance)) and "C" not in possible:
            why = f"{use.column.path}: {use.column} gives no unit, and suits platinum only in F or K"
            raise Question(why, "unit", (*possible, "C"))
        return unit or "C"

    def _checked(self, temperature: Use, resistance: Use) -> Points:
        column = temperature.column
        celsius = point_values.celsius_of(temperature, temperature.unit, strictly=True)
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
        r0 = point_values.platinum_r0(points, temperature)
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
        said = temperature.column.meaning
        is_true = temperature.is_chosen or (said.word == Word.STANDARD and said.is_sure)
        for use in (use for use in self._with(None) if use not in (temperature, resistance)):
            column, word = use.column, use.column.meaning.word
            if (
                not is_true
                and word == Word.NOMINAL
                and column.kind != "ohms"
                and not point_values.agree(use, temperature)
            ):
                if is_computed(points, temperature.column.resolution()):
                    why = "is just what the standard curve makes of the resistance, so it may not be the true one"
                    raise temperature.question(why, Role.REFERENCE, Role.NONE)
            if not is_true and word == Word.STANDARD and column.kind == "ohms":
                if not point_values.agree(replace(use, unit=use.unit or "ohm"), temperature):
                    raise use.question(
                        "may give the true temperature, by the standard curve", "reference:ohm", Role.NONE
                    )
            sizes = set(column.readable().values()) if word == Word.UNKNOWN and column.resolution() < 1 else set()
            may_differ = (len(sizes) > 1 or column.kind) and max(map(abs, sizes), default=5) < 5
            if (may_differ or word in (Word.DEVIATION, Word.CORRECTION)) and is_noticeable(column):
                if self._is_tabulated and not resistance.is_chosen:
                    why = "may have to be added to the nominal resistance (deviation), or taken from it (correction)"
                    raise use.question(why, Role.DEVIATION, Role.CORRECTION, Role.NONE)
                is_its_error = (is_true or not may_differ) and is_probes_error(column, points)
                is_probes = column.meaning.names_device or is_its_error or word == Word.DEVIATION
                word = word if is_probes else Word.OF_STANDARD
            if word == Word.OF_STANDARD and not said.is_corrected:
                why = "may have to be added to the temperature"
                raise use.question(why, Role.REFERENCE_CORRECTION, Role.UNCERTAINTY, Role.NONE)
            if probes.may_name_probes(column) and point_values.repeats_under(column.labels, points):
                raise use.question("may name several probes", Role.PROBE, Role.NONE)
            use.leave_out("text" if not column.has_numbers else "nominal" if word == Word.NOMINAL else "")
            use.role = Role.UNCERTAINTY if word == Word.UNCERTAINTY else use.role

    def _with_uncertainties(self, points: list[Point], temperature: Use) -> list[Point]:
        """One of the temperature and one of the resistance add in quadrature."""
        r0 = median(point.ohms / _IEC.ratio(point.celsius) for point in points)
        parts: dict[bool, dict[int, float]] = {}
        for use in self._with(Role.UNCERTAINTY, Role.STANDARD_UNCERTAINTY):
            column = use.column.readable()
            if use.unit in ("%", "mA") or not column.cells:
                use.leave_out("not in K or ohms")
                continue
            beside = self._uses[max(self._uses.index(use) - 1, 0)]
            is_of_ohms = column.meaning.kind == "ohms" or (
                beside.role == Role.RESISTANCE and len(self._with(Role.UNCERTAINTY)) > 1
            )
            use.unit = use.unit or ("ohm" if is_of_ohms else "F" if temperature.unit == "F" else "K")
            factor = 2 if use.role == Role.STANDARD_UNCERTAINTY else column.meaning.to_expanded
            sizes = [factor * abs(each) for each in column.differences(use.unit)]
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
