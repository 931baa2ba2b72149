"""Plain changes: settings given by name, and the transmitter's own commands."""

from collections.abc import Mapping
from dataclasses import replace

from rtdtx.curves import sensors
from rtdtx.settings import commands, schema
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.jobs import journalling, slips
from rtdtx_tools.jobs.change import Proposal, propose

_LASTING = {
    commands.DEFAULTS: journalling.DEFAULTS,
    commands.CONFIRM: "command confirm",
    commands.CLEAR_LATCHES: "command clear-latches",
}
_ON_RELAYS = {
    commands.RESTART: "A restart drops the {} until the first samples are in, which stops what is wired to them",
    commands.TEST_RELAYS: "The test drops the {} in turn, for 2 s each, which stops what is wired to them",
    commands.DEFAULTS: "The defaults have no limits, so nothing but a failure would drop the {} any more",
}


def propose_settings(device: Transmitter, changes: Mapping[str, int], action: str = "config set") -> Proposal:
    present = device.settings_in_force()
    explained = slips.self_explanatory(present, present | dict(changes))
    # To name a sensor's type is to set it up anew, after its settings were lost.
    named = [schema.BY_NAME[name] for name, value in changes.items() if value != sensors.NONE]
    confirms = tuple(each.sensor for each in named if each.key == "sensor")
    return replace(propose(device, changes, action, explained=explained, before=present), confirms=confirms)


def relay_warning(device: Transmitter, code: int) -> str:
    """Empty unless this command would drop a relay, or keep one from dropping."""
    relays = device.relays() if code in _ON_RELAYS else []
    return _ON_RELAYS[code].format(relays_named(relays)) if relays else ""


def relays_named(relays: list[str]) -> str:
    return f"{', '.join(relays[:-1])} and {relays[-1]} relays" if relays[1:] else f"{relays[0]} relay"


def run_command(device: Transmitter, code: int, celsius: float = 0) -> list[str]:
    """One whose effect lasts is saved and journalled. Returns warnings."""
    if code not in _LASTING:
        device.command(code, 0, celsius)
        if code == commands.RESET_TRIP:
            device.save()
        if code in (commands.SIMULATE, commands.TEST_CURRENT) and (device.relays() or device.has_current_loop()):
            return ["the outputs follow this value, not the process, until `rtdtx command simulate-off`"]
        return []
    with journalling.journalled(device, _LASTING[code], device.settings_in_force(), None) as warnings:
        device.command(code)
        device.save()
    return warnings
