import json
import random
import re

import pytest

import oracle
from desk import Desk
from paths import DATA
from programs import rtdtx
from rtdtx_tools.metrology import fitting
from rtdtx_tools.metrology.curves import Element, cvd
from rtdtx_tools.metrology.fitting import Point

CERTIFICATE = DATA / "certificate.csv"
TRUE = {"r0": 100.0213, "a": 3.9102e-3, "b": -5.81e-7, "c": -4.3e-12}
CELSIUS = (-80, -40, 0, 50, 100, 200, 300, 420)


def ohms(celsius):
    return round(float(TRUE["r0"] * oracle.cvd(TRUE["a"], TRUE["b"], TRUE["c"])(celsius)), 6)


@pytest.fixture
def fit(tmp_path):
    def fit(content, *options, encoding="utf-8"):
        path = tmp_path / "points.csv"
        path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return rtdtx("fit", path, *options)

    return fit


def lines(row="{t},{r}", celsius=CELSIUS):
    return "".join(
        row.format(t=t, r=ohms(t), f=t * 1.8 + 32, k=round(t + 273.15, 2), n=n) + "\n" for n, t in enumerate(celsius, 1)
    )


def commas(text):
    return text.replace(".", ",")


def assert_true(result):
    found = json.loads(result.ok)
    assert {key: found[key] for key in TRUE} == pytest.approx(TRUE, rel=1e-3, abs=0) and found["outlier"] is None
    assert (found["r0"], found["a"]) == pytest.approx((TRUE["r0"], TRUE["a"]), rel=1e-6)


FORMS = {
    "no heading": lines(),
    "no heading, swapped": lines("{r},{t}"),
    "no heading, numbered": lines("{n},{t},{r}"),
    "swapped": "Resistance,Temperature\n" + lines("{r},{t}"),
    "german excel": "Prüfschein Nr. 2026-114;\r\n;\r\nTemperatur [°C];Widerstand [Ohm]\r\n"
    + commas(lines("{t:.3f};{r}\r"))
    + ";\r\n",
    "no heading, decimal commas": commas(lines("{t:.3f};{r}")),
    "quoted decimal commas": "t,R\n" + lines('"{t:.1f}","{r}"').replace(".", ","),
    "fahrenheit": "T (°F),R (Ω)\n" + lines("{f},{r}"),
    "kelvin": "R/ohm\tT/K\n" + lines("{r}\t{k}"),
    "snake case": "temp_f,ohms\n" + lines("{f},{r}"),
    "a row of units": "Temperature,Resistance\nK,ohm\n" + lines("{k},{r}"),
    "units in the cells": lines("{r} Ω; {f} °F"),
    "spaces": "Temperature (°C)   Resistance (Ohm)\n" + lines("  {t}    {r}"),
    "spaces and decimal commas": commas(lines("{t:.1f} {r}")),
    "unicode minus": "celsius,ohms\n" + lines().replace("-", "\u2212"),
    "more columns": "Point,Temperature °C,Resistance Ω,Uncertainty K\n" + lines("{n},{t},{r},0.01"),
    "title, gaps and a note": "Probe 4711, class A\n\n# measured\nt,R\n" + lines("{t},{r}\n") + "Traceable to ITS-90\n",
    "title without a heading": "Certificate 2026\n" + lines(),
}


@pytest.mark.parametrize("form", FORMS)
def test_points_as_people_save_them(fit, form):
    assert_true(fit(FORMS[form], "--json"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "cp1250"])
def test_encodings(fit, encoding):
    assert_true(fit("T (°F);R\r\n" + lines("{f};{r}").replace("-", "–"), "--json", encoding=encoding))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no rows of numbers"),
        ("t,R\n0,100\n100,13B.5\n200,175.8\n", "line 3"),
        ("t,R\n0,1OO.0\n100,138.5\n200,175.8\n", "line 2"),
        ("0,1OO.0\n100,138.5\n200,175.8\n", "line 1"),
        ("t,R\n0,100\n#N/A,138.5\n200,175.8\n", "line 3"),
        ("t,R\n0,100\n100,\n200,175.8\n", "line 3: a value is missing"),
        ("t,R\n0,100\n100,138.5\n200\n", "line 4: a value is missing"),
        ("t,R\n0,0,100,02\n100,0,138,53\n", "line 2: more values than headings"),
        ("t;R\n0;1,000\n100;1,385\n", "line 2: 1,000 is ambiguous"),
        ("t;R\n0;1000,2\n100;1.385\n", "line 3: 1.385 is ambiguous"),
        ("t,R\n" + lines("{f},{r}"), "F or K"),
        ("t,temp,R\n" + lines("{t},{t},{r}"), "could be meant"),
        ("0,5\n100,17\n200,3\n", "give two columns"),
        (b"PK\3\4\0\0\x14\0" + bytes(range(256)), "not a text file"),
        (b"0,100\n" * 200_000, "limit of 1 MB"),
    ],
    ids=lambda each: str(each)[:25],
)
def test_what_is_doubtful_is_refused_by_line_and_cause(fit, content, cause):
    assert cause in fit(content).error


