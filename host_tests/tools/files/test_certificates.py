"""Certificates as laboratories print them: the probe's true curve, or a refusal that names the option."""

import json
import re
import zipfile

import pytest

import oracle
from programs import rtdtx
from rtdtx_tools.errors import UserError
from rtdtx_tools.files.readers.layout import Choices, Question
from rtdtx_tools.jobs.fit import find_curve
from workbooks import write_workbook

R0, A, B, C = 100.212, 3.9121e-3, -5.86e-7, -4.3e-12
CELSIUS = {-80: -79.82, 0: 0.01, 50: 50.26, 100: 100.33, 200: 200.41, 300: 299.55}


def ohms(celsius):
    return float(R0 * oracle.cvd(A, B, C)(celsius))


def values():
    for n, (nominal, t) in enumerate(CELSIUS.items(), 1):
        r, table = round(ohms(t), 5), round(float(100 * oracle.IEC(t)), 5)
        shown = round(t + (r - table) / 0.385, 2)
        yield dict(
            n=n, s=nominal, t=t, f=round(t * 1.8 + 32, 4), k=round(t + 273.15, 2), r=r, table=table, shown=shown
        ) | dict(w=round(r / ohms(0.01), 8), d=round(r - table, 5), c=round(table - r, 5), kilo=round(r / 1000, 8))


def rows(form):
    return "".join(form.format(**each) + "\n" for each in values())


def across(name, key):
    return [name, *(each[key] for each in values())]


def commas(text):
    return text.replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, choices=None, **options):
        path = tmp_path / "certificate.txt"
        path.write_text(content, encoding="utf-8")
        return find_curve(path, choices, **options)

    return read


def assert_true(curve):
    for celsius in (-80, 0, 100, 300):
        assert curve.fit.element.ohms(celsius) == pytest.approx(ohms(celsius), abs=0.001)
    assert not curve.warnings


