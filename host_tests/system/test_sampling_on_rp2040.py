"""The hard cases of sampling, on the real image."""

import math

import pytest

from rtdtx_tools.files import board
from rtdtx_tools.sim import presets
from rtdtx_tools.sim.chatter import Chatter
from rtdtx_tools.sim.chip import DATASHEET_NOISE_VOLTS
from rtdtx_tools.sim.rp2040 import EmulatedTransmitter
from support import Plc, int32, sized

pytestmark = [pytest.mark.emulated, pytest.mark.soak]
CODES_PER_K = 29.6
DRIFT = 0x80


def boot(text="", celsius=25, board_name="pico", **facts):
    plc = Plc(EmulatedTransmitter(board.load(board_name), presets.settings(text)))
    for chip in plc.rig.chips:
        chip.noise_volts = DATASHEET_NOISE_VOLTS
        for name, value in {"celsius": celsius, "has_sense_pull_up": True, "has_return_pull_up": True, **facts}.items():
            setattr(chip.probe, name, value)
    plc.run(1.5)
    assert plc.health == 0
    return plc


def poll(plc, seconds, every_s=0.5):
    """Each (health, value, the element's temperature)."""
    seen, end_us = [], plc.rig.clock.now_us() + 1e6 * seconds
    while plc.rig.clock.now_us() < end_us:
        plc.run(every_s)
        health, _, _, high, low = plc.read(1, 5)
        seen.append((health, ((high ^ 0x8000) - 0x8000 << 16 | low) / 1000, plc.probe.element_celsius))
    assert plc.rig.boots == 1
    return seen


def healths(seen):
    return {health for health, _, _ in seen}


CHATTERING = [
    (4, "open", Chatter(29, 0.02)),
    (3, "force+ broken", Chatter(100, 0.05)),
    (4, "short", Chatter(50, 0.1)),
    (4, "open", Chatter(30, 0.003, is_random=True)),
]


@pytest.mark.parametrize(("wires", "fault", "chatter"), sized(CHATTERING[:1], CHATTERING))
def test_a_chattering_contact_is_never_good_and_nothing_is_left_once_it_is_mended(wires, fault, chatter):
    plc = boot(f"ch1.wires={wires}", 100)
    plc.probe.fault, plc.probe.chatter = fault, chatter
    plc.run(60)
    assert min(healths(poll(plc, sized(5, 240)))) >= 2
    plc.probe.fault = None
    plc.run(1.5)
    assert plc.command(5) == 0
    plc.run(1.5)
    assert (plc.health, plc.celsius) == (0, pytest.approx(100, abs=0.5))


def test_noise_is_unsteady_and_a_plunge_is_followed():
    plc = boot(lag_s=10)
    plc.probe.celsius = 600
    plc.run(10 * math.log(57.5 / 45) + 2)
    assert all(health == 0 and abs(value - true) < 50 for health, value, true in poll(plc, 3))
    for rms_k in sized([5], [2, 5]):
        plc.chip.noise_lsb = rms_k * CODES_PER_K
        assert 4 not in healths(poll(plc, sized(8, 120))) and plc.health == 2


slow = pytest.mark.skipif(not sized(False, True), reason="slow; `make soak` runs it")


@slow
def test_the_spare_takes_over_from_a_chattering_short_and_the_drift_shows():
    plc = boot("output=backup drift_k=2", 100, "pico-dual")
    plc.probe.fault, plc.probe.chatter = "short", Chatter(50, 0.1)
    plc.run(30)
    assert all(health == 1 and abs(value - 100) < 0.5 for health, value, _ in poll(plc, 30))
    assert plc["diagnostics"] & DRIFT


@slow
@pytest.mark.parametrize("cable_m", [300, 1000])
def test_a_broken_sense_lead_is_found_whatever_confirm_k_says(cable_m):
    plc = boot("period_ms=250 ch1.confirm_k=20", cable_m=cable_m, lead_ohms=cable_m / 20)
    for phase in range(8):
        plc.run(2 + phase / 32)
        plc.probe.fault = "rtdin+ broken"
        seen = poll(plc, 4, 0.05)
        assert all(health == 4 or abs(value - 25) < 2 for health, value, _ in seen) and seen[-1][0] == 4
        plc.probe.fault = None
        plc.rig.console("clear-latches")


@slow
def test_a_swing_at_2_hz_is_followed():
    plc = boot("period_ms=100")
    for step in range(2000):
        celsius = 25 + 5 * math.sin(step / 200 * 4 * math.pi)
        plc.rig.clock.call_later(5000 * step, lambda celsius=celsius: plc.probe.set_celsius(celsius))
    seen = poll(plc, 10, 0.1)
    assert 4 not in healths(seen) and 5 < max(each[1] for each in seen) - min(each[1] for each in seen) < 10.5


@slow
def test_a_short_and_then_a_grounded_lead_leave_nothing_behind():
    plc = boot(celsius=100, ramp_k_per_s=2)
    for fault, seconds in (("short", 3), ("rtdin- low", 70), (None, 1.5)):
        plc.probe.fault = fault
        plc.run(seconds)
    assert all(health == 0 and abs(value - true) < 3 for health, value, true in poll(plc, 3))


@slow
def test_a_corroded_return_lead_is_the_blind_spot_that_the_manual_says():
    plc = boot("ch1.wires=3 ch1.lead_limit_ohms=2")
    plc.probe.imbalance_ohms = 10
    plc.run(65)
    assert (plc.health, plc.celsius) == (0, pytest.approx(50.9, abs=0.5))


@slow
def test_a_glitch_makes_no_difference_of_two_moments():
    plc = boot("output=difference period_ms=30000", 25, "pico-dual", ramp_k_per_s=0.5)
    plc.run(28.5)
    plc.probe.fault = "open"
    plc.rig.clock.call_later(800_000, lambda: setattr(plc.probe, "fault", None))
    seen = poll(plc, 6, 0.1)
    assert healths(seen) == {0, 1} and all(abs(value) < 1 for _, value, _ in seen) and plc["minimum"] > -1


@slow
def test_a_trim_at_a_long_period_takes_fresh_samples():
    plc = boot("period_ms=60000", 18)
    plc.run(10)
    plc.probe.celsius = 0
    plc.run(3)
    assert (plc.write(200, 22, 1, *int32(0)), plc["refusal"]) == (4, 8)
    plc.run(10)
    assert plc.command(22, 1, 0) == 0
    plc.run(40)
    assert plc.celsius == pytest.approx(0, abs=0.5)


@slow
def test_a_stuck_sdo_leaves_the_notch_alone():
    plc = boot("period_ms=20")
    plc.chip.holds_sdo = 0
    plc.run(1)
    assert plc.fault == 8 and not plc.chip.misuse
