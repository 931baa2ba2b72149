import random

import pytest

from rtdtx.process.alarms import BEYOND, LIMIT_KEYS, Alarm, Limits
from rtdtx.sampling.codes import UNSET


@pytest.mark.parametrize("seed", range(30))
def test_skipping_values_that_change_nothing_gives_what_judging_each_alarm_every_time_does(seed):
    chance = random.Random(seed)
    own = {key: chance.choice([limit, limit, UNSET]) for key, limit in zip(LIMIT_KEYS, (-6, -3, 3, 6), strict=True)}
    unit = {"alarm.hysteresis_k": chance.choice([0, 1, 4]), "alarm.delay_s": chance.choice([0, 2])}
    limits = Limits()
    limits.configure(own, unit, False)
    alarms = {1 << at: Alarm(1 if at > 1 else -1) for at, key in enumerate(LIMIT_KEYS) if own[key] != UNSET}
    for bit, alarm in alarms.items():
        alarm.configure(own[LIMIT_KEYS[bit.bit_length() - 1]], *unit.values())
    value = 0
    for _ in range(500):
        value = max(-9, min(9, value + chance.choice([-5, -1, 0, 0, 1, 5])))
        least, most = chance.choice([(value, value)] * 9 + [(-BEYOND, BEYOND), (value, BEYOND), (BEYOND, BEYOND)])
        expected = sum(bit for bit, alarm in alarms.items() if alarm.judge(least, most, least, 1))
        assert limits.judge(least, most, 1) == expected
