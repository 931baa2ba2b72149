"""What a heading says about its column, in English, German or French.

A heading is sure only if every word of it is understood. Any other is a hint, which the readers must put to the test.
So a word that is missing from these lists costs a question, and never a wrong result.
"""

import functools
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto

from rtdtx_tools.files import numbers
from rtdtx_tools.metrology.verification import AS_FOUND, AS_LEFT

TEMPERATURE_UNITS = ("C", "F", "K")
OHMS_UNITS = ("ohm", "kohm", "mohm")


class Word(Enum):
    """The most telling word in a heading."""

    UNKNOWN = auto()
    ASIDE = auto()  # known, and no part of a result: a date, the humidity, a tolerance
    UNCERTAINTY = auto()
    DEVIATION = auto()
    CORRECTION = auto()
    OF_STANDARD = auto()  # the standard's own correction or error
    RATIO = auto()
    NOMINAL = auto()
    STANDARD = auto()
    SOURCE = auto()  # the bath or calibrator: the reference, unless a standard stands in it
    DEVICE = auto()
    READING = auto()
    MEASURED = auto()  # by the standard or by the device
    ACTUAL = auto()  # likewise
    QUANTITY = auto()  # only "temperature", "resistance" or a unit


def _any(*patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(patterns))


# These see lower case without accents, with a space for each mark between words.
_UNCERTAINTY = _any(r"uncert|unsicher|incert|\bunc\b|\bcmc\b|^(u|uc|mu)( ?(95|exp|k ?2|t|r|ref|std))*$")
_LIMIT = _any(
    r"toler|\btol\b|limit|grenz|\bmpe\b|\bemt\b|\bspec|permiss|allow|accept|zulass|zul\b|admiss|accuracy|genauigk",
    r"\bclasse?\b(?! [a-c]+ (probe|sensor))|klasse|^(min|max|minimum|maximum|low|high|lower|upper|lsl|usl)$",
)
_SURROUNDINGS = _any(
    r"ambi[ae]n|\bamb\b|\broom\b|umgebung|raum|\blab temp|humid|feucht|hygro|\brh\b|pressure|druck|pression|baro",
    r"immers|eintauch|depth|tiefe|profondeur|self ?heat|eigenerw|echauff|insulation|isolat|^leads?\b|leitung",
    r"\b(std?|standard) ?dev|standardabw|ecart type|\bsd\b|sigma|stabili[td]|\bstabil$",
    r"repeatab|wiederholb|repetab|hystere",
    r"resolution|auflosung|coverage|erweiterungsf|elargissement|\b[ck] factor|facteur|sensitiv|empfindl|sensibil",
    r"residu|\btur\b|\btar\b|\bdr dt\b|excitation|messstrom",
)
_BOOKKEEPING = _any(
    r"\b(date|datum|time|timestamp|heure|temps|duration|dauer|duree|soak|dwell|wait|elapsed|day|year|minutes|seconds)\b",
    r"zeit|serial|serie|\bs ?n\b|\b(no|nr|num|number|numero|id|index|idx|pos|position|item|step|schritt|etape)\b",
    r"nummer|\b(run|cycle|line|row|seq|lfd|channel|kanal|voie|tag|order|batch|lot|model|type?|medium|count|samples)\b",
    r"\b(remarks?|notes?|comments?|status|pass|fail|verdict|due|certificate|operator|technician|method|location)\b",
    r"bemerk|remarque|bewertung|conform|current|strom|courant|voltage|spannung|tension|supply|^[nk]$",
    r"\b(volts?|codes?|counts|adc|flow|rate|speed|stirr\w*|weight)\b",
)
_NUMBERED = _any(r"^(channel|kanal|voie|run|cycle|pos|position|serial|s ?n|no|nr|tag|item|line|series?) \w*\d\w*$")
_DEVIATION = _any(r"\berr(or|eur)?s?\b|\bdev(iation)?s?\b|diff|abw|fehler|ecart|delta|δ|\bd[tr]\b|offset|\bbias\b")
_CORRECTION = _any(r"correction|\bcorr\b|korrekt(ur|ion)|\bkorr\b")
_CORRECTED = _any(r"(?<!un)corrected|(?<!un)korrigiert|(?<!non )corrige")
_RATIO = _any(r"^w( ?t ?(90)?)?$|\bratio\b|verhaltnis|\brapport\b|^r ?t? r ?(0|o|tpw?|0 01)$|^w r")
_NOMINAL = _any(
    r"nominal|\bnom\b|\bset ?(point|pt|ting|temp\w*|value)?\b|\bsp\b|target|desired|soll|nenn|vorgabe|einstell",
    r"consigne|cible|\b(test|cal|calibration|check) ?point|(pruf|kalibrier|mess)punkt|point (d|de) ",
    r"expected|ideal|theor|attendu",
)
_TABULATED = _any(r"\b(iec|din|en) ?(60751|751|43760)?\b(?<!\ben)|\ben ?60751|\btab(le|ulated|elle)|grundwert|norm\b")
_CALCULATED = _any(r"calcul|\bcalc\b|berechn|\bfit(ted)?\b|equivalent")
_STANDARD = _any(
    r"\b[tr]?ref(?!r)|standard|\b[tr]?std\b|master|\btrue\b|\bsprt\b|normal|bezug|richtig|\bwahr|etalon(?!n)",
    r"\bvraie?\b",
    r"convention|(pruf|kalibrier|vergleichs)temp|(calibration|test) temp|temperature d etalonnage",
    r"\bt ?90\b|\bits ?90",
)
_SOURCE = _any(
    r"\bbath|\bbad|bad\b|\bbain\b|block|\bbloc\b|\bwell\b|furnace|\boven\b|ofen|\bfour\b|chamber|calibrat(or|eur)",
    r"kalibrator|source|applied|appliqu|input|eingang|entree|simul|decade|dekade|\bbox\b|boite|angelegt|genere",
)
_UNDER_TEST = _any(
    r"\b[tr]?(uut|uuc|dut|duc|iut|iuc|eut|sut)\b|under (test|cal)|prufling|pruefling|gegenstand|\bkg\b|transmit",
    r"transmetteur|umformer|rtdtx|a etalonner|etalonne\b|en essai|sous test|customer",
    r"\btest (item|instr|therm|probe|read)",
)
_INSTRUMENT = _any(
    r"device|instrument|gerat|appareil|probe|sensor|sonde|capteur|fuhler|fuehler|output|ausgang|sortie|\bpv\b"
)
_DEVICE = _any(_UNDER_TEST.pattern, _INSTRUMENT.pattern)
_BOUND = _any(r"\b(min|max|low|high|upper|lsl|usl|unter|ober|inf|sup|bas|haut)|limit|grenz|toler")
_READING = _any(r"\bread|\brdg\b|shown|indi[cq]|display|anzeig|angezeigt|ables|abgelesen|lecture|\blue?s?\b|affich")
_MEASURED = _any(r"measure|\bmeas\b|observ|messwert|gemessen|messung|mesur|releve|recorded")
_ACTUAL = _any(r"actual|\bist(wert|temp\w*)?\b|\breel(le)?\b|tatsachlich")
_FOUND = _any(r"found|before|as received|\binitial|\bpre\b|\bvor(her)?\b|vorgefunden|\bavant\b|trouve|eingangspruf")
_LEFT = _any(
    r"\b(as)?left\b|after|as returned|\bfinal|\bpost\b|\bnach(her)?\b(?! (din|iec|en|its))|\bapres\b|laisse|adjusted"
)
_SURE_READING = _any(_READING.pattern, _UNDER_TEST.pattern, _MEASURED.pattern, r"found|left|device")
_TEMPERATURE = _any(r"temp(?!s\b)|^t ?(90|ref|std)?\b")
_RESISTANCE = _any(r"resist|widerst|^r(td|t|ref|std)?\b")
_FILLER = _any(
    r"\b(of|the|at|as|de[rs]?|du|la|l|d|values?|valeur|wert|thermomet\w+|p?rtd?|pt ?10+|expanded|erweiterte)\b"
)
_ADJUSTMENT = _any(r"adjust|justage|justier|abgleich|ajustage|reglage")
_NAMES_A_STAGE = _any(r"\bas ?(found|left|received|returned)", _ADJUSTMENT.pattern)
_ALSO_A_TIME = _any(r"initial|final|\bpre\b|\bpost\b")  # as often the start and end of one run
_OF_THERMOMETERS = (_NOMINAL, _STANDARD, _SOURCE, _DEVICE, _READING, _MEASURED, _ACTUAL, _FOUND, _LEFT, _ADJUSTMENT)
_VOCABULARY = {
    Word.ASIDE: (_LIMIT, _SURROUNDINGS, _BOOKKEEPING, _BOUND, _DEVIATION),
    Word.UNCERTAINTY: (_UNCERTAINTY, _MEASURED, _FOUND, _LEFT),
    Word.NOMINAL: (*_OF_THERMOMETERS, _TABULATED, _CALCULATED),
    Word.DEVICE: (*_OF_THERMOMETERS, _CALCULATED),
    Word.STANDARD: (*_OF_THERMOMETERS, _CORRECTED),
} | dict.fromkeys((Word.DEVIATION, Word.CORRECTION, Word.OF_STANDARD), (*_OF_THERMOMETERS, _DEVIATION, _CORRECTION))
_UNIT_WORD = re.compile(r"[^\W_]+(?:-\d+)?|\?|%")  # K-12 is a probe
_ONE_SIGMA = re.compile(r"\bk\s*=\s*1(?:[.,]0+)?(?![\d.,])|\b1 ?(?:σ|sigma)", re.IGNORECASE)
_COVERAGE = re.compile(r"\bk\s*=\s*\d[\d.,]*|\b95(\.\d+)? ?%", re.IGNORECASE)


