"""Works out calibration settings from the steady reading of something known.

Resistances are in units of 0.1 milliohm. Each function returns the settings to change.
"""

from rtdtx.curves import sensors
from rtdtx.support import refusal
from rtdtx.support.compat import TYPE_CHECKING, const
from rtdtx.support.fixed import divide
from rtdtx.support.refusal import Refused

if TYPE_CHECKING:
    from rtdtx.process.channel import Channel
    from rtdtx.settings.values import Values

_MIN_TRIM_SPAN_MC = const(10_000)
_MIN_REFERENCE_CODE = const(3277)  # a tenth of full scale


def measure_leads(channel: "Channel", values: "Values", known: int) -> "dict[str, int]":
    prefix = channel.prefix
    wires = values[prefix + "wires"]
    if wires == 4:
        raise Refused(refusal.COMBINATION, "a 4-wire sensor needs no lead correction", prefix + "wires")
    excess = divide(_steady_code_x8(channel) * values[prefix + "rref_ohms"], 1 << 18) - known
    if wires == 3:
        if not channel.code:
            raise Refused(refusal.NOT_READY, "a short hides a negative imbalance; use a resistor")
        return {prefix + "imbalance_ohms": excess}
    return {prefix + "lead_ohms": divide(excess * 10_000_000, sensors.copper_factor(values[prefix + "cable_c"]))}


def correct_reference(channel: "Channel", values: "Values", known: int) -> "dict[str, int]":
    code_x8 = _steady_code_x8(channel)
    if code_x8 < 8 * _MIN_REFERENCE_CODE:
        raise Refused(refusal.NOT_READY, "use a resistor of at least a tenth of the reference")
    total = known + sensors.lead_resistance(values.groups[channel.index + 1], "")
    return {channel.prefix + "rref_ohms": divide(total << 18, code_x8)}


def trim_first_point(channel: "Channel", values: "Values", true_mc: int) -> "dict[str, int]":
    reading_mc = _steady_temperature_mc(channel)
    return _trim(channel, reading_mc, true_mc - reading_mc)


def trim_second_point(channel: "Channel", values: "Values", true_mc: int) -> "dict[str, int]":
    prefix = channel.prefix
    reading_mc = _steady_temperature_mc(channel)
    span_mc = reading_mc - values[prefix + "trim_point_c"]
    if abs(span_mc) < _MIN_TRIM_SPAN_MC:
        raise Refused(refusal.COMBINATION, "the two trim points must be at least 10 K apart")
    error_mk = true_mc - reading_mc - values[prefix + "trim_offset_k"]
    return {prefix + "trim_slope": divide(error_mk * (10_000_000 if span_mc > 0 else -10_000_000), abs(span_mc))}


def untrim(channel: "Channel", values: "Values", unused: int) -> "dict[str, int]":
    return _trim(channel, 0, 0)


def _trim(channel: "Channel", point_mc: int, offset_mk: int) -> "dict[str, int]":
    prefix = channel.prefix
    return {prefix + "trim_point_c": point_mc, prefix + "trim_offset_k": offset_mk, prefix + "trim_slope": 0}


def _steady_code_x8(channel: "Channel") -> int:
    code_x8 = channel.steadiness.code_x8()
    if code_x8 < 0:
        raise Refused(refusal.NOT_READY, "the reading must be steady, and the wiring sound, for 8 samples")
    return code_x8


def _steady_temperature_mc(channel: "Channel") -> int:
    code_x8 = _steady_code_x8(channel)
    if channel.fault:
        raise Refused(refusal.NOT_READY, "the sensor has a fault")
    below_mc = channel.scale.untrimmed_mc(code_x8 >> 3)
    return below_mc + divide((channel.scale.untrimmed_mc((code_x8 >> 3) + 1) - below_mc) * (code_x8 & 7), 8)
