"""The changes made from this computer: a folder for each serial number, and in it a JSON file for each change."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import platformdirs

from rtdtx.settings import schema
from rtdtx.support.refusal import Refused
from rtdtx_tools.errors import UserError

_FORMAT = 1


@dataclass(frozen=True)
class Entry:
    number: int
    time: datetime
    action: str
    before: dict[str, int]  # every setting
    after: dict[str, int]
    is_confirmed: bool = True  # False if contact was lost, so that `after` is only what was meant
    undoes: int = 0  # the number of the entry that this takes back

    @property
    def changed(self) -> list[str]:
        return [name for name, value in self.after.items() if self.before.get(name, value) != value]

    def summary(self) -> dict[str, object]:
        before, after = _show(self.before), _show(self.after)
        return {
            "number": self.number,
            "time": self.time.isoformat(),
            "action": self.action,
            "confirmed": self.is_confirmed,
            "undoes": self.undoes or None,
            "changes": {name: {"before": before[name], "after": after[name]} for name in self.changed},
        }


def root() -> Path:
    return Path(os.environ.get("RTDTX_JOURNAL") or platformdirs.user_data_path("rtdtx", False) / "journal")


class Journal:
    def __init__(self, serial: str) -> None:
        if not re.fullmatch(r"[0-9a-f]{16}", serial):
            raise UserError(f"{serial[:40]!r} is no serial number, which has 16 hexadecimal digits")
        self.folder = root() / serial

    def numbers(self) -> list[int]:
        return sorted(int(path.stem) for path in self.folder.glob("[0-9]" * 6 + ".json"))

    def newest_first(self) -> Iterator[Entry]:
        return (self.read(number) for number in reversed(self.numbers()))

    def read(self, number: int) -> Entry:
        path = self._path(number)
        try:
            stored = json.loads(path.read_text(encoding="utf-8"))
            if stored["format"] != _FORMAT:
                raise UserError(f"{path} is from a later rtdtx; update this one")
            before, after = _parse(stored["before"]), _parse(stored["after"])
            time = datetime.fromisoformat(stored["time"])
            return Entry(number, time, str(stored["action"]), before, after, stored["confirmed"], int(stored["undoes"]))
        except (OSError, ValueError, KeyError, TypeError, AttributeError, Refused) as error:
            raise UserError(f"the journal's entry {path} is damaged; move it away") from error

    def add(
        self, action: str, before: dict[str, int], after: dict[str, int], is_confirmed: bool = True, undoes: int = 0
    ) -> Entry:
        self.folder.mkdir(parents=True, exist_ok=True)
        now = datetime.now().astimezone().replace(microsecond=0)
        entry = Entry(max(self.numbers(), default=0) + 1, now, action, before, after, is_confirmed, undoes)
        self.write(entry)
        return entry

    def write(self, entry: Entry) -> None:
        stored = {
            "format": _FORMAT,
            "time": entry.time.isoformat(),
            "action": entry.action,
            "confirmed": entry.is_confirmed,
            "undoes": entry.undoes,
            "before": _show(entry.before),
            "after": _show(entry.after),
        }
        draft = self._path(entry.number).with_suffix(".new")
        with draft.open("w", encoding="utf-8") as file:
            json.dump(stored, file, indent=1)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self._path(entry.number))

    def remove(self, entry: Entry) -> None:
        self._path(entry.number).unlink()

    def _path(self, number: int) -> Path:
        return self.folder / f"{number:06}.json"


def _show(values: Mapping[str, int]) -> dict[str, str]:
    return {name: schema.BY_NAME[name].show(value) for name, value in values.items()}


def _parse(texts: Mapping[str, str]) -> dict[str, int]:
    """Settings that only a later rtdtx knows are passed over."""
    return {name: schema.BY_NAME[name].parse(text) for name, text in texts.items() if name in schema.BY_NAME}
