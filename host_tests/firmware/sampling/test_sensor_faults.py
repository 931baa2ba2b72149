"""Never show a wrong temperature as good."""

import random

import pytest

from support import HALF_CODE_K, A, R, start, write_request

OPEN, SHORT, WIRING, VOLTAGE, ABOVE, BELOW, CONVERTER = range(2, 9)
BRIDGED, DRDY_MISSING = 0x10, 0x400

# What each row of the datasheet's fault tables must give with 2, 3 and 4 wires.
EXPECTED = {
    "open": (OPEN, OPEN, OPEN),
    "short": (SHORT, SHORT, SHORT),
    "force+ broken": (None, WIRING, WIRING),
    "force- broken": (None, None, WIRING),
    "force+ high": (None, OPEN, OPEN),
    "force+ high, loose": (None, WIRING, WIRING),
    "force+ low": (None, WIRING, WIRING),
    "rtdin+ high": (OPEN, OPEN, OPEN),
    "rtdin+ low": (WIRING, WIRING, WIRING),
    "rtdin+ low, loose": (None, SHORT, SHORT),
    "rtdin- high": (WIRING, WIRING, SHORT),
    "rtdin- low": (WIRING, WIRING, WIRING),
    "rtdin- low, loose": (None, None, WIRING),
    "force- high": (None, None, WIRING),
    "force- low": (None, None, WIRING),
    "force- low, loose": (None, None, WIRING),
    "force- low, seen late": (None, None, WIRING),
    "overvoltage": (VOLTAGE, VOLTAGE, VOLTAGE),
}
ROWS = [(cause, wires, fault) for cause, row in EXPECTED.items() for wires, fault in enumerate(row, 2) if fault]


def unwire_drdy(plc):
    plc.chip.drdy_wired = False


def assert_failed(plc, fault):
    assert (plc.read(0, 6), plc.read(32, 2)) == ([32767, 4, 0x461C, 0x3C00, 0x7FFF, 0xFFFF], [32767, fault])


def assert_reads(plc, celsius, health=0):
    assert (plc.celsius, plc.health, plc.fault) == (pytest.approx(celsius, abs=HALF_CODE_K), health, 0)


@pytest.mark.parametrize("period_ms", [20, 1000])
@pytest.mark.parametrize(("cause", "wires", "fault"), ROWS)
def test_each_row_of_the_fault_tables_fails_in_time_and_clears_by_itself(cause, wires, fault, period_ms):
    plc = start(f"ch1.wires={wires} period_ms={period_ms}")
    limit_s = max(1, 3 * period_ms / 1000)
    plc.probe.fault = cause
    plc.run(limit_s)
    assert_failed(plc, fault)
    plc.probe.fault, plc.probe.celsius = None, 60
    plc.run(limit_s)
    assert_reads(plc, 60)


@pytest.mark.parametrize(
    "settings",
    [
        "period_ms=20",
        "period_ms=70",
        "period_ms=80",
        "period_ms=330",
        "period_ms=20 mains_hz=60",
        "period_ms=20 ch1.rref_ohms=10000",
        "period_ms=90 ch1.rref_ohms=10000",
    ],
)
def test_a_fault_whose_data_looks_valid_fails_within_a_second_from_any_phase(settings):
    plc = start(settings)
    image = plc.rig.firmware.measurement.snapshot.image
    for phase in range(40):
        plc.run(0.8 + 0.023 * phase)
        assert image[1] == 0
        plc.probe.fault = "rtdin- low"
        plc.run(1)
        assert image[1] == 4
        plc.probe.fault = None
        plc.rig.console("clear-latches")  # or so many dropouts would be a bad contact


def test_a_wire_that_fails_during_the_conversion_spoils_that_very_sample(plc):
    plc.next_sample()
    plc.run(0.96)
    plc.probe.fault = "force+ broken"
    plc.next_sample()
    assert_reads(plc, 25, health=1)


def test_a_wire_that_recovers_during_the_conversion_spoils_that_sample_too(plc):
    plc.next_sample()
    plc.probe.fault = "force+ broken"
    plc.chip.forced_codes = [20_000]
    plc.run(0.96)
    plc.probe.fault = None
    plc.next_sample()
    assert_reads(plc, 25, health=1)