@pytest.mark.parametrize(
    ("celsius", "standard", "reason"),
    [
        ((0,), "abc", "only one"),
        ((0, 100), "bc", "only 2"),
        ((0, 0.01, 100), "bc", "only 2"),
        ((-40, 0, 100), "c", "only 3"),
        ((0, 100, 200, 300), "c", "no point is below zero"),
    ],
)
def test_it_says_which_coefficients_stay_standard(fit, celsius, standard, reason):
    content = "t,R\n" + lines(celsius=celsius)
    found = json.loads(fit(content, "--json").ok)
    assert "".join(found["standard"]) == standard and found["c"] == -4.183e-12
    assert found["r0"] == pytest.approx(TRUE["r0"], abs=1e-4)
    assert fit(content).ok.count("stays standard") == len(standard) and reason in fit(content).ok


@pytest.mark.parametrize("wrong", range(1, 8))
def test_an_outlier_is_named_and_can_be_left_out(fit, wrong):
    content = lines().replace(str(ohms(CELSIUS[wrong])), str(ohms(CELSIUS[wrong]) + 0.1))
    assert f"line {wrong + 1} ({CELSIUS[wrong]} C" in fit(content).err
    assert "nothing was written" in fit(content, "--write").err
    assert_true(fit(content, "--json", "--exclude", wrong + 1))


def test_ordinary_scatter_is_no_outlier(fit):
    noise = random.Random(5)
    for _ in range(20):
        content = "".join(f"{t},{ohms(t) + noise.gauss(0, 0.001):.4f}\n" for t in CELSIUS)
        assert fit(content, "--json").err == ""


def test_alpha_delta_and_beta(fit):
    expected = pytest.approx({"r0": 100, "a": 3.9083e-3, "b": -5.775e-7, "c": -4.183e-12}, rel=2e-5, abs=0)
    typed = rtdtx("fit", "--alpha", "0,00385055", "--delta", "1,49979", "--beta", "0.108634", "--json")
    for result in (typed, fit("R0 = 100\nAlpha = 0.00385055\ndelta;1,49979\nβ: 0.108634\n", "--json")):
        assert {key: json.loads(result.ok)[key] for key in TRUE} == expected


def test_residuals_and_plots(tmp_path):
    shown = rtdtx("fit", CERTIFICATE, "--plot", tmp_path / "fit.png").ok
    assert "R0 = 100.0213 ohm" in shown and "Residual in mK" in shown and "config set ch1.sensor=custom" in shown
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_the_plot_names_the_probe_and_its_coefficients(fit, tmp_path):
    assert fit("Serial: P$17$\nt,R\n" + lines(), "--plot", tmp_path / "fit.svg").ok
    picture = (tmp_path / "fit.svg").read_text(encoding="utf-8")
    assert all(text in picture for text in ("Probe P$17$", "points.csv", "R0 = 100.0213", "A  = 3.9102"))


def reads(found, celsius, true_ohms):
    return Element("", cvd(found["a"], found["b"], found["c"]), found["r0"]).celsius(true_ohms) - celsius


def test_points_that_cannot_fix_b_leave_it_standard_and_say_where_the_curve_holds(fit):
    content = "C,ohm\n0,100.00\n25,109.74\n50,119.39\n"  # a standard Pt100, to two decimals
    found = json.loads(fit(content, "--json").ok)
    assert (found["standard"], found["range_c"]) == (["b", "c"], [0, 50])
    (allowed_k,) = (each["may_be_out_k"] for each in found["beyond"] if each["celsius"] == 400)
    assert abs(reads(found, 400, 247.092)) < allowed_k < 1
    assert "holds from 0.0 to 50.0 C" in fit(content).ok


@pytest.mark.parametrize("celsius", [(0, 30), (0, 25, 50), (0, 100, 200), (-40, 0, 50, 100), (-80, 0, 100, 200, 300)])
def test_what_it_says_of_beyond_its_range_covers_real_probes_and_is_not_idle(celsius):
    chance, shares = random.Random(7), []
    for _ in range(40):
        ratio = oracle.cvd(
            3.9083e-3 * chance.gauss(1, 0.001), -5.775e-7 * chance.gauss(1, 0.015), -4.183e-12 * chance.gauss(1, 0.15)
        )
        points = [Point(0, t, float(100 * ratio(t + chance.gauss(0, 0.005))), 0.01) for t in celsius]
        found = fitting.fit(points)
        shares += [abs(found.element.celsius(float(100 * ratio(t))) - t) / allowed_k for t, allowed_k in found.beyond]
    assert sum(each < 1 for each in shares) > 0.88 * len(shares) and max(shares) > 0.7


