"""The controls of the virtual transmitter, along the bottom of every view."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from typing import TYPE_CHECKING

from nicegui import ui

from rtdtx_tools.errors import UserError
from rtdtx_tools.files.numbers import from_celsius, parse_temperature, symbol
from rtdtx_tools.ui.parts.widgets import box, button, choice, entry, text
from rtdtx_tools.ui.tab import Action, Tab

if TYPE_CHECKING:
    from rtdtx_tools.sim.realtime import Simulation

_OF_THE_UNIT = {
    "Unplug": "unplug",
    "Plug in": "plug",
    "Cut the power briefly": "power",
    "Fit the write-protect jumper": "jumper write-protect on",
    "Remove the write-protect jumper": "jumper write-protect off",
}
_OF_THE_LOOP = {"Break the current loop": "loop open", "Mend the current loop": "loop ok"}
_OF_A_SENSOR = {
    "Warm up at 0.1 K/s": "ramp 0.1",
    "Cool down at 0.1 K/s": "ramp -0.1",
    "Hold the temperature": "ramp 0",
    **{f"Wire it with {wires} wires": f"wires {wires}" for wires in (2, 3, 4)},
    "Give each lead 0.5 Ω": "leads 0.5",
    "Fit a Pt100": "probe pt100",
    "Fit a Pt1000": "probe pt1000",
}


def simulator_bar(tab: Tab, simulation: "Simulation") -> Callable[[], None]:
    """Returns what keeps it up to date."""
    from rtdtx_tools.sim.faults import single_faults

    typed = {"sensor": "1"}

    async def control(line: str, of_sensor: bool = True, words: str = "") -> None:
        line = f"ch{typed['sensor']} {line}" if of_sensor else line
        answer = await asyncio.to_thread(simulation.control, line)
        status.text = f"{words or line}: done" if answer == "ok" else ""
        if answer != "ok":
            raise UserError(answer.removeprefix("error: "))

    def set_temperature() -> Awaitable[None]:
        celsius = parse_temperature(typed.get("temp", ""), "the temperature", tab.degrees)
        words = f"Probe {typed['sensor']} at {from_celsius(celsius, tab.degrees):zg} {symbol(tab.degrees)}"
        return control(f"temp {celsius:.6f}", words=words)

    def item(label: str, action: Action) -> None:
        element = ui.menu_item(label).props("dense")
        element.on("click", partial(tab.press, element, action, is_free=True), [])

    def list_faults() -> None:
        faults.clear()
        with faults:
            for name in single_faults(simulation.rig.probes[int(typed["sensor"]) - 1].wires):
                item(name, partial(control, f"fault {name}"))

    with box("simulator", "aside").props("aria-label=Simulator"):
        text("Simulator", "", "strong")
        if (count := len(simulation.rig.probes)) > 1:
            numbers = {str(number): str(number) for number in range(1, count + 1)}
            choice("Probe", numbers, "1", lambda number: typed.update(sensor=number)).classes("tiny")
        actions: dict[str, Action] = {"temp": set_temperature, "ohms": lambda: control(f"ohms {typed.get('ohms', '')}")}
        fields = {key: entry("Set Ω", typed, key, on_enter=act, is_free=True) for key, act in actions.items()}
        for key, field in fields.items():
            with field.classes("short").add_slot("append"):
                apply = button("", actions[key], "quiet", is_free=True)
                apply.props(f"icon=keyboard_return dense size=sm aria-label='Apply {key}'")
        button("Break a wire", partial(control, "break"), is_free=True)
        with button("Fault", None).props("icon-right=arrow_drop_up"):
            faults = ui.menu().on("before-show", list_faults, [])
        button("Mend", partial(control, "fix"), is_free=True)
        with button("More", None).props("icon-right=arrow_drop_up"), ui.menu():
            of_loop = _OF_THE_LOOP if simulation.rig.loop else {}
            for label, line in (_OF_A_SENSOR | _OF_THE_UNIT | of_loop).items():
                item(label, partial(control, line, label in _OF_A_SENSOR))
        status = text("", "muted status").props("role=status")

    def tick() -> None:
        fields["temp"].label = f"Set {symbol(tab.degrees)}"

    return tick
