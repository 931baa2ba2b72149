"""Calibration records as people lay them out: the true errors, or a refusal that names the option."""

import random
import re
import zipfile

import pytest

from rtdtx_tools.errors import UserError
from rtdtx_tools.files.readers.layout import Choices, Question
from rtdtx_tools.jobs.verify import Verification
from rtdtx_tools.jobs.verify_criteria import Criteria
from support import sized
from workbooks import write_workbook

# In every form the standard shows -0.40 and 99.30 C, and the instrument 0.05 and 100.10 C.
TRUE = [(-0.4, 0.45), (99.3, 0.8)]
VALUES = (
    dict(n=1, s=0, ref=-0.4, uut=0.05, ok=-0.35, err=0.45, cor=-0.45, ohm=100.0195, rf=31.28, uf=32.09, rk=272.75),
    dict(n=2, s=100, ref=99.3, uut=100.1, ok=99.35, err=0.8, cor=-0.8, ohm=138.5434, rf=210.74, uf=212.18, rk=372.45),
)


def rows(form):
    return "".join(form.format(**each) + "\n" for each in VALUES)


def commas(text):
    return text.replace(".", ",")


def load(path, choices=None, **criteria):
    job = Verification(None, Criteria(**{"bath": True, "tolerance_class": "A", "sensor": "pt100"} | criteria))
    entries = job.load(path, choices)
    for entry in entries:
        if entry.reading_c is not None:
            job.accept(entry)
    return job, entries


@pytest.fixture
def read(tmp_path):
    def read(content, choices=None, **criteria):
        path = tmp_path / "record.csv"
        path.write_text(content, encoding="utf-8")
        return load(path, choices, **criteria)

    return read


def errors(job, stage="found"):
    return [(round(each.reference_c, 3), round(each.error_k, 3)) for each in job.checks if each.stage == stage]


