"""Logs the page's readings to a file, as `rtdtx monitor --csv` does. It goes on when every tab is closed."""

import math
import re
import time
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from rtdtx_tools.device.reading import Reading
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import journal, monitor_log
from rtdtx_tools.ui.observation import Unit

_EARLY_S = 0.5  # the readings come once a second, and not on the dot


def folder() -> Path:
    return journal.root() / "logs"


def files() -> dict[str, Path]:
    """By name, newest first."""
    return {path.name: path for path in sorted(folder().glob("*.csv"), key=lambda path: -path.stat().st_mtime)}


def pieces(path: Path) -> Iterator[bytes]:
    """For a download. The file may be growing, so its size cannot be promised."""
    with path.open("rb") as file:
        while piece := file.read(65536):
            yield piece


class FileLog:
    """Of one transmitter. A file that exists is added to."""

    def __init__(self, unit: Unit, name: str, interval_s: float, is_daily: bool) -> None:
        name = name.strip().removesuffix(".csv")
        if not re.fullmatch(r"\w[\w .-]{0,59}", name):
            raise UserError("the log's name may have up to 60 letters, digits, spaces, dots and hyphens, and no folder")
        if not 1 <= interval_s <= 86_400:
            raise UserError("the time between two rows must be from 1 to 86400 s")
        self.name = name
        self.serial = unit.serial
        self.readings = 0
        self.failure = ""  # which has ended it
        self._address = unit.settings["address"]
        self._interval_s = interval_s
        self._due_s = -math.inf
        columns = monitor_log.columns(unit.converters, names_units=True)
        try:
            folder().mkdir(parents=True, exist_ok=True)
            self._log = monitor_log.Log(folder() / f"{name}.csv", columns, columns, True, is_daily)
        except OSError as error:
            raise UserError(f"cannot write a log in {folder()}: {error.strerror}") from error

    def add(self, serial: str, reading: Reading) -> None:
        now_s = time.monotonic()
        if serial != self.serial:
            self.add_gap("another transmitter is connected")
        elif now_s >= self._due_s - _EARLY_S:
            self._due_s = max(self._due_s, now_s - _EARLY_S) + self._interval_s
            self._write(reading)
            self.readings += not self.failure

    def add_gap(self, why: str) -> None:
        self._write(why)

    def close(self) -> None:
        self._log.close()

    def _write(self, result: Reading | str) -> None:
        """A disk that is full must not stop the readings."""
        try:
            if not self.failure:
                self._log.add(datetime.now().astimezone(), self._address, self.serial, result)
        except UserError as error:
            self.failure = str(error)
