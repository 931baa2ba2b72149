"""A verification in hand."""

from dataclasses import asdict, replace
from html import escape

from rtdtx_tools.errors import UserError
from rtdtx_tools.files import report
from rtdtx_tools.files.details import Details
from rtdtx_tools.jobs.adjust import Adjustment
from rtdtx_tools.jobs.verify_run import Run
from rtdtx_tools.metrology.record import Record
from rtdtx_tools.metrology.verification import Entry
from rtdtx_tools.ui import wording
from rtdtx_tools.ui.parts.columns import Source
from rtdtx_tools.ui.shared_state import Task
from rtdtx_tools.ui.tab_memory import Form, TabMemory

_OF_ONE_RECORD = ("tag", "report_number", "probe_serial", "remarks", "readings_date")


class Checking(Task):
    def __init__(self) -> None:
        super().__init__()
        self.run: Run | None = None
        self.lasting = Details()  # the technician and the standard stay for the next run
        self.reset()

    def reset(self) -> None:
        if self.run:
            self.lasting = replace(self.run.details, **dict.fromkeys(_OF_ONE_RECORD, ""))
        self.run = None
        self.source: Source | None = None
        self.offered: list[Entry] = []  # the file's points, until the user has seen how it was read
        self.adjustments: list[Adjustment] = []  # to be reviewed

    def details_form(self, memory: TabMemory) -> Form:
        """The record's fields, as that tab shows them."""
        assert self.run
        form = memory.form(f"details {self.run.sensors[0].device.serial}", about=self.run.lead.started)
        form |= asdict(self.run.details) | form
        return form

    def details(self, memory: TabMemory) -> Details:
        return Details(**{name: text.strip() for name, text in self.details_form(memory).items()})

    def keep(self, memory: TabMemory) -> list[Record]:
        if not self.run:
            return []
        self.run.describe(self.details(memory))
        self.run.save(with_reports=True)
        return self.run.records()

    def printable(self, memory: TabMemory) -> str:
        if not (self.run and self.run.has_points()):
            return ""
        try:
            return without_key(report.all_to_html(self.keep(memory)))
        except UserError as error:
            return escape(wording.sentence(str(error)))


def without_key(html: str) -> str:
    """A browser may print the page's address, which holds the key to the transmitter."""
    return html.replace("</body>", '<script>history.replaceState(null, "", "/record")</script></body>')