GREEK = "alpha = 0.0038535\ndelta = 1.52070\nbeta = 0.11159\n"
LETTERS = "A = 3.9121e-3\nB = -5.86e-7\nC = -4.3e-12\n"
FORMS = {
    "nominal and actual": "Nominal (°C),Actual,Resistance (ohm)\n" + rows("{s},{t},{r}"),
    "set point and standard": "Set point,Standard,UUT Ω\n" + rows("{s},{t},{r}"),
    "the probe's own temperature": "Reference °C,Measured Ω,Indicated °C,Error K\n" + rows("{t},{r},{shown},0.5"),
    "the table's resistance": "Temp °C,IEC 60751 Ω,Measured Ω,Deviation Ω\n" + rows("{t},{table},{r},{d}"),
    "a measured column without a unit": "Temp °C,Nominal Ω,Measured\n" + rows("{t},{table},{r}"),
    "the standard's resistance": "SPRT Ω,SPRT °C,UUT Ω\n" + rows("25.5,{t},{r}"),
    "kelvin and celsius": "Reference / K;Reference / °C;Indicated / Ω;U / Ω\n" + rows("{k};{t};{r};0.002"),
    "german": "Nr.;Prüftemperatur in °C;Widerstand in Ω;Abweichung in K;Messunsicherheit in mK\n"
    + commas(rows("{n};{t};{r};0.5;10")),
    "german, with the table": "Solltemperatur;Isttemperatur;Sollwiderstand;Istwiderstand\n°C;°C;Ohm;Ohm\n"
    + commas(rows("{s};{t};{table};{r}")),
    "french": "Température de référence (°C);Résistance mesurée (Ω);Incertitude (°C)\n"
    + commas(rows("{t};{r};± 0.01")),
    "an uncertainty in mK that does not say so": "T,R,Uncertainty\n" + rows("{t},{r},15"),
    "w beside it": "Temperature °C\tResistance Ω\tW\tUncertainty (±°C)\n" + rows("{t}°C\t{r}Ω\t{w}\t0.01"),
    "w with its resistance": f"R(0.01 °C) = {ohms(0.01):.5f} Ω\n\nt90 (°C),W(t90)\n" + rows("{t},{w}"),
    "an omega in another font": "T,W\n" + rows("{t},{r}"),
    "the triple point by name": "Results\nTemperature °C\tResistance Ω\tW\tSelf-heating\n"
    + f"TPW (first)\t{ohms(0.01):.5f}Ω\t\t\nTPW (last)\t{ohms(0.01):.5f}Ω\t\t\n"
    + rows("{t}°C\t{r}Ω\t{w}\t"),
    "kilohms and fahrenheit": "°F,kΩ\n" + rows("{f},{kilo}"),
    "a unit in the title": "Temperatures in °F\nTemperature,Resistance\n" + rows("{f},{r}"),
    "title block": "Certificate;2026-114\nSerial;P-17\nNominal R0;100;Ω\nCurrent;1;mA\nRange;-80;300\n;\nT;R\n"
    + rows("{t};{r}")
    + "\nAmbient;23.0\n",
    "coefficients above the points": "R0 = 100.212\n" + LETTERS + "\nT,R\n" + rows("{t},{r}"),
    "two headings deep": "Reference,Probe,Probe\nTemperature,Resistance,Temperature\n°C,Ω,°C\n"
    + rows("{t},{r},{shown}"),
    "transposed": "".join(
        ",".join(map(str, across(*each))) + "\n" for each in (("Nominal °C", "s"), ("Actual °C", "t"), ("Ω", "r"))
    ),
    "letters": "R0 = 100.212\n" + LETTERS,
    "letter o": "Ro = 100.212\n" + GREEK,
    "r at zero": "R(0 °C) = 100.212 ohm\n" + GREEK,
    "in words": "Resistance at 0 °C: 100.212 Ω\n" + GREEK,
    "a unit in the name": "R0 (ohm),100.212\n" + GREEK.replace(" = ", ","),
    "a column of units": "Name;Wert;Einheit\nR0;100,212;Ω\nA;3,9121E-03;1/°C\nB;-5,86E-07;1/°C²\nC;-4,3E-12;1/°C⁴\n",
    "quoted commas": 'R0,"100,212"\nA,"3,9121E-03"\nB,"-5,86E-07"\nC,"-4,3E-12"\n',
    "typeset": "R₀ = 100,212 Ω\nA = 3,9121 × 10⁻³ °C⁻¹\nB = −5,86·10⁻⁷ °C⁻²\nC = −4,3 x 10^-12 °C^-4\n",
    "one line": "R0=100.212, A=3.9121E-3, B=-5.86E-7, C=-4.3E-12\n",
    "one line of spaces": "R0 100.212 A 3.9121E-3 B -5.86E-7 C -4.3E-12\n",
    "names above": "Serial,R0,A,B,C\nP-17,100.212,3.9121E-3,-5.86E-7,-4.3E-12\n",
    "powers in the names": "R0 [Ω];100.212\nA (x10^-3);3.9121\nB (x10^-7);-5.86\nC (x10^-12);-4.3\n",
    "greek": "R0: 100.212\nα: 3853.5 ppm/K\nδ: 1.5207\nβ: 0.11159\n",
    "grouped digits": "R0 = 100,212 0 Ω\nA = 3,912 1e-3\nB = -0,000 000 586\nC = -4,3e-12\n",
    "nominal, then measured": "R0 = 100 Ω nominal\nR0 measured = 100.212\n" + GREEK,
    "with uncertainties": "Name,Value,U\nR0,100.212,0.004\nA,3.9121e-3,1e-7\nB,-5.86e-7,1e-9\nC,-4.3e-12,1e-13\n",
    "two ranges": "R0 = 100.212\nt > 0: A = 3.9121e-3, B = -5.86e-7, C = 0\nt < 0: C = -4.3e-12\n",
    "both forms": "R0 = 100.212\n" + LETTERS + GREEK,
    "at the triple point": f"Rtp = {ohms(0.01):.5f}\n" + LETTERS,
    "among other lines": "Pt100 class A 4-wire, serial 4711\nNominal R0 = 100\n"
    + "Coefficient A: 3.9121e-3\nCoefficient B: -5.86e-7\n"
    + "Coefficient C: -4.3e-12\nR0: 100.212 ± 0.004 Ω\nValid from -80 to 300 °C\n",
    "settings": "ch1.r0_ohms=100.212 ch1.a=3.9121e-03 ch1.b=-5.86e-07 ch1.c=-4.3e-12\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_certificates_as_laboratories_print_them(read, form):
    assert_true(read(FORMS[form]))


OPEN = {
    "measured by what": ("Set point °C,Measured °C,Ω\n" + rows("{s},{t},{r}"), "reference"),
    "unknown beside a nominal": ("Nominal °C,F250,Ω\n" + rows("{s},{t},{r}"), "reference"),
    "two resistances": ("°C,R1 Ω,R2 Ω\n" + rows("{t},{r},{table}"), "resistance"),
    "deviation from the table": ("°C,Nominal Ω,Deviation Ω\n" + rows("{t},{table},{d}"), "deviation"),
    "correction to the table": ("°C,Nominal Ω,Correction Ω\n" + rows("{t},{table},{c}"), "correction"),
    "ratios": ("t90 (°C),W(t90)\n" + rows("{t},{w}"), f"{ohms(0.01):.5f}"),
    "ratios without a heading": (rows("{t},{w}"), f"{ohms(0.01):.5f}"),
    "an R0 by another name": ("Grundwert 100.212\n" + GREEK, "100.212"),
    "a Pt1000 without its R0": ("Pt1000\n" + LETTERS, "100.212"),
    "a nominal R0": ("R0 = 100\nAt the ice point 100.212\n" + GREEK, "100.212"),
    "only the standard's is headed": ("°C,SPRT Ω,Serial 4711\n" + rows("{t},{table},{r}"), "resistance"),
    "two probes": ("SN,T,R\n" + rows("P-16,{t},{table}") + rows("P-17,{t},{r}"), "P-17"),
    "before and after": ("As found\nT,R\n" + rows("{t},{table}") + "As left\nT,R\n" + rows("{t},{r}"), "2"),
}


@pytest.mark.parametrize("form", OPEN)
def test_what_could_change_the_curve_is_asked_and_the_answer_settles_it(read, form):
    content, answer = OPEN[form]
    with pytest.raises(Question, match=r"--(column|table|rtpw|r0|probe-serial|unit) ") as asked:
        read(content)
    assert answer in asked.value.answers or not asked.value.answers
    assert_true(read(content, Choices().answered(asked.value, answer)))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("T,R\n(80.012),68.3\n0,100\n100,138.5\n", "line 2: '(80.012)' is not a number"),
        ("T;R\n-80;(68,3)\n0;100\n100;138,5\n", "line 2: '(68,3)' is not a number"),
        ("(80.012),68.3\n0,100\n100,138.5\n", "line 1"),
        ("R0 = 100.2\nR0 = 100.3\n" + LETTERS, "line 1: R0 = 100.2, but line 2"),
        ("SN,R0,A,B\n1,100.1,3.91e-3,-5.8e-7\n2,100.2,3.91e-3,-5.8e-7\n", "--probe-serial 2"),
        ("R0 (ohm),n/a\n" + GREEK, "--r0"),
        ("Name,Nominal,Measured\nR0,100,100.2\nA,3.9083e-3,3.91e-3\nB,-5.775e-7,-5.8e-7\n", "another value follows"),
        ("R0 = 100 .2\n" + GREEK, "--r0"),
        ("R0 = 1OO.2\n" + GREEK, "--r0"),
        ("R0 = 100.2\nalpha = 0.00385\ndelta = 1.5\nbetta = 0.11\n", "--beta"),
        ("R0 = 100.2\nalpha = 0.00385\n", "--delta"),
        ("R0 = 100.2\nalpha = 0.00385\ndelta = 1.4\n" + LETTERS, "another curve"),
        ("Rtpw = 100.2\na8 = -1.7e-2\n", "b8 is missing"),
        ("a8 = -1.7e-2\nb8 = 1e-5\n", "--rtpw"),
        ("Rtpw = 100.2\na = -1.7e-2\nbb = -1.2e-4\n", "line 3"),
        ("Nominal °C,Istwert °C,Ω\n0,0.26,100.1\n100,100.51,138.7\n200,200.66,176.1\n", "--column 2=reference"),
        ("Reference °C,Reading °C\n0,0.1\n100,100.2\n", "--column"),
    ],
    ids=lambda each: each[:30],
)
def test_what_is_doubtful_is_refused_by_line_and_cause(read, content, cause):
    with pytest.raises(UserError, match=re.escape(cause)):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        "Standard used: PRT s/n 771, R0 = 99.9712 ohm\nProbe: Pt100 s/n K-12\n",
        "Our PRT 771, R0 = 99.9712 ohm\nThe probe in melting ice: 100.212 ohm\n",
        "R0 = 99.9712\nIn melting ice 100,212\n",
        "R0 = 100\nIn melting ice 100.212\n",
    ],
)
def test_an_r0_that_may_be_another_thermometers_is_asked_for(read, content):
    with pytest.raises(Question) as asked:
        read(content + LETTERS)
    assert_true(read(content + LETTERS, Choices().answered(asked.value, "100.212")))


