"""The alarm, the trip and the fault: what sets them, and what may not clear them."""

import math

import pytest

from rtdtx_tools.sim import controls
from rtdtx_tools.sim.flash import Files
from support import HALF_CODE_K, int32, start, write_request

ALARM, TRIP, FAULT = 1, 2, 4
LOW, HIGH, HIGH_HIGH = 2, 4, 8
SAVE, SIMULATE, RESET_TRIP, HELD, STILL_TRIPPED = 1, 10, 12, 14, 19


def quad(text, board_name="pico-quad-io"):
    plc = start(f"period_ms=200 {text}", board_name)
    plc.run(0.5)
    return plc


def do(plc, *lines, then_s=1):
    for line in lines:
        assert controls.apply(plc.rig, line) == "ok"
    plc.run(then_s)


def acting(plc):
    """By the register, which the pins must agree with."""
    bits = plc["acting"]
    if plc.rig.energised:
        assert [not bits >> index & 1 for index in range(3)] == list(plc.rig.energised.values())
    return bits


@pytest.mark.parametrize("on_fault", ["hold", "low"])
@pytest.mark.parametrize("output", ["highest", "higher", "highest-working"])
def test_a_sound_sensor_raises_the_process_alarm_whatever_the_others_do(output, on_fault):
    plc = quad(f"output={output} on_fault={on_fault} alarm.high_c=120")
    do(plc, "ch1 break")
    assert (plc["alarms"], acting(plc)) == (0, FAULT)
    do(plc, "ch2 temp 200")
    assert (plc["alarms"], acting(plc)) == (HIGH, ALARM | FAULT)


@pytest.mark.parametrize("on_fault", ["high", "low", "nan", "hold"])
@pytest.mark.parametrize("output", ["ch1", "highest", "highest-working", "mean", "backup"])
def test_a_probe_that_burns_out_clears_no_alarm(output, on_fault):
    plc = quad(f"output={output} on_fault={on_fault} alarm.high_c=60 ch1.alarm.high_c=60 alarm.delay_s=2")
    do(plc, "temp 300", then_s=3)
    plc.rig.relay_log.clear()
    do(plc, "break", then_s=5)
    assert plc["alarms"] == plc["ch1.alarms"] == HIGH
    do(plc, "fix")
    assert plc["alarms"] == HIGH and not [each for each in plc.rig.relay_log if each[1] == "alarm"]
    do(plc, "temp 25")
    assert (plc["all_alarms"], acting(plc)) == (0, 0)


@pytest.mark.parametrize("output", ["highest-working", "average", "backup"])
def test_a_hot_probe_that_keeps_dropping_out_cannot_stop_the_delay(output):
    plc = quad(f"output={output} alarm.high_high_c=100 alarm.delay_s=10")
    do(plc, "temp 200")
    for _ in range(3):
        do(plc, "break", then_s=1.2)
        do(plc, "fix", then_s=2.8)
    assert acting(plc) & TRIP and plc["last_trip.sensor"] in (0, 1)


@pytest.mark.parametrize("change", ["alarm.high_high_c 154", "output_sensors 1,2", "alarm.delay_s 0"])
def test_no_other_setting_clears_the_alarm_of_a_winding_whose_probe_has_burnt_out(change):
    plc = quad("output=highest-working trip.latch=off alarm.high_high_c=155 alarm.delay_s=3")
    do(plc, "ch2 temp 170")
    do(plc, "ch2 break", then_s=3)
    plc.set(change)
    plc.run(1)
    assert (acting(plc), plc["last_trip.sensor"], round(plc["last_trip.peak"])) == (7, 2, 170)
    plc.set("output_sensors 1,3")
    assert acting(plc) == FAULT


def test_a_probe_that_jumps_out_of_its_range_is_named_with_no_peak():
    plc = quad("output=highest-working alarm.high_high_c=155")
    do(plc, "ch3 ohms 400")
    assert plc.read(1070, 2) == [2, 3] and math.isnan(plc["last_trip.peak"])


@pytest.mark.parametrize("line", ["simulate 20", "test-current 4"])
def test_no_check_hides_a_real_trip_from_the_current(line):
    plc = quad("alarm.high_high_c=90")
    do(plc, "temp 95")
    do(plc, "temp 25")  # so it is latched already
    assert plc.rig.console(line) == ["ok"]
    for control, milliamps in (("temp 100", 20), ("break", 21.5)):
        do(plc, control)
        plc.rig.console(line)
        plc.run(0.2)
        assert plc.rig.loop.milliamps == pytest.approx(milliamps, abs=0.005)


