"""Each command that talks to a transmitter, over USB and over Modbus."""

import errno
import json
import tomllib
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
import serial

from paths import DATA
from programs import rtdtx
from rtdtx_tools.device import ports
from rtdtx_tools.files import board
from rtdtx_tools.sim import controls
from rtdtx_tools.sim.flash import Files
from rtdtx_tools.sim.presets import settings
from rtdtx_tools.sim.realtime import Simulation
from rtdtx_tools.sim.virtual import VirtualTransmitter
from support import started

QUICK = ("--settle", "0", "--yes")


@pytest.fixture
def launch(monkeypatch):
    monkeypatch.setattr(ports.list_ports, "comports", list)  # never touch a real port

    with ExitStack() as stack:

        def launch(text="", via="usb", board_name="pico", serial=1, **options):
            rig = VirtualTransmitter(board.load(board_name), settings(f"period_ms=20 {text}"), serial=serial)
            started.append(rig)
            rig.clock.run(0.5)
            simulation = stack.enter_context(Simulation(rig, **options).in_background())
            port = getattr(simulation, via)

            def run(*arguments, **keywords):
                return rtdtx(*arguments, "--port", port, **keywords)

            return SimpleNamespace(rig=rig, control=simulation.control, run=run, port=port, probe=rig.probes[0])

        yield launch


@pytest.fixture(params=["usb", "rs485"])
def via(request):
    return request.param


def value(unit, name):
    return unit.rig.firmware.keeper.values[name]


def await_health(unit, health):
    assert any(unit.run("read").status == (10 + health if health else 0) for _ in range(200))


def test_read_gives_the_value_its_tolerance_and_a_status_for_scripts(launch, via):
    unit = launch("ch1.class=A word_order=badc", via)
    assert unit.run("read").ok.startswith("24.990 C (class tolerance +-0.200 K), health 0: good")
    reading = json.loads(unit.run("read", "--json").ok)
    assert (reading["temperature"], reading["tolerance_k"], reading["sensors"][0]["ohms"]) == (24.99, 0.2, 109.731)
    unit.control("break")
    await_health(unit, 4)
    assert "fault 2, open; check the element" in unit.run("read").out
    assert json.loads(unit.run("read", "--json").out)["temperature"] is None


def test_a_port_of_unknown_kind_is_tried_both_ways(launch, via, monkeypatch):
    unit = launch(via=via)
    monkeypatch.setattr(ports, "is_console", lambda name: None)
    assert unit.run("read", "--timeout", "0.8").ok.startswith("24.990")


def test_port_troubles_get_one_line_that_says_what_to_do(launch, tmp_path, monkeypatch):
    assert "plug in" in rtdtx("read").error
    assert "no port" in rtdtx("read", "--port", tmp_path / "ttyNone").error
    (tmp_path / "file").touch()
    assert "check --port" in rtdtx("read", "--port", tmp_path / "file").error
    unit = launch(via="rs485")
    assert "rtdtx scan" in unit.run("read", "--address", "9", "--timeout", "0.05").error
    assert "USB" in unit.run("deploy").error
    with serial.Serial(unit.port, exclusive=True):
        assert "busy" in unit.run("read").error
    launch()
    assert "several ports" in rtdtx("read").error

    def deny(*_, **__):
        raise serial.SerialException(errno.EACCES, "denied")

    monkeypatch.setattr(serial, "serial_for_url", deny)
    assert "dialout" in unit.run("read").error


def test_a_refusal_is_put_into_words(launch, via):
    unit = launch(via=via)
    unit.control("jumper write-protect on")
    assert "write-protect jumper" in unit.run("config", "set", "unit", "F").error


def test_deploy_is_refused_under_write_protection(launch):
    unit = launch()
    unit.control("jumper write-protect on")
    assert "write-protect jumper" in unit.run("deploy").error


