import math
import struct

import pytest

from paths import DOCS
from rtdtx_tools.metrology.curves import Element, cvd
from support import HALF_CODE_K, int32, start, write_request

CLASS_VOID, BEYOND_CLASS, DRIFT = 0x4, 0x40, 0x80


def near(celsius, within=HALF_CODE_K):
    return pytest.approx(celsius, abs=within)


def at(plc, celsius, samples=1):
    plc.probe.set_celsius(celsius)
    plc.next_sample(samples)


def test_the_map_at_25_degrees(plc):
    words = plc.read(0, 125)
    data = struct.pack(">125H", *words)
    assert struct.unpack_from(">hHfiHHH", data) == (250, 0, near(24.99, 1e-6), 24_990, 0, 0, 1)
    assert 0 < words[9] < 1000 and words[14] == 2499 and words[16:18] == [0x42F6, 0xE979]
    assert struct.unpack_from(">ff", data, 20) == (near(24.99, 1e-6),) * 2
    assert struct.unpack_from(">hHfiiHHH", data, 64) == (250, 0, near(24.99, 1e-6), 24_990, 109_731, 8362, 0, 0)
    assert words[64:66] == [32767, 9]
    assert words[96] == 1 and words[100:104] == [0, 0, 0, 1]


@pytest.mark.parametrize(("unit", "shown"), [("C", 100.008), ("F", 212.014), ("K", 373.158)])
def test_units(unit, shown):
    plc = start(f"unit={unit}")
    at(plc, 100)
    assert (plc.celsius, plc["ch1.temperature_x1000"], plc["maximum"]) == (
        shown,
        round(1000 * shown),
        near(shown, 1e-4),
    )


@pytest.mark.parametrize(
    ("celsius", "unit", "hundredths"), [(327, "C", 32_699), (400, "C", 32_767), (-200, "F", -32_768)]
)
def test_hundredths_saturate_and_never_wrap(celsius, unit, hundredths):
    plc = start(f"unit={unit}")
    at(plc, celsius)
    assert plc["temperature_x100"] == pytest.approx(hundredths, abs=2 if celsius == 327 else 0)


@pytest.mark.parametrize(
    ("mode", "expected"),
    [
        ("high", (32767, 9999.0, 2147483647, 32767)),
        ("low", (-32768, -9999.0, -2147483648, -32768)),
        ("nan", (32767, math.nan, 2147483647, 32767)),
        ("hold", (770, 76.982, 76_982, 7698)),
    ],
)
def test_on_fault(mode, expected):
    plc = start(f"on_fault={mode} unit=F")
    plc.probe.fault = "open"
    plc.run(3)
    shown = (plc.get(0, "h"), plc.get(2, "f"), plc.get(4, "i"), plc.get(14, "h"))
    assert shown == pytest.approx(expected, abs=1e-4, nan_ok=True) and plc.health == 4
    assert (plc.get(32, "h"), plc.get(34, "f"), plc.get(36, "i")) == pytest.approx(expected[:3], abs=1e-4, nan_ok=True)
    assert plc.rig.console("read")[0] == "temperature -- F"


def test_hold_has_nothing_to_hold_before_the_first_good_sample():
    plc = start("on_fault=hold", before_boot=lambda plc: setattr(plc.probe, "fault", "open"))
    assert plc.get(0, "h") == 32767 and math.isnan(plc["minimum"]) and math.isnan(plc["maximum"])


@pytest.mark.parametrize(
    ("celsius", "health", "fault"), [(849, 0, 0), (854, 2, 0), (856, 4, 6), (-204, 2, 0), (-206, 4, 7)]
)
def test_a_curve_reads_on_for_5_kelvin(plc, celsius, health, fault):
    at(plc, celsius, 2)
    assert (plc.health, plc.fault) == (health, fault)


def test_plain_ohms_ignore_the_unit():
    plc = start("ch1.sensor=ohms unit=F damping_s=1")
    plc.probe.fixed_ohms = 215
    plc.run(30)
    assert (plc.celsius, plc["reading_unit"], plc.health) == (215, 3, 0)


def test_a_custom_table_is_built_without_missing_a_poll(plc):
    plc.probe.element, plc.probe.celsius = Element("probe", cvd(3.92e-3, -6e-7, -4e-12), 99.5), 300
    block = [5, 4, *int32(4_300_000), *int32(995_000), *int32(39_200_000), *int32(-60_000_000), *int32(-4_000_000)]
    plc.rig.step_us = 1000
    assert plc.write(300, *block) == 0
    healths = []
    for _ in range(30):
        healths.append(plc.health)
        assert plc.master.latency_us < 5500
    assert healths[:10] == [4] * 10
    plc.run(0.5)
    assert plc.health == 0
    assert plc.celsius == near(300)