@dataclass(frozen=True)
class Meaning:
    word: Word
    kind: str | None = None  # "temperature" or "ohms"
    unit: str = ""
    stage: str = ""
    is_corrected: bool = False
    names_device: bool = False
    is_bound: bool = False  # a lowest or highest value, which lies near the point without being a reading
    names_standard: bool = False
    names_reading: bool = False  # beyond doubt, which "sensor" or "final" is not
    to_expanded: int = 1  # the factor that takes an uncertainty to k = 2
    rest: str = ""  # the words that are not understood
    is_sure: bool = True
    names_stage: bool = False  # in so many words, which "before" or "final" alone does not

    @property
    def is_aside(self) -> bool:
        """Surely neither a point nor a reading."""
        return self.is_sure and self.word in (Word.ASIDE, Word.UNCERTAINTY)


@functools.lru_cache(maxsize=256)
def unit_of(word: str) -> str:
    """C, F, K, mK, ohm, kohm, mohm, % or mA; empty for anything else."""
    word = word.strip("()[]/± ").removeprefix("in ").removeprefix("en ")
    if scale := numbers.ohms_scale(word):
        return "ohm" if scale == 1 else "kohm" if scale > 1 else "mohm"
    others = {"mk": "mK", "m°c": "mK", "mdegc": "mK", "millikelvin": "mK", "%": "%", "ma": "mA"}
    return others.get(word.lower()) or numbers.temperature_unit(re.sub(r"(?i)^grad\s*", "", word)) or ""