def test_so_is_the_resistance_that_scales_ratios(read):
    content = "Reference standard: PRT s/n 771, Rtpw = 99.9712 ohm\nT,W\n" + rows("{t},{w}")
    with pytest.raises(Question, match="--rtpw") as asked:
        read(content)
    assert_true(read(content, Choices().answered(asked.value, f"{ohms(0.01):.5f}")))


def test_of_two_values_either_line_may_be_left_out(read):
    content = "R0 = 99.9712\nR0 = 100.212\n" + LETTERS
    with pytest.raises(Question, match="--exclude 1 or --exclude 2") as asked:
        read(content)
    assert_true(read(content, Choices().answered(asked.value, "1")))


@pytest.mark.parametrize("line", ["Reference R0 = 99.9712 ohm", "Calibrated at 0.01 and 100.02 °C", "Standard: F200"])
def test_a_line_that_cannot_be_the_probes_r0_needs_no_question(read, line):
    assert_true(read(f"{line}\nR0 = 100.212\n" + LETTERS))


def test_a_missing_r0_and_lines_that_are_left_out_are_mentioned(read):
    curve = read("Order 4711\n" + GREEK)
    assert curve.fit.r0 == 100 and "gives no R0" in curve.warnings[0]
    assert curve.layout.left_out == ["line 1: 'Order 4711'"]
    assert_true(read(GREEK, Choices(constants=("r0=100,212 Ω",))))


