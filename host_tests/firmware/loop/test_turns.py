"""Which sensor's step runs next."""

import pytest

from rtdtx.loop.measurement import _earliest


@pytest.mark.parametrize("now_us", [1_000_000, 1000, 2**30 - 50])
@pytest.mark.parametrize(
    ("overdue_us", "under_way", "first"),
    [
        ((3000, 9000, 100), 0b000, 1),
        ((3000, 9000, 100), 0b100, 2),  # it starts its conversion before another begins
        ((3000, 9000, 100), 0b101, 0),
        ((3000, 9000, -100), 0b100, 1),  # its wait is never cut short
        ((3000, 20_000, 100), 0b101, 1),  # nobody starves
        ((-3000, -200, -600), 0b100, 1),
    ],
)
def test_a_sensor_that_is_under_way_has_a_limited_head_start(now_us, overdue_us, under_way, first):
    dues_us = [(now_us - each) % 2**30 for each in overdue_us]
    assert _earliest(dues_us, 3, now_us, under_way) == first
