"""`read`, `config` and `calibrate` with eight sensors, with one, and with the firmware of the first release."""

import contextlib
import io
import json
import tomllib

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from desk import Desk
from paths import DATA
from rtdtx.settings import schema
from rtdtx_tools.commands import config
from rtdtx_tools.device import transmitter
from rtdtx_tools.files import settings_text
from rtdtx_tools.sim.flash import Files

LATIN_1 = st.characters(min_codepoint=32, max_codepoint=255, exclude_categories=["Cc"])
FIRST_KEYS = "temperature unit tolerance_k health health_name diagnostics alarms notices sample age_ms sensors".split()
FIRST_SENSOR_KEYS = "number temperature ohms code tolerance_k fault fault_name advice bad_samples".split()


def octo(text="", via="usb", **options):
    return Desk(text, via, "pico-octo", **options)


@pytest.mark.parametrize("via", ["usb", "rs485"])
def test_read_shows_each_sensor_by_its_number_with_its_name_alarms_and_health(via):
    desk = octo("tag=M-7 word_order=cdab ch2.sensor=none ch5.name=[b]Bearing ch5.alarm.high_c=90 ch6.class=AA", via)
    for control in ("ch5 temp 100", "ch6 temp 300", "ch8 short"):
        desk.control(control)
    desk.clock.sleep(4)
    text = desk.run("read").out
    assert "  tag: M-7\n" in text and "sensor 2" not in text and "sensor 8: fault 3, short" in text
    assert "sensor 5 ([b]Bearing): 100.0" in text and "\n    alarm: high\n" in text and "health 2: out of spec" in text
    sensors = {each["number"]: each for each in json.loads(desk.run("read", "--json").out)["sensors"]}
    assert {number: each["health"] for number, each in sensors.items()} == {1: 0, 3: 0, 4: 0, 5: 0, 6: 2, 7: 0, 8: 4}
    assert [sensors[5]["minimum"], sensors[5]["maximum"]] == pytest.approx([25, 100], abs=0.02)


@pytest.mark.parametrize("board", ["pico", "pico-dual"])
def test_with_one_or_two_sensors_read_keeps_its_keys_and_lines_until_asked_for_all(board):
    desk = Desk(board_name=board)
    reading = json.loads(desk.run("read", "--json").ok)
    assert list(reading) == FIRST_KEYS and all(list(each) == FIRST_SENSOR_KEYS for each in reading["sensors"])
    assert desk.run("read").ok.count("\n") == 1 + len(desk.rig.probes)
    assert "minimum 24.990, maximum 24.990 C" in desk.run("read", "--all").ok
    assert json.loads(desk.run("read", "--all", "--json").ok)["sensors"][0]["health_name"] == "good"


def test_settings_of_sensors_that_the_board_lacks_are_neither_shown_nor_taken():
    desk = Desk(board_name="pico-quad")
    shown = desk.run("config", "show").ok
    assert "  ch4.sensor" in shown and "ch5." not in shown and "[ch5]" not in desk.run("config", "export").ok
    for command in (("get", "ch5.wires"), ("set", "ch5.wires", "3"), ("import", DATA / "export-1.1.0.toml")):
        assert "this board has 4 converters" in desk.run("config", *command).error
    assert "not fitted" in desk.run("calibrate", "untrim", "-c", "5").error


@pytest.mark.parametrize("via", ["usb", "rs485"])
def test_the_last_sensor_is_calibrated_alone(via):
    desk = octo(via=via)
    before = desk.values
    desk.control("ch8 temp 50.4")
    desk.clock.sleep(2)
    assert desk.run("calibrate", "trim", "--at", "50", "-c", "8", "--settle", "0", "-y").ok.endswith(" 50.000 C\n")
    assert {name for name in before if desk.values[name] != before[name]} == {"ch8.trim_point_c", "ch8.trim_offset_k"}
    assert "leaves sensor 7 only" in desk.run("config", "set", "ch7.sensor", "pt1000").err


def test_an_export_of_eight_sensors_opens_whole_and_comes_out_the_same():
    desk, file = octo(serial=0xE6614103E7452D2F), DATA / "export-1.1.0.toml"
    assert desk.run("config", "import", file).ok
    assert [desk.values[name] for name in ("ch8.r0_ohms", "ch3.alarm.high_c", "output_sensors")] == [
        1_000_213,
        130_000,
        7,
    ]
    stored, exported = tomllib.loads(file.read_text("utf-8")), tomllib.loads(desk.run("config", "export").ok)
    assert stored["ch2"]["name"] == "007" and stored["ch4"]["name"] == 'Kühler "A" #2'
    for key, value in stored.items():
        assert value.items() <= exported[key].items() if isinstance(value, dict) else value == exported[key]


def test_a_clone_takes_the_names_but_not_the_tag():
    desk = octo()
    assert "address, tag" in desk.run("config", "import", DATA / "export-1.1.0.toml").err
    assert [desk.run("config", "get", name).ok for name in ("tag", "ch2.name")] == ["\n", "007\n"]


