"""No single conversion is trusted, and yet real changes are followed."""

import itertools

import pytest

from rtdtx_tools.metrology.curves import Element
from rtdtx_tools.sim.presets import settings
from support import HALF_CODE_K, start

OPEN, WIRING, CONVERTER = 2, 4, 8


def watch(plc, seconds, step_s=0.01):
    """Every (celsius, health) that a PLC could have read."""
    image = plc.rig.firmware.measurement.snapshot.image
    seen = []
    for _ in range(round(seconds / step_s)):
        plc.run(step_s)
        seen.append(((((image[4] ^ 0x8000) - 0x8000 << 16) + image[5]) / 1000, image[1]))
    return seen


def worst_error_k(seen, celsius):
    return max((abs(value - celsius) for value, health in seen if health < 2), default=0)


def probe_is(**facts):
    def fit(plc):
        for name, value in facts.items():
            setattr(plc.probe, name, value)

    return fit


@pytest.mark.parametrize("period_ms", [20, 100, 1000])
@pytest.mark.parametrize("spike_k", [0, 2])
@pytest.mark.parametrize("wild", [[5000], [20_000, 5000], [8430], [38, 5000], [5000, 5000], [9000, 8362, 9000]])
def test_wild_conversions_reach_neither_the_value_nor_the_extremes_nor_the_alarms(wild, spike_k, period_ms):
    plc = start(f"period_ms={period_ms} ch1.spike_k={spike_k} alarm.low_c=20 alarm.high_c=27")
    plc.chip.forced_codes = list(wild)
    seen = watch(plc, 3)
    assert worst_error_k(seen, 25) < HALF_CODE_K and max(health for _, health in seen) < 4
    assert (plc["minimum"], plc["maximum"], plc["alarms"], plc.health) == pytest.approx((25, 25, 0, 0), abs=HALF_CODE_K)


def test_a_wild_conversion_is_counted_and_recorded(plc):
    plc.chip.forced_codes = [5000]
    plc.run(1)
    assert (plc["ch1.spikes"], plc["ch1.bad_samples"], plc.read(402, 4)) == (1, 0, [1, 10, 0, 5000])


def test_the_first_conversion_after_a_start_is_not_believed():
    plc = start(before_boot=lambda plc: plc.chip.forced_codes.append(5000))
    assert (plc["minimum"], plc.celsius) == pytest.approx((25, 25), abs=HALF_CODE_K)


def test_conversions_that_never_agree_are_a_failure(plc):
    plc.chip.forced_codes = [6000, 9000] * 20
    seen = watch(plc, 3)
    assert worst_error_k(seen, 25) < HALF_CODE_K and (plc.health, plc.fault) == (4, WIRING)
    assert 2 not in {health for _, health in seen}  # 100 K apart is no noise


def test_a_short_across_the_end_of_a_conversion_cannot_vouch_for_itself(plc):
    for offset_ms in range(12):
        plc.run(2)
        plc.next_sample()
        plc.run(0.984 + offset_ms / 1000)
        plc.probe.fault = "short"
        plc.run(0.012)
        plc.probe.fault = None
        assert worst_error_k(watch(plc, 0.5), 25) < 2


@pytest.mark.parametrize("period_ms", [20, 100, 1000, 10_000])
def test_a_step_of_any_size_shows_within_a_period_and_a_quarter_second(period_ms):
    plc = start(f"period_ms={period_ms} ch1.wires=3")
    for phase, celsius in zip(range(24), itertools.cycle([28, 840, -195, 25]), strict=False):
        plc.next_sample()
        plc.run(max(period_ms - 6 * phase, 0) / 1000)
        plc.probe.celsius = celsius
        seen = watch(plc, period_ms / 1000 + 0.25, 0.01)
        assert seen[-1] == (pytest.approx(celsius, abs=HALF_CODE_K), 0) and not any(health for _, health in seen)


@pytest.mark.parametrize("period_ms", [20, 100, 1000, 10_000])
@pytest.mark.parametrize(("first", "rate"), [(-190, 20), (800, -20)])
def test_a_ramp_of_20_kelvin_a_second_is_followed_with_health_0(first, rate, period_ms):
    plc = start(f"period_ms={period_ms}", before_boot=probe_is(celsius=first))
    plc.chip.noise_volts = 150e-6
    plc.probe.ramp_k_per_s = rate
    # A value is of the middle of its conversion, and continuous conversion takes one more to restart.
    oldest_s = period_ms / 1000 + 0.25 + 0.033 + (0.066 if period_ms == 20 else 0)
    for _ in range(4000):
        ((value, health),) = watch(plc, 0.01)
        assert health == 0 and abs(value - plc.probe.celsius) < 20 * oldest_s


