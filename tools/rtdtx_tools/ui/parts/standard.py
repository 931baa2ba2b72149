"""The steps of `jobs.bath` that a trim and a verification share: which sensors, and the standard's reading."""

from typing import Any

from rtdtx_tools.commands.scan import parse_addresses
from rtdtx_tools.device import sensors
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.files.numbers import from_celsius
from rtdtx_tools.jobs.bath import BathJob
from rtdtx_tools.ui import wording
from rtdtx_tools.ui.observation import Unit
from rtdtx_tools.ui.parts.task_view import TaskView
from rtdtx_tools.ui.parts.widgets import box, button, entry, notice, text, typed_choice


def draw_more_sensors(unit: Unit, typed: dict[str, str]) -> None:
    """Beside the field for one sensor."""
    fitted = wording.fitted_sensors(unit)
    if len(fitted) > 1 or not unit.is_over_usb:
        entry("Or several sensors", typed, "channels", "Such as 1-7, or all")
        titles = {str(number): title for number, title in fitted.items()}
        typed_choice("The standard", {"": "Read and typed"} | titles, typed, "reference")
    if not unit.is_over_usb:
        entry("Other units too", typed, "addresses", "Their addresses, such as 2-4")


def chosen(device: Transmitter, typed: dict[str, str]) -> tuple[list[sensors.Sensor], sensors.Sensor | None]:
    others = (
        parse_addresses(typed["addresses"]) if typed.get("addresses", "").strip() and not device.is_over_usb else []
    )
    units = sensors.units_at(device, list(dict.fromkeys([sensors.address_of(device), *others])))
    return sensors.choose(units, typed.get("channels", "").strip() or typed["sensor"], typed.get("reference", ""))


def title(unit: Unit, job: BathJob) -> str:
    names = (
        wording.sensor_title(unit, job.sensors[0].number) if len(job.sensors) == 1 else f"{len(job.sensors)} sensors"
    )
    return names + (f", against {job.standard}" if job.standard else "")


def draw_left_out(view: TaskView[Any], job: BathJob) -> None:
    for sensor, why in job.left_out.items() if len(job.sensors) > 1 else ():
        notice(view.tab.words(f"{sensor} is left out: {why}"), "warning")


def draw_question(view: TaskView[Any], job: BathJob, activity: str, in_ohms: bool = False) -> None:
    """For the point that is pending."""
    point = job.pending
    assert point
    typed = view.tab.form("the standard's reading", about=(point, job.unit))
    symbol = "Ω" if in_ohms else wording.symbol(job.unit)
    offer = "" if point.reference_c is None else f"{from_celsius(point.reference_c, job.unit):z.3f}"
    typed.setdefault("true", offer)

    def give(_: Transmitter) -> None:
        job.give("" if typed["true"].strip() == offer else typed["true"], view.watcher())

    def give_up() -> None:
        job.pending = None

    if point.is_measured_again:
        notice("The bath was moving, and has been measured again. Read the standard again too.", "warning")
    steady = [
        from_celsius(each.celsius, job.unit) for each in point.moment.settled.values() if each.celsius is not None
    ]
    figures = dict.fromkeys(wording.figure(end(steady), 3) for end in (min, max) if steady)
    state = f"Steady at {' to '.join(figures)} {symbol}." if steady else "There is no reading."
    text(f"{state} {'What is the true resistance?' if in_ohms else 'What does the standard show now?'}")
    act = view.job(give, activity)
    with box("fields"):
        label, hint = (
            ("True resistance", "In Ω")
            if in_ohms
            else ("True temperature", f"In {symbol}, unless it ends in C, F or K")
        )
        entry(label, typed, "true", hint, act).classes("first")
    with box("actions"):
        button("Take this point", act, "main")
        button("Back", view.step(give_up), "quiet")
