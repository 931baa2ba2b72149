"""`rtdtx config set` and `show`, on a transmitter that a PLC is using too."""

import itertools
import json

import pytest

from desk import Desk
from rtdtx.settings import schema
from support import int32


@pytest.mark.parametrize("via", ["usb", "rs485"])
def test_a_change_is_saved_while_a_plc_writes_the_cable_temperature_on_every_scan(via):
    desk = Desk("ch1.wires=2", via)
    scans = itertools.count(20_000)
    desk.on_request = lambda request: desk.plc.write("ch1.cable_c", *int32(next(scans)))
    for seconds in range(1, 13):
        assert "Saved." in desk.run("config", "set", "damping_s", seconds).ok
    desk.plc.power_cycle()
    assert desk.values["damping_s"] == 12_000


def test_so_is_an_import_whose_cable_temperature_the_plc_overwrites_at_once(tmp_path):
    desk, file = Desk("ch1.wires=2 ch1.trim_offset_k=0.1"), tmp_path / "unit.toml"
    assert desk.run("config", "export", file).ok and desk.run("calibrate", "untrim").ok
    desk.on_request = lambda request: desk.plc.write("ch1.cable_c", *int32(31_000))
    result = desk.run("config", "import", file)
    assert result.ok and "a PLC also writes it" in result.err and desk.values["ch1.trim_offset_k"] == 100
    assert "reads back differently" in desk.run("config", "set", "ch1.cable_c", "25").err


@pytest.mark.parametrize(("via", "address"), [("usb", 7), ("rs485", 7), ("usb", 9), ("rs485", 9), ("usb", 1)])
def test_bus_settings_that_a_master_has_staged_are_neither_taken_for_done_nor_applied_unasked(via, address):
    desk = Desk(via=via)
    assert desk.plc.write("address", 7, 96) == 0
    assert desk.run("config", "set", "unit", "F").ok and desk.rig.firmware.keeper.bus.confirmed[:2] == (1, 192)
    result = desk.run("config", "set", "address", address)
    assert (f"address: 1 -> {address}" if address > 1 else "Nothing changed") in result.ok
    assert "never applied: baud 9600" in result.err and not desk.rig.firmware.keeper.bus_is_staged
    desk.plc.power_cycle()
    assert (desk.values["address"], desk.values["baud"]) == (address, 192)


def test_a_change_of_the_bus_says_what_the_next_command_needs():
    desk = Desk(via="rs485")
    assert "need --address 12.\n" in desk.run("config", "set", "address", "12").ok
    assert "need --address 12 --baud 9600.\n" in desk.run("config", "set", "baud", "9600", "-a", "12").ok
    assert "need --address 12.\n" in desk.run("config", "undo", "-y", "--address", "12", "--baud", "9600").ok


def test_a_value_given_by_name_is_saved_with_a_warning_if_it_looks_like_a_slip():
    desk = Desk()
    assert "warning: this moves sensor 1 by +16.00 K" in desk.run("config", "set", "ch1.trim_offset_k", "16").err
    assert desk.values["ch1.trim_offset_k"] == 16_000
    assert not desk.run("config", "set", "ch1.trim_offset_k=0", "ch1.sensor=ni100", "ch1.wires=2").err


@pytest.mark.parametrize("columns", [80, 100])
def test_show_fits_the_terminal_and_breaks_no_word(columns, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(columns))
    text = Desk("ch1.sensor=sama-pt100-padded").run("config", "show").ok
    assert max(map(len, text.splitlines())) < columns
    assert all(each.help in " ".join(text.split()) for each in schema.BUS + schema.GENERAL)


@pytest.mark.parametrize("command", ["read --timeout", "calibrate trim --settle", "deploy --timeout"])
def test_nan_is_no_number_of_seconds(command):
    result = Desk().run(*command.split(), "nan")
    assert result.status == 2 and "not a number" in result.err


def test_one_name_sets_several_sensors():
    desk = Desk(board_name="pico-octo")
    words = "ch1-8.wires 3 CH2,4-ch5.class=A ch7–8.sensor pt200 ch1,3.name=a=b ch3.wires 3"
    assert desk.run("config", "set", *words.split()).ok
    shown = json.loads(desk.run("config", "show", "--json").ok)

    def sensors_with(key, text):
        return [number for number in range(1, 9) if shown[f"ch{number}.{key}"] == text]

    assert sensors_with("wires", "3") == [1, 2, 3, 4, 5, 6, 7, 8] and sensors_with("class", "A") == [2, 4, 5]
    assert sensors_with("r0_ohms", "200") == [7, 8] and sensors_with("name", "a=b") == [1, 3]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("ch4-1.wires 3", "ch4-1.wires: the range runs backwards; write 1-4"),
        ("ch1-8.wires 4", "ch1-8.wires: this board has 4 converters, so there is no sensor 5"),
        ("ch1-4.wires 3 ch2.wires 2", "ch2.wires is given twice, with different values, once as ch1-4.wires"),
        ("ch2.wires 2 ch1,2.wires 3", "ch2.wires is given twice"),
        ("ch1-2.wires 3 ch2.wires 3 ch2.wires 2", "ch2.wires is given twice"),
        ("ch1-2.sensor pt200 ch2-3.r0_ohms 100", "ch2.r0_ohms is given twice"),
        *((f"ch{sensors}.wires 3", "name sensors from 1 to 8") for sensors in ("0-3", "1-9", "1-", "1,,2", "1-2-3")),
        ("ch1-4.wirs 3", "did you mean ch1.wires?"),
        ("ch1-4.wires 5", "must be"),
    ],
)
def test_a_doubtful_name_for_several_sensors_changes_nothing(words, cause):
    desk = Desk(board_name="pico-quad")
    before = dict(desk.values)
    assert cause in desk.run("config", "set", "unit", "F", *words.split()).error and desk.values == before


def test_of_two_values_under_plain_names_the_last_counts():
    desk = Desk()
    assert desk.run("config", "set", "ch1.wires", "2", "ch1.wires", "3").ok and desk.values["ch1.wires"] == 3
