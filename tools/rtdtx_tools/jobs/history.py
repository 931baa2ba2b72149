"""A transmitter's journal put to use: listing it, taking a change back, and restoring a lost calibration."""

from collections.abc import Mapping
from dataclasses import replace

from rtdtx.settings import schema
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.errors import UserError
from rtdtx_tools.files.journal import Entry, Journal
from rtdtx_tools.jobs import journalling
from rtdtx_tools.jobs.change import Proposal, propose


def entries(serial: str) -> tuple[list[Entry], list[str]]:
    """Oldest first, and what is wrong with any that cannot be read."""
    journal = Journal(serial)
    found, troubles = [], []
    for number in journal.numbers():
        try:
            found.append(journal.read(number))
        except UserError as error:
            troubles.append(str(error))
    return found, troubles


def propose_undo(device: Transmitter) -> Proposal:
    """Takes back the latest change that still stands, so that a second undo goes further back."""
    present = device.settings_in_force()
    if latest := journalling.unrecorded_loss(device, present):  # the loss is the latest change, and the next entry
        proposal = _propose(device, present, latest.after, "undo of the return to its defaults", [])
        return replace(proposal, undoes=latest.number + 1, restores=True)
    undone = set()
    for entry in Journal(device.serial).newest_first():
        old = {name: entry.before[name] for name in entry.changed if name in present}
        never_arrived = not entry.is_confirmed and present | old == present
        if entry.undoes and not never_arrived:
            undone.add(entry.undoes)
        elif old and entry.number not in undone and not never_arrived:
            return _undo(device, present, entry, old)
    raise UserError(f"this computer has no change of transmitter {device.serial} to take back")


def _undo(device: Transmitter, present: dict[str, int], entry: Entry, old: dict[str, int]) -> Proposal:
    doubts = [
        f"{name} has since been changed to {schema.BY_NAME[name].show(present[name])} by something else"
        for name in old
        if present[name] not in (entry.before[name], entry.after[name])
    ]
    if not device.has_serial:
        doubts.append("this transmitter has no serial number, so that change may have been made to another")
    proposal = _propose(device, present, old, f"undo of {entry.number}", doubts)
    note = f"Taking back change {entry.number} of {entry.time:%Y-%m-%d %H:%M}: {entry.action}."
    return replace(proposal, undoes=entry.number, notes=(note, *proposal.notes))


def propose_restore(device: Transmitter) -> Proposal:
    """The settings from before the transmitter went back to its defaults, but for those set since."""
    saved = journalling.saved_calibration(device)
    if not saved:
        raise UserError(
            f"transmitter {device.serial} has lost no calibration that this computer knows; "
            "see `rtdtx config history`, or import an exported file"
        )
    entry, values = saved
    since = {name for each in entries(device.serial)[0] if each.number > entry.number for name in each.changed}
    kept = {name: value for name, value in values.items() if name not in since}
    return replace(_propose(device, device.settings_in_force(), kept, "config restore", []), restores=True)


def _propose(
    device: Transmitter, present: dict[str, int], values: Mapping[str, int], action: str, doubts: list[str]
) -> Proposal:
    """Going back to where it was needs no explanation, and spoils no trim."""
    changes = {name: value for name, value in values.items() if present.get(name, value) != value}
    notes = []
    if not device.is_over_usb and len(changes) > 1 and changes.pop("modbus_access", None) is not None:
        notes.append("modbus_access stays as it is, since only USB can change it.")
    proposal = propose(device, changes, action, before=present)
    notes += filter(None, [device.staged_bus_note(present, changes)])
    return replace(proposal, doubts=tuple(doubts), notes=tuple(notes), stale_trims=())