def test_an_import_that_is_cut_off_at_any_request_leaves_eight_sensors_all_old_or_all_new(tmp_path):
    desk, file = octo(via="rs485"), tmp_path / "trims.toml"
    file.write_text("unit = F\n" + "".join(f"[ch{number}]\ntrim_offset_k = 0.{number}\n" for number in range(1, 9)))
    old = desk.values
    for cut in range(1, 30):
        writes = []

        def pull(request, writes=writes, cut=cut):
            writes += [request] * (request[0] == 16)
            desk.is_plugged = len(writes) < cut

        desk.on_request, desk.is_plugged = pull, True
        assert "lost the port" in desk.run("config", "import", file).err
        if desk.values != old:
            break
    assert cut > 9 and [desk.values[f"ch{number}.trim_offset_k"] for number in range(1, 9)] == [*range(100, 900, 100)]


@settings(max_examples=30)
@given(st.text(LATIN_1, max_size=16))
@example("1e3")
@example(' a\\"º\xa0#;= ')
def test_a_name_stays_text_through_an_export(tmp_path_factory, name):
    file = tmp_path_factory.getbasetemp() / "names.toml"
    values = settings_text.parse_words(["ch1.name", name]) if name != "=" else settings_text.parse_words(["ch1.name=="])
    file.write_text(settings_text.to_toml(values, 1), encoding="utf-8")
    assert tomllib.loads(file.read_text("utf-8"))["ch1"]["name"] == name
    assert schema.BY_NAME["ch1.name"].show(settings_text.read_file(file)[0]["ch1.name"]) == name


def test_and_through_a_pipe_that_is_not_utf_8(monkeypatch):
    desk, pipe = Desk("tag=Kühler"), io.TextIOWrapper(io.BytesIO(), "ascii", "replace", write_through=True)
    monkeypatch.setattr(transmitter, "connect", desk.connect)
    with contextlib.redirect_stdout(pipe):
        config.app(["export"], standalone_mode=False)
    assert tomllib.loads(pipe.buffer.getvalue().decode())["tag"] == "Kühler"


def test_names_and_sets_as_people_type_them():
    desk = octo("ch3.name=old")
    words = (
        "tag",
        "T=1",
        "ch1.name=Pt200",
        "ch2.name",
        "=",
        "a b",
        "ch3.name=",
        "output_sensors",
        "1 - 3, 5",
        "unit=",
        "F",
    )
    assert 'ch3.name: "old" -> ""' in desk.run("config", "set", *words).ok
    shown = json.loads(desk.run("config", "show", "--json").ok)
    names = ("tag", "ch1.name", "ch2.name", "output_sensors", "unit")
    assert [shown[name] for name in names] == ["T=1", "Pt200", "a b", "1,2,3,5", "F"]
    for name in ("seventeen letters", "Печь", "a\tb"):
        assert "up to 16 characters" in desk.run("config", "set", "tag", name).error


def test_the_same_command_twice_over_the_bus_acts_twice():
    desk = Desk(via="rs485")
    for _ in range(2):
        desk.plc.set("unit F")
        assert desk.run("command", "defaults", "-y").ok and desk.values["unit"] == 0


def test_under_operate_the_bus_can_set_limits_and_is_refused_a_calibration_before_the_work():
    desk = Desk("modbus_access=operate", "rs485")
    assert desk.run("config", "set", "alarm.high_c=80", "ch1.cable_c=30").ok and desk.run("command", "simulate", "5").ok
    assert "modbus_access" in desk.run("calibrate", "trim", "--at", "25").error
    assert "refused" in desk.run("config", "set", "alarm.high_c=90", "unit=F").err
    assert desk.values["alarm.high_c"] == 80_000


@pytest.mark.parametrize("via", ["usb", "rs485"])
def test_after_lost_settings_naming_a_sensors_type_sets_only_that_sensor_to_work(via):
    desk = Desk(via=via, board_name="pico-quad")
    for folder in "ab":
        Files(desk.rig._image).littlefs.remove(f"/{folder}/settings.bin")
    desk.plc.power_cycle()
    assert "were lost" in desk.run("config", "set", "ch3.sensor", "pt100").err
    desk.clock.sleep(2)
    assert [each.number for each in desk.device.reading().sensors if each.temperature] == [3]
    assert desk.run("calibrate", "trim", "--at", "25", "-c", "3", "--settle", "0", "-y").ok
    assert "lost" in desk.run("calibrate", "trim", "--at", "25", "-y").error


@pytest.mark.parametrize("via", ["usb", "rs485"])
def test_the_first_releases_firmware_is_served_as_far_as_it_goes(via, tmp_path):
    desk = Desk("period_ms=200", via, "pico-dual", is_first_release=True)
    file = tmp_path / "unit.toml"
    assert desk.device.firmware == "1.0.0" and list(json.loads(desk.run("read", "--json").ok)) == FIRST_KEYS
    assert desk.run("config", "export", file).ok
    assert settings_text.read_file(file)[0].keys() == settings_text.read_file(DATA / "export-format-1.toml")[0].keys()
    assert desk.run("config", "set", "output=backup", "ch2.wires=3", "ch1.class=A").ok
    assert (
        desk.run("calibrate", "trim", "--at", "25.2", "--settle", "0", "-y").ok and desk.run("config", "undo", "-y").ok
    )
    assert desk.run("config", "import", file).ok and desk.run("config", "diff", file).ok
    assert "not in firmware 1.0.0" in desk.run("config", "set", "tag", "TT-1").error
    assert desk.plc.write("baud", 96) == 0
    assert "would apply them all" in desk.run("config", "set", "address", "9").error
