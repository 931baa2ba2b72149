"""What differs on Windows, imitated here."""

import itertools
import re
import subprocess
import sys
import tomllib
from unittest import mock

import pytest
from packaging.requirements import Requirement

from paths import ROOT
from programs import rtdtx
from rtdtx_tools.commands import monitor
from rtdtx_tools.sim import plant, realtime, rp2040_core

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
SAME_IN_EVERY_SHELL = re.compile(r"[\w ./=:+-]+")  # bash, zsh, PowerShell and cmd.exe each treat other signs their way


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


def installed_on(system, machine):
    computer = {"sys_platform": system, "platform_machine": machine}
    needed = map(Requirement, PROJECT["dependencies"])
    return {each.name: each for each in needed if not each.marker or each.marker.evaluate(computer)}


def test_only_windows_on_arm_goes_without_the_compiler():
    assert installed_on("win32", "AMD64").keys() - installed_on("win32", "ARM64").keys() == {"mpy-cross"}
    assert all("mpy-cross" in installed_on(*each) for each in [("darwin", "arm64"), ("linux", "aarch64")])


def test_without_the_compiler_all_but_building_works_and_that_says_what_to_do(tmp_path):
    script = """
import sys
sys.modules["mpy_cross"] = None
import rtdtx_tools.jobs.install, rtdtx_tools.jobs.update
from rtdtx_tools import cli, connect, virtual_transmitter
with virtual_transmitter() as unit, connect(unit.usb, timeout_s=5) as device:
    print(device.read().temperature)
cli.main()
"""
    result = subprocess.run([sys.executable, "-c", script, "build"], capture_output=True, text=True, cwd=tmp_path)
    assert result.stdout == "24.99\n" and result.stderr.startswith("error: building the firmware needs mpy-cross")
    assert f"--with mpy-cross{installed_on('win32', 'AMD64')['mpy-cross'].specifier} " in result.stderr
    assert SAME_IN_EVERY_SHELL.fullmatch(re.search("uv tool.*", result.stderr)[0])


def test_the_page_needs_no_extra_but_the_extra_is_still_known():
    assert "nicegui" in installed_on("win32", "AMD64") and "ui" in PROJECT["optional-dependencies"]


def test_the_advice_for_a_missing_page_can_be_typed_in_any_shell(monkeypatch):
    monkeypatch.setitem(sys.modules, "nicegui", None)
    (command,) = re.findall("`(.*?)`", rtdtx("ui", "--sim").error)
    assert SAME_IN_EVERY_SHELL.fullmatch(command)


@pytest.mark.parametrize("fast_path", [None, "compiled"])
def test_the_emulator_says_that_it_is_slow_before_it_starts_without_a_c_compiler(plc, monkeypatch, fast_path):
    monkeypatch.setattr(rp2040_core, "fast_path", lambda: fast_path)
    monkeypatch.setattr(plant, "build_emulated", lambda *_: [plc.rig])
    monkeypatch.setattr(plc.rig.clock, "run", mock.Mock(side_effect=KeyboardInterrupt))  # at its first second
    result = rtdtx("sim", "--rp2040")
    assert "Starting" in result.out and ("without a working C compiler" in result.err) == (not fast_path)
