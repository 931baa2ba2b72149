import csv
import itertools
import struct
from array import array
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from rtd_sensor import pt100, pt500, pt1000
from rtd_sensor import tolerance as their_tolerance

import oracle
from paths import DATA
from rtdtx.curves import packing, sensors, tables, tolerance
from rtdtx.curves.curve import convert
from rtdtx.curves.custom import CustomCurve
from rtdtx.registers import words
from rtdtx.settings import schema
from rtdtx.support import decimals
from rtdtx.support.fixed import mul_q27
from rtdtx.support.refusal import Refused
from rtdtx_tools.generators import tables as generate_tables
from rtdtx_tools.metrology.curves import PT100, Element
from rtdtx_tools.sim import presets


def rows(name):
    return list(csv.DictReader((DATA / name).open()))


def values_for(sensor, rref=430, extra=None):
    return schema.defaults(presets.settings(f"ch1.sensor={sensor} ch1.rref_ohms={rref}") | (extra or {}))


def every_code(values):
    """Ohms and degrees for each readable code, by the firmware."""
    sensor = sensors.Sensor(values, "ch1.")
    nodes = sensor.load_nodes()
    if sensor.custom:
        list(sensor.custom.fill(sensor.curve, nodes))
    circuit = sensor.circuit(values)
    scale = circuit.scale(sensor.curve)
    first, last = circuit.readable_codes(sensor.curve)
    codes = range(first, last + 1)
    return np.array(codes) * values["ch1.rref_ohms"] / 32768e4, np.array(
        [convert(scale, nodes, c) for c in codes]
    ) / 1000


def check_every_code(values, to_ohms, low, high, limit_k, beyond=5):
    ohms, celsius = every_code(values)
    assert (np.diff(celsius) > 0).all()
    lsb = values["ch1.rref_ohms"] / 32768e4
    ends = [float(to_ohms(np.longdouble(end))) for end in (low - beyond, high + beyond)]
    assert ohms[0] <= max(ends[0], 0) + lsb * 1.001 and ohms[-1] >= min(ends[1], 32766 * lsb) - lsb * 1.001
    inside = (ohms >= ends[0]) & (ohms <= ends[1])
    assert beyond == 0 or inside[1:-1].all()
    error = np.abs(celsius[inside] - oracle.inverse(to_ohms, ohms[inside], low - beyond, high + beyond)).max()
    assert error <= limit_k
    return error


def test_the_committed_tables_are_what_the_generator_makes():
    assert Path(tables.__file__).read_text() == generate_tables.generate(), "run `make tables`"


def test_every_sensor_has_an_oracle():
    assert set(sensors.NAMES) - set(oracle.SENSORS) == {"none", "pt"}


@pytest.mark.soak
@pytest.mark.parametrize("name", oracle.SENSORS)
def test_each_curve_is_exact_at_every_code(name):
    to_ohms, low, high, limit_k = oracle.SENSORS[name]
    r0 = float(to_ohms(np.longdouble(0)))
    references = (4300, 10_000) if r0 > 400 else (350, 430, 10_000)
    beyond = 0 if name == "ni120" else 5  # its oracle ends with its range
    worst = max(check_every_code(values_for(name, rref), to_ohms, low, high, limit_k, beyond) for rref in references)
    print(f"{name}: worst error {1000 * worst:.3f} mK")


@settings(max_examples=30)
@given(st.sampled_from(["pt100", "pt500", "pt1000"]), st.integers(3_500_000, 100_000_000))
def test_platinum_is_exact_with_any_reference(name, rref):
    check_every_code(values_for(name, rref / 1e4), *oracle.SENSORS[name])


@pytest.mark.parametrize(
    ("name", "theirs", "rref"), [("pt100", pt100, 430), ("pt500", pt500, 2000), ("pt1000", pt1000, 4300)]
)
def test_platinum_agrees_with_rtd_sensor(name, theirs, rref):
    for ohms, celsius in list(zip(*every_code(values_for(name, rref)), strict=True))[::7]:
        if abs(celsius - 325) < 524.99:
            assert abs(celsius - theirs.resistance_to_celsius(float(ohms))) <= 0.0006


