"""Plain changes: settings given by name, and the transmitter's own commands."""

from collections.abc import Mapping

from rtdtx.settings import commands
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.jobs import recording, slips
from rtdtx_tools.jobs.change import Proposal, propose

_LASTING = {
    commands.DEFAULTS: recording.DEFAULTS,
    commands.CONFIRM: "command confirm",
    commands.CLEAR_LATCHES: "command clear-latches",
}


def propose_settings(device: Transmitter, changes: Mapping[str, int], action: str = "config set") -> Proposal:
    present = device.settings_in_force()
    explained = slips.self_explanatory(present, present | dict(changes))
    return propose(device, changes, action, explained=explained, before=present)


def run_command(device: Transmitter, code: int, celsius: float = 0) -> list[str]:
    """One whose effect lasts is saved and journalled. Returns warnings."""
    if code not in _LASTING:
        device.command(code, 0, celsius)
        return []
    with recording.journalled(device, _LASTING[code], device.settings_in_force(), None) as warnings:
        device.command(code)
        device.save()
    return warnings
