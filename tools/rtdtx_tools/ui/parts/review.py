"""Shows a proposal before it is written, and the outcome after."""

from collections.abc import Awaitable, Callable
from functools import partial

from nicegui import ui

from rtdtx.settings import schema
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.jobs.change import Outcome, Proposal, commit
from rtdtx_tools.ui import form_plan, wording
from rtdtx_tools.ui.parts.widgets import Redrawn, box, button, card, notice, table, text
from rtdtx_tools.ui.shared_state import Task
from rtdtx_tools.ui.tab import Tab


def draw_changes(before: dict[str, int], after: dict[str, int]) -> None:
    changed = [each for each in schema.SETTINGS if after.get(each.name) != before.get(each.name)]
    rows = [
        (form_plan.full_label(each), *(form_plan.shown(each, values) for values in (before, after))) for each in changed
    ]
    if rows:
        table(("Setting", "Now", "New"), rows)
    else:
        notice("No setting changes.")


class Review:
    """`write` gets the proposal as last shown, and whether the user has said yes to its doubts."""

    def __init__(
        self,
        tab: Tab,
        proposal: Proposal,
        write: Callable[[Proposal, bool], Awaitable[None]],
        cancel: Callable[[], object],
    ) -> None:
        self._tab = tab
        self._proposal = proposal
        self._write = write
        self._cancel = cancel
        self._is_confirmed = self._is_writing = False
        self._place = Redrawn(self._draw, "stack first")
        self._place.element.props("tabindex=-1")  # not the button, or an Enter held too long would write
        self._place.show(proposal)

    def _draw(self) -> None:
        proposal = self._proposal
        draw_changes(proposal.before, proposal.after)
        for effect in proposal.effects:
            moves = (
                "no value" if each.shift_k is None else wording.figure(each.shift_k, 3, "+") for each in effect.shifts
            )
            places = (f"{wording.figure(each.before_c, 0)} °C" for each in effect.shifts)
            table((f"Sensor {effect.number} at", *places), [("will move by, K", *moves)], range(1, 20))
        for each in proposal.notes:
            notice(self._tab.words(each))
        for each in proposal.doubts:
            notice(self._tab.words(each), "warning")
        if proposal.doubts:
            ui.checkbox("I have checked this, and it is meant", on_change=lambda event: self._confirm(event.value))
        with box("actions"):
            self._button = button("Write to the transmitter", self._press, "main")
            if proposal.stale_trims:
                button("Remove the old trim too", self._untrim)
            button("Cancel", self._cancel, "quiet")
        self._confirm(False)

    def _confirm(self, is_confirmed: bool | None) -> None:
        self._is_confirmed = bool(is_confirmed)
        self._button.set_enabled(self._is_confirmed or not self._proposal.doubts)

    def _untrim(self) -> None:
        self._proposal = self._proposal.without_stale_trims()
        self._place.show(self._proposal)

    async def _press(self) -> None:
        if not self._is_writing:  # a double click must not commit twice
            self._is_writing = True
            self._button.props("loading")
            await self._write(self._proposal, self._is_confirmed)


def draw_outcome(tab: Tab, outcome: Outcome) -> None:
    notice("Written, saved and read back." if outcome.changed else "Nothing changed.", "good")
    for each in outcome.notes:
        notice(tab.words(each))
    for each in outcome.warnings:
        notice(tab.words(each), "warning")


def _dialog(tab: Tab) -> ui.dialog:
    """It belongs to the tab, so that no view that is drawn anew takes it away."""
    with tab.client:
        dialog = ui.dialog().props("no-backdrop-dismiss")
    return dialog.on("hide", dialog.delete, [])


async def in_dialog(
    tab: Tab, title: str, propose: Callable[[Transmitter], Proposal], on_written: Callable[[], object] = lambda: None
) -> None:
    async def write(proposal: Proposal, confirmed: bool) -> None:
        attempt, outcome = Task(), None
        dialog.props("persistent")
        with tab.reporting(attempt):
            outcome = await tab.run(partial(commit, proposal=proposal, confirmed=confirmed))
            on_written()
        if dialog.is_deleted:
            return
        dialog.props(remove="persistent")
        if outcome and not (outcome.notes or outcome.warnings):
            dialog.close()
            return tab.say("Written, saved and read back." if outcome.changed else "Nothing changed.")
        body.clear()
        with body:
            if outcome:
                draw_outcome(tab, outcome)
            notice(tab.words(attempt.error), "error")
            with box("actions"):
                button("Close", dialog.close, "main")

    with tab.reporting():
        proposal = await tab.run(propose)
        if not tab.client.is_deleted:
            with _dialog(tab) as dialog, card(title, "dialog"), box("stack") as body:
                Review(tab, proposal, write, dialog.close)
            dialog.open()


async def is_agreed(tab: Tab, question: str) -> bool:
    """A yes does not count if another tab has meanwhile connected to another transmitter."""
    asked_of = tab.worker.serial
    with _dialog(tab) as dialog, card("", "dialog narrow"):
        text(question)
        with box("actions"):
            button("Yes", lambda: dialog.submit(True), "main")
            button("Cancel", lambda: dialog.submit(False), "quiet")
    return bool(await dialog) and tab.worker.serial == asked_of
