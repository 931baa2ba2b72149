"""The relays and the loop current, as a meter finds them."""

import random

import pytest

from paths import DATA
from rtdtx_tools.sim import controls
from support import frame, int32, start

LOOP_OPEN, DAC_MISSING = 2, 4


def fitted(text="", board_name="pico-quad-io", **options):
    plc = start(f"period_ms=200 {text}", board_name, **options)
    plc.run(0.5)
    assert all(plc.rig.energised.values())
    plc.rig.relay_log.clear()
    return plc


def milliamps(plc):
    assert plc["loop_ua"] / 1000 == pytest.approx(plc.rig.loop.milliamps, abs=0.001)
    return plc.rig.loop.milliamps


@pytest.mark.parametrize(
    ("text", "celsius", "expected_ma"),
    [
        ("", 25, 8),
        ("unit=F", 100, 20),
        ("", 102, 20.32),
        ("", 600, 20.5),
        ("", -1, 3.84),
        ("", -150, 3.8),
        ("current.low_c=100 current.high_c=0", 25, 16),
        ("current.low_c=100 current.high_c=0", 300, 3.8),
        ("current.low_c=-200 current.high_c=600", 400, 16),
        ("current.low_c=20 current.high_c=25", 800, 20.5),
    ],
)
def test_the_current_follows_the_process_value_within_ne_43s_limits(text, celsius, expected_ma):
    plc = fitted(text)
    plc.probe.celsius = celsius
    plc.run(1)
    assert milliamps(plc) == pytest.approx(expected_ma, abs=0.005)


@pytest.mark.parametrize(("on_fault", "expected_ma"), [("high", 21.5), ("low", 3.5), ("nan", 21.5), ("hold", 21.5)])
def test_a_failure_gives_the_failure_current(on_fault, expected_ma):
    plc = fitted(f"on_fault={on_fault}")
    plc.probe.fault = "open"
    plc.run(1)
    assert milliamps(plc) == pytest.approx(expected_ma, abs=0.001)


def test_a_range_that_is_too_narrow_is_refused():
    assert "5 K or more" in fitted().refusal("set current.low_c 99")


@pytest.mark.parametrize(("is_errlvl_high", "expected_ma"), [(False, 3.375), (True, 21.75)])
def test_a_hang_drops_every_relay_within_a_second_and_gives_the_chips_own_current(is_errlvl_high, expected_ma):
    plc = fitted()
    plc.rig.loop.is_errlvl_high = is_errlvl_high
    plc.rig.stall(5e6)
    plc.run(0.41)
    assert plc.rig.loop.milliamps == expected_ma
    plc.run(0.59)
    assert not any(plc.rig.energised.values())


@pytest.mark.parametrize("erase_us", [45_000, 400_000])
def test_no_save_drops_a_relay(erase_us):
    plc = fitted("period_ms=100 alarm.high_high_c=700")
    plc.probe.ramp_k_per_s = 4  # so that the first sample after each erase needs confirming
    plc.rig.erase_us = erase_us
    for number in range(40):
        if number % 2:
            plc.rig.console(f"set ch4.trim_offset_k 0.{number}", 20)
        else:
            plc.write("ch3.trim_offset_k", *int32(number + 1))
            plc.command(1)
        plc.run(2 if number % 4 else 0.1)
        plc.master.take()
    assert plc["saves"] >= 25 and not plc.rig.relay_log


