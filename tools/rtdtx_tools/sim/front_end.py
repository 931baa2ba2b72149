"""The voltages at the MAX31865's pins as time passes, and their means over a conversion."""

from collections.abc import Iterator
from math import exp, expm1, inf
from operator import mul, sub

from rtdtx_tools.sim import faults, network
from rtdtx_tools.sim.chatter import Chatter
from rtdtx_tools.sim.clock import Clock
from rtdtx_tools.sim.netlist import BIAS_VOLTS, PINS, SUPPLY_VOLTS, Wiring
from rtdtx_tools.sim.network import BOTTOM, TOP, Network
from rtdtx_tools.sim.probe import Probe

FORCE_P, RTDIN_P, RTDIN_N = range(3)  # as in netlist.PINS
_LOWEST_VOLTS, _HIGHEST_VOLTS = -0.4, SUPPLY_VOLTS + 0.1  # beyond these the protection trips
_SLOW_PER_US = 1 / 20_000  # a mode this slow is a floating input's drift
_STILL_US = 5000  # a moving temperature is taken as still for this long
_FORGOTTEN_US = 2000  # with the bias off, chatter that ended this long ago has left no trace


class _Target:
    """Where the voltages are heading, for one element's resistance and one position of the switches."""

    def __init__(self, solved: Network, element_ohms: float, is_biased: bool, is_protecting: bool) -> None:
        self.network = solved
        self.volts = solved.steady_volts(element_ohms, is_biased)
        self.is_protecting = is_protecting
        self.amplitudes_from: dict[_Target, list[float]] = {}  # when starting settled at another

    def amplitudes(self, volts: list[float]) -> list[float]:
        distance = list(map(sub, volts, self.volts))
        return [sum(map(mul, weights, distance)) for weights in self.network.weights]


