"""Anything in any order, against the manual's rules as written out here. Each step is left time to settle."""

import random

import pytest

from rtdtx_tools.sim import controls
from support import sized, start

SENSORS = (1, 2, 3, 4)
LIMITS = {"low_low": (-1, 0), "low": (-1, 20), "high": (1, 100), "high_high": (1, 120)}  # the side, and where
TRIPPING = {"low_low", "high_high"}
HYSTERESIS_K = 5
TEMPERATURES = (-20, 2, 10, 22, 60, 60, 60, 60, 98, 110, 117, 140, 900)  # the last is past the range
UNKNOWN = (-1e9, 1e9)


class Rules:
    def __init__(self):
        self.celsius = dict.fromkeys(SENSORS, 25)
        self.broken = set()
        self.limits = {source: set() for source in (0, *SENSORS)}
        self.output, self.votes, self.latches, self.simulated = "ch1", 1, True, None
        self.is_latched = False
        self.start()

    def start(self):
        self.passed = {source: set() for source in self.limits}
        self.simulated, self.simulated_passed = None, set()
        self.last = {}

    def failed(self):
        return {number for number in SENSORS if number in self.broken or self.celsius[number] == 900}

    def span_of(self, number):
        return UNKNOWN if number in self.broken else (1e9 if self.celsius[number] == 900 else self.celsius[number],) * 2

    def process(self):
        """Its span, whether it has failed, and what it is with the last values of the failed sensors."""
        if self.output == "ch1":
            return self.span_of(1), 1 in self.failed(), None
        pick, working = (max if "highest" in self.output else min), set(SENSORS) - self.failed()
        goes_on = "working" in self.output and bool(working)
        spans = [self.span_of(number) for number in SENSORS if not (goes_on and number in self.broken)]
        rest = pick(self.last.values()) if goes_on else None
        return tuple(map(pick, zip(*spans, strict=True))), bool(self.failed()) and not goes_on, rest

    def after(self, passed, names, span):
        found = set()
        for name in names:
            side, limit = LIMITS[name]
            least, most = sorted(side * (end - limit) for end in span)
            if least > 0 or (name in passed and most > -HYSTERESIS_K):
                found.add(name)
        return found

    def settle(self):
        self.last |= {number: self.celsius[number] for number in SENSORS if number not in self.failed()}
        earlier, before = dict(self.passed), self.passed[0]
        span, has_failed, rest = self.process()
        self.passed[0] = self.after(self.passed[0], self.limits[0], span)
        if rest is not None:  # a failed sensor's last value keeps an alarm on
            self.passed[0] |= before & self.after(before, self.limits[0], (rest, rest))
        for number in SENSORS:
            self.passed[number] = self.after(self.passed[number], self.limits[number], self.span_of(number))
        if self.simulated is not None:
            self.simulated_passed = self.after(self.simulated_passed, self.limits[0], (self.simulated,) * 2)

        def has_cause(passed):
            def votes(source, has_failed):
                return bool(passed[source] & TRIPPING or has_failed and self.limits[source] & TRIPPING)

            voters = sum(votes(number, number in self.failed()) for number in SENSORS)
            return votes(0, has_failed) or voters >= self.votes

        self.has_cause = has_cause(self.passed)
        # With no latch, a trip ends with its old cause, and its new one has the alarm delay to wait out.
        lasting = {source: passed & earlier[source] for source, passed in self.passed.items()}
        self.may_have_paused = self.has_cause and not self.latches and not has_cause(lasting)
        self.is_latched = self.latches and (self.is_latched or self.has_cause)
        alarm = any(self.passed.values()) or self.simulated_passed
        trip = self.has_cause or self.is_latched or self.simulated_passed & TRIPPING
        return {"alarm": bool(alarm), "trip": bool(trip), "fault": bool(self.failed())}


def take_a_step(chance, plc, rules):
    number, kind = chance.choice(SENSORS), chance.choice("tttttfflllosvrrrpc")
    if kind == "t":
        rules.celsius[number] = chance.choice(TEMPERATURES)
        controls.apply(plc.rig, f"ch{number} temp {rules.celsius[number]}")
        plc.run(1)
        plc.rig.console("clear-latches")
    elif kind == "f":
        number = chance.choice([*rules.broken, *rules.broken, number])
        rules.broken ^= {number}
        plc.rig.probes[number - 1].fault = "unplugged" if number in rules.broken else None
        plc.rig.console("clear-latches")  # or it would rightly become a bad contact
    elif kind == "l":
        source, name = chance.choice((0, 0, number)), chance.choice(list(LIMITS))
        rules.limits[source] ^= {name}
        prefix = f"ch{source}." if source else ""
        plc.set(f"{prefix}alarm.{name}_c {LIMITS[name][1] if name in rules.limits[source] else 'off'}")
    elif kind == "o":
        rules.output = chance.choice(("ch1", "highest", "lowest", "highest-working", "lowest-working"))
        plc.set(f"output {rules.output} on_fault {chance.choice(('high', 'low', 'nan', 'hold'))}")
    elif kind == "v":
        rules.votes, rules.latches = chance.randint(1, 3), chance.random() < 0.7
        plc.set(f"trip.votes {rules.votes} trip.latch {'on' if rules.latches else 'off'}")
    elif kind == "s":
        rules.simulated = chance.choice((None, None, *TEMPERATURES))
        rules.simulated_passed = rules.simulated_passed if rules.simulated is not None else set()
        plc.rig.console("simulate-off" if rules.simulated is None else f"simulate {rules.simulated}")
    elif kind == "r":
        assert (plc.write(200, 0), plc.command(12)) == (0, 4 if rules.has_cause else 0)
        rules.is_latched = rules.is_latched and rules.has_cause
        plc.command(1)
    elif kind == "p":
        plc.power_cycle()
        rules.start()
    else:
        plc.set(f"ch{number}.r0_ohms {100.002 if plc.setting(f'ch{number}.r0_ohms') == '100' else 100}")
        rules.last.pop(number, None)
    return kind


@pytest.mark.soak
@pytest.mark.parametrize("seed", range(sized(4, 100)))
def test_no_trip_is_missed_and_none_is_false(seed):
    chance, rules = random.Random(seed), Rules()
    sensors = " ".join(f"ch{number}.sensor=pt" for number in SENSORS)
    timing = f"period_ms={chance.choice((200, 500))} alarm.delay_s={chance.choice((0, 1))} simulate_timeout_s=7200"
    plc = start(f"{sensors} {timing} alarm.hysteresis_k={HYSTERESIS_K}", "pico-quad-io")
    plc.run(1)
    before = rules.settle()
    trips = 0
    for step in range(sized(120, 300)):
        plc.rig.relay_log.clear()
        kind = take_a_step(chance, plc, rules)
        plc.run(3.5)
        expected = rules.settle()
        found = {name: not is_energised for name, is_energised in plc.rig.energised.items()}
        assert found == expected, (step, kind, vars(rules))
        assert plc["acting"] == sum(acts << index for index, acts in enumerate(expected.values()))
        # Nor did it move in between.
        if kind != "p" and before["trip"] == expected["trip"] and not rules.may_have_paused:
            assert "trip" not in [name for _, name, _ in plc.rig.relay_log], (step, kind, vars(rules))
        trips += expected["trip"] > before["trip"]
        before = expected
    assert trips
