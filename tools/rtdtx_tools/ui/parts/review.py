"""Shows a proposal before it is written, and the outcome after. Also asks plain questions."""

import inspect
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager

from nicegui import ui

from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.jobs.change import Outcome, Proposal
from rtdtx_tools.ui import scales, setting_words, wording
from rtdtx_tools.ui.parts.widgets import Redrawn, box, button, card, notice, table, text
from rtdtx_tools.ui.tab import Action, Tab
from rtdtx_tools.ui.tab_memory import Report


class Review:
    """`write` gets the proposal as last shown, and whether the user has said yes to its doubts."""

    def __init__(
        self, tab: Tab, proposal: Proposal, write: Callable[[Proposal, bool], Awaitable[None]], cancel: Action
    ) -> None:
        self._tab = tab
        self._proposal = proposal
        self._write = write
        self._cancel = cancel
        self._is_confirmed = False
        self._place = Redrawn(self._draw, "stack first")
        self._place.element.props("tabindex=-1")  # not the button, or an Enter held too long would write
        self._place.show(proposal)

    def _draw(self) -> None:
        proposal = self._proposal
        for each in setting_words.once_for_all((*proposal.warnings(), *proposal.doubts)):
            notice(self._tab.words(each), "warning")
        if rows := setting_words.changes(proposal.before, proposal.after):
            table(("Setting", "Now", "New"), rows)
        else:
            notice("No setting changes.")
        self._draw_effects()
        for each in proposal.notes:
            notice(self._tab.words(each))
        if proposal.doubts:
            ui.checkbox("I have checked this, and it is meant", on_change=lambda event: self._confirm(event.value))
        with box("actions"):
            self._button = button("Write to the transmitter", self._press, "main")
            with box("actions") as self._other_buttons:
                if proposal.stale_trims:
                    button("Remove the old trim too", self._untrim)
                button("Cancel", self._cancel, "quiet")
        self._confirm(False)

    def _draw_effects(self) -> None:
        alike: dict[tuple[tuple[str, ...], tuple[str, ...]], list[int]] = {}
        for effect in self._proposal.effects:
            scale = scales.of_reading(self._proposal.after, effect.number)
            steps = scale.differences()
            places = (f"{wording.figure(scale.shown(each.before_c), 0)} {scale.symbol}" for each in effect.shifts)
            moves = (
                "no value" if each.shift_k is None else wording.figure(steps.shown(each.shift_k), 3, "+")
                for each in effect.shifts
            )
            alike.setdefault((tuple(places), (f"will move by, {steps.symbol}", *moves)), []).append(effect.number)
        for (headings, row), numbers in alike.items():
            table((f"{setting_words.sensors_named(numbers).capitalize()} at", *headings), [row], range(1, 20))

    def _confirm(self, is_confirmed: bool | None) -> None:
        self._is_confirmed = bool(is_confirmed)
        self._button.set_enabled(self._is_confirmed or not self._proposal.doubts)

    def _untrim(self) -> None:
        self._proposal = self._proposal.without_stale_trims()
        self._place.show(self._proposal)

    async def _press(self) -> None:
        self._other_buttons.clear()
        with self._other_buttons:
            text("Writing. It cannot be cancelled now.").props("role=status")
        try:
            await self._write(self._proposal, self._is_confirmed)
        finally:
            if not self._button.is_deleted:
                self._place.redraw()


def reports_of(tab: Tab, outcome: Outcome) -> list[Report]:
    return [
        Report("Written, saved and read back." if outcome.changed else "Nothing changed.", "good"),
        *(Report(tab.words(each), "info") for each in outcome.notes),
        *(Report(tab.words(each), "warning") for each in setting_words.once_for_all(outcome.warnings)),
    ]


@contextmanager
def _dialog(tab: Tab, title: str, classes: str = "") -> Iterator[None]:
    tab.dialog.clear()
    tab.dialog.props["aria-label"] = title
    with tab.dialog, card(title, f"dialog {classes}"):
        yield
    tab.dialog.open()


async def in_dialog(tab: Tab, title: str, propose: Callable[[Transmitter], Proposal]) -> None:
    async def write(proposal: Proposal, confirmed: bool) -> None:
        try:
            outcome = await tab.run(lambda device: tab.worker.commit(device, proposal, confirmed))
        finally:
            tab.close_dialog()
        tab.memory.report(*reports_of(tab, outcome))

    def cancel() -> None:
        tab.close_dialog()
        tab.say("cancelled, so nothing was written", "info")

    proposal = await tab.run(propose)
    if not tab.client.is_deleted:
        with _dialog(tab, title):
            Review(tab, proposal, write, cancel)


def ask(tab: Tab, question: str, then: Action) -> None:
    async def agree() -> None:
        tab.close_dialog()
        if inspect.isawaitable(result := then()):
            await result

    with _dialog(tab, "Are you sure?", "narrow"):
        text(question)
        with box("actions"):
            button("Yes", agree, "main")
            button("Cancel", tab.close_dialog, "quiet")
