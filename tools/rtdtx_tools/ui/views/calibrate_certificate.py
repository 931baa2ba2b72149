"""The certificate step: the file, its columns, the fitted curve and its residuals."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.files.readers.certificate import ROLES
from rtdtx_tools.files.readers.layout import Choices
from rtdtx_tools.jobs.fit import Curve, find_curve, propose_curve
from rtdtx_tools.ui import wording
from rtdtx_tools.ui.parts.chart import BLUE, GREY, RED, Chart, room
from rtdtx_tools.ui.parts.columns import Source, draw_corrections, draw_source
from rtdtx_tools.ui.parts.task_view import TaskView
from rtdtx_tools.ui.parts.upload import drop_zone
from rtdtx_tools.ui.parts.widgets import Cell, box, button, card, entry, notice, table, text
from rtdtx_tools.ui.scales import Scale
from rtdtx_tools.ui.views.calibrate_task import Calibrating

_LISTED_POINTS = 40
_PLOTTED_POINTS = 500


class CertificateStep:
    def __init__(self, view: TaskView[Calibrating]) -> None:
        self._view = view
        self._task = view.task
        self._scale = Scale(view.degrees)

    def draw(self) -> None:
        task, view = self._task, self._view
        with card(task.source.path.name if task.source else ""):
            if task.source:
                draw_source(view.tab, task.source, ROLES, self._choose)
                draw_corrections(view.tab, task.source, self._choose, of_curve=True)
            invitation = "Drop the certificate here: a workbook, CSV or text, with points or coefficients"
            drop_zone(view.tab, "Drop another file here" if task.source else invitation, self._take)
            self._draw_typed_points()
        if task.curve:
            self._draw_curve(task.curve)

    def _draw_typed_points(self) -> None:
        """For a certificate on paper, or in a PDF."""
        typed, symbol = self._view.tab.form("typed points", about=self._task.attempt), self._scale.symbol

        async def take() -> None:
            rows = [f"Temperature ({symbol});Resistance (ohm)", *typed.get("points", "").replace("=", ";").split()]
            await self._take(self._view.tab.shared.keep("typed points", "\n".join(rows).encode()))

        with box("actions"):
            hint = f"{symbol}=Ω, such as {self._scale.shown(0):g}=100.02 {self._scale.shown(100):g}=138.53"
            entry("Or type its points", typed, "points", hint, take).classes("first grows")
            button("Fit these", take)

    async def _take(self, path: Path) -> None:
        await self._view.step(partial(self._read, Source(path), Choices()))()

    async def _choose(self, choices: Choices) -> None:
        assert self._task.source
        await self._view.step(partial(self._read, self._task.source, choices))()

    def _read(self, source: Source, choices: Choices) -> None:
        task = self._task
        task.source, source.choices, task.curve = source, choices, None
        task.curve = source.read(partial(find_curve, span=source.span))
        if task.curve:
            source.layout = task.curve.layout

    def _draw_other_basis(self, curve: Curve, source: Source) -> None:
        """For a file with both points and coefficients, which disagree."""
        if any("--table none" in each for each in curve.warnings):
            button("Fit the points", partial(self._choose, replace(source.choices, table="1")))
            button("Take the coefficients", partial(self._choose, replace(source.choices, table="none")))

    def _draw_curve(self, curve: Curve) -> None:
        def propose(device: Transmitter) -> None:
            self._task.proposal = propose_curve(device, curve, self._task.number)

        with card(f"The curve of probe {curve.probe}" if curve.probe else "The curve"):
            text("\n".join(curve.coefficient_lines()), "lines coefficients")
            text(self._view.tab.words(" ".join(curve.range_lines())))
            for each in curve.warnings:
                notice(self._view.tab.words(each), "error" if each in curve.objections else "warning")
            if curve.fit.points:
                with box("side-by-side"):
                    self._draw_residuals(curve)
            with box("actions"):
                button("Review the change", self._view.job(propose), "main").set_enabled(not curve.objections)
                if self._task.source:
                    self._draw_other_basis(curve, self._task.source)

    def _draw_residuals(self, curve: Curve) -> None:
        fit, source = curve.fit, self._task.source
        assert source
        scale, steps = self._scale, self._scale.differences()
        residual = f"Residual, {'mK' if steps.symbol == 'K' else '0.001 ' + steps.symbol}"
        residuals = (round(1000 * steps.shown(each), 1) for each in fit.residuals_k())
        pairs = list(zip(fit.points, residuals, strict=True))
        worst = sorted(pairs, key=lambda pair: (pair[0] != fit.outlier, -abs(pair[1])))[:_LISTED_POINTS]
        reach = max(1, *(abs(each) for _, each in pairs))
        outlier = {"symbol": "triangle", "symbolSize": 14, "itemStyle": {"color": RED}}
        data = [
            {"value": [scale.shown(point.celsius), each]} | (outlier if point == fit.outlier else {})
            for point, each in (pairs[:: len(pairs) // _PLOTTED_POINTS] + worst if pairs[_PLOTTED_POINTS:] else pairs)
        ]
        zero = {"symbol": "none", "label": {"show": False}, "lineStyle": {"color": GREY}, "data": [{"yAxis": 0}]}
        Chart("Residuals of the fit, as in the table beside it").draw(
            {"type": "value", "name": scale.symbol, "scale": True},
            {"name": residual},
            [
                {"type": "scatter", "data": data, "color": BLUE, "markLine": zero},
                room(scale.shown(pairs[0][0].celsius), -reach, reach),
            ],
        )
        rows: list[list[Cell]] = []
        for point, thousandths in sorted(worst, key=lambda pair: pair[0].line):
            without = partial(self._choose, replace(source.choices, exclude=(*source.choices.exclude, point.line)))
            line = f"{point.line}{' (outlier)' * (point == fit.outlier)}"
            figures = wording.figure(scale.shown(point.celsius), 3), f"{point.ohms:.4f}", wording.figure(thousandths, 1)
            rows.append([line, *figures, partial(button, "Leave out", without, "quiet")])
        table(
            ("Line" if len(worst) == len(pairs) else "Worst lines", scale.symbol, "Ω", residual, ""), rows, range(1, 5)
        )
