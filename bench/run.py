"""`make bench`. An argument names the folder of an unpacked micropython-modbus, to compare with."""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from rich.console import Console
from rich.table import Table

import measurements
from rtdtx_tools.errors import UserError
from rtdtx_tools.image import runtime

BAUDS = (19200, 115200)


def main() -> int:
    umodbus = Path(sys.argv[1]) if sys.argv[1:] else None
    try:
        runtime.load()
    except UserError as error:
        sys.exit(f"error: {error}")
    print("Measuring on the emulated RP2040. This takes several minutes.", flush=True)
    host = measurements.command_start()  # first, while the computer is idle
    with ProcessPoolExecutor() as pool:
        jobs = [pool.submit(measurements.replies, baud, umodbus) for baud in BAUDS]
        jobs += [pool.submit(measurements.under_load, baud) for baud in BAUDS]
        jobs += [pool.submit(measurements.collections), pool.submit(measurements.conversion)]
        figures = [figure for job in jobs for figure in job.result()] + host
    table = Table("Figure", "rtdtx", "Target", "Floor", "Peer", "", title="Emulated RP2040 at 125 MHz, 8E1")
    table.caption = "Peers: micropython-modbus for replies, Adafruit's formula for conversion"
    for each in figures:
        table.add_row(each.name, each.value, each.target, each.floor, each.peer, "" if each.met else "MISSED")
    Console(width=132).print(table)
    return not all(figure.met for figure in figures)


if __name__ == "__main__":
    sys.exit(main())
