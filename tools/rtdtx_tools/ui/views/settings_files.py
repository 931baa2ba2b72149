"""Settings as a whole: export, import, the history and undo."""

import asyncio
from functools import partial
from pathlib import Path

from rtdtx.settings import commands
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import settings_text
from rtdtx_tools.jobs import history
from rtdtx_tools.jobs.importing import propose_import
from rtdtx_tools.ui import setting_words
from rtdtx_tools.ui.parts import review
from rtdtx_tools.ui.parts.commands import command
from rtdtx_tools.ui.parts.upload import drop_zone
from rtdtx_tools.ui.parts.widgets import box, button, card, notice, table, text, typed_tick
from rtdtx_tools.ui.tab import Tab

_SHOWN_ENTRIES = 100


def draw_files(tab: Tab) -> None:
    ticks = tab.form("import")

    async def export() -> None:
        name, content = await tab.run(_exported)
        tab.download(content, name)

    async def take(path: Path) -> None:
        values, serial = await asyncio.to_thread(settings_text.read_file, path)
        address, calibration = bool(ticks.get("address")), bool(ticks.get("calibration"))
        await review.in_dialog(
            tab,
            f"Import {path.name}",
            lambda device: propose_import(device, values, serial, path.name, address, calibration),
        )

    with card("Export"):
        text("Every setting and the calibration, as a text file: a backup, or a pattern for other units.", "muted")
        with box("actions"):
            button("Export the settings", export)
    with card("Import"):
        text("You see the changes before they are written. From another unit's file, also copy:", "muted")
        with box("actions"):
            typed_tick("Its address and tag", ticks, "address")
            typed_tick("Its calibration", ticks, "calibration")
        drop_zone(tab, "Drop an exported file here", take)
    with card("Factory defaults"):
        text("This erases the calibration too. Undo takes it back.", "muted")
        question = "Erase every setting and the calibration?"
        with box("actions"):
            button("Return to the defaults", command(tab, commands.DEFAULTS, "The defaults are in force.", question))


def _exported(device: Transmitter) -> tuple[str, str]:
    if device.has_lost_settings():
        raise UserError("the transmitter has lost its settings, so there are none to export; import a backup")
    values = device.own(device.settings_in_force())
    return f"rtdtx-{device.serial}.toml", settings_text.to_toml(values, device.converters, device.serial)


def draw_history(tab: Tab, serial: str) -> None:
    entries, troubles = history.entries(serial)
    undone = {entry.undoes for entry in entries}
    with card():
        with box("card-head"):
            text("Changes made from this computer", "grows", "h2")
            button("Undo the latest", partial(review.in_dialog, tab, "Undo the latest change", history.propose_undo))
        for trouble in troubles:
            notice(tab.words(trouble), "warning")
        rows = []
        for entry in reversed(entries[-_SHOWN_ENTRIES:]):
            remark = " (taken back)" if entry.number in undone else "" if entry.is_confirmed else " (contact was lost)"
            changes = "\n".join(
                "{}: {} → {}".format(*each) for each in setting_words.changes(entry.before, entry.after)
            )
            rows.append((str(entry.number), f"{entry.time:%Y-%m-%d %H:%M}", _action(entry.action) + remark, changes))
        if rows:
            table(("No.", "When", "What", "Changes"), rows)
        else:
            text("None yet.", "muted")
        if len(entries) > _SHOWN_ENTRIES:
            text(f"These are the latest {_SHOWN_ENTRIES}; `rtdtx config history` lists all.", "muted")


def _action(command_line: str) -> str:
    """The journal has each change as a command, whose options are in Celsius."""
    words = command_line.partition(" --")[0].removeprefix("command ").removeprefix("config ")
    return "Change of settings" if words == "set" else words[:1].upper() + words[1:]
