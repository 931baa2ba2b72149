"""Virtual transmitters on a bus with a gateway, running in this process."""

import contextlib
import time

from rtdtx_tools.files import board
from rtdtx_tools.sim import plant
from rtdtx_tools.sim.gateway import Gateway
from rtdtx_tools.sim.presets import settings
from rtdtx_tools.sim.realtime import Simulation
from support import started


@contextlib.contextmanager
def running_bus(text="", units=1, board_name="pico", gateway=None, **options):
    changes = settings(f"period_ms=100 {text}")
    rigs = plant.build(board.load(board_name), changes, units)
    plant.fit_probes(rigs, changes)
    started.extend(rigs)
    rigs[0].clock.run(1)
    simulation = Simulation(rigs[0], others=rigs[1:], gateway=gateway or Gateway(), **options)
    simulation.port = int(simulation.tcp.rpartition(":")[2])
    with simulation.in_background():
        yield simulation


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
    await_true(lambda: clock.now_us() >= due_us)
