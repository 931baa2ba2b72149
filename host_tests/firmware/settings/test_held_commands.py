"""A PLC that leaves a command in its register means it once."""

import pytest

from support import HALF_CODE_K, frame, int32, start, write_request

SAVE, DEFAULTS, RESTART, CLEAR_MINMAX, CLEAR_LATCHES, SIMULATE, SIMULATE_OFF, TRIM_1 = 1, 2, 3, 4, 5, 10, 11, 22
HELD, BROADCAST = 14, 15


def hold(plc, seconds, *commands, scan_s=0.5):
    for _ in range(round(seconds / scan_s)):
        for code, sensor, thousandths in commands:
            plc.ask(write_request(200, [code, sensor, *int32(thousandths)]))
        plc.run(scan_s)


@pytest.mark.parametrize(
    ("commands", "scan_s"),
    [
        ([(TRIM_1, 1, 25_000)], 0.1),
        ([(TRIM_1, 1, 25_000)], 10),
        ([(TRIM_1, 1, 25_000), (SAVE, 0, 0)], 5),
        ([(TRIM_1, 1, 25_000), (TRIM_1, 2, 25_000)], 5),
    ],
)
def test_a_held_trim_does_not_follow_the_probe_even_across_a_power_cut(commands, scan_s):
    plc = start(board_name="pico-dual")
    hold(plc, 20, *commands, scan_s=scan_s)
    plc.probe.celsius = 35
    hold(plc, 40, *commands, scan_s=scan_s)
    plc.run(80)  # the PLC is restarted
    hold(plc, 20, *commands, scan_s=scan_s)
    plc.power_cycle()
    plc.run(80)
    hold(plc, 40, *commands, scan_s=scan_s)
    assert plc.celsius == pytest.approx(35, abs=2 * HALF_CODE_K)


@pytest.mark.parametrize("release", ["minutes", "zero", "another value"])
def test_the_same_trim_given_again_on_purpose_acts_again(plc, release):
    plc.run(9)
    assert plc.command(TRIM_1, 1, 25_000) == 0
    plc.probe.celsius = 26
    plc.run(10)
    assert (plc.command(TRIM_1, 1, 25_000), plc["refusal"], plc.celsius) == (0, HELD, pytest.approx(26, abs=0.05))
    if release == "minutes":
        plc.run(120)
        plc.power_cycle()
        plc.run(9)
    elif release == "zero":
        plc.write(200, 0)
    assert (plc.command(TRIM_1, 1, 25_001 if release == "another value" else 25_000), plc["refusal"]) == (0, 0)
    assert plc.celsius == pytest.approx(25, abs=0.002)


def test_a_hold_outlasts_a_lock(plc):
    hold(plc, 12, (TRIM_1, 1, 25_000))
    plc.probe.celsius = 35
    for is_locked in (True, False):
        plc.rig.set_jumper("write_protect", is_locked)
        hold(plc, 40, (TRIM_1, 1, 25_000))
    assert plc.celsius == pytest.approx(35, abs=2 * HALF_CODE_K)


def test_a_test_bench_may_restore_the_defaults_after_each_change(plc):
    for _ in range(3):
        assert (plc.write(240, 1), plc.command(DEFAULTS), plc.read(240)) == (0, 0, [0])


def test_a_held_restart_restarts_once(plc):
    hold(plc, 20, (RESTART, 0, 0), scan_s=0.1)
    assert (plc.rig.boots, plc.health) == (2, 0)


def test_held_defaults_leave_a_later_calibration_alone(plc):
    hold(plc, 2, (DEFAULTS, 0, 0))
    plc.set("ch1.trim_offset_k 1")
    hold(plc, 60, (DEFAULTS, 0, 0))
    assert plc.setting("ch1.trim_offset_k") == "1"


def test_held_defaults_undo_only_what_the_plc_itself_has_written(plc):
    for scan in range(20):
        assert (plc.write(240, 1), plc.command(DEFAULTS), plc.read(240)) == (0, 0, [0])
        if scan == 3:
            plc.set("ch1.sensor custom ch1.r0_ohms 100.2 ch1.trim_offset_k 1")
        plc.run(0.5)
    assert [plc.setting(f"ch1.{key}") for key in ("sensor", "r0_ohms", "trim_offset_k")] == ["custom", "100.2", "1"]


def test_a_held_loop_check_times_out_but_can_be_given_again():
    plc = start("simulate_timeout_s=5")
    hold(plc, 7, (SIMULATE, 0, 80_000))
    assert plc.health == 0
    for code, health in ((SIMULATE_OFF, 0), (SIMULATE, 3), (SIMULATE_OFF, 0), (SIMULATE, 3)):
        assert (plc.command(code, 0, 80_000), plc.health) == (0, health)


def test_held_clear_latches_cannot_hide_that_a_class_was_lost():
    plc = start("ch1.class=AA")
    for celsius in (25, 300, 25):
        plc.probe.celsius = celsius
        hold(plc, 5, (CLEAR_LATCHES, 0, 0))
    assert plc["diagnostics"] == 0x4


def test_clear_minmax_and_save_act_every_time(plc):
    for celsius in (40, 30, 20):
        plc.probe.celsius = celsius
        plc.run(1.3)
        assert (plc.command(CLEAR_MINMAX), plc["maximum"]) == (0, pytest.approx(celsius, abs=HALF_CODE_K))
    for timeout_s in (7, 8, 9, 10):
        plc.write(252, timeout_s)
        plc.command(SAVE)
        plc.run(0.3)
        assert plc["status"] == 0


@pytest.mark.parametrize("words", [[2], [20, 1, 0, 0], [21, 1, 1, 34_464], [22, 1, 0, 20_000], [23, 1, 0, 0], [24, 1]])
def test_a_broadcast_cannot_touch_a_calibration(words):
    plc = start("ch1.wires=2 ch1.trim_offset_k=1 ch1.trim_point_c=100")
    plc.run(9)
    before = plc.read(300, 33)
    assert plc.ask(write_request(200, words, address=0)) == b""
    assert (plc["refusal"], plc.read(300, 33)) == (BROADCAST, before)


def test_a_harmless_command_can_still_be_broadcast(plc):
    plc.ask(frame("00 10 00C8 0004 08 000A 0000 0001 3880"))
    assert (plc.celsius, plc.health) == (80, 3)