def words_of(text: str) -> str:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    letters = "".join(each for each in unicodedata.normalize("NFKD", text.lower()) if not unicodedata.combining(each))
    return " ".join(re.findall(r"[^\W_]+", letters))


def stage_of(text: str) -> str:
    words = words_of(text)
    found, left = _FOUND.search(words), _LEFT.search(words.replace("unadjusted", ""))
    return "" if bool(found) == bool(left) else AS_FOUND if found else AS_LEFT


@functools.lru_cache(maxsize=4096)
def meaning(heading: str) -> Meaning:
    if heading == "k":  # a coverage factor, and not kelvin
        return Meaning(Word.ASIDE)
    to_expanded = 2 if says_one_sigma(heading) else 1
    heading = _COVERAGE.sub(" ", heading[:200])
    spaced = re.sub(r"(?<!\bm)°", " deg", heading).replace("m°", "mdeg")
    unit_word = next((each for each in reversed(_UNIT_WORD.findall(spaced)) if unit_of(each)), "")
    unit = unit_of(unit_word)
    if _RATIO.search(words_of(heading)) and not re.search(r"(?i)\b(tur|uncert)", heading):
        return Meaning(Word.RATIO)
    if unit_word:
        before, _, after = spaced.rpartition(unit_word)
        spaced = re.sub(r"(?i)\b(in|en|deg|degrees?|grad)\W*$", "", before) + " " + after
    words = words_of(spaced)
    kind = "temperature" if unit in TEMPERATURE_UNITS else "ohms" if unit in OHMS_UNITS else None
    kind = kind or ("temperature" if _TEMPERATURE.search(words) else "ohms" if _RESISTANCE.search(words) else None)
    stage = stage_of(heading)
    word = Word.ASIDE if unit == "%" and not words else _word(heading, words, kind, unit, stage)
    is_corrected, device, is_bound, standard, reading = (
        bool(pattern.search(words)) for pattern in (_CORRECTED, _DEVICE, _BOUND, _STANDARD, _SURE_READING)
    )
    rest = _not_understood(words, _VOCABULARY.get(word, _OF_THERMOMETERS))
    names_stage = bool(stage and _NAMES_A_STAGE.search(words))
    is_loose = _ALSO_A_TIME.search(words) or (stage and _INSTRUMENT.search(words))  # "sensor after" may be a place
    is_sure = word != Word.UNKNOWN and not rest and (names_stage or not is_loose)
    hints = is_corrected, device, is_bound, standard, reading
    return Meaning(word, kind, unit, stage, *hints, to_expanded, rest, is_sure, names_stage)


