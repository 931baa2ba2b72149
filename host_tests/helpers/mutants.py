"""`make mutants`: breaks a copy of the code in one place at a time. Each break must fail a test."""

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
    ("the 3-wire bit", "sampling/chip_registers.py", "THREE_WIRE = const(0x10)", "THREE_WIRE = const(0x00)"),
    ("the notch bit", "sampling/max31865.py", "NOTCH_50HZ if mains_hz == 50 else 0", "NOTCH_50HZ if mains_hz != 50 else 0"),
    ("the typical conversion time", "sampling/max31865.py", "66_000 if mains_hz", "62_500 if mains_hz"),
    ("no settling", "sampling/fault_cycle.py", "14 * tau_us + 1000", "5 * tau_us"),
    ("no configuration read-back", "sampling/chip_registers.py", "wrong_config = (received[1] ^ config) & (0xFF ^ ONE_SHOT)", "wrong_config = 0"),
    ("no second fault cycle", "sampling/max31865.py", "elif self._request != OTHER_MODE:", "elif False:"),
    ("no proof of conversion", "sampling/max31865.py", "if not (by_drdy or registers.proof):", "if False:"),
    ("leads added", "curves/sensors.py", "self._pad + lead_resistance", "self._pad - lead_resistance"),
    ("endless bridging", "process/channel.py", "elif self.is_good():", "elif not self.fault:"),
    ("a latch tripped by one sample", "process/ranges.py", "_beyond_class == 2 and is_sure", "_beyond_class and is_sure"),
    ("a latch tripped unchecked", "process/ranges.py", "== 2 and is_sure", "== 2"),
    ("early DE release", "modbus/link.py", "self._uart.flush()", "pass"),
    ("an early reply", "modbus/timing.py", "self.reply_us = self.silence_us +", "self.reply_us = self.close_us +"),
    ("a late reply", "modbus/timing.py", "_PATIENCE_US = const(100_000)", "_PATIENCE_US = const(1_000_000)"),
    ("the echo kept", "modbus/link.py", "self._drain()  # our own echo", "pass  #"),
    ("a request found anywhere", "modbus/framer.py", "        if may_hide_silence:", "        if True:"),
    ("a skipped CRC", "modbus/crc.py", "and not _crc16(_TABLE, data, start, end)", ""),
    ("a broadcast answered", "modbus/server.py", "if silent or not size:", "if not size:"),
    ("a skipped settings checksum", "settings/store.py", "!= binascii.crc32(memoryview(data)[:-4])", "< 0"),
    ("one copy only", "settings/store.py", "for folder in FOLDERS:\n            yield", "for folder in FOLDERS[:1]:\n            yield"),
    ("no wear limit", "settings/wear.py", "return count > allowance", "return False"),
    ("unproven bus settings stored", "settings/keeper.py", "if bus.pick(values.unit) != confirmed_bus:", "if False:"),
    ("write protection ignored", "settings/keeper.py", "if not self._write_protect():", "if False:"),
    ("the watchdog always fed", "loop/housekeeping.py", "if measurement.is_making_progress(now_ms) and", "if"),
    ("DE left high after a crash", "loop/supervisor.py", "self._hardware.de(0)", "pass"),
    ("an age that wraps", "registers/snapshot.py", "self._good_at_ms = ticks_add(now_ms, -_MAX_AGE_MS)", "pass"),
    ("a jump believed at once", "sampling/jumps.py", "return not self._has_left(code) and", "return True or"),
    ("a creeping lead believed", "sampling/floating.py", "return state != _ATTACHED", "return False"),
    ("no audit", "sampling/judge.py", "_AUDIT_MS = const(60_000)", "_AUDIT_MS = const(6_000_000)"),
    ("no look between long periods", "loop/grid.py", "max(period_ms // _LOOK_MS, 1)", "1"),
    ("a long cable taken for a ground", "sampling/fault_cycle.py", "_LONGEST_CABLE_US = const(20_000)", "_LONGEST_CABLE_US = const(500)"),
    ("no patience with a slow chip", "sampling/max31865.py", "self._conversion_us * 5 >> 2", "self._conversion_us"),
    ("a value held across a change of sensor", "process/output.py", "self.measured_mc = self._judged_mc = codes.UNSET", "pass"),
    ("extremes kept across a change of sensor", "process/output.py", "codes.UNSET\n        self.clear_extremes()", "codes.UNSET"),
    ("no drift hysteresis", "process/output.py", "limit_mk, limit_mk // 10,", "limit_mk, 0,"),
    ("filters kept through a failure", "process/channel.py", "codes.NO_FAULT\n            self._smoothing.restart()", "codes.NO_FAULT"),
    ("an alarm cleared by a failure", "process/alarms.py", "if possibly <= -self._hysteresis:", "if surely <= -self._hysteresis:"),
    ("backup waiting for the failure", "process/output.py", "2 if shaky & 3 == 1 else 1", "1"),
    ("a recalibration out of range shown", "process/channel.py", "if self.scale.first_code <= self.code <= self.scale.last_code:", "if True:"),
    ("cable_c without effect", "settings/schema.py", "facts.CIRCUIT | facts.OPERABLE", "facts.OPERABLE"),
    ("a highest without its failed sensor", "process/output.py", "mode == _AVERAGE or mode >= _MEAN", "mode == _AVERAGE or mode >= HIGHEST"),
    ("a held command repeated", "settings/commands.py", "if is_repeat:", "if False:"),
    ("a hold lost in a power cut", "settings/holds.py", "group[\"held\"] for group", "0 for group"),
    ("a calibration broadcast", "settings/commands.py", "if broadcast and (", "if False and ("),
    ("lost settings cured by another sensor", "settings/keeper.py", "values.unit[\"lost\"] and all(", "values.unit[\"lost\"] and any("),
    ("a later format overwritten", "settings/keeper.py", "if self.store.newer and all(", "if False and all("),
    ("operate allowing everything", "settings/keeper.py", "and not declared.facts & setting.OPERABLE", "and False"),
    ("a float with swapped words taken", "registers/limit_views.py", " or (exponent < 107 and (exponent or mantissa))", ""),
    ("a wrong parity confirmed", "modbus/link.py", "self.checks_format = is_wanted", "self.checks_format = False"),
    ("an answer before the first sample", "loop/transmitter.py", "self.link.is_muted = True", "pass"),
    ("a pulse on the default-bus jumper", "loop/housekeeping.py", "if jumper_has_moved and self._jumper_had_moved:", "if jumper_has_moved:"),
    ("a pulse on the write-protect jumper", "board/jumper.py", "if self._pin() != level:", "if False:"),
    ("a collection that waits for a reply", "loop/garbage.py", "has_replied or not is_polled", "has_replied"),
    ("one bad frame counted twice", "modbus/link.py", "if not self._has_counted_error:", "if True:"),
    ("no console under an impatient master", "loop/transmitter.py", "state == HOLDING and wait_us > _CHORE_US", "False"),
    ("the drift timer reset by a dropout", "process/output.py", "elif self._drifting & ~compared:", "elif False:"),
    ("the notch taken from a bad read", "sampling/chip_registers.py", "if notch == 0xFF:", "if True:\n            notch = mode\n            self._transfer(_READ_ALL, _NINE_BYTES)\n            notch = _NINE_BYTES[1]\n        if False:"),
    ("a dropout forgotten", "sampling/reliability.py", "self._add(_SIGN_MS, 0)", "pass"),
    ("a debt never paid off", "sampling/reliability.py", "self._add(-elapsed_ms, -elapsed_ms)", "pass"),
    ("a bad contact forgiven at once", "sampling/reliability.py", "(0 if self.is_bad else _TOO_MUCH_MS)", "_TOO_MUCH_MS"),
    ("a decade box taken for a bad contact", "sampling/reliability.py", "_SWITCHED_MS = const(8000)", "_SWITCHED_MS = const(40_000)"),
    ("noise taken for a failure", "sampling/judge.py", "if self._reliability.troubles & codes.UNSTEADY:", "if False:"),
    ("a far-out value shown as unsteady", "sampling/judge.py", "_FAR_OUT_MK = const(40_000)", "_FAR_OUT_MK = const(4_000_000)"),
    ("a runaway followed", "sampling/judge.py", " and not self._is_too_fast()", ""),
    ("confirm_k weakening the floating test", "sampling/judge.py", "min(confirm_mk, MOST_CONFIRM_MK) if can_float else confirm_mk", "confirm_mk"),
    ("no listening", "sampling/judge.py", "// share if self._jumps.has_value else 0", "* 0"),
    ("no wariness after a jump", "sampling/reliability.py", "if is_new and was_confirmed and", "if False and"),
    ("fault cycles with no time between", "sampling/fault_cycle.py", "yield CYCLE_US + _RECOVERY_US + self.open_us + cable_us", "yield CYCLE_US"),
    ("no sway", "loop/grid.py", "self.sway_us = reach_us - abs(self._swayed_us - reach_us)", "pass"),
    ("a difference of two moments", "process/output.py", "_ONE_MOMENT_MS = const(400)", "_ONE_MOMENT_MS = const(400_000)"),
    ("clear-latches leaving a bad contact", "settings/commands.py", "channel.judge.forgive()", "pass"),
    ("the end of the range taken for a bad contact", "sampling/judge.py", "bool(chip.status) or not jumps.is_near(chip.code, jumps.code)", "True"),
    ("a cable's first charging taken for a touch", "sampling/fault_cycle.py", "self._was_touched or self._has_passed", "True"),
    ("an alarm's delay running on through a calm", "process/alarms.py", "return UNSET if self._past_ms >= 0 else", "return UNSET if False else"),
    ("a calibration through a bad contact", "process/records.py", " or verdict.troubles & ~codes.DRDY_MISSING", ""),
    ("a draft in flash not read back", "settings/store.py", "if not files.holds(draft, pieces):", "if False:"),
    ("unused settings dropped", "settings/store.py", " + self._unused_pairs", ""),
    ("a restart forgiving the flash's debt", "settings/keeper.py", "SaveTimer(self.store.saves_owed)", "SaveTimer()"),
    ("no credit kept for news", "settings/wear.py", "MOST_OWED // 2", "MOST_OWED"),
    ("a repeated block undoing its limit", "registers/writes.py", "if meant != limit and views.mark(index, limit) == group[marked.key]:", "if False:"),
    ("zeros over the limits taken", "registers/register_map.py", "if writer >= _PLC and writes.zeroes_limits(count, data, at):", "if False:"),
    ("a receipted write done twice", "registers/receipts.py", "if earlier.startswith(receipt):", "if False:"),
    ("a failure clearing an alarm", "process/alarms.py", "if possibly <= -self._hysteresis:", "if surely <= -self._hysteresis:"),
    ("a lost sensor clearing the process alarm", "process/output.py", "value_mc + self._lost_mk", "value_mc"),
    ("the hottest winding forgotten as it breaks", "process/output.py", "if self._side and self.sources else", "if False else"),
    ("a loop check hiding a trip from the current", "loop/publisher.py", "if self.protection.trip.has_cause:", "if False:"),
    ("a run-away raising no alarm", "process/alarms.py", "BEYOND if fault == codes.ABOVE_RANGE else -BEYOND", "-BEYOND"),
    ("an alarm delayed after a start", "process/alarms.py", "alarm.skip_delay()\n", "pass\n"),
    ("a failed sensor without a vote", "process/protection.py", "if self._failed >> number & 1 and source.limits.can_trip else 0", "if False else 0"),
    ("a calibration taken for a failure", "process/protection.py", "_SETTING_UP_MS = const(3000)", "_SETTING_UP_MS = const(0)"),
    ("relays up before the first samples", "process/protection.py", "self.has_started or not waiting", "True"),
    ("a held reset-trip obeyed", "settings/trip_record.py", "            return is_reset\n", "            return False\n"),
    ("a latch that waits for its save", "settings/keeper.py", "self.timer.due = self.timer.overdue = True", "pass"),
    ("a save dropping the relays", "loop/outputs.py", "self._drive_relays(_SAVING_HOLD_MS)", "pass"),
    ("a stuck reset button obeyed", "loop/housekeeping.py", "if self._button == 0b011:", "if self._button & 1:"),
    ("the converter's code not read back", "board/dac161s997.py", "self._answer(_DACCODE, _NOP) != self._code or", "self._answer(_DACCODE, _NOP) < 0 or"),
    ("held defaults undoing another's work", "settings/commands.py", "({}, False, self._written)", "({}, False, None)"),
)  # fmt: skip
# The same for tools/rtdtx_tools.
TOOL_MUTANTS = (
    ("damping not waited out", "device/settling.py", "lag_s if steady.filtered else 0", "0"),
    ("a warming probe taken for steady", "device/settling.py", "_USUAL_K_PER_MIN = 0.035", "_USUAL_K_PER_MIN = 0.35"),
    ("another unit logged as the first", "device/following.py", "if device.serial != first.serial:", "if False:"),
    ("a fitted curve lost to an import", "jobs/importing.py", " or has_fitted_curve(present, prefix))", ")"),
    ("a port always opened 8N1", "device/ports.py", "parity=parity, stopbits=stop_bits", "parity='N', stopbits=1"),
    ("a calibration written to a swapped unit", "jobs/change.py", "if device.present_serial() != proposal.serial:", "if False:"),
    ("a check going on with a swapped unit", "jobs/sensor_state.py", "if device.present_serial() != device.serial:", "if False:"),
    ("a failed read-back ignored", "device/transmitter.py", "if after[each.name] != wanted[each.name] and not is_incidental:", "if False:"),
    ("measured leads without the cable's temperature", "jobs/calibrate.py", 'self._before[self._prefix + "cable_c"]', "20_000"),
    ("an update without its SHA-256 check", "device/repl.py", "!= hashlib.sha256(data).digest():", "is None:"),
    ("one token for every request", "device/receipts.py", "os.urandom(4)", "bytes(4)"),
    ("a cache believed", "device/read_twice.py", "functools.cache(self._with_margins)", "self._with_margins"),
    ("a cache believed at one renewal", "device/read_twice.py", "while len(seen) < 3", "while len(seen) < 2"),
    ("a frozen gateway believed", "device/read_twice.py", "            self._await_refresh()\n", ""),
    ("a bath far from its set point believed", "jobs/bath.py", "> _OFF_SET_POINT_K:", "> 1e9:"),
    ("a bath that has not moved taken for the next point", "device/waiting.py", "if self._began_at(before) and not", "if not"),
    ("a probe that was moved on failed", "jobs/bath.py", "if known and all(", "if False and all("),
    ("the standard's R0 taken for the probe's", "files/readers/constants.py", "elif first is constant and", "elif False and"),
    ("a probe left out without a word", "jobs/verify_run.py", "self.left_out[sensor] = str(error)", "pass"),
    ("a merged cell counted once", "files/readers/workbook.py", "sheet.merged_cell_ranges or merged", "()"),
    ("a hidden sheet read", "files/readers/workbook.py", "about.visible != SheetVisibleEnum.Visible", "False"),
    ("another unit's readings taken", "jobs/verify_recorded.py", "if theirs and choices", "if False and choices"),
)  # fmt: skip


