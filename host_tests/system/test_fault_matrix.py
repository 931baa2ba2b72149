"""No single fault shows a wrong temperature as good, and no sound probe shows a fault."""

import itertools
import random

import pytest

import chatter_matrix
import fault_coverage
import fault_matrix
import healthy_probe
from chatter_matrix import ChatterCell
from fault_matrix import LASTING, Cell
from healthy_probe import Plant
from measuring_rig import BOARDS
from rtdtx.sampling import judge, max31865, reliability
from rtdtx_tools.sim import faults
from rtdtx_tools.sim.chatter import Chatter
from support import sized

DAY_S = 86_400


def complaints(results):
    return [f"{text}: {cell}" for cell, outcome in results if (text := fault_matrix.complaint(cell, outcome))]


@pytest.mark.soak
@pytest.mark.parametrize("wires", [2, 3, 4])
@pytest.mark.parametrize("period_ms", fault_matrix.PERIODS_MS)
def test_every_single_fault(wires, period_ms):
    chance = random.Random(wires * period_ms)
    for fault in faults.single_faults(wires):
        groups = [
            each
            for each in fault_matrix.groups()
            if (each.wires, each.fault, each.period_ms) == (wires, fault, period_ms)
        ]
        for group in sized([chance.choice(groups)], groups):
            cells = list(fault_matrix.cells(group))
            cells = sized(chance.sample(cells, 2), cells)
            assert not complaints((cell, fault_matrix.run(cell)) for cell in cells)


@pytest.mark.soak
@pytest.mark.parametrize("wires", [2, 3, 4])
def test_other_settings_and_one_fault_after_another(wires):
    groups = [each for each in fault_matrix.groups() if each.wires == wires]
    for group in sized(random.Random(wires).sample(groups, 8), groups):
        assert not complaints(fault_matrix.run_varied(group))


@pytest.mark.soak
@pytest.mark.parametrize("part", range(6))
def test_every_fault_as_chatter(part):
    cells = chatter_matrix.cells()[part::6]
    results = map(chatter_matrix.run_one, sized(random.Random(part).sample(cells, 4), cells))
    assert not [f"{text}: {cell}" for cell, outcome in results if (text := chatter_matrix.complaint(outcome))]


@pytest.mark.parametrize(
    "cell",
    [
        Cell(3, "open", "pt1000", 100, -100, 60, 1000, 50, 5, "+-", -1.0),
        Cell(4, "rtdin- broken at the board", "pt1000, 100 nF", 10_000, 600, 60, 1000, 50, -2, "+", -1.0),
    ],
)
def test_one_lasting_fault_on_a_long_cable_is_no_bad_contact(cell):
    assert fault_matrix.run(cell).recovered_s < 1 + cell.period_ms / 10_000


def test_two_glitches_within_a_third_of_a_second_are_forgiven_after_a_quiet_spell():
    earlier = ("rtdin+ low, attached", 0.121994, 0.171994)
    cell = Cell(4, "force+ low, loose", "pt1000", 20, 600, 60, 3, 0.25, -5, "", 0.471994, 0.028119, earlier=earlier)
    assert 60 < fault_matrix.run(cell).recovered_s < 150


def test_the_chatter_that_shows_no_sign_is_real_and_in_the_manual():
    cell = ChatterCell(Cell(4, "short", "pt100", 1000, 25, 60, 3, 0.25, 2, "+-", 0), Chatter(200, 0.05))
    outcome = chatter_matrix.run(cell)
    assert outcome.error_k > 10 and outcome.signs == 0
    assert f"### {chatter_matrix.blind_spot(outcome)}\n" in fault_coverage.PAGE.read_text()


@pytest.mark.parametrize(
    ("cell", "chatter"),
    [
        # It keeps step with the conversions of one sample.
        (Cell(3, "force+ broken at the board", "pt100", 1000, 25, 50, 1000, 50, -14, "+", 0), Chatter(28.04, 0.0036)),
        # It passes for one lasting fault.
        (Cell(3, "rtdin- low, loose", "pt100", 1000, 600, 50, 1000, 50, 14, "+", 0), Chatter(30, 0.0892, True, 5)),
        (Cell(2, "rtdin- high, loose", "pt100", 10_000, 600, 50, 1000, 50, -2, "", 0), Chatter(52.81, 0.0363, True, 6)),
        # Its scatter is only just above the chip's own noise.
        (Cell(3, "rtdin- high, loose", "pt1000", 20, 600, 60, 1000, 50, 2, "+-", 0), Chatter(200, 0.0041, False, 9)),
    ],
)
def test_hard_chatter(cell, chatter):
    outcome = chatter_matrix.run(ChatterCell(cell, chatter))
    assert outcome.error_k < 2 and not chatter_matrix.complaint(outcome)


def test_the_matrix_catches_a_judge_that_forgets_each_bad_sample(monkeypatch):
    monkeypatch.setattr(reliability.Reliability, "pay_off", lambda self, elapsed_ms: self.forget() or 0)
    cell = ChatterCell(Cell(4, "short", "pt100", 1000, 100, 50, 3, 0.25, 2, "+-", 1.5), Chatter(50, 0.1))
    assert "K wrong" in chatter_matrix.complaint(chatter_matrix.run(cell))


