"""`rtdtx monitor`."""

import csv
import itertools
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TextIO

import typer

from rtdtx_tools.commands.checks import not_nan
from rtdtx_tools.commands.common import with_target
from rtdtx_tools.commands.scan import parse_addresses
from rtdtx_tools.errors import UserError

if TYPE_CHECKING:
    from rich.console import Console
    from rich.text import Text

    from rtdtx_tools.device.following import Follower
    from rtdtx_tools.device.reading import Reading
    from rtdtx_tools.device.transmitter import Target

_TREND_POINTS = 300
_LEAST_PLOT_LINES = 8
_FEW_SENSORS = 2  # up to this many, the output is that of release 1.0.0
_COLOURS = ("cyan", "magenta", "green", "blue", "orange", "red", "gray", "yellow")
_Trend = deque[tuple[float, float | None]]


@with_target
def monitor(
    target: "Target",
    log: Annotated[Path | None, typer.Option("--csv", help="Also log to this new file.")] = None,
    interval: Annotated[
        float, typer.Option(min=0.02, max=86400, callback=not_nan, help="Seconds between readings.")
    ] = 1,
    count: Annotated[int | None, typer.Option(min=1, help="Stop after this many. Default: at Ctrl-C.")] = None,
    addresses: Annotated[str | None, typer.Option(help="Follow several units on one bus, such as 1-3,7.")] = None,
) -> None:
    """Watch live values, health and a trend; log them to CSV."""
    from rich.console import Console
    from rich.live import Live

    from rtdtx_tools.device.following import Follower

    if log and log.exists():
        raise UserError(f"{log} exists, and a log is never overwritten; choose another name")
    several = None if addresses is None else parse_addresses(addresses)
    console = Console()
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        follower = stack.enter_context(closing(Follower(target, several)))
        file = stack.enter_context(log.open("x", 1, encoding="utf-8", newline="")) if log else None
        writer = _Log(file, follower, bool(several)) if file else None
        live = stack.enter_context(Live(console=console, auto_refresh=False)) if console.is_terminal else None
        labels = {address: f"address {address}: " if several else "" for address in follower.addresses}
        trends: dict[str, _Trend] = defaultdict(lambda: deque(maxlen=_TREND_POINTS))
        latest: dict[str, Reading | str] = {}
        for _ in itertools.islice(_ticks(interval), count):
            for address, label in labels.items():
                result = latest[label] = follower.read(address)
                now = datetime.now().astimezone().isoformat(timespec="milliseconds")
                _extend(trends, label, result)
                if writer:
                    writer.add(now, address, result)
                if not live:
                    print(now, label + _lines(result)[0], flush=True)
            if live:
                live.update(_screen(latest, trends, console), refresh=True)


def _ticks(interval_s: float) -> Iterator[None]:
    due_s = time.monotonic()
    while True:
        yield
        due_s = max(due_s + interval_s, time.monotonic())
        time.sleep(max(due_s - time.monotonic(), 0))


def _extend(trends: dict[str, _Trend], label: str, result: "Reading | str") -> None:
    """A line for each unit, or for each sensor of a single unit that has many."""
    points: dict[str, float | None] = {name: None for name in (label, *trends) if name.startswith(label)}
    if isinstance(result, str):
        pass
    elif label or len(result.sensors) <= _FEW_SENSORS:
        points[label] = result.temperature
    else:
        points |= {f"ch{each.number}": each.temperature for each in result.sensors if each.unit == result.unit}
    for name, value in points.items():
        trends[name].append((time.monotonic(), value))


class _Log:
    """A row for each reading, and one for each break in contact with a unit."""

    def __init__(self, file: TextIO, follower: "Follower", names_units: bool) -> None:
        from rtdtx.settings import schema

        self._follower = follower
        self._in_gap: set[int] = set()
        # A unit that has not answered yet may turn out to have any number of sensors.
        known = follower.known
        most = max(known[each].converters if each in known else len(schema.PREFIXES) for each in follower.addresses)
        has_many = most > _FEW_SENSORS
        suffixes = ["", "_ohms", "_fault"] + ["_unit", "_health", "_name"] * has_many
        sensors = [f"ch{number}{suffix}" for number in range(1, max(most, _FEW_SENSORS) + 1) for suffix in suffixes]
        which = ["address", "serial", "tag"] if names_units else ["tag"] * has_many
        columns = ["time", *which, "temperature", "unit", "health", "sample", *sensors, "note"]
        self._writer = csv.DictWriter(file, columns, extrasaction="ignore")
        self._writer.writeheader()

    def add(self, now: str, address: int, result: "Reading | str") -> None:
        row: dict[str, object] = {"time": now, "address": address}
        was_in_gap = address in self._in_gap
        if isinstance(result, str):
            self._in_gap.add(address)
            if not was_in_gap:
                self._writer.writerow(row | {"note": f"gap: {result}"})
            return
        self._in_gap.discard(address)
        row |= {name: getattr(result, name) for name in ("temperature", "unit", "health", "sample")}
        row |= {"serial": self._follower.known[address].serial, "tag": _as_text(result.tag)}
        for sensor in result.sensors:
            name = f"ch{sensor.number}"
            row |= {name: sensor.temperature, name + "_ohms": sensor.ohms, name + "_fault": sensor.fault}
            row |= {name + "_unit": sensor.unit, name + "_health": sensor.health, name + "_name": _as_text(sensor.name)}
        self._writer.writerow(row | {"note": "; ".join(["contact restored"] * was_in_gap + result.diagnostics)})


def _as_text(text: str) -> str:
    """A spreadsheet would run a cell that starts as a formula does."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _lines(result: "Reading | str") -> list[str]:
    return [f"no contact: {result}"] if isinstance(result, str) else result.lines()


def _screen(latest: dict[str, "Reading | str"], trends: dict[str, _Trend], console: "Console") -> "Text":
    from rich.text import Text

    has_room = len(latest) == 1 or sum(map(len, map(_lines, latest.values()))) + _LEAST_PLOT_LINES + 2 <= console.height
    lines = []
    for label, result in latest.items():
        headline, *details = _lines(result)
        style = "bold red" if isinstance(result, str) or result.health == 4 else "yellow" if result.health else "green"
        lines += [Text(label + headline, style), *map(Text, details if has_room else ())]
    plot = _plot(trends, console.width, max(_LEAST_PLOT_LINES, min(20, console.height - len(lines) - 2)))
    return Text("\n").join([*lines, Text.from_ansi(plot)])


def _plot(trends: dict[str, _Trend], width: int, height: int) -> str:
    import plotext

    values = [value for trend in trends.values() for _, value in trend if value is not None]
    if not values:
        return ""
    end_s = max(trend[-1][0] for trend in trends.values())
    plotext.clear_figure()
    plotext.theme("clear")
    plotext.plot_size(width, height)
    for (label, trend), colour in zip(trends.items(), itertools.cycle(_COLOURS)):
        legend = label.rstrip(": ") or None
        for is_gap, run in itertools.groupby(trend, lambda point: point[1] is None):
            if not is_gap:
                times_s, temperatures = zip(*run, strict=True)
                plotext.plot([each - end_s for each in times_s], temperatures, color=colour, label=legend)
                legend = None
    plotext.ylim(min(values) - 0.05, max(values) + 0.05)
    plotext.xlim(min(*(trend[0][0] - end_s for trend in trends.values()), -1), 0)
    plotext.xlabel("seconds")
    return str(plotext.build())