class FrontEnd:
    def __init__(self, clock: Clock, probe: Probe, rref_ohms: float, filter_nf: float) -> None:
        self.probe = probe
        self.rref_ohms = rref_ohms
        self.filter_nf = filter_nf
        self.has_tripped = False  # a pin has been beyond the rails since the chip last took note
        self.may_trip = True
        self._now_us = clock.now_us
        self._at_us = clock.now_us()
        self._is_biased = False
        self._is_force_open = False
        self._warming_k = 0.0
        self._element_ohms = 0.0
        self._is_stale = True  # a part has changed since the last look
        self._is_moving = False
        self._is_averaging = False
        self._window_us = 0.0
        self._volt_us = [0.0] * 4  # integrals over the window: three pins, then the bias
        self._chatter: Chatter | None = None
        self._touches_us: Iterator[tuple[float, float]] = iter(())
        self._touch_us = (inf, inf)  # the present or next one of a chattering fault
        self._is_between_touches = False
        self._wiring = self._read_wiring()
        self._targets: dict[tuple[bool, bool, bool], _Target] = {}
        self._target = _Target(network.solved(self._wiring, 100, False, False), 100, False, False)
        self._amplitudes = self._target.amplitudes([0.0] * len(self._target.volts))  # empty once settled
        probe.connect(clock.now_us, self.before_change)

    @property
    def is_protecting(self) -> bool:
        self.advance()
        if self._is_stale:
            self._refresh()
        return self._target.is_protecting

    def before_change(self) -> None:
        """Any part may change right after this."""
        self.advance()
        self._is_stale = self.may_trip = True

    def switch(self, is_biased: bool, is_force_open: bool) -> None:
        if is_biased != self._is_biased or is_force_open != self._is_force_open:
            self.advance()
            self._is_biased, self._is_force_open = is_biased, is_force_open
            if not self._is_stale:
                self._aim()

    def volts(self, node: int) -> float:
        self.advance()
        if self._is_stale:
            self._refresh()
        target = self._target
        return target.volts[node] + sum(map(mul, self._amplitudes, target.network.shapes[node]))

    def start_window(self) -> None:
        self.advance()
        self._is_averaging = True
        self._window_us = 0.0
        self._volt_us = [0.0] * 4

    def end_window(self, is_three_wire: bool) -> tuple[float, float]:
        """The mean volts at the converter's input, and across its reference."""
        self.advance()
        self._is_averaging = False
        force, plus, minus, bias = self._volt_us
        sensed = plus - minus
        if is_three_wire:  # less FORCE2 - RTDIN+; the jumpers join FORCE2 to FORCE+ or to ground
            sensed -= (force if self._wiring.wires == 3 else 0) - plus
        return sensed / self._window_us, (bias - force) / self._window_us

    def advance(self) -> None:
        """Bring everything up to now."""
        now_us = self._now_us()
        if self._is_stale and now_us > self._at_us:
            self._refresh()
        while self._touch_us[not self._is_between_touches] <= now_us:
            self._follow_chatter(now_us)
        self._advance_to(now_us)

    def _follow_chatter(self, now_us: float) -> None:
        """Up to the moment when the fault next comes or goes."""
        comes_us, goes_us = self._touch_us
        is_idle = not (self._is_biased or self._is_averaging)
        if not (self._is_between_touches and is_idle and goes_us < now_us - _FORGOTTEN_US):
            self._advance_to(comes_us if self._is_between_touches else goes_us)
            self._is_between_touches = not self._is_between_touches
            self._aim()
        if self._is_between_touches:
            self._touch_us = next(self._touches_us)

    def _advance_to(self, time_us: float) -> None:
        elapsed_us = time_us - self._at_us
        if elapsed_us <= 0:
            return
        if self._is_moving and (self._is_averaging or elapsed_us > _STILL_US):
            self._follow_element(elapsed_us)
        self._at_us += elapsed_us
        target = self._target
        if target.is_protecting:
            self.has_tripped = True
        elif target.network.islands:
            self._float(elapsed_us)
            return
        if self._is_averaging:
            self._integrate(elapsed_us)
        if elapsed_us > target.network.settles_in_us:
            self._amplitudes = []
        elif self._amplitudes:
            self._decay(elapsed_us)

    def _decay(self, elapsed_us: float) -> None:
        rates = self._target.network.rates_per_us
        modes = zip(self._amplitudes, rates, strict=False)
        self._amplitudes = [amplitude * exp(-rate * elapsed_us) for amplitude, rate in modes]
        if self._amplitudes and max(map(abs, self._amplitudes)) < 1e-13:  # under 0.1 uV, even on 10 pF
            self._amplitudes = []

    def _integrate(self, elapsed_us: float) -> None:
        target, sums = self._target, self._volt_us
        self._window_us += elapsed_us
        sums[3] += BIAS_VOLTS * elapsed_us * self._is_biased
        for pin in (FORCE_P, RTDIN_P, RTDIN_N):
            sums[pin] += target.volts[pin] * elapsed_us
        if self._amplitudes:
            modes = zip(self._amplitudes, target.network.rates_per_us, strict=True)
            areas = [-amplitude * expm1(-rate * elapsed_us) / rate for amplitude, rate in modes]
            for pin in (FORCE_P, RTDIN_P, RTDIN_N):
                sums[pin] += sum(map(mul, areas, target.network.shapes[pin]))

    def _float(self, elapsed_us: float) -> None:
        """As `advance`, with the two things that are not linear in a floating input.

        Its capacitor can push it beyond a rail, where the protection drains it. Leakage cannot, since it
        comes from the rails.
        """
        starts = self._floating_volts()
        allowed = [min(max(volts, _LOWEST_VOLTS), _HIGHEST_VOLTS) for volts in starts]
        if allowed != starts:
            self.has_tripped |= max(map(abs, map(sub, allowed, starts))) > 1e-3
            self._shift_islands(list(map(sub, allowed, starts)))
        if self._is_averaging:
            self._integrate(elapsed_us)
        self._decay(elapsed_us)
        excesses = []
        for island, start, end in zip(self._target.network.islands, allowed, self._floating_volts(), strict=True):
            excess = end - min(max(end, min(start, 0)), max(start, SUPPLY_VOLTS))
            excesses.append(-excess)
            if excess and self._is_averaging and island[0] <= RTDIN_N:
                self._volt_us[island[0]] -= elapsed_us * excess * excess / (2 * (end - start))
        if any(excesses):
            self._shift_islands(excesses)

    def _floating_volts(self) -> list[float]:
        """Of each island, once the rest of the circuit has settled."""
        target = self._target
        modes = zip(self._amplitudes, target.network.rates_per_us, strict=False)
        slow = [amplitude for amplitude, rate in modes if rate < _SLOW_PER_US]
        pins = [island[0] for island in target.network.islands]
        return [target.volts[pin] + sum(map(mul, slow, target.network.shapes[pin])) for pin in pins]

    def _shift_islands(self, shifts: list[float]) -> None:
        volts = self._all_volts()
        for island, shift in zip(self._target.network.islands, shifts, strict=True):
            for node in island:
                volts[node] += shift
        self._amplitudes = self._target.amplitudes(volts)

    def _all_volts(self) -> list[float]:
        amplitudes, target = self._amplitudes, self._target
        nodes = zip(target.volts, target.network.shapes, strict=True)
        return [steady + sum(map(mul, amplitudes, shape)) for steady, shape in nodes]

    def _read_wiring(self) -> Wiring:
        probe = self.probe
        return Wiring(
            probe.wires,
            self.rref_ohms,
            self.filter_nf,
            probe.lead_ohms,
            probe.imbalance_ohms,
            probe.cable_m,
            probe.leakage_na,
            probe.has_sense_pull_up,
            probe.has_return_pull_up,
            probe.contact_ohms,
            faults.find(probe.fault, probe.wires),
        )

    def _refresh(self) -> None:
        probe = self.probe
        self._wiring = self._read_wiring()
        self._is_stale = False
        chatter = probe.chatter if probe.fault else None
        if chatter != self._chatter:
            self._chatter, self._is_between_touches = chatter, bool(chatter)
            self._touches_us = chatter.touches_us(self._at_us) if chatter else iter([(inf, inf)])
            self._touch_us = next(self._touches_us)
        self.may_trip = bool(probe.fault)
        self._is_moving = bool(probe.ramp_k_per_s or probe.lag_s or probe.self_heating_k_per_mw or self._warming_k)
        self._element_ohms = probe.element_ohms(self._warming_k, self._at_us)
        self._targets = {}
        self._aim()

    def _follow_element(self, elapsed_us: float) -> None:
        """Take the element's mean if a conversion is looking, or else where it ends up."""
        probe, warming_k = self.probe, self._warming_k
        if probe.self_heating_k_per_mw or warming_k:
            volts = self._target.volts
            watts = (volts[TOP] - volts[BOTTOM]) ** 2 / max(self._element_ohms, 1) * self._target.network.has_element
            final_k = 1000 * watts * probe.self_heating_k_per_mw
            self._warming_k -= (final_k - warming_k) * expm1(-elapsed_us / 1e6 / probe.time_constant_s)
        share = 0.5 if self._is_averaging else 1
        ohms = probe.element_ohms(warming_k + share * (self._warming_k - warming_k), self._at_us + share * elapsed_us)
        if ohms != self._element_ohms:
            self._element_ohms = ohms
            self._targets = {}
            self._aim()

    def _aim(self) -> None:
        """Head for the steady state of the present circuit, with the charges as they are."""
        switches = self._is_biased, self._is_force_open, self._is_between_touches
        target = self._targets.get(switches)
        if target is None:
            target = self._targets[switches] = self._new_target()
        if self._amplitudes:
            self._amplitudes = target.amplitudes(self._all_volts())
        elif (known := target.amplitudes_from.get(self._target)) is not None:
            self._amplitudes = known
        else:
            self._amplitudes = target.amplitudes(self._target.volts)
            if self._target in self._targets.values():  # or each would keep all the earlier ones alive
                target.amplitudes_from[self._target] = self._amplitudes
        self._target = target

    def _new_target(self) -> _Target:
        ohms, is_biased = self._element_ohms, self._is_biased
        wiring = self._wiring._replace(fault=faults.Fault()) if self._is_between_touches else self._wiring
        target = _Target(network.solved(wiring, ohms, self._is_force_open, False), ohms, is_biased, False)
        if wiring.fault.contact:
            floating = {node for island in target.network.islands for node in island}
            driven = [target.volts[pin] for pin in range(len(PINS)) if pin not in floating]
            if min(driven) < _LOWEST_VOLTS or max(driven) > _HIGHEST_VOLTS:
                return _Target(network.solved(wiring, ohms, True, True), ohms, is_biased, True)
        return target
