"""The MAX31865's analog side, its breakout, the cable and the probe, as resistors and capacitors.

    bias --Rref-- FORCE+ ---force+---+
      :                              top
     10M  ....... RTDIN+ ---rtdin+---+
                   filter            element
     10M  ....... RTDIN- ---rtdin----+
                                     bottom
    ground -switch- FORCE- --force---+

Capitals are the chip's pins. Each conductor is two equal resistors, with its capacitance between them.

Assumed, where the datasheet is silent: a contact lies half way along the cable; leakage is constant until the input
reaches a rail; the bias is at 0 V when off; the automatic fault cycle tests 100 us after it opens FORCE-.
"""

from itertools import combinations
from typing import NamedTuple

from rtdtx_tools.sim.faults import LEADS, Fault

BIAS_VOLTS = 2.0
SUPPLY_VOLTS = 3.3
SOURCES = {"ground": 0.0, "supply": SUPPLY_VOLTS, "plant+": 24.0, "plant-": -24.0}  # and "bias", which is switched
PINS = ("FORCE+", "RTDIN+", "RTDIN-", "FORCE-")
NODES = (*PINS, "top", "bottom", *LEADS[4])
PULL_UP_OHMS = 10e6

# Assumed: the datasheet gives none of these.
SWITCH_OHMS = 5.0
_PIN_FARADS = 10e-12
_INSULATION_OHMS = 1e11
# A shielded instrument cable: about 110 pF/m between two conductors, 190 pF/m from one to all the rest.
_TO_SHIELD_FARADS_PER_M = 100e-12
_BETWEEN_FARADS_PER_M = 30e-12

Part = tuple[str, str, float]


class Wiring(NamedTuple):
    """All that shapes the circuit, but for the element's resistance and the chip's switches."""

    wires: int
    rref_ohms: float
    filter_nf: float
    lead_ohms: float
    imbalance_ohms: float
    cable_m: float
    leakage_na: float
    has_sense_pull_up: bool
    has_return_pull_up: bool
    contact_ohms: float
    fault: Fault


class Netlist(NamedTuple):
    resistors: list[Part]  # 0 ohm is a solid joint
    capacitors: list[Part]
    amps_into: dict[str, float]
    has_element: bool  # from top to bottom; not among the resistors, since it changes all the time


def build(wiring: Wiring, is_force_open: bool, is_protecting: bool = False) -> Netlist:
    """While it protects itself from a voltage beyond its rails, the chip lets go of both FORCE pins."""
    fault, leads = wiring.fault, LEADS[wiring.wires]
    resistors: list[Part] = [(node, "ground", _INSULATION_OHMS) for node in NODES]
    if not is_protecting:
        resistors.append(("bias", "FORCE+", wiring.rref_ohms))
        if not is_force_open:
            resistors.append(("FORCE-", "ground", SWITCH_OHMS))
    if wiring.has_sense_pull_up:
        resistors.append(("bias", "RTDIN+", PULL_UP_OHMS))
    if wiring.has_return_pull_up:
        resistors.append(("bias", "RTDIN-", PULL_UP_OHMS))
    if wiring.wires < 4:
        resistors.append(("RTDIN-", "FORCE-", 0))
    if wiring.wires < 3:
        resistors.append(("FORCE+", "RTDIN+", 0))
    for lead in leads:
        half_ohms = _lead_ohms(wiring, lead) / 2
        if lead not in fault.off_board:
            resistors.append((lead.upper(), lead, half_ohms))
        if lead not in fault.off_element:
            resistors.append((lead, "top" if lead.endswith("+") else "bottom", half_ohms))
    if fault.contact:
        resistors.append((*fault.contact, wiring.contact_ohms))

    capacitors: list[Part] = [("RTDIN+", "RTDIN-", 1e-9 * wiring.filter_nf)]
    capacitors += [(pin, "ground", _PIN_FARADS) for pin in PINS]
    if wiring.cable_m:
        capacitors += [(lead, "ground", wiring.cable_m * _TO_SHIELD_FARADS_PER_M) for lead in leads]
        capacitors += [(*pair, wiring.cable_m * _BETWEEN_FARADS_PER_M) for pair in combinations(leads, 2)]
    amps_into = dict.fromkeys(("RTDIN+", "RTDIN-"), 1e-9 * wiring.leakage_na)
    return Netlist(resistors, capacitors, amps_into, not fault.element_open)


def _lead_ohms(wiring: Wiring, lead: str) -> float:
    # Three wires subtract the FORCE+ lead from the returning one, so only those two can be out of balance.
    if wiring.wires == 3 and wiring.imbalance_ohms < 0:
        return wiring.lead_ohms - wiring.imbalance_ohms * (lead == "force+")
    return max(wiring.lead_ohms + wiring.imbalance_ohms * (lead == "rtdin-"), 0)
