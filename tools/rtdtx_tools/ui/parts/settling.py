"""The wait for a steady reading."""

from collections.abc import Callable

from rtdtx_tools.device.settling import Progress
from rtdtx_tools.ui import wording
from rtdtx_tools.ui.parts.chart import BLUE, Chart, room
from rtdtx_tools.ui.parts.progress import ProgressBar
from rtdtx_tools.ui.parts.widgets import box, button, card, text
from rtdtx_tools.ui.scales import Scale

_PLOTTED = 600


class SettlingCard:
    def __init__(self, stop: Callable[[], None], scale: Scale) -> None:
        self._scale = scale
        self._count = 0
        with card("Waiting for a steady reading"):
            with box("stack live"):
                self._value = text("", "settling")
                self._bar = ProgressBar("The wait for a steady reading")
                self._chart = Chart("The reading while it settles")
            with box("actions"):
                button("Stop", stop, is_free=True).classes("first")
        self._bar.show("Waiting for the first sample.")

    def show(self, samples: list[Progress]) -> None:
        if len(samples) == self._count:
            return
        self._count, last, scale = len(samples), samples[-1], self._scale
        value = last.fault if last.celsius is None else f"{wording.figure(scale.shown(last.celsius), 3)} {scale.symbol}"
        self._value.text = f"{last.sensor.capitalize()}: " * bool(last.sensor) + f"{value}, {last.ohms:.3f} Ω"
        self._bar.show(self._state(last), 0 if last.is_moving else last.elapsed_s, last.left_s, last.is_moving)
        self._plot([each for each in samples if each.sensor == last.sensor])

    def _state(self, last: Progress) -> str:
        state = "The reading looks steady. rtdtx watches it long enough to be sure."
        if last.slope_k_per_min is None:
            state = "rtdtx takes the first samples."
        elif last.is_moving:
            steps = self._scale.differences()
            rate = f"{abs(steps.shown(last.slope_k_per_min)):.2f} {steps.symbol} a minute"
            state = f"The reading still {'rises' if last.slope_k_per_min > 0 else 'falls'} by {rate}."
        return f"{last.tally}. " * bool(last.tally) + state

    def _plot(self, samples: list[Progress]) -> None:
        last, scale = samples[-1], self._scale

        def value(each: Progress) -> float | None:
            return each.ohms if last.celsius is None else None if each.celsius is None else scale.shown(each.celsius)

        points = [(round(each.elapsed_s, 1), value(each)) for each in [*samples[:: 1 + len(samples) // _PLOTTED], last]]
        middle = value(last) or 0
        self._chart.draw(
            {"type": "value", "name": "seconds", "min": 0, "max": 10 * (1 + last.elapsed_s // 10)},
            {"name": "Ω" if last.celsius is None else scale.symbol},
            [{"type": "line", "data": points, "color": BLUE, "symbolSize": 3}, room(0, middle - 0.05, middle + 0.05)],
        )
