"""The simulated circuit against the datasheet's fault tables, and against arithmetic."""

import csv
import math
import statistics

import pytest

from paths import DATA
from rtdtx_tools.sim import faults
from rtdtx_tools.sim.chatter import Chatter
from rtdtx_tools.sim.chip import DATASHEET_NOISE_VOLTS, Chip
from rtdtx_tools.sim.clock import Clock
from rtdtx_tools.sim.probe import FAULTS, Probe

TABLES = list(csv.DictReader((DATA / "max31865_fault_tables.csv").read_text().splitlines()))
CODE_25_C = 8362  # 109.7347 ohm of 430


class Bench:
    def __init__(self, rref_ohms=430, filter_nf=100, **probe):
        self.clock = Clock()
        self.probe = Probe(**probe)
        self.chip = Chip(self.clock, self.probe, rref_ohms, filter_nf)
        self.mode = 0x10 * (self.probe.wires == 3)

    def config(self, bits, then_s=0.0):
        self.chip.transfer(bytes([0x80, bits | self.mode]))
        self.clock.run(then_s)

    def code(self):
        return int.from_bytes(self.chip.transfer(b"\x01\0\0")[1:]) >> 1

    def status(self):
        return self.chip.transfer(b"\x07\0")[1]

    def convert(self):
        self.config(0x80, 0.01)
        self.config(0xA0, 0.055)
        return self.code()

    def cycle(self, open_s=None):
        self.config(0x82, 0.01)
        if open_s:
            self.config(0x88, open_s)
        self.config(0x8C if open_s else 0x84, 0.001)
        return self.status()


def mask(bits):
    return sum(1 << int(bit) for bit in bits.split())


@pytest.mark.parametrize("row", TABLES, ids=lambda row: f"{row['wires']} wires, {row['cause']}")
def test_each_row_of_the_datasheets_tables_10_to_12(row):
    bench = Bench(wires=int(row["wires"]), lead_ohms=0.5, fault=row["fault"])
    bench.chip.transfer(b"\x83\xf0\x00\x08\x00")  # thresholds at codes 30720 and 1024
    bench.cycle(open_s=0.005)
    code = bench.convert()
    judged = 0x3C if row["data"] == "indeterminate" else 0xFC  # then the thresholds may do anything
    assert bench.status() & judged == mask(row["bits"]) | mask(row["more_bits_in_the_circuit"])
    low, high = {"full scale": (32767, 32767), "near zero": (0, 150), "valid": (8200, 8900)}.get(
        row["data"], (0, 32767)
    )
    assert low <= code <= high


def test_every_released_fault_name_is_a_circuit():
    assert all(faults.find(name, wires) != faults.Fault() for name, wirings in FAULTS.items() for wires in wirings)


def test_a_fault_that_does_not_exist_is_refused():
    with pytest.raises(ValueError, match="unknown fault 'opne'"):
        Probe().fault = "opne"
    with pytest.raises(ValueError, match="the faults of a 2-wire sensor are"):
        Bench(wires=2, fault="force- broken")


@pytest.mark.parametrize(
    ("wires", "three_wire_bit", "imbalance_ohms", "ohms"),
    [(4, 0, 3, 100), (3, 1, 0, 100), (3, 1, 3, 103), (3, 1, -3, 97), (3, 0, 0, 150), (2, 0, 0, 200), (2, 0, 3, 203)],
)
def test_what_50_ohm_leads_add(wires, three_wire_bit, imbalance_ohms, ohms):
    bench = Bench(wires=wires, fixed_ohms=100, lead_ohms=50, imbalance_ohms=imbalance_ohms, cable_m=1000)
    bench.mode = 0x10 * three_wire_bit
    assert bench.convert() == round(32768 * ohms / 430)


def test_a_conversion_is_the_mean_over_its_window():
    bench = Bench(fixed_ohms=100)
    bench.config(0x80, 0.01)
    bench.config(0xA0, 0.011)
    bench.probe.fixed_ohms = 200
    bench.clock.run(0.044)
    volts = 0.2 * 100 / 535 + 0.8 * 200 / 635, 0.2 * 430 / 535 + 0.8 * 430 / 635  # the switch is 5 ohm
    assert bench.code() == pytest.approx(32768 * volts[0] / volts[1], abs=6)  # the filter takes 14 us to follow


def test_with_the_10_megohm_a_broken_sense_lead_climbs_with_a_time_constant_of_1_s():
    bench = Bench(fault="rtdin+ broken", has_sense_pull_up=True, leakage_na=0)
    reference_volts, final_volts = 2 * 430 / 544.73, 2 * 539.73 / 544.73
    for middle_s in (0.0375, 0.1025, 0.1675):
        volts = final_volts * -math.expm1(-middle_s)
        assert bench.convert() == pytest.approx(32768 * volts / reference_volts, abs=12)


@pytest.mark.parametrize(("lead", "sign"), [("rtdin+", 1), ("rtdin-", -1)])
@pytest.mark.parametrize("leakage_na", [2, 14])
def test_a_floating_input_holds_its_charge_and_drifts_10_mv_a_second_for_each_na(lead, sign, leakage_na):
    bench = Bench(leakage_na=leakage_na)
    bench.config(0x80, 0.01)
    bench.probe.fault = f"{lead} broken"
    bench.clock.run(1 - 0.0375)
    drift_codes = 32768 * 0.01 * leakage_na / (2 * 430 / 544.73)
    assert bench.convert() == pytest.approx(CODE_25_C + sign * drift_codes, abs=4)


