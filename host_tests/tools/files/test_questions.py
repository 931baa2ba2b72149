"""What the readers ask, what they do not, and what becomes of the answers."""

import json
from pathlib import Path
from unittest import mock

import pytest

import oracle
from desk import Desk
from programs import rtdtx
from workbooks import write_workbook

# Class A allows 0.19 K at 20 C, 0.31 K at 80 C and 0.39 K at 120 C.
HEAD, GOOD, BAD = "Reference (°C),UUT (°C)\n", "20.02,20.05\n80.01,80.11\n", "20.02,20.62\n80.01,80.11\n"
STAGES = "Reference,As found,As left\n"
IEC = {0: "100.0000", 100: "138.5055", 200: "175.8560", 300: "212.0515"}  # IEC 60751, table 1


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(content, name="file.csv"):
    if not isinstance(content, str):
        return content
    with open(name, "w", encoding="utf-8") as file:
        file.write(content)
    return name


def verify(content, options="", typed=""):
    rule = "--bath --class A --sensor pt100 -o record.html --force --port none-there".split()
    return rtdtx("verify", saved(content), *rule, *options.split(), typed=typed)


def fit(content, options=""):
    return rtdtx("fit", saved(content), "--json", *options.split())


def r0(result):
    return round(json.loads(result.ok)["r0"], 3)


PLAIN = {
    "a title block and a footer": "Tag: TT-3\nSerial: 77\nAmbient: 21.5 to 22.5 °C\nProcedure 4.2 rev 1.0\n"
    + (HEAD + GOOD + "\nStandard: F200, S/N 12\nEquipment\nSerial: 13\nMean,50.015,50.08\nPage 1 of 1\n"),
    "headings of two lines": '"Reference\n(°C)","UUT\n(°F)"\n20.02,68.1\n80.01,176.2\n',
    "headings with a model and a tag": "Reference F200 (°C),TT-3 reading (°C)\n" + GOOD,
    "one probe's stages": "Reference,TT-3 as found,TT-3 as left\n20.02,20.62,20.05\n",
    "stages on other days": "Date,Stage,Reference,UUT,Result\n"
    + "2031-01-01,As found,20.02,20.62,Fail\n2031-01-02,As left,20.02,20.05,Pass\n",
    "remarks that change nothing": "Reference,UUT,Remarks\n20.02,20.05,initial\n20.02,20.06,final\n",
    "numbers in remarks": "Set point,UUT,Remarks\n0,0.05,stable to 0.3 K\n50,50.1,room 21.5; std 50.02\n",
    "a signature with its date": HEAD + GOOD + "\nChecked by J. Smith,21.12.2026\n",
    "a footer with a time in it": HEAD + GOOD + "\nEach reading is the mean of 10 at 19.5 s\n",
    "numbered rows in two stages": "No.,Stage,Reference,UUT\n1,As found,20.02,20.62\n2,As left,20.02,20.05\n",
    "an unknown column that changes nothing": "Reference,UUT,Spare\n20.02,20.05,20.07\n",
}


@pytest.mark.parametrize("form", PLAIN)
def test_an_ordinary_file_passes_without_a_question(form):
    assert "PASS" in verify(PLAIN[form]).ok


def test_the_standards_reading_in_a_remark_is_not_passed_over():
    content = "Set point (C),Reading (C),Remarks\n0,0.05,ice\n50,50.10,std read 49.62\n"
    assert "has 49.62 on line 3" in verify(content).error
    assert "PASS" in verify(content, "--column 3=none").ok


def test_the_one_line_whose_error_does_not_add_up_is_named():
    content = "Reference (C),Reading (C),Error (C)\n0.01,0.05,0.04\n50.02,50.10,0.08\n100.0,100.09,0.90\n"
    assert "reading and reference on line 4" in verify(content).error


def test_rows_that_are_all_comments_are_called_so():
    assert "# is a comment" in verify("Point," + HEAD + "#1,20.02,20.05\n#2,80.01,80.11\n").error


