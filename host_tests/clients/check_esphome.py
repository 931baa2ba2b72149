"""`make esphome`. The ESP32's file is validated as it is, and then run on ESPHome's `host` platform."""

import contextlib
import os
import re
import subprocess
import tempfile
from pathlib import Path
from unittest import mock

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

_PRINT = r"""    on_value:
      - lambda: |-
          printf(std::isnan(x) ? "state [\\"%s\\", \\"unavailable\\"]\\n" : "state [\\"%s\\", %f]\\n", "\1", x);
          fflush(stdout);
"""


def compile_for_this_computer(text, port, folder):
    text = text.replace("esp32:\n  board: esp32dev", "host:")
    text = re.sub(r"  tx_pin: .*\n  rx_pin: .*", f"  port: {port}", text)
    (folder / "host.yaml").write_text(re.sub(r"    id: (\w+)\n    name: .*\n", rf"\g<0>{_PRINT}", text), "utf-8")
    subprocess.run([environment() / "bin/esphome", "compile", "--only-generate", folder / "host.yaml"], check=True)
    # By hand, since PlatformIO would download a platform first.
    (source,) = folder.glob(".esphome/build/*/src")
    compiler = ["g++", "-std=gnu++20", "-DUSE_HOST", "-DESPHOME_LOG_LEVEL=ESPHOME_LOG_LEVEL_DEBUG", f"-I{source}"]
    subprocess.run([*compiler, *source.rglob("*.cpp"), "-o", folder / "program"], check=True)
    return folder / "program"


@contextlib.contextmanager
def running_esphome(bus, folder, *options):
    port = Path(tempfile.gettempdir()) / f"rtdtx-esphome-{os.getpid()}"  # it takes no deeper path
    text = configuration("esphome", bus, port, folder, *options)
    (folder / "esp32.yaml").write_text(text, "utf-8")
    subprocess.run([environment() / "bin/esphome", "config", folder / "esp32.yaml"], check=True)
    program = compile_for_this_computer(text, port, folder)
    port.symlink_to(bus.rs485)
    try:
        with mock.patch.dict(os.environ, ESPHOME_PREFDIR=str(folder)), running_client(program) as client:
            yield client
    finally:
        port.unlink()


def test_a_failed_or_silent_sensor_is_nan_and_comes_back(tmp_path):
    with running_bus("address=7 parity=none", board_name="pico-quad") as bus, running_esphome(bus, tmp_path) as client:
        assert rtdtx("config", "set", "on_fault=hold", "word_order=cdab", "--port", bus.usb).ok  # unknown to the file
        names = [f"rtdtx_7_{key}" for key in ("process", "ch1", "ch2", "ch3", "ch4")]
        take_through_faults(bus, client, names)
        assert rtdtx("config", "set", "unit=F", "--port", bus.usb).ok
        client.await_values(dict.fromkeys(names, UNAVAILABLE))


def test_several_units_with_alarms_a_frozen_one_a_silent_one_and_a_slow_one(tmp_path):
    def names(address, sensor):
        key = f"rtdtx_{address}_{sensor or 'process'}"
        return key, f"{key}_alarms"

    with (
        running_bus("address=7 parity=none", 3, "pico-dual") as bus,
        running_esphome(bus, tmp_path, "--addresses", "7-9") as client,
    ):
        take_several_units_through_trouble(bus, client, names)
