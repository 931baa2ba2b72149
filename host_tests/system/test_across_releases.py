"""Each release and this checkout: each one's command with the other's firmware, and updates between them."""

import contextlib
import io
import json
import os
import subprocess
import sys
import tarfile
import tomllib
from functools import partial

import pytest

from paths import DATA, ROOT
from programs import Result, rtdtx, running_sim
from rtdtx import VERSION
from rtdtx_tools.files import board, settings_text
from rtdtx_tools.sim.line import Format
from rtdtx_tools.sim.realtime import Simulation
from rtdtx_tools.sim.rp2040 import EmulatedTransmitter
from support import Plc, sized
from updating import FAILURES, SETTINGS, Unit, new_firmware
from usb_cable import plugged_into

RELEASES = {"1.0.0": "4a777df", "1.1.0": "51e89fc"}
EVERY_SETTING = DATA / "export-format-1.toml"
pytestmark = [
    pytest.mark.soak,
    pytest.mark.skipif(not sized(False, True), reason="slow; `make soak` and `make releases` run it"),
]


@pytest.fixture(scope="module", params=RELEASES)
def version(request):
    return request.param


@pytest.fixture(scope="module")
def released(tmp_path_factory, version):
    """What PYTHONPATH must be to run the release."""
    commit = RELEASES[version]
    try:
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"NOT TESTED against release {version}: this needs git, and a clone whose history has {commit}")
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    path = os.pathsep.join(str(folder / part) for part in ("firmware", "tools"))
    assert version in old_rtdtx(path, "--version").ok
    return path


def old_rtdtx(path, *arguments):
    command = [sys.executable, "-m", "rtdtx_tools", *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, input="", capture_output=True, text=True)
    return Result(done.returncode, done.stdout, done.stderr)


def settings_in(text):
    table = tomllib.loads(text)
    flat = {name: value for name, value in table.items() if not isinstance(value, dict)}
    flat |= {f"{part}.{name}": value for part in table.keys() - flat.keys() for name, value in table[part].items()}
    return {name: value for name, value in flat.items() if name not in ("format", "serial")}


@contextlib.contextmanager
def simulated(board_name, environment):
    with running_sim("--board", board_name, env=os.environ | environment) as (process, rs485, usb):

        def control(line):
            process.stdin.write(line + "\n")
            process.stdin.flush()
            assert next(each for each in process.stdout if each.startswith(("ok", "error"))).startswith("ok")

        yield control, {"rs485": rs485, "usb": usb}


def commission(command, control, port, folder):
    """A technician's day, in the words of 1.0.0."""

    def run(*arguments):
        return command(*arguments, "--port", port, "--timeout", 5)

    def settled_reading():
        run("monitor", "--count", 4, "--interval", 0.2).ok  # noqa: B018
        return json.loads(run("read", "--json").out)

    assert "Saved" in run("config", "set", "period_ms", 100, "word_order", "cdab", "alarm.high_c", 70).ok
    assert run("config", "get", "period_ms").ok == "100\n" and "ch2.averaging" in run("config", "show").ok
    control("temp 80")
    reading = settled_reading()
    assert (round(reading["temperature"], 1), reading["health"], reading["alarms"]) == (80, 0, ["high"])
    assert [each["number"] for each in reading["sensors"]][:2] == [1, 2]

    assert run("calibrate", "trim", "--at", 80.3, "--settle", 1, "--yes").ok
    assert settled_reading()["temperature"] == pytest.approx(80.3, abs=0.002)
    assert run("calibrate", "untrim").ok
    control("ch2 ohms 200.1")
    settled_reading()
    assert run("calibrate", "reference", "--channel", 2, "--ohms", 200, "--settle", 1, "--yes").ok
    assert float(run("config", "get", "ch2.rref_ohms").ok) == pytest.approx(430 * 200 / 200.1, abs=0.02)
    assert run("fit", DATA / "certificate.csv", "--write").ok
    assert run("config", "get", "ch1.sensor").ok == "custom\n"

    exported = folder / "unit.toml"
    assert run("config", "export", exported).ok
    assert run("command", "defaults", "--yes").ok and run("config", "diff", exported).status == 3
    assert run("config", "import", exported).ok and run("config", "diff", exported).status == 0

    assert run("command", "simulate", 12.5).ok
    reading = json.loads(run("read", "--json").out)
    assert (reading["temperature"], reading["health"]) == (12.5, 3)
    assert run("command", "simulate-off").ok
    for fault in ("break", "short"):
        control(fault)
        reading = settled_reading()
        assert (reading["temperature"], reading["health"]) == (None, 4) and reading["sensors"][0]["fault_name"]
        control("fix")
    assert "wires" in run("config", "set", "ch1.wires", 5).error
    control("jumper write-protect on")
    assert "write-protect" in run("config", "set", "unit", "F").error


@pytest.mark.parametrize(("board_name", "port"), [("pico-dual", "rs485"), ("pico-dual", "usb"), ("pico-octo", "rs485")])
def test_the_released_command_commissions_todays_firmware(released, tmp_path, board_name, port):
    with simulated(board_name, {}) as (control, ports):
        assert VERSION in old_rtdtx(released, "scan", "--port", ports["rs485"]).ok
        commission(partial(old_rtdtx, released), control, ports[port], tmp_path)