def test_a_range_cut_short_is_reported_with_what_remains(plc):
    (warning,) = plc.set("ch1.sensor pt1000")
    assert "-200.000 to -142.1" in warning  # the table has 426.33 ohm at -143 C and 430.48 at -142
    assert plc["ch1.range_high"] == near(-142.12, 0.01) and plc["status"] == 0x40


def test_two_wire_leads_are_subtracted_at_the_cables_temperature():
    plc = start("ch1.wires=2 ch1.lead_ohms=4")
    plc.probe.lead_ohms = 2
    plc.next_sample()
    assert plc.celsius == near(25) and plc["ch1.milliohms"] == near(109_735, 7)
    plc.probe.lead_ohms = 2 * (1 + 0.0039 * 50)
    plc.set("ch1.cable_c 70")
    plc.next_sample()
    assert plc.celsius == near(25)


@pytest.mark.parametrize(
    ("wires", "known", "name", "expected"),
    [(2, 0, "lead_ohms", 3.2), (2, 100, "lead_ohms", 3.2), (3, 100, "imbalance_ohms", 0.2)],
)
def test_leads_are_measured_against_a_resistor_or_a_short(wires, known, name, expected):
    plc = start(f"ch1.wires={wires}")
    plc.probe.lead_ohms, plc.probe.imbalance_ohms, plc.probe.fixed_ohms = 1.5, 0.2, known
    plc.next_sample()
    assert "steady" in plc.refusal(f"measure-leads 1 {known}")
    plc.run(9)
    assert plc.rig.console(f"measure-leads 1 {known}")[-1] == "ok"
    assert float(plc.setting("ch1." + name)) == near(expected, 0.007)
    at(plc, 25, 3)
    assert plc.celsius == near(25, 0.04)


def test_four_wires_ignore_lead_settings_and_say_so(plc):
    assert plc.set("ch1.lead_ohms 2") == ["warning: ch1.lead_ohms is used only with 2 wires"]
    assert plc.celsius == near(25)
    assert "4-wire" in plc.refusal("measure-leads 1 0")


def test_one_and_two_point_trim_and_the_way_back(plc):
    at(plc, 0.4, 9)
    assert plc.command(22, 1, 0) == 0
    assert plc.celsius == 0
    assert plc.command(23, 1, 1000) == 3 and plc["refusal"] == 4  # too close to the first
    at(plc, 201.4, 9)
    assert plc.celsius == near(201, 0.04)
    assert plc.command(23, 1, 200_000) == 0
    assert plc.celsius == near(200, 0.001)
    at(plc, 100.9)
    assert plc.celsius == near(100, 0.04)
    assert plc.command(24, 1) == 0
    assert plc.celsius == near(100.9)


@pytest.mark.parametrize("wires", [2, 4])
def test_however_long_the_period_a_trim_waits_for_fresh_steady_samples(wires):
    plc = start(f"period_ms=60000 ch1.wires={wires}", before_boot=lambda plc: plc.probe.set_celsius(18))
    plc.run(485)
    plc.probe.lag_s, plc.probe.celsius = 3, 0
    plc.run(3)
    assert (plc.command(22, 1, 0), plc["refusal"]) == (4, 8)
    plc.run(47)
    assert plc.celsius == near(18) and plc.command(22, 1, 0) == 0
    plc.run(60)
    assert plc.celsius == near(0)


def test_a_trim_is_refused_on_a_faulty_sensor(plc):
    plc.probe.fault = "short"
    plc.run(10)
    assert (plc.command(22, 1, 0), plc["refusal"]) == (4, 8)


@pytest.mark.parametrize("period_ms", [50, 100, 250, 1000, 60_000])
def test_the_sample_period_holds_over_time(period_ms):
    plc = start(f"period_ms={period_ms}", "pico-dual")
    before = plc["sample"]
    plc.run(period_ms / 10)
    assert plc["sample"] - before == pytest.approx(100, abs=1 if period_ms > 50 else 7)


def test_averaging_is_the_mean_of_the_latest_samples():
    plc = start("ch1.averaging=4")
    plc.next_sample(4)
    for expected in (50, 75, 100, 125, 125):
        at(plc, 125)
        assert plc.celsius == near(expected)


@pytest.mark.parametrize(("period_ms", "damping_s"), [(1000, 10), (20, 5), (1000, 120), (5000, 5)])
def test_damping_is_first_order_and_settles_on_the_exact_value(period_ms, damping_s):
    plc = start(f"period_ms={period_ms} damping_s={damping_s}")
    plc.next_sample()
    plc.probe.celsius = 100
    plc.run(damping_s + period_ms / 2000)
    assert plc.celsius == near(100 - 75 / math.e, 0.6 if period_ms == 20 else 0.03)
    plc.run(13 * damping_s)
    assert plc.celsius == 100.008


