import json
import math

import pytest

from programs import rtdtx
from rtdtx_tools.metrology import its90
from rtdtx_tools.metrology.curves import Element, cvd

# The scale's defining fixed points, and its reference ratio at each.
FIXED_POINTS = {
    -189.3442: 0.21585975, -38.8344: 0.84414211, 0.01: 1, 29.7646: 1.11813889, 156.5985: 1.60980185,
    231.928: 1.89279768, 419.527: 2.56891730, 660.323: 3.37600860,
}  # fmt: skip


def test_the_reference_function_at_the_fixed_points():
    assert {each: its90.reference_ratio(each) for each in FIXED_POINTS} == pytest.approx(FIXED_POINTS, abs=1e-8)


def test_the_deviation_is_a_function_of_the_thermometers_own_ratio():
    thermometer = its90.Thermometer(25, {4: {"a": -0.02, "b": 0.001}, 7: {"a": -0.017, "b": -1e-4, "c": 2e-5}})
    for celsius, deviation in (
        (-189.3442, lambda w: -0.02 * (w - 1) + 0.001 * (w - 1) * math.log(w)),
        (419.527, lambda w: -0.017 * (w - 1) - 1e-4 * (w - 1) ** 2 + 2e-5 * (w - 1) ** 3),
    ):
        ratio = thermometer.ohms(celsius) / 25
        assert ratio - deviation(ratio) == pytest.approx(FIXED_POINTS[celsius], abs=1e-8)


@pytest.mark.parametrize(("span", "ends"), [((), [-189.3442, 419.527]), (("--range", "-40..240"), [-40, 240])])
def test_coefficients_are_converted_over_a_stated_range_within_the_difference_shown(tmp_path, span, ends):
    path = tmp_path / "its90.txt"
    path.write_text("Rtpw = 100.02\na8 = -1.7e-2\nb8 = 0\na4 = -1.7e-2\nb4 = 0\n")
    found = json.loads(rtdtx("fit", path, *span, "--json").ok)
    element = Element("", cvd(found["a"], found["b"], found["c"]), found["r0"])
    misses = [
        abs(element.celsius(100.02 * (1 + (ratio - 1) / 1.017)) - celsius)
        for celsius, ratio in FIXED_POINTS.items()
        if ends[0] <= celsius <= ends[1]
    ]
    assert found["range_c"] == ends and max(misses) - 1e-4 <= found["largest_difference_k"] < (0.01 if span else 0.05)
    assert "largest difference" in rtdtx("fit", path, *span).ok
    assert "hold only from" in rtdtx("fit", path, "--range", "0..600").error


def test_a_line_above_them_may_name_their_sub_range(tmp_path):
    path = tmp_path / "its90.txt"
    path.write_text("Rtpw = 25.5\nSub-range 4\na = -1.5e-4\nb = 1e-5\nSub-range 9 (Sn)\na = -1.2e-4\nb = -1e-5\n")
    assert json.loads(rtdtx("fit", path, "--json").ok)["range_c"] == [-189.3442, 231.928]


def test_coefficients_as_options_with_or_without_their_sub_range():
    numbered = rtdtx("fit", "--rtpw", "25.5", "--its90", "a8=-2e-4", "--its90", "b8=-1e-5", "--json")
    plain = rtdtx("fit", "--rtpw", "25.5", "--a", "-2e-4", "--b", "-1e-5", "--json")
    assert json.loads(numbered.ok)["a"] == json.loads(plain.ok)["a"] == pytest.approx(3.985e-3, abs=2e-6)
    assert "name no sub-range" in plain.err and not numbered.err