def test_an_alarm_that_the_spare_sensor_bears_out_clears_when_that_cools():
    plc = quad("output=backup alarm.high_c=60")
    do(plc, "ch1 temp 80", "ch2 temp 80")
    do(plc, "break")
    do(plc, "ch2 temp 30")
    assert (plc["alarms"], acting(plc)) == (0, FAULT)


@pytest.mark.parametrize("more", ["alarm.delay_s=10", "damping_s=30"])
@pytest.mark.parametrize(("celsius", "limit", "bit"), [(400, "high_c=200", HIGH), (-150, "low_c=-50", LOW)])
@pytest.mark.parametrize("output", ["ch1", "working"])
def test_a_run_away_past_the_range_raises_the_alarm_on_that_side(output, celsius, limit, bit, more):
    output = output if output == "ch1" else "highest-working" if bit == HIGH else "lowest-working"
    plc = quad(f"ch1.sensor=ni120 output={output} on_fault=hold alarm.{limit} ch1.alarm.{limit} {more}")
    do(plc, "ohms 140")
    do(plc, f"ohms {425 if celsius > 0 else 45}", then_s=12)
    assert (plc["alarms"], plc["ch1.alarms"], acting(plc)) == (bit, bit, ALARM | FAULT)


@pytest.mark.parametrize(("output", "celsius"), [("highest-working", 70), ("lowest-working", 25)])
def test_a_working_output_goes_on_without_a_failed_sensor(output, celsius):
    plc = quad(f"output={output} alarm.high_high_c=120 alarm.low_low_c=0")
    do(plc, "ch2 temp 90", "ch3 temp 70", "ch4 temp 10")
    do(plc, "ch2 break", "ch4 short")
    assert (plc.celsius, plc.health, acting(plc)) == (pytest.approx(celsius, abs=HALF_CODE_K), 1, FAULT)
    do(plc, "ch1 break", "ch3 break")
    assert (plc.health, acting(plc), plc["last_trip.cause"], plc["last_trip.sensor"]) == (4, TRIP | FAULT, 3, 0)


def test_on_fault_shows_in_the_alarm_bits_but_does_not_act():
    plc = quad("alarm.high_c=60")
    do(plc, "break")
    assert (plc["alarms"], plc["all_alarms"], acting(plc)) == (HIGH, HIGH, FAULT)


@pytest.mark.parametrize("board_name", ["pico-quad", "pico-quad-io"])
def test_a_bearing_outside_the_set_trips_and_leaves_its_trace_through_a_power_cut(board_name):
    plc = quad("unit=F output=highest output_sensors=1-3 ch4.alarm.high_high_c=90", board_name)
    do(plc, "ch4 temp 95")
    assert (plc["alarms"], plc["all_alarms"], acting(plc)) == (0, HIGH_HIGH, ALARM | TRIP)
    assert [plc.read(130 + 4 * age, 2) for age in range(3)] == [[4, 5], [4, 4], [0, 0]]
    do(plc, "ch4 temp 110")
    do(plc, "ch4 temp 40", then_s=3)
    plc.power_cycle()
    assert (acting(plc), plc.read(1070, 2), plc["last_trip.peak"]) == (TRIP, [2, 4], pytest.approx(230, abs=0.05))
    assert "last trip: high-high limit of ch4, peak 2" in plc.rig.console("read")[-3 if plc.rig.loop else -2]


def test_an_alarm_is_back_with_the_first_sample_after_a_power_cut():
    plc = quad("alarm.high_c=60 alarm.delay_s=5")
    do(plc, "temp 80", then_s=6)
    plc.rig.relay_log.clear()
    plc.power_cycle()
    assert (plc["alarms"], acting(plc)) == (HIGH, ALARM) and "alarm" not in {each[1] for each in plc.rig.relay_log}


@pytest.mark.parametrize("scan_s", [0.5, 4, 20])
def test_a_held_loop_check_hides_no_trip_and_ends(scan_s):
    plc = quad("alarm.high_high_c=150 simulate_timeout_s=30")
    for scan in range(round(45 / scan_s) + 1):
        plc.ask(write_request(200, [SIMULATE, 0, *int32(50_000)]))
        do(plc, "temp 200", then_s=scan_s)
        assert scan * scan_s < 0.5 or (plc["alarms"], acting(plc)) == (HIGH_HIGH, ALARM | TRIP)
    assert (plc.health, round(plc.celsius)) == (0, 200)


def test_a_loop_check_drops_the_relays_but_latches_and_records_nothing():
    plc = quad("alarm.high_high_c=90")
    plc.rig.console("simulate 95")
    assert (acting(plc), plc["loop_ua"]) == (ALARM | TRIP, 19_200)
    plc.rig.console("simulate-off")
    assert (acting(plc), plc["last_trip.cause"], plc["event1.event"], plc["saves"]) == (0, 0, 0, 0)


