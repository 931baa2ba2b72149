"""How far a wait has come, and the time that is left."""

import math

from nicegui import ui

from rtdtx_tools.ui.parts.widgets import box, text


class ProgressBar:
    def __init__(self, what: str) -> None:
        with box("progress") as self.element:
            with box("card-head"):
                self._doing = text("", "grows").props("role=status")
                self._left = text("", "time-left", "strong")
            self._bar = ui.linear_progress(show_value=False, size="10px").props("instant-feedback rounded")
        self._bar.props["aria-label"] = what

    def show(self, doing: str, elapsed_s: float = 0, left_s: float | None = None, is_least: bool = False) -> None:
        """Without `left_s` the bar only shows that something goes on."""
        self._doing.text = doing
        self._left.text = "" if left_s is None else f"{'At least' if is_least else 'About'} {duration(left_s)} left"
        self._bar.props["indeterminate"] = left_s is None
        self._bar.value = 0 if left_s is None else round(elapsed_s / (elapsed_s + max(left_s, 1)), 2)

    def show_part(self, doing: str, elapsed_s: float, part: float | None) -> None:
        """For work that goes at an even pace."""
        self.show(doing, elapsed_s, elapsed_s * (1 - part) / part if part else None)


def duration(seconds: float) -> str:
    return f"{math.ceil(max(seconds, 1))} s" if seconds <= 90 else f"{round(seconds / 60)} min"
