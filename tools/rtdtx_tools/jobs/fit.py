"""From a certificate to a probe's own curve: `find_curve`, look at it, `propose_curve`, then commit that."""

import re
import unicodedata
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from rtdtx.curves import sensors
from rtdtx.settings import schema
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import saved_answers, settings_text
from rtdtx_tools.files.numbers import parse_temperature
from rtdtx_tools.files.readers import certificate, point_values, probes
from rtdtx_tools.files.readers.constants import Constant, from_option, may_hold, may_hold_other_ohms, read_constants
from rtdtx_tools.files.readers.headings import Word, meaning
from rtdtx_tools.files.readers.layout import Choices, Layout, Question, check_excluded
from rtdtx_tools.files.readers.table import Document, read_document
from rtdtx_tools.files.text import plain
from rtdtx_tools.metrology import fitting, its90
from rtdtx_tools.metrology.curves import IEC_A, IEC_B, IEC_C, Element, from_alpha_delta_beta
from rtdtx_tools.metrology.fitting import Fit

if TYPE_CHECKING:
    from rtdtx_tools.device.transmitter import Transmitter
    from rtdtx_tools.jobs.change import Proposal

_POOR_FIT_K = 0.05
_OTHER_SENSOR = 0.02  # R0 differs by more between kinds of sensor than between probes of one kind
_STANDARD = {"a": IEC_A, "b": IEC_B, "c": IEC_C}
_ITS90_NAME = re.compile(r"([abcd])(\d+)")
_Given = dict[str, Constant]


