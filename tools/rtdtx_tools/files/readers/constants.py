"""A curve's coefficients as certificates print them: R0, A, B, C; alpha, delta, beta; or those of ITS-90."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from rtdtx_tools.errors import UserError
from rtdtx_tools.files.numbers import parse_number, parse_ohms
from rtdtx_tools.files.readers.headings import meaning
from rtdtx_tools.files.readers.layout import Question
from rtdtx_tools.files.readers.sheets import Row, Sheet
from rtdtx_tools.files.readers.table import Document, line_name
from rtdtx_tools.files.text import plain

_OHM = r"(?:k|kilo|m)?(?:ohms?|ω|\?)"
_AT = r"[ _]*(?:\(|\[|at |@|bei |a )? *"
_NAMES = {
    "rtpw": rf"r{_AT}(?:tpw?|wtp|0?[.,]01(?:0+)? *(?:°? ?c)?|273[.,]16 *k?)[)\]]?"
    r"|(?:resistance|widerstand) (?:at|bei|am|au?) (?:the )?"
    r"(?:0[.,]010* *°? ?c|tpw|(?:water )?tri\w+ ?p\w+(?: of water)?)",
    "r0": rf"r{_AT}(?:0(?:[.,]0+)? *(?:(?:°|deg) ?c?|c)?|o|zero|32 *°? ?f|273[.,]15 *k)[)\]]?(?:_ohms)?"
    r"|(?:resistance|widerstand) (?:at|bei|a|@) 0 *(?:°|deg)? ?c|ice ?point resistance|eispunktwiderstand",
    "point": rf"r(?:{_AT}(?P<celsius>-?\d{{1,3}}(?:[.,]\d+)?) *°? ?c[)\]]?|[ _]?\(?(?P<hundreds>[1-8]00)\)?)",
    "alpha": r"alpha|alfa|α",
    "delta": r"delta|δ",
    "beta": r"beta|β",
    "letter": r"(?P<letter>[abcd])(?:[ _]?\(?(?P<range>\d\d?)\)?"
    r"|[ _]?(?P<side>pos|neg|[pn]\b|[+-](?= *[=:;,\t]|$)|(?<! )[+-](?= )))?",
}
_LEAD_WORD = r"coeff\w*|koeffizient|[ck]onstante?|parameter|actual|measured|cvd|its-?90|ch\d|resistance|widerstand"
_LEAD = rf"(?:(?:{_LEAD_WORD})[ .:_-]+)*"
_POWER = r"(?:[x×*·⋅] ?10 ?(?:\^|\*\*|e)? ?\(?([+-]?\d{1,2})\)?)"
_UNIT = rf"(?:{_OHM}|ppm|[wo]\b|°|deg|[ck](?![a-z])(?! *[=:]| +[+-]?\d)|[/^]|1(?=/)|(?<=[ck^])-?[1-4]\b|[ ])*"
_QUALIFIER = r" (?:actual|measured|ist|gemessen|mesuree?)"
_LABEL_UNIT = rf"(?:{_QUALIFIER}| *[(\[][^()\[\]=]{{0,24}}[)\]]| *(?:in|en|/) *{_OHM}| *{_POWER})*"
_DIGITS = r"\d+[.,]\d{3}(?: \d{3})*(?: \d{1,3})(?![\d.,])|\d{1,2}[ ']\d{3}(?:[.,]\d+)?|"
_DIGITS += r"\d+(?:\.\d{3})*,\d+|\d+(?:,\d{3})*\.\d+|\d+(?!,\d)|\.\d+"
_VALUE = rf"(?P<value>[+-]? ?(?:{_DIGITS})(?: ?[ed] ?[+-]?\d+| ?{_POWER})?)(?P<unit>{_UNIT})"
_NAME = "|".join(f"(?P<is_{name}>{pattern})" for name, pattern in _NAMES.items())
_LABEL = rf"{_LEAD}(?:{_NAME})(?P<label_unit>{_LABEL_UNIT})"
_PAIR = re.compile(rf"(?<![\w.(/°])(?<!° ){_LABEL}(?P<gap>[\s=:;,|\"]+(?:{_OHM}[\s;,|]+)?){_VALUE}(?! ?\.\d)(?![\w.])")
_BARE_LABEL = re.compile(_LABEL)
_NOT_THE_PROBES = re.compile(r"nominal|nenn|uncert|unsicher|incert|toler|standard|referen|normal|etalon|\bu ?\(")
_UNQUOTED = re.compile(r'[^,".]*, *[+-]?\d+,\d+(e[+-]?\d+)?,*', re.IGNORECASE)  # a decimal comma among commas
_SUB_RANGE = re.compile(r"(?:sub.?range|teilbereich|sous.domaine)\W*(\d\d?)\b(?! *(?:°|c\b|to|[.,]\d))")
_DECIMAL = r"(?<![\w.:/-])-?\d+[.,]\d+(?:e[+-]?\d\d?)?(?![\d.:/])"
_MAX_PAIRS = 5000
_USUAL = {"r0": (5, 10_000), "c": (1e-13, 5e-11), "beta": (0.05, 0.3)}


@dataclass(frozen=True)
class Constant:
    name: str  # r0, rtpw, a, b, c, alpha, delta, beta, or with a sub-range, such as a8; or r@100, the ohms at 100 C
    value: float
    where: str  # a line or an option
    text: str = ""  # the number as written

    def __str__(self) -> str:
        name = {"r0": "R0", "rtpw": "R(0.01 C)"}.get(self.name, self.name.upper() if len(self.name) == 1 else self.name)
        name = re.sub(r"r@(.*)", r"R(\1 C)", name)
        return f"{self.where}: {name} = {self.value:.10g}"


@dataclass(frozen=True)
class Constants:
    by_name: dict[str, Constant]
    understood: list[tuple[str, Row]]  # by sheet's name: the rows with no other number in them
    lines: set[tuple[str, int]]  # every row that gives one
    conflicts: dict[str, str]  # what to say of each name whose value is not sure
    doubts: dict[str, UserError] = field(default_factory=dict)  # the same, to raise if that name is used


def _folded(text: str) -> str:
    """Lower case, with superscripts and subscripts brought onto the line, and no accents."""
    text = re.sub(r"(?<=10)(?=[⁻⁰¹²³⁴-⁹])", "^", text)
    text = re.sub(r"(?<=[.,]\d)(\d*)\(\d{1,3}\)", r"\1", text)  # 3.9112(5) has its uncertainty in brackets
    text = plain(unicodedata.normalize("NFKD", text)).lower()
    return "".join(each for each in text if not unicodedata.combining(each))


def _constant(match: re.Match[str], where: str, context: str) -> Constant:
    name = next(name for name in _NAMES if match["is_" + name])
    if name == "letter":
        below = match["side"] in ("neg", "n", "-")
        name = match["letter"] + (match["range"] or ("4" if below else ""))
    if name == "point":
        name = f"r@{float((match['celsius'] or match['hundreds']).replace(',', '.')):.10g}"
    written = match["value"].strip()
    number = re.sub(rf" ?{_POWER}", r"e\1", re.sub(r"(?<=\d) ?[ed] ?(?=[+-]?\d+$)", "e", written))
    units = match["label_unit"] + match["gap"] + match["unit"]
    if name.startswith("r"):
        unit = re.search(r"(k|kilo|m)(ohm|ω)", units)
        return Constant(name, parse_ohms(f"{number} {unit[0] if unit else ''}", f"{context}{where}"), where, written)
    value = float(parse_number(number, f"{context}{where}", lambda _: False))
    if scale := re.search(r"(?:10 ?\^?|\b1?e)[+-]?(\d{1,2})\b", match["label_unit"]):
        value /= 10 ** int(scale[1])  # "A x 10^3" and "A (x 10^-3)" head the same number
    return Constant(name, value / 1e6 if "ppm" in units else value, where, written)


def from_option(text: str) -> Constant:
    """From NAME=VALUE."""
    name, _, value = text.partition("=")
    match = _PAIR.fullmatch(_folded(f"{name.strip()} = {value.strip()}"))
    if not match and not _BARE_LABEL.fullmatch(_folded(name.strip())):
        raise UserError(f"{text[:40]!r} is not a coefficient and its value, such as a8=-1.2e-4")
    if not match:
        raise UserError(f"{name}: {value[:40]!r} is not a number")
    return _constant(match, "as typed", f"{name}, ")


def _statements(sheet: Sheet) -> Iterator[tuple[Row, str]]:
    """Each row as text; one that lies below a row of names, with those names."""
    names: list[str] = []
    for row in sheet.rows:
        cells = [_folded(cell) for cell in row.cells]
        if sum(bool(_BARE_LABEL.fullmatch(cell)) for cell in cells) >= 2 and not re.search(
            r"\d[.,e]\d", "".join(cells)
        ):
            names = cells
            yield row, ""
        elif names and len(row.filled) >= 2 and len(cells) <= len(names) and not any(map(_BARE_LABEL.fullmatch, cells)):
            yield row, " ; ".join(f"{name} = {cell}" for name, cell in zip(names, cells, strict=False))
        else:
            names = []
            is_split = sheet.delimiter != "," or not _has_decimal_comma(row)
            yield row, " ; ".join(filter(None, cells)) if is_split and sheet.delimiter != " " else _folded(row.text)


def _has_decimal_comma(row: Row) -> bool:
    """Whether a line of a file that is parted by commas may use one within a number."""
    is_torn = _PAIR.fullmatch(_folded(row.filled[0][:500])) and re.match(r"[^,.]*\d,\d+(?![\d.])", row.text)
    return bool(re.search("[=:]", row.text) or _UNQUOTED.fullmatch(row.text) or is_torn)


def read_constants(document: Document, exclude: tuple[int, ...] = ()) -> Constants:
    found: dict[str, Constant] = {}
    understood = []
    lines = set()
    doubts: dict[str, UserError] = {}
    surplus = 0
    for sheet in (each for each in document.sheets if not each.is_hidden):
        sub_range = ""
        for row, text in _statements(sheet):
            if row.line in exclude:
                continue
            text = re.sub(r"\(stays standard.*|#.*", "", text[:500])
            matches = list(_PAIR.finditer(text))
            surplus += max(len(matches) - 2, 0)  # a point's units can look like two
            if surplus > _MAX_PAIRS:
                raise UserError(f"{document.path} has more than {_MAX_PAIRS} coefficients, so it is no certificate")
            matches = [each for each in matches if _is_meant(each, text)]
            if heading := _SUB_RANGE.search(text):
                sub_range = heading[1]
            for match in matches:
                constant = _constant(match, f"{line_name(sheet.name)} {row.line}", f"{document.path}, ")
                lines.add((sheet.name, row.line))
                if len(constant.name) == 1 and sub_range and "r0" not in found:
                    constant = replace(constant, name=constant.name + sub_range)
                first = found.setdefault(constant.name, constant)
                if _has_rival(constant, match.string[match.end() :]):
                    doubts[constant.name] = UserError(
                        f"{document.path}, {constant}, but another value follows it; keep one, or give it as an option"
                    )
                elif constant.name in ("c", "beta") and not (first.value and constant.value):
                    found[constant.name] = first if first.value else constant  # it is printed as 0 for above 0 C
                elif first.value != constant.value:
                    why = f"{document.path}: {first}, but {constant}. Which line is not the probe's?"
                    both = dict.fromkeys((first.where.split()[-1], str(row.line)))
                    doubts[constant.name] = Question(why, "exclude", list(both))
                elif first is constant and meaning(match.string[: match.start()]).names_standard:
                    doubts[constant.name] = _may_be_the_standards(document, constant)
                text = text.replace(match[0], " ")
            if not text or (matches and not re.search(r"\d", text)):
                understood.append((sheet.name, row))
    return Constants(found, understood, lines, {name: str(doubt) for name, doubt in doubts.items()}, doubts)


def _may_be_the_standards(document: Document, constant: Constant) -> UserError:
    why = f"{document.path}, {constant}, but that line speaks of a standard"
    if constant.name in ("r0", "rtpw"):
        return Question(f"{why}. What is the probe's own value?", constant.name)
    return UserError(f"{why}; give the probe's own value as an option")


def _has_rival(constant: Constant, rest: str) -> bool:
    """Such as a nominal and a measured value side by side; an uncertainty is far smaller."""
    rival = re.match(rf"[\s;,|/]*{_VALUE}", rest)
    try:
        value = float(rival["value"].replace(",", ".").replace(" ", "")) if rival else 0
    except ValueError:
        return False
    return value != constant.value and abs(value - constant.value) < 0.5 * abs(constant.value)


def _is_meant(match: re.Match[str], text: str) -> bool:
    """Not the A of "class A 100", nor the standard's own R0."""
    before = re.split(r"\d[^;,|]*[;,|]", text[: match.start()])[-1]
    if _NOT_THE_PROBES.search(before + match["label_unit"]) or re.match(r"[ (]*(nominal|nenn)", text[match.end() :]):
        return False
    if not match["is_letter"] or re.search("[=:]", match["gap"]):
        return True
    is_small = re.search(r"[ed×x*·⋅]|^[+-]? ?0?[.,]0", match["value"]) or "10" in match["label_unit"]
    is_alone = not re.search(r"\d", text[: match.start()] + text[match.end() :])
    return bool(is_small or is_alone) and not re.search(r"(class[e]?|klasse|deg|type?) +$", before)


