"""A verification in hand."""

from rtdtx_tools.files import report
from rtdtx_tools.files.details import NAMES, Details
from rtdtx_tools.jobs.verify import Verification
from rtdtx_tools.metrology.record import Record
from rtdtx_tools.metrology.verification import Check, Entry
from rtdtx_tools.ui.parts.columns import Source
from rtdtx_tools.ui.workshop import Task

_OF_ONE_RECORD = ("tag", "report_number", "probe_serial", "remarks", "point")


class Checking(Task):
    def __init__(self) -> None:
        super().__init__()
        self.reset()

    def reset(self) -> None:
        """The technician and the standard stay for the next one."""
        self.job: Verification | None = None
        self.source: Source | None = None
        self.offered: list[Entry] = []  # the file's points, until the user has seen how it was read
        self.to_do: list[Entry] = []
        self.measured: dict[Check, Entry | None] = {}  # with the planned point, if it was one
        self.is_at_record = False
        self.changed_setting = ""  # between the last point and the record
        self.typed = {key: text for key, text in self.typed.items() if key not in _OF_ONE_RECORD}

    def details(self) -> Details:
        return Details(**{name: self.typed.get(name, "").strip() for name in NAMES})

    def record(self) -> Record | None:
        stopped = f"{len(self.to_do)} of the planned points were not measured" if self.to_do else ""
        if self.changed_setting:
            stopped = f"{self.changed_setting} was changed during the check"
        return self.job.record(self.details(), stopped) if self.job and self.job.checks else None

    def printable(self) -> str:
        record = self.record()
        return report.to_html(record) if record else ""
