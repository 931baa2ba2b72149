"""How much longer a verification of eight probes takes than that of one, on the virtual transmitter's clock."""

import os
import random
import tempfile
from statistics import fmean
from unittest import mock

from figures import Figure
from host_port import HostPort
from rtdtx_tools.device import ports, transmitter
from rtdtx_tools.files import board
from rtdtx_tools.jobs import verify_unattended
from rtdtx_tools.sim.line import Master
from rtdtx_tools.sim.virtual import VirtualTransmitter

_POINTS_C = (0, 50, 100)
_LAGS_S = (10, 60)
_SEEDS = 3
_NOISE_CODES = 3  # rms, the datasheet's
_MOST_TIMES = 1.5


def _run_s(channels: str, lag_s: float, seed: int) -> tuple[float, bool]:
    """Its duration over RS-485, and whether all these sound probes passed."""
    rig = VirtualTransmitter(board.load("pico-octo"))
    for number, chip in enumerate(rig.chips):
        chip.noise_lsb, chip.probe.lag_s = _NOISE_CODES, lag_s
        chip._random = random.Random(8 * seed + number)  # or all eight would have the same noise, and settle as one
    rig.clock.run(2)
    line = HostPort(rig.clock, Master(rig.line))

    def set_bath(celsius: float) -> None:
        for probe in rig.probes:
            probe.set_celsius(celsius)

    with (
        tempfile.TemporaryDirectory() as journal,
        mock.patch.dict(os.environ, RTDTX_JOURNAL=journal),
        mock.patch.object(ports, "open_port", return_value=line),
        mock.patch.object(transmitter, "WallClock", return_value=line),
        mock.patch("time.sleep"),  # the pause before each request, which the simulated master makes too
    ):
        device, began_s = transmitter.connect(transmitter.Target("line", "modbus")), line.now_s()
        fields = {"tolerance_class": "A"}
        run = verify_unattended.plan(device, _POINTS_C, lambda: rig.probes[0].celsius, channels, (), 10, fields)
        verify_unattended.go_through(run, set_bath)
        return line.now_s() - began_s, all(record.verdict == "pass" for record in run.records())


def figures() -> list[Figure]:
    found = []
    for lag_s in _LAGS_S:
        runs = [[_run_s(channels, lag_s, seed) for seed in range(_SEEDS)] for channels in ("1", "all")]
        one_s, eight_s = (fmean(seconds for seconds, _ in each) for each in runs)
        is_met = eight_s <= _MOST_TIMES * one_s and all(passed for each in runs for _, passed in each)
        figure = f"{eight_s:.0f} s, {eight_s / one_s:.2f} x {one_s:.0f} s"
        found.append(
            Figure(f"Eight probes at three points, lag {lag_s} s (virtual)", figure, f"{_MOST_TIMES} x", is_met)
        )
    return found