FORMS = {
    "nominal and standard": "Nominal (°C),Standard,Reading\n" + rows("{s},{ref},{uut}"),
    "the standard's reading": "Nominal (°C),Standard reading,UUT\n" + rows("{s},{ref},{uut}"),
    "master": "Sr. No.,Master Reading,UUC Reading\n" + rows("{n},{ref},{uut}"),
    "the instrument first": "UUC (°C),Master reading (°C)\n" + rows("{uut},{ref}"),
    "actual and indicated": "Set point,Actual,Indicated\n" + rows("{s},{ref},{uut}"),
    "actual and measured": "Actual,Measured\n" + rows("{ref},{uut}"),
    "bath and standard": "Bath (°C),Reference probe (°C),Transmitter (°C)\n" + rows("{s},{ref},{uut}"),
    "round temperatures": "Temperature,Ref. thermometer,Device\n" + rows("{s},{ref},{uut}"),
    "standard deviation": "Standard,Standard deviation,DUT\n" + rows("{ref},0.004,{uut}"),
    "snake and camel case": "set_point,refTemp,dut_temp_c\n" + rows("{s},{ref},{uut}"),
    "symbols": "Tref/°C,Tdut/°C,ΔT/K,U/mK\n" + rows("{ref},{uut},{err},30"),
    "limits and a result": "Test point,True value,Low limit,As found,High limit,Tolerance ±,Result\n"
    + rows("{s},{ref},{ref},{uut},{ok},0.15,Fail"),
    "surroundings": "Date,Time,Ambient °C,RH %,Immersion mm,Reference,Reading\n"
    + rows("2026-03-01,10:1{n},0.5,45,100,{ref},{uut}"),
    "an unknown column far away": "Reference,Reading,Mains\n" + rows("{ref},{uut},231"),
    "an unknown column that is the error": "Reference,Reading,E\n" + rows("{ref},{uut},{err}"),
    "german": "Nr.;Sollwert in °C;Anzeige Normal in °C;Anzeige Prüfling in °C;Abweichung in K;Messunsicherheit in K\n"
    + commas(rows("{n};{s};{ref};{uut};{err};0.03")),
    "german, accredited": "Messpunkt;Bezugswert;Kalibriergegenstand;Messabweichung;zul. Abweichung\n;°C;°C;K;K\n"
    + commas(rows("{n};{ref};{uut};{err};0.15")),
    "german, true value": "Richtiger Wert;Istwert;Korrektion\n" + commas(rows("{ref};{uut};{cor}")),
    "french": "Consigne (°C);Température étalon (°C);Valeur lue (°C);Écart (°C);Incertitude (k=2);EMT\n"
    + commas(rows("{s};{ref};{uut};{err};0.05;0.15")),
    "french, instrument": "Température de référence en °C;Indication de l'instrument en °C;Correction en °C\n"
    + commas(rows("{ref};{uut};{cor}")),
    "deviation alone": "Reference,Deviation\n" + rows("{ref},{err}"),
    "correction alone": "Reference,Probe correction (K)\n" + rows("{ref},{cor}"),
    "a subtraction": "Reference,Ref - UUT\n" + rows("{ref},{cor}"),
    "deviation in mK": "Reference °C,Error mK\n-0.4,450\n99.3,800\n",
    "deviation of the other sign": "Reference,Reading,Error\n" + rows("{ref},{uut},{cor}"),
    "error in percent": "Reference,Reading,Error % of span\n" + rows("{ref},{uut},0.4"),
    "a corrected standard": "Standard reading,Standard correction,Corrected standard,UUT\n"
    + rows("{uut},{cor},{ref},{uut}"),
    "one unit for both": "Reference (F),reading\n" + rows("{rf},{uf}"),
    "two units": "Reference (K),reading\n" + rows("{rk},{uut}"),
    "units in the cells": "Reference,Reading\n" + rows("{rf} °F,{uut} °C"),
    "a unit in the title": "All temperatures in °F\nReference,Reading\n" + rows("{rf},{uf}"),
    "both units": "Ref °C,Ref °F,UUT °C,UUT °F\n" + rows("{ref},{rf},{uut},{uf}"),
    "the probe's resistance": "Reference °C,Measured resistance Ω\n" + rows("{ref},{ohm}"),
    "resistance and reading": "Reference °C,Resistance Ω,Reading °C\n" + rows("{ref},{ohm},{uut}"),
    "title block": "Calibration record,,\nReport no.,2026-114,\nAmbient,23.1,°C\nRange,0,100\n"
    + "Standard,Model 1524,\n,,\n"
    + "Nominal,Standard,UUT\n"
    + rows("{s},{ref},{uut}")
    + ",,\nMax. error,,0.8\nHumidity,45,%\nSigned,A. N.,2026-03-01\n",
    "title block without a gap": "Tag;TT-101;Serial;4711\nAmbient;23;Humidity;45\nReference;Reading\n"
    + rows("{ref};{uut}"),
    "labels": "Point,Reference,Reading\nIce,-0.4,0.05\nSteam,99.3,100.1\nMean,49.45,50.075\n",
    "zero and span": "Point,Reference,Reading\nZero,-0.4,0.05\nSpan,99.3,100.1\n",
    "a column of units": "Reference,Reading,Unit\n" + rows("{rf},{uf},°F"),
    "a unit after each": "Reference,Unit,Reading,Unit\n" + rows("{rf},F,{uut},C"),
    "groups above": ",Standard,,UUT,\nNominal,Ω,°C,Ω,°C\n" + rows("{s},25.5,{ref},{ohm},{uut}"),
    "headings again": "Reference,Reading\n-0.4,0.05\nReference,Reading\n99.3,100.1\n",
    "transposed": "Point,1,2\nNominal,0,100\nStandard,-0.4,99.3\nUUT,0.05,100.1\n",
    "transposed, with units": "Record 7\nReference;°F;31,28;210,74\nReading;°C;0,05;100,1\n",
    "transposed, under set points": ",0 °C,100 °C\nStandard,-0.4,99.3\nUUT,0.05,100.1\n",
    "spaces": "Set point   Reference reading   UUT reading\n" + rows("{s}   {ref}   {uut}"),
    "single spaces": "Nominal Standard UUT\n" + rows("{s} {ref} {uut}"),
    "markdown": "| # | Reference | Reading |\n|---|---|---|\n" + rows("| {n} | {ref} | {uut} |"),
    "a lone # as a heading": "#,Reference,Reading\n" + rows("{n},{ref},{uut}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_records_as_people_lay_them_out(read, form):
    job, _ = read(FORMS[form])
    assert errors(job) == TRUE and job.record().verdict == "fail"


STAGES = {
    "columns": "Reference,Uncertainty,As Found,Difference,As Left,Difference\n"
    + rows("{ref},0.05,{uut},{err},{ok},0.05"),
    "left first": "As left,As found,Reference\n" + rows("{ok},{uut},{ref}"),
    "german": "Normal;vor Justage;nach Justage\n" + commas(rows("{ref};{uut};{ok}")),
    "french": "Étalon;Avant ajustage;Après ajustage\n" + commas(rows("{ref};{uut};{ok}")),
    "errors only": "Reference,As found error,As left error\n" + rows("{ref},{err},0.05"),
    "merged headings": ",As found,,,As left,,\nNominal,Reference,Reading,Error,Reference,Reading,Error\n"
    + rows("{s},{ref},{uut},{err},{ref},{ok},0.05"),
    "merged from the first column": "As found,,As left,\nStandard,UUT,Standard,UUT\n" + rows("{ref},{uut},{ref},{ok}"),
    "two tables": "As found\nReference,Reading\n"
    + rows("{ref},{uut}")
    + "\nAs left\nReference,Reading\n"
    + rows("{ref},{ok}"),
    "two sections": "Reference,Reading\nAs found,\n" + rows("{ref},{uut}") + "As left,\n" + rows("{ref},{ok}"),
    "a column of stages": "State,Reference,Reading\n" + rows("as found,{ref},{uut}") + rows("as left,{ref},{ok}"),
    "transposed": "Reference,-0.4,99.3\nAs found,0.05,100.1\nAs left,-0.35,99.35\n",
    "transposed, with text": "Reference,-0.4,99.3\nAs found,0.05,100.1\nResult,fail,fail\nAs left,-0.35,99.35\n",
    "spaces": "Reference As found As left\n" + rows("{ref} {uut} {ok}"),
}


@pytest.mark.parametrize("form", STAGES)
def test_as_found_and_as_left(read, form):
    job, _ = read(STAGES[form])
    assert (errors(job), errors(job, "left")) == (TRUE, [(-0.4, 0.05), (99.3, 0.05)])
    assert job.record().stage_verdicts() == {"found": "fail", "left": "pass"} and job.record().verdict == "pass"


def test_as_left_decides_but_only_where_it_was_taken(read):
    assert read("Reference,As found,As left\n0,0.1,0.9\n50,50.1,51\n")[0].record().verdict == "fail"
    assert read("Reference,As found,As left\n0,0.1,-\n50,51,50.1\n")[0].record().verdict == "pass"
    record = read("Reference,As found,As left\n0,0.9,\n50,51,50.1\n")[0].record()
    assert record.verdict == "fail" and record.objections == ("0.000 C failed as found, and has no as-left reading",)


@pytest.mark.parametrize(
    "heading", ["Reference thermometer reading", "Measured bath temperature", "Anzeige Normal", "Lecture étalon"]
)
def test_a_standards_reading_is_no_recorded_result(read, heading):
    _, entries = read(f"Set point,{heading}\n" + rows("{s},{ref}"))
    assert [(each.reference_c, each.reading_c) for each in entries] == [(-0.4, None), (99.3, None)]


OPEN = {
    "no headings": (rows("{ref},{uut}"), ["reference", "reading"]),
    "unknown headings": ("Blue,Green\n" + rows("{uut},{ref}"), ["reading"]),
    "unknown beside a nominal": ("Nominal,F250,Reading\n" + rows("{s},{ref},{uut}"), ["reference"]),
    "unknown beside a reference": ("Reference,TT-101\n" + rows("{ref},{uut}"), ["reading"]),
    "measured by what": ("Set point,Measured,UUT\n" + rows("{s},{ref},{uut}"), ["reference"]),
    "two readings": ("Nominal,Reading 1,Reading 2\n" + rows("{s},{ref},{uut}"), ["reference"]),
    "a standard's correction": (
        "Standard,Standard correction,UUT\n" + rows("{uut},{cor},{uut}"),
        ["reference-correction"],
    ),
    "a correction of what": ("Standard,Correction,UUT\n" + rows("{uut},{cor},{uut}"), ["reference-correction"]),
    "a correction alone": ("Reference,Correction\n" + rows("{ref},{cor}"), ["correction"]),
    "a deviation of what": ("Bath,Offset\n" + rows("{ref},{err}"), ["deviation"]),
    "a misleading heading": ("Reference,Room 2\n" + rows("{ref},{uut}"), ["reading"]),
    "plain resistance": ("Reference °C,Resistance\n" + rows("{ref},{ohm}"), ["reading"]),
    "F somewhere": ("Range 32 to 212 °F\nReference,Reading\n" + rows("{rf},{uf}"), ["F"]),
    "two probes": (
        "Probe 1\nReference,Reading\n" + rows("{ref},{ok}") + "Probe 2\nReference,Reading\n" + rows("{ref},{uut}"),
        ["2"],
    ),
}


@pytest.mark.parametrize("form", OPEN)
def test_what_could_change_the_verdict_is_asked_and_the_answer_settles_it(read, form):
    content, answers = OPEN[form]
    choices = Choices()
    for answer in answers:
        with pytest.raises(Question, match=rf"--(column \d=|table |unit ){answer}\b") as asked:
            read(content, choices)
        choices = choices.answered(asked.value, answer)
    assert errors(read(content, choices)[0]) == TRUE


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Set point,Measured\n0,0.02\n100,100.05\n", "--column 2=reference or --column 2=reading"),
        ("Sollwert;Istwert\n0;0,02\n100;100,05\n", "--column 2=reference or --column 2=reading"),
        ("Nominal,Reading,Error\n0,0.05,0.45\n100,100.1,0.8\n", "column 3 'Error' is not the difference"),
        ("Reference,Reading\n273.15,273.6\n373.15,373.9\n", "--unit"),
        ("Reference,Channel 1\n0,0.9\n", "--column 2=reading"),
        ("Reference,As found,AL\n50.36,50.39,90.35\n", "--column 3=as-left"),
        (",26.02\nAs found,26.08\nAs left,26.9\n", "line 2: 'As found' names a reading"),
        ("Reference,Output mA\n0,4.01\n100,20.02\n", "is in mA"),
        ("Reference,Reading\n0,0.1\n100,\n", "line 3: a value is missing"),
        ("Reference,Reading\n0,0.1\n,100.9\n", "line 3: a value is missing"),
        ("Reference,Reading\n0,0.1\n100,OL\n", "line 3: 'OL' is not a number"),
        ("Reference,Reading\n0,OL\n100,OL\n", "line 2: 'OL' is not a number"),
        ("Reference,Reading\n0,0.1\nn/a,100.9\n", "line 3"),
        ("Reference,Reading\n0,0.1\n\nboiling,100.9\n", "line 4"),
        ("Reference,Reading\n0,0.1\n1OO,1O1\n", "line 3"),
        ("Reference,Reading\n(80.012),80.9\n0,0.1\n", "line 2: '(80.012)' is not a number"),
        ("Reference,Reading\n(80.012),(80.9)\n0,0.1\n", "line 2: '(80.012)' is not a number"),
        ("Reference,As found,As left\n0,0.1,0.1\n100,,\n", "line 3: a value is missing"),
        ("Reference,As found,As left\n0,0.1,0.9!\n100,100.1,101!\n", "line 2"),
        ("Nominal,Standard,Reading\n0,,0.1\n100,99.3,100.1\n", "line 2: a value is missing"),
        ("Reference,0,100\nAs found,0.1,100.1\n\nChecked again\nAs left,0.9,101\n", "--exclude 5"),
        ("Point,Reference,Reading\nLow,0,0.1\nHigh,100,\n", "line 3: a value is missing"),
        ("Standard reading UUT reading\n0 0.9\n100 100.9\n", "--column"),
    ],
    ids=lambda each: each[:30],
)
def test_what_is_doubtful_is_refused_by_line_and_cause(read, content, cause):
    with pytest.raises(UserError, match=re.escape(cause)):
        read(content)


