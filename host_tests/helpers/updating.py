"""An emulated unit to update, new firmware that goes wrong in many ways, and a USB cable that can be pulled."""

import contextlib
from unittest import mock

import serial

import usb_cable
from programs import rtdtx
from rtdtx.settings import store
from rtdtx_tools.files import board
from rtdtx_tools.image import contents, linker, trial
from rtdtx_tools.image.linking import bytecode
from rtdtx_tools.sim import presets
from rtdtx_tools.sim.flash import Files
from rtdtx_tools.sim.rp2040 import EmulatedTransmitter
from support import Plc, frame, read_request

PICO = board.load("pico")
SETTINGS = "ch1.trim_offset_k=1.5 unit=F"
READING = frame("01 04 04 031D 0000")  # 79.7 F, health 0
SETTINGS_FILES = [folder + store.FILE_NAME for folder in store.FOLDERS]

# To send the whole firmware takes the emulator long. So each unit has a copy, and an update can be these few lines.
_COPY = "/lib/copy.mpy"
SOUND = "from copy import start, resume_maintenance\n"


def starting(code):
    """A program that does this in place of starting."""
    body = "".join(f"    {line}\n" for line in code.splitlines())
    return f"import copy, machine, os, sys, time\n{SOUND}def start(folder):\n{body}"


_FEED = "dog = machine.WDT(timeout=8000)\nwhile True:\n    dog.feed()\n    time.sleep(1)"
_RUIN = (
    f"machine.Pin(2).on()\nfor path in {SETTINGS_FILES}:\n    with open(path, 'w') as file:\n        file.write('x')\n"
)
# No other soft callback runs until this one returns.
_FEED_IN_CALLBACK = f"import micropython\nmicropython.schedule(exec, {_FEED!r})\ntime.sleep(1)"
_PLANT = "def plant(*_):\n    {}\ncopy.{} = plant\ncopy.start(folder)"


def planting(path, code):
    """The real firmware, with this in place of one function."""
    return starting(_PLANT.format(code, linker.build().spell(path)))


# What `new_firmware` takes, and what `deploy` must say of it.
FAILURES = {
    "ruins the settings, raises DE and feeds the watchdog": (
        lambda: {"program": starting(_RUIN + _FEED_IN_CALLBACK), "main": "# another"},
        "did not answer",
    ),
    "is garbage": (lambda: {"program": b"garbage"}, "could not start (ValueError('incompatible .mpy file'"),
    "hangs with interrupts off": (
        lambda: {"boot": "import machine\nmachine.disable_irq()\nwhile True:\n    machine.idle()"},
        "did not answer",
    ),
    "is truncated": (lambda: {"program": contents.compile_program()[:3000]}, ""),  # may hang or raise
    "raises at import": (lambda: {"program": "raise KeyError('planted')"}, "could not start (KeyError('planted'"),
    "hangs at import": (lambda: {"program": "import machine, time\n" + _FEED}, "did not answer"),
    "raises at start": (lambda: {"program": starting("1 // 0")}, "could not start (ZeroDivisionError"),
    "ends at the REPL": (lambda: {"program": starting("pass")}, "did not answer"),
    "raises in boot.py": (lambda: {"boot": "raise KeyError"}, "did not answer"),
    "has a main.py that does not compile": (lambda: {"main": "("}, "did not answer"),
    "asks for a soft reset": (lambda: {"main": "import machine\nmachine.soft_reset()"}, "did not answer"),
    "crashes": (
        lambda: {"program": planting("rtdtx.loop.housekeeping:Housekeeping.step", "raise KeyError('planted')")},
        "crashed (the last crash on record is KeyError: planted)",
    ),
    "runs, but never answers": (
        lambda: {"program": planting("rtdtx.console.terminal:Terminal.read", "return False")},
        "did not answer",
    ),
    "answers, but takes no samples": (
        lambda: {"program": planting("rtdtx.loop.measurement:Measurement.step", "time.sleep_ms(5)")},
        "did not answer",
    ),
    "answers, but could not be updated again": (
        lambda: {"program": planting("rtdtx.console.console:Console._maintenance", "return []")},
        "did not answer",
    ),
}


@contextlib.contextmanager
def new_firmware(program=SOUND, boot="", main=""):
    """`program` is source, or the bytes of an .mpy. The other two go in front of their files."""
    whole = contents.firmware_files

    def small(config, folder):
        files = whole(config, folder)
        path = f"{folder}/rtdtx/pico.mpy"
        files[path] = program if isinstance(program, bytes) else bytecode.compile_source(program)
        files[f"{folder}/symbols.txt"] = b""
        files["/boot.py"] = boot.encode() + b"\n" + files["/boot.py"]
        files["/main.py"] = main.encode() + b"\n" + files["/main.py"]
        return files

    with mock.patch.object(contents, "firmware_files", small):
        yield


