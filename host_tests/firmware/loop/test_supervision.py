"""Never stop answering."""

import itertools
from functools import partial

import pytest

from rtdtx.loop.transmitter import Transmitter
from rtdtx.process.channel import Channel
from support import A, R, frame, read_request, start, write_request

POWER_ON, WATCHDOG, CRASH, COMMAND, MAINTENANCE = range(1, 6)


def fail(*_):
    raise ZeroDivisionError("planted")


@pytest.mark.crashes
def test_an_exception_in_mid_reply_drops_de_is_recorded_and_restarts(plc):
    plc.master.send(R)
    plc.run(0.008)
    assert plc.rig.station.de
    plc.rig.firmware.link.poll = fail
    levels = []
    plc.rig.files.write = lambda *file: (
        levels.append(plc.rig.station.de) or plc.rig.flash.__class__.write(plc.rig.flash, *file)
    )
    plc.run(1)
    plc.master.take()
    assert levels == [False]
    assert (plc.ask(R), plc["reset_cause"], plc["crashes"]) == (A, CRASH, 1)
    assert "last exception: ZeroDivisionError: planted" in plc.rig.console("status")


@pytest.mark.parametrize("hang", ["loop", "sampling", "sending"])
def test_the_watchdog_is_fed_only_while_sampling_and_serving_both_make_progress(plc, hang):
    if hang == "loop":
        plc.rig.stall(1e9)
    elif hang == "sampling":
        plc.rig.firmware.measurement.acquisitions[0].steps = itertools.repeat(1000)
    else:
        plc.rig.firmware.link._finish_sending = lambda now_us: 100_000
        plc.ask(R)
    plc.run(14)
    assert (plc.rig.boots, plc.ask(R), plc["reset_cause"], plc["watchdog_resets"]) == (2, A, WATCHDOG, 1)


def test_the_longest_period_does_not_trip_the_watchdog():
    plc = start("period_ms=60000", "pico-dual")
    plc.run(200)
    assert (plc.rig.boots, plc.health, plc["uptime_s"]) == (1, 0, 200)


@pytest.mark.crashes
def test_the_reset_history_tells_the_causes_apart_until_the_power_is_cut(plc):
    assert plc["reset_cause"] == POWER_ON
    plc.rig.stall(1e9)
    plc.run(9)
    plc.rig.firmware.housekeeping.step = fail
    plc.run(1)
    assert plc.rig.console("restart") == ["ok"]
    plc.run(1)
    assert plc["reset_history"] == 0x1234
    plc.power_cycle()
    assert plc.read(106, 4) == [POWER_ON, POWER_ON, 0, 0]


@pytest.mark.crashes
@pytest.mark.parametrize("place", [(Transmitter, "__init__"), (Channel, "accept")])
def test_a_crash_loop_neither_wears_the_flash_nor_locks_out_usb(plc, monkeypatch, place):
    reasons = itertools.count()

    def fail_differently(*_):
        raise RuntimeError(next(reasons))

    monkeypatch.setattr(*place, fail_differently)
    plc.power_cycle()
    plc.run(20)
    operations = len(plc.rig.flash_log)
    plc.run(200)
    assert plc.rig.boots > 30 and len(plc.rig.flash_log) == operations
    boots = plc.rig.boots
    while plc.rig.boots == boots:
        plc.run(0.05)
    assert "keeps failing" in plc.refusal("read")
    plc.rig.set_jumper("write_protect", True)
    assert "write-protect" in plc.refusal("maintenance")
    plc.rig.set_jumper("write_protect", False)
    assert plc.rig.console("maintenance") == ["ok"]
    plc.run(0.1)
    assert plc.rig.in_maintenance


def test_maintenance_saves_leaves_the_bus_and_the_probe_alone_and_ends():
    plc = start("period_ms=20")
    plc.write(252, 77)
    assert plc.rig.console("maintenance") == ["ok"]
    plc.run(1)
    assert plc.rig.in_maintenance and plc.ask(R) == b"" and not plc.chip.registers[0] & 0xC0
    plc.run(121)
    assert (plc["reset_cause"], plc.read(252)) == (MAINTENANCE, [77])


def led_changes(plc, action=lambda: None):
    levels = []
    for tick in range(400):
        if tick % 100 == 50:
            action()
        plc.run(0.01)
        levels.append(plc.rig.led_level)
    return sum(before != after for before, after in itertools.pairwise(levels)), sum(levels) / 400


def test_the_led_shows_health_and_bus_activity(plc):
    assert led_changes(plc) == (0, 1)
    assert led_changes(plc, lambda: plc.ask(R)) == (8, pytest.approx(0.96, abs=0.02))
    plc.rig.console("simulate 1")
    assert led_changes(plc) == (pytest.approx(4, abs=1), pytest.approx(0.5, abs=0.1))
    plc.rig.console("simulate-off")
    plc.probe.fault = "open"
    plc.run(3)
    assert led_changes(plc)[0] == pytest.approx(16, abs=1)


