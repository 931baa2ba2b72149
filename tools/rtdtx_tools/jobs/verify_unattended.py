"""A run with nobody to ask: a program sets the bath, and the standard is a function or a sensor."""

from collections.abc import Callable, Mapping, Sequence

from rtdtx_tools.device import sensors
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.device.waiting import Watcher
from rtdtx_tools.errors import UserError
from rtdtx_tools.files.details import NAMES, Details
from rtdtx_tools.files.toml import suggestion
from rtdtx_tools.jobs.change import commit
from rtdtx_tools.jobs.verify_criteria import Criteria, is_guard_band
from rtdtx_tools.jobs.verify_run import Run
from rtdtx_tools.metrology.verification import Entry

_RULES = ("tolerance_class", "limit", "uncertainty", "decision_rule")


def plan(
    device: Transmitter,
    points_c: Sequence[float],
    standard: Callable[[], float] | int | str,
    channels: str,
    addresses: Sequence[int],
    settle_s: float,
    fields: Mapping[str, str],
) -> Run:
    for name in fields.keys() - {*NAMES, *_RULES}:
        raise UserError(f"unknown field {name}{suggestion(name, [*NAMES, *_RULES])}")
    if not len(points_c) or not 0 <= settle_s <= 3600:
        raise UserError("give at least one point, and a settle_s from 0 to 3600")
    if not (callable(standard) or str(standard).strip()):
        raise UserError("the standard must be a function or a sensor's number")
    tolerance_class, limit, uncertainty, rule = (fields.get(name, "") for name in _RULES)
    criteria = Criteria(True, tolerance_class, limit, uncertainty, is_guard_band(rule or "simple"))
    units = sensors.units_at(device, list(dict.fromkeys(addresses)))
    chosen, reference = sensors.choose(units, channels, "" if callable(standard) else str(standard))
    run = Run.of(chosen, criteria, standard if callable(standard) else reference)
    run.settle_s = settle_s
    run.describe(Details(**{name: fields[name] for name in NAMES if name in fields}))
    run.add([Entry(float(each)) for each in points_c])
    return run


def go_through(run: Run, set_bath: Callable[[float], object]) -> None:
    """An adjustment that is in doubt is not made, and the record says why."""
    _take_points(run, set_bath)
    if run.method:
        for adjustment in run.adjustments(run.method)[0]:
            proposal = adjustment.sound or adjustment.whole
            try:
                commit(adjustment.device, proposal)
            except UserError as error:
                run.note_on(adjustment.device, f"not adjusted: {error}")
            if adjustment.sound:
                run.note_on(adjustment.device, f"sensors in doubt were not adjusted: {adjustment.whole.doubts[0]}")
        if run.has_been_adjusted():
            run.begin_as_left()
            _take_points(run, set_bath)
    run.finish()


def _take_points(run: Run, set_bath: Callable[[float], object]) -> None:
    while run.to_do:
        set_bath(run.to_do[0].reference_c)
        run.measure(run.to_do[0].reference_c, "", Watcher())