class Unit:
    """`image` is a UF2 for the board `pico` with `SETTINGS`; by default, today's."""

    def __init__(self, image=None):
        self.rig = EmulatedTransmitter(PICO, presets.settings(SETTINGS), image)
        self.plc = Plc(self.rig)
        self.flash = self.rig.filesystem()
        Files(self.flash).mkdir("/lib")
        Files(self.flash).write(_COPY, contents.compile_program())
        self.before = self.firmware_and_settings("/fw0")
        self.renew()

    def renew(self):
        self.is_pulled = lambda: False
        self.rig.power_cycle(self.flash)
        self.await_reading()
        self.rig.flash_log.clear()
        self._first_boot = self.rig.boots
        return self

    @property
    def restarts(self):
        """Since `renew`. The first begins the trial."""
        return self.rig.boots - self._first_boot

    def watch(self, condition, action):
        """Once, as soon as the condition holds."""
        if condition():
            action()
        else:
            self.rig.clock.call_later(5000, lambda: self.watch(condition, action))

    @property
    def now_s(self):
        return self.rig.clock.now_us() / 1e6

    def read(self, path):
        return Files(self.rig.filesystem()).read(path)

    def firmware_and_settings(self, folder):
        files = Files(self.rig.filesystem())
        paths = ["/boot.py", "/main.py", f"{folder}/rtdtx/pico.mpy", f"{folder}/board.json", *SETTINGS_FILES]
        return {path: files.read(path) for path in paths}

    def await_reading(self, limit_s=3):
        """Over Modbus."""
        deadline_s = self.now_s + limit_s
        self.plc.master.take()
        while self.plc.ask(read_request(0, 2), 50_000) != READING:
            assert self.now_s < deadline_s, self.rig.usb_take()
            self.plc.run(0.2)

    def assert_is_as_before(self, limit_s=3):
        self.await_reading(limit_s)
        assert self.firmware_and_settings("/fw0") == self.before and not self.rig.station.de

    def deploy(self, *options):
        with mock.patch.object(usb_cable, "_Port", lambda _, timeout: _Port(self, timeout)):
            with usb_cable.plugged_into(self.rig) as port:
                return rtdtx("deploy", "--port", port, *options)

    def check_failure(self, name):
        """Returns the seconds from the start of the trial until the firmware before is back for good."""
        make, words = FAILURES[name]
        began_s = []
        self.renew().watch(lambda: self.restarts, lambda: began_s.append(self.now_s))
        with new_firmware(**make()):
            error = self.deploy().error
        assert f"the new firmware {words}" in error and "the one before runs again" in error
        self.assert_is_as_before()
        assert self.now_s - began_s[0] < 30
        return self.now_s - began_s[0]

    def cuts(self):
        """The flash as a power cut leaves it, half way through and after each operation since `renew`."""
        image = bytearray(self.flash)
        for operation in list(self.rig.flash_log):
            for fraction in (0.5, 1):
                cut = bytearray(image)
                operation.apply(cut, fraction)
                yield cut
            image = cut

    def check_power_cuts(self, is_thorough):
        """In an update that fails and in one that succeeds. Unless thorough, once for each state of the gate."""
        count = 0
        for program in (starting(_RUIN + "machine.reset()"), SOUND) if is_thorough else (SOUND,):
            with new_firmware(program, main="# another"):
                assert self.renew().deploy().status == (program != SOUND)
            final = self.firmware_and_settings("/fw1" if program == SOUND else "/fw0")
            seen = []
            for cut in self.cuts():
                boot = Files(cut).read("/boot.py")
                is_confirmed = boot != self.before["/boot.py"] and not boot.startswith(trial.GATE_HEADING)
                state = is_confirmed, boot, Files(cut).read("/main.py")
                if is_thorough or state not in seen:
                    self.rig.power_cycle(cut)
                    self.await_reading()
                    found = self.firmware_and_settings("/fw1" if is_confirmed else "/fw0")
                    assert found == (final if is_confirmed else self.before)
                    count += 1
                seen.append(state)
            assert seen == sorted(seen, key=lambda state: state[0]) and seen[-1][0] == (program == SOUND)
        return count


class _Port(usb_cable._Port):
    """As a real one, it is lost at each restart of the unit, and while the cable is out."""

    def __init__(self, unit, timeout):
        super().__init__(unit.rig, timeout)
        self._unit = unit
        self._boots = unit.rig.boots

    def _check(self):
        if self._unit.is_pulled() or self._rig.boots != self._boots:
            raise serial.SerialException("device disconnected")

    @property
    def in_waiting(self):
        self._check()
        return super().in_waiting

    def read(self, size=1):
        self._check()
        return super().read(size)

    def write(self, data):
        self._check()
        return super().write(data)