def test_points_without_an_uncertainty_count_as_good_to_10_mk_beyond_their_range_too():
    def beyond(uncertainty_k):
        points = [Point(0, t, float(100 * oracle.IEC(t)), uncertainty_k) for t in range(0, 201, 50)]
        return dict(fitting.fit(points).beyond)

    assert beyond(None) == pytest.approx(beyond(0.01), rel=0.01)


def test_a_point_counts_by_its_uncertainty(fit):
    rows = [f"{t},{ohms(t) + (0.03 if t == 200 else 0)},{0.2 if t == 200 else 0.002}\n" for t in CELSIUS]
    result = fit("t,R,U (K)\n" + "".join(rows), "--json")
    assert abs(reads(json.loads(result.ok), 200, ohms(200))) < 0.0005 and not result.err


def test_swapped_digits_without_a_spare_point_are_warned_of_and_need_a_yes(fit, tmp_path):
    result = fit("C,ohm\n0,100.031\n100,138.752\n200,175.947\n")
    assert result.ok and "no spare point" in result.err and "B = -7.6276e-07 is unlikely" in result.err
    desk = Desk()
    assert (
        desk.run("fit", tmp_path / "points.csv", "--write", typed="\n").status == 1 and desk.values["ch1.sensor"] == 1
    )
    assert (
        "unlikely" in desk.run("fit", tmp_path / "points.csv", "--write", "-y").err and desk.values["ch1.sensor"] == 5
    )


@pytest.mark.parametrize("via", ["usb", "rs485"])
def test_a_sound_curve_is_written_without_a_question(via):
    desk = Desk(via=via, board_name="pico-dual")
    assert json.loads(desk.run("fit", CERTIFICATE, "--write", "-c", 2, "--json").ok)
    assert (desk.values["ch2.sensor"], desk.values["ch2.r0_ohms"]) == (5, pytest.approx(1_000_213, abs=1))
    assert desk.values["ch1.sensor"] == 1


def test_an_old_trim_is_not_left_under_a_new_curve_without_a_word():
    desk = Desk("ch1.trim_offset_k=0.3")
    declined = desk.run("fit", CERTIFICATE, "--write", typed="\n")
    assert declined.status == 1 and "old trim" in declined.err and desk.values["ch1.sensor"] == 1
    assert desk.run("fit", CERTIFICATE, "--write", typed="untrim\n").ok
    assert (desk.values["ch1.sensor"], desk.values["ch1.trim_offset_k"]) == (5, 0)


def test_an_unlikely_coefficient_counts_in_how_far_the_curve_may_be_out():
    result = fitting.fit([Point(0, *each) for each in ((0, 100.031), (100, 138.752), (200, 175.947))])
    assert dict(result.beyond)[400] > 4  # 138.572 was meant, which makes 4.3 K there


def test_an_outlier_is_found_among_thousands_of_points():
    points = [Point(at, at / 20, float(100 * oracle.IEC(at / 20)) + 0.1 * (at == 1234)) for at in range(5000)]
    assert fitting.fit(points).outlier.line == 1234


def certificates(count, shared):
    """Sound ones, with U = 20 mK, of which the part `shared` is the same at each point."""
    chance, celsius = random.Random(3), (0, 50, 100, 150, 200)
    for _ in range(count):
        ratio = oracle.cvd(3.9083e-3 * chance.gauss(1, 0.001), -5.775e-7 * chance.gauss(1, 0.015), -4.183e-12)
        common = chance.gauss(0, 0.01 * shared**0.5)
        errors_k = [common + chance.gauss(0, 0.01 * (1 - shared) ** 0.5) for _ in celsius]
        yield ratio, [Point(0, t, float(100 * ratio(t + e)), 0.02) for t, e in zip(celsius, errors_k, strict=True)]


@pytest.mark.parametrize("shared", [0, 0.9])
def test_the_uncertainty_inside_the_range_covers_the_true_error_and_is_not_idle(shared):
    shares = []
    for ratio, points in certificates(100, shared):
        found = fitting.fit(points)
        shares += [abs(found.element.celsius(float(100 * ratio(t))) - t) / found.uncertainty_k for t in (0, 75, 200)]
    assert sum(each < 1 for each in shares) >= 0.93 * len(shares) and max(shares) > 0.9


def test_a_point_within_its_uncertainty_is_no_outlier_and_one_far_beyond_it_is(fit):
    def content(error_ohms):
        ohms = {t: float(100 * oracle.IEC(t)) + error_ohms * (t == 100) for t in range(0, 301, 50)}
        return "°C,Ω,U (K)\n" + "".join(f"{t},{r:.4f},0.1\n" for t, r in ohms.items())

    assert fit(content(0.015)).err == "" and "line 4 (100 C" in fit(content(0.15)).err
    assert re.search(r"uncertainty is up to 1\d\d mK \(k = 2\)\.", fit(content(0.015)).ok)
