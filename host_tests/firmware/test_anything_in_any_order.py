"""Writes, held and repeated commands, faults, loop checks, power cuts and silenced masters, mixed by hypothesis.

`installation.py` holds the invariants. A failure prints the steps, each of which is a method of `Installation`.
"""

import os

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from installation import CALIBRATING, Installation
from support import sized

NUMBERS = st.sampled_from([1, 2, 8, 3])
FAULTS = st.sampled_from(["open", "short", "unplugged", "overvoltage", "rtdin+ broken", "rtdin+ low", "rtdin- high"])
ERRORS = st.sampled_from([0.5, -3, 7])
UNIT_COMMANDS = ["restart", "defaults", "save", "clear-minmax", "clear-latches", "confirm", "self-test", "simulate-off"]
COMMANDS = st.one_of(
    st.tuples(st.sampled_from(["trim1", *CALIBRATING]), NUMBERS, ERRORS),
    st.tuples(st.sampled_from(UNIT_COMMANDS)),
    st.tuples(st.just("simulate"), st.just(0), st.sampled_from([20, 90])),
)
THEN_S = st.sampled_from([0.1, 0, 1.5, 4, 11])


class Plant(RuleBasedStateMachine):
    count = 1

    @initialize(
        period_ms=st.sampled_from([1000, 250]),
        on_fault=st.sampled_from(["hold", "high"]),
        output=st.sampled_from(["ch1", "backup", "highest", "median"]),
    )
    def install(self, period_ms, on_fault, output):
        self.site = Installation(self.count, period_ms, on_fault, output)
        self.site.scan_for(3)

    @rule(number=NUMBERS, celsius=st.sampled_from([90, 35, 25, 24, -40, 300]), then_s=THEN_S)
    def step_temperature(self, number, celsius, then_s):
        self.site.step_temperature(number, celsius)
        self.site.scan_for(then_s)

    @rule(number=NUMBERS, fault=FAULTS, then_s=THEN_S, is_mended=st.booleans())
    def fault(self, number, fault, then_s, is_mended):
        self.site.set_fault(number, fault)
        self.site.scan_for(then_s)
        if is_mended:
            self.site.set_fault(number, None)

    @rule(number=NUMBERS, code=st.sampled_from([5000, 20_000]))
    def wild_conversion(self, number, code):
        self.site.wild_conversion(number, code)
        self.site.scan_for(2)

    @rule(how=st.sampled_from(["hold", "give", "type_command"]), command=COMMANDS, then_s=THEN_S)
    def command(self, how, command, then_s):
        getattr(self.site, how)(*command)
        self.site.scan_for(then_s)

    @rule(command=COMMANDS, then_s=THEN_S)
    def hold(self, command, then_s):
        self.site.hold(*command)
        self.site.scan_for(then_s)

    @rule(name=st.sampled_from(["defaults", *CALIBRATING]), number=NUMBERS)
    def broadcast(self, name, number):
        self.site.broadcast(name, number)

    @rule(is_on=st.booleans())
    def write_cable_temperature_on_every_scan(self, is_on):
        self.site.writes_cable = is_on

    @rule(seconds=st.sampled_from([3, 12, 40]), is_silent=st.booleans())
    def wait(self, seconds, is_silent):
        self.site.be_silent(seconds) if is_silent else self.site.scan_for(seconds, 0.9)

    @rule(how=st.sampled_from(["write_protect", "listen_only"]), seconds=st.sampled_from([2, 7, 35]))
    def shut_out_the_master(self, how, seconds):
        getattr(self.site, how)(True)
        self.site.type_harmless("status", 7)
        self.site.scan_for(seconds, 0.9)
        getattr(self.site, how)(False)
        self.site.scan_for(1)

    @rule()
    def poll_too_fast(self):
        self.site.poll_too_fast(7)

    @rule()
    def try_a_parity_that_the_master_lacks(self):
        self.site.try_a_parity_that_the_master_lacks()

    @rule(then_s=THEN_S)
    def cut_power(self, then_s):
        self.site.cut_power()
        self.site.scan_for(then_s)

    @rule(number=NUMBERS, offset_mk=st.sampled_from([4000, -1500]), progress=st.floats(0, 1))
    def cut_power_in_a_save(self, number, offset_mk, progress):
        self.site.cut_power_in_a_save(number, offset_mk, progress)

    @rule(by_later_firmware=st.booleans(), line=st.sampled_from(["set ch2.averaging 1", "set unit C", "save"]))
    def lose_the_settings(self, by_later_firmware, line):
        self.site.spoil_both_copies(by_later_firmware)
        self.site.type_harmless(line, 1)
        self.site.scan_for(3)

    @rule(numbers=st.none() | st.tuples(NUMBERS), then_s=THEN_S)
    def commission(self, numbers, then_s):
        self.site.commission(numbers)
        self.site.scan_for(then_s)

    def teardown(self):
        if hasattr(self, "site"):
            self.good_values.append(self.site.good_values)


@pytest.mark.soak
@pytest.mark.parametrize(("count", "quick_runs"), [(1, 3), (2, 3), (8, 1)])
def test_a_good_value_is_right_both_ports_answer_and_no_calibration_changes_by_itself(count, quick_runs):
    machine = type("Plant", (Plant,), {"count": count, "good_values": []})
    limits = settings(
        max_examples=sized(quick_runs + 1, 15 * quick_runs),
        stateful_step_count=sized(10, 25),
        suppress_health_check=list(HealthCheck),
        phases=[Phase.generate],  # shrinking would take hours
    )
    run_state_machine_as_test(seed(int(os.environ.get("RTDTX_SEED", 1)))(machine), settings=limits)
    assert sum(machine.good_values) > 20
    print(f"{len(machine.good_values)} histories, {sum(machine.good_values)} good values checked")


@pytest.mark.parametrize(
    ("how", "on", "off"),
    [("write_protect", True, False), ("limit_access", "operate", "read-write")],
)
def test_a_held_trim_stays_held_while_its_repeats_are_shut_out(how, on, off):
    site = Installation(1)
    site.be_silent(10)
    site.hold("trim1", 1, 0.5)
    site.scan_for(1)
    site.step_temperature(1, 35)
    getattr(site, how)(on)
    site.scan_for(40, 4)
    getattr(site, how)(off)
    site.scan_for(3)
    assert site.plc.celsius == pytest.approx(35.5, abs=0.05)


@pytest.mark.parametrize(("other", "scan_s"), [(("save",), 5), (("clear-minmax",), 1), (("untrim", 2), 5)])
def test_a_trim_that_is_held_in_turn_with_another_command_acts_once(other, scan_s):
    site = Installation(2)
    site.be_silent(10)
    site.hold_in_turn(other, ("trim1", 1, 0.5))
    site.scan_for(12, scan_s)
    site.step_temperature(1, 35)
    site.scan_for(20, scan_s)
    assert site.plc.celsius == pytest.approx(35.5, abs=0.05)


def test_a_held_restart_acts_once_even_when_nothing_can_be_stored():
    site = Installation(1)
    site.spoil_both_copies(by_later_firmware=True)
    boots = site.rig.boots
    site.hold("restart")
    site.scan_for(8)
    assert site.rig.boots == boots + 1
