"""A sensor earns its health over time: a bad contact is remembered, and noise is told from a fault."""

import math
import random
import statistics

import pytest

from measuring_rig import FAILURE, GOOD, MAINTENANCE, UNSTEADY, MeasuringRig
from rtdtx_tools.sim.chatter import Chatter
from support import HALF_CODE_K, sized, start

WIRING = 4
IS_UNSTEADY, BAD_CONTACT = 0x100, 0x200
CODES_PER_K = 29.6  # a Pt100 on 430 ohm, at 25 C
CHATTERING = [
    (3, "force+ broken", Chatter(100, 0.05)),
    (4, "short", Chatter(50, 0.1)),
    (4, "open", Chatter(29, 0.02)),
    (4, "open", Chatter(30, 0.003, is_random=True)),
]


def watched(period_ms=1000, more="", wires=4, celsius=25, **probe):
    """A rig, and the list of (time, health, value) that it fills."""
    seen = []
    probe |= {"has_sense_pull_up": wires > 2, "has_return_pull_up": wires > 3}

    def look(time_s, health, fault, value):
        seen.append((time_s, health, value))

    return MeasuringRig("pt100", period_ms, 50, look, more, wires=wires, celsius=celsius, **probe), seen


def healths(seen, from_s, to_s=math.inf):
    return {health for time_s, health, _ in seen if from_s <= time_s <= to_s}


@pytest.mark.parametrize("period_ms", [100, 1000, 10_000])
@pytest.mark.parametrize(("wires", "fault", "chatter"), CHATTERING)
def test_a_chattering_contact_is_never_good(wires, fault, chatter, period_ms):
    rig, seen = watched(period_ms, wires=wires, celsius=100)
    rig.at(2, fault=fault, chatter=chatter)
    rig.run_until(120 if period_ms == 100 else 600)
    assert min(healths(seen, 62)) >= UNSTEADY


@pytest.mark.parametrize("wires", [2, 3, 4])
@pytest.mark.parametrize("hz", [30, 50, 100])
def test_chatter_that_keeps_step_with_the_period_and_gives_no_scatter_is_a_failure(hz, wires):
    for seed in range(3):
        rig, seen = watched(wires=wires)
        rig.chip.one_shot_us = 1e6 * math.floor(0.066 * hz) / hz  # as the real chip's filter does at 50 and 100 Hz
        rig.at(0, fault="open", chatter=Chatter(hz, 0.04, seed=seed))
        rig.run_until(120)
        assert healths(seen, 60) == {FAILURE}


def drop_out(plc, times, every_s=8):
    for _ in range(times):
        plc.probe.fault = "open"
        plc.run(2.5)
        plc.probe.fault = None
        plc.run(every_s - 2.5)


def test_repeated_dropouts_are_a_failure_with_a_name_until_a_quiet_spell(plc):
    drop_out(plc, 3)
    assert plc.health == GOOD
    drop_out(plc, 9)
    assert (plc.health, plc.fault, plc["ch1.diagnostics"]) == (FAILURE, WIRING, BAD_CONTACT | 1)
    assert "fault 4 bad contact: a fault keeps coming and going" in " ".join(plc.rig.console("read"))
    bad_samples = plc["ch1.bad_samples"]
    plc.run(200)
    assert "steady" in plc.refusal("correct-reference 1 110")
    assert (plc.health, plc["ch1.bad_samples"]) == (FAILURE, bad_samples)  # so the count shows that it is mended
    plc.run(100)
    assert (plc.health, plc.celsius) == (GOOD, pytest.approx(25, abs=HALF_CODE_K))


@pytest.mark.parametrize("period_ms", [1000, 60_000])
@pytest.mark.parametrize("trouble", ["dropouts", "noise"])
def test_clear_latches_ends_it_at_once(trouble, period_ms):
    plc = start(f"period_ms={period_ms}")
    plc.chip.noise_lsb = 2 * CODES_PER_K * (trouble == "noise")
    drop_out(plc, 6) if trouble == "dropouts" else plc.run(50)
    plc.chip.noise_lsb = 0
    plc.run(3)
    assert plc.health == (FAILURE if trouble == "dropouts" else UNSTEADY)
    assert plc.rig.console("clear-latches") == ["ok"]
    plc.run(1.3)
    assert plc.health == GOOD


def test_restarting_the_converter_on_a_long_cable_is_no_bad_contact():
    def lay_cable(plc):
        plc.probe.cable_m, plc.probe.lead_ohms = 1000, 50

    plc = start(before_boot=lay_cable)
    plc.run(3)
    assert plc.rig.console("set period_ms 500") == ["ok"]
    drop_out(plc, 3, 5)  # one more would be too many
    assert plc.health == GOOD


def test_the_first_charging_of_a_long_cable_is_no_dropout():
    def lay_cable(plc):
        plc.probe.cable_m, plc.probe.lead_ohms = 1000, 50

    plc = start(before_boot=lay_cable)
    plc.run(3)
    reliability = plc.rig.firmware.measurement.channels[0].judge._reliability
    assert plc.health == GOOD and not reliability.is_wary()
    drop_out(plc, 1)
    assert reliability.is_wary()