@settings(max_examples=60)
@given(
    st.integers(30_000_000, 50_000_000),
    st.integers(-200_000_000, 0),
    st.integers(-50_000_000, 50_000_000),
    st.integers(900_000, 1_100_000),
)
def test_any_accepted_custom_curve_is_exact_at_every_code(a, b, c, r0):
    values = values_for("custom", 900, {"ch1.a": a, "ch1.b": b, "ch1.c": c, "ch1.r0_ohms": r0})
    try:
        sensors.Sensor(values, "ch1.")
    except Refused:
        assume(False)
    check_every_code(values, oracle.scaled(r0 / 1e4, oracle.cvd(f"{a}e-10", f"{b}e-14", f"{c}e-18")), -200, 850, 0.0006)


def agrees(printed, exact, last_digits=0.5):
    return abs(float(printed) - exact) <= last_digits * 10 ** -len(printed.partition(".")[2]) + 1e-9


def test_the_iec_60751_table_agrees_in_both_directions():
    table = rows("iec60751_pt100.csv")
    assert len(table) == 1051
    ohms, celsius = every_code(values_for("pt100"))
    for row in table:
        degrees = int(row["celsius"])
        assert agrees(row["ohms"], PT100.ohms(degrees)), row
        printed_k = 0.5 * 10 ** -len(row["ohms"].partition(".")[2]) / PT100.ohms_per_k(degrees)
        assert abs(np.interp(float(row["ohms"]), ohms, celsius) - degrees) <= printed_k + 0.0006, row


def test_the_1966_tables_agree_but_for_their_misprint():
    """To one unit of the last digit: 22 rows were not rounded to the nearest from their own formula."""
    wrong = [
        (row["sensor"], row["celsius"])
        for row in rows("sama_1966.csv")
        if not agrees(row["ohms"], Element.from_settings(values_for(row["sensor"])).ohms(int(row["celsius"])), 1)
    ]
    assert wrong == [("sama-pt100", "240")]


@pytest.mark.parametrize(
    ("name", "points", "within_k"),
    [
        ("jpt100", {100: 139.16, 200: 177.13, 300: 213.93, 500: 284.02}, 0.025),
        ("us-pt100", {-200: 17.079, -100: 59.543, 100: 139.200, 500: 284.263}, 0.003),
        ("gost-pt100", {-200: 17.24, -100: 59.64, 100: 139.11, 850: 395.16}, 0.015),
        ("gost-cu100", {-180: 20.53, -100: 56.54, 100: 142.80, 200: 185.60}, 0.013),
        ("gost-ni100", {-60: 69.45, 100: 161.72, 150: 198.68, 180: 223.21}, 0.01),
        ("ni1000", {-60: 695.2, 50: 1291.1, 100: 1617.8, 150: 1986.3}, 0.01),
        ("ni1000-tk5000", {-60: 751.79, 50: 1234.98, 100: 1500.00, 250: 2517.27}, 0.002),
        ("ni120", {-80: 66.60, 100: 200.64, 200: 303.46, 260: 380.31}, 0.01),
        ("cu10", {-50: 7.104, 25: 10.000, 100: 12.897}, 0.02),
        ("sama-pt100-padded", {0: 100.000}, 0.001),
    ],
)
def test_published_check_values(name, points, within_k):
    ohms, celsius = every_code(values_for(name, 4300 if "1000" in name else 430))
    assert np.interp(list(points.values()), ohms, celsius) == pytest.approx(list(points), abs=within_k)


def find_class(name, sensor="pt100", film=False):
    return tolerance.find(tolerance.NAMES.index(name), sensors.NAMES.index(sensor), film)


def test_the_limits_for_a_decade_box_agree():
    for row in rows("pt100_limits_by_resistance.csv"):
        celsius = PT100.celsius(float(row["ohms"]))
        limit_k = find_class(row["class"]).at(round(1000 * celsius)) / 1000
        assert (celsius - limit_k, celsius + limit_k) == pytest.approx(
            (float(row["min_celsius"]), float(row["max_celsius"])), abs=0.0055
        )


def test_the_limits_for_a_bath_agree_but_for_their_misprint():
    wrong = []
    for row in rows("pt100_limits_by_temperature.csv"):
        celsius = int(row["celsius"])
        limit_k = find_class(row["class"]).at(1000 * celsius) / 1000
        if not (
            agrees(row["min_ohms"], PT100.ohms(celsius - limit_k))
            and agrees(row["max_ohms"], PT100.ohms(celsius + limit_k))
        ):
            wrong.append((celsius, row["class"]))
    assert wrong == [(150, "AA")]