FAILING = {  # the refusal, and the options that settle it
    "a note": (HEAD + GOOD + "\nNote: at 120.01 the UUT read 120.95\n", "--exclude 5", None),
    "a mean that is none": ("Point," + HEAD + "1,20.02,20.05\nMean,80.01,80.91\n", "--exclude 3", None),
    "an unknown mark": (HEAD + GOOD + "120.01 a,120.95 a\n", "line 4: '120.01 a' is not a number", None),
    "two assets": (f"Asset 7\nAs found\n{HEAD}{BAD}\nAsset 8\nAs left\n{HEAD}{GOOD}", "--table stages", "--table all"),
    "two serials": (f"S/N: A1\nAs found\n{HEAD}{BAD}\nS/N: B2\nAs left\n{HEAD}{GOOD}", "B2", "--probe-serial a1"),
    "two places": (f"Inlet\nAs found\n{HEAD}{BAD}\nOutlet\nAs left\n{HEAD}{GOOD}", "--table stages", "--table 1"),
    "upstream and downstream": ("Reference,Sensor before,Sensor after\n20.02,20.62,20.05\n", "--column 2", None),
    "two channels": ("Channel,Stage,Reference,UUT\n1,As found,20,20.6\n2,As left,20,20.1\n", "2", "--probe-serial 1"),
    "two tags": ("Reference,TT-1 as found,TT-2 as left\n20.02,20.62,20.05\n", "--column 2", "--probe-serial TT-1"),
    "a column each": ("Reference,K-1,K-2\n20.02,20.05,20.62\n", "--column 2", "--probe-serial K-2"),
    "start and end": (
        "Reference,Initial,Final\n20.02,20.62,20.05\n",
        "--column 2",
        "--column 2=reading --column 3=none",
    ),
    "numbered places": (
        f"Pos.,{STAGES}1,20,20.6,\n1,80,80.1,\n2,20,20.3,20.1\n",
        "1=serial",
        "--column 1=serial --probe-serial 1",
    ),
    "loop numbers": (f"Loop,{STAGES}21-10-001,20,20.6,\n21-10-002,20,20.3,20.1\n", "1=serial", None),
    "rows without names": (f"{STAGES}20,20.6,\n20,20.3,20.1\n", "another point or probe", "--exclude 3"),
    "tags between rows": (f"{STAGES}TT-1,,\n20,20.6,\nTT-2,,\n20,20.3,20.1\n", "--table 2", "--probe-serial TT-1"),
    "letters that are units too": (
        f"Probe C as found\n{HEAD}{BAD}\nProbe F as left\n{HEAD}{GOOD}",
        "--table 1",
        "--table 1",
    ),
    "a correction as large as the error": (
        "Reference,Reference correction,UUT\n20,-0.15,20.15\n",
        "--column 2",
        "--column 2=reference-correction",
    ),
    "a correction in the title": (f"Reference correction:,-0.30\n{HEAD}{GOOD}", "added to the references", None),
    "errors in another unit": ("Errors in °C\nReference (°F),Error\n32,0.2\n", "deviation:K", "--column 2=deviation:K"),
    "an error that is not the readings'": (
        "Reference,UUT,Error\n20,20.05,0.88\n",
        "--column 3=deviation",
        "--column 3=deviation --column 2=none",
    ),
    "a bare unit": ("TT-1 (°C),(°C),UUT (°C)\n80.01,0.03,80.91\n", "column 2 '(°C)' lies far", None),
    "part of a heading": ("Set point,Standard of bath 2,UUT\n20,19.5,20.05\n", "--column 2", "--column 2=reference"),
    "the standard's ohms": ("Set point,Reference Ω,UUT\n100,138.0,100.1\n", "--column 2", "--column 2=reference"),
}


@pytest.mark.parametrize("form", FAILING)
def test_no_pass_rests_on_a_guess(form):
    content, refusal, options = FAILING[form]
    assert refusal in verify(content).error
    assert options is None or verify(content, options).status == 3


def test_an_as_left_point_stands_for_one_point_and_its_repeats():
    left = f"As left\n{HEAD}37.0,37.05\n"
    assert "PASS" in verify(f"As found\n{HEAD}37.0,37.9\n37.1,38.0\n\n{left}").ok
    assert verify(f"As found\n{HEAD}36.0,36.9\n37.0,37.1\n\n{left}").status == 3


