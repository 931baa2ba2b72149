"""Waiting for a steady reading, against probes that lag, baths that move, and noise."""

import math
import random
from statistics import median

import pytest

from desk import Desk
from rtdtx_tools.device.settling import Cancelled, SensorFault, Steady, await_steady, wait_until_steady
from rtdtx_tools.device.steadiness import Series
from rtdtx_tools.errors import UserError
from support import sized

K_PER_CODE = 0.0338  # Pt100 on 430 ohm, at 25 C


@pytest.mark.parametrize(("step_k", "noise_lsb"), [(-20, 0), (0.15, 0), (1.5, 3)])
def test_a_probe_with_a_time_constant_of_a_minute_ends_within_50_mk(step_k, noise_lsb):
    desk = Desk()
    desk.chip.noise_lsb = noise_lsb
    desk.probe.celsius = 40 + step_k
    desk.clock.sleep(2)
    desk.plunge(40, 60)
    assert wait_until_steady(desk.device, 1, Steady()).celsius == pytest.approx(40, abs=0.05)


@pytest.mark.soak
def test_so_it_does_for_any_step_and_noise_and_wherever_the_bath_lies_between_two_codes():
    chance, runs_by_noise = random.Random(1), {}
    for _ in range(sized(12, 1000)):
        bath, noise = 8000 + chance.random(), chance.choice((0, 0.1, 0.3, 1, 3))
        step = chance.choice((-1, 1)) * 10 ** chance.uniform(-1.5, 2) / K_PER_CODE
        series, found = Series(), None
        while not found:
            series.add(len(series), round(bath + step * math.exp(-len(series) / 60) + chance.gauss(0, noise)))
            flat = (line for line in series.latest_lines(10) if line.is_surely_within(0.035 / K_PER_CODE))
            found = next((line for line in flat if series.is_straight(line, 0.035 / K_PER_CODE)), None)
        error_k = abs(found.mean - bath) * K_PER_CODE
        assert error_k < 0.05 and len(series) < 900
        runs_by_noise.setdefault(noise, []).append((found.end - found.first, error_k))
    for noise, runs in sorted(runs_by_noise.items()):
        spans_s, errors_k = zip(*runs, strict=True)
        print(f"noise {noise}, {len(runs)} runs: proved in a median {median(spans_s):.0f} s, to {max(errors_k):.3f} K")


@pytest.mark.parametrize("window_s", [10, 2])
def test_a_bath_that_keeps_moving_is_never_steady_and_its_slope_is_shown(window_s):
    desk = Desk()
    desk.follow(lambda seconds: 25 + 0.01 * seconds)
    seen = []
    with pytest.raises(UserError, match=r"does not settle, but moves \+0.60 K a minute"):
        wait_until_steady(desk.device, 1, Steady(window_s), seen.append)
    assert seen[-1].slope_k_per_min == pytest.approx(0.6, abs=0.02) and "K/min" in str(seen[-1])
    assert seen[-1].is_moving
    assert seen[-1].celsius == pytest.approx(25 + 0.01 * seen[-1].elapsed_s, abs=0.05)


def test_the_top_of_an_overshoot_has_no_slope_and_is_not_steady():
    desk = Desk()
    desk.follow(lambda seconds: 25 + math.sin(math.pi * min(seconds / 80, 1)))
    assert wait_until_steady(desk.device, 1, Steady()).celsius == pytest.approx(25, abs=0.03)


def test_a_dry_block_that_cycles_by_a_few_hundredths_is_steady():
    desk = Desk()
    desk.follow(lambda seconds: 25 + 0.04 * math.sin(seconds / 5))
    assert wait_until_steady(desk.device, 1, Steady()).celsius == pytest.approx(25, abs=0.02)


def test_a_resistor_is_taken_soon_and_a_noisy_one_is_averaged():
    desk = Desk()
    desk.control("ohms 200")
    desk.clock.sleep(2)
    assert await_steady(desk.device, 1, 10, len, True).seconds < 12
    desk.chip.noise_lsb = 3
    noisy = await_steady(desk.device, 1, 10, len, True)
    assert noisy.ohms == pytest.approx(200, abs=0.02) and noisy.noise_k == pytest.approx(0.11, abs=0.03)


def test_damping_is_waited_out():
    desk = Desk("damping_s=8 ch1.averaging=16 unit=F")
    desk.control("temp 75")
    assert wait_until_steady(desk.device, 1, Steady(0)).celsius == pytest.approx(75, abs=0.03)


@pytest.mark.parametrize("does_the_clock_run_on", [True, False])
def test_the_wait_starts_again_after_the_computer_has_slept(does_the_clock_run_on):
    desk, seen = Desk(), []
    now_s = desk.clock.now_s

    def sleep_once(progress):
        seen.append(progress)
        if len(seen) == 30:
            desk.clock.sleep(60)
            desk.clock.now_s = now_s if does_the_clock_run_on else lambda: now_s() - 60

    assert wait_until_steady(desk.device, 1, Steady(), sleep_once).celsius == pytest.approx(25, abs=0.02)
    assert seen[30].elapsed_s < 2 and len(seen) > 80


@pytest.mark.parametrize("at", [0, 4, 9])
def test_one_sample_from_another_bath_does_not_pass_for_noise(at):
    series = Series()
    for second in range(10):
        series.add(second, 8368 if second == at else 7641)
    assert not series.is_straight(series.line(0, 10), 1)


def test_the_slope_suits_the_limit():
    assert [Steady(limit_k=limit).k_per_min for limit in (0.04, 0.3, 2)] == pytest.approx([0.01, 0.035, 0.1])


def test_a_wait_ends_on_request_and_on_a_fault():
    desk = Desk(via="rs485")
    seen = []
    with pytest.raises(Cancelled):
        wait_until_steady(desk.device, 1, Steady(), seen.append, lambda: len(seen) == 3)
    desk.control("break")
    with pytest.raises(SensorFault, match="open"):
        wait_until_steady(desk.device, 1, Steady())


@pytest.mark.parametrize(
    ("steady", "noise_lsb", "slack"), [(Steady(), 0, 0.05), (Steady(), 1, 0.5), (Steady(30, is_probe=False), 0, 0.1)]
)
def test_the_time_left_foretells_the_end_of_the_wait(steady, noise_lsb, slack):
    desk, seen = Desk(), []
    desk.chip.noise_lsb = noise_lsb
    wait_until_steady(desk.device, 1, steady, seen.append)
    for each in (seen[0], seen[len(seen) // 2], seen[-1]):
        assert each.elapsed_s + each.left_s == pytest.approx(seen[-1].elapsed_s, rel=slack) and not each.is_moving