@pytest.mark.parametrize("film", [False, True])
@pytest.mark.parametrize("name", ["AA", "A", "B", "C"])
def test_thermometer_classes_agree_with_rtd_sensor_up_to_the_ends_of_their_ranges(name, film):
    def theirs(celsius):
        construction = "film" if film else "wire_wound"
        return their_tolerance.thermometer_tolerance_c(celsius, tolerance_class=name, construction=construction)

    limits = find_class(name, film=film)
    for end_mc, beyond_mc in ((limits.low_mc, -1), (limits.high_mc, 1)):
        assert limits.at(end_mc) == round(1000 * theirs(end_mc / 1000))
        with pytest.raises(ValueError):
            theirs((end_mc + beyond_mc) / 1000)


@pytest.mark.parametrize(
    ("name", "sensor", "span", "expected_mk"),
    [
        ("W0.1", "pt100", (-100, 350), {100: 270}),
        ("W0.15", "pt100", (-100, 450), {100: 350}),
        ("W0.3", "pt100", (-196, 660), {-100: 800}),
        ("W0.6", "pt100", (-196, 660), {100: 1600}),
        ("F0.1", "pt100", (0, 150), {100: 270}),
        ("F0.15", "pt100", (-30, 300), {100: 350}),
        ("F0.3", "pt100", (-50, 500), {100: 800}),
        ("F0.6", "pt100", (-50, 600), {100: 1600}),
        ("1/3B", "pt100", (-50, 200), {100: 270}),
        ("ASTM-A", "pt100", (-100, 450), {100: 300}),
        ("ASTM-B", "pt100", (-196, 600), {100: 670}),
        ("standard", "sama-pt100-padded", (-200, 600), {-200: 750, 150: 750, 400: 2000}),
        ("special", "sama-pt10", (-200, 600), {0: 375, 400: 1000}),
        ("standard", "sama-ni-1", (-40, 200), {-40: 500, 100: 500, 200: 1000}),
        ("standard", "sama-ni-2", (-100, 300), {-41: 1000, -40: 300, 200: 300, 300: 750}),
        ("standard", "sama-cu", (-70, 150), {100: 250}),
        ("special", "sama-cu", (-70, 150), {100: 100}),
    ],
)
def test_the_other_classes(name, sensor, span, expected_mk):
    limits = find_class(name, sensor)
    assert (limits.low_mc / 1000, limits.high_mc / 1000) == span
    assert {celsius: limits.at(1000 * celsius) for celsius in expected_mk} == expected_mk


@settings(max_examples=1000)
@given(st.integers(-(2**24) + 1, 2**24 - 1) | st.sampled_from([0, 1, -1, 1000, 1023, 1024, 31_999, 9_999_000]))
def test_floats_are_packed_as_ieee_754_rounds_them(thousandths):
    image = array("H", [0, 0])
    words.put_float(image, 0, thousandths)
    assert struct.pack(">HH", *image) == struct.pack(">f", thousandths / 1000)


@given(st.integers(-(2**30) + 1, 2**30 - 1), st.integers(-(2**30) + 1, 2**30 - 1))
def test_the_fixed_point_product_is_rounded_exactly(a, b):
    assert mul_q27(a, b) == (a * b + 2**26) >> 27


@given(st.lists(st.integers(0, 2**27)))
def test_packing_loses_nothing(nodes):
    assert list(packing.unpack(packing.pack(tuple(nodes)))) == nodes


@given(st.integers(-(10**9), 10**9), st.integers(0, 18))
def test_decimal_text_means_what_python_takes_it_to_mean(value, places):
    text = decimals.show(value, places)
    assert float(text) == pytest.approx(value / 10**places, rel=1e-12, abs=0)
    assert decimals.parse(text, places) == value


def test_the_shortcut_for_usual_coefficients_gives_what_the_full_check_does():
    corners = itertools.product(
        range(38_000_000, 41_000_001, 750_000),
        range(-65_000_000, -49_999_999, 3_750_000),
        range(-8_000_000, 1, 2_000_000),
    )
    for coefficients in corners:
        custom = CustomCurve(*coefficients)
        assert custom.is_usual
        quick = vars(custom.curve())
        custom.is_usual = False
        assert vars(custom.curve()) == quick
