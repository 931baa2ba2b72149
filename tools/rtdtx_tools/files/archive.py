"""The records kept on this computer, in a folder for each tag, and the runs that have not been finished."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from rtdtx_tools.errors import UserError
from rtdtx_tools.files import journal, report
from rtdtx_tools.metrology.record import PASS, Record

_RUN_FORMAT = 1


@dataclass(frozen=True)
class Kept:
    """A record as a list shows it."""

    path: Path
    when: str
    key: str
    sensor: str
    verdict: str


def folder() -> Path:
    return journal.root() / "records"


def latest(most: int, words: str = "") -> tuple[list[Kept], int]:
    """Newest first, and how many there are in all. `words` are a part of a tag or of a serial number."""
    wanted = _plain(words)
    paths = [each for each in folder().glob("*/*.json") if wanted in f"{each.parent.name[4:]} {each.stem.upper()}"]
    return [_kept(each) for each in sorted(paths, key=lambda path: path.name, reverse=True)[:most]], len(paths)


def _kept(path: Path) -> Kept:
    try:
        record = report.read_record(path)
        began = datetime.strptime(path.name[:15] + "Z", "%Y%m%d-%H%M%S%z").astimezone()
    except (UserError, ValueError):
        return Kept(path, "", path.parent.name[4:], "", "damaged")
    key = record.get("tag") or record.get("serial") or record.get("probe_serial")
    sensor = " ".join(str(record[name]) for name in ("channel", "sensor_name") if record.get(name))
    verdict = str(record.get("verdict"))
    verdict += " with reservation" * bool(verdict == PASS and record.get("reservations"))
    return Kept(path, f"{began:%Y-%m-%d %H:%M}", str(key), sensor, verdict)


def _plain(key: str) -> str:
    return re.sub(r"[^\w-]", "_", key.upper())[:60]


def key_of(record: Record) -> str:
    """Empty for a record that nothing identifies."""
    return next(filter(None, (record.facts.get(name) for name in ("Tag", "Serial", "Probe serial"))), "")


def path_of(key: str, name: str) -> Path:
    """The prefix keeps a tag such as CON, or an empty one, a name that any file system takes."""
    return folder() / ("tag-" + _plain(key)) / name


def records_before(key: str, name: str) -> list[dict[str, Any]]:
    """Newest first. Names begin with the time."""
    found = []
    for path in sorted(path_of(key, name).parent.glob("*.json"), reverse=True) if key else ():
        with suppress(UserError):  # a damaged one must not stop today's check
            if path.name.partition("_")[0] < name.partition("_")[0]:
                found.append(report.read_record(path))
    # Two tags may share a folder.
    return [each for each in found if key in (each.get("tag"), each.get("serial"), each.get("probe_serial"))]


def keep(named: Mapping[str, Record], earlier: Iterable[Path], with_reports: bool) -> list[Path]:
    """Returns where they are. `earlier` is where they were, which differs if the tag has been typed since."""
    paths = {path_of(key, name): record for name, record in named.items() if (key := key_of(record))}
    for path, record in paths.items():
        _write(path, report.to_json(record))
        if with_reports:
            _write(path.with_suffix(".html"), report.to_html(record))
        else:
            remove([path.with_suffix(".html")])  # it would show an earlier state of the run
    remove(path.with_suffix(suffix) for path in earlier if path not in paths for suffix in (".json", ".html"))
    return list(paths)


def remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()


def _write(path: Path, text: str) -> None:
    """Whole or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".new")
    with draft.open("w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def run_path(serial: str, numbers: list[int]) -> Path:
    return journal.root() / "unfinished" / f"{serial}-{''.join(map(str, numbers))}.json"


def unfinished_runs(serial: str) -> list[Path]:
    """Newest first."""
    return sorted(run_path(serial, []).parent.glob(f"{serial}-*.json"), key=os.path.getmtime, reverse=True)


def write_run(path: Path, state: dict[str, Any]) -> None:
    _write(path, json.dumps({"format": _RUN_FORMAT} | state))


def read_run(path: Path) -> dict[str, Any]:
    try:
        state: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
        if state["format"] != _RUN_FORMAT:
            raise UserError(f"{path} is from a later rtdtx; update this one")
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise UserError(f"the unfinished run {path} is damaged; move it away") from error
    return state
