import csv
import io

import pytest

from rtdtx_tools.device.reading import Reading, SensorReading
from rtdtx_tools.ui.trend import BUCKETS, Trend

START_S = 1_800_000_000


def reading(value, unit="C", health=0, tolerance_k=None):
    fault = 2 * (value is None)
    sensor = SensorReading(1, value, 100, 0, tolerance_k, fault, "", "", 0, unit=unit)
    return Reading(value, unit, tolerance_k, 4 if fault else health, "", [], [], [], 0, 0, [sensor])


def filled(readings, capacity=10_000):
    trend = Trend(capacity)
    for second, each in enumerate(readings):
        trend.add(START_S + second, each)
    return trend


def values(trend, column=1, unit="C", span_s=100, edge=0):
    return [value for _, value in trend.line(column, unit, START_S + span_s, span_s, edge)]


def test_thinning_keeps_one_peak_one_dip_and_one_gap_among_thousands():
    special = {1234: 99.0, 2345: -5.0, 3456: None}
    line = filled(reading(special.get(at, 20 + at % 2)) for at in range(6000)).line(1, "C", START_S + 6000, 6000)
    assert len(line) <= 2 * BUCKETS + 4 and line == sorted(line, key=lambda point: point[0])
    for second, value in special.items():
        found = [at_ms / 1000 - START_S for at_ms, each in line if each == value]
        assert found and found == pytest.approx([second] * len(found), abs=6000 / BUCKETS)


def test_no_line_is_drawn_across_lost_contact_or_a_sleeping_computer():
    trend = filled([reading(20)])
    trend.add_gap(START_S + 1)
    trend.add_gap(START_S + 2)
    trend.add(START_S + 3, reading(21), 3)
    trend.add(START_S + 60, reading(22), 3)
    assert values(trend) == [20, None, 21, None, 22]


def test_a_simulated_value_is_not_plotted_but_is_in_the_csv():
    trend = filled([reading(20), reading(80, health=3), reading(68, "F"), reading(None)])
    trend.add_gap(START_S + 4)
    assert values(trend, 0) == [20, None, 20, None, None]
    assert [row[1:8] for row in csv.reader(io.StringIO("".join(trend.csv("", [""]))))] == [
        ["temperature", "unit", "health", "ch1", "ch1_unit", "ch1_fault", "note"],
        ["20.000", "C", "0", "20.000", "C", "0", ""],
        ["80.000", "C", "3", "80.000", "C", "0", "loop check"],
        ["68.000", "F", "0", "68.000", "F", "0", ""],
        ["", "", "4", "", "", "2", ""],
        ["", "", "", "", "", "", "gap: no contact"],
    ]


def test_earlier_readings_follow_a_change_of_unit_but_ohms_do_not():
    trend = filled([reading(100), reading(32, "F"), reading(323.15, "K"), reading(109.7, "ohm")])
    assert values(trend) == [100, 0, 50, None]
    assert values(trend, unit="F") == [212, 32, 122, None]
    assert values(trend, unit="ohm") == [None, None, None, 109.7]


def test_the_band_is_in_the_unit_shown():
    trend = filled([reading(212, "F", tolerance_k=0.35), reading(212, "F")])
    assert [values(trend, 1, "F", edge=edge) for edge in (-1, 1)] == [[211.37, None], [212.63, None]]


def test_the_oldest_rows_give_way():
    rows = list(csv.DictReader(io.StringIO("".join(filled(map(reading, range(200)), capacity=48).csv("", [""])))))
    assert [float(row["ch1"]) for row in rows] == list(range(152, 200))


def test_the_csv_has_the_tag_the_names_and_the_faults_in_words_and_no_formula():
    rows = csv.DictReader(io.StringIO("".join(filled([reading(20), reading(None)]).csv("=1+1", ['Oil, "hot"']))))
    assert [[row[key] for key in ("tag", "health_name", "ch1_name", "ch1_fault_name")] for row in rows] == [
        ["'=1+1", "good", 'Oil, "hot"', "none"],
        ["'=1+1", "failure", 'Oil, "hot"', "open"],
    ]