@pytest.mark.parametrize("suffix", [".xlsx", ".ods"])
def test_hidden_rows_and_columns_count_only_when_chosen(tmp_path, suffix):
    path, rows = tmp_path / f"a{suffix}", [STAGES.strip().split(","), [20, 20.6, 20.0], [80, 80.1, 80.0]]
    write_workbook(path, {"A": rows}, hidden_columns=[2])
    assert "'As left' is hidden" in verify(path).error
    assert verify(path, "--column 3=none").status == 3 and verify(path, "--column 3=as-left").ok
    write_workbook(path, {"A": [row[:2] for row in rows]}, hidden_lines=[2])
    assert "row 2: it is hidden" in verify(path).error
    assert verify(path, "--exclude 2").ok and verify(path, "--table 1").status == 3
    write_workbook(path, {"A": list(zip(*rows, strict=True))}, hidden_lines=[3])
    assert "'As left' is hidden" in verify(path).error


@pytest.mark.parametrize(
    "headings, beside, answer",
    [
        ("Test temperature,External probe", "{true}", "reference"),
        ("Reference,Valor verdadero", "{true}", "reference"),
        ("Bath,Indicated", "{true}", "reference"),
        ("Reference,Correction", "0.22", "reference-correction"),
        ("Reference,Corrección del patrón", "0.22", "reference-correction"),
    ],
)
def test_no_column_that_could_move_the_curve_is_passed_over(headings, beside, answer):
    rows = [f"{t},{beside.format(true=t + 0.22)},{100.1 * float(oracle.IEC(t + 0.22)):.4f}\n" for t in IEC]
    content = f"{headings.replace(',', ' (°C),')} (°C),Resistance (Ω)\n" + "".join(rows)
    assert f"--column 2={answer}" in fit(content).error
    assert r0(fit(content, f"--column 2={answer}")) == 100.1


def test_ditto_marks_are_no_cell_of_several_lines():
    assert verify('Reference,UUT,Note\n20,20.1,ok\n50,50.1," \n80,80.9,"\n').status == 3


def test_lines_keep_their_numbers_below_a_heading_of_two_lines():
    assert "line 4: 'x'" in verify('"Reference\n°C",UUT\n20,20.1\n80,x\n').error


def test_all_of_several_probes_cannot_share_an_as_left():
    content = "Probe,Reference,As found,As left\nA,20,20.6,20.1\nB,20,20.6,\n"
    assert "--probe-serial" in verify(content, "--table all").error
    assert "has no probe 'C'" in verify(content, "--probe-serial C").error


def test_a_reading_and_its_correction_give_the_reference():
    assert "19.750 C: read 20.000 C" in verify("Indicated,Correction\n20.00,-0.25\n").out


@pytest.mark.parametrize(
    ("content", "refusal", "options"),
    [
        ("Reference,UUT,uc,k\n20,20.15,0.03,2\n", "k = 2 or k = 1", "--column 3=standard-uncertainty"),
        ("Reference,UUT,U,k\n20,20.15,0.03,1\n", "k = 2 or k = 1", "--column 3=standard-uncertainty"),
        ("Reference,UUT,U\n80,80.1,0.06\n20,20.15,\n", "line 3: the uncertainty is missing", "--uncertainty 0.06"),
        ("Uncertainty:,0.06 °C (k=2)\nReference,UUT\n20,20.15\n", "--uncertainty 0.06K", "--uncertainty 0.06"),
        (
            "Reference,UUT,U\n20,20.15,0.03\nAll are given at k = 1\n",
            "k = 2 or k = 1",
            "--column 3=standard-uncertainty",
        ),
        ("Reference,UUT,Incerteza\n20,20.15,0.06\n", "", ""),
        ("Reference,UUT\n20,20.15 ±0.06\n", "", ""),
    ],
)
def test_the_guard_band_is_never_too_narrow(content, refusal, options):
    assert not refusal or refusal in verify(content, "--guard-band --uncertainty 0.01").error
    assert "in the guard band" in verify(content, f"--guard-band --uncertainty 0.01 {options}").out


