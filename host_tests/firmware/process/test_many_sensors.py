"""Boards with four and eight sensors."""

import csv
import json
import math
import struct

import pytest

from paths import DOCS
from support import HALF_CODE_K, start, write_request

CELSIUS = [20, 70, 30, 90, 40, 10, 60, 50]
DRIFT, LEAD_HIGH, FURTHER_SENSOR, SDO_HELD = 0x80, 0x2000, 0x4000, 0x8000


def near(celsius):
    return pytest.approx(celsius, abs=HALF_CODE_K)


def octo(text="", board_name="pico-octo"):
    def warm(plc):
        for probe, celsius in zip(plc.rig.probes, CELSIUS, strict=False):
            probe.celsius = celsius

    return start(text, board_name, warm)


def scan(plc):
    values = struct.unpack(">8h8H8f8i8H8HH", struct.pack(">65H", *plc.read(500, 65)))
    names = ("x10", "health", "celsius", "x1000", "fault", "alarms", "counter")
    return {name: list(values[8 * index : 8 * index + 8]) for index, name in enumerate(names)}


def test_the_block_at_500():
    plc = octo("ch2.alarm.high_c=60 ch3.alarm.low_c=35 ch3.alarm.low_low_c=31 ch4.alarm.high_high_c=99", "pico-quad")
    plc.rig.probes[3].fault = "open"
    plc.run(2.3)
    block = scan(plc)
    assert block["x10"] == [200, 700, 300] + [32767] * 5 and block["health"] == [0, 0, 0] + [4] * 5
    assert block["celsius"] == near([20, 70, 30] + [9999] * 5)
    assert block["x1000"] == pytest.approx([20_000, 70_000, 30_000] + [2**31 - 1] * 5, abs=23)
    assert (block["fault"], block["alarms"]) == ([0, 0, 0, 2, 9, 9, 9, 9], [0, 4, 3, 8, 0, 0, 0, 0])
    assert (block["counter"], plc.health, plc["diagnostics"], plc["alarms"]) == ([3], 1, FURTHER_SENSOR, 0)
    plc.set("on_fault nan")
    assert all(map(math.isnan, scan(plc)["celsius"][3:]))


def test_one_read_of_the_block_is_of_one_scan():
    plc = octo("period_ms=100 baud=115200")
    plc.master.station.format, plc.rig.step_us = plc.rig.station.format, 400
    for chip in plc.rig.chips:
        chip.noise_lsb = 3
    seen = {}
    for _ in range(150):
        block = scan(plc)
        assert seen.setdefault(block["counter"][0], block) == block
    assert len(seen) > 20


def test_the_last_sensor_has_all_that_the_first_has():
    plc = octo("ch8.wires=2 ch8.lead_ohms=2 ch8.class=AA ch8.construction=film ch8.averaging=2")
    probe = plc.rig.probes[7]
    probe.lead_ohms = 1
    plc.run(10)
    assert plc.rig.console("trim1 8 51")[-1] == "ok" and plc["ch8.temperature"] == near(51)
    plc.command(4)
    for celsius in (200, 10):
        probe.celsius = celsius
        plc.run(3)
    assert (plc["ch8.minimum"], plc["ch8.maximum"]) == pytest.approx((11, 201), abs=0.05)
    plc.power_cycle()
    assert (plc["ch8.health"], plc["ch8.diagnostics"], plc["ch8.tolerance_mk"]) == (1, 4, 119)
    assert plc.read(500, 8) == [200, 700, 300, 900, 400, 100, 600, 110]


def set_table():
    """The rows of the table in the manual."""
    page = (DOCS / "several-sensors.md").read_text()
    lines = page.partition("| Of four |")[2].partition("\n\n")[0].splitlines()[2:]
    rows = [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines]
    assert len(rows) == 6
    return [(mode, failed, cell) for mode, *cells in rows for failed, cell in enumerate(cells)]


@pytest.mark.parametrize(("mode", "failed", "cell"), set_table())
def test_each_cell_of_the_table_for_a_set_of_sensors(mode, failed, cell):
    plc = octo(f"output={mode} output_sensors=2-4,7")
    for index in (1, 2, 3, 6)[:failed]:
        plc.rig.probes[index].fault = "open"
    plc.run(3)
    value, health = cell.rsplit(", ", 1)
    left = {"mean": [62.5, 60, 75, 60], "median": [65, 60, 75, 60], "highest": [90], "lowest": [30]}
    left = (left | {"highest-working": [90, 90, 90, 60], "lowest-working": [30, 30, 60, 60]})[mode]
    assert (plc.celsius, plc.health) == (near(2147483.647 if value == "none" else left[failed]), int(health))


