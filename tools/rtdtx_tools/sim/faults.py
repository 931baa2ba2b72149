"""What can happen to a probe's leads: where each fault breaks the circuit, and what it joins."""

from functools import cache
from itertools import combinations
from typing import NamedTuple

LEADS = {
    2: ("rtdin+", "rtdin-"),
    3: ("force+", "rtdin+", "rtdin-"),
    4: ("force+", "rtdin+", "rtdin-", "force-"),
}


class Fault(NamedTuple):
    """A lead's name stands for the middle of its conductor; `top` and `bottom` are the element's ends."""

    element_open: bool = False
    off_element: tuple[str, ...] = ()
    off_board: tuple[str, ...] = ()
    contact: tuple[str, str] | None = None


@cache
def single_faults(wires: int) -> dict[str, Fault]:
    """Each different circuit once. High is the 3.3 V supply, low is ground, and loose is off the element."""
    leads = LEADS[wires]
    faults = {
        "open": Fault(element_open=True),
        "short": Fault(contact=("top", "bottom")),
        "unplugged": Fault(off_board=leads),
        "overvoltage": Fault(contact=("rtdin+", "plant+")),
        "undervoltage": Fault(contact=("rtdin+", "plant-")),
    }
    for lead in leads:
        faults[f"{lead} broken"] = Fault(off_element=(lead,))
        faults[f"{lead} broken at the board"] = Fault(off_board=(lead,))
        for level, rail in (("low", "ground"), ("high", "supply")):
            faults[f"{lead} {level}, attached"] = Fault(contact=(lead, rail))
            faults[f"{lead} {level}, loose"] = Fault(off_element=(lead,), contact=(lead, rail))
    for one, other in combinations(leads, 2):
        faults[f"{one} touches {other}"] = Fault(contact=(one, other))
    return faults


@cache
def by_name(wires: int) -> dict[str, Fault]:
    """With the short names too, each of which means the case that the datasheet's tables list."""
    faults = dict(single_faults(wires))
    for lead in LEADS[wires]:
        is_sense_only = (lead, wires) in (("rtdin+", 3), ("rtdin+", 4), ("rtdin-", 4))
        faults[f"{lead} low"] = faults[f"{lead} low, attached"]
        faults[f"{lead} high"] = faults[f"{lead} high, {'loose' if is_sense_only else 'attached'}"]
    for one, other in combinations(LEADS[wires], 2):
        faults[f"{other} touches {one}"] = faults[f"{one} touches {other}"]
    if wires == 4:
        faults["force- low, seen late"] = faults["force- low"]
    return faults


def listing(wires: int) -> str:
    return f"the faults of a {wires}-wire sensor are: {'; '.join(single_faults(wires))}"


def find(name: str | None, wires: int) -> Fault:
    if not name:
        return Fault()
    if name not in by_name(wires):
        raise ValueError(f"no fault {name!r}; {listing(wires)}")
    return by_name(wires)[name]