def test_a_merged_cell_of_an_ods_counts_for_each_row(tmp_path):
    from odf.opendocument import load
    from odf.table import TableCell

    path = write_workbook(tmp_path / "a.ods", {"A": [["Reference", "UUT"], [20, 20.05], [None, 20.6]]})
    book = load(path)
    book.getElementsByType(TableCell)[2].setAttribute("numberrowsspanned", 2)
    book.save(path)
    assert "20.000 C: read 20.600 C" in verify(path).out


def test_a_number_format_gives_the_unit(tmp_path):
    grid = {"A": [["Reference", "UUT"], [300, 300.6]]}
    assert "148.889 C: read 149.222 C" in verify(write_workbook(tmp_path / "a.xlsx", grid, unit="°F")).ok


def test_that_of_an_xls_is_asked_about():
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("A")
    for at, (heading, value) in enumerate((("Reference", 300), ("UUT", 300.6))):
        sheet.write(0, at, heading)
        sheet.write(1, at, value, xlwt.easyxf(num_format_str='0.0" °F"'))
    book.save("a.xls")
    assert "--unit F" in verify(Path("a.xls")).error


def test_another_sensors_ohms_are_not_made_into_a_temperature():
    content = "Reference (°C),UUT (Ω)\n100,1385.1\n"
    assert "is it a pt1000?" in verify(content).error and verify(content, "--sensor pt1000").ok


@pytest.mark.parametrize("title", ["Tag: TT-8", "Serial number: 00000000000000BB"])
def test_another_units_readings_are_not_put_into_this_ones_record(title):
    desk, command = Desk("tag=TT-3"), ["verify", saved(f"{title}\n{HEAD}{GOOD}"), "--bath", "--class", "A", "--force"]
    assert "--recorded-on this-unit" in desk.run(*command).error
    assert desk.run(*command, "--recorded-on", "this-unit").ok
    saved(f"Tag: tt 3\nSerial: K-1\n{HEAD}{GOOD}")
    assert desk.run(*command).ok


def test_at_a_terminal_it_shows_its_reading_and_saves_the_answers_for_that_layout_alone(tmp_path):
    with mock.patch("rtdtx_tools.commands.questions.sys"):
        first = verify("Blau,Grün\n20.05,20.02\n", "--save-answers", typed="neither\nreading\n")
    assert "column 2 'Grün': not sure" in first.err and "error +0.030 K" in first.ok
    second = verify("Blau,Grün\n20.62,20.02\n")
    assert second.status == 3 and "error +0.600 K" in second.out and "answers saved for this layout" in second.out
    assert "error -0.600 K" in verify("Blau,Grün\n20.62,20.02\n", "--column 1=reference --column 2=reading").out
    assert "--column" in verify("Grün,Blau\n20.62,20.02\n").error
    (path,) = (tmp_path / "answers").iterdir()
    path.write_text("[]")
    assert f"{path} cannot be read" in verify("Blau,Grün\n20.62,20.02\n").error


def test_answers_are_not_saved_unasked_nor_without_headings_nor_for_a_line():
    assert verify("Blau,Grün\n20.05,20.02\n", "--column 1=reading").ok and verify("Blau,Grün\n20.05,20.02\n").error
    assert "no headings" in verify("20.02,20.05\n", "--column 1=reference --column 2=reading --save-answers").error
    assert verify(HEAD + BAD, "--exclude 2 --save-answers").ok and verify(HEAD + BAD).status == 3


SEVERAL = {
    "coefficients": "S/N,R0,A,B\nP-1,100.1,3.91e-3,-5.8e-7\nP-2,100.0,3.9083e-3,-5.775e-7\n",
    "blocks": "Serial: P-1\nR0 = 100.1\nA = 3.91e-3\nB = -5.8e-7\n"
    "Serial: P-2\nR0 = 100\nA = 3.9083e-3\nB = -5.775e-7\n",
    "rows": "Serial,R at 0 °C,R at 100 °C\nP-1,100.1000,138.6440\nP-2,100.0000,138.5055\n",
    "columns": "°C,P-1 (Ω),P-2 (Ω)\n0,100.1000,100.0000\n100,138.6440,138.5055\n",
}


