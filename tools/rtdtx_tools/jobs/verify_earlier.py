"""What earlier records give to a check: its as-found points, and the drift since the last one."""

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from rtdtx_tools.errors import UserError
from rtdtx_tools.files import archive, report
from rtdtx_tools.jobs.sensor_state import CALIBRATION
from rtdtx_tools.metrology.record import Drift, Record
from rtdtx_tools.metrology.verification import AS_FOUND, COVERAGE_FACTOR, SAME_POINT_K, Check, Entry, Judge

Stored = dict[str, Any]  # a record as its JSON has it


def as_found_record(path: Path, facts: Mapping[str, str]) -> Stored:
    """Of the file's records, the one of the same sensor, checked in the same way."""
    closest = min(report.read_records(path), key=lambda each: len(_differences(each, facts)))
    for difference in _differences(closest, facts):
        raise UserError(f"{path} is another record: {difference}")
    return closest


def _differences(earlier: Stored, facts: Mapping[str, str]) -> list[str]:
    found = []
    # Where there is a serial number, that says which unit it is, and the tag may have been given since.
    optional = ("Probe serial",) if facts["Serial"] else ("Probe serial", "Tag")
    for name in ("Serial", "Check", "Channel", "Class", *optional):
        ours, theirs = facts[name], earlier.get(name.lower().replace(" ", "_")) or ""
        if ours != theirs and (name not in optional or (ours and theirs)):
            found.append(f"its {name.lower()} is {theirs or 'none'}, and this one's {ours or 'none'}")
    return found


def rejudged(earlier: Stored, judge: Judge, path: Path) -> list[tuple[str, Check]]:
    """Each point's stage in that record, and the point as an as-found one of this."""
    try:
        return [(each["stage"], _rejudged(each, judge)) for each in earlier["points"]]
    except (KeyError, TypeError, ValueError) as error:
        raise UserError(f"{path} is damaged: its points cannot be read") from error


def _rejudged(point: Stored, judge: Judge) -> Check:
    reading_c, uncertainty_k = (
        None if point[key] is None else float(point[key]) for key in ("reading_c", "uncertainty_k")
    )
    reference_c = judge.check_range(float(point["reference_c"]), "an as-found point")
    expanded_k = float(point.get("expanded_uncertainty_k") or 0)  # release 1.1 has neither this nor the source
    if not math.isfinite((reading_c or 0) + (uncertainty_k or 0) + expanded_k):
        raise ValueError(point)
    check = judge.check_entry(Entry(reference_c, reading_c, AS_FOUND, uncertainty_k), str(point["remark"]))
    measuring_k = math.sqrt(max(expanded_k**2 - (uncertainty_k or 0) ** 2, 0)) / COVERAGE_FACTOR
    return replace(check, source=str(point.get("reference_source") or ""), measuring_k=measuring_k or None)


def identity(record: Stored) -> str:
    return json.dumps([record.get("date"), record["points"]])


def drift(record: Record, before_name: str, continues: str) -> Drift | None:
    """Against the newest finished check of the same kind that is kept. `continues` is a part of this check."""
    now = record.as_json()
    alike = [
        each
        for each in archive.records_before(archive.key_of(record), before_name)
        if each.get("complete") and identity(each) != continues
        if all(each.get(key) == now[key] for key in ("channel", "check", "simulated"))
    ]
    last = next((each for each in alike if each.get("serial") == now["serial"]), alike[0] if alike else None)
    with suppress(KeyError, TypeError, AttributeError):  # a kept file that was edited gives no drift
        if last and (points := _changes(record, last)):
            since = last["date"] or f"the record issued {last['issued']}"
            return Drift(since, points, _what_else_changed(now, last))
    return None


def _changes(record: Record, last: Stored) -> tuple[tuple[float, float], ...]:
    found = []
    for check in record.stage(AS_FOUND):
        near = [each for each in last["points"] if abs(each["reference_c"] - check.reference_c) <= SAME_POINT_K]
        left = [each for each in near if each["stage"] != AS_FOUND] or near
        if left and left[-1]["error_k"] is not None and check.error_k is not None:
            found.append((check.reference_c, check.error_k - left[-1]["error_k"]))
    return tuple(found)


def _what_else_changed(now: Stored, last: Stored) -> str:
    if now["probe_serial"] and last["probe_serial"] not in (None, now["probe_serial"]):
        return f"that was another probe, {last['probe_serial']}"
    if now["serial"] != last["serial"]:
        return "that was another transmitter"
    names = [name for name in now["settings"] if name.partition(".")[2] in CALIBRATION and "cable_c" not in name]
    is_changed = any(now["settings"][name] != last["settings"].get(name) for name in names)
    # A record's settings are those that it was left with, and say nothing of how an adjusted one was found.
    return "the calibration was changed in between" if is_changed and not now["as_left"] else ""
