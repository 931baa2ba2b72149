"""The trip, the relays and the current loop, from the command line."""

import json
import re

import pytest

from desk import Desk
from paths import DOCS, ROOT
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import board
from rtdtx_tools.sim import controls


def desk_with(text="", **options):
    desk = Desk(f"period_ms=200 {text}", board_name="pico-quad-io", **options)
    desk.rig.relay_log.clear()
    return desk


def settle(desk, *lines, seconds=2):
    for line in lines:
        desk.control(line)
    desk.clock.sleep(seconds)


@pytest.mark.parametrize("via", ["usb", "rs485"])
def test_read_tells_of_a_trip_and_how_to_reset_it_again_and_again(via):
    desk = desk_with("modbus_access=operate ch3.alarm.high_high_c=90", via=via)
    for _ in range(2):
        settle(desk, "ch3 temp 100")
        assert "still there" in desk.run("command", "reset-trip").error
        settle(desk, "ch3 temp 30")
        shown = desk.run("read").ok
        assert "acting: trip\n" in shown and "high-high limit passed by sensor 3, peak 100.008 C" in shown
        assert desk.run(*shown.split("`rtdtx ")[1].split("`")[0].split()).ok and desk.rig.energised["trip"]
    found = json.loads(desk.run("read", "--json").ok)
    assert (found["acting"], found["loop_ma"], found["last_trip"]["is_latched"]) == ([], 7.998, False)


@pytest.mark.parametrize("name", ["restart", "test-relays"])
def test_what_drops_a_relay_says_so_and_asks_first(name):
    desk = desk_with()
    result = desk.run("command", name)
    desk.clock.sleep(2)
    assert result.status == 1 and "alarm, trip and fault relays" in result.err and not desk.rig.relay_log
    assert desk.run("command", name, typed="\n").ok
    desk.clock.sleep(10)
    assert len(desk.rig.relay_log) == 6
    assert Desk().run("command", "restart").ok


def trim(desk):
    meter = desk.rig.loop

    def steps():
        yield None, ""
        yield None, "40"
        yield None, f"{meter.milliamps:.3f} mA"
        yield None, f"{meter.milliamps:.3f}".replace(".", ",")

    return desk.run("calibrate", "current", steps=steps())


@pytest.mark.parametrize("before", ["", "current.trim_4_ma=3.9 current.trim_20_ma=20.3"])
def test_the_two_ends_are_trimmed_against_a_meter(before):
    desk = desk_with(before)
    desk.rig.loop.gain, desk.rig.loop.offset_ma = 0.99, 0.06
    result = trim(desk)
    assert "Saved" in result.ok and "more than 5 % from 4" in result.err
    for celsius, expected_ma in ((0, 4), (50, 12), (100, 20)):
        settle(desk, f"temp {celsius}")
        assert desk.rig.loop.milliamps == pytest.approx(expected_ma, abs=0.005)


def test_a_trim_that_is_given_up_leaves_the_loop_following_the_process():
    desk = desk_with()
    assert desk.run("calibrate", "current", steps=[(None, "")]).status == 1
    settle(desk)
    assert desk.rig.loop.milliamps == pytest.approx(8, abs=0.005)
    assert "no current loop" in Desk().run("calibrate", "current").error


def test_another_units_trim_is_not_imported(tmp_path):
    desk, other = desk_with("current.trim_4_ma=3.95 current.high_c=200"), desk_with(serial=2)
    assert desk.run("config", "export", tmp_path / "unit.toml").ok
    assert "current.trim_4_ma" in other.run("config", "import", tmp_path / "unit.toml").err
    assert (other.values["current.trim_4_ma"], other.values["current.high_c"]) == (4000, 200_000)


@pytest.mark.parametrize(("state", "words"), [("ok", "8.0"), ("open", "does not answer"), ("weak", "cannot carry")])
def test_the_self_test_names_trouble_in_the_loop(state, words):
    desk = desk_with()
    settle(desk, f"loop {state}", "temp 25.02" if state == "ok" else "temp 80")
    result = desk.run("selftest", "--json")
    (check,) = [each for each in json.loads(result.out)["checks"] if each["check"] == "current loop"]
    assert words in check["found"] and result.status == (0 if state == "ok" else 3)
    assert state != "ok" or not desk.rig.relay_log


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("bus = 1", "bus = 0", "must be 1"), ("trip = 7", "trip = 17", "used twice"), ("cs = 13", "", "cs is missing")],
)
def test_a_board_file_with_impossible_outputs_is_refused(tmp_path, old, new, words):
    (tmp_path / "own.toml").write_text((ROOT / "boards/pico-quad-io.toml").read_text().replace(old, new))
    with pytest.raises(UserError, match=words):
        board.load(str(tmp_path / "own.toml"))


def example(heading):
    desk = desk_with()
    block = re.search(rf"(?s)### {heading}\n.*?```sh\n(.*?)```", (DOCS / "protection.md").read_text())[1]
    for line in block.splitlines():
        assert desk.run(*line.split()[1:]).ok
    settle(desk)
    return desk


def dropped(desk):
    return [name for name, is_energised in desk.rig.energised.items() if not is_energised]


def test_the_manuals_motor_runs_on_with_a_broken_probe_and_stops_when_a_winding_is_hot():
    desk = example("A motor")
    settle(desk, "ch1 break", seconds=10)
    assert dropped(desk) == ["fault"]
    settle(desk, "ch2 temp 160", seconds=10)
    assert dropped(desk) == ["alarm", "trip", "fault"]
    desk = example("A motor")
    settle(desk, "ch4 temp 100", seconds=10)
    assert dropped(desk) == ["alarm", "trip"]


@pytest.mark.parametrize("mishap", ["ch1 break", "ch2 temp 700"])
def test_the_manuals_kiln_is_cut_off_when_it_is_too_hot_or_cannot_tell(mishap):
    desk = example("A kiln")
    assert not dropped(desk)
    settle(desk, mishap, seconds=5)
    assert "trip" in dropped(desk) and desk.rig.loop.milliamps > 20


def test_the_simulator_shows_its_outputs():
    desk = desk_with("alarm.high_c=20")
    shown = "alarm relay DROPPED, trip relay energised, fault relay energised, loop 8.00 mA"
    assert controls.apply(desk.rig, "outputs") == shown
