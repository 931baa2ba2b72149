"""`make bench`: the speed and memory targets, on the emulated RP2040 and on a core 1.5 times slower."""

import argparse
import re
import sys
import traceback
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

from rich.console import Console
from rich.table import Table

import bath_run
import browser_page
import line_time
import measurements
import outputs
from figures import SLOW, Figure
from rtdtx_tools.errors import UserError
from rtdtx_tools.image import runtime
from rtdtx_tools.sim.rp2040_core import fast_path

BAUDS = (19200, 115200)
Job = Callable[[], list[Figure]]


def _at_speed(measure: Callable[[float], list[Figure]], slowdown: float) -> list[Figure]:
    return [replace(figure, slowdown=slowdown) for figure in measure(slowdown)]


def _jobs(umodbus: Path | None) -> dict[str, Job]:
    measures: dict[str, Callable[[float], list[Figure]]] = {
        **{f"replies-{baud}": partial(measurements.replies, baud, umodbus) for baud in BAUDS},
        **{f"eight-{baud}": partial(measurements.eight_sensors, baud) for baud in BAUDS},
        "start": measurements.start_up,
        **{f"writes-{baud}": partial(measurements.writes, baud) for baud in BAUDS},
        **{f"two-{baud}": partial(measurements.two_sensors, baud) for baud in BAUDS},
        **{f"outputs-latency-{baud}": partial(outputs.latency, baud) for baud in BAUDS},
        **{f"outputs-replies-{baud}": partial(outputs.replies, baud) for baud in BAUDS},
        "outputs-hang": outputs.hang,
        "outputs-saves": outputs.saves,
        "console": measurements.busy_console,
        "conversion": measurements.conversion,
    }
    jobs: dict[str, Job] = {
        f"{name}-{core}": partial(_at_speed, measure, slowdown)
        for name, measure in measures.items()
        for core, slowdown in (("fast", 1), ("slow", SLOW))
    }
    return jobs | {
        "heap": measurements.little_heap,
        "line": line_time.figures,
        "bath": bath_run.figures,
        "growth": measurements.growth,
        "host": measurements.command_start,
        "page": browser_page.figures,
    }


def _run(name: str, job: Job) -> list[Figure]:
    try:
        return job()
    except Exception:  # the other jobs' minutes are not lost with it
        traceback.print_exc()
        return [Figure(name, "failed", met=False)]


def _print(figures: list[Figure]) -> None:
    table = Table("Figure", "As emulated", "Target", f"{SLOW} times slower", "Target", "Peer", box=None)
    table.title = "Emulated RP2040 at 125 MHz, 8E1"
    table.caption = "Peers, as emulated: micropython-modbus for replies, Adafruit's formula for conversion"
    by_place = {(figure.name, figure.slowdown): figure for figure in figures}
    for name in dict.fromkeys(figure.name for figure in figures):
        pair = [by_place.get((name, slowdown), Figure(name, "")) for slowdown in (1, SLOW)]
        cells = [cell for each in pair for cell in (each.value + ("" if each.met else " MISSED"), each.target)]
        table.add_row(name, *cells, pair[0].peer)
    Console(width=160).print(table)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Jobs: " + ", ".join(_jobs(None)))
    parser.add_argument("umodbus", nargs="?", type=Path, help="an unpacked micropython-modbus, to compare with")
    parser.add_argument("-k", default="", metavar="REGEX", help="only the jobs whose names match")
    options = parser.parse_args()
    try:
        runtime.load()
        jobs = {name: job for name, job in _jobs(options.umodbus).items() if re.search(options.k, name)}
    except (UserError, re.error) as error:
        sys.exit(f"error: {error}")
    if not jobs:
        sys.exit(f"error: no job matches {options.k}; --help lists them")
    pace = "a few minutes" if fast_path() else "hours, since no C compiler was found"
    print(f"Measuring on the emulated RP2040. The whole of it takes {pace}.", flush=True)
    # These time the computer itself, so they come first, while it is idle.
    host = [figure for name in ("host", "page") if name in jobs for figure in _run(name, jobs.pop(name))]
    with ProcessPoolExecutor() as pool:
        figures = [figure for each in pool.map(_run, jobs, jobs.values()) for figure in each] + host
    _print(figures)
    return not all(figure.met for figure in figures)


if __name__ == "__main__":
    sys.exit(main())
