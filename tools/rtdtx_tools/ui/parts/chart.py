"""A plot, and the look that all of them share."""

import json
from typing import Any

from nicegui import ui

Options = dict[str, Any]
INK, GREY, RED, BLUE = "#1b2733", "#566573", "#b3121b", "#17608f"


class Chart(ui.element, component="chart.js"):
    """The options travel as one string: NiceGUI's own chart would watch each of thousands of points for changes."""

    def __init__(self, description: str, classes: str = "") -> None:
        super().__init__()
        self.classes(f"chart {classes}")
        self.props["aria-label"] = description

    def draw(self, x_axis: Options, y_axis: Options, series: list[Options], **more: Options) -> None:
        axis = {"axisLabel": {"color": GREY, "hideOverlap": True}, "splitLine": {"lineStyle": {"color": "#e8edf1"}}}
        options = {
            "animation": False,
            "textStyle": {"fontFamily": "Roboto, sans-serif"},
            "grid": {"left": 56, "right": 28, "top": 34, "bottom": 44},
            "tooltip": {"trigger": "axis", "renderMode": "richText", "confine": True},  # never HTML
            "xAxis": axis | {"nameLocation": "middle", "nameGap": 26, "axisLine": {"onZero": False}} | x_axis,
            "yAxis": axis | {"scale": True, "axisLine": {"show": False}, "axisTick": {"show": False}} | y_axis,
            "series": series,
        }
        self.props["options"] = json.dumps(options | more, separators=(",", ":"), allow_nan=False)


def room(x: float, low: float, high: float) -> Options:
    """An unseen series that makes the axis reach from `low` to `high`."""
    return {"id": "room", "type": "scatter", "data": [[x, low], [x, high]], "symbolSize": 0, "tooltip": {"show": False}}
