"""A calibration in hand."""

from rtdtx_tools.jobs.adjust import Adjustment
from rtdtx_tools.jobs.calibrate import Leads, Reference
from rtdtx_tools.jobs.change import Outcome, Proposal
from rtdtx_tools.jobs.fit import Curve
from rtdtx_tools.jobs.trim_run import TrimRun
from rtdtx_tools.ui.parts.columns import Source
from rtdtx_tools.ui.shared_state import Task

SENSOR_FIELDS = ("sensor", "channels", "reference", "addresses")


class Calibrating(Task):
    def __init__(self) -> None:
        super().__init__()
        self.attempt = 0
        self.reset()

    def reset(self) -> None:
        self.method = ""
        self.number = 1
        self.job: Leads | Reference | TrimRun | None = None
        self.adjustments: list[Adjustment] = []  # of a trim, to be reviewed
        self.source: Source | None = None
        self.curve: Curve | None = None
        self.proposal: Proposal | None = None
        self.outcome: Outcome | None = None
        self.attempt += 1

    def has_work(self) -> bool:
        """That starting again would lose."""
        has_points = isinstance(self.job, TrimRun) and bool(self.job.points or self.job.pending)
        return has_points or bool(self.source or (self.proposal and self.job))

    def step_back(self) -> None:
        self.proposal = None
        if self.method == "untrim":
            self.reset()
