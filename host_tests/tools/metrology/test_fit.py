import json
import random

import pytest

import oracle
from paths import DATA
from programs import rtdtx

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
        (lines("{n},{t},{r}"), "give two columns"),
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
