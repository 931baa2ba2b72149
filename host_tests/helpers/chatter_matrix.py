"""Every fault again, but coming and going, as a vibrating contact makes it.

Half of the rates are round ones, which keep step with the period. A cell is judged for 30 s, from 60 s after the onset.

To see one cell's course:  python host_tests/helpers/chatter_matrix.py "ChatterCell(...)"
"""

import itertools
import random
import sys
from functools import cache
from typing import NamedTuple

import fault_matrix
from fault_matrix import CABLES, LASTING, LEAKAGES_NA, PERIODS_MS, PULL_UPS, TEMPERATURES_C, WRONG_K, Cell
from measuring_rig import GOOD, MAINTENANCE
from rtdtx_tools.sim import faults
from rtdtx_tools.sim.chatter import Chatter

ROUND_HZ = (5, 10, 15, 20, 25, 30, 50, 60, 100, 120, 200)  # these keep step with the period, or fit a conversion
GRACE_S, WATCH_S = 60, 30
MOST_SIGNS = 8
EVEN = "Chatter that is fast and even"


class ChatterCell(NamedTuple):
    cell: Cell
    chatter: Chatter


class Outcome(NamedTuple):
    error_k: float  # the worst shown with health 0 or 1, once the grace is over
    signs: int  # at most, in the minute before such a wrong value: the seconds in which the chip gave one
    worst_health: int
    recovered_s: float | None


@cache
def cells(each=12):
    """So many of each fault that are periodic, and as many that are random. The rest is drawn."""
    found = []
    for wires in (2, 3, 4):
        for fault, is_random, number in itertools.product(faults.single_faults(wires), (False, True), range(each)):
            chance = random.Random(repr((wires, fault, is_random, number)))
            pick = chance.choice
            place = (pick(("pt100", "pt1000")), pick(PERIODS_MS), pick(TEMPERATURES_C), pick((50, 60)), *pick(CABLES))
            onset_s = pick((0, round(chance.uniform(0.5, 2), 3)))
            more = pick(fault_matrix.OTHER_SETTINGS) if number % 4 == 3 else ""
            cell = Cell(wires, fault, *place, pick(LEAKAGES_NA), pick(PULL_UPS), onset_s, more=more)
            hz = pick(ROUND_HZ) if number % 2 else round(5 * 40 ** chance.random(), 2)
            found.append(ChatterCell(cell, Chatter(hz, round(0.003 * 100 ** chance.random(), 4), is_random, number)))
    return found


def _watch_signs(rig):
    """A sign is a fault bit, or a conversion that differs from the one before by 60 codes, which is 2 K at 0 C."""
    seconds, codes, chip = set(), [], rig.chip
    transfer = chip.transfer

    def note_status(sent):
        received = transfer(sent)
        if len(sent) == 9 and received[8] & 0x3C:
            seconds.add(int(rig.clock.now_us() / 1e6))
        return received

    def note_code():
        if not chip.drdy and bool(chip.registers[0] & 0x10) == (chip.probe.wires == 3):  # and not the other mode
            codes[:] = [*codes[-1:], int.from_bytes(chip.registers[1:3]) >> 1]
            if abs(codes[0] - codes[-1]) > 60:
                seconds.add(int(rig.clock.now_us() / 1e6))

    chip.transfer, chip.on_drdy = note_status, note_code
    return seconds


def run(chatter_cell, log=None):
    cell, chatter = chatter_cell
    end_s = cell.onset_s + GRACE_S + WATCH_S
    error_k, signs, worst_health, right_since_s = 0.0, 0, GOOD, None

    def look(time_s, health, fault, celsius):
        nonlocal error_k, signs, worst_health, right_since_s
        if log:
            log(time_s, health, fault, celsius)
        off_k = abs(celsius - fault_matrix.true_value(cell))
        if cell.onset_s + GRACE_S < time_s <= end_s:
            worst_health = max(worst_health, health)
            if health <= MAINTENANCE:
                error_k = max(error_k, off_k)
                if off_k > WRONG_K:
                    signs = max(signs, sum(time_s - 61 < second < time_s - 1 for second in seconds))
        is_right = health == GOOD and off_k <= WRONG_K
        right_since_s = (right_since_s or time_s) if is_right else None

    rig = fault_matrix.rig_for(cell, look)
    seconds = _watch_signs(rig)
    rig.at(cell.onset_s, chatter=chatter, fault=cell.fault)
    rig.at(end_s, fault=None)
    rig.run_until(end_s + 2)
    if cell.period_ms < 1000:  # waiting it out would take too long
        rig.clear_latches()
    for waited_s in range(5, fault_matrix.QUIET_SPELL_S + 1, 5):
        rig.run_until(end_s + waited_s)
        if right_since_s:
            break
    return Outcome(error_k, signs, worst_health, right_since_s and max(right_since_s - end_s, 0))


def blind_spot(outcome):
    """The heading under which the manual explains why this cell may show a wrong value, if there is one."""
    return EVEN if outcome.signs <= MOST_SIGNS else None


def complaint(outcome):
    if outcome.error_k > WRONG_K and not blind_spot(outcome):
        return f"{outcome.error_k:.1f} K wrong, after {outcome.signs} signs in a minute"
    return "never recovers" if outcome.recovered_s is None else None


def run_one(chatter_cell):
    return chatter_cell, run(chatter_cell)


if __name__ == "__main__":
    names = {"ChatterCell": ChatterCell, "Cell": Cell, "Chatter": Chatter, "inf": LASTING}
    print(run(eval(sys.argv[1], names), fault_matrix.print_changes()))