def test_a_converter_that_keeps_failing_its_checks_is_unsteady(plc):
    for _ in range(6):
        plc.chip.reset()
        plc.run(5)
    assert (plc.health, plc["ch1.converter_errors"], plc.celsius) == (UNSTEADY, 6, pytest.approx(25, abs=HALF_CODE_K))


@pytest.mark.soak
@pytest.mark.parametrize("period_ms", [20, 100, 1000, 10_000])
@pytest.mark.parametrize("kind", ["wild", "open", "short", "rtdin+ low", "overvoltage", "reset"])
def test_one_glitch_a_minute_for_a_day_is_never_worse_than_health_1(kind, period_ms):
    chance = random.Random(period_ms)
    rig, seen = watched(period_ms)
    minutes = sized(*{20: (3, 60), 100: (8, 240)}.get(period_ms, (40, 1440)))
    for minute in range(minutes):
        rig.run_until(60 * (minute + chance.uniform(0.05, 1)))
        while not rig.chip.registers[0] & 0x80:  # into a sample, or it would go unseen
            rig.run_until(rig.clock.now_us() / 1e6 + 0.001)
        now_s = rig.clock.now_us() / 1e6
        if kind == "wild":
            rig.chip.forced_codes.append(chance.randrange(2000, 29_000))
        elif kind == "reset":
            rig.clock.call_later(10_000, rig.chip.reset)
        else:
            onset_s = now_s + chance.uniform(0, 0.07)
            rig.at(onset_s, fault=kind)
            rig.at(onset_s + chance.uniform(0.001, 0.01), fault=None)
        rig.run_until(now_s + 3)
        assert max(healths(seen, 1)) <= MAINTENANCE and all(abs(value - 25) < 2 for at, _, value in seen if at > 1)
        seen.clear()
    assert sum(rig.registers[43:45]) >= minutes // 3  # bad samples and spikes


@pytest.mark.parametrize(("kind", "onset_s"), [("overvoltage", 0.664), ("overvoltage", 0.8526), ("open", 1.033)])
def test_a_glitch_at_the_very_end_of_a_conversion_does_not_spoil_the_next(kind, onset_s):
    rig, seen = watched(20)
    rig.at(onset_s, fault=kind)
    rig.at(onset_s + 0.01, fault=None)
    rig.run_until(2)
    assert healths(seen, 0.5) == {GOOD, MAINTENANCE}


@pytest.mark.soak
@pytest.mark.parametrize("period_ms", [20, 100, 1000])
@pytest.mark.parametrize("wires", [2, 3, 4])
@pytest.mark.parametrize(("rms_k", "onset_s", "celsius"), [(2, 5, 25), (5, 5, -150), (5, 0, 25)])
def test_noise_is_unsteady_and_no_failure(rms_k, onset_s, celsius, wires, period_ms):
    rig, seen = watched(period_ms, wires=wires, celsius=celsius)
    rig.run_until(onset_s)
    rig.chip.noise_lsb = rms_k * CODES_PER_K
    rig.at(70, celsius=200)
    rig.run_until(sized(150, 3600))
    assert FAILURE not in healths(seen, 3) and healths(seen, 30) == {UNSTEADY}
    assert statistics.fmean(value for time_s, _, value in seen if time_s > 75) == pytest.approx(200, abs=rms_k / 3)


@pytest.mark.parametrize("filter_", ["ch1.averaging=32", "damping_s=16"])
def test_an_unsteady_value_can_be_smoothed_and_says_what_it_is(filter_):
    plc = start(filter_)
    plc.chip.noise_lsb = 5 * CODES_PER_K
    plc.run(80)
    values = []
    for _ in range(200):
        plc.run(1)
        values.append(plc.celsius)
    assert statistics.pstdev(values, 25) < 1.2
    assert (plc.health, plc["diagnostics"], plc["more_diagnostics"], plc["ch1.diagnostics"]) == (2, 0, 1, IS_UNSTEADY)
    assert "check the shield" in " ".join(plc.rig.console("read"))
    assert plc.read(400 + 8 * 7, 3)[2] == 0  # its spikes have not filled the history


@pytest.mark.parametrize("period_ms", [20, 100, 1000])
def test_a_little_more_noise_than_the_datasheets_is_good(period_ms):
    rig, seen = watched(period_ms)
    rig.chip.noise_lsb = 0.2 * CODES_PER_K
    rig.run_until(2 * period_ms + 100)
    assert healths(seen, 1) == {GOOD}


@pytest.mark.parametrize("period_ms", [20, 100, 1000])
@pytest.mark.parametrize("wires", [2, 3, 4])
@pytest.mark.parametrize(("from_c", "to_c"), [(25, 600), (600, 25)])
def test_a_plunge_is_followed_from_2_s_after_it_slows_to_45_kelvin_a_second(from_c, to_c, wires, period_ms):
    for onset_s in (2, 2.03, 2.5, 2.98):
        rig, seen = watched(period_ms, wires=wires, celsius=from_c, lag_s=10)
        rig.at(onset_s, celsius=to_c)
        rig.run_until(20)
        from_s = onset_s + 10 * math.log(57.5 / 45) + 2
        assert healths(seen, from_s) == {GOOD}
        for time_s, _, value in (each for each in seen if each[0] > from_s):
            left_k = 575 * math.exp((onset_s - time_s) / 10)
            assert abs(abs(value - to_c) - left_k) < 1 + left_k / 10 * (period_ms / 1000 + 0.5)


