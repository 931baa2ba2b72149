"""`rtdtx verify`."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtdtx_tools.commands import common
from rtdtx_tools.commands.common import Channel, Force, Settle, Yes, note, with_target
from rtdtx_tools.errors import UserError

if TYPE_CHECKING:
    from rtdtx_tools.device.transmitter import Target, Transmitter
    from rtdtx_tools.metrology.verification import Check, Judge

_FAILED_EXIT = 3


@with_target
def verify(
    target: "Target",
    file: Annotated[Path | None, typer.Argument(help="Points to apply; with a column 'reading', as found.")] = None,
    bath: Annotated[bool, typer.Option("--bath/--box", help="A probe in a bath, or a decade box.")] = False,
    tolerance_class: Annotated[str | None, typer.Option("--class", help="Default: the transmitter's.")] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Default: named by serial and time.")] = None,
    tag: Annotated[str, typer.Option(help="The loop's tag, for the report.")] = "",
    technician: Annotated[str, typer.Option(help="For the report.")] = "",
    equipment: Annotated[str, typer.Option(help="The box or thermometer used, for the report.")] = "",
    channel: Channel = 1,
    settle: Settle = 10,
    yes: Yes = False,
    force: Force = False,
) -> None:
    """Check against a decade box or a bath, and write an HTML report. Exit status 3 on a fail."""
    from rtdtx.curves import tolerance
    from rtdtx.sampling import codes
    from rtdtx_tools.files import report, settings_text

    now = datetime.now().astimezone()
    with common.connect(target) as device:
        output = output or Path(f"verify-{device.serial}-{now:%Y%m%d-%H%M%S}.html")
        common.check_new_file(output, force)
        values = device.settings()
        chosen = values | common.assignments(f"ch{channel}.", **{"class": tolerance_class})
        judge = _judge(device, chosen, channel, bath)
        points = judge.read_points(file) if file else None
        latched = device.readings()["diagnostics"] & codes.CLASS_VOID << channel - 1
        checks: list[Check] = []
        stopped = ""
        try:
            for reference_c, reading_c in points or _ask_for_points(judge):
                if reading_c is None:
                    checks.append(_measure(device, judge, reference_c, channel, settle, yes or not points))
                else:
                    checks.append(judge.check(reference_c, reading_c))
                _print(checks[-1])
            if not bath and not latched and device.readings()["diagnostics"] & codes.CLASS_VOID << channel - 1:
                note("The box took it outside its class's range; undo that with `rtdtx command clear-latches`.")
        except (UserError, KeyboardInterrupt) as error:  # keep the points that were measured
            stopped = str(error) or "stopped by the user"
    if not checks:
        raise UserError(stopped or "no points were given, so there is no report")

    facts = {
        "Tag": tag,
        "Date": f"{now:%Y-%m-%d %H:%M %z}",
        "Check": "Probe in a bath" if bath else "Electronics, against a decade box",
        "Sensor": f"{channel}: {judge.element.name}",
        "Class": tolerance.NAMES[chosen[f"ch{channel}.class"]],
        "Readings": f"From {file.name}" if file and points and points[0][1] is not None else "From the transmitter",
        "Device": f"rtdtx {device.firmware}",
        "Serial": device.serial,
        "Technician": technician,
        "Equipment": equipment,
        "Not finished": stopped,
    }
    relevant = [each for each in settings_text.shown(values, 2) if not each.name.startswith(f"ch{3 - channel}.")]
    settings = {each.name: each.show(values[each.name]) for each in relevant}
    output.write_text(report.render(judge, checks, facts, settings, not stopped), encoding="utf-8")
    if stopped:
        raise UserError(f"{stopped}; the points so far are in {output}")
    passed = all(check.passed for check in checks)
    print(f"{'PASS' if passed else 'FAIL'}. Wrote {output}.")
    if not passed:
        raise typer.Exit(_FAILED_EXIT)


def _judge(device: "Transmitter", values: dict[str, int], channel: int, bath: bool) -> "Judge":
    from rtdtx.curves import sensors, tolerance
    from rtdtx_tools.files import settings_text
    from rtdtx_tools.metrology.curves import Element
    from rtdtx_tools.metrology.verification import Judge

    prefix = f"ch{channel}."
    if values[prefix + "sensor"] == sensors.NONE:
        raise UserError(f"sensor {channel} is not fitted")
    settings_text.check(values, device.converters)
    limits = tolerance.from_settings(values, prefix)
    if not limits:
        raise UserError("no tolerance class is set; choose one with --class, such as --class A")
    return Judge(Element.from_settings(values, prefix), limits, bath)


def _ask_for_points(judge: "Judge") -> Iterator[tuple[float, None]]:
    from rtdtx_tools.files.numbers import parse_ohms, parse_temperature

    question = (
        "Let the bath settle, and type its temperature in C" if judge.with_probe else "Set the box, and type its ohms"
    )
    while text := common.ask(f"{question} (Enter to finish):").strip():
        try:
            celsius = (
                parse_temperature(text, "point")
                if judge.with_probe
                else judge.element.celsius(parse_ohms(text, "point"))
            )
            yield judge.check_range(celsius, text), None
        except UserError as error:
            note(f"error: {error}")


def _measure(
    device: "Transmitter", judge: "Judge", reference_c: float, channel: int, settle_s: float, is_set: bool
) -> "Check":
    from rtdtx_tools.device.settling import SensorFault

    box = f"Set the box to {judge.element.ohms(reference_c):.3f} ohm"
    common.wait_for_user(f"Bring the bath to {reference_c:z.3f} C" if judge.with_probe else box, is_set)
    try:
        return judge.check(reference_c, common.steady_reading(device, channel, settle_s).celsius)
    except SensorFault as fault:
        return judge.check(reference_c, None, str(fault).partition(";")[0])


def _print(check: "Check") -> None:
    found = "no reading" if check.error_k is None else f"read {check.reading_c:z.3f} C, error {check.error_k:+z.3f} K"
    verdict = "pass" if check.passed else "FAIL"
    print(
        f"{check.reference_c:z.3f} C: {found}, limit {check.limit_k:.3f} K: {verdict} {check.remark}".rstrip(),
        flush=True,
    )
