"""The CSV log of `rtdtx monitor`: a row for each reading, and one for each break in contact with a unit."""

import csv
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import TextIO

from rtdtx_tools.device.reading import TORN, Reading
from rtdtx_tools.errors import UserError

FEW_SENSORS = 2  # up to this many, the columns are those of release 1.0.0
_LONGEST_LINE = 4096


def columns(converters: int, names_units: bool) -> list[str]:
    """New ones go at the end, so that the others keep their places."""
    has_many = converters > FEW_SENSORS
    names = [f"ch{number}" for number in range(1, max(converters, FEW_SENSORS) + 1)]
    suffixes = ["", "_ohms", "_fault"] + ["_unit", "_health", "_name"] * has_many
    which = ["address", "serial", "tag"] if names_units else ["tag"] * has_many
    sensors = [name + suffix for name in names for suffix in suffixes]
    alarms = ["alarms", *(name + "_alarms" for name in names)]
    return ["time", *which, "temperature", "unit", "health", "sample", *sensors, "note", *alarms, "acting", "loop_ma"]


class Log:
    """A file that exists keeps its own columns, which must take in the `needed` ones up to `note`."""

    def __init__(self, path: Path, wanted: list[str], needed: list[str], may_append: bool, is_daily: bool) -> None:
        self._path = path
        self._wanted = wanted
        self._needed = needed[: needed.index("note") + 1]
        self._may_append = may_append or is_daily
        self._is_daily = is_daily
        self._in_gap: set[int] = set()
        self._open(self._path_at(datetime.now()))

    def add(self, now: datetime, address: int, serial: str, result: Reading | str) -> None:
        try:
            self._add(now, address, serial, result)
        except OSError as error:
            raise UserError(f"cannot write {self._path_at(now)}: {error.strerror}") from error

    def _add(self, now: datetime, address: int, serial: str, result: Reading | str) -> None:
        if (path := self._path_at(now)) != self._open_path:
            self.close()
            self._open(path)
        row: dict[str, object] = {"time": now.isoformat(timespec="milliseconds"), "address": address}
        was_in_gap = address in self._in_gap
        if isinstance(result, str):
            self._in_gap.add(address)
            if not was_in_gap or address not in self._in_file:
                self._writer.writerow(row | {"note": f"gap: {result}"})
        else:
            self._in_gap.discard(address)
            self._writer.writerow(row | {"serial": serial} | self._cells(result, ["contact restored"] * was_in_gap))
        self._in_file.add(address)

    def close(self) -> None:
        with suppress(OSError):  # each row is flushed, so `add` has told of it
            self._file.close()

    def _cells(self, reading: Reading, notes: list[str]) -> dict[str, object]:
        cells = {name: getattr(reading, name) for name in ("temperature", "unit", "health", "sample", "loop_ma")}
        alarms = {"alarms": reading.alarms, "acting": reading.acting}
        for sensor in reading.sensors:
            name = f"ch{sensor.number}"
            cells |= {name: sensor.temperature, name + "_ohms": sensor.ohms, name + "_fault": sensor.fault}
            cells |= {name + "_unit": sensor.unit, name + "_health": sensor.health}
            cells[name + "_name"] = as_text(sensor.name)
            alarms[name + "_alarms"] = sensor.alarms
        joined = {column: " ".join(names) for column, names in alarms.items()}
        homeless = [f"{column}: {text}" for column, text in joined.items() if text and column not in self._columns]
        note = "; ".join(notes + reading.diagnostics + homeless + [TORN] * (TORN in reading.notices))
        return cells | joined | {"tag": as_text(reading.tag), "note": note}

    def _path_at(self, now: datetime) -> Path:
        return self._path.with_stem(f"{self._path.stem}-{now:%Y-%m-%d}") if self._is_daily else self._path

    def _open(self, path: Path) -> None:
        found = self._columns_of(path) if self._may_append and path.exists() else []
        self._file: TextIO = path.open("a" if self._may_append else "x", 1, encoding="utf-8", newline="")
        self._open_path = path
        self._columns = found or self._wanted
        self._in_file: set[int] = set()  # the addresses that have a row here
        self._writer = csv.DictWriter(self._file, self._columns, extrasaction="ignore")
        if not found:
            self._writer.writeheader()
        elif last_row := _unfinished_row(path):
            cells_left = max(self._columns.index("note") - last_row.count(b","), 1)
            self._file.write('"' * (last_row.count(b'"') % 2) + "," * cells_left + "this row was cut short\r\n")

    def _columns_of(self, path: Path) -> list[str]:
        """Empty if it has no more than a part of its heading."""
        with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            header = file.readline(_LONGEST_LINE)
        if ",".join(self._wanted).startswith(header.strip("\0\r")) and path.stat().st_size == len(header):
            path.write_bytes(b"")  # a power cut came before the first row
            return []
        found = header.rstrip("\r\n").split(",")
        if missing := [name for name in self._needed if name not in found]:
            raise UserError(
                f"{path} is not a log of these readings, as it has no column {missing[0]}; choose another name"
            )
        return found


def _unfinished_row(path: Path) -> bytes:
    """As a power cut or a full disk leaves one."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - _LONGEST_LINE, 0))
        return file.read().rpartition(b"\n")[2]


def as_text(text: str) -> str:
    """A spreadsheet would run a cell that starts as a formula does."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