def test_every_column_and_every_line_with_a_number_is_accounted_for(read):
    content = (
        "Report 114\nNominal,Standard,UUT,Humidity\n" + rows("{s},{ref},{uut},45") + "# 50,50,55\n200,200,209,45\n"
    )
    assert read(content, Choices(exclude=(6,)))[0].record().columns == (
        "table at lines 3 to 4 (Report 114)",
        "column 1 'Nominal': nominal",
        "column 2 'Standard': reference, in C",
        "column 3 'UUT': reading, in C",
        "column 4 'Humidity': left out",
        "left out: line 1: 'Report 114'",
        "left out: line 5: '# 50,50,55'",
        "left out: line 6: '200,200,209,45'",
    )


def test_roles_are_chosen_by_number_or_heading_with_a_unit(read):
    content = "Reference,UUT 1,UUT 2\n" + rows("{ref},{ok},{uf}")
    assert errors(read(content, Choices(("uut 2=reading:F", "2=none")))[0]) == TRUE
    assert len(read(content, Choices(("3=reading:F", "2=reading")))[1]) == 4
    for wrong, cause in (("UUT=reading", "more than one"), ("7=none", "no column"), ("2=probe", "the roles")):
        with pytest.raises(UserError, match=cause):
            read(content, Choices((wrong,)))