@pytest.mark.parametrize("baud", [1200, 19200, 115200])
def test_a_jammed_bus_drops_no_relay_and_holds_up_no_trip(baud):
    plc = start(f"baud={baud} alarm.high_high_c=90", "pico-quad-io")
    plc.run(1)
    plc.rig.relay_log.clear()
    plc.master.station.format = plc.rig.station.format
    plc.master.send(random.Random(baud).randbytes(baud // 2))
    for _ in range(30):
        plc.run(0.1)
        assert not plc.rig.relay_log and plc.rig.loop.milliamps == pytest.approx(8, abs=0.01)
    plc.probe.celsius = 95
    plc.run(1.5)
    assert not plc.rig.energised["trip"]


def test_the_longest_reply_at_the_slowest_rate_drops_no_relay():
    plc = fitted("baud=1200")
    plc.master.station.format = plc.rig.station.format
    assert len(plc.ask(frame("01 04 0000 007D"), 4e6)) == 255 and not plc.rig.relay_log


@pytest.mark.parametrize("command", ["restart", "maintenance"])
def test_leaving_service_drops_the_relays_at_once(command):
    plc = fitted()
    plc.rig.console(command)
    plc.run(0.05)
    assert not any(plc.rig.energised.values())


@pytest.mark.parametrize(("trouble", "bit"), [("open", DAC_MISSING), ("weak", LOOP_OPEN), ("missing", DAC_MISSING)])
def test_trouble_in_the_loop_is_a_fault_until_it_is_mended(trouble, bit):
    plc = fitted()
    plc.probe.celsius = 75
    plc.rig.loop.is_fitted = trouble != "missing"
    controls.apply(plc.rig, f"loop {trouble.replace('missing', 'ok')}")
    plc.run(1)
    assert (plc["more_diagnostics"], plc.health, plc["acting"], plc["loop_ua"]) == (bit, 1, 4, 0)
    assert plc.rig.loop.milliamps < 3.6 and [name for _, name, _ in plc.rig.relay_log] == ["fault"]
    plc.rig.loop.is_fitted = True
    controls.apply(plc.rig, "loop ok")
    plc.run(1)
    assert (plc.health, plc["acting"], milliamps(plc)) == (0, 0, pytest.approx(16, abs=0.005))


def test_a_converter_that_a_garbled_frame_has_locked_is_reset():
    plc = fitted()
    plc.rig.loop.registers[3] = 1  # from now on it takes no plain write
    plc.probe.celsius = 75
    plc.run(2)
    assert milliamps(plc) == pytest.approx(16, abs=0.005)


def test_the_test_drops_each_relay_in_turn_and_latches_nothing():
    plc = fitted()
    assert plc.rig.console("test-relays") == ["ok"]
    plc.run(10)
    times_us, names, levels = zip(*plc.rig.relay_log, strict=True)
    assert (names, levels) == (("alarm",) * 2 + ("trip",) * 2 + ("fault",) * 2, (False, True) * 3)
    assert all(1.6e6 < times_us[at + 1] - times_us[at] < 2.4e6 for at in (0, 2, 4)) and plc["last_trip.cause"] == 0


@pytest.mark.parametrize("ending", ["simulate-off", "time", "trip"])
def test_a_test_current_ends(ending):
    plc = fitted("simulate_timeout_s=5 alarm.high_high_c=40")
    assert plc.rig.console("test-current 12.5") == ["ok"]
    plc.run(0.3)
    assert (milliamps(plc), plc["status"]) == (pytest.approx(12.5, abs=0.001), 0x2000)
    plc.probe.celsius = 50 if ending == "trip" else 25
    plc.rig.console("simulate-off" if ending == "simulate-off" else "read")
    plc.run(5 if ending == "time" else 1)
    assert milliamps(plc) == pytest.approx(12 if ending == "trip" else 8, abs=0.005)


def test_a_board_without_outputs_refuses_their_tests(plc):
    assert all("does not have that output" in plc.refusal(line) for line in ("test-relays", "test-current 4"))
    assert plc.read(565, 3) == [0, 0, 0]


def test_the_button_resets_a_trip_once_for_each_press():
    plc = fitted("alarm.high_high_c=90", str(DATA / "board-format-3.toml"))
    assert list(plc.rig.energised) == ["trip", "fault"]
    plc.probe.celsius = 95
    plc.run(1)
    plc.rig.press_button(True)  # and it sticks
    plc.run(1)
    plc.probe.celsius = 25
    for _ in range(2):
        plc.run(3)
        assert not plc.rig.energised["trip"]
        plc.power_cycle()
    plc.rig.press_button(False)
    plc.run(1)
    controls.apply(plc.rig, "button")
    plc.run(3)
    plc.power_cycle()
    assert plc.rig.energised["trip"]


def test_time_that_slow_flash_takes_is_not_held_against_a_sensor():
    plc = fitted("period_ms=100 alarm.high_high_c=700")
    plc.probe.ramp_k_per_s = 4  # so that the first sample after each stall needs confirming
    for _ in range(3):
        plc.rig.stall(700_000)
        plc.run(0.73)
    plc.run(1)
    assert (plc["last_trip.cause"], list(plc.rig.relay_log)) == (0, [])


def test_sound_sensors_do_not_fail_for_the_time_that_many_short_chores_take():
    plc = fitted("period_ms=100 alarm.high_high_c=700")
    for probe in plc.rig.probes:
        probe.ramp_k_per_s = 4  # so that each sample needs confirming
    console = plc.rig.firmware.console
    work = console.work

    def work_slowly():
        plc.rig.clock.run(0.09)
        return work()

    console.work = work_slowly
    plc.rig.usb_send(b"get tag\r" * 12)
    plc.run(4)
    assert plc.rig.usb_take().count(b"ok") == 12
    assert not plc.rig.relay_log and plc.health == 0
