"""A fault that comes and goes, as a vibrating contact makes it."""

import random
from collections.abc import Iterator
from typing import NamedTuple


class Chatter(NamedTuple):
    hz: float
    share: float  # of the time that the fault is there, from 0 to 1
    is_random: bool = False  # then `hz` is the mean rate, and the gaps are exponential
    seed: int = 0

    def touches_us(self, from_us: float) -> Iterator[tuple[float, float]]:
        """When the fault comes, and when it goes."""
        chance = random.Random(self.seed)
        lasts_us, gap_us = 1e6 * self.share / self.hz, 1e6 * (1 - self.share) / self.hz
        time_us = from_us + chance.random() * gap_us
        while True:
            yield time_us, time_us + lasts_us
            time_us += lasts_us + (chance.expovariate(1 / gap_us) if self.is_random else gap_us)
