"""`rtdtx selftest`."""

import json
from typing import TYPE_CHECKING

import typer

from rtdtx_tools.commands.changes import mention_saved_calibration
from rtdtx_tools.commands.connection import connect, with_target
from rtdtx_tools.commands.options import Json
from rtdtx_tools.commands.terminal import wrapped

if TYPE_CHECKING:
    from rtdtx_tools.device.transmitter import Target
    from rtdtx_tools.jobs.selftest import Report

FAILED_EXIT = 3


@with_target
def selftest(target: "Target", as_json: Json = False) -> None:
    """Check a newly built unit, and say what to do about each defect. Exit status 3 on a fail.

    It changes no setting. Keep the probes at a steady temperature meanwhile.
    """
    from rich.console import Console

    from rtdtx_tools.jobs.selftest import run

    with connect(target) as device:
        with Console(stderr=True).status("starting") as status:
            report = run(device, status.update)
        mention_saved_calibration(device)
    if as_json:
        print(json.dumps(report.as_dict(), indent=2))
    else:
        print_report(report)
    if report.verdict == "fail":
        raise typer.Exit(FAILED_EXIT)


def print_report(report: "Report") -> None:
    facts, heading = report.facts, ""
    print(f"rtdtx {facts['firmware']}, serial {facts['serial']}")
    for each in report.findings:
        name = facts["settings"].get(f"ch{each.sensor}.name")
        group = f"Sensor {each.sensor}" + (f" ({name})" if name else "") if each.sensor else "Unit"
        if group != heading:
            print(heading := group)
        start = f"  {'FAIL' if each.result == 'fail' else each.result:8} {each.check:16} "
        print(wrapped(each.found, start, " " * len(start)))
        if each.advice:
            print(wrapped(each.advice, " " * len(start) + "-> ", " " * (len(start) + 3)))
    print({"pass": "PASS.", "warning": "PASS, with warnings.", "fail": "FAIL."}[report.verdict])