# The tests that are likely to catch a mutant run first. They lie in the folder of the same name, or in these.
LIKELY = {
    "device/settling.py": "tools/device/test_settling.py",
    "device/following.py": "tools/commands/test_monitor_and_scan.py",
    "jobs/importing.py": "tools/jobs/test_importing.py",
    "device/repl.py": "tools/device/test_update.py",
    "loop/publisher.py": "firmware/process",
    "board/dac161s997.py": "firmware/loop/test_outputs.py",
    "settings/trip_record.py": "firmware/process",
    "device/ports.py": "tools/device/test_bad_gateways.py",
    "device/receipts.py": "tools/device/test_bad_gateways.py",
    "device/read_twice.py": "tools/device/test_bad_gateways.py",
    "device/transmitter.py": "tools/jobs/test_change.py",
    "jobs/change.py": "tools/jobs/test_change.py",
    "jobs/sensor_state.py": "tools/jobs/test_verify.py",
    "jobs/calibrate.py": "tools/jobs/test_calibrate.py",
    "jobs/bath.py": "tools/jobs/test_bath_run.py",
    "device/waiting.py": "tools/jobs/test_bath_run.py",
    "jobs/verify_run.py": "tools/jobs/test_bath_run.py",
    "files/readers/constants.py": "tools/files/test_certificates.py",
    "files/readers/workbook.py": "tools/files/test_misleading_files.py",
    "jobs/verify_recorded.py": "tools/files/test_questions.py",
    "loop/grid.py": "firmware/sampling",
    "process/records.py": "firmware/sampling",
    "board/jumper.py": "firmware/loop",
    "registers/words.py": "firmware/curves",
}


