"""Scenario files, and controls for several units."""

import itertools

import pytest

from programs import rtdtx
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import board
from rtdtx_tools.sim import plant, scenario
from rtdtx_tools.sim.realtime import Simulation


def make_plant(units=1, board_name="pico"):
    return plant.Plant(plant.build(board.load(board_name), None, units))


@pytest.fixture
def steps_of(tmp_path):
    def steps_of(text, encoding="utf-8"):
        (tmp_path / "steps.txt").write_text(text, encoding)
        return scenario.read(tmp_path / "steps.txt", make_plant(2))

    return steps_of


@pytest.mark.parametrize(
    "text",
    [
        "# a batch\n0 temp -20.5\n\n1.5 unit 2 break  # the wire\n90 fix\n",
        "0s  Temp −20,5\r\n1,5 s: UNIT 2 BREAK\r\n1:30\tfix",
        'time,control\n0,"temp -20.5"\n1500ms,unit 2 break\n1.5min,fix,\n',
        "Time (s);Control;Value\n0;temp;-20,5\n1,5;unit 2 break;\n0:01:30;fix;\n",
    ],
)
def test_a_scenario_as_people_and_spreadsheets_write_it(steps_of, text):
    steps = [(step.time_s, step.control.replace(",", ".")) for step in steps_of(text, "utf-16")]
    assert steps == [(0, "temp -20.5"), (1.5, "unit 2 break"), (90, "fix")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing", "holds no steps"),
        ("0 temp 20\n5 brake", "line 2: unknown control"),
        ("temp 20", "line 1: cannot read"),
        ("break\n5 fix", "line 1: cannot read"),
        ("time (min),control\n5,break", "line 1: a bare time is in seconds"),
        ("0,fix\n#REF!,break", "line 2: cannot read"),
        ("10,80", "line 1: cannot read"),
        ("-1 break", "line 1: cannot read"),
        ("1,500 break", "ambiguous"),
        ("9 break\n3 fix", "line 2: 3 s comes before"),
        ("1 quit\n2 fix", "line 2: nothing can follow quit"),
        ("0 break\n0 repeat", "0.1 s or more"),
        ("1 unit 3 break", "no unit '3'"),
        ("1 ch2 break", "one sensor"),
        ("0 wires 2\n1 fault force+ broken", "line 2"),
        ("1 temp 5000", "must be from"),
        ("1 unit 2 unplug", "there are disconnect and connect"),
        ("1 unit 2", "does nothing"),
        ("9999999999 break", "limit of a year"),
    ],
)
def test_a_slip_is_refused_before_anything_runs(steps_of, text, message):
    with pytest.raises(UserError, match=message):
        steps_of(text)


def test_repeat_starts_again(steps_of):
    played = itertools.islice(scenario.in_order(steps_of("1 break\n2 fix\n10 repeat")), 5)
    assert [step.time_s for step in played] == [1, 2, 11, 12, 21]


def test_a_control_goes_to_the_first_unit_unless_it_names_another():
    units = make_plant(3, "pico-dual")
    for line in ("all ch2 temp 0", "temp 1", "Unit 3 ch2 212F", "unit2 ramp 10 to 30"):
        assert units.apply(line) == "ok"
    units.rigs[0].clock.run(1)
    assert [probe.celsius for rig in units.rigs for probe in rig.probes] == [1, 0, 30, 0, 25, 100]


def test_steps_are_played_on_the_transmitters_clock(steps_of):
    (rig,) = make_plant().rigs
    rig.clock.run(5)
    played = []
    simulation = Simulation(rig, keeps_time=True)
    steps = steps_of("0 temp 80\n0.2 short\n0.3 quit")
    simulation.play(steps, lambda step, answer: played.append(rig.clock.now_us() / 1e6 - 5))
    simulation.run()
    assert played == pytest.approx([0, 0.2, 0.3], abs=0.01) and rig.probes[0].celsius == 80


def test_options_that_cannot_work_are_refused(tmp_path):
    (tmp_path / "high.toml").write_text("address = 246")
    assert "last address, 247" in rtdtx("sim", "--units", 3, "--config", tmp_path / "high.toml").error
    assert "one unit only" in rtdtx("sim", "--units", 2, "--rp2040").error
    assert "no RS-485" in rtdtx("sim", "--tcp", 0, "--board", "ebb-sb2209-usb").error
    assert "needs --tcp" in rtdtx("sim", "--tcp-host", "127.0.0.2").error
    assert "IP address" in rtdtx("sim", "--tcp", 0, "--tcp-host", "").error
    assert "cannot read" in rtdtx("sim", "--scenario", tmp_path / "none.txt").error
