"""Updates that go wrong, on the emulated RP2040. test_across_releases.py repeats the chief ones from each release."""

from unittest import mock

import pytest
from rp2040py.gpio_pin import GPIOPinState

from paths import DATA
from rtdtx_tools.device import repl, update
from rtdtx_tools.image import contents, trial
from rtdtx_tools.sim.flash import Files
from support import sized
from updating import FAILURES, SETTINGS_FILES, SOUND, Unit, new_firmware, planting, starting

pytestmark = [pytest.mark.emulated, pytest.mark.soak, pytest.mark.xdist_group("update")]
slow = pytest.mark.skipif(not sized(False, True), reason="slow; `make soak` runs it")
WRONG_BOARD = DATA / "board-format-2.toml"


@pytest.fixture(scope="module")
def built():
    return Unit()


@pytest.fixture
def unit(built):
    return built.renew()


def has_gate(unit):
    return unit.read("/boot.py").startswith(trial.GATE_HEADING)


@pytest.mark.parametrize("name", sized(list(FAILURES)[:2], FAILURES))
def test_the_one_before_runs_again_after_new_firmware_that(built, name):
    print(f"back after {built.check_failure(name):.1f} s")


def test_a_power_cut_leaves_the_one_before_running_until_the_confirmation(built):
    print(f"{built.check_power_cuts(is_thorough=sized(False, True))} power cuts")


def test_a_file_that_arrives_damaged_ends_the_update(unit):
    encode = repl.binascii.b2a_base64
    with new_firmware(), mock.patch.object(repl.binascii, "b2a_base64", lambda data, **how: encode(data[::-1], **how)):
        assert "/fw1/rtdtx/pico.mpy arrived damaged" in unit.deploy().error
    unit.plc.run(0.2)
    unit.assert_is_as_before()


def test_a_wrong_board_is_undone_even_if_it_is_deployed_again_during_its_own_trial(unit):
    held_high = unit.rig.mcu.gpio[8]
    unit.is_pulled = lambda: unit.restarts
    with new_firmware():
        assert "not confirmed" in unit.deploy("--board", WRONG_BOARD, "--timeout", 2).error
        assert held_high.value == GPIOPinState.HIGH and has_gate(unit)
        unit.is_pulled = lambda: False
        assert "no temperature from sensor 1 (fault: converter)" in unit.deploy("--board", WRONG_BOARD).error
    unit.assert_is_as_before()
    assert not held_high.output_enable and unit.rig.mcu.gpio[2].value == GPIOPinState.LOW


@slow
def test_a_sensor_that_had_failed_before_does_not_hold_up_an_update(unit):
    unit.plc.probe.celsius = 2000
    try:
        unit.plc.run(3)
        with new_firmware():
            assert "health 4" in unit.deploy().ok
    finally:
        unit.plc.probe.celsius = 25


@slow
def test_a_unit_whose_settings_are_lost_can_be_updated(unit):
    flash = bytearray(unit.flash)
    for path in SETTINGS_FILES:
        Files(flash).littlefs.remove(path)
    unit.rig.power_cycle(flash)
    unit.plc.run(1.5)
    with new_firmware():
        assert "health 4" in unit.deploy().ok


@slow
def test_an_update_waits_out_the_trial_of_one_that_hangs(unit):
    unit.is_pulled = lambda: unit.restarts
    with new_firmware(starting("time.sleep(60)")):
        assert "not confirmed" in unit.deploy("--timeout", 1).error
    unit.is_pulled = lambda: False
    with new_firmware():
        assert "79.682 F" in unit.deploy().ok
    assert unit.read("/fw0/rtdtx/pico.mpy") == contents.compile_program()


@slow
def test_a_power_cut_in_the_trial_is_named(unit):
    unit.watch(lambda: unit.restarts, lambda: unit.rig.clock.call_later(300_000, unit.rig.power_cycle))
    with new_firmware():
        assert "lost power before it was confirmed; the one before runs again" in unit.deploy().error
    unit.assert_is_as_before()


