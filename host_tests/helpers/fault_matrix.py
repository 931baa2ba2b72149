"""Every single fault at every phase, judged only by the registers against the true temperature.

Each combination gets lasting faults that begin before power-on, between samples and across a sample's phases; touches
of 0.1 to 300 ms; faults that end in a later sample; and ones that straddle two conversions. The mains frequency, the
cable, the 10 Mohm resistors and the leakage (2, 5 or 14 nA, of either sign) are drawn for each cell. After many lasting
faults the process steps by 20 K, so that a value that sticks counts as wrong. After a step the old temperature is
allowed for two periods and 0.5 s, or 1 s if that is longer. A lasting fault is watched for a period and 2 s, and a
broken sense lead for 5 to 260 s. Then it is mended, and health 0 must return: within 5 minutes after two faults.

To see one cell's course:  python host_tests/helpers/fault_matrix.py "Cell(...)"
"""

import itertools
import math
import random
import sys
from functools import cache
from typing import NamedTuple

from measuring_rig import BOARDS, GOOD, MAINTENANCE, NO_SAMPLE, MeasuringRig
from rtdtx_tools.sim import faults
from rtdtx_tools.sim.front_end import FORCE_P

PERIODS_MS = (20, 100, 1000, 10_000)
TEMPERATURES_C = (-100, 25, 600)
CABLES = ((3, 0.25), (1000, 50))  # metres, and ohms a lead
LEAKAGES_NA = (2, 5, 14, -2, -5, -14)
PULL_UPS = ("", "+", "+-")
WRONG_K = 2
STEP_K = 20
QUIET_SPELL_S = 305  # the longest that a mended sensor waits for health 0
BEFORE_POWER_ON = -1.0
LASTING = math.inf
SAME_END = ("force+ touches rtdin+", "rtdin- touches force-")
FLOATING = "A sense lead breaks without its 10 Mohm resistor"
TOUCHING = "Two leads from the same end of the element touch"
UNCHECKED = "A small error at very short periods"
OTHER_SETTINGS = (
    "ch1.confirm_k=0.5",
    "ch1.confirm_k=20",
    "ch1.spike_k=1",
    "ch1.averaging=8",
    "damping_s=5",
    "output=backup drift_k=2",
    "output=average",
    "output=difference",
    "output=higher",
)


class Group(NamedTuple):
    wires: int
    fault: str
    board: str
    period_ms: int
    celsius: float


class Cell(NamedTuple):
    wires: int
    fault: str
    board: str
    period_ms: int
    celsius: float
    mains_hz: int
    cable_m: float
    lead_ohms: float
    leakage_na: float
    pull_ups: str  # the inputs with 10 Mohm to the bias: "", "+" or "+-"
    onset_s: float = LASTING
    lasts_s: float = LASTING
    step_k: float = 0  # of the process just after the onset, so that a value that sticks is a wrong one
    more: str = ""  # settings that are not the defaults
    earlier: tuple[str, float, float] | None = None  # another fault before this one: its name, start and end


class Outcome(NamedTuple):
    error_k: float  # the worst shown with health 0 or 1
    broke_under_bias: bool
    detected_s: float | None  # from the onset of a lasting fault to a failure that stays until it is mended
    recovered_s: float | None  # from the fault's end to a right value with health 0 that stays so


def floats_an_input(wires, fault):
    return "broken" in fault and (wires, fault.split()[0]) in ((3, "rtdin+"), (4, "rtdin+"), (4, "rtdin-"))


def is_pulled_up(cell):
    """Whether the input that the fault leaves floating has its 10 Mohm."""
    return cell.fault[len("rtdin")] in cell.pull_ups


@cache
def groups():
    return [
        Group(wires, fault, *rest)
        for wires in (2, 3, 4)
        for fault in faults.single_faults(wires)
        for rest in itertools.product(BOARDS, PERIODS_MS, TEMPERATURES_C)
        if rest[0] != "pt1000, 100 nF" or floats_an_input(wires, fault)  # where the filter decides the outcome
    ]