def failing_test(folder, *tests):
    command = [sys.executable, "-m", "pytest", "-q", "-x", "-n2", "-m", "not emulated", "-p", "no:cacheprovider"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(["firmware", "tools"]), "PYTHONDONTWRITEBYTECODE": "1"}
    command += [f"host_tests/{name}" for name in tests]
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    failures = [line.split()[1] for line in result.stdout.splitlines() if line.startswith(("FAILED", "ERROR"))]
    if result.returncode and not failures:
        sys.exit(result.stdout + result.stderr)
    return failures[0] if failures else None


def placed():
    """Each mutant, with its file's path from the root and its likely tests."""
    for package, mutants in (("firmware/rtdtx", MUTANTS), ("tools/rtdtx_tools", TOOL_MUTANTS)):
        for what, file, right, wrong in mutants:
            yield what, f"{package}/{file}", right, wrong, LIKELY.get(file, f"firmware/{file.split('/')[0]}")


def main(words):
    """Words on the command line choose mutants by name."""
    chosen = [each for each in placed() if not words or any(word in each[0] for word in words)]
    survivors = 0
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for part in ("firmware", "tools", "boards", "host_tests", "docs"):
            shutil.copytree(ROOT / part, folder / part, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "pyproject.toml", folder)
        if broken := failing_test(folder, "firmware", *(each for each in LIKELY.values() if each.startswith("tools"))):
            sys.exit(f"{broken} fails even without a mutant")
        for what, file, right, wrong, likely in chosen:
            path = folder / file
            source = path.read_text()
            path.write_text(source.replace(right, wrong))
            caught_by = failing_test(folder, likely) or failing_test(folder, "firmware")
            path.write_text(source)
            survivors += not caught_by
            print(f"{what}: {caught_by or 'SURVIVED'}", flush=True)
    print(f"{len(chosen) - survivors} of {len(chosen)} caught")
    return survivors


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
