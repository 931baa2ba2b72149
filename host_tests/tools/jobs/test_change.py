"""Proposing a change, and committing it."""

from contextlib import nullcontext

import pytest

from desk import Desk
from rtdtx_tools.errors import UserError
from rtdtx_tools.files.journal import Journal
from rtdtx_tools.jobs.change import Unconfirmed, commit, propose
from rtdtx_tools.sim.presets import settings


@pytest.mark.parametrize(
    "text",
    [
        "ch1.rref_ohms=428",
        "ch1.sensor=custom ch1.r0_ohms=100.31 ch1.a=3.92e-3",
        "ch1.trim_point_c=50 ch1.trim_offset_k=-2 ch1.trim_slope=0.01",
        "ch1.lead_ohms=1.72",
    ],
)
def test_the_effect_shown_is_what_the_transmitter_then_does(text):
    desk = Desk("ch1.wires=2 ch1.trim_offset_k=0.4")
    desk.control("temp 99.6")
    desk.clock.sleep(3)
    before = desk.plc.celsius
    proposal = propose(desk.device, settings(text), "test")
    (shift,) = [each for each in proposal.effects[0].shifts if each.before_c == 100]
    assert not desk.rig.flash_log
    assert commit(desk.device, proposal, confirmed=True).changed
    assert desk.device.reading().temperature - before == pytest.approx(shift.shift_k, abs=0.003)


@pytest.mark.parametrize(
    ("text", "slip"),
    [
        ("ch1.sensor=custom ch1.r0_ohms=100.31", ""),
        ("ch1.sensor=custom ch1.r0_ohms=101.72", "without the leads"),
        ("ch1.sensor=custom ch1.b=-0.775e-7", "signs and units"),
        ("ch1.sensor=custom ch1.r0_ohms=1000.3", "another type of probe"),
        ("ch1.trim_offset_k=16", "sign and unit"),
    ],
)
def test_a_change_that_class_and_converter_cannot_explain_needs_a_yes(text, slip):
    desk = Desk()
    proposal = propose(desk.device, settings(text), "test")
    assert [slip in doubt for doubt in proposal.doubts] == ([True] if slip else [])
    if slip:
        with pytest.raises(Unconfirmed):
            commit(desk.device, proposal)
        assert not desk.rig.flash_log and not Journal(desk.device.serial).numbers()


def test_nothing_is_committed_over_what_someone_else_changed_meanwhile():
    desk = Desk()
    proposal = propose(desk.device, settings("ch1.trim_offset_k=0.2"), "test")
    desk.plc.set("ch1.rref_ohms 430.2")
    with pytest.raises(UserError, match="rref_ohms was changed meanwhile"):
        commit(desk.device, proposal)
    assert desk.values["ch1.trim_offset_k"] == 0


def test_nothing_is_written_to_a_transmitter_that_has_taken_the_place_of_the_one_that_was_shown():
    desk, other = Desk(), Desk(serial=2)
    proposal = propose(desk.device, settings("ch1.trim_offset_k=0.5"), "trim")
    desk.rig = other.rig
    with pytest.raises(UserError, match="no longer the transmitter"):
        commit(desk.device, proposal, True)
    assert not other.rig.flash_log


def test_a_setting_that_reads_back_differently_is_an_error():
    desk = Desk(via="rs485")
    desk.on_request = lambda request: desk.plc.write(240, 0)
    assert "unit reads back differently" in desk.run("config", "set", "unit", "F").error


@pytest.mark.parametrize(
    ("theirs", "is_refused"), [("alarm.high_c 70", True), ("alarm.high_c 80", False), ("unit F", False)]
)
def test_a_setting_is_not_overwritten_unseen(theirs, is_refused):
    desk = Desk()
    proposal = propose(desk.device, settings("alarm.high_c=80"), "test")
    desk.plc.set(theirs)
    with pytest.raises(UserError, match="alarm.high_c was changed meanwhile") if is_refused else nullcontext():
        commit(desk.device, proposal)
    assert desk.values["alarm.high_c"] == (70_000 if is_refused else 80_000)


@pytest.mark.parametrize("sensor", ["pt100", "pt1000", "ni120", "ni1000"])
def test_a_range_that_the_reference_cuts_short_is_foreseen_as_the_transmitter_then_finds_it(sensor):
    desk = Desk("ch1.rref_ohms=1000" if sensor == "ni1000" else "")
    proposal = propose(desk.device, settings(f"ch1.sensor={sensor}"), "test")
    foreseen = [float(each.partition(";")[0].split()[-2]) for each in proposal.warnings()]
    commit(desk.device, proposal, confirmed=True)
    span = desk.device.shortened_range(1)
    assert foreseen == ([pytest.approx(span[1], abs=0.6)] if span else [])
    assert bool(span) == sensor.endswith("1000")


@pytest.mark.parametrize(("then", "now", "is_told"), [(4, 3, True), (3, 2, True), (4, 2, False), (3, 3, False)])
def test_a_change_of_wires_that_needs_other_jumpers_says_so(then, now, is_told):
    proposal = propose(Desk(f"ch1.wires={then}").device, settings(f"ch1.wires={now}"), "test")
    assert any("solder jumpers" in each for each in proposal.notes) == is_told