def cells(group):
    """The same for a group on every run. What a cell does not vary on purpose is drawn at random."""
    chance = random.Random(repr(group))
    period_s = group.period_ms / 1000
    slot_s = _start_of_sample(group, max(period_s, 0.5))  # once the first ones are over
    # A continuous run lasts under a second.
    busy_s = {20: 0.9, 100: 0.1, 1000: 0.08, 10_000: 0.08}[group.period_ms]

    def drawn(**chosen):
        cell = Cell(
            *group, chance.choice((50, 60)), *chance.choice(CABLES), chance.choice(LEAKAGES_NA), chance.choice(PULL_UPS)
        )
        return cell._replace(**{name: round(value, 6) for name, value in chosen.items()})

    def phases(count):
        return [slot_s + busy_s * (n + chance.random()) / count for n in range(count)]

    idle_s = slot_s + chance.uniform(0.3, 0.95) * period_s
    if floats_an_input(group.wires, group.fault):
        sign = group.fault[len("rtdin")]
        for leakage_na, is_pulled_up in itertools.product(LEAKAGES_NA, (False, True)):
            pull_ups = chance.choice([each for each in PULL_UPS if (sign in each) == is_pulled_up])
            for onset_s in (chance.choice((BEFORE_POWER_ON, idle_s, idle_s)), *phases(1)):
                cell = drawn(onset_s=onset_s, step_k=chance.choice((0, STEP_K, -STEP_K)))
                yield cell._replace(leakage_na=leakage_na, pull_ups=pull_ups)
    else:
        for onset_s in (BEFORE_POWER_ON, idle_s, *phases(4)):
            yield drawn(onset_s=onset_s, step_k=chance.choice((0, STEP_K)))

    for onset_s in phases(8):  # from a touch of 0.1 ms to one that spans several conversions
        yield drawn(onset_s=onset_s, lasts_s=1e-4 * 3000 ** chance.random())
    for onset_s, end_s in zip(phases(4), chance.sample(phases(4), 4), strict=True):  # ending in a later sample
        yield drawn(onset_s=onset_s, lasts_s=end_s + chance.choice((1, 2)) * min(max(period_s, busy_s), 5) - onset_s)
    yield drawn(onset_s=BEFORE_POWER_ON, lasts_s=0.2 * chance.random() - BEFORE_POWER_ON)

    # Across the gap between two conversions, so that both are wrong, and about equally.
    is_quiet = group.fault == "short" or "touches" in group.fault  # the fault cycle cannot see it
    audits_s = [60] * 2 * (is_quiet and group.period_ms == 1000)
    for from_s in (0, slot_s, slot_s, *audits_s):
        cell = drawn()
        gaps = _gaps_between_conversions(cell, from_s)
        if gaps:
            end_s, start_s = chance.choice(gaps)
            before_s = 5e-5 * 400 ** chance.random()
            after_s = before_s * chance.choice((1, 1, 2))
            yield cell._replace(
                onset_s=round(end_s - before_s, 6), lasts_s=round(before_s + start_s - end_s + after_s, 6)
            )


def varied_cells(group):
    """Some of the same again: with other settings, and straight after another fault."""
    chance = random.Random("varied" + repr(group))
    plain = [cell for cell in cells(group) if cell.onset_s < 60]
    for cell in chance.sample(plain, 3):
        yield cell._replace(step_k=0, more=chance.choice(OTHER_SETTINGS))  # a filter would rightly lag a step
    names = [name for name in faults.single_faults(group.wires) if not _may_be_blind(group.wires, name)]
    for cell in chance.sample([cell for cell in plain if cell.onset_s > 0], 2):
        lasts_s, gap_s = chance.choice((0.05, 3, 20)), chance.choice((0, 0, 0.3, 3))
        onset_s = cell.onset_s + math.ceil((lasts_s + gap_s) * 1000 / group.period_ms) * group.period_ms / 1000
        earlier = (chance.choice(names), round(onset_s - gap_s - lasts_s, 6), round(onset_s - gap_s, 6))
        yield cell._replace(onset_s=round(onset_s, 6), earlier=earlier, step_k=0)


