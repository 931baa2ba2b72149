"""What differs on Windows, imitated here."""

import itertools

import pytest

from rtdtx_tools.commands import monitor
from rtdtx_tools.sim import realtime


class WindowsTime:
    """The module `time` before Python 3.13. Only sleeping takes any time."""

    TICK_S = 1 / 64

    def __init__(self):
        self.true_s = 0.0

    def perf_counter(self):
        return self.true_s

    def monotonic(self):
        return self.true_s // self.TICK_S * self.TICK_S

    def sleep(self, seconds):
        self.true_s += seconds


def test_the_simulator_keeps_real_time_with_a_coarse_clock(plc, monkeypatch):
    monkeypatch.setattr(realtime, "time", time := WindowsTime())
    simulation = realtime.Simulation(plc.rig, use_sockets=True)
    plc.rig.clock.call_later(2e6, lambda: simulation.submit("quit", lambda _: None))
    simulation.run()
    assert time.true_s == pytest.approx(2, rel=0.05)


def test_the_monitor_reads_at_even_intervals_with_a_coarse_clock(monkeypatch):
    monkeypatch.setattr(monitor, "time", time := WindowsTime())
    times_s = [time.true_s for _ in itertools.islice(monitor._ticks(0.02), 20)]
    assert times_s == pytest.approx([0.02 * count for count in range(20)])
