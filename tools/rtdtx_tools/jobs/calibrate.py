"""Works out leads, reference and trim from steady readings. Each job ends in a proposal, and writes nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean, linear_regression

from rtdtx.curves import sensors, tolerance
from rtdtx.curves.curve import convert
from rtdtx.sampling.max31865 import FULL_SCALE
from rtdtx.settings import schema
from rtdtx_tools.device.reading import sensor_celsius
from rtdtx_tools.device.settling import DEFAULT_WINDOW_S, Settled, Steady
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.errors import UserError
from rtdtx_tools.jobs import slips
from rtdtx_tools.jobs.change import Proposal, propose
from rtdtx_tools.metrology.effect import LEADS, TRIM, Response, effect

MIN_TRIM_SPAN_K = 10
_COPPER_OHM_MM2_PER_M = 0.0172  # at 20 C
_MAX_REFERENCE_CHANGE = 0.02
_CODES = FULL_SCALE + 1
_CONVERTER_ERROR_CODES = 5  # offset, linearity and full scale together


class WrongBath(UserError):
    """The probe is still where it was for the first point."""


class _Job:
    """Refuses at once what could never be committed."""

    def __init__(self, device: Transmitter, number: int) -> None:
        self.device = device
        self.number = number
        self._prefix = f"ch{number}."
        self._before = device.settings_in_force()
        device.check_fitted(number, self._before)
        if lock := device.lock():  # before the work, so that none is lost
            raise UserError(lock)
        self._response = Response(self._before, self._prefix)

    def _fits(self, key: str, value: int) -> bool:
        return schema.BY_NAME[self._prefix + key].accepts(value)


class _WithResistor(_Job):
    def steady(self, window_s: float = DEFAULT_WINDOW_S) -> Steady:
        return Steady(window_s, is_probe=False, any_resistance=True, filtered=False)

    def _total_ohms(self, settled: Settled) -> float:
        if settled.code > FULL_SCALE - 1:
            raise UserError("it reads full scale; check the connections, and use less than the reference resistor")
        return settled.code / _CODES * self._response.rref_ohms


class Leads(_WithResistor):
    """The resistance of two leads, or the imbalance of three."""

    def __init__(self, device: Transmitter, number: int) -> None:
        super().__init__(device, number)
        self.wires = self._before[self._prefix + "wires"]
        if self.wires == 4:
            raise self._needless()

    def _needless(self) -> UserError:
        return UserError(
            f"{self._prefix}wires is {self.wires}, which needs no such correction; set it to match the probe"
        )

    def check_ohms(self, ohms: float) -> float:
        if not 0 <= ohms < self._response.rref_ohms:
            raise UserError(f"the resistor must be from 0 to below the reference's {self._response.rref_ohms:g} ohm")
        return ohms

    def propose(self, ohms: float, settled: Settled) -> Proposal:
        """From the reading of `ohms`, or of a short, at the far end."""
        excess_ohms = self._total_ohms(settled) - self.check_ohms(ohms)
        slip = slips.of_measured_leads(self._response, self.wires, ohms, excess_ohms)
        if self.wires == 3:
            if settled.code < 1:
                raise UserError("a short hides a negative imbalance; use a resistor")
            return self._propose("imbalance_ohms", excess_ohms, f"--ohms {ohms:g}", slip)
        if excess_ohms < -_CONVERTER_ERROR_CODES * self._response.rref_ohms / _CODES:
            raise UserError(
                f"it reads {-excess_ohms:.3f} ohm less than the resistor alone, and leads can only add; "
                "check the resistor's value, and that it is in place of the element"
            )
        at_20_c = max(excess_ohms, 0) * 1e7 / sensors.copper_factor(self._before[self._prefix + "cable_c"])
        return self._propose("lead_ohms", at_20_c, f"--ohms {ohms:g}", slip)

    def propose_from_cable(self, length_m: float, cross_section_mm2: float) -> Proposal:
        """From the length one way, and the cross-section of one copper conductor."""
        if self.wires != 2:
            raise self._needless()
        if not (length_m > 0 and cross_section_mm2 > 0):
            raise UserError("the length and the cross-section must be above zero")
        loop_ohms = 2 * length_m * _COPPER_OHM_MM2_PER_M / cross_section_mm2
        options = f"--length {length_m:g} --cross-section {cross_section_mm2:g}"
        long = slips.of_length(loop_ohms)
        slip = slips.of_cross_section(cross_section_mm2) or long
        return self._propose("lead_ohms", loop_ohms, options, slip).allowing(long)

    def _propose(self, key: str, ohms: float, options: str, slip: str) -> Proposal:
        value = round(1e4 * ohms)
        if not self._fits(key, value):
            raise UserError(f"{slip or f'{ohms:.3f} ohm is too much'}; nothing was changed")
        leads = [self._prefix + each for each in LEADS]
        changes = {self._prefix + key: value}
        return propose(self.device, changes, f"calibrate leads {options}", "", [slip], leads, self._before)


class Reference(_WithResistor):
    """The true value of the reference resistor, from a precision resistor in place of the sensor."""

    def check_ohms(self, ohms: float) -> float:
        rref_ohms = self._response.rref_ohms
        if not rref_ohms / 10 <= ohms + self._response.lead_ohms < rref_ohms:
            raise UserError(f"use a resistor from a tenth of the reference's {rref_ohms:g} ohm to just below it")
        return ohms

    def propose(self, ohms: float, settled: Settled) -> Proposal:
        self.check_ohms(ohms)
        read_ohms = self._total_ohms(settled) - self._response.lead_ohms
        slip = slips.of_reference(self._before, self._prefix, ohms, read_ohms)
        if abs(read_ohms - ohms) > _MAX_REFERENCE_CHANGE * ohms:
            raise UserError(
                f"it reads over 2 % from {ohms:g} ohm; {slip} If not, check that {self._prefix}rref_ohms "
                "is the value printed on the board's reference"
            )
        rref = round(1e4 * (ohms + self._response.lead_ohms) * _CODES / settled.code)
        action = f"calibrate reference --ohms {ohms:g}"
        return propose(self.device, {self._prefix + "rref_ohms": rref}, action, slip, before=self._before)


@dataclass(frozen=True)
class TrimPoint:
    settled: Settled
    untrimmed_c: float
    true_c: float


class Trim(_Job):
    """One point or two. A point that `add` refuses can be measured or typed again; the others are kept."""

    def __init__(self, device: Transmitter, number: int) -> None:
        super().__init__(device, number)
        self.points: list[TrimPoint] = []
        self._slips: list[str] = []

    def steady(self, window_s: float = DEFAULT_WINDOW_S) -> Steady:
        limits = tolerance.from_settings(self._before, self._prefix)
        return Steady(window_s, limits.at(0) / 1000 if limits and limits.is_tight else None, filtered=False)

    def check_reading(self, settled: Settled) -> None:
        """Before the true temperature is asked for."""
        if settled.celsius is None:
            raise UserError(f"sensor {self.number} has a fault: {settled.fault}")
        if self.points and (span_k := abs(self._untrimmed_c(settled) - self.points[0].untrimmed_c)) < MIN_TRIM_SPAN_K:
            raise WrongBath(
                f"the probe is only {span_k:.1f} K from the first point, and two points must be at least "
                f"{MIN_TRIM_SPAN_K} K apart; move it to the second bath"
            )

    def add(self, settled: Settled, true_c: float) -> None:
        if len(self.points) == 2:
            raise UserError("a trim has two points at most")
        self.check_reading(settled)
        self._append(settled, true_c, self._others_c())

    def add_all(self, pairs: Sequence[tuple[Settled, float]]) -> None:
        """Any number of readings, each with its true temperature. The trim is the best line through them."""
        for settled, true_c in pairs:
            self._append(settled, true_c, {})  # what the other sensors read by now says nothing

    def _append(self, settled: Settled, true_c: float, others_c: dict[int, float]) -> None:
        point = TrimPoint(settled, self._untrimmed_c(settled), true_c)
        slip = slips.of_trim_point(self._before, self._prefix, point.untrimmed_c, true_c, others_c)
        changes = self._changes([*self.points, point])
        if not all(self._fits(key, changes[self._prefix + key]) for key in TRIM):
            raise UserError(
                f"a trim cannot take {point.untrimmed_c:z.3f} C to {true_c:zg} C; {slip or self._points_slip(point)}"
            )
        self.points.append(point)
        self._slips.append(slip)

    def propose(self) -> Proposal:
        if not self.points:
            raise UserError("a trim needs a point")
        before, changes = self._before, self._changes(self.points)
        untrimmed = before | dict.fromkeys(changes, 0)
        total = effect(untrimmed, before | changes, self.number)
        slip = next(filter(None, self._slips), self._points_slip(self.points[-1]))
        doubt = slips.too_large(total, untrimmed, before | changes, slip) if total else ""
        action = "calibrate trim " + " ".join(f"--at {point.true_c:zg}" for point in self.points)
        old_trim = "the new trim is small, so it is the old trim that was out, or made for another probe"
        proposal = propose(self.device, changes, action, old_trim, [doubt], changes if doubt else (), before)
        if before[self._prefix + "trim_slope"] and len(self.points) == 1:
            return replace(proposal, notes=(*proposal.notes, "One point replaces the old two-point trim's slope too."))
        return proposal

    def trimmed(self, point: TrimPoint) -> Settled:
        """What a point's reading comes to with the new trim."""
        response = Response(self._before | self._changes(self.points), self._prefix)
        return replace(point.settled, celsius=point.untrimmed_c + response.trim_k(point.untrimmed_c))

    def _points_slip(self, last: TrimPoint) -> str:
        span_k = abs(last.untrimmed_c - self.points[0].untrimmed_c) if self.points else 0
        if not span_k:
            return "check that it is the right bath, the reference thermometer, and the probe's immersion"
        return f"the slope between points {span_k:.0f} K apart is carried over the whole range; check both"

    def _changes(self, points: list[TrimPoint]) -> dict[str, int]:
        first_c = points[0].untrimmed_c
        spans_k = [each.untrimmed_c - first_c for each in points]
        errors_k = [each.true_c - each.untrimmed_c for each in points]
        slope, offset_k = 0.0, fmean(errors_k)
        if max(spans_k) - min(spans_k) >= MIN_TRIM_SPAN_K:
            slope, offset_k = linear_regression(spans_k, errors_k)
        values = (round(1e3 * first_c), round(1e3 * offset_k), round(1e7 * slope))
        return {self._prefix + key: value for key, value in zip(TRIM, values, strict=True)}

    def _untrimmed_c(self, settled: Settled) -> float:
        """By the firmware's own table, so that the trimmed reading is right to its last digit."""
        sensor = sensors.Sensor(self._before, self._prefix)
        nodes = sensor.load_nodes()
        for _ in sensor.custom.fill(sensor.curve, nodes) if sensor.custom else ():
            pass
        scale = sensor.circuit(self._before).scale(sensor.curve)
        code, fraction = divmod(settled.code, 1)
        below, above = (convert(scale, nodes, int(code) + step) for step in (0, 1))
        return (below + fraction * (above - below)) / 1000

    def _others_c(self) -> dict[int, float]:
        unit = schema.UNITS[self._before["unit"]]
        found = {each.number: sensor_celsius(each, unit) for each in self.device.reading().sensors}
        return {number: value for number, value in found.items() if number != self.number and value is not None}


def propose_untrim(device: Transmitter, number: int) -> Proposal:
    if not 1 <= number <= device.converters:
        raise UserError(f"sensor {number} is not fitted")
    changes = {f"ch{number}.{key}": 0 for key in TRIM}
    return propose(device, changes, "calibrate untrim", explained=changes)