def _may_be_blind(wires, fault):
    return floats_an_input(wires, fault) or (fault in SAME_END and wires > 2)


def rig_for(cell, on_look):
    fields = ("wires", "celsius", "cable_m", "lead_ohms", "leakage_na")
    probe = {name: getattr(cell, name) for name in fields}
    probe.update(has_sense_pull_up="+" in cell.pull_ups, has_return_pull_up="-" in cell.pull_ups)
    return MeasuringRig(cell.board, cell.period_ms, cell.mains_hz, on_look, cell.more, **probe)


def _start_of_sample(group, about_s):
    """The samples do not keep exactly to the period."""
    if group.period_ms == 20:
        return about_s
    rig = rig_for(Cell(*group, 50, *CABLES[0], 2, ""), lambda *_: None)
    rig.run_until(about_s - 0.015)
    while not rig.chip.registers[0] & 0x80:
        rig.run_until(rig.clock.now_us() / 1e6 + 1e-5)
    return round(rig.clock.now_us() / 1e6, 3)


def _gaps_between_conversions(cell, from_s):
    rig, ends_s = rig_for(cell, lambda *_: None), []
    rig.chip.on_drdy = lambda: rig.chip.drdy or ends_s.append(rig.clock.now_us() / 1e6)
    rig.run_until(from_s + (2.7 if from_s >= 60 else 1.1 if from_s >= 1 else 0.3))
    one_shot_s = 0.066 if cell.mains_hz == 50 else 0.055
    pairs = itertools.pairwise(end_s for end_s in ends_s if end_s > from_s)
    gaps = [(end_s, max(next_s - one_shot_s, end_s), next_s) for end_s, next_s in pairs]
    if from_s >= 60:  # the audit's own gap, and the one that would follow if its second conversion raised a doubt
        end_s, start_s, next_s = min(gaps, key=lambda gap: gap[1] - gap[0])
        return [(end_s, start_s), (next_s, next_s + start_s - end_s)]
    return [gap[:2] for gap in gaps[:3]]


def true_value(cell):
    return 0 if "output=difference" in cell.more else cell.celsius


def allowed_k(cell):
    """With two wires, a raised confirm_k lets a wild value of up to that size pass."""
    return 20 if cell.wires == 2 and "confirm_k=20" in cell.more else WRONG_K


def watch_s(cell):
    """How long a lasting fault is watched. A floating input may take minutes to drift into the range."""
    if floats_an_input(cell.wires, cell.fault):
        if is_pulled_up(cell):  # it settles with a time constant of 1 to 3 s
            return {20: 5, 100: 8, 1000: 15, 10_000: 15}[cell.period_ms]
        if cell.fault == "rtdin+ broken" and cell.cable_m > 100 and cell.leakage_na == 2:
            return 260  # the slowest creep of all needs this long to cross the range
        return {20: 10, 100: 15, 1000: 130, 10_000: 130}[cell.period_ms]
    return cell.period_ms / 1000 + 2


