"""`make mutants`: breaks a copy of the firmware in one place at a time. Each break must fail a test."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from paths import ROOT

# What is broken, in which file of firmware/rtdtx, and how.
MUTANTS = (
    ("the sign of C", "curves/custom.py", "divide(c_e18 << 59", "divide(-c_e18 << 59"),
    ("the interpolation's bow", "curves/curve.py", "slope = rise - bow +", "slope = rise + bow -"),
    ("float rounding", "registers/words.py", "(mantissa + 1) >> 1", "mantissa >> 1"),
    ("the 3-wire bit", "sampling/max31865.py", "_THREE_WIRE = const(0x10)", "_THREE_WIRE = const(0x00)"),
    ("the notch bit", "sampling/max31865.py", "_NOTCH_50HZ if at_50hz else 0", "0 if at_50hz else _NOTCH_50HZ"),
    ("a threshold's shift", "sampling/max31865.py", "limits[1] = high >> 7", "limits[1] = high >> 8"),
    ("the typical conversion time", "sampling/max31865.py", "66_000 if at_50hz", "62_500 if at_50hz"),
    ("no settling", "sampling/max31865.py", "14 * tau_us + 1000", "5 * tau_us"),
    ("no configuration read-back", "sampling/max31865.py", "or registers[1] & ~_ONE_SHOT != config | self._mode", ""),
    ("no second fault cycle", "sampling/max31865.py", "self.status |= self._registers[8] & _WIRING_AND_VOLTAGE", "pass"),
    ("no proof of conversion", "sampling/max31865.py", "elif not status & _THRESHOLDS:", "elif False:"),
    ("leads added", "curves/sensors.py", "self._pad + lead_resistance", "self._pad - lead_resistance"),
    ("endless bridging", "process/channel.py", "if self.fault or self.finding:\n            self.fault =", "if self.fault:\n            self.fault ="),
    ("a latch tripped by one sample", "process/channel.py", "_beyond_class == 2 and checked", "_beyond_class and checked"),
    ("a latch tripped unchecked", "process/channel.py", "== 2 and checked", "== 2"),
    ("early DE release", "modbus/link.py", "self._uart.flush()", "pass"),
    ("an early reply", "modbus/link.py", "self._reply_us = self._silence_us +", "self._reply_us = self._close_us +"),
    ("a late reply", "modbus/link.py", "_LATE_US = const(100_000)", "_LATE_US = const(1_000_000)"),
    ("the echo kept", "modbus/link.py", "self._drain()  # our own echo", "pass  #"),
    ("a request found anywhere", "modbus/framer.py", "        if may_hide_silence:", "        if True:"),
    ("a skipped CRC", "modbus/crc.py", "and not _crc16(_TABLE, data, start, end)", ""),
    ("a broadcast answered", "modbus/server.py", "if silent or not size:", "if not size:"),
    ("a skipped settings checksum", "settings/store.py", "!= binascii.crc32(data[:-4])", "< 0"),
    ("one copy only", "settings/store.py", "data) for folder in FOLDERS]", "data) for folder in FOLDERS[:1]]"),
    ("no wear limit", "settings/wear.py", "return count > allowance", "return False"),
    ("unproven bus settings stored", "settings/keeper.py", "wanted.update(bus.as_values(confirmed_bus))", "pass"),
    ("write protection ignored", "settings/keeper.py", "if not self._write_protect():", "if False:"),
    ("the watchdog always fed", "loop/housekeeping.py", "if measurement.is_making_progress(now_ms) and", "if"),
    ("DE left high after a crash", "loop/supervisor.py", "self._hardware.de(0)", "pass"),
    ("an age that wraps", "registers/snapshot.py", "self._good_at_ms = ticks_add(now_ms, -_MAX_AGE_MS)", "pass"),
)  # fmt: skip


def failing_test(folder):
    slow = [
        f"--ignore=host_tests/{name}" for name in ("tools", "system/test_stock_masters.py", "system/test_package.py")
    ]
    command = [sys.executable, "-m", "pytest", "-q", "-x", "-n2", "-m", "not emulated", "-p", "no:cacheprovider", *slow]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(["firmware", "tools"]), "PYTHONDONTWRITEBYTECODE": "1"}
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    failures = [line.split()[1] for line in result.stdout.splitlines() if line.startswith(("FAILED", "ERROR"))]
    if result.returncode and not failures:
        sys.exit(result.stdout + result.stderr)
    return failures[0] if failures else None


def main():
    survivors = 0
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for part in ("firmware", "tools", "boards", "host_tests", "docs"):
            shutil.copytree(ROOT / part, folder / part, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "pyproject.toml", folder)
        if broken := failing_test(folder):
            sys.exit(f"{broken} fails even without a mutant")
        for what, file, right, wrong in MUTANTS:
            path = folder / "firmware/rtdtx" / file
            source = path.read_text()
            assert source.count(right) == 1, f"{what}: its place in {file} has changed"
            path.write_text(source.replace(right, wrong))
            caught_by = failing_test(folder)
            path.write_text(source)
            survivors += not caught_by
            print(f"{what}: {caught_by or 'SURVIVED'}", flush=True)
    print(f"{len(MUTANTS) - survivors} of {len(MUTANTS)} caught")
    return survivors


if __name__ == "__main__":
    sys.exit(main())