@pytest.mark.parametrize(
    "content",
    [
        "Reference,Reading\n100,0.1\n138.5055,100.1\n",
        "Nominal °C,Box Ω,Reading °C\n0,100,0.1\n100,138.5055,100.1\n",
        "Temperature,Resistance,Measured\n0,100,0.1\n100,138.5055,100.1\n",
        "Nominal °C,Measured °C\n0,0.1\n100,100.1\n",
    ],
)
def test_a_box_applies_ohms_or_their_temperature(read, content):
    assert errors(read(content, bath=False)[0]) == [(0, 0.1), (100, 0.1)]


@pytest.mark.parametrize("headings", ["Nominal,Measured", "Set point,Reading", "Room temperature,DUT", "x,shown"])
def test_without_a_standard_the_point_itself_is_the_reference(read, headings):
    assert errors(read(f"{headings}\n0,0.1\n100,100.1\n")[0]) == [(0, 0.1), (100, 0.1)]


def test_a_bath_taken_for_a_box_is_noticed(read):
    with pytest.raises(Question, match="--bath"):
        read("Reference,Reading\n50,50.1\n100,100.1\n", bath=False)


@pytest.mark.parametrize("suffix", [".xlsx", ".xls", ".ods"])
def test_a_workbook_with_a_cover_and_a_sheet_for_each_stage(tmp_path, suffix):
    cover = [["Calibration record"], [], ["Tag", "TT-101"], ["Ambient", 23.1], ["Range", 0, 100], ["Order", 4711]]
    found = [[], [None, "Reference\n°C", "Reading\n°C"], [None, -0.4, 0.05], [None, 99.3, 100.1]]
    left = [["Reference", -0.4, 99.3], ["Reading", "-0,35", "99,35"]]
    job, _ = load(write_workbook(tmp_path / f"a{suffix}", {"Cover": cover, "As found": found, "As left": left}))
    assert (errors(job), errors(job, "left")) == (TRUE, [(-0.4, 0.05), (99.3, 0.05)])
    assert "left out: sheet 'Cover', row 4: 'Ambient; 23.1'" in job.layout.lines()
    path = write_workbook(tmp_path / f"b{suffix}", {"TT-100": left, "TT-101": found, "Empty": []})
    with pytest.raises(Question, match="--table 1 or --table 2"):
        load(path)
    assert errors(load(path, Choices(table="tt-101"))[0]) == TRUE


