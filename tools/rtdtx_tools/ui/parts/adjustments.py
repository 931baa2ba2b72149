"""Each unit's adjustment in turn: shown, and then written as one."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.jobs.adjust import Adjustment
from rtdtx_tools.jobs.change import Outcome, Proposal
from rtdtx_tools.ui.parts import review
from rtdtx_tools.ui.parts.task_view import TaskView
from rtdtx_tools.ui.parts.widgets import box, button, card


def draw_next(view: TaskView[Any], waiting: list[Adjustment], then: Callable[[Outcome | None], object]) -> None:
    """The first leaves `waiting` when it is written or cancelled. `then` runs where it may use the transmitter."""
    first = waiting[0]

    def end(outcome: Outcome | None) -> None:
        waiting.pop(0)
        then(outcome)

    async def write(proposal: Proposal, confirmed: bool) -> None:
        await view.job(lambda _: end(view.worker.commit(first.device, proposal, confirmed)))()

    def cancel(_: Transmitter) -> None:
        end(None)

    def leave_out() -> None:
        waiting[0] = replace(first, whole=first.sound or first.whole, sound=None)

    with card(
        "What will change"
        + f" in {first.device.serial}" * (len(waiting) > 1 or first.device.serial != view.worker.serial)
    ):
        review.Review(view.tab, first.whole, write, view.job(cancel))
        if first.sound:
            with box("actions"):
                button("Leave out the sensors in doubt", view.step(leave_out))
