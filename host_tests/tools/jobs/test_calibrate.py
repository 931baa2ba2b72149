"""`rtdtx calibrate`, by someone who makes the usual slips."""

import signal

import pytest

from desk import Desk
from rtdtx_tools.sim.presets import settings

QUICK = ("--settle", "0")
TRIMMED = "ch1.trim_point_c=0.3 ch1.trim_offset_k=-0.3 ch1.trim_slope=-0.005"


def at(text, *controls, **options):
    desk = Desk(text, **options)
    for control in controls:
        desk.control(control)
    desk.clock.sleep(3)
    return desk


def shows(desk, celsius):
    desk.control(f"temp {celsius}")
    desk.clock.sleep(3)
    return desk.plc.celsius


@pytest.mark.parametrize(
    ("text", "controls", "command", "slip"),
    [
        ("", "temp -8", "trim --at 8", "sign wrong"),
        ("unit=F", "temp -20", "trim --at -4", "write -4F"),
        ("", "temp -25", "trim --at -25F", "reads -25.0 C, not F"),
        ("", "temp 1.5", "trim --at 15", "decimal point"),
        ("", "temp 25", "trim --at 28", "immersion"),
        ("ch1.wires=2", "leads 0.86", "trim --at 25", "calibrate leads"),
        ("", "ch2 temp 37", "trim --at 37", "--channel 2"),
        ("ch1.trim_offset_k=16", "temp 8", "trim --at 8", "the old trim"),
        ("ch1.trim_offset_k=16", "temp -8", "trim --at 8.1", "sign wrong"),
        ("", "temp 4", "reference --ohms 100", "probe still connected, at 4.0 C"),
        ("ch1.wires=2", "leads 0.86, ohms 100", "reference --ohms 100", "count twice"),
        ("ch1.wires=2 ch1.lead_ohms=1.7", "ohms 100", "reference --ohms 100", "far end"),
        (TRIMMED, "ohms 200.1", "reference --ohms 200", "old trim"),
        (f"ch1.wires=2 {TRIMMED}", "temp 25", "leads --length 25 --cross-section 0.5", "old trim"),
        ("ch1.wires=2", "temp -20", "leads --ohms 0", "probe still connected, at -20.0 C"),
        ("ch1.wires=2", "temp 25", "leads --ohms 100", "probe still connected"),
        ("ch1.wires=3", "temp 4", "leads --ohms 100", "probe still connected"),
        ("ch1.wires=2", "temp 25", "leads --length 25 --cross-section 24", "AWG"),
        ("ch1.wires=2", "temp 25", "leads --length 2500 --cross-section 1", "in metres"),
        ("ch1.wires=2 ch1.sensor=pt ch1.r0_ohms=101.7", "25", "leads --length 25 --cross-section 0.5", "twice"),
    ],
)
def test_a_slip_is_named_and_enter_declines_it(text, controls, command, slip):
    desk = at(text, *controls.split(", "), board_name="pico-dual")
    result = desk.run("calibrate", *command.split(), *QUICK, typed="\n\n")
    assert result.status == 1 and slip in result.err and "nothing was changed" in result.err, result
    assert "will move, K" in result.out and not desk.rig.flash_log


@pytest.mark.parametrize(
    ("options", "typed", "is_saved"),
    [((), "\nyes\n", True), (("-y",), "", True), ((), "\ny\n", False), ((), "\n", False)],
)
def test_a_doubtful_change_takes_a_typed_yes_or_the_option(options, typed, is_saved):
    desk = at("", "temp -8")
    result = desk.run("calibrate", "trim", "--at", "8", *QUICK, *options, typed=typed)
    assert "warning: this moves sensor 1 by +16.0" in result.err and result.status == (not is_saved)
    assert desk.values["ch1.trim_offset_k"] == pytest.approx(16_000 * is_saved, abs=20)


@pytest.mark.parametrize(
    ("text", "control", "command", "cause"),
    [
        ("", "temp -15", "trim --at 15", "sign wrong"),
        ("", "temp 100", "trim --at 212", "write 212F"),
        ("", "temp 0", "trim --at 273.15", "write 273.15K"),
        ("", "temp 25", "trim --at 25 --at 80", "only 0.0 K from the first point"),
        ("", "temp 25", "trim --at 25 --channel 2", "not fitted"),
        ("", "jumper write-protect on", "trim --at 25", "write-protect"),
        ("", "temp 25", "reference --ohms 100", "probe still connected, at 25.0 C"),
        ("", "temp 25", "reference --ohms 10", "a tenth"),
        ("ch1.wires=2", "temp 25", "leads --ohms 0", "probe still connected"),
        ("ch1.wires=2", "ohms 0", "leads --ohms 100", "leads can only add"),
        ("ch1.wires=2", "temp 25", "leads --ohms -1", "from 0"),
        ("ch1.wires=3", "ohms 0", "leads --ohms 0", "use a resistor"),
    ],
)
def test_what_cannot_be_right_is_refused_even_with_yes(text, control, command, cause):
    desk = at(text, control)
    assert cause in desk.run("calibrate", *command.split(), *QUICK, "-y").error
    assert not desk.rig.flash_log