@pytest.mark.parametrize("wires", [3, 4])
@pytest.mark.parametrize("period_ms", [20, 100, 330, 500, 1000, 10_000])
@pytest.mark.parametrize("before_power_on", [False, True])
def test_with_the_10_megohm_a_broken_sense_lead_always_ends_in_failure(before_power_on, period_ms, wires):
    broken = probe_is(celsius=61.3, has_sense_pull_up=True, fault="rtdin+ broken" if before_power_on else None)
    plc = start(f"period_ms={period_ms} ch1.wires={wires}", before_boot=broken)
    plc.probe.fault = "rtdin+ broken"
    seen = watch(plc, 15, 0.02)
    assert worst_error_k(seen, 61.3) < 2 and {health for _, health in seen[-100:]} == {4}
    plc.probe.fault = None
    plc.run(2.5)
    assert (plc.celsius, plc.health) == (pytest.approx(61.3, abs=HALF_CODE_K), 0)


@pytest.mark.parametrize("period_ms", [1000, 10_000, 60_000])
@pytest.mark.parametrize("leakage_na", [2, 4.3, 14, -2])
def test_without_it_leakage_gives_away_a_lead_that_broke_while_the_bias_was_off(leakage_na, period_ms):
    plc = start(f"period_ms={period_ms}", before_boot=probe_is(celsius=61.3, leakage_na=leakage_na))
    plc.chip.noise_volts = 150e-6
    plc.probe.fault = "rtdin+ broken"
    seen = watch(plc, 100, 0.1)
    assert worst_error_k(seen, 61.3) < 2 and seen[-1][1] == 4


def test_once_a_minute_even_a_value_that_has_not_moved_needs_a_second_conversion(plc):
    plc.chip.forced_codes = [8362] * 60 + [9000, 9700, 10_400]  # the second at a minute has climbed
    plc.run(63)
    assert plc["ch1.bad_samples"] and plc["maximum"] < 26


@pytest.mark.parametrize(("wires", "period_ms"), [(2, 1000), (3, 1000), (4, 1000), (3, 2100), (4, 10_000)])
def test_a_steady_noisy_process_keeps_the_bias_under_8_percent(wires, period_ms):
    plc = start(f"ch1.wires={wires} period_ms={period_ms}")
    plc.chip.noise_volts = 150e-6
    before_us = plc.chip.bias_on_us
    plc.run(180)
    assert (plc.chip.bias_on_us - before_us) / 180e6 <= 0.08 and plc["ch1.bad_samples"] == 0


@pytest.mark.parametrize("period_ms", [20, 1000])
def test_a_three_wire_lead_is_measured_at_the_start_and_once_a_minute(period_ms):
    plc = start(f"ch1.wires=3 period_ms={period_ms}", before_boot=probe_is(lead_ohms=4.7))
    assert plc.get(50, "i") == pytest.approx(4700, abs=14)
    plc.probe.lead_ohms = 12
    assert worst_error_k(watch(plc, 62, 0.05), 25) < HALF_CODE_K
    assert (plc.get(50, "i"), plc.health) == (pytest.approx(12_000, abs=14), 0)
    plc.set("ch1.wires 4")
    assert plc.get(50, "i") == 0


@pytest.mark.parametrize("drdy_wired", [True, False])
def test_a_chip_may_be_a_quarter_slower_than_its_datasheet(drdy_wired):
    plc = start(before_boot=lambda plc: setattr(plc.chip, "drdy_wired", drdy_wired))
    plc.chip.one_shot_us, plc.probe.celsius = 82_000, 60
    plc.run(2)
    assert (plc.celsius, plc.fault) == (pytest.approx(60, abs=HALF_CODE_K), 0)
    plc.chip.one_shot_us = 100_000
    plc.run(3)
    assert plc.fault == CONVERTER and "no conversion ends in time" in " ".join(plc.rig.console("read"))
    plc.chip.misuse.clear()


def test_drdy_is_proof_enough_where_the_thresholds_do_not_latch():
    plc = start(before_boot=lambda plc: setattr(plc.chip, "thresholds_latch", False))
    assert (plc.celsius, plc.health) == (pytest.approx(25, abs=HALF_CODE_K), 0)


@pytest.mark.parametrize("cable_m", [30, 100, 300, 1000])
@pytest.mark.parametrize("sensor", ["pt100 ch1.rref_ohms=430", "pt1000 ch1.rref_ohms=4300"])
def test_a_long_cable_is_no_wiring_fault_and_hides_none(sensor, cable_m):
    def fit(plc):
        if "4300" in sensor:
            plc.chip.filter_nf = plc.rig.converters[0].filter_nf = 10
            plc.probe.fixed_ohms = 2120.52  # 300 C
        else:
            plc.probe.celsius = 300
        plc.probe.cable_m, plc.probe.lead_ohms = cable_m, 50

    plc = start(f"ch1.sensor={sensor}", before_boot=fit)
    plc.run(3)
    assert (plc.celsius, plc.health, plc["ch1.bad_samples"]) == (pytest.approx(300, abs=0.05), 0, 0)
    plc.probe.fault = "rtdin- low"
    plc.run(3)
    assert plc.fault == WIRING
    plc.probe.fault = None
    plc.run(2)
    assert plc.health == 0


