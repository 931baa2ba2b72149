"""Solves a netlist once, so that its voltages at any time are a steady state plus a few decaying exponentials."""

import math
from collections.abc import Iterable
from functools import lru_cache

from rtdtx_tools.sim import netlist
from rtdtx_tools.sim.netlist import NODES, Netlist, Part, Wiring

TOP, BOTTOM = NODES.index("top"), NODES.index("bottom")
_SOLID_OHMS = 1e-5
_LEAST_ELEMENT_OHMS = 1e-4
_FLOATING_OHMS = 1e6
_INSTANT_US = 0.2
# Rates run from 1e-4 to 1e12 a second. Solving for 1 / (rate + this) keeps the slow ones exact.
_SHIFT_PER_S = 1e3
# Time constants are those of the nearest element on a grid this fine. Steady states are exact.
_GRID_STEP = 0.02


class Network:
    """Voltages are lists in the order of NODES. Modes come slowest first."""

    def __init__(self, parts: Netlist, element_ohms: float) -> None:
        import numpy as np

        sources = [*netlist.SOURCES, "bias"]
        names = [*NODES, *sources]
        size = len(NODES)
        resistors = parts.resistors + [("top", "bottom", element_ohms)] * parts.has_element
        # A solid joint makes one node of two. One to a source stays a small resistor.
        joints = [part for part in resistors if part[2] < _SOLID_OHMS and part[1] in NODES]
        groups = _groups(joints)
        spread = np.array([[float(node in group) for group in groups] for node in NODES])

        def stamped(branches: Iterable[Part]) -> "np.typing.NDArray[np.float64]":
            matrix = np.zeros((len(names), len(names)))
            for one, other, value in branches:
                if not any(one in group and other in group for group in groups):
                    i, j = names.index(one), names.index(other)
                    matrix[i, i] += value
                    matrix[j, j] += value
                    matrix[i, j] -= value
                    matrix[j, i] -= value
            return matrix[:size]

        siemens = stamped((one, other, 1 / max(ohms, _SOLID_OHMS)) for one, other, ohms in resistors)
        farads = stamped(parts.capacitors)[:, :size]
        conductance, capacitance = spread.T @ siemens[:, :size] @ spread, spread.T @ farads @ spread

        amps = np.zeros((size, 3))
        amps[:, 0] = -siemens[:, size:-1] @ list(netlist.SOURCES.values())
        amps[:, 0] += [parts.amps_into.get(node, 0) for node in NODES]
        amps[:, 1] = amps[:, 0] - siemens[:, -1] * netlist.BIAS_VOLTS
        amps[TOP, 2], amps[BOTTOM, 2] = 1, -1
        solved: list[list[float]] = (spread @ np.linalg.solve(conductance, spread.T @ amps)).T.tolist()
        self._unbiased, self._biased, self._per_element_amp = solved
        self._element_siemens = 1 / element_ohms
        self.has_element = parts.has_element

        whiten = np.linalg.inv(np.linalg.cholesky(conductance + _SHIFT_PER_S * capacitance))
        seconds, vectors = np.linalg.eigh(whiten @ capacitance @ whiten.T)
        lasting = np.flatnonzero(seconds > 1e-6 * _INSTANT_US)[::-1]
        shapes = (spread @ whiten.T @ vectors[:, lasting] / np.sqrt(seconds[lasting])).T
        self.rates_per_us: list[float] = np.maximum(1e-6 * (1 / seconds[lasting] - _SHIFT_PER_S), 1e-15).tolist()
        self.shapes: list[list[float]] = shapes.T.tolist()  # for each node, its volts in each mode
        self.weights: list[list[float]] = (shapes @ farads).tolist()  # for each mode, its share of each node's volts
        self.settles_in_us = 18 / self.rates_per_us[0] if self.rates_per_us else 0.0

        conducting = [part for part in resistors if part[2] < _FLOATING_OHMS]
        held = {one for one, other, _ in conducting if other in sources}
        held |= {other for one, other, _ in conducting if one in sources}
        # Each input that only its capacitance holds, with the nodes that float along with it.
        self.islands = [
            sorted(map(NODES.index, group))
            for group in _groups(conducting)
            if not group & held and group & parts.amps_into.keys()
        ]

    def steady_volts(self, element_ohms: float, is_biased: bool) -> list[float]:
        volts = self._biased if is_biased else self._unbiased
        if not self.has_element:
            return volts
        # Sherman and Morrison's formula: the change of one resistor acts as a current through it.
        per_amp = self._per_element_amp
        more_siemens = 1 / max(element_ohms, _LEAST_ELEMENT_OHMS) - self._element_siemens
        amps = more_siemens * (volts[TOP] - volts[BOTTOM]) / (1 + more_siemens * (per_amp[TOP] - per_amp[BOTTOM]))
        return [each - amps * slope for each, slope in zip(volts, per_amp, strict=True)]


def solved(wiring: Wiring, element_ohms: float, is_force_open: bool, is_protecting: bool) -> Network:
    step = round(math.log(max(element_ohms, _LEAST_ELEMENT_OHMS)) / _GRID_STEP)
    return _solved(wiring, step, is_force_open, is_protecting)


@lru_cache(maxsize=4096)
def _solved(wiring: Wiring, step: int, is_force_open: bool, is_protecting: bool) -> Network:
    return Network(netlist.build(wiring, is_force_open, is_protecting), math.exp(step * _GRID_STEP))


def _groups(links: list[Part]) -> list[set[str]]:
    groups = [{node} for node in NODES]
    for one, other, _ in links:
        joined = [group for group in groups if one in group or other in group]
        groups = [group for group in groups if group not in joined] + [set().union(*joined)]
    return groups
