"""`rtdtx convert` and `rtdtx table`."""

import csv
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from rtdtx_tools.commands.options import assignments
from rtdtx_tools.commands.terminal import note
from rtdtx_tools.errors import UserError

if TYPE_CHECKING:
    from rtdtx_tools.metrology.curves import Element

SensorName = Annotated[str, typer.Option("--sensor", help="Such as pt100, pt200, ni1000 or custom.")]
Unit = Annotated[str, typer.Option(help="C, F or K.")]
Class = Annotated[str | None, typer.Option("--class", help="Add this class's limits.")]
Construction = Annotated[str | None, typer.Option(help="wound or film, for the class's range.")]
Coefficient = Annotated[str | None, typer.Option(help="For custom.", rich_help_panel="A probe's own curve")]
_HEADINGS = {"C": "celsius", "F": "fahrenheit", "K": "kelvin"}


def _settings(unit: str, **texts: str | None) -> tuple[dict[str, int], str]:
    from rtdtx.curves import sensors
    from rtdtx.settings import schema
    from rtdtx_tools.files import settings_text

    given = assignments("ch1.", **texts)
    kind = given["ch1.sensor"]
    if kind != sensors.CUSTOM and (texts["a"] or texts["b"] or texts["c"]):
        raise UserError("--a, --b and --c go with --sensor custom")
    if texts["r0_ohms"] and not sensors.takes_r0(kind):
        raise UserError("--r0 goes with --sensor pt or custom")
    values = schema.defaults(given)
    settings_text.check(values, 2)
    return values, schema.UNITS[assignments(unit=unit)["unit"]]


def _limits(values: dict[str, int], element: "Element", celsius: float) -> tuple[float, float, bool] | None:
    """The class's tolerance in kelvin and in ohms, and whether the class holds here."""
    from rtdtx.curves import tolerance

    found = tolerance.from_settings(values, "ch1.")
    if not found:
        return None
    kelvin = found.at(round(1000 * celsius)) / 1000
    return (
        kelvin,
        kelvin * element.ohms_per_k(celsius),
        found.low_mc <= round(1000 * celsius) <= found.high_mc,
    )


def convert(
    sensor: SensorName = "pt100",
    ohms: Annotated[str | None, typer.Option(help="A resistance, to get its temperature.")] = None,
    celsius: Annotated[str | None, typer.Option(help="A temperature, to get its resistance.")] = None,
    fahrenheit: Annotated[str | None, typer.Option(help="The same, in F.")] = None,
    unit: Unit = "C",
    tolerance_class: Class = None,
    construction: Construction = None,
    r0: Coefficient = None,
    a: Coefficient = None,
    b: Coefficient = None,
    c: Coefficient = None,
) -> None:
    """Convert between resistance and temperature."""
    from rtdtx_tools.files import numbers
    from rtdtx_tools.metrology.curves import Element

    texts = {"class": tolerance_class, "construction": construction, "r0_ohms": r0, "a": a, "b": b, "c": c}
    values, unit = _settings("F" if fahrenheit else unit, sensor=sensor, rref_ohms="10000", **texts)
    element = Element.from_settings(values)
    if [ohms, celsius, fahrenheit].count(None) != 2:
        raise UserError("give one of --ohms, --celsius and --fahrenheit")
    if ohms is not None:
        resistance = numbers.parse_ohms(ohms, "--ohms", element.reads_ohms)
        temperature = element.celsius(resistance)
    else:
        option, default_unit = ("--celsius", "C") if fahrenheit is None else ("--fahrenheit", "F")
        temperature = numbers.parse_temperature(celsius or fahrenheit or "", option, default_unit)
    low_c, high_c = element.formula.low_c, element.formula.high_c
    if not element.reads_celsius(temperature):
        span = f"{low_c:g} to {high_c:g} C, or {element.ohms(low_c):.3f} to {element.ohms(high_c):.3f} ohm"
        raise UserError(f"that is outside the range of {element.name}: {span}")
    if not low_c - 0.01 <= temperature <= high_c + 0.01:
        note(f"warning: just outside the range of {element.name}, {low_c:g} to {high_c:g} C")
    shown = f"{numbers.from_celsius(temperature, unit):z.4f} {'ohm' if element.name == 'ohms' else unit}"
    resistance_text = f"{element.ohms(temperature):.5f} ohm"
    print(f"{shown} at {resistance_text}" if ohms is not None else f"{resistance_text} at {shown}")
    if limits := _limits(values, element, temperature):
        kelvin, in_ohms, holds = limits
        print(
            f"class {tolerance_class}: +-{kelvin:.3f} K, +-{in_ohms:.4f} ohm{'' if holds else ' (outside its range)'}"
        )


