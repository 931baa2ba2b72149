"""`rtdtx calibrate`. The transmitter does the arithmetic; this guides, waits, and shows the effect."""

from typing import TYPE_CHECKING, Annotated

import typer

from rtdtx_tools.commands import config
from rtdtx_tools.commands.common import (
    Channel,
    Settle,
    Yes,
    ask,
    assignments,
    connect,
    show_changes,
    steady_reading,
    wait_for_user,
    with_target,
)
from rtdtx_tools.errors import UserError

if TYPE_CHECKING:
    from rtdtx_tools.device.transmitter import Target, Transmitter

app = typer.Typer(no_args_is_help=True, help="Zero the leads, correct the reference, or trim the temperature.")
_COPPER_OHM_MM2_PER_M = 0.0172  # at 20 C
_MAX_REFERENCE_CHANGE = 0.02


def _run(device: "Transmitter", code: int, channel: int, value: float, settle_s: float) -> None:
    before = device.settings()
    device.command(code, channel, value)
    device.save()
    show_changes(before, device.settings())
    print(f"After:  {steady_reading(device, channel, settle_s / 2, True)}")


@app.command()
@with_target
def leads(
    target: "Target",
    ohms: Annotated[str | None, typer.Option(help="The resistor at the far end; 0 for a short.")] = None,
    length: Annotated[str | None, typer.Option(help="Or calculate: the cable's length in m, one way.")] = None,
    cross_section: Annotated[str | None, typer.Option(help="With --length: of one conductor, in mm2.")] = None,
    channel: Channel = 1,
    settle: Settle = 10,
    yes: Yes = False,
) -> None:
    """Find the resistance of 2-wire leads, or the imbalance of 3-wire ones."""
    from rtdtx.settings import commands
    from rtdtx_tools.files.numbers import parse_ohms

    if (length is None) != (cross_section is None) or (length is not None and ohms is not None):
        raise UserError("give either --ohms, or both --length and --cross-section")
    with connect(target) as device:
        wires = device.settings()[f"ch{channel}.wires"]
        if wires == 4 or (length is not None and wires != 2):
            raise UserError(f"ch{channel}.wires is {wires}, which needs no such correction; set it to match the probe")
        if length is not None and cross_section is not None:
            loop_ohms = (
                2
                * _size(length, "--length", "m")
                * _COPPER_OHM_MM2_PER_M
                / _size(cross_section, "--cross-section", "mm")
            )
            config.apply(device, assignments(f"ch{channel}.", lead_ohms=f"{loop_ohms:.4f}"))
            return
        known = parse_ohms(ohms or ask("Resistor at the far end, in ohms (0 for a short):"), "resistor")
        wait_for_user(f"Put {f'{known:g} ohm' if known else 'a short'} in place of the element", yes)
        print(f"Before: {steady_reading(device, channel, settle, True)}")
        _run(device, commands.MEASURE_LEADS, channel, known, settle)


def _size(text: str, what: str, unit: str) -> float:
    from rtdtx_tools.files.numbers import parse_number

    number = text.lower().replace("mm2", "mm").replace("mm²", "mm").strip().removesuffix(unit)
    size = float(parse_number(number, what, lambda value: unit == "m"))
    if size <= 0:
        raise UserError(f"{what} must be above zero")
    return size


@app.command()
@with_target
def reference(
    target: "Target",
    ohms: Annotated[str | None, typer.Option(help="The precision resistor's value.")] = None,
    channel: Channel = 1,
    settle: Settle = 10,
    yes: Yes = False,
) -> None:
    """Correct the reference resistor's value from a known resistor."""
    from rtdtx.settings import commands
    from rtdtx_tools.files.numbers import parse_ohms

    with connect(target) as device:
        known = parse_ohms(ohms or ask("The precision resistor's value, in ohms:"), "resistor")
        wait_for_user(f"Connect {known:g} ohm in place of the sensor", yes)
        before = steady_reading(device, channel, settle, True)
        print(f"Before: {before}")
        if abs(before.ohms - known) > _MAX_REFERENCE_CHANGE * known:
            raise UserError(
                f"it reads over 2 % from {known:g} ohm; check the resistor, and that ch{channel}.rref_ohms "
                "is the value printed on the board's reference"
            )
        _run(device, commands.CORRECT_REFERENCE, channel, known, settle)


@app.command()
@with_target
def trim(
    target: "Target",
    at: Annotated[list[str] | None, typer.Option(help="The true temperature; twice for two points.")] = None,
    points: Annotated[int, typer.Option(min=1, max=2, help="How many points to ask for.")] = 1,
    channel: Channel = 1,
    settle: Settle = 10,
    yes: Yes = False,
) -> None:
    """Trim the temperature at one point or two."""
    from rtdtx.settings import commands
    from rtdtx_tools.files.numbers import parse_temperature

    given = [parse_temperature(text, "--at") for text in at or ()]
    if len(given) > 2 or (len(given) == 2 and abs(given[0] - given[1]) < 10):
        raise UserError("give one point, or two that are at least 10 K apart")
    with connect(target) as device:
        for index, code in enumerate((commands.TRIM_1, commands.TRIM_2)[: max(len(given), points)]):
            place = f"{given[index]:g} C" if index < len(given) else f"point {index + 1}"
            wait_for_user(f"Bring the probe to {place}", yes)
            print(f"Before: {steady_reading(device, channel, settle)}")
            true_c = (
                given[index] if index < len(given) else parse_temperature(ask("The true temperature, in C:"), place)
            )
            _run(device, code, channel, true_c, settle)


@app.command()
@with_target
def untrim(target: "Target", channel: Channel = 1) -> None:
    """Remove the trim."""
    with connect(target) as device:
        config.apply(device, assignments(f"ch{channel}.", trim_point_c="0", trim_offset_k="0", trim_slope="0"))
