"""A day's readings in a fixed amount of memory. Column 0 is the process value, and column n is sensor n."""

import csv
import io
import math
import threading
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from rtdtx.registers.addresses import UNIT_NAMES
from rtdtx.sampling import codes
from rtdtx.settings import schema
from rtdtx_tools.device.reading import Reading
from rtdtx_tools.files.monitor_log import as_text
from rtdtx_tools.files.numbers import degrees_per_kelvin, from_celsius, to_celsius

DAY_ROWS = 86_400
BUCKETS = 300
_COLUMNS = 1 + len(schema.PREFIXES)
_ROW = np.dtype(
    [
        ("time_s", "f8"),
        ("has_contact", "?"),
        ("value", "f8", _COLUMNS),  # NaN where there is none
        ("tolerance_k", "f4", _COLUMNS),
        ("unit", "u1", _COLUMNS),
        ("state", "u1", _COLUMNS),  # the process value's health, and each sensor's fault
    ]
)
Point = tuple[int, float | None]  # milliseconds and a value; None breaks the line


class Trend:
    def __init__(self, capacity: int = DAY_ROWS) -> None:
        self.additions = 0
        self._capacity = capacity
        self._rows = np.zeros(capacity + max(capacity // 24, 1), _ROW)  # so that they move only once an hour
        self._count = 0
        self._lock = threading.Lock()

    def add(self, time_s: float, reading: Reading, longest_step_s: float = math.inf) -> None:
        if self._count and time_s - (last_s := self._rows["time_s"][self._count - 1]) > 2 * longest_step_s:
            self.add_gap(last_s + 1)  # as when the computer slept
        row = _empty_row(time_s)
        row["has_contact"] = True
        cells = [(0, reading.temperature, reading.tolerance_k, reading.unit, reading.health)]
        cells += [(s.number, s.temperature, s.tolerance_k, s.unit or reading.unit, s.fault) for s in reading.sensors]
        for column, value, tolerance_k, unit, state in cells:
            row["value"][column] = math.nan if value is None else value
            row["tolerance_k"][column] = tolerance_k or 0
            row["unit"][column], row["state"][column] = UNIT_NAMES.index(unit), state
        self._append(row)

    def add_gap(self, time_s: float) -> None:
        if self._count and self._rows["has_contact"][self._count - 1]:
            self._append(_empty_row(time_s))

    def _append(self, row: NDArray[np.void]) -> None:
        with self._lock:
            if self._count == len(self._rows):
                self._drop_oldest()
            if self._count:  # the clock may be set back
                row["time_s"] = max(row["time_s"], self._rows["time_s"][self._count - 1])
            self._rows[self._count] = row
            self._count += 1
            self.additions += 1

    def _drop_oldest(self) -> None:
        """In pieces that do not overlap, for which NumPy would first copy the whole."""
        step = self._count - self._capacity
        for start in range(0, self._capacity, step):
            piece = self._rows[start + step : start + 2 * step]
            self._rows[start : start + len(piece)] = piece
        self._count = self._capacity

    def start_s(self) -> float:
        return float(self._rows["time_s"][0])

    def line(self, column: int, unit: str, end_s: float, span_s: float, edge: int = 0) -> list[Point]:
        """Thinned to the extremes of each of BUCKETS, so that no peak and no gap is lost.

        An `edge` of -1 or 1 gives that side of the tolerance band. What cannot be given in this unit, or was only
        simulated for a loop check, is a gap.
        """
        with self._lock:
            rows = self._rows[: self._count]
            rows = rows[np.searchsorted(rows["time_s"], end_s - span_s) :]
            times_s, values = rows["time_s"].copy(), rows["value"][:, column].copy()
            for index, other in enumerate(UNIT_NAMES):
                if other != unit and (were := rows["unit"][:, column] == index).any():
                    values[were] = math.nan if "ohm" in (unit, other) else _converted(values[were], other, unit)
            if column == 0:
                values[rows["state"][:, 0] == codes.FUNCTION_CHECK] = math.nan
            if edge:
                tolerances_k = rows["tolerance_k"][:, column]
                values += np.where(tolerances_k > 0, edge * degrees_per_kelvin(unit) * tolerances_k, math.nan)
        return _thinned(times_s, values, span_s / BUCKETS) if len(values) else []

    def csv(self, tag: str, names: Sequence[str]) -> Iterator[str]:
        """In pieces. `names` has one for each converter."""
        prefixes = [f"ch{number}" for number in range(1, len(names) + 1)]
        figures = [prefix + each for prefix in prefixes for each in ("", "_unit", "_fault")]
        words = [prefix + each for prefix in prefixes for each in ("_name", "_fault_name")]
        yield _csv_text([["time", "temperature", "unit", "health", *figures, "note", "tag", "health_name", *words]])
        texts = [as_text(each) for each in (tag, *names)]
        with self._lock:
            rows = self._rows[max(self._count - self._capacity, 0) : self._count].copy()
        for start in range(0, len(rows), 1000):
            piece = rows[start : start + 1000]
            fields = [piece[name].tolist() for name in ("time_s", "has_contact", "value", "unit", "state")]
            yield _csv_text(_csv_row(texts, *each) for each in zip(*fields, strict=True))


def _converted(values: NDArray[np.float64], source: str, unit: str) -> NDArray[np.float64]:
    return from_celsius(to_celsius(0, source), unit) + values * degrees_per_kelvin(unit) / degrees_per_kelvin(source)


def _empty_row(time_s: float) -> NDArray[np.void]:
    row = np.zeros((), _ROW)
    row["time_s"], row["value"], row["state"] = time_s, math.nan, codes.NOT_FITTED
    return row


def _thinned(times_s: NDArray[np.float64], values: NDArray[np.float64], bucket_s: float) -> list[Point]:
    firsts = np.flatnonzero(np.diff(np.floor(times_s / bucket_s), prepend=-math.inf))
    lasts = np.append(firsts[1:], len(values)) - 1
    lows, highs = np.fmin.reduceat(values, firsts).round(3), np.fmax.reduceat(values, firsts).round(3)
    falls = values[firsts] > values[lasts]
    times_ms = (1000 * times_s).astype(np.int64)
    columns = (times_ms[firsts], times_ms[lasts], np.where(falls, highs, lows), np.where(falls, lows, highs))
    has_gap = np.logical_or.reduceat(np.isnan(values), firsts)
    points: list[Point] = []
    for first_ms, last_ms, first, last, is_broken in zip(*(c.tolist() for c in (*columns, has_gap)), strict=True):
        if is_broken:
            points.append((first_ms, None))
            inset_ms = 2 * (last_ms - first_ms) // 5  # so that a short gap is still wide enough to see
            first_ms, last_ms = first_ms + inset_ms, last_ms - inset_ms
        if not math.isnan(first):
            points += [(first_ms, first), (last_ms, last)] if first != last or is_broken else [(last_ms, last)]
            points += [(last_ms, None)] if is_broken else []
    return points


def _state_name(column: int, state: int) -> str:
    return codes.FAULTS[state][0] if column else codes.HEALTH_NAMES[state]


def _csv_text(rows: Iterable[list[str]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()


def _csv_row(
    texts: list[str], time_s: float, has_contact: bool, values: list[float], units: list[int], states: list[int]
) -> list[str]:
    cells = [datetime.fromtimestamp(time_s).astimezone().isoformat(timespec="milliseconds")]
    words = []
    for column, text in enumerate(texts):
        has_value = not math.isnan(values[column])
        cells += [f"{values[column]:z.3f}", UNIT_NAMES[units[column]]] if has_value else ["", ""]
        cells.append(str(states[column]) if has_contact else "")
        words += [text, _state_name(column, states[column]) if has_contact else ""]
    note = "gap: no contact" if not has_contact else "loop check" if states[0] == codes.FUNCTION_CHECK else ""
    return [*cells, note, *words]
