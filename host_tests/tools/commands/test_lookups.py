import csv
import io
import json

import pytest
from rtd_sensor import pt100

from paths import ROOT
from programs import rtdtx
from rtdtx_tools.generators import reference_pages


def table(*arguments):
    return list(csv.DictReader(io.StringIO(rtdtx(*arguments).ok)))


@pytest.mark.parametrize(
    ("arguments", "first"),
    [
        ("--sensor pt100 --ohms 138.5055", 100),
        ("--sensor PT-100 --ohms 138,5055", 100),
        ("--sensor Pt100 --ohms 100,000", 0),
        ("--sensor pt100 --celsius −200", 18.52008),
        ("--sensor pt100 --celsius -40", 84.27065),
        ("--sensor pt100 --fahrenheit 212", 138.5055),
        ("--sensor pt100 --celsius 373.15K", 138.5055),
        ("--sensor pt100 --ohms 138.5055 --unit f", 212),
        ("--sensor pt1000 --ohms 1.385055kΩ", 100),
        ("--sensor pt1000 --ohms 1.385,055", 100),
        ("--sensor pt200 --celsius 0", 200),
        ("--sensor ni1000-tk5000 --celsius 0", 1000),
        ("--sensor custom --r0 50 --a 4e-3 --b 0 --celsius 100", 70),
    ],
)
def test_convert_prints_the_other_value_first(arguments, first):
    assert float(rtdtx("convert", *arguments.split()).ok.split()[0]) == pytest.approx(first, abs=1e-4)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--sensor pt100", "give one of"),
        ("--sensor pt100 --ohms 1 --celsius 1", "give one of"),
        ("--sensor pt100 --ohms 500", "outside the range"),
        ("--sensor pt100 --celsius 900", "outside the range"),
        ("--sensor pt100 --ohms nan", "not a number"),
        ("--sensor pt100 --ohms 1e99", "outside the range"),
        ("--sensor pt1000 --ohms 1,385", "ambiguous"),
        ("--sensor pt100 --celsius 20R", "unit"),
        ("--sensor ni12 --ohms 100", "did you mean ni120"),
        ("--sensor none --ohms 100", "none"),
        ("--sensor pt100 --a 4e-3 --ohms 100", "custom"),
        ("--sensor cu10 --class A --ohms 10", "not defined"),
    ],
)
def test_convert_refuses_with_the_cause(arguments, cause):
    assert cause in rtdtx("convert", *arguments.split()).error


def test_class_limits_come_in_kelvin_and_in_ohms():
    assert "+-0.350 K, +-0.1327 ohm" in rtdtx("convert", "--celsius", "100", "--class", "A").ok
    rows = {row["celsius"]: row for row in table("table", "--step", "50", "--class", "A")}
    assert [round(float(rows["100"][end]), 2) for end in ("min_ohms", "max_ohms")] == [138.37, 138.64]
    assert rows["500"]["tolerance_k"] == "" and len(rows) == 22


def test_table_in_fahrenheit():
    assert {"fahrenheit": "212", "ohms": "138.5055"} in table("table", "--unit", "F")


def test_table_of_codes_has_every_code_in_range():
    rows = table("table", "--sensor", "pt100", "--rref", "430", "--codes")
    assert list(rows[0]) == ["code", "ohms", "celsius"]
    assert [int(row["code"]) for row in rows] == list(range(1412, 29_757))  # 18.52008 to 390.481 ohm
    for row in rows[::50]:
        assert float(row["celsius"]) == pytest.approx(pt100.resistance_to_celsius(float(row["ohms"])), abs=0.0006)
    assert "from 350 to 10000" in rtdtx("table", "--rref", "100", "--codes").error


def test_registers_in_each_format():
    first = table("registers")[0]
    assert [first[key] for key in ("name", "address", "input_register", "holding_register", "type", "divide_by")] == [
        "temperature_x10",
        "0",
        "30001",
        "40001",
        "int16",
        "10",
    ]
    assert len(json.loads(rtdtx("registers", "--format", "json").ok)) == len(table("registers"))
    assert "| health | 1 | 30002 | 40002 | uint16 |" in rtdtx("registers", "--format", "markdown").ok


def test_no_register_of_map_version_1_has_moved_or_changed_its_codes():
    now = {row["name"]: row for row in table("registers")}
    for old in csv.DictReader((ROOT / "host_tests/data/registers-map-1.csv").open()):
        new = now[old["name"]]
        assert [new[key] for key in ("address", "type", "access", "divide_by")] == [
            old[key] for key in ("address", "type", "access", "divide_by")
        ]
        if " = " in old["description"]:
            assert old["description"].rpartition("(")[2].rstrip(")") in new["description"]


@pytest.mark.parametrize("name", reference_pages.pages())
def test_the_reference_pages_are_current(name):
    assert (ROOT / "docs" / name).read_text(encoding="utf-8") == reference_pages.pages()[name], "run `make docs`"