def test_the_conversion_in_which_a_short_ends_is_not_shown(plc):
    plc.probe.fault = "short"
    plc.run(3)
    plc.probe.fault = None
    plc.chip.forced_codes = [5000]
    plc.next_sample()
    assert_reads(plc, 25)
    assert plc["minimum"] == pytest.approx(25, abs=HALF_CODE_K)


@pytest.mark.parametrize("miso", [0x00, 0xFF, None])
def test_an_absent_chip_is_one_converter_fault_and_recovers_unaided(miso):
    noise = random.Random(1)
    plc = start(
        before_boot=lambda plc: setattr(plc.chip, "miso", lambda *_: noise.randrange(256) if miso is None else miso)
    )
    for _ in range(50):
        assert_failed(plc, CONVERTER)
        plc.run(0.7)
    assert plc.read(41) == [0]  # FF on the bus is not six sensor faults
    plc.chip.miso = None
    plc.run(2)
    assert_reads(plc, 25)


def test_a_pt1000_on_a_pt100_board_is_overrange_with_a_hint_about_the_reference():
    plc = start(before_boot=lambda plc: setattr(plc.probe, "fixed_ohms", 1097))
    assert_failed(plc, ABOVE)
    assert plc["ch1.converter_errors"] == 0
    assert "Rref" in " ".join(plc.rig.console("read"))


@pytest.mark.parametrize("period_ms", [20, 1000])
@pytest.mark.parametrize("damage", ["read", "register", "threshold", "reset"])
def test_a_corrupted_or_reset_configuration_drops_the_sample_and_is_set_right(damage, period_ms):
    plc = start(f"period_ms={period_ms}")
    plc.next_sample()
    plc.run(0.96 if period_ms == 1000 else 0.001)
    if damage == "read":
        flips = [0x10]
        plc.chip.miso = lambda address, value: value ^ flips.pop() if address == 0 and flips else value
    elif damage == "reset":
        plc.chip.reset()
    else:
        plc.chip.registers[0 if damage == "register" else 3] ^= 0x10
    for _ in range(4):
        plc.next_sample()
        assert plc.rig.firmware.measurement.output.value_mc == 24_990
    assert_reads(plc, 25)
    assert plc["ch1.converter_errors"] == 1
    assert not plc.chip.registers[0] & 0x10


def test_a_result_word_corrupted_on_the_spi_wires_is_caught_by_reading_twice(plc):
    plc.next_sample()
    plc.run(0.96)
    flips = [0x20]
    plc.chip.miso = lambda address, value: value ^ flips.pop() if address == 1 and flips else value
    plc.next_sample()
    assert_reads(plc, 25, health=1)


def test_a_brief_overvoltage_is_counted_and_bridged(plc):
    plc.next_sample()
    plc.probe.fault = "overvoltage"
    plc.next_sample()
    plc.probe.fault = None
    assert_reads(plc, 25, health=1)
    assert (plc["diagnostics"], plc["ch1.bad_samples"]) == (BRIDGED, 1) and plc["age_ms"] >= 1000
    plc.next_sample()
    assert_reads(plc, 25)


@pytest.mark.parametrize("period_ms", [20, 1000])
def test_the_frozen_value_of_a_long_overvoltage_is_never_served_as_good(period_ms):
    plc = start(f"period_ms={period_ms}")
    plc.probe.fault, plc.probe.celsius = "overvoltage", 60
    plc.next_sample()
    for _ in range(100):
        assert plc.health
        plc.run(0.1)
    plc.probe.fault = None
    plc.run(2)
    assert_reads(plc, 60)


