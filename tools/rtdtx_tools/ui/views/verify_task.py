"""A verification in hand."""

from html import escape

from rtdtx_tools.errors import UserError
from rtdtx_tools.files import report
from rtdtx_tools.files.details import NAMES, Details
from rtdtx_tools.jobs.adjust import Adjustment
from rtdtx_tools.jobs.verify_run import Run
from rtdtx_tools.metrology.record import Record
from rtdtx_tools.metrology.verification import Entry
from rtdtx_tools.ui import wording
from rtdtx_tools.ui.parts.columns import Source
from rtdtx_tools.ui.shared_state import Task

_OF_ONE_RECORD = ("tag", "report_number", "probe_serial", "remarks", "readings_date", "point", "true")
# A browser may print the page's address, which holds the key to the transmitter.
_WITHOUT_KEY = '<script>history.replaceState(null, "", "/record")</script>'


class Checking(Task):
    def __init__(self) -> None:
        super().__init__()
        self.reset()

    def reset(self) -> None:
        """The technician and the standard stay for the next one."""
        self.run: Run | None = None
        self.source: Source | None = None
        self.offered: list[Entry] = []  # the file's points, until the user has seen how it was read
        self.adjustments: list[Adjustment] = []  # to be reviewed
        self.typed = {key: text for key, text in self.typed.items() if key not in _OF_ONE_RECORD}

    def details(self) -> Details:
        return Details(**{name: self.typed.get(name, "").strip() for name in NAMES})

    def records(self) -> list[Record]:
        """With the fields as they are typed now."""
        if not self.run:
            return []
        self.run.describe(self.details())
        return self.run.records()

    def keep(self) -> None:
        if self.run:
            self.run.describe(self.details())
            self.run.save(with_reports=True)

    def printable(self) -> str:
        if not (self.run and self.run.has_points()):
            return ""
        try:
            self.run.describe(self.details())
        except UserError as error:
            return escape(wording.sentence(str(error)))
        self.run.save()
        return report.all_to_html(self.run.records()).replace("</body>", _WITHOUT_KEY + "</body>")
