"""A virtual transmitter joined straight to the host's code on the simulated clock, where minutes cost little."""

import math
import struct
from unittest import mock

import support
from programs import rtdtx
from rtdtx.settings import schema
from rtdtx_tools.device import transmitter
from rtdtx_tools.device.links import Bus, ConsoleLink, ExceptionReply, NoReply, RtuLink
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import board
from rtdtx_tools.sim import controls
from rtdtx_tools.sim.line import Format
from rtdtx_tools.sim.presets import settings
from rtdtx_tools.sim.virtual import VirtualTransmitter


class _Wire:
    def ask(self, expected):
        request, is_first_release = expected.data, self._desk.is_first_release
        self._desk.on_request(as_plain(request))
        if not self._desk.is_plugged:
            raise UserError(f"lost the port {self.name}; check the cable")
        start, count = struct.unpack(">HH", request[1:5]) if len(request) > 1 else (0, 0)
        if is_first_release and (start + count > 464 or (start < 200 and start + count > 128)):
            raise ExceptionReply(2)
        reply = bytearray(self._exchange(request))
        if reply[0] & 0x80:
            raise ExceptionReply(reply[1])
        for at in (98, 99) if is_first_release and request[0] == 3 else ():
            if start <= at < start + count:
                reply[3 + 2 * (at - start)] = 0
        return bytes(reply)

    def close(self):
        pass


def as_plain(request):
    """A receipted write as the write that it carries."""
    if request[:3] != bytes.fromhex("17 2329"):
        return request
    return struct.pack(">B2sHB", 16, request[14:16], len(request[16:]) // 2, len(request[16:])) + request[16:]


class _Usb(_Wire, ConsoleLink):
    def __init__(self, desk):
        self._desk, self.name = desk, "usb"

    def _exchange(self, request):
        line = self._desk.rig.console(f"modbus {request.hex()}")[0]
        if line.startswith("error: "):
            raise UserError(f"the transmitter says: {line[7:]}")
        return bytes.fromhex(line.removeprefix("reply "))


class _Rs485(_Wire, RtuLink):
    def __init__(self, desk, bus):
        self._desk, self.name, self.bus = desk, "rs485", bus

    def switch(self, bus):
        self.bus = bus
        self._desk.clock.sleep(0.02)  # as opening a port does

    def _exchange(self, request):
        bus, master = self.bus, self._desk.plc.master
        master.station.format = Format(bus.baud, bus.parity[0].upper(), bus.stop_bit_count)
        for _ in range(3):
            reply = master.ask(support.frame(bytes([bus.address]) + request), 1e6)
            if reply and reply == support.frame(reply[:-2]):
                return reply[1:-2]
        raise NoReply(f"no reply on rs485 from {bus}")


class _Clock:
    def __init__(self, clock):
        self.sleep = clock.run
        self.now_s = lambda: clock.now_us() / 1e6


class Desk:
    """`device` is a Transmitter, `run` runs a command, `plc` is a master on the bus. `via` is usb or rs485."""

    def __init__(self, text="", via="usb", board_name="pico", serial=1, is_first_release=False):
        self.rig = VirtualTransmitter(board.load(board_name), settings(text), serial=serial)
        support.started.append(self.rig)
        self.plc = support.Plc(self.rig)
        self.probe, self.chip = self.rig.probes[0], self.rig.chips[0]
        self.clock = _Clock(self.rig.clock)
        self.via = via
        self.is_first_release = is_first_release  # says that it is 1.0.0, and has only its registers
        self.is_plugged = True
        self.on_request = lambda request: None  # before each of the host's requests
        self._course = 0
        self.clock.sleep(1)
        self.device = self.connect(transmitter.Target(bus=Bus.from_settings(self.values)))

    @property
    def values(self):
        values = self.rig.firmware.keeper.values
        return {name: values[name] for name in values if name in schema.BY_NAME}

    def connect(self, target):
        return transmitter.Transmitter(_Usb(self) if self.via == "usb" else _Rs485(self, target.bus), self.clock)

    def control(self, line):
        assert controls.apply(self.rig, line) == "ok"

    def follow(self, celsius_at):
        """From now on the first probe is at `celsius_at(seconds from now)`; None leaves it where it is."""
        self._course = course = self._course + 1
        start_s = self.clock.now_s()

        def move():
            if course == self._course and celsius_at:
                self.probe.set_celsius(celsius_at(self.clock.now_s() - start_s))
                self.rig.clock.call_later(200_000, move)

        move()

    def plunge(self, bath_c, time_constant_s):
        step_k = self.probe.celsius - bath_c
        self.follow(lambda seconds: bath_c + step_k * math.exp(-seconds / time_constant_s))

    def run(self, *arguments, typed="", steps=None):
        """Answers come from `typed`, or from `steps`: at each prompt (a control or None, the text or an exception)."""
        with mock.patch.object(transmitter, "connect", self.connect):
            if steps is None:
                return rtdtx(*arguments, typed=typed)
            steps = iter(steps)

            def answer(question):
                print(question)
                control, text = next(steps, (None, EOFError))
                if control:
                    self.control(control)
                if not isinstance(text, str):
                    raise text
                return text

            with mock.patch("builtins.input", answer):
                return rtdtx(*arguments)
