"""A transmitter in a plant, with a PLC that scans it and a technician at its console, judged from outside.

The model knows the manual's register addresses and the physics, and nothing of the firmware. Each public method
is something that happens in the plant; all the while, every scan is checked.
"""

import math
import struct
import zlib
from collections import namedtuple
from dataclasses import dataclass

import support
from rtdtx_tools.sim.flash import Files
from support import frame, int32, read_request, write_request

BOARDS = {1: "pico", 2: "pico-dual", 8: "pico-octo"}
WIRES = (2, 3, 4, 4, 3, 2, 4, 3)
LEAD_OHMS = 2
A, B, C = 3.9083e-3, -5.775e-7, -4.183e-12  # IEC 60751
LIMIT_C = 50
LOOP_CHECK_S = 20
BOOT_S = 1.3
COMMANDS = {"save": 1, "defaults": 2, "restart": 3, "clear-minmax": 4, "clear-latches": 5, "apply-bus": 6}
COMMANDS |= {"confirm": 7, "self-test": 8, "simulate": 10, "simulate-off": 11}
COMMANDS |= {"measure-leads": 20, "correct-reference": 21, "trim1": 22, "untrim": 24}
CALIBRATING = ("measure-leads", "correct-reference", "trim1", "untrim")
FILES = ("/a/settings.bin", "/b/settings.bin")
Calibration = namedtuple("Calibration", "sensor wires rref lead imbalance offset slope")
FACTORY = Calibration(1, 4, 4_300_000, 0, 0, 0, 0)


def ohms_at(celsius):
    return 100 * (1 + A * celsius + B * celsius**2 + (C * (celsius - 100) * celsius**3 if celsius < 0 else 0))


def celsius_at(ohms):
    celsius = (ohms / 100 - 1) / A
    for _ in range(8):
        celsius -= (ohms_at(celsius) - ohms) / (ohms_at(celsius + 0.5) - ohms_at(celsius - 0.5))
    return celsius


def reading_of(ohms, calibration):
    leads = {2: calibration.lead, 3: calibration.imbalance, 4: 0}[calibration.wires]
    return celsius_at((ohms * calibration.rref / 430 - leads) / 1e4) + calibration.offset / 1000


def settings_at(number):
    return 250 + 50 * number if number <= 2 else 1034 + 100 * number


@dataclass
class Command:
    name: str
    sensor: int = 0
    value: float = 0
    has_acted: bool = False
    is_repeated: bool = False
    sent_s: float = -math.inf


class Sensor:
    def __init__(self, number, probe, chip):
        self.number, self.probe, self.chip = number, probe, chip
        self.wires = WIRES[number - 1]
        self.celsius = 25
        self.calibration = None
        self.maybe_stored = set()
        self.earlier = []  # its resistance and calibration, and until when
        self.disturbed_s = 0
        self.troubles_s = []  # when each fault and wild conversion came
        self.is_lost = False

    @property
    def ohms(self):
        return ohms_at(self.celsius) + (2 * LEAD_OHMS if self.wires == 2 else 0)

    @property
    def is_wired_as_set(self):
        return self.calibration.wires == self.wires

    def should_read(self):
        return reading_of(self.ohms, self.calibration)

    def may_be_distrusted(self, now_s):
        """Repeated trouble is remembered, for five minutes at most."""
        return sum(now_s - each < 300 for each in self.troubles_s) >= 3

    def disturb(self, now_s):
        if self.calibration:
            self.earlier.append((self.ohms, self.calibration, now_s))
        self.disturbed_s = now_s