@pytest.mark.parametrize("restart", ["power", "command"])
@pytest.mark.parametrize("board", ["pico", "pico-dual"])
def test_polled_through_a_start_it_is_silent_until_it_has_a_reading(restart, board):
    plc = start("alarm.high_c=50", board)
    plc.rig.power_cycle() if restart == "power" else plc.rig.console("restart")
    replies = [plc.ask(read_request(0, 8), 5000) for _ in range(60)]
    assert replies[0] == b"" and replies[-1]
    assert {(reply[3:7], reply[17:19]) for reply in replies if reply} == {(bytes.fromhex("00FA 0000"), bytes(2))}


def test_with_no_sample_judged_it_answers_after_a_second(plc):
    plc.rig.power_cycle()
    plc.run(0.12)
    plc.rig.firmware.measurement.step = lambda now_us: None
    plc.run(0.85)
    assert plc.ask(R, 10_000) == b""
    plc.run(0.2)
    assert plc.health == 4


@pytest.mark.parametrize("fitted", [False, True])
@pytest.mark.parametrize("jumper", ["default_bus", "write_protect"])
def test_a_pulse_of_a_millisecond_moves_no_jumper(jumper, fitted):
    plc = start(before_boot=lambda plc: plc.rig.set_jumper(jumper, fitted))
    rig = plc.rig
    housekeeping, snapshot = rig.firmware.housekeeping, rig.firmware.measurement.snapshot
    before = snapshot.status
    for is_polled in (False, False, True, True):
        if is_polled:  # let a tick pass, so that the pulse meets the end of the LED's wink
            plc.ask(R)
            rig.clock.run_until(rig.clock.now_us() + housekeeping.due_us - rig.ticks_us() + 5000)
        rig.clock.run_until(rig.clock.now_us() + housekeeping.due_us - rig.ticks_us() - 2000)
        housekeeping.due_us = rig.ticks_us()
        rig.clock.call_later(1050, lambda: rig.set_jumper(jumper, fitted))
        rig.set_jumper(jumper, not fitted)
        rig.stall(0)  # wakes the loop, whose next look then meets the pulse
        plc.run(0.1)
        assert snapshot.status == before
    rig.set_jumper(jumper, not fitted)
    plc.run(0.3)
    assert snapshot.status != before


def keep_polling(plc, period_s, seconds):
    for _ in range(round(seconds / period_s)):
        plc.master.send(R, 1e6 * period_s)


@pytest.mark.parametrize("bytes_each", [0, 300, 2000, 8000])
@pytest.mark.parametrize("address", [1, 0])
def test_garbage_is_collected_by_what_writes_really_leave_and_never_before_their_reply(address, bytes_each):
    plc = start("period_ms=60000")
    rig = plc.rig
    collected, at_start = [], rig.collections
    for _ in range(200):
        rig.garbage_bytes += bytes_each
        before = rig.garbage_bytes
        assert bool(plc.ask(write_request(252, [600], address), 5000)) == bool(address)
        plc.run(0.2 if address else 0.26)
        collected += [before] * (not rig.garbage_bytes and bool(before))
    assert bool(collected) == bool(bytes_each) == (rig.collections > at_start)
    assert all(40 * 1024 < each < 80 * 1024 for each in collected) and rig.garbage_bytes < 80 * 1024


@pytest.mark.parametrize("silencer", ["listen-only", "impatience"])
def test_the_console_answers_while_a_master_polls_and_gets_no_reply(silencer):
    plc = start("reply_delay_ms=250" if silencer == "impatience" else "")
    plc.ask(frame("01 08 0004 0000") if silencer == "listen-only" else R, 300_000)
    keep_polling(plc, 0.2, 30)
    plc.run(1)
    before = plc.rig.collections
    for _ in range(10):
        plc.rig.garbage_bytes += 20_000
        assert plc.rig.console("get", 2)[-1] == "ok"
    assert plc.master.take() == b"" and plc.rig.collections > before + 1


def test_the_device_times_its_own_slices_and_replies(plc):
    for _ in range(5):
        assert plc.ask(R) == A
    plc.run(0.3)
    assert plc["longest_slice_us"] < 1000 and plc["late_replies"] == 0 and plc["worst_reply_us"] < 500
    assert plc["board_features"] == 1
    for stall_us, replies, late, worst_us in ((9000, A, 1, (7000, 8000)), (300_000, b"", 2, (65535, 65535))):
        plc.master.send(R)
        plc.rig.clock.call_at(plc.master.sent_until_us + 300, partial(plc.rig.stall, stall_us))
        assert plc.master.await_reply(400_000) == replies
        plc.run(0.3)
        assert plc["late_replies"] == late and worst_us[0] <= plc["worst_reply_us"] <= worst_us[1]
    step = plc.rig.firmware.measurement.step
    plc.rig.firmware.measurement.step = lambda now_us: (step(now_us), plc.run(0.003))
    plc.run(1.5)
    assert 3000 < plc["longest_slice_us"] < 4000
