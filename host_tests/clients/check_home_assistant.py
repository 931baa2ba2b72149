"""`make home-assistant`."""

from pathlib import Path

import pytest

from buses import running_bus
from programs import rtdtx
from real_clients import (
    UNAVAILABLE,
    configuration,
    environment,
    running_client,
    take_several_units_through_trouble,
    take_through_faults,
)

_CORE = Path(__file__).with_name("home_assistant_core.py")


@pytest.mark.parametrize(
    ("board_name", "link", "settings"),
    [
        ("pico", "tcp", ""),
        ("pico", "socket", "on_fault=low word_order=cdab"),
        ("pico", "serial", "on_fault=nan word_order=badc parity=none"),
        ("pico-quad", "tcp", "word_order=dcba unit=F"),
    ],
)
def test_a_failed_or_silent_sensor_is_unavailable_and_comes_back(board_name, link, settings, tmp_path):
    with running_bus(f"address=7 {settings}", board_name=board_name, use_sockets=link == "socket") as bus:
        text = configuration("home-assistant", bus, bus.tcp if link == "tcp" else bus.rs485, tmp_path)
        (tmp_path / "configuration.yaml").write_text(text, "utf-8")
        sensors = [f"ch{number} " for number in range(1, 5) if board_name != "pico"]
        names = [f"rtdtx 7 {sensor}temperature" for sensor in ("", *sensors)]
        is_fahrenheit = "unit=F" in settings
        system = "us_customary" if is_fahrenheit else "metric"
        with running_client(environment() / "bin/python", _CORE, tmp_path, system) as client:
            take_through_faults(bus, client, names, lambda celsius: celsius * 1.8 + 32 if is_fahrenheit else celsius)
            client.await_values({"rtdtx 7 health": 0})
            checked = {name.replace("temperature", "checked temperature"): dict(client.history)[name] for name in names}
            client.await_values(checked)
            for name in checked:  # through the faults, too, it has shown nothing that the plain one has not
                plain = [value for each, value in client.history if each == name.replace("checked ", "")]
                shown = [
                    value for each, value in client.history if each == name and value not in (UNAVAILABLE, "unknown")
                ]
                assert all(pytest.approx(value, abs=0.2) in plain for value in shown), (name, shown)


@pytest.mark.parametrize("link", ["serial", "tcp"])
def test_several_units_with_alarms_a_frozen_one_a_silent_one_and_a_slow_one(link, tmp_path):
    def names(address, sensor):
        label = f"{{{{ 1 }}}} {address} {sensor}".rstrip()
        return f"{label} checked temperature", f"{label} alarms"

    with running_bus("address=7 parity=none", 3, "pico-dual") as bus:
        assert rtdtx("config", "set", "tag={{ 1 }}", "--port", bus.usb).ok  # which must stay text
        port = bus.tcp if link == "tcp" else bus.rs485
        text = configuration("home-assistant", bus, port, tmp_path, "--addresses", "7-9")
        (tmp_path / "configuration.yaml").write_text(text, "utf-8")
        with running_client(environment() / "bin/python", _CORE, tmp_path, "metric") as client:
            take_several_units_through_trouble(bus, client, names, silence_delays_others=link == "serial")
            assert not [line for line in client.output if "template" in line.lower() and not line.startswith("state")]