@pytest.mark.parametrize("port", ["rs485", "usb"])
def test_todays_command_commissions_the_released_firmware(released, version, tmp_path, port):
    with simulated("pico-dual", {"PYTHONPATH": released}) as (control, ports):
        assert version in rtdtx("scan", "--port", ports["rs485"]).ok
        commission(rtdtx, control, ports[port], tmp_path)


def test_the_released_command_reads_the_failures_and_doubts_that_it_does_not_know(released):
    with simulated("pico-dual", {}) as (control, ports):
        assert rtdtx("config", "set", "period_ms", 100, "--port", ports["rs485"]).ok
        for line in ("break", "chatter 50 10", "ch2 noise 5"):
            control(line)
        old_rtdtx(released, "monitor", "--count", 20, "--interval", 0.5, "--port", ports["rs485"]).ok  # noqa: B018
        assert "bad contact" in rtdtx("read", "--port", ports["rs485"]).out
        first, second = json.loads(old_rtdtx(released, "read", "--json", "--port", ports["rs485"]).out)["sensors"]
        assert (first["fault_name"], second["fault"]) == ("wiring", 0)


def exported_from(rig):
    with plugged_into(rig) as port:
        return settings_in(rtdtx("config", "export", "--port", port, "--via", "usb").ok)


@pytest.mark.emulated
def test_an_update_from_the_released_image_keeps_every_setting_and_the_reading(released, version, tmp_path):
    image = tmp_path / "released.uf2"
    assert old_rtdtx(released, "build", "--board", "pico-dual", "--config", EVERY_SETTING, "-o", image).ok
    rig = EmulatedTransmitter(board.load("pico-dual"), None, image.read_bytes())
    for probe in rig.probes:
        probe.wires = 2
    plc = Plc(rig, Format(9600, "O", 2))
    plc.address = 17
    plc.run(3)
    wanted = settings_in(EVERY_SETTING.read_text(encoding="utf-8"))
    defaults = board.load("pico-dual").settings()
    stored = settings_text.read_file(EVERY_SETTING)[0]
    assert len(wanted) == 61 and all(stored[name] != defaults[name] for name in wanted)
    assert plc.read(97, 3) == [int(part) for part in version.split(".")]
    reading, typed, registers = plc.read(0, 8), rig.console("get"), plc.read(220, 80) + plc.read(300, 100)

    with plugged_into(rig) as port:
        assert f"Updated to {VERSION}" in rtdtx("deploy", "--port", port).ok
    for stage in ("updated", "saved in today's format"):
        plc.run(3)
        plc.master.take()
        assert plc.read(0, 8) == reading and reading[1] == 0, stage
        assert plc.read(220, 80) + plc.read(300, 100) == registers, stage
        assert set(typed) <= set(rig.console("get")) and exported_from(rig).items() >= wanted.items(), stage
        plc.set("period_ms 600")
        plc.set("period_ms 500")
        rig.power_cycle()

    plc.run(3)
    with Simulation(rig).in_background() as simulation:
        assert f"Updated to {version}" in old_rtdtx(released, "deploy", "--port", simulation.usb, "--timeout", 600).ok
    plc.run(3)
    rig.usb_take()
    assert rig.console("get") == typed and plc.read(0, 8) == reading


@pytest.fixture(scope="module")
def released_unit(released, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unit")
    (folder / "unit.toml").write_text("\n".join(SETTINGS.split()))
    assert old_rtdtx(released, "build", "--config", folder / "unit.toml", "-o", folder / "unit.uf2").ok
    return Unit((folder / "unit.uf2").read_bytes())


@pytest.mark.emulated
@pytest.mark.parametrize("name", FAILURES)
def test_the_release_runs_again_after_new_firmware_that(released_unit, version, name):
    print(f"{version} is back after {released_unit.check_failure(name):.1f} s")
    assert released_unit.plc.read(97, 3) == [int(part) for part in version.split(".")]


@pytest.mark.emulated
def test_a_power_cut_in_an_update_of_the_release_leaves_it_running_until_the_confirmation(released_unit):
    print(f"{released_unit.check_power_cuts(is_thorough=True)} power cuts")


@pytest.mark.emulated
def test_the_released_deploy_is_harmless_in_a_trial_and_works_after_it(released, released_unit, version):
    unit = released_unit.renew()
    unit.is_pulled = lambda: unit.restarts
    with new_firmware():
        assert "not confirmed" in unit.deploy("--timeout", 2).error
    with Simulation(unit.rig).in_background() as simulation:
        assert "not installed" in old_rtdtx(released, "deploy", "--port", simulation.usb, "--timeout", 600).err
    unit.plc.run(0.5)
    unit.assert_is_as_before()
    with Simulation(unit.rig).in_background() as simulation:
        assert f"Updated to {version}" in old_rtdtx(released, "deploy", "--port", simulation.usb, "--timeout", 600).ok
    assert unit.read("/fw1/rtdtx/pico.mpy") == unit.before["/fw0/rtdtx/pico.mpy"]
