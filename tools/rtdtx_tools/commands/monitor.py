"""`rtdtx monitor`."""

import itertools
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtdtx_tools.commands.checks import not_nan
from rtdtx_tools.commands.connection import with_target
from rtdtx_tools.commands.options import check_new_file
from rtdtx_tools.commands.scan import parse_addresses
from rtdtx_tools.commands.terminal import note
from rtdtx_tools.errors import UserError

if TYPE_CHECKING:
    from rich.console import Console
    from rich.text import Text

    from rtdtx_tools.device.following import Follower
    from rtdtx_tools.device.reading import Reading
    from rtdtx_tools.device.transmitter import Target
    from rtdtx_tools.files.monitor_log import Log

_TREND_POINTS = 300
_LEAST_PLOT_LINES = 8
_FEW_SENSORS = 2  # up to this many, the trend shows the process value alone
_WAIT_S = 2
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
    append: Annotated[bool, typer.Option("--append", help="Add to the file if it exists.")] = False,
    daily: Annotated[bool, typer.Option("--daily", help="A file for each day, with the date in its name.")] = False,
    wait: Annotated[bool, typer.Option("--wait", help="Wait for a unit or port that is not there yet.")] = False,
) -> None:
    """Watch live values, health and a trend; log them to CSV."""
    from rich.console import Console
    from rich.live import Live

    if (append or daily) and not log:
        raise UserError("--append and --daily need a file; give it with --csv")
    if log:
        if log.exists() and not (append or daily):
            raise UserError(f"{log} exists, and a log is never overwritten; choose another name, or add --append")
        check_new_file(log, force=True)
    several = None if addresses is None else parse_addresses(addresses)
    console = Console()
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        follower = stack.enter_context(closing(_follow(target, several, wait)))
        writer = stack.enter_context(closing(_open_log(log, follower, bool(several), append, daily))) if log else None
        live = stack.enter_context(Live(console=console, auto_refresh=False)) if console.is_terminal else None
        labels = {address: f"address {address}: " if several else "" for address in follower.addresses}
        trends: dict[str, _Trend] = defaultdict(lambda: deque(maxlen=_TREND_POINTS))
        latest: dict[str, Reading | str] = {}
        for _ in itertools.islice(_ticks(interval), count):
            for address, label in labels.items():
                result = latest[label] = follower.read(address)
                now = datetime.now().astimezone()
                _extend(trends, label, result)
                if writer:
                    known = follower.known.get(address)
                    writer.add(now, address, known.serial if known else "", result)
                if not live:
                    print(now.isoformat(timespec="milliseconds"), label + _headline(result), flush=True)
            if live:
                live.update(_screen(latest, trends, console), refresh=True)


def _follow(target: "Target", addresses: list[int] | None, wait: bool) -> "Follower":
    from rtdtx_tools.device import ports
    from rtdtx_tools.device.following import Follower, OneUnitOnly

    if wait and target.port and not Path(target.port).exists():
        ports.check_scheme(target.port)  # no waiting mends that
    told = ""
    while True:
        try:
            return Follower(target, addresses)
        except UserError as error:
            if not wait or isinstance(error, OneUnitOnly):
                raise
            if told != (told := f"waiting: {error}"):
                note(told)
        time.sleep(_WAIT_S)


def _open_log(path: Path, follower: "Follower", names_units: bool, append: bool, daily: bool) -> "Log":
    from rtdtx.settings import schema
    from rtdtx_tools.files.monitor_log import Log, columns

    known = max(each.converters for each in follower.known.values())
    # A unit that has not answered yet may turn out to have any number of sensors.
    most = known if len(follower.known) == len(follower.addresses) else len(schema.PREFIXES)
    return Log(path, columns(most, names_units), columns(known, names_units), append, daily)


def _ticks(interval_s: float) -> Iterator[None]:
    due_s = time.perf_counter()  # on Windows, monotonic() moves in steps of 15.6 ms before Python 3.13
    while True:
        yield
        due_s = max(due_s + interval_s, time.perf_counter())
        time.sleep(max(due_s - time.perf_counter(), 0))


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
        trends[name].append((time.perf_counter(), value))


def _headline(result: "Reading | str") -> str:
    if isinstance(result, str):
        return _lines(result)[0]
    alarms = result.alarms + [f"ch{each.number} {name}" for each in result.sensors for name in each.alarms]
    return (
        _lines(result)[0] + (f"; alarm: {', '.join(alarms)}" if alarms else "") + "; TRIP" * ("trip" in result.acting)
    )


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