class Installation:
    def __init__(self, count, period_ms=1000, on_fault="high", output="ch1"):
        self.period_s = period_ms / 1000
        output = "ch1" if count < {"median": 3}.get(output, 2) else output
        self._general = f"period_ms {period_ms} on_fault {on_fault} output {output} "
        self._general += f"alarm.high_c {LIMIT_C} simulate_timeout_s {LOOP_CHECK_S}"
        self.plc = support.start("", BOARDS[count], self._fit_probes)
        self.rig = self.plc.rig
        self.sensors = [
            Sensor(n, *parts) for n, parts in enumerate(zip(self.rig.probes, self.rig.chips, strict=True), 1)
        ]
        self.held = []
        self.writes_cable = self.is_protected = self.is_limited = self.is_deaf = self.is_commissioned = False
        self.loop_check = None  # its value, and the latest time at which it can have begun
        self.later_files = None
        self.good_values = 0
        self._boots = self.rig.boots
        self._may_be_held = self._lost_in_flash = False
        self._booted_s = self._configured_s = self._saved_s = self._flash_operations = 0
        self.plc.run(1)
        self._audit(self.sensors, is_saved=True)
        self.commission()

    @staticmethod
    def _fit_probes(plc):
        for probe, wires in zip(plc.rig.probes, WIRES, strict=False):
            probe.wires, probe.lead_ohms, probe.has_sense_pull_up = wires, LEAD_OHMS, wires > 2

    @property
    def now_s(self):
        return self.rig.clock.now_us() / 1e6

    def sensor(self, number):
        return self.sensors[(number - 1) % len(self.sensors)]

    # The process and the wiring.

    def step_temperature(self, number, celsius):
        sensor = self.sensor(number)
        sensor.disturb(self.now_s)
        sensor.celsius = sensor.probe.celsius = celsius

    def set_fault(self, number, fault):
        sensor = self.sensor(number)
        sensor.disturb(self.now_s)
        sensor.probe.fault = fault
        sensor.troubles_s += [self.now_s] if fault else []

    def wild_conversion(self, number, code):
        sensor = self.sensor(number)
        if not sensor.chip.forced_codes and self.now_s > sensor.disturbed_s + 2 * self._longest_period_s():
            sensor.disturb(self.now_s)
            sensor.chip.forced_codes.append(code)
            sensor.troubles_s.append(self.now_s)

    def write_protect(self, is_fitted):
        self.is_protected = is_fitted
        self.rig.set_jumper("write_protect", is_fitted)
        self.plc.run(0.4)

    def limit_access(self, access):
        self._console("set modbus_access " + access)
        self.is_limited = access != "read-write"

    # Power and flash.

    def cut_power(self, image=None):
        was_unsaved = int(self.rig.console("modbus 0300120001")[0][-4:], 16) & 1
        self.rig.power_cycle(image)
        self._boots += 1
        self._note_boot()
        for _ in range(12):  # as a master that polls through it
            reply = self.plc.ask(read_request(0, 34), 30_000)
            if reply and not self._lost_in_flash and self.now_s < self._booted_s + 1:
                assert reply[69:71] != b"\0\1", "it answered before its first sample"
        self.plc.run(max(self._booted_s + BOOT_S - self.now_s, 0))
        self.plc.master.take()
        for sensor in self.sensors:
            found = self._calibration_of(sensor)
            assert found in sensor.maybe_stored, f"after a power cut, sensor {sensor.number} has {found}"
            sensor.disturb(self.now_s)
            sensor.calibration, sensor.maybe_stored = found, {found}
        if was_unsaved:  # a command may be forgotten with its result
            self._may_be_held = True
            for command in self.held:
                command.has_acted = False
            for sensor in self.sensors if self._lost_in_flash else ():
                sensor.is_lost = sensor.is_lost or None

    def cut_power_in_a_save(self, number, offset_mk, progress):
        sensor = self.sensor(number)
        if self.is_protected or self.later_files or self._lost_in_flash:
            return
        self._console("save")
        image, start = self.rig.filesystem(), len(self.rig.flash_log)
        self._console(f"set ch{sensor.number}.trim_offset_k {offset_mk / 1000}")
        self._audit([sensor])
        operations = self.rig.flash_log[start:]
        done, part = divmod(progress * len(operations), 1)
        for index, operation in enumerate(operations[: int(done) + 1]):
            operation.apply(image, 1 if index < done else part)
        self.cut_power(image)

    def spoil_both_copies(self, by_later_firmware):
        self._console("save", may_fail=True)
        image = self.rig.filesystem()
        body = b"RTDX" + struct.pack("<HHI", 9, 0, 1000)
        data = body + struct.pack("<I", zlib.crc32(body) if by_later_firmware else 0)
        for path in FILES:
            Files(image).write(path, data)
        self.later_files = data if by_later_firmware else None
        self.is_commissioned, self._lost_in_flash = False, True
        for sensor in self.sensors:
            sensor.is_lost, sensor.maybe_stored = True, {FACTORY}
        self.held = []
        self.cut_power(image)

    # The technician.

    def commission(self, numbers=None):
        if self.is_protected:
            return
        for sensor in self.sensors if numbers is None else map(self.sensor, numbers):
            ch, leads = f"ch{sensor.number}", 2 * LEAD_OHMS * (sensor.wires == 2)
            self._console(f"set {ch}.sensor pt100 {ch}.wires {sensor.wires} {ch}.lead_ohms {leads} {ch}.rref_ohms 430")
            sensor.is_lost, self.later_files = False, None
            self._audit([sensor], is_saved=True)
        if numbers is None:
            self._console("set " + self._general)
            self.is_commissioned, self._configured_s, self._lost_in_flash = True, self.now_s, False

    def type_harmless(self, line, times):
        for _ in range(times):
            self._console(line, may_fail=True)
        self._audit()

    def type_command(self, name, number=0, error=0):
        command = self._command(name, number, error)
        words = [name, *[command.sensor] * (name in CALIBRATING)]
        words += [f"{command.value:.3f}"] * (name in ("simulate", *CALIBRATING[:3]))
        is_done = self._console(" ".join(map(str, words)), may_fail=True)
        self._judge(command, is_done, over_usb=True)

    # The PLC.

    def hold(self, name, number=0, error=0):
        """From now on, on every scan, beside at most one other that is for another sensor."""
        command = self._command(name, number, error)
        others = [each for each in self.held if each.sensor and command.sensor and each.sensor != command.sensor]
        self.release()
        self.held = [*(Command(each.name, each.sensor, each.value) for each in others[-1:]), command]

    def hold_in_turn(self, *commands):
        """A program that loops over several."""
        self.release()
        self.held = [self._command(*each) for each in commands]

    def release(self):
        """As the manual says: write 0."""
        self.held = []
        self._reach_the_command_register()

    def give(self, name, number=0, error=0):
        """Once and on purpose, however soon after the last time."""
        self.release()
        command = self._command(name, number, error)
        self._send(command)

    def broadcast(self, name, number=1):
        command = self._command(name, number, 3)
        assert not self.plc.ask(self._request(command, address=0), 30_000)
        self._audit()

    def listen_only(self, is_on):
        if not self.is_protected:
            self.plc.ask(frame("01 08 0004 0000" if is_on else "01 08 0001 0000"), 30_000)
            self.plc.run(0.3)
            self.plc.master.take()
            self.is_deaf = "listen-only" in "".join(self.rig.console("status"))

    def poll_too_fast(self, statuses):
        """With a reply delay that is longer than the master waits."""
        if not self.is_protected and not self.later_files:
            self._console("set reply_delay_ms 250")
            for _ in range(2 * statuses):
                self.plc.master.send(read_request(0), 195_000)
            self.type_harmless("status", statuses)
            self.rig.clock.run_until(self.plc.master.sent_until_us + 400_000)
            self.plc.master.take()
            self._console("set reply_delay_ms 0")

    def try_a_parity_that_the_master_lacks(self):
        self.release()
        if not self.is_protected and not self.is_deaf:
            self._ask(write_request(222, [2]))
            self._ask(write_request(200, [COMMANDS["apply-bus"]]))
            for _ in range(63):
                self.plc.ask(read_request(0), 30_000)
                self.plc.run(1)
            self.plc.master.take()
            self.scan()

    def be_silent(self, seconds):
        self.plc.run(seconds)

    def scan_for(self, seconds, scan_s=0.3):
        until_s = self.now_s + seconds
        while self.now_s < until_s:
            self.scan()
            self.plc.run(scan_s)
        self._audit()

    def scan(self):
        for command in self.held:
            self._send(command)
        if self.writes_cable:  # of a sensor without 2-wire leads, where there is one
            self._ask(write_request(364 if len(self.sensors) > 1 else 314, int32(20_000 + self.good_values % 2)))
        began_s = self.now_s
        block, process = self._read(500, 65), self._read(0, 21)
        if block and process:
            self._check_sensors(block, began_s)
            self._check_process(process, began_s)

    # Commands.

    def _command(self, name, number=0, error=0):
        """Calibrations are given a value that is `error` from the truth."""
        if name not in CALIBRATING:
            return Command(name, 0, error if name == "simulate" else 0)
        sensor = self.sensor(number)
        ohms = ohms_at(sensor.celsius) - abs(error) / 4
        return Command(name, sensor.number, {"trim1": sensor.celsius + error, "untrim": 0}.get(name, ohms))

    @staticmethod
    def _request(command, address=1):
        words = [COMMANDS[command.name], command.sensor, *int32(round(1000 * command.value))]
        return write_request(200, words, address)

    def _reach_the_command_register(self):
        reply = self._ask(write_request(200, [0]))
        self._may_be_held = not reply or reply[1] != 16

    def _send(self, command):
        if self.is_deaf:  # a repeat that is not heard keeps nothing held
            assert not self._ask(self._request(command))
            return
        lasts_s = 15 if command.name == "restart" else 100 if command.is_repeated else 30
        if command.has_acted and self.now_s > command.sent_s + lasts_s - 3:
            command.has_acted = False  # after so long a pause it is a new command, or nearly so
            self._may_be_held = True
        command.is_repeated = command.has_acted
        command.sent_s = self.now_s
        reply = self._ask(self._request(command))
        if reply:
            self._judge(command, reply[1] == 16, over_usb=False)

    def _judge(self, command, is_accepted, over_usb):
        name = command.name
        if self.is_protected:
            assert not is_accepted, f"{name} was accepted under write protection"
        is_new = is_accepted and not command.has_acted
        must_act = is_new and (over_usb or not self._may_be_held)
        if not (is_accepted or self.is_protected or self.is_limited or self.later_files):
            assert name in CALIBRATING[:3], f"{name} was refused"
        command.has_acted |= is_accepted
        if name == "restart" and is_accepted:
            self._await_restart(is_new, must_act)
        elif name == "simulate" and is_accepted:
            self.loop_check = (command.value, self.now_s, must_act)
        elif name == "simulate-off" and must_act:
            self.loop_check = None
        elif name == "simulate-off" and is_accepted and self.loop_check:
            self.loop_check = (*self.loop_check[:2], False)
        elif name == "confirm" and is_accepted:
            self.later_files = None
            for sensor in self.sensors:
                if sensor.is_lost is not False:
                    sensor.is_lost = False if must_act else None
                    sensor.disturb(self.now_s)
        elif name == "defaults" and is_new:
            self.later_files = None
            self._audit(self.sensors, over_usb)
            assert not must_act or all(each.calibration == FACTORY for each in self.sensors)
            self.is_commissioned = False
            self.loop_check = None if must_act else self.loop_check and (*self.loop_check[:2], False)
            for sensor in self.sensors:
                sensor.is_lost = False if must_act else sensor.is_lost and None
        elif name in CALIBRATING and is_new:
            self._judge_calibration(command, must_act, over_usb)

    def _judge_calibration(self, command, must_act, over_usb):
        sensor = self.sensor(command.sensor)
        was_calm = not sensor.probe.fault and self.now_s > sensor.disturbed_s + 2 * self._longest_period_s()
        self._audit([sensor], over_usb)
        if command.name == "untrim":
            assert not must_act or sensor.calibration.offset == 0
        elif must_act and was_calm and sensor.is_wired_as_set:
            offset = sensor.calibration.offset / 1000
            true_c = command.value if command.name == "trim1" else celsius_at(command.value) + offset
            assert abs(sensor.should_read() - true_c) < 0.06, f"{command} gave {sensor.calibration}"

    def _await_restart(self, may_restart, must_restart):
        if not may_restart:
            return
        self.plc.run(BOOT_S + 0.5)
        assert self.rig.boots - self._boots in ((1,) if must_restart else (0, 1)), "one command, one restart"
        if self.rig.boots != self._boots:
            self._boots += 1
            self._note_boot()
            if self.later_files:
                self._audit(self.sensors)

    def _note_boot(self):
        self._booted_s, self.is_deaf, self.loop_check = self.now_s, False, None
        for sensor in self.sensors:
            sensor.disturb(self.now_s)

    # The invariants.

    def _console(self, line, may_fail=False):
        """The console answers."""
        lines = self.rig.console(line, timeout_s=5)
        assert may_fail or lines[-1] == "ok", (line, lines)
        return lines[-1] == "ok"

    def _ask(self, request):
        """The bus answers, unless it was told not to or a save is in the way."""
        for _ in range(3):
            operations = len(self.rig.flash_log)
            was_saving = self.rig.is_writing_flash
            reply = self.plc.ask(request, 20_000 if self.is_deaf else 200_000)
            assert self.rig.boots == self._boots, "it restarted unasked"
            if reply or self.is_deaf:
                assert not reply or (reply == frame(reply[:-2]) and not self.is_deaf)
                return reply
            assert was_saving or len(self.rig.flash_log) > operations, f"no reply to {request.hex(' ')}"
            self.plc.run(0.3)
        raise AssertionError("saves keep it off the bus")

    def _read(self, start, count):
        reply = self._ask(read_request(start, count))
        return reply[3:-2]

    def _calibration_of(self, sensor):
        lines = self.rig.console(f"modbus 03{settings_at(sensor.number):04x}0018", timeout_s=5)
        return Calibration(*struct.unpack(">2xHHi16xi4xi4xii", bytes.fromhex(lines[0].split()[1])))

    def _audit(self, may_change=(), is_saved=False):
        """A calibration changes only by a new, deliberate command."""
        for sensor in self.sensors:
            found = self._calibration_of(sensor)
            if sensor in may_change:
                sensor.disturb(self.now_s)
                sensor.calibration = found
                sensor.maybe_stored = {found} if is_saved else sensor.maybe_stored | {found}
            assert found == sensor.calibration, f"sensor {sensor.number} went from {sensor.calibration} to {found}"
        if self.later_files:
            assert [Files(self.rig.filesystem()).read(path) for path in FILES] == [self.later_files] * 2

    def _longest_period_s(self):
        return self.period_s if self.is_commissioned and self.now_s > self._configured_s + 2 else max(self.period_s, 1)

    def _span(self, sensor, began_s):
        """A good value is right: the least and the most that is. None while the wiring is not as set."""
        since_s = began_s - 2 * self._longest_period_s() - 0.7  # one sample may be bridged
        recent = [each for each in sensor.earlier if each[2] > since_s]
        resistances, calibrations, _ = map(set, zip(*recent, (sensor.ohms, sensor.calibration, 0), strict=True))
        if any(each.wires != sensor.wires for each in calibrations):
            return None
        slack = 2 if recent or sensor.probe.fault or sensor.chip.forced_codes else 0.06
        values = [reading_of(ohms, calibration) for ohms in resistances for calibration in calibrations]
        return [(value - slack, value + slack) for value in values]

    def _check_sensors(self, block, began_s):
        healths, values = struct.unpack_from(">8H", block, 16), struct.unpack_from(">8i", block, 64)
        if len(self.rig.flash_log) != self._flash_operations:  # a save can make a sample late, which is health 1
            self._flash_operations, self._saved_s = len(self.rig.flash_log), self.now_s
        assert all(health == 4 for health in healths[len(self.sensors) :])
        for sensor, health, value in zip(self.sensors, healths, values, strict=False):
            what = f"sensor {sensor.number} shows {value / 1000} with health {health} at {self.now_s:.2f} s"
            spans = self._span(sensor, began_s)
            assert health == 4 or not sensor.is_lost, what + ", though its settings are lost"
            if health <= 1 and spans:
                assert any(low <= value / 1000 <= high for low, high in spans), f"{what}, not within {spans}"
                self.good_values += 1
            is_sound = sensor.is_lost is False and sensor.is_wired_as_set and not sensor.probe.fault
            is_sound = is_sound and -199 < sensor.should_read() < 849 and not sensor.may_be_distrusted(began_s)
            if is_sound and began_s > sensor.disturbed_s + 4 * self._longest_period_s() + 2:
                assert health <= (began_s < self._saved_s + 1), what + ", though nothing is wrong"

    def _check_process(self, process, began_s):
        tenths, health, thousandths, alarms, status, sources = struct.unpack(">hH4xi2xH20xH2xH", process)
        value = thousandths / 1000
        what = f"the process value is {value} with health {health} and alarms {alarms} at {self.now_s:.2f} s"
        if not status & 1 and not self.later_files:
            for sensor in self.sensors:
                sensor.maybe_stored = {sensor.calibration}
        if health <= 1:
            spans = [self._span(each, began_s) for each in self.sensors if sources >> each.number - 1 & 1]
            assert spans, what + ", from no sensor"
            if None not in spans:
                lows, highs = zip(*(span for each in spans for span in each), strict=True)
                assert min(lows) <= value <= max(highs), f"{what}, not within {spans}"
        if health == 3:
            assert self.loop_check, what + ", with no loop check"
        if self.loop_check and self.is_commissioned:
            shown, since_s, is_sure = self.loop_check
            if is_sure and self._configured_s < since_s and self.now_s < since_s + LOOP_CHECK_S - 2:
                assert (value, health) == (shown, 3), f"{what}, in a loop check at {shown}"
            assert health != 3 or began_s < since_s + LOOP_CHECK_S + 2 or since_s < self._configured_s, what
        if self.is_commissioned and began_s > self._configured_s + 2 and abs(tenths) < 32767:
            assert abs(value - LIMIT_C) < 1 or bool(alarms & 4) == (value > LIMIT_C), what
