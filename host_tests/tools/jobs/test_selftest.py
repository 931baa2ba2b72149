"""The self-test, on simulated units that each have one real defect."""

import itertools
import json

import pytest

from desk import Desk
from rtdtx_tools.device.settling import Cancelled
from rtdtx_tools.jobs import selftest
from rtdtx_tools.sim.chip import DATASHEET_NOISE_VOLTS

FAST = "period_ms=250"


def troubles(desk):
    desk.clock.sleep(2)
    findings = selftest.run(desk.device).findings
    assert all(each.advice for each in findings if each.result in ("warning", "fail"))
    return {
        (each.sensor, each.check, each.result): each.found for each in findings if each.result in ("warning", "fail")
    }


@pytest.mark.parametrize(
    ("board", "via", "text"),
    [
        ("pico", "usb", "mains_hz=60"),
        ("pico-auto", "rs485", "period_ms=20 ch1.wires=2 word_order=dcba"),
        ("pico-octo", "rs485", "period_ms=400 ch7.wires=3"),
    ],
)
def test_a_sound_unit_passes_and_keeps_its_settings(board, via, text):
    desk = Desk(f"ch1.trim_offset_k=0.2 {text}", via, board)
    for chip in desk.rig.chips:
        chip.noise_volts = DATASHEET_NOISE_VOLTS
    before = desk.values
    report = selftest.run(desk.device)
    skipped = {each.check for each in report.findings if each.result != "pass"}
    assert report.verdict == "pass" and skipped <= {"lead resistance", "DRDY"}, report.findings
    assert len(report.findings) == 8 * len(desk.rig.chips) + 5 and desk.rig.flash_log
    desk.plc.power_cycle()
    assert desk.values == before


def flickering_bit():
    reads = itertools.count()
    return lambda address, byte: byte ^ 4 if address == 2 and next(reads) % 2 else byte


@pytest.mark.parametrize(
    ("part", "field", "value", "check", "result", "words"),
    [
        ("chip", "spi_mode", 0, "SPI read-back", "fail", "do not read back"),
        ("chip", "miso", lambda address, byte: 0xFF, "SPI read-back", "fail", "do not read back"),
        ("chip", "miso", flickering_bit(), "SPI read-back", "fail", "two reads"),
        ("chip", "frozen", True, "conversion time", "fail", "no conversion"),
        ("chip", "one_shot_us", 76_000, "conversion time", "warning", "may take 66"),
        ("chip", "one_shot_us", 30_000, "conversion time", "warning", "far below"),
        ("chip", "drdy_wired", False, "DRDY", "fail", "does not follow"),
        ("chip", "miso", lambda address, byte: byte if address else byte | 4, "fault cycle", "fail", "does not end"),
        ("probe", "fault", "open", "fault cycle", "fail", "open"),
        ("probe", "fault", "overvoltage", "fault cycle", "fail", "voltage"),
        ("probe", "fault", "short", "reading", "fail", "short"),
        ("chip", "noise_lsb", 10, "noise", "warning", "codes"),
        ("probe", "wires", 3, "jumpers", "warning", "set for 3 wires"),
    ],
)
def test_a_defect_is_found_once_and_on_its_own_sensor(part, field, value, check, result, words):
    desk = Desk(FAST, board_name="pico-quad")
    setattr((desk.rig.chips if part == "chip" else desk.rig.probes)[2], field, value)
    found = troubles(desk)
    assert list(found) == [(3, check, result)] and words in found[3, check, result]


@pytest.mark.parametrize(("wires", "jumpers", "celsius"), [*itertools.product((2, 3, 4), (3, 4), (25,)), (4, 4, 600)])
def test_the_jumpers_are_told_apart_with_long_leads(wires, jumpers, celsius):
    desk = Desk(f"{FAST} ch1.wires={wires}")
    desk.probe.wires, desk.probe.lead_ohms, desk.probe.celsius = jumpers, 12, celsius
    assert list(troubles(desk)) == [(1, "jumpers", "warning")] * ((wires == 3) != (jumpers == 3))


@pytest.mark.parametrize(("text", "ohms"), [("", 60), ("ch1.lead_limit_ohms=5", 7.5)])
def test_a_high_lead_is_measured(text, ohms):
    desk = Desk(f"{FAST} ch1.wires=3 {text}")
    desk.probe.lead_ohms = ohms
    assert float(troubles(desk)[1, "lead resistance", "warning"].split()[0]) == pytest.approx(ohms, abs=0.02)


