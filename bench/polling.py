"""A master that times a transmitter's replies, and the load that it does so under."""

import random
import struct
from dataclasses import dataclass, field

from pymodbus.framer import FramerRTU

from rtdtx_tools.files.board import Board
from rtdtx_tools.sim.line import Format, Master
from rtdtx_tools.sim.presets import every_feature
from rtdtx_tools.sim.rig import Rig

_HEALTHS = 508


def frame(body: bytes) -> bytes:
    return body + FramerRTU.compute_CRC(body).to_bytes(2)


def request(function: int, address: int, value: int) -> bytes:
    return frame(struct.pack(">BBHH", 1, function, address, value))


def full_load(board: Board) -> dict[str, int]:
    return every_feature(board.converters)


@dataclass
class Replies:
    latencies_us: list[float] = field(default_factory=list)
    releases_us: list[float] = field(default_factory=list)  # how long DE outlasted each
    missed: int = 0


class Plc:
    def __init__(self, rig: Rig, baud: int) -> None:
        self.master = Master(rig.line)
        self.master.station.format = Format(baud)
        self.t3_5_us = Format(baud).t3_5_us
        self._rig = rig

    def await_readings(self) -> float:
        """Seconds from power-on until a reply has ended in which every sensor has health 0."""
        count = self._rig.board.converters
        while self._rig.clock.now_us() < 5e6:
            if self.master.ask(request(4, _HEALTHS, count), 10_000) == frame(bytes([1, 4, 2 * count, *[0, 0] * count])):
                return self.master.last_heard_us / 1e6
        raise RuntimeError(f"no valid readings in 5 s, after {self._rig.boots} starts: {self._rig.usb_take()!r}")

    def poll(self, count: int, polls: int, phases: random.Random) -> Replies:
        """Read `count` registers, each time after a pause of up to 20 ms."""
        rig, replies = self._rig, Replies()
        for _ in range(polls):
            rig.clock.run(phases.uniform(0, 0.02))
            reply = self.master.ask(request(4, 0, count))
            if len(reply) == 5 + 2 * count and reply == frame(reply[:-2]):
                replies.latencies_us.append(self.master.latency_us)
                replies.releases_us.append(rig.station.de_fell_us - rig.station.sending_until_us)
            else:
                replies.missed += 1
        return replies
