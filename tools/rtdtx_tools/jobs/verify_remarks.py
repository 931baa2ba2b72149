"""What a record says beside its points: objections, which fail it, and notices, which do not."""

from collections.abc import Callable

from rtdtx_tools.files.details import Details, possible_dates
from rtdtx_tools.jobs import bath
from rtdtx_tools.jobs.sensor_state import CLASS_VOID, LOOP_CHECK, Condition
from rtdtx_tools.jobs.verify_criteria import Criteria
from rtdtx_tools.metrology.verification import AS_FOUND, AS_LEFT, Check, Judge, deciding

_Show = Callable[[float], str]  # a temperature in C, as the record writes it
_LATCH = "the class latch is set: the probe has been outside its class's range"
_DOUBTFUL_SOURCES = {
    bath.SET_POINT: "the standard was not read, and the set point is taken for true",
    bath.TYPED_EARLY: "the standard was read before the sensors had settled",
}


def objections_to_condition(last: Condition, criteria: Criteria) -> list[str]:
    found = []
    if last.objection == LOOP_CHECK:
        found.append(f"{LOOP_CHECK}, so the PLC does not see the sensor; end it with `rtdtx command simulate-off`")
    if last.is_class_void and criteria.bath and not criteria.limit:
        found.append(f"{_LATCH}, so the class no longer holds")
    return found


def missing_as_left(checks: list[Check], failed_earlier: list[Check], is_adjusted: bool, show: _Show) -> list[str]:
    found = []
    for check in _not_taken_again(checks, checks):
        if not check.passed or is_adjusted:
            why = "was moved by the adjustment" if check.passed else "failed as found"
            found.append(f"{show(check.reference_c)} {why}, and has no as-left reading")
    for check in _not_taken_again(failed_earlier, checks):
        found.append(f"{show(check.reference_c)} failed in the earlier record, and has no new reading")
    return found


def kept_as_found(checks: list[Check], show: _Show) -> list[str]:
    points = [show(each.reference_c) for each in _not_taken_again(checks, checks) if each.passed]
    return [f"with no as-left reading, these count as they were found: {', '.join(points)}"] if points else []


def on_condition(first: Condition, last: Condition, criteria: Criteria, channel: int) -> list[str]:
    found = []
    if last.is_class_void:
        if not criteria.bath and not first.is_class_void:
            found.append("the box took it outside its class's range; undo that with `rtdtx command clear-latches`")
        elif not criteria.bath or criteria.limit:
            found.append(_LATCH)
    if last.reading.health and last.objection != LOOP_CHECK:
        found.append(f"the transmitter's health is {last}")
    if channel > 2:
        found += [f"sensor {channel}: {why}" for why in last.reading.sensor(channel).diagnostics if why != CLASS_VOID]
    return found


def on_sources(checks: list[Check], show: _Show) -> list[str]:
    found = []
    for source, doubt in _DOUBTFUL_SOURCES.items():
        if points := [show(each.reference_c) for each in checks if each.source == source]:
            found.append(f"{doubt}: {', '.join(dict.fromkeys(points))}")
    return found


def on_standard(checks: list[Check], judge: Judge, details: Details) -> list[str]:
    found = []
    if details.standard_due and not possible_dates(details.standard_due):
        found.append(f"the standard's due date, {details.standard_due!r}, could not be compared with today")
    if judge.uncertainty_k and any(each.limit_k < judge.uncertainty_k for each in checks):
        found.append("the standard's uncertainty is larger than the limit")
    elif any(each.measuring_k and (each.expanded_uncertainty_k or 0) > each.limit_k for each in checks):
        found.append("a point's uncertainty is larger than its limit")
    return found


def _not_taken_again(earlier: list[Check], checks: list[Check]) -> list[Check]:
    """None until `checks` has an as-left point."""
    left = [each for each in checks if each.stage == AS_LEFT]
    return deciding(left + [each for each in earlier if each.stage == AS_FOUND])[len(left) :] if left else []