STAGES = {
    "the first file": lambda unit: unit.rig.flash_log,
    "the gate": has_gate,
    "the trial": lambda unit: unit.restarts,
    "the trial's REPL": lambda unit: unit.restarts and b">>>" in unit.rig.usb_output,
}


def pull_cable(unit, stage):
    """Returns when."""
    pulled_s = []
    looked_at = []

    def is_pulled():
        state = len(unit.rig.flash_log), unit.restarts, len(unit.rig.usb_output) * unit.restarts
        if not pulled_s and [state] != looked_at and STAGES[stage](unit):  # looking at the files is slow
            pulled_s.append(unit.now_s)
        looked_at[:] = [state]
        return pulled_s

    unit.is_pulled = is_pulled
    with new_firmware():
        error = unit.deploy("--timeout", 3).error
    assert ("not confirmed" if "trial" in stage else "broke off") in error
    unit.is_pulled = lambda: False
    return pulled_s[0]


@pytest.mark.parametrize("stage", sized(["the first file"], STAGES))
def test_the_one_before_runs_again_by_itself_if_the_host_vanishes_at(unit, stage):
    pulled_s = pull_cable(unit, stage)
    unit.rig.set_usb_host(reads=False, plugged=False)
    try:
        while (has_gate(unit) or not unit.restarts) and unit.now_s < pulled_s + 30:
            unit.plc.run(1)
        unit.assert_is_as_before()
    finally:
        unit.rig.set_usb_host(reads=True)
    assert unit.now_s - pulled_s < 30
    print(f"back after {unit.now_s - pulled_s:.1f} s")


@slow
@pytest.mark.parametrize("stage", STAGES)
def test_a_second_update_spares_the_good_firmware_if_the_first_broke_off_at(unit, stage):
    pull_cable(unit, stage)
    with new_firmware(b"garbage"):
        assert "could not start" in unit.deploy().error
    unit.assert_is_as_before()
    with new_firmware():
        assert "79.682 F" in unit.deploy().ok
    assert unit.read("/fw0/rtdtx/pico.mpy") == contents.compile_program()


@slow
def test_a_confirmation_whose_reply_is_lost_is_still_a_success(unit):
    confirm = update._confirm

    def confirm_and_lose_power(session):
        confirm(session)
        unit.rig.power_cycle()

    with new_firmware(), mock.patch.object(update, "_confirm", confirm_and_lose_power):
        assert "79.682 F" in unit.deploy().ok
    assert b'"/fw1"' in unit.read("/boot.py")


@slow
def test_after_a_confirmed_update_a_bad_one_falls_back_on_that(unit):
    with new_firmware():
        assert unit.deploy().ok
    confirmed = unit.firmware_and_settings("/fw1")
    with new_firmware(b"garbage"):
        assert "the one before runs again" in unit.deploy().error
    unit.await_reading()
    assert unit.firmware_and_settings("/fw1") == confirmed and unit.read("/fw0/rtdtx/pico.mpy") == b"garbage"


@slow
@pytest.mark.parametrize("how", ["cannot load", "keeps crashing"])
def test_broken_firmware_can_be_repaired_even_after_a_repair_that_failed(unit, how):
    crashing = planting("rtdtx.loop.housekeeping:Housekeeping.step", "raise KeyError")
    flash = bytearray(unit.flash)
    with new_firmware(b"damaged" if how == "cannot load" else crashing):
        path = "/fw0/rtdtx/pico.mpy"
        Files(flash).write(path, contents.firmware_files(unit.rig.board.config, "/fw0")[path])
    unit.rig.power_cycle(flash)
    unit.plc.run(4)
    with new_firmware(starting("raise KeyError('planted')")):
        assert "has not come back (KeyError('planted',))" in unit.deploy("--timeout", 10).error
    with new_firmware(SOUND):
        assert "79.682 F" in unit.deploy().ok