def test_config_set_get_and_show(launch, via):
    unit = launch("word_order=cdab", via)
    changed = unit.run(
        "config", "set", "alarm.low_c", "-40°F", "Word_Order=DCBA", "ch1.sensor", "Pt-200", "ch1.rref_ohms", "0,82 kohm"
    )
    assert "alarm.low_c: off -> -40" in changed.ok and "leaves" not in changed.err
    assert [value(unit, name) for name in ("alarm.low_c", "ch1.r0_ohms", "ch1.rref_ohms")] == [
        -40_000,
        2_000_000,
        8_200_000,
    ]
    assert not unit.rig.firmware.keeper.unsaved
    assert unit.run("config", "get", "ch1.r0_ohms").ok == "200\n"
    assert json.loads(unit.run("config", "show", "--json").ok)["word_order"] == "dcba"
    assert "* alarm.low_c" in unit.run("config", "show").ok
    assert "did you mean damping_s?" in unit.run("config", "get", "dampign").error
    assert "did you mean ch1.wires?" in unit.run("config", "set", "wires", "3").error
    assert "only -200.0 to" in unit.run("config", "set", "ch1.sensor", "pt1000").err


def test_changing_the_bus_settings_follows_the_transmitter_there(launch, via):
    unit = launch(via=via, strict_baud=True)
    assert "Saved" in unit.run("config", "set", "address", "7", "baud", "57600").ok
    assert unit.rig.firmware.keeper.bus.confirmed[:2] == (7, 576)


def test_export_diff_and_import_restore_a_unit(launch, via, tmp_path):
    unit = launch("ch1.trim_offset_k=1 output=average", via, "pico-dual")
    file = tmp_path / "unit.toml"
    assert unit.run("config", "export", file).ok
    assert tomllib.loads(file.read_text())["ch1"]["trim_offset_k"] == 1
    assert "exists" in unit.run("config", "export", file).error
    assert unit.run("config", "diff", file).ok == "No differences.\n"
    assert unit.run("config", "set", "ch1.trim_offset_k=0", "output=ch1", "ch2.sensor=none").ok
    different = unit.run("config", "diff", file)
    assert different.status == 3 and "ch1.trim_offset_k: 0 -> 1" in different.out
    assert unit.run("config", "import", file).ok
    assert unit.run("config", "diff", file).ok


def test_cloning_leaves_out_the_address_and_the_calibration_unless_asked(launch):
    unit = launch(board_name="pico-dual")
    result = unit.run("config", "import", DATA / "export-format-1.toml")
    assert result.ok and "address, ch1.rref_ohms" in result.err
    assert [value(unit, name) for name in ("unit", "address", "ch1.lead_ohms", "ch1.r0_ohms")] == [1, 1, 0, 1_000_000]
    assert unit.run("config", "import", DATA / "export-format-1.toml", "--with-address", "--with-calibration").ok
    assert unit.run("config", "diff", DATA / "export-format-1.toml").ok


def test_an_import_is_checked_whole_before_anything_is_written(launch, via, tmp_path):
    unit = launch(via=via)
    file = tmp_path / "bad.toml"
    file.write_text('unit = "F"\n[ch1]\nsensor = "ni1000"\n')
    assert "reference resistor" in unit.run("config", "import", file).error
    assert value(unit, "unit") == 0 and not unit.rig.flash_log


def test_an_import_puts_a_unit_with_lost_settings_back_to_work(launch, via, tmp_path):
    unit = launch("ch1.trim_offset_k=1", via)
    assert unit.run("config", "export", tmp_path / "unit.toml").ok
    for folder in "ab":
        Files(unit.rig._image).littlefs.remove(f"/{folder}/settings.bin")
    unit.control("power")
    await_health(unit, 4)
    assert "lost" in unit.run("config", "export").error
    (tmp_path / "part.toml").write_text("damping_s = 1\n[ch1]\nwires = 4\n")
    assert "were lost" in unit.run("config", "import", tmp_path / "part.toml").err
    assert unit.run("read").status == 14  # that file says nothing of the calibration
    assert unit.run("config", "import", tmp_path / "unit.toml").ok
    assert unit.run("read").ok.startswith("25.990")