def test_a_lost_minus_sign_is_named(read):
    curve = read("R0 = 100\nA = 3.9083e-3\nB = 5.775e-7\nC = 4.183e-12\n")
    assert curve.objections and sum("without its minus sign" in each for each in curve.doubts) == 2


def test_coefficients_that_miss_the_points_beside_them_are_not_written(read):
    content = "R0 = 100\nalpha = 0.00385055\ndelta = 1.4998\n\nT,R\n" + rows("{t},{r}")
    assert "--table 1" in read(content).objections[0]
    assert_true(read(content, Choices(table="1")))
    assert read(content, Choices(table="none")).fit.r0 == 100


@pytest.mark.parametrize("options", [(), ("--json",)])
def test_what_fit_prints_reads_back(tmp_path, read, options):
    (tmp_path / "points.csv").write_text(FORMS["title block"], encoding="utf-8")
    assert_true(read(rtdtx("fit", tmp_path / "points.csv", *options).ok))


def test_coefficients_as_options():
    found = json.loads(rtdtx("fit", "--r0", R0, "--a", A, "--b", B, "--c", C, "--json").ok)
    assert [found[name] for name in ("r0", "a", "b", "c")] == [R0, A, B, C]


@pytest.mark.parametrize("suffix", [".xlsx", ".xls", ".ods"])
def test_workbooks(tmp_path, suffix):
    cover = [
        ["Kalibrierschein"],
        ["Seriennummer", "P-17"],
        ["Umgebungstemperatur", 23.0, "°C"],
        ["Messbereich", -80, 300],
    ]
    points = [["SN", "Medium", "Temp", "Unsicherheit", "Widerstand"]]
    points += [["P-17", "Öl", each["t"], 0.01, each["r"]] for each in values()]
    curve = find_curve(write_workbook(tmp_path / f"a{suffix}", {"Deckblatt": cover, "Messwerte": points}))
    assert_true(curve)
    assert curve.probe == "P-17"
    assert_true(
        find_curve(write_workbook(tmp_path / f"b{suffix}", {"x": [across("t / °C", "t"), across("R / Ω", "r")]}))
    )
    constants = [["R0", R0, "Ω"], ["A", A], ["B", B], ["C", C]]
    assert_true(find_curve(write_workbook(tmp_path / f"c{suffix}", {"CVD": constants})))
    damaged = tmp_path / f"d{suffix}"
    damaged.write_bytes((tmp_path / f"a{suffix}").read_bytes()[:700])
    assert "nor a workbook that can be read" in rtdtx("fit", damaged).error