NAMES = {
    "nominal": ["Nominal", "Set point", "Sollwert", "Consigne", "Target", "Test point", "Bath setting", "Temperature"],
    "reference": [
        "Reference",
        "Standard reading",
        "Master",
        "Normal",
        "Étalon",
        "Actual",
        "True temperature",
        "SPRT",
        "Measured bath temperature",
        "Reference thermometer reading",
        "Measured",
        "Istwert",
        "Temperature",
        "Bath",
    ],
    "reading": [
        "Reading",
        "UUT",
        "UUC reading",
        "Prüfling",
        "Anzeige",
        "Valeur lue",
        "Indicated",
        "Transmitter",
        "Measured",
        "Istwert",
        "Actual",
        "Probe",
        "PV",
    ],
    "found": ["As found", "Before adjustment", "vor Justage", "Avant réglage", "UUT as received"],
    "left": ["As left", "After adjustment", "nach Abgleich", "Après réglage", "Final reading"],
    "deviation": ["Error", "Deviation", "Abweichung", "Écart", "Correction", "Korrektur", "Diff."],
    "uncertainty": ["Uncertainty", "U (k=2)", "Messunsicherheit", "Incertitude"],
    "limit": ["Tolerance", "MPE", "Grenzabweichung"],
    "ambient": ["Ambient", "Raumtemperatur", "Humidity"],
    "count": ["No.", "#", "Point", "Pos"],
}
UNKNOWN = ["", "X", "Value", "TT-101", "Ch B", "Result", "Check", "Column3", "Wert", "T2", "Average", "AL"]


