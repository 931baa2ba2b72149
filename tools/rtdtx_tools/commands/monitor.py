"""`rtdtx monitor`."""

import csv
import itertools
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtdtx_tools.commands.common import connect, with_target
from rtdtx_tools.errors import UserError

if TYPE_CHECKING:
    from rtdtx_tools.device.reading import Reading
    from rtdtx_tools.device.transmitter import Target, Transmitter

_COLUMNS = (
    *("time", "temperature", "unit", "health", "sample"),
    *(f"ch{number}{suffix}" for number in (1, 2) for suffix in ("", "_ohms", "_fault")),
    "note",
)
_TREND_POINTS = 300


@with_target
def monitor(
    target: "Target",
    log: Annotated[Path | None, typer.Option("--csv", help="Also log to this new file.")] = None,
    interval: Annotated[float, typer.Option(min=0.02, max=86400, help="Seconds between readings.")] = 1,
    count: Annotated[int | None, typer.Option(min=1, help="Stop after this many. Default: at Ctrl-C.")] = None,
) -> None:
    """Watch live values, health and a trend; log them to CSV."""
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    if log and log.exists():
        raise UserError(f"{log} exists, and a log is never overwritten; choose another name")
    console = Console()
    trend: deque[tuple[float, float | None]] = deque(maxlen=_TREND_POINTS)
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        device = stack.enter_context(connect(target))
        writer = csv.writer(stack.enter_context(log.open("x", 1, encoding="utf-8", newline=""))) if log else None
        if writer:
            writer.writerow(_COLUMNS)
        live = stack.enter_context(Live(console=console, auto_refresh=False)) if console.is_terminal else None
        in_gap = False
        for result in itertools.islice(_readings(target, device, interval), count):
            now = datetime.now().astimezone().isoformat(timespec="milliseconds")
            row: list[object]
            if isinstance(result, str):
                lines, row = [f"no contact: {result}"], [now, *[""] * (len(_COLUMNS) - 2), f"gap: {result}"]
            else:
                lines, row = result.lines(), _row(now, result, "contact restored" if in_gap else "")
            if writer and not (in_gap and isinstance(result, str)):
                writer.writerow(row)
            in_gap = isinstance(result, str)
            trend.append((time.monotonic(), None if isinstance(result, str) else result.temperature))
            if live:
                style = (
                    "bold red"
                    if isinstance(result, str) or result.health == 4
                    else "yellow"
                    if result.health
                    else "green"
                )
                plot = _plot(trend, console.width, max(8, min(20, console.height - len(lines) - 2)))
                live.update(
                    Text("\n").join([Text(lines[0], style), *map(Text, lines[1:]), Text.from_ansi(plot)]),
                    refresh=True,
                )
            else:
                print(now, lines[0], flush=True)


def _readings(target: "Target", first: "Transmitter", interval_s: float) -> Iterator["Reading | str"]:
    """A reading, or why there is none. Reconnects, but only to the same unit."""
    device: Transmitter | None = first
    due_s = time.monotonic()
    try:
        while True:
            try:
                device = device or connect(target)
                if device.serial != first.serial:
                    raise UserError(f"another transmitter (serial {device.serial}) is on the port")
                yield device.reading()
            except UserError as error:
                if device:
                    device.link.close()
                device = None
                yield str(error)
            due_s = max(due_s + interval_s, time.monotonic())
            time.sleep(max(due_s - time.monotonic(), 0))
    finally:
        if device:
            device.link.close()


def _row(now: str, reading: "Reading", remark: str) -> list[object]:
    row: list[object] = [now, reading.temperature, reading.unit, reading.health, reading.sample]
    for sensor in reading.sensors:
        row += [sensor.temperature, sensor.ohms, sensor.fault]
    return row + [""] * (len(_COLUMNS) - len(row) - 1) + ["; ".join(filter(None, [remark, *reading.diagnostics]))]


def _plot(trend: deque[tuple[float, float | None]], width: int, height: int) -> str:
    import plotext

    values = [value for _, value in trend if value is not None]
    if not values:
        return ""
    plotext.clear_figure()
    plotext.theme("clear")
    plotext.plot_size(width, height)
    for is_gap, run in itertools.groupby(trend, lambda point: point[1] is None):
        if not is_gap:
            times_s, temperatures = zip(*run, strict=True)
            plotext.plot([each - trend[-1][0] for each in times_s], temperatures, color="cyan")
    plotext.ylim(min(values) - 0.05, max(values) + 0.05)
    plotext.xlim(min(trend[0][0] - trend[-1][0], -1), 0)
    plotext.xlabel("seconds")
    return str(plotext.build())