def test_a_loop_check(launch, via):
    unit = launch(via=via)
    assert unit.run("command", "simulate", "-4F").ok
    assert unit.run("read").out.startswith("-20.000 C, health 3")
    assert unit.run("command", "simulate-off").ok and unit.run("read").ok
    assert "did you mean restart" in unit.run("command", "restrat").error


def test_calibrating_the_leads_against_a_short(launch, via):
    unit = launch("ch1.wires=2", via)
    unit.probe.lead_ohms, unit.probe.fixed_ohms = 0.7, 0
    output = unit.run("calibrate", "leads", "--settle", "0", typed="0\n\n").ok
    assert "Before: 1.404 ohm" in output and "After:  0.000 ohm" in output
    assert value(unit, "ch1.lead_ohms") == pytest.approx(14_000, abs=66)


def test_lead_resistance_from_the_cable(launch):
    unit = launch("ch1.wires=2")
    assert unit.run("calibrate", "leads", "--length", "25 m", "--cross-section", "0,5 mm²").ok
    assert value(unit, "ch1.lead_ohms") == 17_200
    assert "wires is 4" in launch().run("calibrate", "leads", "--ohms", "0").error


def test_correcting_the_reference(launch):
    unit = launch()
    unit.rig.chips[0].rref_ohms, unit.probe.fixed_ohms = 430.6, 300
    assert "over 2 %" in unit.run("calibrate", "reference", "--ohms", "100", *QUICK).error
    assert "After:  300.000 ohm" in unit.run("calibrate", "reference", "--ohms", "300", *QUICK).ok
    assert value(unit, "ch1.rref_ohms") == pytest.approx(4_306_000, abs=100)


def answering(monkeypatch, unit, *steps):
    """At each prompt: do something to the probe, then type an answer."""
    steps = iter(steps)

    def answer(question):
        control, text = next(steps)
        assert not control or unit.control(control) == "ok"
        return text

    monkeypatch.setattr("builtins.input", answer)


def test_a_two_point_trim_and_its_removal(launch, monkeypatch):
    unit = launch("unit=F")
    answering(monkeypatch, unit, ("temp 0.3", ""), (None, "0"), ("temp 100.8", ""), (None, "212 F"))
    output = unit.run("calibrate", "trim", "--points", "2", "--settle", "0").ok
    assert [line.split(", ")[1] for line in output.splitlines() if line.startswith("After")] == ["0.000 C", "100.000 C"]
    assert unit.run("calibrate", "untrim").ok and value(unit, "ch1.trim_slope") == value(unit, "ch1.trim_offset_k") == 0


def test_calibration_waits_for_a_moving_reading_and_refuses_a_faulty_one(launch):
    unit = launch()
    unit.rig.chips[0].forced_codes = list(range(8000, 8360, 6))
    assert "Before: 109.7" in unit.run("calibrate", "trim", "--at", "25", *QUICK).ok
    unit.control("break")
    assert "open" in unit.run("calibrate", "trim", "--at", "25", *QUICK).error


def test_the_simulations_controls():
    rig = VirtualTransmitter(board.load("pico-dual"))
    for line in ("-40", "ch2 temp 212F", "ch2 fault rtdin- low", "probe Pt-1000", "leads 0,5", "jumper default-bus on"):
        assert controls.apply(rig, line) == "ok"
    first, second = rig.probes
    assert (first.celsius, first.element.r0_ohms, first.lead_ohms, second.celsius) == (-40, 1000, 0.5, 100)
    assert second.fault == "rtdin- low" and rig.jumpers["default_bus"]


def test_a_bare_temperature_on_a_fahrenheit_unit_is_said_to_be_celsius(launch):
    unit = launch("unit=F")
    assert "180 C is 356 F" in unit.run("config", "set", "alarm.high_c", "180").err
    assert "it sends 80 C, in F" in unit.run("command", "simulate", "80").err
    assert not unit.run("config", "set", "unit", "C", "alarm.high_c", "170").err
