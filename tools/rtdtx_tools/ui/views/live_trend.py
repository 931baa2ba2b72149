"""The trend on the live view, with its limits and tolerance band."""

import math
import time

from nicegui import ui

from rtdtx_tools.ui import wording
from rtdtx_tools.ui.observation import Unit
from rtdtx_tools.ui.parts.chart import INK, RED, Chart, Options, room
from rtdtx_tools.ui.parts.widgets import box, card, choice, link_button, text
from rtdtx_tools.ui.tab import Tab
from rtdtx_tools.ui.trend import Point

ALL = -1
_SPANS_S = {60: "1 minute", 300: "5 minutes", 3600: "1 hour", 28_800: "8 hours", 86_400: "24 hours"}
_COLOURS = (INK, "#0072b2", "#c25400", "#008a63", "#a8478a", "#6a51c9", "#8a6d00", "#2596be", "#7a4a32")
_LEAST_SHOWN_S = 30
_LEAST_SPAN = 0.5  # or a step of one code would fill the plot


class TrendCard:
    def __init__(self, tab: Tab) -> None:
        self._worker = tab.worker
        self._sign: object = None
        self._offered: dict[int, str] = {}
        with card():
            with box("card-head"):
                text("Trend", "grows", "h2")
                self._fits_limits = ui.checkbox("Scale to the limits", value=True).props("dense")
                self._column = choice("Show", {ALL: "Everything"}, ALL, lambda _: self.tick())
                self._span = choice("Over", _SPANS_S, 300, lambda _: self.tick())
                link_button("Download CSV", f"{tab.shared.root}/trend.csv").props("download")
            self._chart = Chart("Trend of the readings; the CSV holds the same figures", "trend live")
            text("The trend is not live.", "chart muted when-stale")

    def tick(self) -> None:
        unit, sample, now_s = self._worker.unit, self._worker.sample, time.time()
        if not (unit and sample):
            return
        titles = {0: "Process value"} | wording.fitted_sensors(unit)
        if titles != self._offered:
            self._offered = titles
            kept = self._column.value if self._column.value in titles else ALL
            self._column.set_options({ALL: "Everything"} | titles, value=kept)
        chosen, span_s, is_live = self._column.value, self._span.value, bool(self._worker.live())
        beat = self._worker.trend.additions if span_s <= 300 and is_live else now_s // (1 if span_s <= 300 else 5)
        sign = (chosen, span_s, self._fits_limits.value, beat, is_live)
        if sign != self._sign:
            self._sign = sign
            units = {0: sample.reading.unit} | {each.number: each.unit for each in sample.reading.sensors}
            self._draw(unit, {column: units.get(column) or sample.reading.unit for column in titles}, now_s)

    def _draw(self, unit: Unit, units: dict[int, str], now_s: float) -> None:
        trend, chosen, span_s = self._worker.trend, self._column.value, self._span.value
        main = max(chosen, 0)
        # Until the span has filled, a shorter one gives a finer line.
        span_s = next((each for each in _SPANS_S if 300 <= each < span_s and each > now_s - trend.start_s()), span_s)
        columns = [column for column in units if units[column] == units[0]] if chosen == ALL else [chosen]
        lines = {column: trend.line(column, units[column], now_s, span_s) for column in columns}
        series = [_series(column, self._offered[column], points) for column, points in lines.items()]
        edges = [trend.line(main, units[main], now_s, span_s, edge) for edge in (-1, 1)]
        if any(value is not None for _, value in edges[0]):
            series += [_band_edge(points) | {"id": f"edge {index}"} for index, points in enumerate(edges)]
        limits = unit.limits(main)
        self._fits_limits.set_visibility(bool(limits))
        values = [value for points in lines.values() for _, value in points if value is not None]
        values += limits.values() if self._fits_limits.value else ()
        names = list(dict.fromkeys(each["name"] for each in series))
        if values:
            margin = max(_LEAST_SPAN / 2, (max(values) - min(values)) / 25)
            if len(lines) > 2:
                _number_the_ends(series[1 : len(lines)], max(values) - min(values) + 2 * margin)
            series.append(room(1000 * now_s, min(values) - margin, max(values) + margin) | _limit_lines(limits))
        shown_s = min(span_s, max(now_s - trend.start_s(), _LEAST_SHOWN_S))
        self._chart.draw(
            {"type": "time", "min": round(1000 * (now_s - shown_s)), "max": round(1000 * now_s)},
            {"name": wording.symbol(units[main]), "nameTextStyle": {"align": "right"}},
            series,
            legend={"data": names, "bottom": 0, "type": "scroll", "itemWidth": 18, "itemStyle": {"opacity": 0}},
            grid={"left": 48, "right": 46, "top": 30, "bottom": 54},
        )


def _series(column: int, title: str, points: list[Point]) -> Options:
    line = {"width": 1.6} if column else {"width": 5, "opacity": 0.25}
    return {
        "id": str(column),
        "name": title,
        "type": "line",
        "data": points,
        "showSymbol": False,
        "color": _COLOURS[column],
        "lineStyle": line,
        "endLabel": {"show": False},
        "emphasis": {"disabled": True},
    }


def _number_the_ends(series: list[Options], span: float) -> None:
    """So that no line is told by its colour alone. Numbers that would overlap go side by side."""
    ends = [(value, each) for each in series if each["data"] and (value := each["data"][-1][1]) is not None]
    top, place = math.inf, 0
    for value, each in sorted(ends, key=lambda end: -end[0]):
        top, place = (top, place + 1) if top - value < span / 14 else (value, 0)
        offset = [9 * (place % 4), 12 * (place // 4)]
        each["endLabel"] = {"show": True, "formatter": each["id"], "color": "inherit", "offset": offset}


def _band_edge(points: list[Point]) -> Options:
    style = {"color": "#566573", "lineStyle": {"width": 1, "type": "dotted"}, "emphasis": {"disabled": True}}
    return {"name": "Tolerance band", "type": "line", "data": points, "showSymbol": False} | style


def _limit_lines(limits: dict[str, float]) -> Options:
    data = [
        {"yAxis": value, "label": {"formatter": f"{name} {value:g}", "position": position}}
        for name, value in limits.items()
        for position in ["insideStartTop" if name in ("low", "high-high") else "insideStartBottom"]
    ]
    style = {"lineStyle": {"color": RED, "type": "dashed"}, "label": {"color": RED}}
    return {"markLine": {"silent": True, "symbol": "none", "precision": 3, "data": data} | style}
