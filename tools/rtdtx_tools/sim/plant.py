"""Simulated transmitters on one bus, and the controls that choose among them."""

import re
from collections.abc import Sequence
from pathlib import Path

from rtdtx.curves import sensors
from rtdtx_tools.errors import UserError
from rtdtx_tools.files.board import Board
from rtdtx_tools.metrology.curves import Element
from rtdtx_tools.sim import controls
from rtdtx_tools.sim.clock import Clock
from rtdtx_tools.sim.line import Line
from rtdtx_tools.sim.rig import Rig
from rtdtx_tools.sim.virtual import VirtualTransmitter

HELP = f"""\
{controls.HELP}
  disconnect       take the unit off the bus; `connect` puts it back
  unit 2 ...       a control for another unit; `all ...` for every one"""
_LAST_ADDRESS = 247


def build(board: Board, changes: dict[str, int] | None = None, units: int = 1) -> list[Rig]:
    """At consecutive addresses, with the serial numbers 1, 2 and so on."""
    first = board.settings(changes)["address"]
    if first + units - 1 > _LAST_ADDRESS:
        raise UserError(f"{units} units from address {first} would pass the last address, {_LAST_ADDRESS}")
    line = Line(Clock())
    return [VirtualTransmitter(board, (changes or {}) | {"address": first + at}, line, 1 + at) for at in range(units)]


def build_emulated(board: Board, changes: dict[str, int] | None, micropython: Path | None) -> list[Rig]:
    from rtdtx_tools.image import contents
    from rtdtx_tools.sim.rp2040 import EmulatedTransmitter

    image = contents.build_uf2(board, contents.all_files(board, changes), micropython)
    return [EmulatedTransmitter(board, changes, image)]


def fit_probes(rigs: Sequence[Rig], changes: dict[str, int] | None, celsius: str = "25", noise_lsb: float = 0) -> None:
    """The elements that the settings name, all at one temperature."""
    for rig in rigs:
        values = rig.board.settings(changes)
        for number, chip in enumerate(rig.chips, 1):
            chip.noise_lsb = noise_lsb
            if values[f"ch{number}.sensor"] not in (sensors.NONE, sensors.OHMS):
                chip.probe.element = Element.from_settings(values, f"ch{number}.")
            controls.set_temperature(chip.probe, celsius)


class Plant:
    def __init__(self, rigs: Sequence[Rig]) -> None:
        self.rigs = list(rigs)

    def apply(self, line: str) -> str:
        """Returns what to tell the user."""
        words = line.lower().split()
        rigs = self.rigs[:1]
        if words[:1] == ["all"]:
            rigs, words = self.rigs, words[1:]
        elif chosen := re.fullmatch(r"unit ?(\S*)(.*)", " ".join(words)):
            if chosen[1] not in map(str, range(1, len(self.rigs) + 1)):
                raise UserError(f"there is no unit {chosen[1][:20]!r}; --units is {len(self.rigs)}")
            rigs, words = [self.rigs[int(chosen[1]) - 1]], chosen[2].split()
        if not words or words == ["help"]:
            return HELP
        return [_apply(rig, " ".join(words)) for rig in rigs][0]


def _apply(rig: Rig, line: str) -> str:
    if line in ("unplug", "plug"):
        raise UserError(f"{line} is for all the ports at once; for one unit there are disconnect and connect")
    if line not in ("connect", "disconnect"):
        return controls.apply(rig, line)
    others = [each for each in rig.line.stations if each is not rig.station]
    rig.line.stations[:] = [*others, rig.station] if line == "connect" else others
    return "ok"
