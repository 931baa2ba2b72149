import re
import subprocess
import sys

import pytest

import rtdtx_tools
from paths import DOCS
from programs import rtdtx
from rtdtx_tools import UserError, connect, virtual_transmitter


def test_the_example_in_the_manual_prints_what_the_manual_says(capsys):
    program, printed = re.findall(r"```\w+\n(.*?)```", (DOCS / "python.md").read_text(encoding="utf-8"), re.DOTALL)[:2]
    exec(program, {})
    assert capsys.readouterr().out == printed


def test_a_bench_runs_a_bath_with_its_own_thermometer(tmp_path):
    bath = []
    with virtual_transmitter("pico-dual", {"period_ms": 50}) as unit, connect(unit.usb, timeout_s=5) as device:

        def set_bath(celsius):
            bath.append(celsius + 0.3)
            unit.control(f"ch1 temp {celsius + 0.3}")
            unit.control(f"ch2 temp {celsius + 0.7}")

        options = dict(channels="all", limit=0.1, settle_s=0, technician="A", report=tmp_path / "run.html")
        first, second = device.verify([50], lambda: bath[-1], set_bath, adjust="trim", **options)
        assert (first["as_found"], second["as_found"], second["verdict"], len(bath)) == ("pass", "fail", "pass", 2)
        assert second["points"][0]["error_k"] == pytest.approx(0.4, abs=0.02) and second["technician"] == "A"
        for standard, more, cause in [
            (lambda: float("nan"), {}, "must return a temperature"),
            (lambda: 122.5, {}, "more than 5 K"),
            (2, {"technicain": "A"}, "did you mean technician"),
            (2, {"report": tmp_path / "run.html"}, "new file"),
        ]:
            with pytest.raises(UserError, match=cause):
                device.verify([50], standard, set_bath, limit=0.1, settle_s=0, **more)


def test_the_names_load_only_when_used():
    script = "import sys, rtdtx_tools; assert 'pymodbus' not in sys.modules; from rtdtx_tools import *; "
    script += "print(Reading.__name__, SensorReading.__name__, connect.__name__, 'littlefs' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "Reading SensorReading connect False\n"
    assert "virtual_transmitter" in dir(rtdtx_tools) and not hasattr(rtdtx_tools, "conect")


@pytest.mark.parametrize("port", ["rs485", "usb"])
def test_settings_go_in_as_they_come_out_and_are_journalled(port):
    wanted = {"address": 9, "baud": 38400, "damping_s": 1.234, "alarm.low_c": -1.5, "ch1.c": -4.2e-12, "drift_k": "off"}
    with virtual_transmitter(celsius=-40.125) as unit:
        with connect(getattr(unit, port), timeout_s=5) as device:
            device.set(wanted | {"alarm.high_c": "212F", "period_ms": 250.0})
            settings = device.settings()
            assert settings.items() >= (wanted | {"alarm.high_c": 100, "period_ms": 250}).items()
            assert "ch2.sensor" not in settings and device.converters == 1
            device.set(settings)
            assert device.settings() == settings
            assert device.read().temperature == pytest.approx(-40.125, abs=0.02)
            device.command("simulate", 0)
            assert (device.read().temperature, device.read().health) == (0, 3)
        assert "damping_s" in rtdtx("config", "history", "--port", unit.usb, "--timeout", 5).ok


def test_bad_input_is_refused_by_cause_and_changes_nothing():
    with virtual_transmitter() as unit, connect(unit.usb, timeout_s=5) as device:
        before = device.settings()
        for attempt, cause in [
            (lambda: device.set({"unit": "F", "dampng_s": 1}), "did you mean damping_s"),
            (lambda: device.set({"damping_s": float("nan")}), "damping_s"),
            (lambda: device.set({"alarm.high_c": None}), "a number or a word"),
            (lambda: device.set({"period_ms": 100.5}), "whole number"),
            (lambda: device.set({"ch1.sensor": "pt200", "ch1.r0_ohms": 100}), "twice"),
            (lambda: device.set({"output": "average"}), "output"),
            (lambda: device.set({"ch1.rref_ohms": 441.3}), "confirm=True"),
            (lambda: device.command("simulate"), "a temperature"),
            (lambda: device.command("simulate", float("nan")), "NaN"),
            (lambda: device.command("restrat"), "did you mean restart"),
            (lambda: unit.control("tmep 5"), "tmep|unknown"),
            (lambda: unit.control("quit"), "with"),
            (lambda: connect(unit.rs485, address=0), "address"),
            (lambda: connect(unit.rs485, via="wifi"), "via"),
        ]:
            with pytest.raises(UserError, match=cause):
                attempt()
        assert device.settings() == before
        assert device.set({"ch1.rref_ohms": 441.3}, confirm=True) and device.settings()["ch1.rref_ohms"] == 441.3
    with pytest.raises(UserError, match="ended"):
        unit.control("temp 5")


def test_a_program_can_set_a_test_current():
    with virtual_transmitter("pico-quad-io") as unit, connect(unit.usb, timeout_s=5) as device:
        with pytest.raises(UserError, match="takes milliamps"):
            device.command("test-current")
        with pytest.raises(UserError, match="does not take a temperature"):
            device.command("test-current", 12)
        device.command("test-current", milliamps=17.5)
        assert device.read(fresh=True).loop_ma == 17.5


def test_one_name_sets_several_sensors():
    with virtual_transmitter("pico-quad", {"ch1-4.class": "B"}) as unit, connect(unit.usb, timeout_s=5) as device:
        device.set({"ch1,3.class": "A"})
        for changes, cause in [({"ch1-5.wires": 4}, "no sensor 5"), ({"ch1-2.class": "B", "ch2.class": "A"}, "twice")]:
            with pytest.raises(UserError, match=cause):
                device.set(changes)
        assert [device.settings()[f"ch{number}.class"] for number in range(1, 5)] == ["A", "B", "A", "B"]