def _open_rows(document: Document, constants: Constants, exclude: tuple[int, ...]) -> Iterator[tuple[str, str]]:
    """Those that were not understood: where each is, and its text."""
    understood = {(sheet, row.line) for sheet, row in constants.understood}
    for sheet in document.sheets:
        for row in sheet.rows:
            if (sheet.name, row.line) not in understood and row.line not in exclude:
                yield f"{document.path}, {line_name(sheet.name)} {row.line}: {row.text[:60]!r}", _folded(row.text[:500])


def may_hold_other_ohms(ohms: float, document: Document, constants: Constants, exclude: tuple[int, ...]) -> str:
    """A line that was not understood, and has a number that could be this resistance as well."""
    for where, text in _open_rows(document, constants, exclude):
        for number in re.findall(_DECIMAL + r"(?! ?(?:°|deg|%|[cfk]\b))", _PAIR.sub(" ", text)):
            if _is_usual_r0(number) and 0.0005 < abs(float(number.replace(",", ".")) - ohms) < 0.03 * ohms:
                return where
    return ""


def may_hold(
    name: str, document: Document, constants: Constants, exclude: tuple[int, ...], only_decimals: bool = False
) -> str:
    """A line that was not understood, and has a number that would suit the missing constant."""
    low, high = _USUAL[name]
    for where, whole in _open_rows(document, constants, exclude):
        text = _PAIR.sub(lambda match: " " if _is_meant(match, match.string) else match[0], whole)
        for number in re.findall(_DECIMAL, text):
            if low <= abs(float(number.replace(",", "."))) <= high and (name != "r0" or _is_usual_r0(number)):
                return where
        if only_decimals:
            continue
        label = _BARE_LABEL.match(text.lstrip('" '))
        is_named = label and (label["letter"] == "c" == name and "=" in text or name != "c" and label["is_" + name])
        if is_named or name == "r0" and re.search(r"pt[- ]?(?!100\b)\d{2,4}\b|\d *(ohm|ω)|^\W*r\w{0,3}\W.*\d", text):
            return where
    return ""


def _is_usual_r0(number: str) -> bool:
    ohms = float(number.replace(",", "."))
    return any(0 < abs(ohms / usual - 1) < 0.03 for usual in (10, 25, 46, 50, 100, 200, 500, 1000, 2000))