def test_a_process_that_is_too_fast_is_called_a_runaway(plc):
    plc.probe.ramp_k_per_s = 100
    plc.run(3)
    assert "runaway: the reading moves too fast" in " ".join(plc.rig.console("read"))


@pytest.mark.parametrize("period_ms", [20, 100, 1000])
@pytest.mark.parametrize("wires", [2, 4])
def test_a_swing_of_5_kelvin_at_2_hz_is_followed(wires, period_ms):
    rig, seen = watched(period_ms, wires=wires)
    for step in range(6000):
        rig.at(2 + step / 200, celsius=25 + 5 * math.sin(step / 200 * 4 * math.pi))
    rig.run_until(32)
    values = [value for time_s, _, value in seen if time_s > 5]
    assert FAILURE not in healths(seen, 1) and 19.8 < min(values) and max(values) < 30.2
    assert period_ms == 1000 or max(values) - min(values) > 5


@pytest.mark.parametrize("period_ms", [20, 100, 1000])
@pytest.mark.parametrize(("gap", "gap_s"), [(None, 0), ("open", 0.005), ("open", 0.05), ("open", 1.5), ("short", 0.02)])
@pytest.mark.parametrize("step_ohms", [10, 0.39])
def test_a_decade_box_that_is_switched_every_10_s_is_good_each_time(step_ohms, gap, gap_s, period_ms):
    chance = random.Random(period_ms)
    rig, seen = watched(period_ms)
    for step in range(1, {20: 9, 100: 20, 1000: 60}[period_ms]):
        time_s = 10 * step + chance.random()
        rig.at(time_s, fault=gap, fixed_ohms=100 + step_ohms * (step % 11))
        rig.at(time_s + gap_s, fault=None)
        rig.run_until(10 * step + 10)
        assert healths(seen, time_s + gap_s + period_ms / 1000 + 0.4) == {GOOD}, step
        seen.clear()


@pytest.mark.parametrize(("celsius", "fault"), [(855, 6), (-205, 7)])
@pytest.mark.parametrize("period_ms", [100, 1000])
def test_a_process_that_hovers_at_the_end_of_the_range_has_no_bad_contact(period_ms, celsius, fault):
    rig, seen = watched(period_ms, celsius=celsius)
    faults = set()
    for second in range(2, 100):
        rig.run_until(second)
        faults.add(rig.registers[33])
    rig.at(100, celsius=25)
    rig.run_until(103)
    assert {0, fault} <= faults and WIRING not in faults and seen[-1][1] == GOOD


@pytest.mark.parametrize(("wires", "celsius", "rms_k"), [(2, -196, 5), (4, -196, 3), (4, -190, 5), (4, 840, 5)])
def test_noise_that_reaches_past_the_range_is_no_fault_of_the_wiring(wires, celsius, rms_k):
    rig, _ = watched(wires=wires, celsius=celsius)
    rig.run_until(3)
    rig.chip.noise_lsb = rms_k * CODES_PER_K
    faults = []
    for second in range(60, 600):
        rig.run_until(second)
        faults.append(rig.registers[33])
    assert set(faults) <= {0, 6, 7} and faults.count(0) > 0.9 * len(faults)


@pytest.mark.parametrize("period_ms", [250, 1000, 60_000])
@pytest.mark.parametrize("cycle_s", [4, 4.3, 11])
def test_a_process_that_swings_smoothly_is_not_unsteady(cycle_s, period_ms):
    rig, seen = watched(period_ms)
    for step in range(6000):
        rig.at(2 + step / 50, celsius=25 + 2 * math.sin(step / 50 / cycle_s * 2 * math.pi))
    rig.run_until(122)
    assert healths(seen, 1) == {GOOD}


@pytest.mark.parametrize("seed", range(6))
def test_after_the_jump_that_it_begins_with_even_rare_chatter_is_listened_for(seed):
    rig, seen = watched()
    rig.chip.one_shot_us = 60_000  # three touches in each, so no scatter
    rig.at(20, fault="open", chatter=Chatter(50, 0.02, seed=seed))
    rig.run_until(110)
    assert healths(seen, 80) == {FAILURE}


def test_backup_prefers_a_steady_spare_and_the_drift_timer_outlasts_the_dropouts():
    plc = start("output=backup drift_k=2", "pico-dual", lambda plc: [each.set_celsius(100) for each in plc.rig.probes])
    plc.probe.fault, plc.probe.chatter = "short", Chatter(50, 0.1)
    plc.run(30)
    assert (plc.celsius, plc.health, plc["sources"]) == (pytest.approx(100, abs=HALF_CODE_K), MAINTENANCE, 2)
    assert plc["diagnostics"] & 0x80
