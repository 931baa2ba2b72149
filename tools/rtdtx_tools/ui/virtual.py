"""The virtual transmitter of `rtdtx ui --sim`."""

from contextlib import AbstractContextManager
from pathlib import Path

from rtdtx_tools.files import board, settings_text
from rtdtx_tools.sim import plant
from rtdtx_tools.sim.realtime import Simulation


def start(board_name: str, config: Path | None) -> AbstractContextManager[Simulation]:
    changes = settings_text.read_file(config)[0] if config else None
    rigs = plant.build(board.load(board_name), changes)
    plant.fit_probes(rigs, changes)
    rigs[0].clock.run(1)
    return Simulation(rigs[0], keeps_time=True).in_background()
