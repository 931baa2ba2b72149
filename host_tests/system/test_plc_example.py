"""The Structured Text of docs/plc.md, run as it is printed, behind the kinds of driver that PLCs have."""

import re

import pytest

from paths import DOCS
from structured_text import FunctionBlock

SCAN_MS = 20
ZEROS = {"TemperatureX10": 0, "Health": 0, "Sample": 0}
# What a driver shows after a failed poll: whether it zeroes its inputs, and for how long LinkOk is still TRUE.
DRIVERS = {
    "holds": (False, 0),
    "zeroes": (True, 0),
    "zeroes first": (True, 200),
    "zeroes and says nothing": (True, 1e9),
}
every_driver = pytest.mark.parametrize("driver", DRIVERS)
level_and_pulse = pytest.mark.parametrize("is_pulse", [False, True])


def answer(now_ms, first=100, period_ms=1000, **changes):
    return {"TemperatureX10": -405, "Health": 0, "Sample": (first + now_ms // period_ms) % 65536} | changes


def run(poll, driver="holds", is_pulse=False, poll_ms=500, end_ms=20_000, **settings):
    """The temperature at each scan, or None while it is not valid. `poll` gives None when it fails."""
    (text,) = re.findall(r"```iecst\n(.*?)```", (DOCS / "plc.md").read_text("utf-8"), re.DOTALL)
    block = FunctionBlock(text)
    zeroes, lag_ms = DRIVERS[driver]
    inputs, ok_until_ms, shown = ZEROS, 0, {}
    for now_ms in range(0, end_ms, SCAN_MS):
        if now_ms % poll_ms == 0:
            reply = poll(now_ms)
            inputs = reply or (ZEROS if zeroes else inputs)
            if reply:
                ok_until_ms = now_ms + (SCAN_MS if is_pulse else poll_ms + lag_ms)
        outputs = block.scan(now_ms, LinkOk=now_ms < ok_until_ms, **inputs, **settings)
        shown[now_ms] = outputs["Temperature"] if outputs["Valid"] else None
    return shown


def between(shown, start_ms, end_ms=1e9):
    return {value for now_ms, value in shown.items() if start_ms <= now_ms < end_ms}


@every_driver
@level_and_pulse
@pytest.mark.parametrize("failed_ms", [5000, 5500])
def test_one_failed_poll_is_ridden_out(driver, is_pulse, failed_ms):
    shown = run(lambda now_ms: None if now_ms == failed_ms else answer(now_ms), driver, is_pulse)
    assert between(shown, 1000) == {-40.5}


@every_driver
@level_and_pulse
def test_a_lost_link_ends_valid_within_three_periods_and_never_shows_zero(driver, is_pulse):
    shown = run(lambda now_ms: None if 5000 < now_ms < 12_000 else answer(now_ms), driver, is_pulse)
    assert set(shown.values()) == {None, -40.5}
    assert (between(shown, 8100, 12_000), between(shown, 12_000)) == ({None}, {-40.5})


@every_driver
@level_and_pulse
def test_a_frozen_answer_is_not_valid_even_if_failed_polls_come_between(driver, is_pulse):
    shown = run(lambda now_ms: None if now_ms % 2000 == 1500 else answer(min(now_ms, 5000)), driver, is_pulse)
    assert (between(shown, 1000, 8000), between(shown, 8100)) == ({-40.5}, {None})


def test_an_answer_that_was_frozen_from_the_start_is_never_valid():
    assert set(run(lambda now_ms: answer(0) if now_ms > 1000 else None, "zeroes").values()) == {None}


@every_driver
@pytest.mark.parametrize(("health", "expected"), [(1, 3276.7), (2, None), (3, None), (4, None)])
def test_health_acts_at_once_and_zeros_do_not_mend_it(driver, health, expected):
    def poll(now_ms):
        changes = {"Health": health, "TemperatureX10": 32767} if now_ms >= 5500 else {}
        return None if now_ms == 7000 else answer(now_ms, **changes)

    assert between(run(poll, driver), 5500) == {expected}


def test_a_true_zero_is_valid_and_so_is_the_counters_wrap():
    assert between(run(lambda now_ms: answer(now_ms, first=65530, TemperatureX10=0)), 1000) == {0.0}


@pytest.mark.parametrize(("period_ms", "poll_ms", "stale_ms"), [(10_000, 500, 30_000), (1007, 1000, 4007)])
def test_the_rule_for_stale_after_covers_a_long_period_and_slow_polls(period_ms, poll_ms, stale_ms):
    def poll(now_ms):
        return None if now_ms % 7000 == 6000 else answer(now_ms, period_ms=period_ms)

    shown = run(poll, poll_ms=poll_ms, end_ms=200_000, StaleAfter=stale_ms)
    assert between(shown, period_ms + poll_ms) == {-40.5}