@pytest.mark.parametrize("period_ms", [20, 50, 1000])
@pytest.mark.parametrize("drdy", ["wired", "unwired", "undeclared"])
def test_a_frozen_converter_is_noticed_but_a_steady_value_is_not_mistaken_for_one(drdy, period_ms):
    def wire(plc):
        plc.chip.drdy_wired = drdy == "wired"
        if drdy == "undeclared":
            plc.rig.converters[0].drdy = None

    plc = start(f"period_ms={period_ms}", before_boot=wire)
    plc.run(20)
    health = 1 if drdy == "unwired" else 0
    assert_reads(plc, 25, health)
    assert (plc["diagnostics"], plc["ch1.bad_samples"]) == (DRDY_MISSING if health else 0, 0)
    plc.chip.frozen = True
    plc.run(max(1, 3 * period_ms / 1000))
    assert_failed(plc, CONVERTER)
    plc.chip.frozen = False
    plc.run(2)
    assert_reads(plc, 25, health)


@pytest.mark.parametrize("period_ms", [20, 1000])
@pytest.mark.parametrize("level", [0, 1])
def test_a_drdy_wire_that_fails_in_service_is_reported_and_costs_no_sample(level, period_ms):
    stuck = []
    plc = start(
        f"period_ms={period_ms}",
        before_boot=lambda plc: setattr(plc.rig.converters[0], "drdy", lambda: stuck[0] if stuck else plc.chip.drdy),
    )
    plc.run(2)
    stuck.append(level)
    plc.probe.celsius = 60
    plc.run(2)
    assert_reads(plc, 60, health=1)
    assert (plc["diagnostics"], plc["ch1.bad_samples"]) == (DRDY_MISSING, 0)
    stuck.clear()
    plc.run(2)
    assert_reads(plc, 60)


@pytest.mark.parametrize(("assumed", "fitted", "shown"), [(400, 430, 9.39), (430, 400, 51.0)])
def test_a_wrong_reference_cannot_be_seen_but_a_known_resistor_corrects_it(assumed, fitted, shown):
    plc = start(f"ch1.rref_ohms={assumed}")
    plc.chip.rref_ohms, plc.probe.celsius = fitted, 29.4
    plc.run(1)
    assert plc.celsius == pytest.approx(shown, abs=0.1) and plc.health == 0
    plc.probe.fixed_ohms = 200
    plc.run(9)
    assert plc.command(21, 1, 200_000) == 0
    assert float(plc.setting("ch1.rref_ohms")) == pytest.approx(fitted, abs=0.015)
    plc.probe.set_celsius(29.4)
    plc.run(1)
    assert plc.celsius == pytest.approx(29.4, abs=0.03)


def test_data_shifted_by_the_wrong_spi_mode_is_caught_by_the_read_back(plc):
    plc.chip.spi_mode = 0
    plc.run(3)
    assert_failed(plc, CONVERTER)
    plc.chip.misuse.clear()


@pytest.mark.parametrize("fault", [None, "open", "short", "overvoltage", "frozen"])
def test_the_bias_is_on_at_most_8_percent_of_the_time_even_on_errors(plc, fault):
    plc.chip.frozen = fault == "frozen"
    plc.probe.fault = None if plc.chip.frozen else fault
    plc.run(3)
    before_us = plc.chip.bias_on_us
    plc.run(60)
    assert 0.066 < (plc.chip.bias_on_us - before_us) / 60e6 <= 0.08


@pytest.mark.parametrize(("period_ms", "low", "high"), [(1000, 0.03, 0.1), (20, 0.7, 0.8)])
def test_pulsing_the_bias_keeps_self_heating_small(period_ms, low, high):
    plc = start(f"period_ms={period_ms}")
    plc.probe.self_heating_k_per_mw = 0.5
    plc.run(40)
    assert low < plc.celsius - 25 < high


@pytest.mark.parametrize("r0", [100, 1000, 100.3])
def test_temperatures_below_zero_are_right_with_no_step_at_zero(r0):
    plc = start(f"ch1.sensor=pt{r0} ch1.rref_ohms={4300 if r0 == 1000 else 430}")
    for celsius, ratio in {-200: 0.1852008, -100: 0.6025584, -40: 0.8427065, -0.01: 0.9999609, 0.01: 1.0000391}.items():
        code = round(32768 * r0 * ratio / plc.chip.rref_ohms)
        plc.chip.rref_ohms = 32768 * r0 * ratio / code  # so that the resistance is exactly one code
        plc.set(f"ch1.rref_ohms {plc.chip.rref_ohms:.4f}")
        plc.probe.fixed_ohms = r0 * ratio
        plc.run(3)
        assert plc.celsius == pytest.approx(celsius, abs=0.0011)


