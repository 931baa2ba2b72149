"""A sound probe in a restless process: what a PLC may never see, however long it watches.

Health must stay 0, and the value within 2 K of a temperature that held in the last period and 0.25 s (0.5 s in a ramp).
"""

import bisect
import math
import random
from typing import NamedTuple

from measuring_rig import GOOD, NO_SAMPLE, MeasuringRig

RAMP_K_PER_S = 20
LOW_C, HIGH_C = -190, 800  # with 100 ohm of leads, two wires reach the reference not far above
WRONG_K = 2
STEP_LATE_S = 0.25  # beyond the period
# The manual's one exception, by mains frequency: three conversions of 84 or 72 ms, after one that the step has spoilt.
SLOWEST_STEP_LATE_S = {50: 0.3, 60: 0.26}
RAMP_LATE_S = 0.5  # every sample of a ramp is confirmed, and then shown until the next has been


class Plant(NamedTuple):
    wires: int
    board: str
    period_ms: int
    mains_hz: int
    cable_m: float = 1000
    lead_ohms: float = 50
    seed: int = 0


class Course:
    """The true temperature, as corners joined by straight lines. A step is two corners at one time."""

    def __init__(self, celsius):
        self.times_s, self.values_c = [0.0], [celsius]

    def add(self, time_s, celsius):
        self.times_s.append(time_s)
        self.values_c.append(celsius)

    def _at(self, time_s, after):
        if after == len(self.times_s) or not after:
            return self.values_c[after and -1]
        share = (time_s - self.times_s[after - 1]) / (self.times_s[after] - self.times_s[after - 1])
        return self.values_c[after - 1] + share * (self.values_c[after] - self.values_c[after - 1])

    def span(self, from_s, to_s):
        first, last = bisect.bisect(self.times_s, from_s), bisect.bisect(self.times_s, to_s)
        values = [self._at(from_s, first), *self.values_c[first:last], self._at(to_s, last)]
        return min(values), max(values)


def complaints(plant, seconds, rest_s):
    """Steps and ramps come about `rest_s` apart. Returns what was wrong, and how many of them there were."""
    chance = random.Random(repr(plant))
    period_s = plant.period_ms / 1000
    high_c = 650 if (plant.wires, plant.board) == (2, "pt100") else HIGH_C
    course, found, event = Course(chance.uniform(LOW_C, high_c)), [], "the start"
    ramp_end_s = -math.inf
    is_slowest = plant.wires > 2 and plant.board != "pt100" and (plant.period_ms, plant.cable_m) == (20, 1000)
    step_late_s = SLOWEST_STEP_LATE_S[plant.mains_hz] if is_slowest else STEP_LATE_S

    def look(time_s, health, fault, celsius):
        if time_s < 1 and fault == NO_SAMPLE:
            return
        if health != GOOD:
            found.append(f"{time_s:.3f} s: health {health}, fault {fault}, after {event}")
            return
        late_s = period_s + (RAMP_LATE_S if time_s < ramp_end_s + period_s + RAMP_LATE_S else step_late_s)
        low_c, top_c = course.span(time_s - late_s, time_s)
        if not low_c - WRONG_K <= celsius <= top_c + WRONG_K:
            found.append(f"{time_s:.3f} s: {celsius} C for {low_c:.1f} to {top_c:.1f}, after {event}")

    rig = MeasuringRig(
        plant.board,
        plant.period_ms,
        plant.mains_hz,
        look,
        wires=plant.wires,
        celsius=course.values_c[0],
        cable_m=plant.cable_m,
        lead_ohms=plant.lead_ohms,
        leakage_na=chance.choice((14, -14)),
        has_sense_pull_up=plant.wires > 2,
        has_return_pull_up=plant.wires > 3,
    )
    time_s, events = 1.0, 0
    while True:
        time_s += 2 * period_s + 0.5 + chance.expovariate(1 / rest_s)
        if period_s >= 1 and chance.random() < 0.5:  # into a sample, where it does most harm
            time_s = math.ceil(time_s / period_s) * period_s + 0.3 * chance.random()
        rig.run_until(min(time_s - 0.3, seconds))
        if time_s > seconds:
            return found, events
        events += 1
        from_c = course.values_c[-1]
        to_c = min(max(from_c + chance.choice((1, -1)) * 1000 ** chance.random(), LOW_C), high_c)
        course.add(time_s, from_c)
        if chance.random() < 0.5:
            event = f"a step from {from_c:.1f} to {to_c:.1f} C at {time_s:.3f} s"
            rig.at(time_s, ramp_k_per_s=0, celsius=to_c)
        else:
            rate = math.copysign(chance.choice((RAMP_K_PER_S, RAMP_K_PER_S * chance.random() + 1e-3)), to_c - from_c)
            to_c = from_c + rate * min((to_c - from_c) / rate, 30 * period_s + 5)
            event = f"a ramp of {rate:.1f} K/s from {from_c:.1f} to {to_c:.1f} C at {time_s:.3f} s"
            rig.at(time_s, ramp_k_per_s=0, celsius=from_c, ramp_until_c=to_c)
            rig.at(time_s, ramp_k_per_s=rate)
            time_s = ramp_end_s = time_s + (to_c - from_c) / rate
        course.add(time_s, to_c)
        rig.run_until(time_s)
