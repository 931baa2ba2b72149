"""Shows a change of settings, asks if it is in doubt, and writes it."""

import sys
from typing import TYPE_CHECKING

from rtdtx_tools.commands.terminal import note
from rtdtx_tools.errors import UserError

if TYPE_CHECKING:
    from rtdtx_tools.device.transmitter import Transmitter
    from rtdtx_tools.jobs.change import Proposal


def show_changes(before: dict[str, int], after: dict[str, int]) -> int:
    from rtdtx_tools.files.settings_text import differences

    lines = differences(before, after)
    for line in lines:
        print(line)
    return len(lines)


def confirm_and_commit(device: "Transmitter", proposal: "Proposal", yes: bool, question: str = "") -> None:
    """Show a change and commit it. One in doubt, or with a `question`, needs a typed yes or `yes`."""
    from rtdtx_tools.jobs.change import commit

    for line in proposal.lines():
        print(line, flush=True)
    for line in (*proposal.notes, *(f"warning: {doubt}" for doubt in proposal.doubts)):
        note(line)
    if (proposal.doubts or question) and not yes:
        untrim = "untrim to save it without the old trim, " if proposal.stale_trims else ""
        try:
            answer = input(f"{question or 'Save it all the same?'} Type yes, {untrim}or Enter for no: ").strip().lower()
        except EOFError as error:
            # Scripts written for 1.0.0 have no --yes to give, and a right change must still go through.
            if question or sys.stdin.isatty() or set(proposal.doubts) - set(proposal.may_be_meant):
                raise UserError("nothing was changed, as no answer came; in a script, add --yes") from error
            print("\nNobody is there to ask, so it goes on; `rtdtx config undo` takes it back.")
            answer = "yes"
        if answer == "untrim" and untrim:
            return confirm_and_commit(device, proposal.without_stale_trims(), yes, question)
        if answer != "yes":
            raise UserError("nothing was changed")
    outcome = commit(device, proposal, confirmed=True)
    print("Saved." if outcome.changed else "Nothing changed.", *outcome.notes, sep="\n")
    for warning in outcome.warnings:
        note(f"warning: {warning}")


def mention_saved_calibration(device: "Transmitter", values: dict[str, int] | None = None) -> None:
    from rtdtx_tools.jobs.journalling import saved_calibration_note

    if text := saved_calibration_note(device, values):
        note(text)