@pytest.mark.parametrize("wires", [2, 4])
@pytest.mark.parametrize("rate", [20, -20])
def test_noise_at_the_hot_end_of_a_long_cable_does_not_fail_a_ramp(rate, wires):
    far = probe_is(celsius=650 - 9 * rate, cable_m=1000)
    plc = start(f"period_ms=100 ch1.wires={wires} ch1.sensor=pt1000 ch1.rref_ohms=4300", before_boot=far)
    plc.probe.element = Element.from_settings(plc.rig.board.settings(settings("ch1.sensor=pt1000 ch1.rref_ohms=4300")))
    plc.chip.noise_volts = 150e-6
    plc.run(5)
    plc.probe.ramp_k_per_s = rate
    assert {health for _, health in watch(plc, 18)} == {0}


@pytest.mark.parametrize("leakage_na", [0.3, 2])
def test_between_long_periods_a_broken_sense_lead_is_seen_before_it_has_crept_into_the_range(leakage_na):
    plc = start("period_ms=60000", before_boot=probe_is(leakage_na=leakage_na))
    plc.probe.fault = "rtdin+ broken"
    plc.run(3)
    assert {health for _, health in watch(plc, 130, 0.5)} == {4}


@pytest.mark.parametrize("cable_m", [300, 1000])
def test_no_setting_weakens_the_test_for_a_floating_input(cable_m):
    for phase in range(8):
        long_cable = probe_is(cable_m=cable_m, lead_ohms=cable_m / 20, has_sense_pull_up=True)
        plc = start("period_ms=250 ch1.confirm_k=20", before_boot=long_cable)
        plc.run(1 + phase / 32)
        plc.probe.fault = "rtdin+ broken"
        assert worst_error_k(watch(plc, 6, 0.05), 25) < 2 and plc.health == 4
    assert "counts as 2" in plc.set("ch1.confirm_k 30")[0]


def test_leakage_that_moves_a_broken_sense_lead_faster_than_any_process_is_a_failure():
    plc = start("period_ms=20", before_boot=probe_is(leakage_na=14))  # under bias, so at 100 K/s from the true value
    plc.probe.fault = "rtdin+ broken"
    assert worst_error_k(watch(plc, 3), 25) < 2 and plc.health == 4


@pytest.mark.parametrize("rate", [0, 2, -2])
@pytest.mark.parametrize("second", ["rtdin- low", "overvoltage", "force+ broken", None])
def test_a_short_and_then_another_fault_leave_nothing_behind(second, rate):
    plc = start(before_boot=probe_is(celsius=200))
    plc.chip.noise_volts = 150e-6
    plc.probe.fault, plc.probe.ramp_k_per_s = "short", rate
    plc.run(3)
    plc.probe.fault, plc.chip.frozen = second, not second
    plc.run(70)
    plc.probe.fault, plc.chip.frozen = None, False
    plc.run(1.5)
    assert (plc.celsius, plc.health) == (pytest.approx(plc.probe.celsius, abs=3), 0)


def test_a_reading_that_has_crept_up_from_a_short_says_that_clear_latches_ends_it_and_it_does(plc):
    plc.probe.fixed_ohms = 0
    for ohms in range(110):  # as moisture that dries out
        plc.probe.fixed_ohms = ohms
        plc.run(0.5)
    plc.run(400)
    assert (
        plc.health == 4 and "creeping" in plc.rig.console("read")[3] and "clear-latches" in plc.rig.console("read")[3]
    )
    plc.rig.console("clear-latches")
    plc.run(1.3)
    assert plc.health == 0


def test_a_process_that_climbs_back_from_below_the_range_is_believed_once_it_is_slow(plc):
    plc.probe.celsius = -210
    plc.run(3)
    plc.probe.ramp_k_per_s = 1
    plc.run(13)
    assert (plc.celsius, plc.health) == (pytest.approx(plc.probe.celsius, abs=1.5), 0)


@pytest.mark.parametrize("period_ms", [2000, 2999, 60_000])
def test_the_period_is_exact_though_the_looks_between_sway(period_ms):
    plc = start(f"period_ms={period_ms}")
    times_s = []
    for _ in range(25 if period_ms < 60_000 else 4):
        plc.next_sample()
        times_s.append(plc.rig.clock.now_us() / 1e6)
    late_s = [time_s - times_s[0] - number * period_ms / 1000 for number, time_s in enumerate(times_s)]
    assert max(late_s) - min(late_s) < 0.09  # an audit is one conversion more


@pytest.mark.parametrize("cable_m", [100, 1000])
def test_fault_cycles_in_a_row_give_a_long_cable_time_to_fall_again(cable_m):
    plc = start("ch1.wires=3", before_boot=probe_is(cable_m=cable_m, lead_ohms=50))
    plc.rig.sleep = lambda *_: None  # as on a busy bus, each wait ends as soon as it may
    plc.rig.step_us = 5
    plc.run(0.9)
    assert (plc.health, plc["ch1.bad_samples"], plc["sample"]) == (0, 0, 2)


def test_a_stall_across_the_periods_own_look_costs_no_sample():
    plc = start("period_ms=60000")
    plc.run(58)
    plc.probe.celsius = 25.5
    plc.rig.stall(4e6)
    plc.run(6)
    assert (plc.celsius, plc.health, plc.rig.boots) == (pytest.approx(25.5, abs=HALF_CODE_K), 0, 1)