def test_a_converter_that_holds_sdo_is_named_as_the_cause():
    desk = Desk(FAST, board_name="pico-dual")
    desk.rig.chips[1].holds_sdo = 0
    assert ["holding SDO" in text for text in troubles(desk).values()] == [True, True]


def test_a_connection_that_comes_and_goes_fails():
    desk = Desk(FAST)
    desk.rig.clock.call_later(4e6, lambda: desk.control("break"))
    desk.rig.clock.call_later(4.6e6, lambda: desk.control("fix"))
    assert list(troubles(desk)) == [(1, "reading", "fail")]


def test_eight_converters_that_wait_for_each_others_slices_are_not_taken_for_slow():
    desk = Desk(FAST, board_name="pico-octo")
    desk.rig.step_us = 900
    assert not troubles(desk)


def test_it_says_when_the_unit_is_open_to_every_write_and_the_advice_locks_it():
    desk = Desk(FAST)
    shown = " ".join(desk.run("selftest").ok.split())
    assert "open to every write" in shown and shown.endswith("PASS.")
    assert desk.run(*shown.split("`rtdtx ")[1].split("`")[0].split()).ok and desk.plc.write(240, 1) == 1
    assert "open to every write" not in " ".join(desk.run("selftest").ok.split())


def test_a_slow_core_shows_in_its_slices_and_replies():
    desk = Desk(FAST, "rs485")
    desk.rig.step_us = 4000
    for poll in range(100):
        desk.clock.sleep(poll / 7000)
        desk.plc.read(0)
    assert {(None, "longest slice", "warning"), (None, "late replies", "warning")} <= set(troubles(desk))


def test_setting_it_up_over_the_bus_just_before_raises_no_warning():
    desk = Desk(FAST, "rs485")
    assert desk.run("config", "set", "unit", "F").ok
    desk.rig.stall(40_000)  # as a save does
    desk.plc.read(0)
    assert not troubles(desk) and desk.plc["late_replies"]


def test_a_flash_that_cannot_be_written_fails():
    desk = Desk(FAST, "rs485")
    desk.rig.flash.is_failing = True
    assert list(troubles(desk)) == [(None, "save", "fail")]


def test_an_earlier_watchdog_reset_warns_and_a_power_cut_during_the_test_fails():
    desk = Desk(FAST)
    desk.rig.stall(9e6)
    desk.clock.sleep(10)
    assert "watchdog" in troubles(desk)[None, "reset cause", "warning"]
    desk = Desk(FAST, "rs485")
    desk.rig.clock.call_later(4e6, desk.rig.power_cycle)
    assert "during the test" in troubles(desk)[None, "reset cause", "fail"]


@pytest.mark.parametrize("text", ["modbus_access=operate", "modbus_access=read-only period_ms=60000"])
def test_under_a_lock_it_does_what_it_can_and_says_what_it_could_not(text):
    desk = Desk(text, "rs485")
    results = {each.check: each for each in selftest.run(desk.device).findings}
    assert results["SPI read-back"].result == "pass" and not desk.rig.flash_log and desk.clock.now_s() < 20
    assert all(results[name].result == "skipped" and "Modbus" in results[name].found for name in ("save", "jumpers"))


def test_it_can_be_cancelled():
    with pytest.raises(Cancelled):
        selftest.run(Desk().device, is_cancelled=lambda: True)


def test_the_command_says_what_to_do_and_gives_json_for_a_bug_report():
    desk = Desk(f"{FAST} ch2.name=[red]Oven", board_name="pico-dual")
    assert desk.run("selftest").ok.endswith("PASS.\n")
    desk.control("ch2 break")
    desk.clock.sleep(3)
    text, data = desk.run("selftest"), desk.run("selftest", "--json")
    assert text.status == data.status == 3 and "Sensor 2 ([red]Oven)" in text.out and "-> check the element" in text.out
    report = json.loads(data.out, parse_constant=pytest.fail)
    assert (report["verdict"], report["settings"]["period_ms"], report["registers"]["fault1.sensor"]) == (
        "fail",
        "250",
        2,
    )


def test_the_first_releases_firmware_gets_the_checks_that_it_can_answer():
    desk = Desk(f"{FAST} ch1.wires=3", is_first_release=True)
    passed = [each.check for each in selftest.run(desk.device).findings if each.result == "pass"]
    assert passed == ["SPI read-back", "fault cycle", "reading", "noise", "reset cause", "access"]