def invented_record(chance):
    """Rows of cells, and whether the instrument was left within class A."""
    nominals = chance.sample([-20, 0, 25, 50, 100, 150, 200], chance.randint(1, 5))
    references = [each + chance.choice([0.02, chance.uniform(-1.5, 1.5)]) for each in nominals]

    def readings():
        bad = chance.randrange(2 * len(nominals))  # so half of them pass
        near_nominal = chance.random() < 0.5  # the error that a wrong reference would hide
        found = [each + chance.uniform(-0.1, 0.1) for each in references]
        if bad < len(found):
            found[bad] = (
                nominals[bad] if near_nominal else found[bad] + chance.choice([-1, 1]) * chance.choice([0.9, 3, 40])
            )
        return found

    last = readings()
    errors_k = [reading - reference for reading, reference in zip(last, references, strict=True)]
    margins = [0.15 + 0.002 * abs(at) - abs(error) for at, error in zip(references, errors_k, strict=True)]
    if min(map(abs, margins)) < 0.003:
        return invented_record(chance)
    scale, zero, unit = chance.choice([(1, 0, ""), (1, 0, "°C"), (1.8, 32, "°F")])
    temperatures = {"reference": references} | chance.choice([{"reading": last}, {"found": readings(), "left": last}])
    sign = chance.choice([-1, 1])
    extras = {
        "nominal": [scale * each + zero for each in nominals],
        "deviation": [sign * scale * each for each in errors_k],
        "uncertainty": [0.03] * len(last),
        "limit": [scale * (0.15 + 0.002 * abs(each)) for each in nominals],
        "ambient": [chance.uniform(21, 25) for _ in last],
        "count": range(1, len(last) + 1),
    }
    columns = {role: [scale * each + zero for each in values] for role, values in temperatures.items()}
    columns |= {role: values for role, values in extras.items() if chance.random() < 0.4}
    in_cells = chance.random() < 0.2
    table = []
    for role, values in columns.items():
        name = chance.choice(UNKNOWN if chance.random() < 0.15 else NAMES[role])
        own_unit = unit if role not in ("ambient", "count") else ""
        name = chance.choice([str, str.upper, str.lower])(name) + (
            f" ({own_unit})" if own_unit and not in_cells else ""
        )
        table.append([name, *(f"{each:.{0 if role == 'count' else 3}f}{own_unit * in_cells}" for each in values)])
    chance.shuffle(table)
    return table if chance.random() < 0.2 else list(zip(*table, strict=True)), min(margins) > 0


@pytest.mark.soak
def test_shuffled_renamed_and_extra_columns_give_the_true_verdict_or_a_refusal(read):
    judged, count = 0, sized(300, 10_000)
    for seed in range(count):
        chance = random.Random(seed)
        table, passes = invented_record(chance)
        delimiter = chance.choice(",;\t")
        content = chance.choice(["", "Record 114\n\n"]) + "".join(delimiter.join(row) + "\n" for row in table)
        try:
            job, entries = read(content)
        except UserError as error:
            assert "--" in str(error) or len(table[0]) == 2 and "no rows" in str(error), content
            continue
        assert len(job.checks) == len(entries), content  # no recorded reading is passed over
        assert (job.record().verdict == "pass") == passes, content
        judged += 1
    assert judged > count / 3


HEAD, GOOD = ["Reference", "As found", "As left"], [50, 50.01, 50.02]


@pytest.mark.parametrize("lost", ["#REF!", "#VALUE!", "=A2+0.9"])
@pytest.mark.parametrize("place", ["column", "first row", "middle row", "last row"])
def test_a_value_that_a_workbook_has_lost_is_not_taken_for_an_empty_cell(lost, place, tmp_path):
    grids = {
        "column": [[0, 0.05, lost], [100, 100.1, lost]],
        "first row": [[lost] * 3, GOOD, GOOD],
        "middle row": [GOOD, [lost] * 3, GOOD],
        "last row": [GOOD, GOOD, [lost] * 3],
    }
    with pytest.raises(UserError, match="in place of a number; recalculate"):
        load(write_workbook(tmp_path / "record.xlsx", {"Sheet": [HEAD, *grids[place]]}))