def test_the_median_of_three_outvotes_the_one_that_drifts_and_says_which():
    plc = start("output=median output_sensors=1,3,4 drift_k=2 drift_delay_s=3", "pico-quad")
    plc.rig.probes[1].celsius, plc.rig.probes[2].ramp_k_per_s = 400, 0.5
    for _ in range(12):
        plc.run(1)
        assert plc.celsius == near(25)
    assert (plc.health, plc["diagnostics"], plc["outvoted"], plc.read(508, 4)) == (1, DRIFT, 0b100, [0, 0, 1, 0])
    assert "because the others outvote ch3" in plc.rig.console("read")
    plc.rig.probes[2].ramp_k_per_s, plc.rig.probes[2].celsius = 0, 25
    plc.run(2)
    assert (plc.health, plc["outvoted"], plc.read(508, 4)) == (0, 0, [0] * 4)
    assert "set drift_k" in plc.set("drift_k off")[0]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("period_ms 99", "8 sensors need 100 ms or more"),
        ("period_ms 49 ch5.sensor none ch6.sensor none ch7.sensor none ch8.sensor none", "4 sensors need 50 ms"),
        ("output median output_sensors 1,2", "three sensors"),
        ("output mean output_sensors 1,5 ch5.sensor none", "not in use"),
        ("output highest ch6.sensor ohms", "cannot compare"),
        ("output_sensors 9", "such as 1,2,4"),
        ("output_sensors 3-1", "such as 1,2,4"),
        ("ch7.alarm.low_c 50 ch7.alarm.high_c 40", "ch7.alarm.high_c: the limits must rise"),
        ("ch5.wires 5", "ch5.wires: must be"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(change, cause):
    assert cause in octo().refusal("set " + change)


@pytest.mark.parametrize("trouble", ["frozen", "missing", "noisy", "open", "grounded"])
def test_one_bad_converter_costs_the_others_nothing(trouble):
    plc = octo("period_ms=100")
    plc.rig.step_us = 300
    bad = plc.rig.chips[2]
    bad.frozen, bad.noise_lsb = trouble == "frozen", 2000 * (trouble == "noisy")
    bad.miso = (lambda *_: 0xFF) if trouble == "missing" else None
    bad.probe.fault = {"open": "open", "grounded": "rtdin- low"}.get(trouble)
    before, start_us = [chip.conversions for chip in plc.rig.chips], plc.rig.clock.now_us()
    others = [0, 1, 3, 4, 5, 6, 7]
    for _ in range(40):
        block = scan(plc)
        assert [(block["x10"][index], block["health"][index]) for index in others] == [
            (10 * CELSIUS[i], 0) for i in others
        ]
    expected = (plc.rig.clock.now_us() - start_us) / 1e5
    assert [plc.rig.chips[index].conversions - before[index] for index in others] == pytest.approx(
        [expected] * 7, abs=1
    )
    assert block["health"][2] and not plc["diagnostics"] & SDO_HELD
    bad.misuse.clear()


def test_a_chip_that_holds_sdo_fails_every_sensor_and_the_unit_says_why():
    plc = octo()
    plc.rig.chips[4].holds_sdo = 0
    plc.run(3)
    assert scan(plc)["fault"] == [8] * 8 and plc["diagnostics"] & SDO_HELD
    assert "holding SDO" in " ".join(plc.rig.console("read"))
    plc.rig.chips[4].holds_sdo = None
    plc.run(2)
    assert (scan(plc)["x10"], plc.health) == ([10 * each for each in CELSIUS], 0)


def test_changing_one_sensor_disturbs_no_other():
    plc = octo("period_ms=200")
    plc.set("ch5.sensor jpt100")
    for _ in range(20):
        assert [health for index, health in enumerate(plc.read(508, 8)) if index != 4] == [0] * 7
    before = plc["scan"]
    plc.run(4)
    assert plc["scan"] - before == pytest.approx(20, abs=1)  # it is in step with them again


def test_a_corroding_lead_informs_unless_a_limit_is_set():
    plc = start("ch3.wires=3", "pico-quad", lambda plc: setattr(plc.rig.probes[2], "lead_ohms", 6))
    assert (plc["ch3.lead_milliohms"], plc.health) == (pytest.approx(6000, abs=14), 0)
    plc.set("ch3.lead_limit_ohms 5")
    assert (plc.health, plc["diagnostics"], plc.read(508, 4)) == (1, LEAD_HIGH, [0, 0, 1, 0])


def test_an_overdue_sensor_loses_health_0():
    plc = octo("period_ms=100")
    plc.rig.firmware.measurement.step = lambda now_us: None
    plc.run(0.5)
    assert plc.read(508, 8) == [1] * 8 and plc["ch8.health"] == 1


@pytest.mark.parametrize("form", ["json", "csv"])
def test_the_streams_follow_the_board(form):
    plc = octo("unit=F")
    plc.rig.probes[6].fault = "open"
    plc.rig.probes[7].celsius = -200
    plc.run(3)
    lines = plc.rig.console("stream " + form)[:-1]
    plc.run(1)
    lines += plc.rig.usb_take().decode().splitlines()
    row = json.loads(lines[0]) if form == "json" else next(csv.DictReader(lines))
    assert len(row) == 20 and not row["ch7"] and int(row["ch7_fault"]) == 2
    assert [float(row[name]) for name in ("temperature", "ch4", "ch8")] == pytest.approx([68, 194, -328], abs=0.04)


@pytest.mark.parametrize(("period_ms", "rate"), [(1000, 5), (5000, 1)])
def test_a_scan_waits_for_a_sample_that_takes_longer_so_that_a_difference_is_of_one_period(period_ms, rate):
    plc = start(f"output=difference ch2.wires=3 period_ms={period_ms}", "pico-dual")
    for chip in plc.rig.chips:
        chip.noise_lsb, chip.probe.ramp_k_per_s = 2, rate
    plc.run(70)
    assert -0.3 * rate < plc["minimum"] < plc["maximum"] < 0.3 * rate


def test_a_sensor_that_needs_confirming_makes_no_scans_of_its_own():
    plc = octo()
    plc.rig.probes[1].ramp_k_per_s = 5
    before = plc["scan"]
    plc.run(10)
    assert plc["scan"] - before == 10 and plc.read(508, 8) == [0] * 8


@pytest.mark.parametrize("temperatures", [(25, 25, 40, 40), (25, 50, 80)])
def test_a_median_without_a_majority_is_out_of_specification_and_blames_nobody(temperatures):
    plc = start(f"output=median output_sensors=1-{len(temperatures)} drift_k=2 drift_delay_s=0", "pico-quad")
    for probe, celsius in zip(plc.rig.probes, temperatures, strict=False):
        probe.celsius = celsius
    plc.run(2)
    assert (plc.health, plc["diagnostics"], plc["outvoted"]) == (2, DRIFT, 0)


def test_a_limit_written_on_every_scan_publishes_no_half_scan():
    plc = start("output=difference", "pico-quad")
    for probe in plc.rig.probes:
        probe.ramp_k_per_s = 5
    for number in range(300):
        plc.ask(write_request(610, [number % 2]))
    assert -1 < plc["minimum"] <= plc["maximum"] < 1


@pytest.mark.parametrize("event", ["a short", "a new reference"])
def test_a_sample_outside_its_slot_is_not_set_against_an_old_one(event):
    plc = start("output=difference period_ms=10000", "pico-dual")
    for probe in plc.rig.probes:
        probe.ramp_k_per_s = 1
    plc.run(15)
    if event == "a short":
        plc.rig.probes[1].fault = "short"
        plc.run(2.5)
        plc.rig.probes[1].fault = None
    else:
        plc.set("ch2.rref_ohms 430.001")
    plc.run(20)
    assert -0.5 < plc["minimum"] <= plc["maximum"] < 0.5 and plc.health == 0


@pytest.mark.parametrize("wires", [2, 4])
@pytest.mark.parametrize("glitch_s", [12, 29.5, 29.9])
def test_a_difference_is_of_one_moment_or_there_is_none(glitch_s, wires):
    limits = "alarm.low_c=-2 alarm.high_c=2 drift_k=2"
    plc = start(f"output=difference period_ms=30000 ch1.wires={wires} ch2.wires={wires} {limits}", "pico-dual")
    for probe in plc.rig.probes:
        probe.ramp_k_per_s = 0.5
    plc.run(glitch_s - 0.5)
    for step in range(450):
        plc.probe.fault = "open" if step < 8 else None
        plc.run(0.09)
        tenths, health, _, _, _, _, diagnostics, alarms = plc.read(0, 8)
        assert health <= 1 and min(tenths, 65536 - tenths) < 5 and not alarms and not diagnostics & DRIFT
    assert plc["ch1.bad_samples"] and -0.5 < plc["minimum"] <= plc["maximum"] < 0.5 and plc.health == 0