@pytest.mark.parametrize("form", SEVERAL)
def test_a_probe_is_chosen_by_its_serial_number(form):
    assert "P-2" in fit(SEVERAL[form]).error
    assert [r0(fit(SEVERAL[form], f"--probe-serial {name}")) for name in ("P-1", "P-2")] == [100.1, 100]


def test_a_standard_that_is_given_in_ohms():
    content = "Nominal °C,Reference Ω,UUT Ω\n" + "".join(
        f"{t + 1},{r},{float(r) * 1.001:.4f}\n" for t, r in IEC.items()
    )
    assert "--column 2=reference:ohm" in fit(content).error and r0(fit(content, "--column 2=reference:ohm")) == 100.1


@pytest.mark.parametrize(
    ("content", "refusal"),
    [
        ("R0 = 100\nA = 3.91e-3\nB = -6e-7\nD = 4e-11\n", "no such term"),
        ("R0 = 100\nA = 3.91e-3\nB = -6e-7\nCubic term 4 × 10⁻¹¹\n", "line 4"),
        ("T,R\n212.0,138.5055\n", "--unit F"),
        ("T (K),R\n40,4.2\n273.15,100\n373.15,138.5055\n", "40 K is below the curve"),
        ("Baño °C,Ajuste °C,Ω\n0,0.2,100.078\n100,0.2,138.581\n", "--column 2=reference-correction"),
        ("%PDF-1.7\n", "is a PDF"),
        ("<?xml version='1.0'?><list>1,2,3</list>", "is XML"),
    ],
)
def test_a_refusal_names_its_cause(content, refusal):
    assert refusal in fit(content).error


@pytest.mark.parametrize(
    "content",
    [
        "R0 = 100.000\nR100 = 138.5055\n",
        "T R\n" + "".join(f"{t} {r}\n" for t, r in IEC.items()) + "Page 2 of 2\n",
        "R0 = 100\nA = 3.9083e-3\nB = -5.775e-7\nD = 0\n",
    ],
)
def test_more_certificates_of_a_standard_probe(content):
    assert r0(fit(content)) == 100 and json.loads(fit(content).ok)["a"] == pytest.approx(3.9083e-3, rel=1e-5)


def test_its90_coefficients_by_their_sign():
    numbered = fit("Rtpw = 100.02\na8 = -1.9e-2\nb8 = -1e-4\na4 = -1.95e-2\nb4 = 2e-4\n")
    signed = fit("R(.01) 100.02\na+ -1.9e-2\nb+ -1e-4\na- -1.95e-2\nb- 2e-4\n")
    assert [json.loads(signed.ok)[name] for name in "abc"] == [json.loads(numbered.ok)[name] for name in "abc"]


def test_typed_points():
    found = json.loads(rtdtx("fit", "--json", "--point", "0=100", "--point", "212F=138,5055").ok)
    assert (found["r0"], found["a"]) == pytest.approx((100, 3.9083e-3), rel=1e-5)
    assert "platinum" in rtdtx("fit", "--point", "0=100", "--point", "100=1385").error


def test_a_script_does_not_write_another_kind_of_sensors_curve():
    desk, path = Desk(), saved("°C,Ω\n0,1000.00\n100,1385.06\n200,1758.56\n300,2120.52\n")
    before = desk.values
    assert "add --yes" in desk.run("fit", path, "--write").err and desk.values == before


@pytest.mark.parametrize(
    "title, date",
    [
        ("Date: 2024-02-11", "2024-02-11"),
        ("Kalibrierdatum,11.02.2024", "11.02.2024"),
        ("Date of test: 11 Feb 2024", "11 Feb 2024"),
        ("Due date: 2024-02-11", None),
        ("Date: 2024-02-11\nDate: 2023-05-02", None),
    ],
)
def test_recorded_readings_have_the_one_date_that_their_file_states(title, date):
    assert (json.loads(verify(f"{title}\n{HEAD}{GOOD}", "--json").ok).get("date") or None) == date