def are_stages(texts: Iterable[str]) -> bool:
    """Whether each names a stage in so many words, and they differ in nothing else, such as a tag."""
    different = set(texts)
    return all(meaning(each).names_stage for each in different) and len(set(map(own_words, different))) == 1


def own_words(text: str) -> frozenset[str]:
    """Those that may be a name: whatever is not understood, and a lone letter, as in "Probe C"."""
    return frozenset(meaning(text).rest.split() + re.findall(r"(?<!\S)(?<!\b[ie]n )[a-z](?!\S)", text.lower()))


def says_one_sigma(text: str) -> bool:
    return bool(_ONE_SIGMA.search(text[:200]))


def is_quantity(heading: str) -> bool:
    """It surely heads something that is measured or stated for each point, and so no name."""
    said, words = meaning(heading), words_of(heading)
    return said.is_sure and bool(said.word != Word.ASIDE or _LIMIT.search(words) or _SURROUNDINGS.search(words))


def _not_understood(words: str, vocabulary: tuple[re.Pattern[str], ...]) -> str:
    patterns = (*vocabulary, _TEMPERATURE, _RESISTANCE, _FILLER)
    known = {at for pattern in patterns for match in pattern.finditer(words) for at in range(*match.span())}
    return " ".join(word[0] for word in re.finditer(r"\S+", words) if known.isdisjoint(range(*word.span())))


def _word(heading: str, words: str, kind: str | None, unit: str, stage: str) -> Word:
    standard, under_test = _STANDARD.search(words), _UNDER_TEST.search(words)
    device = _DEVICE.search(words)
    if _UNCERTAINTY.search(words) or (not words and "±" in heading):
        return Word.UNCERTAINTY
    if _NUMBERED.search(words):
        return Word.UNKNOWN
    is_from = re.search(r"\b(from|to|vs|vom?|zu[mr]?|par rapport)\b", words)
    if _SURROUNDINGS.search(words) or (_LIMIT.search(words) and not (is_from and _DEVIATION.search(words))):
        return Word.ASIDE
    if subtraction := _subtraction(heading):
        return subtraction
    if _DEVIATION.search(words) or _CORRECTION.search(words):
        if (standard or _SOURCE.search(words)) and not (under_test or is_from):
            return Word.OF_STANDARD
        return Word.CORRECTION if _CORRECTION.search(words) else Word.DEVIATION
    if _BOOKKEEPING.search(words) and not kind:
        if not (standard or device or stage or _READING.search(words) or _MEASURED.search(words)):
            return Word.ASIDE
        if re.search(
            r"serial|serie|\bs ?n\b|\bid\b|date|datum|\bdue\b|certif|model|(no|nr|number|(?<!at )time)$", words
        ):
            return Word.ASIDE
    if _NOMINAL.search(words) or (kind == "ohms" and (_TABULATED.search(words) or _CALCULATED.search(words))):
        return Word.NOMINAL
    if under_test:
        return Word.UNKNOWN if standard and not re.search(r"\b(t|its) ?90", words) else Word.DEVICE
    if standard and not (re.fullmatch(r"(t|its) ?90", standard[0]) and (device or _READING.search(words))):
        return Word.STANDARD
    if _SOURCE.search(words):
        return Word.UNKNOWN if device else Word.SOURCE
    for word, pattern in ((Word.READING, _READING), (Word.ACTUAL, _ACTUAL), (Word.MEASURED, _MEASURED)):
        if pattern.search(words):
            return Word.DEVICE if device else word
    if device or _CALCULATED.search(words):
        return Word.DEVICE
    names_quantity = kind and (not words or _TEMPERATURE.search(words) or _RESISTANCE.search(words))
    return Word.READING if stage else Word.QUANTITY if names_quantity else Word.UNKNOWN


def _subtraction(heading: str) -> Word | None:
    """Such as "UUT - Ref"; but "Reference - reading" may as well name the standard's reading."""
    sides = re.split(r"-|\bminus\b|\bmoins\b", heading.lower())
    if len(sides) != 2:
        return None
    first, second = map(words_of, sides)
    if _STANDARD.search(second) and (_UNDER_TEST.search(first) or _READING.search(first) or _MEASURED.search(first)):
        return Word.DEVIATION
    if _STANDARD.search(first) and _UNDER_TEST.search(second):
        return Word.CORRECTION
    return None
