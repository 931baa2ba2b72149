"""One sensor: turns the samples that its judge accepts into a temperature."""

from array import array

from rtdtx.curves import sensors, tolerance
from rtdtx.curves.curve import convert
from rtdtx.process.filters import Average, Damping
from rtdtx.process.standing import Standing
from rtdtx.sampling import codes, judge, max31865
from rtdtx.support.compat import TYPE_CHECKING, const, ticks_diff
from rtdtx.support.fixed import divide, mul_q27

if TYPE_CHECKING:
    from collections.abc import Iterable

    from rtdtx.sampling.history import History

_RECENT_CODES = const(8)
STEADY_SPREAD = judge.NOISE_CODES


class Channel:
    def __init__(self, index: int, history: "History") -> None:
        self.index = index
        self.prefix = "ch%d." % (index + 1)
        self.fault = codes.NOT_FITTED
        self.finding = codes.NO_FAULT  # what was wrong with the latest conversion
        self.diagnostics = 0  # BRIDGED, BEYOND_CURVE and BEYOND_CLASS
        self.standing = Standing()
        self.class_void = False
        self.temperature_mc = codes.UNSET  # the last good value
        self.good_at_ms = 0
        self.milliohms = 0
        self.tolerance_mk = 0
        self.code = 0
        self.chip_status = 0
        self.bad_samples = 0
        self.spikes = 0
        self.converter_errors = 0
        self.failed_check = 0  # the latest that the converter failed
        self.judge = judge.Judge(self.untrimmed_mc)
        self.is_ohms = False
        self.sensor: "sensors.Sensor | None" = None
        self.nodes = array("i")
        self.has_table = False  # a custom curve takes a moment to build
        self.first_code = self.last_code = 0
        self.low_mc = 0
        self.cut_short = False
        self._history = history
        self._scale = array("i")
        self._high_mc = 0
        self._rref = self._lead = 0
        self._trim_point_mc = self._trim_offset_mk = self._trim_slope_q27 = 0
        self._spike_mk = 0
        self._undamped_mc = 0
        self._average: "Average | None" = None
        self._damping: "Damping | None" = None
        self._class: "tolerance.Tolerance | None" = None
        self._samples_beyond_class = 0
        self._sound_from_mc = self._sound_to_mc = 0  # within both the curve's range and the class's
        self._overdue_since_ms = -1
        self._recent = array("H", bytes(2 * _RECENT_CODES))
        self._recent_count = 0

    def _prefix_in(self, values: "dict[str, int]") -> str:
        """Each `set_` method takes this sensor's own settings, or all of them by their full names."""
        return "" if "sensor" in values else self.prefix

    def set_sensor(
        self, values: "dict[str, int]", sensor: "sensors.Sensor | None" = None, others: "Iterable[Channel]" = ()
    ) -> None:
        """Start afresh. Call `set_circuit` and `set_processing` next."""
        prefix = self._prefix_in(values)
        kind = values[prefix + "sensor"]
        self.sensor = None if kind == sensors.NONE else sensor or sensors.Sensor(values, prefix)
        self.nodes = array("i")
        for other in others:
            if other is not self and self.sensor and other.sensor and self.sensor.shares_table_with(other.sensor):
                self.nodes = other.nodes
        if self.sensor and not self.nodes:
            self.nodes = self.sensor.load_nodes()
        self.has_table = self.sensor is not None and not self.sensor.custom
        self.is_ohms = kind == sensors.OHMS
        self.fault = codes.NO_SAMPLE if self.sensor else codes.NOT_FITTED
        self.temperature_mc = codes.UNSET
        self.diagnostics = self.milliohms = self.tolerance_mk = self.code = self.chip_status = 0
        self.cut_short = False
        self.standing.start_afresh()
        self.judge.forget()
        self.finding = codes.NO_FAULT
        self._recent_count = 0

    def set_circuit(self, values: "dict[str, int]") -> None:
        if not self.sensor:
            return
        prefix = self._prefix_in(values)
        curve = self.sensor.curve
        circuit = self.sensor.circuit(values)
        self._scale = circuit.scale(curve)
        self.low_mc = curve.low_mc
        self._high_mc = curve.high_mc
        self.first_code = self._scale[0]
        self.last_code = self._scale[1]
        self.cut_short = not self.is_ohms and circuit.code_below(curve.w_high) > self.last_code
        self.judge.first_code = self.first_code
        self.judge.last_code = self.last_code
        self.judge.short_code = circuit.code_below(curve.w_min >> 1)
        self.judge.wires = values[prefix + "wires"]
        self._rref = circuit.rref
        self._lead = sensors.lead_resistance(values, prefix)

    def set_processing(self, values: "dict[str, int]", unit: "dict[str, int] | None" = None) -> None:
        prefix = self._prefix_in(values)
        unit = unit or values
        self._trim_point_mc = values[prefix + "trim_point_c"]
        self._trim_offset_mk = values[prefix + "trim_offset_k"]
        self._trim_slope_q27 = divide(values[prefix + "trim_slope"] << 27, 10_000_000)
        self._spike_mk = values[prefix + "spike_k"]
        agreement_mk = self.judge.agreement_mk = values[prefix + "confirm_k"]
        # Less than the agreement, since the last value has noise of its own.
        self.judge.jump_mk = min(agreement_mk * 3 >> 2, self._spike_mk or agreement_mk)
        length = values[prefix + "averaging"]
        self._average = Average(length) if length > 1 else None
        lag_ms = unit["damping_s"]
        self._damping = Damping(lag_ms, unit["period_ms"], 5 if self.is_ohms else 9) if lag_ms else None
        limits = self._class = tolerance.from_settings(values, prefix)
        self._sound_from_mc = max(self.low_mc, limits.low_mc) if limits else self.low_mc
        self._sound_to_mc = min(self._high_mc, limits.high_mc) if limits else self._high_mc
        self._samples_beyond_class = 0

    def recalculate(self) -> None:
        """Show a new calibration at once, not after the next sample and the filters' delay."""
        self.milliohms = self._milliohms(self.code)
        if self.fault or self.finding:
            return
        if self.first_code <= self.code <= self.last_code:
            self._restart_filters()
            self._use(self._trimmed(self.code), False, 0)
        else:
            self.fault = self.judge.finding = self.judge.diagnose(self.code, 0)
            self.judge.state = judge.FAILED
            self.diagnostics = self.tolerance_mk = 0

    def give_up_if_starved(self, now_ms: int, limit_ms: int) -> bool:
        """Samples have stopped coming, as when a master keeps restarting the converter with new settings.

        Only the second overdue call in a row counts, so that a sample that is on its way can arrive.
        """
        if self.fault or ticks_diff(now_ms, self.good_at_ms) <= limit_ms:
            return False
        if self._overdue_since_ms != self.good_at_ms:
            self._overdue_since_ms = self.good_at_ms
            return False
        self.fault = codes.NO_SAMPLE
        self.judge.state = judge.STARTING
        self.diagnostics = self.tolerance_mk = 0
        return True

    def top_mc(self) -> int:
        """The top of the curve's range, or what the reference resistor leaves of it."""
        return min(self._high_mc, self.untrimmed_mc(self.last_code))

    def untrimmed_mc(self, code: int) -> int:
        return convert(self._scale, self.nodes, code)

    def steady_code_x8(self) -> int:
        """Eight times the mean of the latest codes, or -1 unless they agree."""
        if self._recent_count < _RECENT_CODES or max(self._recent) - min(self._recent) > STEADY_SPREAD:
            return -1
        return sum(self._recent)

    def accept(self, chip: max31865.Max31865, now_ms: int, elapsed_ms: int) -> None:
        """The sample that the judge has just weighed."""
        verdict = self.judge
        finding = verdict.finding
        code = chip.code
        status = chip.status
        if finding == codes.CONVERTER:
            code = status = 0
            self.failed_check = chip.failed_check
            self.converter_errors = (self.converter_errors + 1) & 0xFFFF
        self.code = code
        self.chip_status = status
        self.standing.drdy_missing = chip.drdy_missing
        self.milliohms = self._milliohms(code)
        if finding:
            # A short, or a resistor beyond the curve, will do for a calibration.
            self._remember(code, finding == codes.SHORT or codes.ABOVE_RANGE <= finding <= codes.BELOW_RANGE)
            self._reject(finding, verdict.state == judge.FAILED)
        else:
            self._remember(code, True)
            if verdict.wild_code >= 0 or verdict.has_other_mode:
                self.note_asides(chip)
            finding = self._follow(self._trimmed(code), chip.checked, now_ms, elapsed_ms)
        self.finding = finding

    def note_asides(self, chip: max31865.Max31865) -> None:
        """What a good sample has found besides its value."""
        verdict = self.judge
        if verdict.wild_code >= 0:
            self._count_spike(verdict.wild_code)
        if verdict.has_other_mode and verdict.wires == 3 and 0 <= chip.other_mode_code < max31865.FULL_SCALE:
            if not self.standing.note_lead(chip.other_mode_code - chip.code, verdict.rise_codes, self._rref):
                verdict.audit_next()

    def _follow(self, temperature_mc: int, checked: bool, now_ms: int, elapsed_ms: int) -> int:
        if self.fault:
            self._restart_filters()
            self.fault = codes.NO_FAULT
        elif self._spike_mk and not self.finding and abs(temperature_mc - self._undamped_mc) > self._spike_mk:
            # A jump counts once the next sample has not come back.
            self._count_spike(self.code)
            self._samples_beyond_class = 0
            self.diagnostics |= codes.BRIDGED
            return codes.SPIKE
        self.good_at_ms = now_ms
        self._use(temperature_mc, checked, elapsed_ms)
        return codes.NO_FAULT

    def _count_spike(self, code: int) -> None:
        self.spikes = (self.spikes + 1) & 0xFFFF
        self.standing.has_new_details = True
        self._history.add(self.index + 1, codes.SPIKE, 0, code)

    def _remember(self, code: int, usable: bool) -> None:
        count = self._recent_count
        self._recent[count % _RECENT_CODES] = code
        count = count + 1 if count < 2 * _RECENT_CODES - 1 else _RECENT_CODES
        self._recent_count = count if usable and code < max31865.FULL_SCALE else 0

    def _reject(self, finding: int, has_failed: bool) -> None:
        if finding != self.finding:
            self._history.add(self.index + 1, finding, self.chip_status, self.code)
        self.bad_samples = (self.bad_samples + 1) & 0xFFFF
        self.standing.has_new_details = True
        self._samples_beyond_class = 0
        # After a held-back jump there is no value left to bridge with.
        if has_failed or self.finding:
            self.fault = finding
            self.diagnostics = self.tolerance_mk = 0
        else:
            self.diagnostics |= codes.BRIDGED

    def _milliohms(self, code: int) -> int:
        return (mul_q27(code << 12, self._rref) - self._lead + 5) // 10 if code else 0

    def _trimmed(self, code: int) -> int:
        temperature_mc = convert(self._scale, self.nodes, code)
        if self._trim_slope_q27:
            temperature_mc += mul_q27(temperature_mc - self._trim_point_mc, self._trim_slope_q27)
        return temperature_mc + self._trim_offset_mk

    def _restart_filters(self) -> None:
        if self._average:
            self._average.restart()
        if self._damping:
            self._damping.restart()

    def _use(self, temperature_mc: int, checked: bool, elapsed_ms: int) -> None:
        self._undamped_mc = temperature_mc
        if self._sound_from_mc <= temperature_mc <= self._sound_to_mc and not self._samples_beyond_class:
            self.diagnostics = 0
        else:
            self._check_ranges(temperature_mc, checked)
        if self._average:
            temperature_mc = self._average.add(temperature_mc)
        if self._damping:
            temperature_mc = self._damping.add(temperature_mc, elapsed_ms)
        self.temperature_mc = temperature_mc
        self.tolerance_mk = self._class.at(temperature_mc) if self._class else 0

    def _check_ranges(self, temperature_mc: int, checked: bool) -> None:
        self.diagnostics = 0 if self.low_mc <= temperature_mc <= self._high_mc else codes.BEYOND_CURVE
        limits = self._class
        if not limits:
            return
        beyond = not limits.low_mc <= temperature_mc <= limits.high_mc
        if beyond:
            self.diagnostics |= codes.BEYOND_CLASS
        # Two samples in a row rule out a spike; the fault cycle after them rules out the wiring.
        if self._samples_beyond_class < 2:
            self._samples_beyond_class = self._samples_beyond_class + 1 if beyond else 0
        if self._samples_beyond_class == 2 and checked:
            self.class_void = True
            self._samples_beyond_class = 1 if beyond else 0
