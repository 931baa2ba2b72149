"""Virtual transmitters on one bus, in this process: behind real ports, or wired straight to the host's code."""

import contextlib
import math
import socket
import threading
import time
from itertools import takewhile
from unittest import mock

from rtdtx_tools.device import ports
from rtdtx_tools.files import board
from rtdtx_tools.sim import arbiter, plant
from rtdtx_tools.sim.gateway import Gateway
from rtdtx_tools.sim.line import Format, Master
from rtdtx_tools.sim.presets import settings
from rtdtx_tools.sim.realtime import Simulation
from support import started


def _started_rigs(text, units, board_name):
    changes = settings(f"period_ms=100 {text}")
    rigs = plant.build(board.load(board_name), changes, units)
    plant.fit_probes(rigs, changes)
    started.extend(rigs)
    rigs[0].clock.run(1)
    return rigs


@contextlib.contextmanager
def running_bus(text="", units=1, board_name="pico", gateway=None, **options):
    """Its gateway gives up after 0.15 s of the transmitters' time, the least that the manual allows."""
    rigs = _started_rigs(text, units, board_name)
    simulation = Simulation(rigs[0], others=rigs[1:], gateway=gateway or Gateway(), **options)
    simulation.port = int(simulation.tcp.rpartition(":")[2])
    with mock.patch.object(arbiter, "REPLY_TIMEOUT_US", 150_000), simulation.in_background():
        yield simulation


class _WiredBus:
    """Also its own serial port, whose timeouts run on the transmitters' clock."""

    rs485 = "wired"

    def __init__(self, rigs):
        self.rigs = rigs
        self.rig = rigs[0]
        self.control = plant.Plant(rigs).apply
        self.master = Master(self.rig.line)
        self.echoes = False
        self.delays_s = []  # for the next replies, as on a slow network
        self._on_the_way = []  # each byte, and when it arrives

    def open(self, name, baud, parity, stop_bits, timeout_s):
        self.master.station.format = Format(baud, parity, stop_bits)
        self.timeout = timeout_s
        return self

    def write(self, request):
        self._on_the_way[:0] = [(byte, 0) for byte in request * self.echoes]
        if reply := self.master.ask(request):
            due_us = self.rig.clock.now_us() + 1e6 * (self.delays_s.pop(0) if self.delays_s else 0)
            self._on_the_way += [(byte, due_us) for byte in reply]
        return len(request)

    @property
    def in_waiting(self):
        return len(list(takewhile(lambda each: each[1] <= self.rig.clock.now_us(), self._on_the_way)))

    def read(self, size):
        if not self.in_waiting:
            due_us = self._on_the_way[0][1] if self._on_the_way else math.inf
            self.rig.clock.run_until(min(due_us, self.rig.clock.now_us() + 1e6 * self.timeout))
        return bytes(self._on_the_way.pop(0)[0] for _ in range(min(size, self.in_waiting)))

    def close(self):
        pass


@contextlib.contextmanager
def wired_bus(text="", units=1, board_name="pico"):
    """Silence on it costs no real time, and a slow computer is never taken for silence."""
    bus = _WiredBus(_started_rigs(text, units, board_name))
    with mock.patch.multiple(ports, open_port=bus.open, is_console=lambda name: False):
        yield bus


def await_true(condition, limit_s=60):
    deadline_s = time.monotonic() + limit_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s
        time.sleep(0.01)
    return result


def obey(simulation, *lines, settle_s=0.4):
    """Returns once the transmitters have had that long, on their own clock, to notice."""
    for line in lines:
        assert simulation.control(line) == "ok"
    clock = simulation.rig.clock
    due_us = clock.now_us() + 1e6 * settle_s
    if isinstance(simulation, _WiredBus):
        clock.run_until(due_us)
    await_true(lambda: clock.now_us() >= due_us)


@contextlib.contextmanager
def serving(handle):
    """`handle` gets each connection to a loopback port, and its number."""

    def serve():
        for number in range(20):
            try:
                with listener.accept()[0] as connection:
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
                    handle(connection, number)
            except OSError:
                return

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield f"127.0.0.1:{listener.getsockname()[1]}"