def test_nor_is_one_in_an_ods_or_a_text_file(tmp_path, read):
    path = write_workbook(tmp_path / "made.ods", {"Sheet": [HEAD, [0, 0.05, "#REF!"]]})
    as_saved = b'xmlns:calcext="x" office:value-type="string" office:string-value="" calcext:value-type="error"'
    with zipfile.ZipFile(path) as made, zipfile.ZipFile(tmp_path / "record.ods", "w") as saved:
        for name in made.namelist():
            saved.writestr(name, re.sub(rb'office:value-type="string"(?=><text:p>#)', as_saved, made.read(name)))
    with pytest.raises(UserError, match="row 2: column 3 'As left' has '#REF!'"):
        load(tmp_path / "record.ods")
    with pytest.raises(UserError, match="line 3: column 1"):
        read("Normal;Anzeige\n0;0,05\n#BEZUG!;#BEZUG!\n")


def test_a_form_with_unused_formulas_is_read(tmp_path):
    grid = [["Date", "=TODAY()"], [*HEAD, "Error"], [0, 0.05, "#DIV/0!", "=B3-A3"], [100, 100.1, "#N/A", "=B4-A4"]]
    grid += [[None, None, None, "#VALUE!"], ["Mean", "=AVERAGE(B3:B4)"]]
    job, _ = load(write_workbook(tmp_path / "record.xlsx", {"Sheet": grid}))
    assert errors(job) == [(0, 0.05), (100, 0.1)]


@pytest.mark.parametrize(
    "content",
    [
        "Set point,Reference at immersion 100 mm,Reading\n121,120.2,121.05\n",
        "Reference,Display,Room sensor reading\n20,20.05,20.9\n25,25.05,25.9\n",
        "Reference,Reading,Retest date 1 March\n0,0.05,0.1\n50,50.05,50.1\n100,100.1,115\n",
        "Reference,Reading,Retest date 1 March\n0,0.05,\n50,50.05,50.9\n100,100.1,100.9\n",
    ],
)
def test_a_thermometer_under_a_misleading_heading_is_asked_about(read, content):
    with pytest.raises(Question, match="follows the points"):
        read(content)


def test_the_surroundings_of_a_single_point_are_not(read):
    job, _ = read("Reference,Reference stability,Ambient,Reading\n0.001,0.004,5.5,0.051\n")
    assert errors(job) == [(0.001, 0.05)]


@pytest.mark.parametrize(
    "heading", ["Room temperature", "Probe temp", "Final temperature", "Reference (stabilised)", "Ref resolution 0.01"]
)
def test_the_only_column_that_can_be_the_reference_is(read, heading):
    assert errors(read(f"{heading},Stabilised reading,Volts\n" + rows("{ref},{uut},24.1"))[0]) == TRUE


@pytest.mark.parametrize("headings", ["As found,As left", "Limit,Reading", "UUT temperature,Error"])
def test_but_not_one_that_is_surely_something_else(read, headings):
    with pytest.raises(UserError, match="no column is the reference"):
        read(headings + "\n0.15,0.05\n")


@pytest.mark.parametrize(("heading", "verdict"), [("U (k=2)", "pass"), ("u (k = 1)", "fail"), ("U k=1.96", "pass")])
def test_a_guard_band_is_the_expanded_uncertainty(read, heading, verdict):
    assert read(f"Reference,Reading,{heading}\n0,0.11,0.03\n", guard_band=True)[0].record().verdict == verdict


def test_the_end_of_a_very_long_line_is_not_dropped(read):
    with pytest.raises(UserError, match="line 1 is longer"):
        read("Reference" + ",20.0" * 2500 + "\nReading" + ",20.0" * 2499 + ",29.0\n")


@pytest.mark.soak
@pytest.mark.soak
def test_a_log_of_a_whole_day_is_judged(read):
    rows = sized(3600, 86_400)
    job, _ = read("Reference,Reading\n" + "20.0,20.1\n" * (rows - 1) + "20.0,21.0\n")
    assert len(job.checks) == rows and job.record().verdict == "fail"