def test_a_plc_that_writes_the_cable_temperature_every_scan_disturbs_neither_health_nor_damping():
    plc = start("ch1.wires=2 damping_s=10")
    plc.probe.celsius = 125
    for scan in range(100):
        plc.ask(write_request(314, int32(20_000 + scan)))  # one may fall into the save
        assert plc.rig.firmware.measurement.output.health == 0
        plc.run(0.08)
    assert 80 < plc.celsius < 95


def test_minimum_and_maximum_work_below_zero_and_can_be_cleared(plc):
    at(plc, -30)
    assert plc.command(4) == 0
    for celsius in (-20, -40, -35):
        at(plc, celsius)
    plc.probe.fault = "short"
    plc.run(3)
    assert (plc["minimum"], plc["maximum"]) == (near(-40), near(-20))


def test_the_live_tolerance_is_in_the_map():
    plc = start("ch1.class=A")
    at(plc, 100)
    assert plc.read(42) == [350]


@pytest.mark.parametrize("period_ms", [20, 1000])
def test_leaving_the_class_range_latches_across_a_power_cut_until_cleared(period_ms):
    plc = start(f"ch1.class=AA ch1.construction=film period_ms={period_ms}")
    at(plc, 151, 3)
    assert plc.health == 2 and plc["diagnostics"] & BEYOND_CLASS
    at(plc, 100)
    plc.run(3)
    plc.power_cycle()
    assert (plc.health, plc["diagnostics"]) == (1, CLASS_VOID)
    assert plc.rig.console("clear-latches") == ["ok"]
    assert plc.health == 0
    plc.power_cycle()
    assert plc.health == 0


@pytest.mark.parametrize("period_ms", [20, 1000])
@pytest.mark.parametrize("event", ["spike", "open", "short", "force+ broken"])
def test_neither_a_wiring_fault_nor_one_spike_trips_the_latch(event, period_ms):
    plc = start(f"ch1.class=AA ch1.construction=film period_ms={period_ms}")
    for _ in range(5):
        if event == "spike":
            plc.chip.forced_codes = [25_000]
        else:
            plc.probe.fault = event
        plc.run(3.3)
        plc.probe.fault = None
        plc.run(3)
    assert not plc["ch1.diagnostics"] & CLASS_VOID


@pytest.mark.parametrize(("celsius", "health"), [(0, 0), (150.3, 0), (-0.5, 2)])
def test_a_sound_probe_at_an_end_of_its_class_range_keeps_its_class(celsius, health):
    plc = start("ch1.class=AA ch1.construction=film period_ms=20")
    at(plc, celsius, 5)
    assert not plc["diagnostics"] & CLASS_VOID and plc.health == health


def test_the_class_range_can_be_set():
    plc = start("ch1.class=AA ch1.class_max_c=400 ch1.class_min_c=30")
    assert plc.health == 2
    at(plc, 390)
    assert plc.health == 0


@pytest.mark.parametrize(
    ("sensor", "name", "warns"),
    [("pt100", "A", True), ("pt100", "AA", True), ("pt100", "B", False), ("pt1000", "A", False)],
)
def test_class_a_on_a_two_wire_pt100_draws_a_warning(plc, sensor, name, warns):
    lines = plc.set(f"ch1.wires 2 ch1.rref_ohms 4300 ch1.sensor {sensor} ch1.class {name}")
    assert lines == [f"warning: a 2-wire Pt100 cannot keep class {name}"] * warns
    assert bool(plc["status"] & 0x100) == warns


def test_limit_alarms_have_hysteresis_and_delay():
    plc = start(
        "alarm.low_low_c=-20 alarm.low_c=0 alarm.high_c=50 alarm.high_high_c=80 alarm.hysteresis_k=2 alarm.delay_s=1.5"
    )
    for celsius, samples, bits in [
        (51, 2, 0),
        (49, 1, 0),
        (51, 2, 0),
        (51, 1, 4),
        (48.5, 3, 4),
        (47.5, 1, 0),
        (81, 3, 12),
        (-1, 1, 0),
        (-1, 2, 2),
        (-21, 3, 3),
        (-17, 1, 2),
    ]:
        at(plc, celsius, samples)
        assert plc.read(7) == [bits], celsius
    assert plc.health == 0


@pytest.mark.parametrize(("mode", "bits"), [("high", 4), ("nan", 4), ("low", 2), ("hold", 0)])
def test_on_failure_the_alarms_agree_with_on_fault(mode, bits):
    plc = start(f"alarm.low_c=0 alarm.high_c=50 on_fault={mode}")
    plc.probe.fault = "open"
    plc.run(3)
    assert plc.read(7) == [bits]


