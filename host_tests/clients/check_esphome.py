"""`make esphome`. The ESP32's file is validated as it is, and then run on ESPHome's `host` platform."""

import os
import re
import subprocess
import tempfile
from pathlib import Path

from buses import running_bus
from programs import rtdtx
from real_clients import UNAVAILABLE, configuration, environment, running_client, take_through_faults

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


def test_a_failed_or_silent_sensor_is_nan_and_comes_back(tmp_path, monkeypatch):
    monkeypatch.setenv("ESPHOME_PREFDIR", str(tmp_path))
    port = Path(tempfile.gettempdir()) / f"rtdtx-esphome-{os.getpid()}"  # it takes no deeper path
    with running_bus("address=7 parity=none", board_name="pico-quad") as bus:
        text = configuration("esphome", bus, port, tmp_path)
        (tmp_path / "esp32.yaml").write_text(text, "utf-8")
        subprocess.run([environment() / "bin/esphome", "config", tmp_path / "esp32.yaml"], check=True)
        program = compile_for_this_computer(text, port, tmp_path)
        assert rtdtx("config", "set", "on_fault=hold", "word_order=cdab", "--port", bus.usb).ok  # unknown to the file
        names = [f"rtdtx_7_{key}" for key in ("process", "ch1", "ch2", "ch3", "ch4")]
        port.symlink_to(bus.rs485)
        try:
            with running_client(program) as client:
                take_through_faults(bus, client, names)
                assert rtdtx("config", "set", "unit=F", "--port", bus.usb).ok
                client.await_values(dict.fromkeys(names, UNAVAILABLE))
        finally:
            port.unlink()