def table(
    sensor: SensorName = "pt100",
    rref: Annotated[str | None, typer.Option(help="With --codes: the reference resistor. Default: 430.")] = None,
    codes: Annotated[bool, typer.Option("--codes", help="A row for each code, by the firmware's arithmetic.")] = False,
    step: Annotated[str, typer.Option(help="Degrees between rows.")] = "1",
    unit: Unit = "C",
    tolerance_class: Class = None,
    construction: Construction = None,
    r0: Coefficient = None,
    a: Coefficient = None,
    b: Coefficient = None,
    c: Coefficient = None,
) -> None:
    """Print a sensor's table as CSV."""
    from rtdtx_tools.metrology.curves import Element

    texts = {"class": tolerance_class, "construction": construction, "r0_ohms": r0, "a": a, "b": b, "c": c}
    values, unit = _settings(unit, sensor=sensor, rref_ohms=rref or ("430" if codes else "10000"), **texts)
    element = Element.from_settings(values)
    rows = _by_code(values, unit) if codes else _by_temperature(element, step, unit)
    headings = ["code", "ohms", _HEADINGS[unit]] if codes else [_HEADINGS[unit], "ohms"]
    if values["ch1.class"]:
        headings += ["tolerance_k", "tolerance_ohms", "min_ohms", "max_ohms"]
    writer = csv.writer(sys.stdout, lineterminator="\n")
    for index, (celsius, row) in enumerate(rows):
        if not index:
            writer.writerow(headings)
        if limits := _limits(values, element, celsius):
            kelvin, in_ohms, holds = limits
            ends = [f"{element.ohms(celsius) + sign * in_ohms:.4f}" for sign in (-1, 1)]
            row += [f"{kelvin:.3f}", f"{in_ohms:.4f}", *ends] if holds else [""] * 4
        writer.writerow(row)


def _by_code(values: dict[str, int], unit: str) -> Iterator[tuple[float, list[str]]]:
    from rtdtx.curves.curve import convert as to_thousandths
    from rtdtx.curves.sensors import Sensor
    from rtdtx.registers.snapshot import in_unit
    from rtdtx.settings.schema import UNITS
    from rtdtx.support.decimals import show_fixed

    sensor = Sensor(values, "ch1.")
    curve, circuit, nodes = sensor.curve, sensor.circuit(values), sensor.load_nodes()
    for _ in sensor.custom.fill(curve, nodes) if sensor.custom else ():
        pass
    scale = circuit.scale(curve)
    last_code = min(circuit.code_below(curve.w_high), circuit.readable_codes(curve)[1])
    for code in range(circuit.code_below(curve.w_low) + 1, last_code + 1):
        value_mc = to_thousandths(scale, nodes, code)
        ohms = code * circuit.rref / 32768e4
        yield value_mc / 1000, [str(code), f"{ohms:.6f}", show_fixed(in_unit(value_mc, UNITS.index(unit)), 3)]


def _by_temperature(element: "Element", step_text: str, unit: str) -> Iterator[tuple[float, list[str]]]:
    import math

    from rtdtx_tools.files import numbers

    step = float(numbers.parse_number(step_text, "--step", lambda _: False))
    if not 0.001 <= step <= 100:
        raise UserError("--step must be from 0.001 to 100")
    low, high = (numbers.from_celsius(end, unit) / step for end in (element.formula.low_c, element.formula.high_c))
    for index in range(math.ceil(low - 1e-9), math.floor(high + 1e-9) + 1):
        celsius = numbers.to_celsius(index * step, unit)
        yield celsius, [f"{index * step:.10g}", f"{element.ohms(celsius):.4f}"]