def test_three_wires_cancel_equal_leads_and_an_open_force_path_is_a_wiring_fault():
    plc = start("ch1.wires=3")
    plc.probe.lead_ohms = 5
    plc.run(1)
    assert_reads(plc, 25)
    plc.probe.fault = "force+ broken"
    plc.run(3)
    assert_failed(plc, WIRING)


@pytest.mark.parametrize(("setting", "jumpers", "shown"), [(3, 4, 349), (4, 3, 38)])
def test_jumpers_that_disagree_with_the_setting_give_the_plausible_values_the_manual_warns_of(setting, jumpers, shown):
    plc = start(f"ch1.wires={setting}")
    plc.probe.wires, plc.probe.lead_ohms = jumpers, 5
    plc.run(1)
    assert plc.celsius == pytest.approx(shown, abs=1) and plc.health == 0


def test_a_grounded_lead_is_found_by_the_manual_cycle_when_the_filter_is_slow():
    plc = start("ch1.sensor=pt100 ch1.rref_ohms=4300")
    assert plc.fault == 0
    plc.probe.fault = "rtdin- low"
    plc.run(3)
    assert_failed(plc, WIRING)
    assert plc["ch1.chip_status"] == 0x18


def test_the_range_ends_at_the_right_codes_and_shows_in_the_threshold_bits(plc):
    plc.run(2)
    # -205 C is 16.3548 ohm and 855 C is 391.9429 ohm: codes 1246.3 and 29867.9.
    low, high = 1246, 29868
    for code, fault, status in [
        (low - 1, BELOW, 0x40),
        (low, BELOW, 0x40),
        (low + 1, 0, 0),
        (high - 1, 0, 0),
        (high, ABOVE, 0x80),
        (high + 1, ABOVE, 0x80),
        (38, SHORT, 0x40),
    ]:
        plc.probe.fixed_ohms = code * 430 / 32768
        plc.run(3)
        assert (plc.fault, plc.read(40, 2), plc.health) == (fault, [code, status], 4 if fault else 2)


@pytest.mark.parametrize("left", [b"\x80\x88", b"\x80\xc0", b"\x83\x12\x34\xff\xff"])
def test_the_chip_is_set_right_from_any_state_at_start_up(left):
    def leave(plc):
        plc.chip.transfer(left)
        plc.chip.misuse.clear()
        plc.run(0.12)
        assert plc.rig.console("modbus 0400080002") == ["reply 04040000ffff", "ok"]  # no sample yet

    plc = start(before_boot=leave)
    assert_reads(plc, 25)
    assert plc["ch1.bad_samples"] == 0


@pytest.mark.parametrize("mains_hz", [50, 60])
@pytest.mark.parametrize("level", [0, 1])
def test_a_stuck_sdo_does_not_change_the_notch_of_a_running_chip(level, mains_hz):
    plc = start(f"period_ms=20 mains_hz={mains_hz}")
    plc.chip.holds_sdo = level
    plc.run(1)
    assert_failed(plc, CONVERTER)
    plc.chip.holds_sdo = None
    plc.run(1)
    plc.chip.holds_sdo = level
    plc.rig.reset()  # which leaves the chip converting
    plc.run(1)
    assert not plc.chip.misuse


def test_a_converter_left_half_way_through_a_fault_cycle_in_service_is_set_right(plc):
    plc.chip.transfer(b"\x80\x89")
    for _ in range(3):
        plc.next_sample()
        assert plc.celsius == 24.99
    assert plc.health == 0


def test_reply_time_does_not_depend_on_the_phase_of_a_conversion(plc):
    plc.next_sample()
    plc.run(0.9)
    for _ in range(20):
        assert plc.ask(R) == A
        assert 2005 <= plc.master.latency_us < 2300


def test_the_spike_filter_holds_back_a_jump_that_lasts_one_sample_and_follows_a_real_step():
    plc = start("ch1.spike_k=2")
    plc.probe.celsius = 400
    plc.next_sample()
    assert_reads(plc, 25, health=1)
    plc.probe.celsius = 25
    plc.next_sample()
    assert_reads(plc, 25)
    plc.probe.celsius = 90
    plc.next_sample(2)
    assert_reads(plc, 90)
    assert (plc["ch1.spikes"], plc["ch1.bad_samples"]) == (2, 0)