def run(cell, log=None):
    period_s = cell.period_ms / 1000
    onset_s, end_s = max(cell.onset_s, 0), cell.onset_s + cell.lasts_s
    # The old temperature may show for the sample under way and one that is bridged, or for the second
    # within which a failure is promised.
    step_s = onset_s + 0.001
    stale_s = step_s + max(2 * period_s + 0.5, 1)
    before_c, after_c = true_value(cell), true_value(cell) + cell.step_k
    low_c, high_c = sorted((before_c, after_c))
    error_k, detected_s, right_since_s, was_biased = 0.0, None, None, False

    def look(time_s, health, fault, celsius):
        nonlocal error_k, detected_s, right_since_s
        if log:
            log(time_s, health, fault, celsius)
        if time_s < step_s or time_s > stale_s:
            off_k = abs(celsius - (before_c if time_s < step_s else after_c))
        else:
            off_k = max(low_c - celsius, celsius - high_c)
        if health <= MAINTENANCE:
            error_k = max(error_k, off_k)
        if not fault:
            detected_s = None
        elif detected_s is None and time_s > onset_s and fault != NO_SAMPLE:
            detected_s = time_s - onset_s
        if health != GOOD or off_k > allowed_k(cell):
            right_since_s = None
        elif right_since_s is None:
            right_since_s = time_s

    def note_bias():
        nonlocal was_biased
        was_biased = rig.chip.front_end.volts(FORCE_P) > 1e-3  # the inputs take a moment to empty

    rig = rig_for(cell, look)
    if cell.earlier:
        rig.at(cell.earlier[1], fault=cell.earlier[0])
        rig.at(cell.earlier[2], fault=None)
    if cell.onset_s == BEFORE_POWER_ON:
        rig.probe.fault = cell.fault
    else:
        rig.clock.call_at(1e6 * onset_s, note_bias)
        rig.at(onset_s, fault=cell.fault)
    if cell.step_k:
        rig.at(step_s, celsius=after_c)
    if cell.lasts_s == LASTING:
        rig.run_until(onset_s + period_s + 2)
        if error_k <= WRONG_K or not was_biased:  # or else there is nothing more to learn
            rig.run_until(onset_s + watch_s(cell))
        end_s = rig.clock.now_us() / 1e6
    failed_after_s = detected_s

    rig.at(end_s, fault=None)
    rig.run_until(end_s + min(period_s, 1) + 0.35)
    # Two faults in quick succession are repeated bad samples, which only a quiet spell forgives.
    for _ in range(4 * QUIET_SPELL_S if cell.earlier and period_s <= 1 else 100):
        if right_since_s is not None:
            break
        rig.run_until(rig.clock.now_us() / 1e6 + max(period_s / 4, 0.25))
    recovered_s = None if right_since_s is None else max(right_since_s - end_s, 0)
    return Outcome(error_k, was_biased, failed_after_s, recovered_s)


def blind_spot(cell, outcome):
    """The heading under which the manual explains why this cell may show a wrong value, if there is one."""
    if floats_an_input(cell.wires, cell.fault):
        if is_pulled_up(cell):
            return None
        is_coupled = cell.fault == "rtdin+ broken" and cell.cable_m > 100
        return FLOATING if outcome.broke_under_bias or is_coupled else None
    faults_met = cell.fault + (cell.earlier[0] if cell.earlier else "")
    if cell.period_ms == 20 and "rtdin- low" in faults_met and outcome.error_k < WRONG_K + 0.5:
        return UNCHECKED
    if cell.fault not in SAME_END or cell.wires == 2:
        return None
    # Touching half way along adds a quarter of a lead with four wires. With three it adds half, and takes
    # a quarter less off. The element gains at least 0.29 % of R0 for each K up to 850 C.
    added_ohms = cell.lead_ohms * (0.25 if cell.wires == 4 else 0.75)
    explained_k = added_ohms / (0.0029 * (100 if cell.board == "pt100" else 1000))
    return TOUCHING if outcome.error_k <= explained_k + WRONG_K else None


def complaint(cell, outcome):
    is_blind = blind_spot(cell, outcome)
    if outcome.error_k > allowed_k(cell) and not is_blind:
        return f"{outcome.error_k:.1f} K wrong"
    # An input that has crept, and is mended at the value it had crept to, shows no sign of the mend.
    may_stay_failed = cell.lasts_s == LASTING and floats_an_input(cell.wires, cell.fault) and not is_pulled_up(cell)
    if outcome.recovered_s is None and not may_stay_failed:
        return "never recovers"
    if cell.lasts_s != LASTING:
        return None
    return None if outcome.detected_s is not None or is_blind in (FLOATING, TOUCHING) else "does not end in failure"


def run_group(group):
    return [(cell, run(cell)) for cell in cells(group)]


def run_varied(group):
    return [(cell, run(cell)) for cell in varied_cells(group)]


def print_changes():
    shown = None

    def log(time_s, health, fault, celsius):
        nonlocal shown
        if shown != (shown := (health, round(celsius), fault)):
            print(f"{time_s:9.3f} s  health {health}  fault {fault}  {celsius if not fault else ''}")

    return log


if __name__ == "__main__":
    print(run(eval(sys.argv[1], {"Cell": Cell, "inf": LASTING}), print_changes()))
