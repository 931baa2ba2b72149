"""`rtdtx config import`: a curve moves whole, or not at all."""

import itertools

import pytest

from desk import Desk
from rtdtx_tools.files.settings_text import read_file
from rtdtx_tools.jobs.change import commit
from rtdtx_tools.jobs.importing import propose_import
from rtdtx_tools.metrology.curves import Element

CURVES = [
    "ch1.sensor=pt100",
    "ch1.sensor=gost-pt50 ch1.a=3.95e-3",
    "ch1.sensor=pt200",
    "ch1.sensor=pt ch1.r0_ohms=100.12",
    "ch1.sensor=custom ch1.r0_ohms=50.01 ch1.a=3.969e-3 ch1.b=-5.841e-7 ch1.class=A",
    "ch1.sensor=custom ch1.r0_ohms=100.31 ch1.a=3.91e-3",
    "ch1.sensor=ni100",
]
FITTED = CURVES[3:6]


def curve(desk):
    element = Element.from_settings(desk.values)
    return [element.ohms(celsius) for celsius in (-50, 0, 100, 170)]


@pytest.mark.parametrize("theirs", CURVES)
def test_another_units_curve_comes_whole_and_never_replaces_or_is_a_fitted_one_unasked(theirs, tmp_path):
    other, file = Desk(f"{theirs} unit=F", serial=2), tmp_path / "other.toml"
    assert other.run("config", "export", file).ok
    values, their_serial = read_file(file)
    for serial, ours in enumerate(CURVES, 3):
        desk = Desk(ours, serial=serial)
        before = curve(desk)
        proposal = propose_import(desk.device, values, their_serial, file.name)
        commit(desk.device, proposal)
        is_kept = ours in FITTED or theirs in FITTED
        assert desk.values["unit"] == 1 and curve(desk) == (before if is_kept else curve(other)), ours
        assert ("keeps its own curve" in " ".join(proposal.notes)) == (is_kept and ours != theirs)
        commit(desk.device, propose_import(desk.device, values, their_serial, file.name, with_calibration=True), True)
        assert curve(desk) == curve(other)


@pytest.mark.parametrize(("is_own", "option"), list(itertools.product((True, False), ("-y", "--with-calibration"))))
def test_its_own_older_file_or_one_of_no_unit_asks_before_it_turns_a_fitted_curve_off(is_own, option, tmp_path):
    desk, file = Desk(FITTED[2]), tmp_path / "old.toml"
    file.write_text(f'serial = "{desk.device.serial}"\n' * is_own + '[ch1]\nsensor = "pt100"\n')
    declined = desk.run("config", "import", file, typed="\n")
    assert declined.status == 1 and "turns off sensor 1's fitted curve" in declined.err and not desk.rig.flash_log
    assert "+0.79" in declined.out  # 0.31 ohm at 0.391 ohm/K
    assert desk.run("config", "import", file, option).ok and desk.plc.setting("ch1.sensor") == "pt100"


@pytest.mark.parametrize(
    ("ours", "lines"),
    [(FITTED[2], "r0_ohms = 100.02"), (FITTED[2], "a = 3.9e-3"), (CURVES[1], "sensor = custom"), ("", "sensor = pt")],
)
def test_part_of_a_curve_is_refused(ours, lines, tmp_path):
    desk, file = Desk(ours), tmp_path / "part.toml"
    file.write_text(f"[ch1]\n{lines}\n")
    assert "only part of sensor 1's curve" in desk.run("config", "import", file, "-y").error


def test_coefficients_that_a_file_leaves_out_are_the_standards_and_not_the_units_old_ones(tmp_path):
    desk, file = Desk("ch1.a=3.95e-3"), tmp_path / "short.toml"
    file.write_text("[ch1]\nsensor = custom\nr0_ohms = 100.02\n")
    assert "IEC 60751" in desk.run("config", "import", file).err
    assert curve(desk)[2] == pytest.approx(138.5055 * 1.0002)


@pytest.mark.parametrize(
    ("lines", "is_doubted"),
    [
        ("sensor = pt1000\nrref_ohms = 4301.2", False),
        ("wires = 2\nlead_ohms = 3.4", False),
        ("trim_offset_k = 0.4", False),
        ("trim_offset_k = 16", True),
        ("rref_ohms = 423", True),
    ],
)
def test_a_file_of_no_unit_may_say_what_is_connected_but_a_large_correction_needs_a_yes(lines, is_doubted, tmp_path):
    desk, file = Desk(), tmp_path / "written.toml"
    file.write_text(f"[ch1]\n{lines}\n")
    assert desk.run("config", "import", file, typed="\n").status == is_doubted == (not desk.rig.flash_log)