def test_a_small_workbook_that_unpacks_large_is_refused(tmp_path):
    path = write_workbook(tmp_path / "a.xlsx", {"x": [["T", "R"], [0, 100]]})
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", " " * 2_000_000)
    assert "1 MB once unpacked" in rtdtx("fit", path).error


def test_a_stray_cell_far_away_is_refused_before_the_sheet_is_laid_out(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    assert "1048576 rows by 16384 columns" in rtdtx("fit", tmp_path / "a.xlsx").error


@pytest.mark.parametrize(
    "content",
    [
        "Temp (°C),Nominal resistance (Ω),Measured resistance (Ω)\n"
        + "".join(f"{t},{float(100 * oracle.IEC(t)):.3f},{ohms(t):.5f}\n" for t in CELSIUS),
        "No.,Lab temperature (C),R with self-heating\n" + rows("{n},{t},{r}"),
        "Sensor: Pt100, class B\nEispunktwiderstand 100,212\n" + LETTERS,
        "R0 = 100.212(4)\nA = 3.9121(5)e-3\nB = -5.86(12)e-7\nC = -4.3e-12\n",
    ],
)
def test_more_ways_to_print_the_same_probe(read, content):
    assert_true(read(content))


def test_fixed_points_by_name_alone(read):
    named = {"Hg": -38.8344, "TPW": 0.01, "Ga": 29.7646, "In FP": 156.5985, "Sn FP": 231.928}
    curve = read("Fixed point,Resistance\n" + "".join(f"{name},{ohms(t):.5f}\n" for name, t in named.items()))
    assert [point.celsius for point in curve.fit.points] == list(named.values())


@pytest.mark.parametrize(
    "content",
    [
        "Reference °C,Standard resistance Ω,Deviation Ω\n" + rows("{t},{table},{d}"),
        "Reference °C,Resistance Ω,Deviation Ω\n" + rows("{t},{table},{d}"),
    ],
)
def test_the_standard_curve_is_not_fitted_where_the_probe_is_in_the_deviations(read, content):
    with pytest.raises(Question, match="--column 3=deviation"):
        read(content)
    assert_true(read(content, Choices(("3=deviation",))))


def test_a_file_stuffed_with_coefficients_is_refused_early(read):
    with pytest.raises(UserError, match="no certificate"):
        read(("a 1 " * 100 + "\n") * 60)


def test_a_correction_that_is_not_the_probes_own_is_asked_about(read):
    head = "Temperature °C,Resistance Ω,Correction K\n"
    of_bath = head + "".join(f"{each['s']},{each['r']},{each['t'] - each['s']:.2f}\n" for each in values())
    with pytest.raises(Question, match="--column 3=reference-correction"):
        read(of_bath)
    assert_true(read(of_bath, Choices(("3=reference-correction",))))
    own = "".join(f"{each['t']},{each['r']},{each['t'] - each['shown']:.2f}\n" for each in values() if each["s"] <= 100)
    assert read(head + own).fit.r0 == pytest.approx(R0, abs=0.001)
