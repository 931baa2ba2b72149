"""Self-test, the loop check, and the transmitter's own commands."""

import json
from functools import partial

from nicegui import ui

from rtdtx.settings import commands
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.files.numbers import parse_temperature
from rtdtx_tools.jobs import selftest, selftest_findings
from rtdtx_tools.jobs.operate import relays_named, run_command
from rtdtx_tools.ui import wording
from rtdtx_tools.ui.parts.banners import give_command
from rtdtx_tools.ui.parts.task_view import TaskView
from rtdtx_tools.ui.parts.widgets import Cell, box, button, card, entry, table, text, verdict
from rtdtx_tools.ui.shared_state import Task
from rtdtx_tools.ui.tab import Tab

_KINDS = {
    selftest_findings.PASS: "good",
    selftest_findings.WARNING: "warning",
    selftest_findings.FAIL: "error",
    selftest_findings.SKIPPED: "info",
}
_VERDICTS = {
    selftest_findings.PASS: "Pass",
    selftest_findings.WARNING: "Pass, with warnings",
    selftest_findings.FAIL: "Fail",
}
_COMMANDS = (
    ("Clear min and max", commands.CLEAR_MINMAX, "Cleared.", ""),
    ("Clear class latches", commands.CLEAR_LATCHES, "Cleared.", "Declare that every sensor holds its class again?"),
    ("Restart", commands.RESTART, "It restarts.", "Restart it? The PLC gets no answer for a moment."),
)


class Testing(Task):
    def __init__(self) -> None:
        super().__init__()
        self.doing = ""
        self.report: selftest.Report | None = None


class SelfTest(TaskView[Testing]):
    def __init__(self, tab: Tab) -> None:
        super().__init__(tab, tab.shared.task(Testing))
        self._doing = text("")

    def tick(self) -> None:
        super().tick()
        if not self._doing.is_deleted:
            self._doing.text = wording.sentence(self.task.doing) if self.task.progress is not None else ""

    def draw(self) -> None:
        relays = self.worker.sample.reading.relays if self.worker.sample else []
        dropping = f" That drops the {relays_named(relays)}, and stops what is wired to them." if relays else ""
        with box("side-by-side"):
            self._draw_loop_check()
            with card("Commands"):
                text("A sensor that has been outside its class's range stays marked until you clear it.", "muted")
                with box("actions"):
                    for label, code, done, question in _COMMANDS:
                        question += dropping if code == commands.RESTART else ""
                        button(label, partial(give_command, self.tab, code, done, question))
                    if relays:
                        question = f"Test each relay in turn, for 2 s?{dropping}"
                        button(
                            "Test the relays",
                            partial(give_command, self.tab, commands.TEST_RELAYS, "The test runs.", question),
                        )
        with card("Self-test"):
            text("Checks a newly built unit, and changes no setting. Keep the probes at a steady temperature.", "muted")
            self.draw_error()
            if self.task.progress is not None:
                with box("actions"):
                    ui.spinner(size="24px")
                    self._doing = text("").props("role=status")
                    button("Stop", self.worker.cancel).classes("first")
                return
            with box("actions"):
                button("Run the self-test", self.job(self._run, "running the self-test"), "main")
                if report := self.task.report:
                    content = json.dumps(report.as_dict(), indent=2).encode()
                    name = f"selftest-{report.facts['serial']}.json"
                    button("Save as JSON", partial(self.tab.client.download, content, name))
            if report:
                self._draw_report(report)

    def _run(self, device: Transmitter) -> None:
        self.task.report, self.task.doing = None, "starting"
        self.task.report = selftest.run(device, partial(setattr, self.task, "doing"), self.worker.is_cancelled)

    def _draw_report(self, report: selftest.Report) -> None:
        verdict(_VERDICTS[report.verdict], _KINDS[report.verdict])
        text(f"Tested {report.facts['time'][:19].replace('T', ' at ')}", "muted")
        for sensor in dict.fromkeys(each.sensor for each in report.findings):
            own = [each for each in report.findings if each.sensor == sensor]
            results = {each.result for each in own}
            worst = next(
                each
                for each in (
                    selftest_findings.FAIL,
                    selftest_findings.WARNING,
                    selftest_findings.PASS,
                    selftest_findings.SKIPPED,
                )
                if each in results
            )
            with box("", "details") as group:
                group.props["open"] = (
                    worst in (selftest_findings.FAIL, selftest_findings.WARNING) or report.facts["converters"] <= 2
                )
                with box("", "summary"):
                    text(f"Sensor {sensor}" if sensor else "Transmitter", "", "strong")
                    verdict(worst.capitalize(), _KINDS[worst])
                table(("Check", "Result", "Found, and what to do"), map(self._row, own))

    def _row(self, finding: selftest_findings.Finding) -> list[Cell]:
        result = partial(verdict, finding.result.capitalize(), _KINDS[finding.result])
        check = finding.check[0].upper() + finding.check[1:]
        return [check, result, "\n".join(map(self.tab.words, filter(None, (finding.found, finding.advice))))]

    def _draw_loop_check(self) -> None:
        async def start() -> None:
            with self.tab.reporting():
                celsius = parse_temperature(self.task.typed.get("simulated", ""), "the value", unit)
                await self.tab.run(lambda device: run_command(device, commands.SIMULATE, celsius))

        unit = wording.text_of(self.worker.unit, "unit") if self.worker.unit else "C"
        with card("Loop check"):
            text(
                "The PLC gets this value with health 3, and the alarms follow it. Tell the control room first.", "muted"
            )
            with box("actions"):
                entry("Value to show", self.task.typed, "simulated").props(f"suffix={wording.symbol(unit)}").classes(
                    "short"
                )
                button("Start the loop check", start)
