"""The self-test, and the transmitter's own commands."""

import json
import time
from functools import partial

from rtdtx.settings import commands
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.jobs import selftest, selftest_findings
from rtdtx_tools.jobs.operate import relays_named
from rtdtx_tools.ui import wording
from rtdtx_tools.ui.parts.commands import command
from rtdtx_tools.ui.parts.progress import ProgressBar
from rtdtx_tools.ui.parts.task_view import TaskView
from rtdtx_tools.ui.parts.widgets import Cell, box, button, card, table, text, verdict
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
    selftest_findings.WARNING: "Read the warnings",
    selftest_findings.FAIL: "Fail",
}
_COMMANDS = (
    ("Clear min and max", commands.CLEAR_MINMAX, "Min and max are cleared.", ""),
    (
        "Clear the latches",
        commands.CLEAR_LATCHES,
        "The latches are cleared.",
        "Declare that the wiring is mended, and that every sensor holds its class again?",
    ),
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
        self._bar: ProgressBar | None = None

    def tick(self) -> None:
        super().tick()
        if self._bar and self.worker.unit:
            elapsed_s = time.monotonic() - self.task.began_s
            left_s = selftest.expected_s(self.worker.unit.settings) - elapsed_s
            self._bar.show(wording.sentence(self.task.doing), elapsed_s, left_s if left_s > 0 else None)

    def draw(self) -> None:
        self._bar = None
        with card("Self-test"):
            text("It checks a newly built unit, and changes no setting. Keep the probes at a steady temperature.")
            self.draw_error()
            if self.task.progress is not None:
                self._bar = ProgressBar("The self-test")
                with box("actions"):
                    button("Stop", self.worker.cancel, is_free=True).classes("first")
                return
            with box("actions"):
                button("Run the self-test", self.job(self._run, "running the self-test"), "main")
                if report := self.task.report:
                    name = f"selftest-{report.facts['serial']}.json"
                    button("Save as JSON", partial(self.tab.download, json.dumps(report.as_dict(), indent=2), name))
            if report:
                draw_report(self.tab, report)

    def _run(self, device: Transmitter) -> None:
        self.task.report, self.task.doing = None, "starting"
        self.task.report = selftest.run(device, partial(setattr, self.task, "doing"), self.worker.is_cancelled)


class SelfTestAndCommands(SelfTest):
    def __init__(self, tab: Tab) -> None:
        super().__init__(tab)
        relays = self.worker.sample.reading.relays if self.worker.sample else []
        dropping = f" That drops the {relays_named(relays)}, and stops what is wired to them." if relays else ""
        with box("column-view"), card("Commands"):
            text("Clear the latches after you mend a bad contact or a broken lead, or replace a sensor.", "muted")
            with box("actions"):
                for label, code, done, question in _COMMANDS:
                    button(label, command(tab, code, done, question + dropping * (code == commands.RESTART)))
                if relays:
                    question = f"Test each relay in turn, for 2 s?{dropping}"
                    button("Test the relays", command(tab, commands.TEST_RELAYS, "The test runs.", question))


def draw_report(tab: Tab, report: selftest.Report) -> None:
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
            table(("Check", "Result", "Found, and what to do"), (_row(tab, each) for each in own))


def _row(tab: Tab, finding: selftest_findings.Finding) -> list[Cell]:
    result = partial(verdict, finding.result.capitalize(), _KINDS[finding.result])
    check = finding.check[0].upper() + finding.check[1:]
    return [check, result, "\n".join(map(tab.words, filter(None, (finding.found, finding.advice))))]