def test_two_votes_need_two_sensors_and_a_failed_one_votes():
    plc = quad("trip.votes=2 trip.latch=off " + " ".join(f"ch{number}.alarm.high_high_c=120" for number in (1, 2, 3)))
    do(plc, "ch3 temp 130", "ch4 break")
    assert acting(plc) == ALARM | FAULT
    do(plc, "ch2 break")
    assert (acting(plc), plc.read(1070, 2)) == (ALARM | TRIP | FAULT, [2, 3])
    do(plc, "ch3 temp 100")
    assert acting(plc) == FAULT


def tripped(more=""):
    plc = quad(f"modbus_access=operate alarm.high_high_c=90 {more}")
    do(plc, "temp 95")
    return plc


def test_a_plc_that_holds_reset_trip_never_resets_even_across_a_power_cut():
    plc = tripped()
    assert (plc.command(RESET_TRIP), plc["refusal"]) == (4, STILL_TRIPPED)
    do(plc, "temp 25", then_s=200)
    for _ in range(2):
        assert (plc.command(RESET_TRIP), plc["refusal"], acting(plc)) == (0, HELD, TRIP)
        plc.power_cycle()
    assert (plc.write(200, 0), plc.command(RESET_TRIP), acting(plc)) == (0, 0, 0)
    plc.run(2)
    plc.power_cycle()
    assert (acting(plc), plc["last_trip.cause"]) == (0, 2)


def test_the_latch_is_in_flash_within_half_a_second_even_with_no_credit_left():
    plc = quad("alarm.high_high_c=90")
    plc.rig.firmware.keeper.timer.owed = 200
    do(plc, "temp 95", then_s=0)
    while plc.rig.energised["trip"]:
        plc.read(0)
    for _ in range(10):
        plc.ask(write_request(200, [0]))
        plc.run(0.04)
    do(plc, "temp 25", "power")
    assert acting(plc) == TRIP


def test_defaults_do_not_reset_a_trip():
    plc = tripped()
    do(plc, "temp 25")
    assert plc.rig.console("defaults")[-1] == "ok"
    plc.run(2)
    plc.power_cycle()
    assert acting(plc) == TRIP


@pytest.mark.parametrize("output", ["ch2", "highest-working", "difference", "average"])
@pytest.mark.parametrize("change", ["ch2.sensor custom", "ch2.r0_ohms 100.01", "period_ms 60000", "mains_hz 60"])
def test_setting_a_sensor_up_anew_drops_no_relay_and_clears_no_alarm(output, change):
    low_low = -80 if output == "difference" else 40
    text = f"period_ms=10000 output={output} alarm.low_low_c={low_low} ch2.alarm.high_high_c=200"
    plc = start(
        f"{text} ch2.sensor=pt ch2.alarm.high_c=80", "pico-quad-io", lambda plc: do(plc, "ch2 temp 90", then_s=0)
    )
    plc.run(3)
    plc.rig.relay_log.clear()
    plc.set(change)
    plc.run(5)
    assert (acting(plc), list(plc.rig.relay_log)) == (ALARM, [])


def test_a_sensor_that_a_master_keeps_setting_up_has_failed():
    plc = quad("ch1.sensor=pt ch1.alarm.high_high_c=200")
    for scan in range(100):
        plc.write("ch1.r0_ohms", *int32(1_000_000 + scan))
        plc.run(0.02)
    assert acting(plc) == TRIP | FAULT


def test_with_its_settings_lost_every_relay_stays_down():
    plc = quad("")
    image = plc.rig.filesystem()
    for path in ("/a/settings.bin", "/b/settings.bin"):
        Files(image).write(path, b"")
    plc.power_cycle(image)
    plc.run(5)
    assert (acting(plc), plc.rig.loop.milliamps) == (7, pytest.approx(21.5, abs=0.001))
    plc.rig.console("confirm")
    plc.run(1)
    assert acting(plc) == 0


@pytest.mark.parametrize(("votes", "is_latched"), [(1, 1), (2, 0)])
def test_switching_the_latch_on_holds_a_trip_only_if_the_same_change_leaves_its_cause(votes, is_latched):
    plc = quad("trip.latch=off ch1.alarm.high_high_c=20 ch2.alarm.high_high_c=120")
    assert plc["last_trip.cause"] and not plc["last_trip.latched"]
    plc.set(f"trip.latch on trip.votes {votes}")
    assert plc["last_trip.latched"] == is_latched