def test_a_simulated_value_shows_health_3_times_out_and_is_never_stored():
    plc = start("simulate_timeout_s=30 alarm.high_c=50")
    assert plc.command(10, 0, 80_000) == 0
    assert (plc.celsius, plc.health, plc["alarms"], plc["maximum"]) == (80, 3, 4, near(25))
    plc.run(29)
    assert plc.health == 3
    plc.run(2)
    assert (plc.celsius, plc.health) == (24.99, 0)
    plc.rig.console("simulate 80")
    plc.rig.console("save")
    plc.power_cycle()
    assert (plc.celsius, plc.health, plc.rig.flash_log) == (24.99, 0, [])


def dual(text):
    return start(text, "pico-dual", lambda plc: plc.rig.probes[1].set_celsius(35))


def output_table():
    """The rows of the table in the manual."""
    page = (DOCS / "several-sensors.md").read_text()
    lines = page.partition("| `output` |")[2].partition("\n\n")[0].splitlines()[2:]
    rows = [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines]
    assert len(rows) == 7
    failures = ((), (0,), (1,), (0, 1))
    return [(mode, failed, cell) for mode, *cells in rows for failed, cell in zip(failures, cells, strict=True)]


@pytest.mark.parametrize(("mode", "failed", "cell"), output_table())
def test_each_row_of_the_output_table(mode, failed, cell):
    plc = dual(f"output={mode}")
    for index in failed:
        plc.rig.probes[index].fault = "open"
    plc.run(3)
    value, health = cell.rsplit(", ", 1)
    expected = {"T1": 25, "T2": 35, "mean": 30, "T1 - T2": -10, "the lower": 25, "the higher": 35, "none": 2147483.647}
    assert (plc.celsius, plc.health) == (near(expected[value], 0.03), int(health))


def test_a_difference_has_no_offset_in_other_units():
    assert dual("output=difference unit=F").celsius == near(-18, 0.06)


def test_each_sensor_has_its_own_settings():
    plc = start("ch2.wires=2 ch2.lead_ohms=2 ch2.trim_offset_k=1", "pico-dual")
    plc.rig.probes[1].lead_ohms = 1
    plc.next_sample()
    assert (plc.get(34, "f"), plc.get(66, "f")) == (near(25), near(26))


def test_a_second_sensor_can_be_switched_off():
    plc = dual("")
    plc.rig.probes[1].fault = "open"
    plc.set("ch2.sensor none")
    plc.run(20)
    assert (plc.health, plc.read(65), plc.rig.boots, plc.rig.chips[1].registers[0] & 0x80) == (0, [9], 1, 0)


@pytest.mark.parametrize("period_ms", [20, 200])
@pytest.mark.parametrize("fault", ["open", "short", "overvoltage"])
def test_backup_takes_over_without_one_failed_value_reaching_the_plc(fault, period_ms):
    plc = dual(f"output=backup period_ms={period_ms}")
    seen = []
    for step in range(200):
        plc.probe.fault = fault if 20 <= step < 110 else None
        value, health = plc.read(0, 2)
        assert health < 2
        seen += [value] * (seen[-1:] != [value])
    assert seen == [250, 350, 250]


def test_the_drift_alarm_has_a_limit_and_a_delay():
    plc = dual("output=average drift_k=5 drift_delay_s=10")
    plc.run(9)
    assert plc.health == 0
    plc.run(2)
    assert (plc.health, plc["diagnostics"]) == (1, DRIFT)
    at(plc, 33)
    assert plc.health == 0


def test_one_reply_never_mixes_two_samples():
    plc = dual("period_ms=20 output=difference baud=115200")
    plc.master.station.format = plc.rig.station.format
    plc.rig.step_us = 600
    for chip in plc.rig.chips:
        chip.noise_lsb = 6
    for _ in range(300):
        data = struct.pack(">70H", *plc.read(0, 70))
        (single, whole), (first,), (second,) = (
            struct.unpack_from(kind, data, 2 * address) for kind, address in ((">fi", 2), (">i", 36), (">i", 68))
        )
        assert whole == first - second and single == near(whole / 1000, 1e-5)


def test_a_wiring_fault_that_reads_just_outside_the_class_does_not_trip_the_latch_between_two_checks():
    plc = start(
        "period_ms=20 ch1.wires=2 ch1.lead_ohms=1.6 ch1.class=A ch1.class_min_c=25.1",
        before_boot=lambda plc: setattr(plc.probe, "lead_ohms", 0.8),
    )
    plc.probe.fault = "rtdin- low"  # it shorts out part of a lead, which is about 1 K
    plc.run(0.1)
    assert plc["diagnostics"] == BEYOND_CLASS
    plc.run(2)
    plc.probe.fault = None
    plc.run(2)
    assert plc.health == 0
