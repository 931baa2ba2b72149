"""How long the commands keep the RS-485 line busy, beside the least that their registers need."""

import contextlib
import functools
import io
import os
import sys
import tempfile
from unittest import mock

from figures import Figure
from host_port import HostPort
from polling import Plc
from rtdtx.settings import schema
from rtdtx_tools import cli
from rtdtx_tools.device import ports, register_list, transmitter
from rtdtx_tools.files import board
from rtdtx_tools.sim.rp2040 import EmulatedTransmitter

_BAUD = 19200
_CHARACTER_S = 11 / _BAUD
_GAPS = 7  # characters of silence in each exchange
_MOST_TIMES = 1.5
_IDENTITY = ["firmware_major", "firmware_minor", "firmware_patch", "serial", "converters", "product_id"]
_OF_UNIT = "health temperature_x1000 diagnostics alarms sample age_ms status reading_unit sources more_diagnostics tag"
_OF_SENSOR = (
    "fault temperature_x1000 milliohms code tolerance_mk bad_samples lead_milliohms health alarms minimum maximum "
    "diagnostics reading_unit failed_check name"
)


def _least_read_s(names: list[str]) -> float:
    """With plain reads, cut up in the best way. A sensor's register is taken where it lies beside the others."""
    registers = [register_list.BY_NAME.get("block." + name) or register_list.BY_NAME[name] for name in names]
    spans = sorted({(each.address, each.address + each.words) for each in registers})

    @functools.cache
    def characters(first: int) -> int:
        fitting = [at for at in range(first, len(spans)) if spans[at][1] - spans[first][0] <= 125]
        costs = [13 + _GAPS + 2 * (spans[at][1] - spans[first][0]) + characters(at + 1) for at in fitting]
        return min(costs, default=0)

    return [characters(first) for first in reversed(range(len(spans)))][-1] * _CHARACTER_S


def figures() -> list[Figure]:
    rig = EmulatedTransmitter(board.load("pico-octo"), None)
    plc = Plc(rig, _BAUD)
    plc.await_readings()
    line = HostPort(rig.clock, plc.master)
    reading = _OF_UNIT.split() + [prefix + name for prefix in schema.PREFIXES for name in _OF_SENSOR.split()]
    settings_s = _least_read_s(_IDENTITY + list(schema.BY_NAME))  # a change is checked and journalled against them all
    writes_s = (2 * (17 + _GAPS) + 2 * 3) * _CHARACTER_S  # the value, and the command to save
    least_s = {
        "read": _least_read_s(_IDENTITY + reading),
        "config show": settings_s,
        "config set ch8.alarm.high_c 80": settings_s + writes_s + _least_read_s(["status", "ch8.alarm.high_c"]),
    }
    found = []
    for command, needed_s in least_s.items():
        line.busy_s = 0
        is_done = _run(command, line)
        figure = f"{line.busy_s:.2f} s, {line.busy_s / needed_s:.2f} x {needed_s:.2f} s"
        is_met = is_done and line.busy_s <= _MOST_TIMES * needed_s
        found.append(Figure(f"Line time, eight sensors, {_BAUD}: {command}", figure, f"{_MOST_TIMES} x", is_met))
    return found


def _run(command: str, line: HostPort) -> bool:
    with (
        tempfile.TemporaryDirectory() as journal,
        mock.patch.dict(os.environ, RTDTX_JOURNAL=journal),
        mock.patch.object(ports, "open_port", return_value=line),
        mock.patch.object(transmitter, "WallClock", return_value=line),
        mock.patch.object(sys, "argv", ["rtdtx", *command.split(), "--port", "line", "--via", "modbus"]),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        try:
            cli.main()
        except SystemExit as ending:
            return not ending.code
    return True
