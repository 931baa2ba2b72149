"""What is held, what is forgotten, and when."""

import math

import pytest

from support import HALF_CODE_K, int32, start, write_request

DRIFT = 0x80


def near(celsius):
    return pytest.approx(celsius, abs=HALF_CODE_K)


def settle_at(plc, celsius, fault=None, seconds=3):
    plc.probe.celsius, plc.probe.fault = celsius, fault
    plc.run(seconds)


@pytest.mark.parametrize("change", ["ch1.sensor jpt100", "output ch2"])
def test_another_sensor_has_no_held_value_and_no_extremes(change):
    plc = start("on_fault=hold", "pico-dual")
    plc.rig.probes[1].fault = "open"
    settle_at(plc, 25, "open")
    assert plc.read(0, 2) == [250, 4]
    plc.set(change)
    assert plc.read(0, 2) == [32767, 4] and math.isnan(plc["minimum"]) and math.isnan(plc["maximum"])
    assert math.isnan(plc["ch1.maximum"]) == change.startswith("ch1")


def test_drift_clears_only_within_90_percent_of_its_limit():
    plc = start("drift_k=5 drift_delay_s=0", "pico-dual")
    for celsius, diagnostics in ((29.8, 0), (30.2, DRIFT), (29.7, DRIFT), (29.3, 0)):
        settle_at(plc, celsius)
        assert plc["diagnostics"] == diagnostics


@pytest.mark.parametrize("output", ["ch2", "mean", "median"])
def test_the_drift_delay_pauses_while_the_drifting_sensor_has_failed(output):
    plc = start(f"drift_k=5 drift_delay_s=10 output={output}", "pico-quad")
    settle_at(plc, 40, seconds=6)
    settle_at(plc, 40, "open", seconds=20)
    settle_at(plc, 40, seconds=2)
    assert plc["diagnostics"] == 0
    plc.run(4)
    assert plc["diagnostics"] == DRIFT


@pytest.mark.parametrize("filter_", ["ch1.averaging=16", "damping_s=60"])
def test_the_filters_start_afresh_after_a_failure(filter_):
    plc = start(filter_)
    settle_at(plc, 25, "open")
    settle_at(plc, 90, seconds=1.5)
    assert (plc.celsius, plc.health) == (near(90), 0)


def test_hold_keeps_an_active_alarm_through_the_failure_and_a_loop_check():
    plc = start("on_fault=hold alarm.high_c=50 alarm.hysteresis_k=5 ch1.alarm.high_c=40")
    settle_at(plc, 90)
    settle_at(plc, 47)
    settle_at(plc, 47, "open")
    assert (plc.celsius, plc.health, plc["alarms"], plc["ch1.alarms"]) == (near(47), 4, 4, 4)
    plc.rig.console("simulate 20")
    assert (plc.celsius, plc["alarms"], plc["ch1.alarms"]) == (20, 4, 4)
    plc.rig.console("simulate-off")
    assert (plc.celsius, plc.health, plc["alarms"]) == (near(47), 4, 4)


def test_a_loop_check_leaves_no_alarm_behind():
    plc = start("on_fault=hold alarm.high_c=50")
    settle_at(plc, 25, "open")
    plc.rig.console("simulate 80")
    assert plc["alarms"] == 4
    plc.rig.console("simulate-off")
    assert plc["alarms"] == 0


def test_backup_changes_over_at_the_first_bad_sample():
    plc = start("output=backup", "pico-dual", lambda plc: plc.rig.probes[1].set_celsius(35))
    plc.probe.fault = "open"
    plc.next_sample()
    assert (plc.celsius, plc.health, plc.fault, plc["sources"]) == (near(35), 1, 0, 2)


def test_a_recalibration_that_leaves_the_range_fails_at_once():
    plc = start("ch1.wires=2 period_ms=60000")
    plc.set("ch1.lead_ohms 100")
    assert (plc.read(0, 2), plc.fault) == ([32767, 4], 7)


def test_the_cable_temperature_that_a_plc_writes_on_every_scan_takes_effect():
    plc = start("ch1.wires=2 ch1.lead_ohms=10", before_boot=lambda plc: setattr(plc.probe, "lead_ohms", 5))
    for scan in range(200):
        cable_c = 20 + scan / 4
        plc.probe.lead_ohms = 5 * (1 + 0.0039 * (cable_c - 20))
        plc.ask(write_request(314, int32(round(1000 * cable_c))))
        plc.run(0.08)
        output = plc.rig.firmware.measurement.output
        assert (output.value_mc, output.health) == (pytest.approx(25_000, abs=100), 0)