def test_leads_after_a_reference_that_took_them_in_are_flagged_and_the_advice_mends_it():
    desk = at("ch1.wires=2", "leads 0.86", "ohms 100")
    leads = ("calibrate", "leads", "--length", "25", "--cross-section", "0.5")
    reference = ("calibrate", "reference", "--ohms", "100", *QUICK, "-y")
    assert desk.run(*reference).ok
    assert "counted twice" in desk.run(*leads, typed="\n").err and desk.values["ch1.lead_ohms"] == 0
    assert desk.run(*leads, "-y").ok and "earlier correction" in desk.run(*reference).err
    assert shows(desk, 100) == pytest.approx(100, abs=0.05)


@pytest.mark.parametrize("via", ["usb", "rs485"])
def test_the_right_order_raises_no_doubt_and_ends_right(via):
    desk = at("ch1.wires=2 ch1.class=B", "leads 0.86", "ohms 0", via=via)
    desk.chip.rref_ohms = 429.6
    results = [desk.run("calibrate", "leads", "--ohms", "0", typed="\n")]
    results.append(desk.run("calibrate", "reference", "--ohms", "300", steps=[("ohms 300", "")]))
    assert shows(desk, 400) == pytest.approx(400, abs=0.05)
    steps = [("temp 0.2", ""), ("temp 100.5", "")]
    results.append(desk.run("calibrate", "trim", "--at", "0", "--at", "100", steps=steps))
    assert [(each.status, each.err.strip()) for each in results] == [(0, "")] * 3
    assert shows(desk, 50.35) == pytest.approx(50, abs=0.04)


@pytest.mark.parametrize("time_constant_s", [30, 60])
def test_a_trim_waits_for_a_probe_that_is_still_warming(time_constant_s):
    desk = Desk()
    desk.plunge(60, time_constant_s)
    assert desk.run("calibrate", "trim", "--at", "60", "-y").ok
    assert abs(desk.values["ch1.trim_offset_k"]) <= 50


@pytest.mark.parametrize("ending", [("temp 100", KeyboardInterrupt), ("break", "")])
def test_a_run_that_ends_at_the_second_point_leaves_the_old_trim_whole(ending):
    desk = at(TRIMMED, "temp 0.1")
    result = desk.run("calibrate", "trim", "--at", "0", "--at", "100", *QUICK, steps=[(None, ""), ending])
    assert result.status and "Before: 100.0" in result.out
    assert settings(TRIMMED).items() <= desk.values.items() and not desk.rig.flash_log


def test_ctrl_c_while_it_is_written_leaves_a_whole_change_that_can_be_undone():
    desk = at("", via="rs485")
    desk.on_request = lambda request: request[0] == 16 and signal.raise_signal(signal.SIGINT)
    assert desk.run("config", "set", "unit=F", "ch1.trim_offset_k=0.1", "ch1.class=A").status
    desk.on_request = lambda request: None
    assert (desk.values["unit"], desk.values["ch1.trim_offset_k"]) == (1, 100)
    assert desk.run("config", "undo", "-y").ok and (desk.values["unit"], desk.values["ch1.trim_offset_k"]) == (0, 0)


def test_typos_and_a_second_point_in_the_first_bath_cost_only_another_question():
    desk = at("", "temp 0.3")
    steps = [
        (None, ""),
        (None, "o"),
        (None, "32"),
        (None, "0"),
        (None, ""),
        ("temp 100.8", ""),
        (None, ""),
        (None, "100"),
    ]
    result = desk.run("calibrate", "trim", "--points", "2", *QUICK, steps=steps)
    assert result.ok and result.err.count("error: ") == 4 and "write 32F" in result.err and "10 K apart" in result.err
    assert shows(desk, 100.8) == pytest.approx(100, abs=0.001)


def test_an_old_trim_can_go_with_the_change_that_spoils_it():
    desk = at(TRIMMED, "ohms 200")
    desk.chip.rref_ohms = 430.4
    assert desk.run("calibrate", "reference", "--ohms", "200", *QUICK, typed="\nuntrim\n").ok
    assert shows(desk, 100) == pytest.approx(100, abs=0.03)
    assert (
        desk.run("config", "undo", "-y").ok and settings(f"{TRIMMED} ch1.rref_ohms=430").items() <= desk.values.items()
    )


def test_leads_that_are_measured_warm_are_stored_as_at_20_c():
    desk = at("ch1.wires=2 ch1.cable_c=70", "leads 3", "ohms 0")
    assert desk.run("calibrate", "leads", "--ohms", "0", *QUICK, "-y").ok
    assert desk.values["ch1.lead_ohms"] / 1e4 == pytest.approx(6 / (1 + 0.00393 * 50), abs=0.02)