@dataclass(frozen=True)
class Curve:
    fit: Fit
    layout: Layout  # what was taken for what
    source: str  # the file's name
    probe: str = ""  # its serial number, if known
    basis: str = "points"  # or W ratios, coefficients, ITS-90 coefficients
    objections: tuple[str, ...] = ()  # with any, it cannot be written
    doubts: tuple[str, ...] = ()  # with any, writing it needs a yes
    cautions: tuple[str, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.objections + self.doubts + self.cautions

    def settings(self, channel: int = 1) -> dict[str, str]:
        fit = self.fit
        texts = {"sensor": "custom", "r0_ohms": f"{fit.r0:.4f}", "a": f"{fit.a:.7e}", "b": f"{fit.b:.7e}"}
        return {f"ch{channel}.{name}": text for name, text in (texts | {"c": f"{fit.c:.6e}"}).items()}

    def coefficient_lines(self) -> list[str]:
        """In a form that `find_curve` reads back."""
        fit = self.fit
        remarks = {name: f"  (stays standard: {fit.reason})" for name in fit.standard}
        lines = [f"{name.upper()}  = {getattr(fit, name):.6e}{remarks.get(name, '')}" for name in "abc"]
        return [f"R0 = {fit.r0:.4f} ohm", *lines]

    def range_lines(self) -> list[str]:
        fit = self.fit
        if not fit.range_c:
            return ["Taken as given: it holds over the range that the certificate states."]
        low_c, high_c = fit.range_c
        lines = [
            f"It holds from {low_c:z.1f} to {high_c:z.1f} C." if high_c > low_c else f"It holds at {low_c:z.1f} C."
        ]
        if fit.largest_difference_k is not None and fit.spare != 0:
            lines[0] += f" The largest difference from the {self.basis} is {1000 * fit.largest_difference_k:.1f} mK."
        if fit.uncertainty_k:
            lines.append(
                f"Within that its uncertainty is up to {1000 * fit.uncertainty_k:.0f} mK (k = 2){self._assumed()}."
            )
        if fit.beyond:
            doubts = ", ".join(f"{max(kelvin, 0.01):.2f} K at {celsius:g} C" for celsius, kelvin in fit.beyond)
            lines.append(f"Beyond that it may be out by about {doubts}.")
        return lines

    def _assumed(self) -> str:
        is_given = any(point.uncertainty_k for point in self.fit.points)
        return "" if is_given else ", if each point is good to 10 mK; no column is headed uncertainty"

    def as_json(self) -> dict[str, object]:
        fit = self.fit
        points = [
            asdict(point) | {"residual_k": each} for point, each in zip(fit.points, fit.residuals_k(), strict=True)
        ]
        beyond = [{"celsius": celsius, "may_be_out_k": kelvin} for celsius, kelvin in fit.beyond]
        about = {"source": self.source, "probe": self.probe, "basis": self.basis, "warnings": self.warnings}
        return asdict(fit) | {"points": points, "beyond": beyond} | about | self.layout.as_json()


def find_curve(path: Path | None, choices: Choices | None = None, span: str = "", probe: str = "") -> Curve:
    """From a file, from `choices.constants`, or both. `span` is the range for ITS-90, such as "-40..300".

    Raises a Question if the file leaves something open: call again with its answer in `choices`.
    """
    choices = choices or Choices()
    document = _without_own_remarks(read_document(path, choices.exclude)) if path else Document(Path(), [], [], [])
    with Layout().shown_with_questions() as layout:
        choices = saved_answers.recall(document, "fit", replace(choices, probe=choices.probe or probe), layout)
        document = probes.one_probe(document, choices, layout)
        curve = _Finder(document, choices, layout, span).curve(path.name if path else "")
    return _reviewed(replace(curve, probe=choices.probe or certificate.probe_name(document, layout)))


def propose_curve(device: "Transmitter", curve: Curve, channel: int = 1) -> "Proposal":
    """Nothing is written: pass the result to `jobs.change.commit`."""
    from rtdtx_tools.jobs.change import propose

    if curve.objections:
        raise UserError(f"nothing was written, because {curve.objections[0]}")
    if channel > device.converters:
        raise UserError(f"sensor {channel} is not fitted")
    action = f"fit {curve.source}".strip()
    before, doubts = device.settings_in_force(), curve.doubts
    if before[f"ch{channel}.sensor"] not in (sensors.NONE, sensors.OHMS):
        r0_ohms = Element.from_settings(before, f"ch{channel}.").r0_ohms
        if abs(curve.fit.r0 / r0_ohms - 1) > _OTHER_SENSOR:
            doubts += (f"this probe's R0 is {curve.fit.r0:.1f} ohm, and that of sensor {channel} is {r0_ohms:.1f} ohm",)
    return propose(device, _assignments(curve, channel), action, doubts=doubts, before=before, is_given=True)


def typed_point(text: str) -> str:
    """From TEMPERATURE=OHMS, for `Choices.constants`."""
    temperature, equals, ohms = text.partition("=")
    if not equals:
        raise UserError(f"--point {text[:40]!r}: give the temperature and the ohms, such as 100=138.52")
    return f"r({parse_temperature(temperature, '--point'):z.4f}c)={ohms}"


def parse_span(text: str, unit: str = "C") -> tuple[float, float]:
    ends = re.split(r"\.\.+|\bto\b|[:;]|,(?=\s)|(?<=\d)-(?=\d)", text)
    ends = ends if len(ends) == 2 else text.split(",")
    if len(ends) != 2:
        raise UserError(f"--range {text[:40]!r}: give both ends, such as -40..300")
    low_c, high_c = sorted(parse_temperature(end, "--range", unit) for end in ends)
    if high_c - low_c < 10:
        raise UserError("--range must span 10 K or more")
    return low_c, high_c


def _assignments(curve: Curve, channel: int) -> dict[str, int]:
    texts = curve.settings(channel).items()
    return {key: value for name, text in texts for key, value in settings_text.parse_assignment(name, text).items()}


def _without_own_remarks(document: Document) -> Document:
    """What `rtdtx fit` prints after its four coefficients only describes them."""
    sheet = document.sheets[0] if document.sheets else None
    if sheet and re.match(r'{\s+"r0": .*"spare": .*"basis": ', " ".join(row.text for row in sheet.rows)):
        return Document(document.path, [replace(sheet, rows=sheet.rows[:5])], [], [])
    if not sheet or not re.match(r"R0 = [\d.]+ ohm\nA  = \S+e-03", "\n".join(row.text for row in sheet.rows[:2])):
        return document
    if not any(row.text.startswith(("It holds", "Taken as given", "To use them")) for row in sheet.rows):
        return document
    return Document(document.path, [replace(sheet, rows=sheet.rows[:4])], [], [])


class _Finder:
    def __init__(self, document: Document, choices: Choices, layout: Layout, span: str) -> None:
        self._document = document
        self._choices = choices
        self._layout = layout
        self._span = span
        self._in_file = read_constants(document, choices.exclude)
        self._typed = {each.name: each for each in map(from_option, choices.constants)}
        self._given: _Given = self._in_file.by_name | self._typed
        self._used: list[Constant] = []
        self._cautions: list[str] = []

    def curve(self, source: str) -> Curve:
        given, choices = self._given, self._choices
        has_points = self._has_points()
        wants_points = bool(choices.table or choices.columns) and choices.table.lower() != "none"
        wants_constants = choices.table.lower() == "none" or bool(self._typed.keys() - {"r0", "rtpw"})
        in_file = self._in_file.by_name or not source
        listed = [name for name in given if name.startswith("r@")]
        has_curve = has_points or given.keys() & {"b", "delta"}
        if self._typed.keys() & listed and has_curve:
            raise UserError("--point goes alone, and not with other points or with coefficients")
        if listed and not has_curve:
            curve = self._from_listed(source, listed)
        elif wants_constants or (
            not wants_points and in_file and (not has_points or {"alpha", "delta"} <= given.keys())
        ):
            curve = self._from_constants(source)
            if has_points and not wants_constants:
                curve = replace(curve, objections=self._disagreement_with_points(curve.fit))
        else:
            curve = self._from_points(source)
        if self._span and curve.basis != "ITS-90 coefficients":
            raise UserError("--range goes with ITS-90 coefficients; points give their own range")
        self._account()
        return replace(curve, cautions=tuple(self._cautions))

    def _has_points(self) -> bool:
        is_complete = {"a", "b"} <= self._given.keys() or any(map(_ITS90_NAME.fullmatch, self._given))
        return any(
            certificate.may_hold_points(table)
            and sum((table.sheet, line) not in self._in_file.lines for line in table.columns[0].lines)
            > len(table.columns[0].lines) / 2
            and (not is_complete or any(column.kind for column in table.columns))
            for table in self._document.tables
        ) or bool(self._document.problem and self._given.keys() <= {"r0", "rtpw"})

    def _account(self) -> None:
        self._layout.taken += map(str, sorted(self._used, key=list(self._given.values()).index))
        in_file = [each for each in self._in_file.by_name.values() if each not in self._used]
        self._layout.leave_out_rest(self._document, self._in_file.understood, self._in_file.lines)
        understood = {row.line for _, row in self._in_file.understood}
        self._layout.left_out += [str(each) for each in in_file if int(each.where.split()[-1]) in understood]

    def _take(self, name: str) -> float:
        if name in self._in_file.doubts and name not in self._typed:
            raise self._in_file.doubts[name]
        self._used.append(self._given[name])
        return self._given[name].value

    def _take_ohms(self, name: str) -> float:
        """R0 or the resistance at 0.01 C, if no other line can hold the probe's."""
        ohms, exclude = self._take(name), self._choices.exclude
        in_tables = [line for table in self._document.tables for line in table.columns[0].lines]
        passed_over = (*exclude, *in_tables) if self._has_points() else exclude
        if name not in self._typed and (line := may_hold_other_ohms(ohms, self._document, self._in_file, passed_over)):
            raise Question(f"{line} is not understood, and may be the probe's own resistance", name)
        return ohms

    def _from_points(self, source: str) -> Curve:
        check_excluded(self._document, self._choices)
        scale = next((name for given in (self._typed, self._given) for name in ("rtpw", "r0") if name in given), "")
        values = {scale: self._given[scale].value} if scale else {}
        found = certificate.read_points(self._document, self._choices, self._layout, **values)
        if found.are_ratios:
            self._take_ohms(scale)
        elif self._typed:
            raise UserError(f"--{scale} goes with coefficients or W ratios; {source} gives the resistances themselves")
        fit = fitting.fit(found.points, found.resolution_ohms)
        if {"r0", "a", "b"} <= self._given.keys():
            r0, a, b, c = (self._given[name].value if name in self._given else IEC_C for name in ("r0", "a", "b", "c"))
            if a > 0 < r0 and (worst_k := _worst_k(Fit(r0, a, b, c), found.points)) > _POOR_FIT_K:
                self._cautions.append(
                    f"the file's own coefficients miss its points by {worst_k:.2f} K; the points were fitted, "
                    "and --table none takes the coefficients"
                )
        return Curve(fit, self._layout, source, basis="W ratios" if found.are_ratios else "points")

    def _from_listed(self, source: str, names: list[str]) -> Curve:
        """Resistances that name their temperatures, such as R0 and R100."""
        celsius = {name: at for name, at in (("r0", 0), ("rtpw", its90.TRIPLE_POINT_C)) if name in self._given}
        celsius |= {name: float(name[2:]) for name in names}
        lines = {name: re.sub(r".*\D", "", self._given[name].where) for name in celsius}
        points = [
            fitting.Point(int(lines[name] or at), celsius[name], self._take(name)) for at, name in enumerate(celsius, 1)
        ]
        if not point_values.is_platinum(points):
            raise UserError(f"{', '.join(map(str, self._used))} do not follow a platinum curve; give C and ohms")
        decimals = max(len(re.sub(r"^[^.,]*.?", "", each.text)) for each in self._used)
        return Curve(fitting.fit(points, 10.0**-decimals), self._layout, source)

    def _disagreement_with_points(self, fit: Fit) -> tuple[str, ...]:
        try:
            points = certificate.read_points(self._document, self._choices, Layout(), fit.r0).points
        except UserError:
            return ()
        worst_k = _worst_k(fit, points)
        advice = "add --table 1 to fit the points, or --table none to take the coefficients"
        return (
            (f"the coefficients miss the file's points by {worst_k:.2f} K; {advice}",) if worst_k > _POOR_FIT_K else ()
        )

    def _from_constants(self, source: str) -> Curve:
        given = self._given
        is_small = "a" in given and not 2e-3 < abs(given["a"].value) < 6e-3
        is_cvd = "b" in given and 1e-7 < abs(given["b"].value) < 2e-6 and not is_small
        has_cvd = {"alpha", "delta"} <= given.keys() or ("r0" in given and is_cvd)
        is_its90 = any(map(_ITS90_NAME.fullmatch, given)) or ({"rtpw", "a"} <= given.keys() and not is_cvd)
        if is_its90 and (self._span or not has_cvd):
            return Curve(self._from_its90(), self._layout, source, basis="ITS-90 coefficients")
        if {"alpha", "delta"} <= given.keys() and not self._typed.keys() & {"a", "b", "c"}:
            last, has_last = "beta", "beta" in given
            a, b, c = from_alpha_delta_beta(
                self._take("alpha"), self._take("delta"), self._take(last) if has_last else 0
            )
            if {"a", "b"} <= given.keys():
                self._check_same(a, b)
                if not has_last and "c" in given:
                    c, has_last = self._take("c"), True
        elif {"a", "b"} <= given.keys():
            last, has_last = "c", "c" in given
            a, b, c = self._take("a"), self._take("b"), self._take(last) if has_last else 0
        else:
            raise UserError(self._what_is_missing())
        if not has_last:
            self._refuse_if_overlooked(last)
        fit = Fit(self._r0(a), a, b, c)
        if "d" in given and self._take("d"):
            raise UserError(
                f"{self._document.path}, {given['d']}, and the transmitter's curve has no such term; "
                "fit the certificate's points in its place"
            )
        self._refuse_unread("0?[7-9]|1\\d", "give it as an option")
        if not has_last:
            fit = replace(fit, c=IEC_C, standard=("c",), reason=f"{'C' if last == 'c' else last} is not given")
        return Curve(fit, self._layout, source, basis="coefficients")

    def _check_same(self, a: float, b: float) -> None:
        if abs(self._given["a"].value / a - 1) > 2e-4 or abs(self._given["b"].value / b - 1) > 0.005:
            lines = f"{self._given['alpha'].where} and {self._given['a'].where}"
            raise UserError(
                f"{self._document.path}: alpha and delta are another curve than A and B ({lines}); "
                "leave one out with --exclude LINE"
            )

    def _what_is_missing(self) -> str:
        has_greek = self._given.keys() & {"alpha", "delta", "beta"}
        needed = "both --alpha and --delta are needed" if has_greek else "both --a and --b are needed, or points"
        return (
            f"{self._document.path} gives only {', '.join(self._given)}; {needed}" if self._in_file.by_name else needed
        )

    def _refuse_if_overlooked(self, name: str) -> None:
        if line := may_hold(name, self._document, self._in_file, self._choices.exclude):
            if name == "r0":
                raise Question(f"{line} is not understood, and R0 is missing", "r0")
            raise UserError(f"{line} is not understood, and {name} is missing; add --{name}, or --exclude the line")

    def _r0(self, a: float) -> float:
        if "r0" in self._given and "rtpw" not in self._typed:
            return self._take_ohms("r0")
        if "rtpw" in self._given:
            return self._take_ohms("rtpw") / (1 + a * its90.TRIPLE_POINT_C)
        self._refuse_if_overlooked("r0")
        self._layout.taken.append("R0 is not given, and is taken as 100 ohm")
        if self._document.sheets:
            self._cautions.append("the file gives no R0, so it is taken as 100 ohm; if it is not, add --r0")
        return 100

    def _from_its90(self) -> Fit:
        given = self._given
        if "rtpw" not in given:
            raise Question("ITS-90 coefficients need the resistance at 0.01 C; what is it?", "rtpw")
        by_range: dict[int, dict[str, float]] = {}
        for match in filter(None, map(_ITS90_NAME.fullmatch, given)):
            if match[1] != "d":  # it acts only above 660 C
                by_range.setdefault(int(match[2]), {})[match[1]] = self._take(match[0])
        if "a" in given and abs(given["a"].value - IEC_A) > 2e-4 or not by_range:
            plain = {name: self._take(name) for name in "abc" if name in given}
            number = 7 if plain.get("c") else 8 if "b" in plain else 10
            by_range[number] = plain
            self._cautions.append(
                f"{', '.join(plain)} name no sub-range, and are taken as those of {number}, above 0 C; "
                "if they are another's, number them, such as a4"
            )
        self._refuse_unread("0?[2-7]", "use --its90")
        thermometer = its90.Thermometer(self._take_ohms("rtpw"), by_range)
        low_c, high_c = thermometer.low_c, thermometer.high_c
        if self._span:
            wanted = parse_span(self._span, self._choices.unit or "C")
            if wanted[0] < low_c - 2 or wanted[1] > high_c + 2:
                raise UserError(f"--range: these coefficients hold only from {low_c:g} to {high_c:g} C")
            low_c, high_c = wanted
        else:
            self._layout.taken.append("converted over all of its sub-ranges; a narrower --range brings it closer")
        return fitting.from_its90(thermometer, low_c, high_c)

    def _refuse_unread(self, exponents: str, advice: str) -> None:
        """A number of a coefficient's size, on a line that is not accounted for."""
        looks = rf"\d ?([eE]|[x×*·] ?10\^?)-({exponents})\b"
        known = self._in_file.lines | {(sheet, row.line) for sheet, row in self._in_file.understood}
        for sheet in (each for each in self._document.sheets if not each.is_hidden):
            for row in sheet.rows:
                is_open = (sheet.name, row.line) not in known and row.line not in self._choices.exclude
                if (
                    is_open
                    and re.search(looks, plain(unicodedata.normalize("NFKD", row.text)))
                    and meaning(row.text).word == Word.UNKNOWN
                ):
                    raise UserError(
                        f"{self._document.path}, line {row.line}: {row.text[:60]!r} looks like a coefficient, "
                        f"but is not understood; {advice}, or --exclude the line"
                    )


def _worst_k(fit: Fit, points: list[fitting.Point]) -> float:
    return max(map(abs, replace(fit, points=tuple(points)).residuals_k()))


def _reviewed(curve: Curve) -> Curve:
    fit, objections, cautions = curve.fit, list(curve.objections), list(curve.cautions)
    if fit.outlier:
        point = fit.outlier
        objections.append(
            f"line {point.line} ({point.celsius:g} C, {point.ohms:g} ohm) is an outlier; "
            f"check it, or add --exclude {point.line}"
        )
    elif fit.points:
        misses = zip(fit.residuals_k(), fit.points, strict=True)
        excess, point = max(
            ((abs(each) / max(_POOR_FIT_K, point.uncertainty_k or 0), point) for each, point in misses),
            key=lambda each: each[0],
        )
        if excess > 1:
            objections.append(f"the fit is poor, worst at line {point.line} ({point.celsius:g} C); look for an outlier")
    if fit.spare == 0:
        cautions.append("there is no spare point, so a wrong one cannot show; check each against the certificate")
    doubts = [_unlikely(fit, name) for name in fit.unlikely() if name != "c" or fit.c]
    if not fit.c:
        cautions.append("C is 0, as on a certificate that begins at 0 C; the curve is then out by 0.2 K at -100 C")
    try:
        values = settings_text.parse_assignment("ch1.rref_ohms", "10000") | _assignments(curve, 1)
        settings_text.check(schema.defaults(values), len(schema.PREFIXES))
    except UserError as error:
        advice = "check the points, or use a wider span" if fit.points else "check the signs and exponents"
        objections.append(f"a transmitter would refuse these ({error}); {advice}")
    return replace(curve, objections=tuple(objections), doubts=tuple(doubts), cautions=tuple(cautions))


def _unlikely(fit: Fit, name: str) -> str:
    value, standard = getattr(fit, name), _STANDARD[name]
    cause = "look for a mistyped digit"
    if not fit.points and value * standard < 0:
        cause = "some data sheets print it without its minus sign"
    return f"{name.upper()} = {value:.4e} is unlikely for platinum, whose standard is {standard:.4e}; {cause}"