# Each of these once showed a wrong value as good, or stayed failed after its mend.
@pytest.mark.parametrize(
    "cell",
    [
        Cell(4, "rtdin+ broken", "pt100", 1000, 61.3, 50, 3, 0.25, 2, "+", 1.5),
        Cell(4, "short", "pt1000", 1000, 25, 50, 3, 0.25, -2, "", 0.055956, 0.035537),
        Cell(4, "rtdin+ touches rtdin-", "pt1000", 10_000, -100, 50, 1000, 50, 5, "+", 0.137652, 0.037997),
        Cell(4, "rtdin- broken", "pt100", 10_000, -100, 60, 3, 0.25, -2, "", 19),
        Cell(4, "rtdin- broken at the board", "pt100", 10_000, -100, 60, 1000, 50, -2, "", 19, LASTING, 20),
        Cell(4, "rtdin- broken at the board", "pt1000, 100 nF", 1000, -100, 50, 1000, 50, -2, "+", -1),
        Cell(4, "rtdin+ touches force-", "pt1000", 10_000, 600, 50, 3, 0.25, -2, "", 0.140477, 0.004796),
        Cell(2, "short", "pt100", 1000, 600, 50, 3, 0.25, -5, "", 61.136798, 0.010054),
        Cell(4, "force+ touches force-", "pt100", 100, -100, 50, 3, 0.25, -5, "+-", 0.671072, 0.035083),
        Cell(4, "rtdin- broken", "pt1000", 100, -100, 50, 3, 0.25, -5, "+", 0.59, LASTING, -20),
        Cell(4, "rtdin- broken", "pt100", 100, -100, 60, 3, 0.25, -14, "", 0.585, LASTING, 20),
        Cell(4, "rtdin- broken", "pt1000", 100, -100, 60, 3, 0.25, -14, "+", 0.566498, LASTING, -20),
        Cell(4, "rtdin- broken at the board", "pt100", 10_000, -100, 60, 1000, 50, -14, "+", 10.076636, 9.990586),
        Cell(4, "rtdin+ broken", "pt100", 10_000, 600, 60, 3, 0.25, 2, "", 17.366515),
        Cell(4, "rtdin- broken at the board", "pt100", 1000, 25, 50, 1000, 50, -5, "+", 1.931554, LASTING, -20),
        Cell(4, "rtdin- broken", "pt1000, 100 nF", 1000, -100, 50, 3, 0.25, -5, "", 1.320265),
        Cell(4, "rtdin- broken at the board", "pt1000", 10_000, -100, 50, 3, 0.25, -14, "", 16.487696),
        Cell(2, "rtdin+ touches rtdin-", "pt100", 100, 25, 60, 1000, 50, -2, "+", 0.233074, 0.008978),
        Cell(3, "rtdin+ broken at the board", "pt100", 20, -100, 60, 1000, 50, -2, "+", 1.232673, 0.437374),
        Cell(4, "force- high, loose", "pt1000", 20, 25, 50, 1000, 50, 14, "", -1, LASTING, 20),
    ],
    ids=str,
)
def test_hard_cells(cell):
    outcome = fault_matrix.run(cell)
    assert not complaints([(cell, outcome)]) and outcome.error_k < 2
    assert outcome.recovered_s is not None or (cell.fault.startswith("rtdin- broken") and cell.celsius < -40)


def test_a_sense_lead_that_is_loose_for_a_moment_cannot_make_two_conversions_agree():
    # It climbs through the second, and is mended at whichever moment gives the third the same mean.
    for lasts_ms in range(300, 400):
        cell = Cell(4, "rtdin+ broken", "pt100", 1000, -100, 50, 3, 0.25, 2, "+", 1.02, lasts_ms / 2000)
        assert fault_matrix.run(cell).error_k < 2


def test_the_matrix_catches_a_judge_that_believes_every_conversion(monkeypatch):
    weigh = judge.Judge.weigh

    def believe(self, chip, now_ms):
        while (request := weigh(self, chip, now_ms)) == max31865.AGAIN:
            pass  # the one conversion is its own witness
        return request

    monkeypatch.setattr(judge.Judge, "weigh", believe)
    cell = Cell(4, "short", "pt100", 1000, 25, 50, 3, 0.25, 2, "", 1.02, 0.01)
    assert "K wrong" in fault_matrix.complaint(cell, fault_matrix.run(cell))


@pytest.mark.parametrize(
    ("cell", "heading"),
    [
        (Cell(4, "rtdin+ broken", "pt100", 1000, 25, 50, 3, 0.25, 2, "", 1.03), fault_matrix.FLOATING),
        (Cell(4, "force+ touches rtdin+", "pt100", 1000, 25, 50, 1000, 50, 2, "+-", 1.5), fault_matrix.TOUCHING),
    ],
    ids=["floating", "touching"],
)
def test_each_blind_spot_is_real_and_in_the_manual(cell, heading):
    outcome = fault_matrix.run(cell)
    assert outcome.error_k > 10 and fault_matrix.blind_spot(cell, outcome) == heading
    assert f"### {heading}\n" in fault_coverage.PAGE.read_text()
    assert "Of 1 cells, 1 showed" in fault_coverage.summary([(cell, outcome)])


# For each period: how long each of the six plants runs in the soak and otherwise, and the rest between events.
RUNS_S = {20: (900, 6, 1), 100: (1800, 10, 1), 1000: (2 * DAY_S, 60, 5), 10_000: (3 * DAY_S, 150, 20)}


@pytest.mark.soak
@pytest.mark.parametrize(("wires", "board", "period_ms"), list(itertools.product((2, 3, 4), list(BOARDS)[:2], RUNS_S)))
def test_30_days_of_a_sound_probe_on_1000_m_of_cable(wires, board, period_ms):
    full_s, quick_s, rest_s = RUNS_S[period_ms]
    for mains_hz in (50, 60):
        plant = Plant(wires, board, period_ms, mains_hz)
        found, events = healthy_probe.complaints(plant, sized(quick_s, full_s / 2), sized(rest_s, 30 * rest_s) / 2)
        assert not found[:5] and events
        print(f"{plant}: {events} steps and ramps")
