"""A Modbus master for the simulated boards. It shares no code with the firmware."""

import os
import struct

from pymodbus.framer import FramerRTU

from rtdtx_tools.device import register_list
from rtdtx_tools.files import board
from rtdtx_tools.sim.line import Format, Master
from rtdtx_tools.sim.presets import settings
from rtdtx_tools.sim.virtual import VirtualTransmitter

HALF_CODE_K = 0.023  # Pt100 on 430 ohm, at its coarsest


def sized(quick, full):
    return full if os.environ.get("RTDTX_SOAK") else quick


def frame(body):
    body = bytes.fromhex(body) if isinstance(body, str) else bytes(body)
    return body + FramerRTU.compute_CRC(body).to_bytes(2)


def read_request(start, count=1, address=1, function=4):
    return frame(struct.pack(">BBHH", address, function, start, count))


def write_request(start, words, address=1):
    return frame(struct.pack(f">BBHHB{len(words)}H", address, 16, start, len(words), 2 * len(words), *words))


def int32(value):
    return list(struct.unpack(">HH", struct.pack(">i", value)))


def address_of(name):
    return register_list.BY_NAME[name].address


R = bytes.fromhex("01 04 00 00 00 01 31 CA")
A = bytes.fromhex("01 04 02 00 FA 39 73")  # 25.0 C


class Plc:
    def __init__(self, rig, line_format=None):
        self.rig = rig
        self.run = rig.clock.run
        self.master = Master(rig.line)
        self.master.station.format = line_format or Format()
        self.ask = self.master.ask
        self.address = 1
        self.probe = rig.probes[0]
        self.chip = rig.chips[0]

    def read(self, start, count=1):
        reply = self.ask(read_request(start, count, self.address))
        assert reply == frame(reply[:-2]) and reply[:3] == bytes([self.address, 4, 2 * count]), reply.hex(" ")
        return list(struct.unpack(f">{count}H", reply[3:-2]))

    def get(self, start, kind):
        count = struct.calcsize(kind) // 2
        return struct.unpack(">" + kind, struct.pack(f">{count}H", *self.read(start, count)))[0]

    def __getitem__(self, name):
        register = register_list.BY_NAME[name]
        return self.get(register.address, {"int16": "h", "uint16": "H", "int32": "i", "float32": "f"}[register.type])

    def write(self, start, *words):
        """The exception code, or 0."""
        start = address_of(start) if isinstance(start, str) else start
        request = write_request(start, words, self.address)
        reply = self.ask(request)
        assert reply in (frame(request[:6]), frame([self.address, 0x90, *reply[2:3]])), reply.hex(" ")
        return reply[2] if reply[1] & 0x80 else 0

    def command(self, code, sensor=0, thousandths=0):
        return self.write(200, code, sensor, *int32(thousandths))

    def set(self, text):
        lines = self.rig.console("set " + text)
        assert lines[-1] == "ok", lines
        return lines[:-1]

    def setting(self, name):
        line, _ = self.rig.console("get " + name)
        return line.removeprefix(name + " ")

    def refusal(self, command):
        (line,) = self.rig.console(command)
        assert line.startswith("error: ")
        return line

    @property
    def celsius(self):
        return self.get(4, "i") / 1000

    @property
    def health(self):
        return self.read(1)[0]

    @property
    def fault(self):
        return self.read(33)[0]

    def next_sample(self, count=1):
        """Run until just after that many more samples."""
        image = self.rig.firmware.measurement.snapshot.image
        for _ in range(count):
            before = image[8]
            deadline_us = self.rig.clock.now_us() + 61e6
            while image[8] == before:
                assert self.rig.clock.now_us() < deadline_us
                self.run(0.004)

    def power_cycle(self, filesystem=None):
        self.rig.power_cycle(filesystem)
        self.run(1)


def start(text="", board_name="pico", before_boot=None, line_format=None):
    """A virtual transmitter with these settings, at 25 C, just after its first samples."""
    plc = Plc(VirtualTransmitter(board.load(board_name), settings(text)), line_format)
    if before_boot:
        before_boot(plc)
    plc.run(0.5)
    started.append(plc.rig)
    return plc


started = []  # conftest.py checks these after each test
