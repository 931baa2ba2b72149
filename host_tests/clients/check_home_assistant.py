"""`make home-assistant`."""

from pathlib import Path

import pytest

from buses import running_bus
from real_clients import configuration, environment, running_client, take_through_faults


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
        core = Path(__file__).with_name("home_assistant_core.py")
        system = "us_customary" if is_fahrenheit else "metric"
        with running_client(environment() / "bin/python", core, tmp_path, system) as client:
            take_through_faults(bus, client, names, lambda celsius: celsius * 1.8 + 32 if is_fahrenheit else celsius)
            client.await_values({"rtdtx 7 health": 0})