@pytest.mark.parametrize("setup", [None, unwire_drdy])
@pytest.mark.parametrize("mains_hz", [50, 60])
def test_a_conversion_that_takes_its_longest_gives_the_new_value_never_the_old(mains_hz, setup):
    plc = start(f"mains_hz={mains_hz}", before_boot=setup)
    assert plc.chip.registers[0] & 1 == (mains_hz == 50)
    for celsius in (80, -30, 400):
        plc.probe.celsius = celsius
        plc.next_sample()
        assert plc.celsius == pytest.approx(celsius, abs=HALF_CODE_K)


def test_a_value_that_is_overdue_loses_health_0():
    plc = start("period_ms=100")
    plc.rig.firmware.measurement.step = lambda now_us: None
    plc.run(0.5)
    assert (plc.health, plc["diagnostics"]) == (1, BRIDGED)


def test_a_master_that_keeps_restarting_the_converter_gets_a_failure_not_an_old_value():
    plc = start("period_ms=100")
    for scan in range(70):
        plc.ask(write_request(243, [100 + scan % 2]), 20_000)
    assert_failed(plc, 1)
    plc.run(0.3)
    assert_reads(plc, 25)


def test_shortening_the_period_causes_no_failure():
    plc = start("period_ms=60000")
    for _ in range(8):
        plc.set("period_ms 60000")
        plc.run(20.03)
        plc.set("period_ms 100")
        assert all(plc.health < 4 for _ in range(20))


def test_the_age_saturates_and_stays_so_after_the_ticks_have_wrapped(plc):
    plc.probe.fault = "open"
    plc.run(70)
    snapshot = plc.rig.firmware.measurement.snapshot
    for day in range(13):
        snapshot.refresh((plc.rig.ticks_ms() + day * 86_400_000) % 2**30)
        assert snapshot.image[9] == 65535


def test_a_long_period_does_not_stretch_a_doubt():
    plc = start("period_ms=60000")
    plc.probe.fault = "open"
    plc.next_sample()
    plc.run(1.2)
    assert_failed(plc, OPEN)


def test_the_history_explains_a_dropout_on_both_ports(plc):
    plc.run(100.2)
    for cause in ("open", "short"):
        plc.probe.fault = cause
        plc.next_sample(3)
        plc.probe.fault = None
        plc.next_sample(5)
    assert plc.read(400, 6) == [0, pytest.approx(108.5, abs=0.5), 1, SHORT, 0x40, 38]
    assert plc.read(408, 6) == [0, pytest.approx(100.5, abs=0.5), 1, OPEN, 0xA8, 32767]
    assert plc.read(416, 6) == [0] * 6
    assert f"history: at {plc.read(409)[0]} s ch1 open, chip status A8, code 32767" in plc.rig.console("status")


@pytest.mark.parametrize("setup", [None, unwire_drdy])
def test_continuous_conversion_loses_no_result(setup):
    plc = start("", "pico-dual", setup)
    plc.set("period_ms 20")
    plc.rig.chips[0].continuous_us, plc.rig.chips[1].continuous_us = 19_900, 21_000
    samples = plc["sample"]
    plc.run(10)
    assert [chip.unread_conversions for chip in plc.rig.chips] == [0, 0]
    assert 430 <= plc["sample"] - samples <= 520


@pytest.mark.parametrize("wires", [2, 3, 4])
def test_an_element_that_opens_during_a_run_is_never_taken_for_a_run_away(wires):
    for onset_ms in range(0, 20, 2):
        plc = start(f"period_ms=20 ch1.wires={wires} ch1.alarm.high_c=100 on_fault=low")
        plc.run(onset_ms / 1000)
        plc.probe.fault = "open"
        seen = set()
        for _ in range(60):
            plc.run(0.01)
            seen.add((plc.fault, plc.read(565, 1)[0]))
        assert seen == {(0, 0), (OPEN, 0)}