def test_leakage_stops_at_the_rail_and_raises_no_voltage_fault():
    bench = Bench(leakage_na=-14)
    bench.config(0x80, 0.01)
    bench.probe.fault = "rtdin- broken"
    bench.clock.run(600)
    assert bench.convert() == pytest.approx(32768 * 114.73 / 430, abs=2)  # the element and the switch
    assert bench.status() == 0


@pytest.mark.parametrize(
    ("rref_ohms", "filter_nf", "ohms", "short_m", "long_m"), [(430, 100, 110, 100, 500), (4300, 10, 1100, 10, 50)]
)
def test_a_long_cable_fails_the_automatic_cycle_but_not_a_patient_one(rref_ohms, filter_nf, ohms, short_m, long_m):
    bench = Bench(rref_ohms, filter_nf, fixed_ohms=ohms, cable_m=short_m)
    assert bench.cycle() == 0
    bench.probe.cable_m = long_m
    assert bench.cycle() == 0x18
    bench.probe.cable_m = 1000
    assert bench.cycle(open_s=0.008) == 0


def test_an_overvoltage_between_two_reads_is_latched_and_a_lasting_one_freezes_the_result():
    bench = Bench()
    assert bench.convert() == CODE_25_C
    bench.probe.fault = "overvoltage"
    bench.clock.run(1e-5)
    bench.probe.fault = None
    assert bench.status() == 0x04
    bench.config(0x82)
    assert bench.status() == 0
    bench.probe.fault, bench.probe.celsius = "undervoltage", 80
    bench.config(0x82)
    assert (bench.convert(), bench.status()) == (CODE_25_C, 0x04)


def test_the_datasheets_noise_is_about_three_codes():
    bench = Bench()
    bench.chip.noise_volts = DATASHEET_NOISE_VOLTS
    assert statistics.stdev(bench.convert() for _ in range(400)) == pytest.approx(150e-6 * 32768 / 1.579, rel=0.12)


def test_a_conversion_of_a_ramp_reads_the_middle_of_its_window():
    bench = Bench(celsius=0, ramp_k_per_s=20)
    bench.clock.run(5 - 0.0375)
    assert bench.convert() == pytest.approx(32768 * 138.5055 / 430, abs=0.6)
    assert bench.probe.celsius == pytest.approx(100.55)


def test_the_element_lags_behind_a_step_and_a_ramp():
    bench = Bench(celsius=0, lag_s=2)
    probe = bench.probe
    probe.celsius = 100
    bench.clock.run(2)
    assert (probe.celsius, probe.element_celsius) == (100, pytest.approx(63.212, abs=0.001))
    probe.ramp_k_per_s, probe.ramp_until_c = -1, 40
    bench.clock.run(50)
    assert (probe.celsius, probe.element_celsius) == pytest.approx((50, 52))
    bench.clock.run(12)
    assert (probe.celsius, probe.element_celsius) == pytest.approx((40, 40 + 2 / math.e))


def test_a_slow_converter():
    bench = Bench()
    bench.chip.one_shot_us = 70_000
    assert (bench.convert(), bench.chip.drdy) == (0, 1)
    bench.clock.run(0.015)
    assert (bench.chip.drdy, bench.code()) == (0, CODE_25_C)


def test_thresholds_that_do_not_latch():
    bench = Bench(fault="open")
    bench.chip.thresholds_latch = False
    assert (bench.convert(), bench.status()) == (32767, 0)


@pytest.mark.parametrize(("level", "byte"), [(0, 0x00), (1, 0xFF)])
def test_a_chip_that_holds_its_output(level, byte):
    bench = Bench()
    bench.convert()
    bench.chip.holds_sdo = level
    assert {bench.chip.exchange(0), *bench.chip.transfer(bytes(9))} == {byte}


def test_the_10_megohm_acts_in_parallel_with_the_reference_and_the_second_adds_nothing():
    bench = Bench(4300, 10, fixed_ohms=3000, has_sense_pull_up=True, has_return_pull_up=True)
    assert bench.convert() == round(32768 * 3000 / 4298.15)


@pytest.mark.parametrize("is_random", [False, True])
def test_a_chattering_short_is_averaged_by_each_conversion_and_ends_with_its_fault(is_random):
    bench = Bench(fault="short", contact_ohms=0, chatter=Chatter(200, 0.1, is_random))
    codes = []
    for _ in range(200):
        codes.append(bench.convert())
        bench.config(0, 0.9)
    # The input is missing for a tenth of the time, and the reference has more of the bias meanwhile.
    sound, shorted = 1 / (430 + 109.7347 + 5), 1 / (430 + 5)
    expected = 32768 * 0.9 * 109.7347 * sound / (430 * (0.9 * sound + 0.1 * shorted))
    assert statistics.fmean(codes) == pytest.approx(expected, rel=0.01)
    assert (statistics.stdev(codes) > 100) == is_random
    bench.probe.fault = None
    assert bench.convert() == CODE_25_C
