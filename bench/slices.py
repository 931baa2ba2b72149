"""Where the firmware's time goes: times every Python function on the emulated RP2040, without slowing it.

python bench/slices.py [--board pico-octo] [--set "NAME=VALUE ..."] [--start | --request HEX] [--under FUNCTION]
"""

import argparse
import random
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from rich.console import Console
from rich.table import Table

import polling
from rtdtx_tools.files import board as boards
from rtdtx_tools.image import contents, linker
from rtdtx_tools.sim.flash import Files
from rtdtx_tools.sim.presets import settings
from rtdtx_tools.sim.rp2040 import EmulatedTransmitter

_EXECUTE_BYTECODE = 0x1001BE68  # mp_execute_bytecode, in the one runtime that rtdtx accepts
_LIST_FUNCTIONS = b"""
import gc
from rtdtx import pico
gc.collect()
with open("/names.txt", "w") as file:
    for name, value in pico.__dict__.items():
        print(id(value), name, file=file)
        if isinstance(value, type):
            for member, function in getattr(value, "__dict__", {}).items():
                print(id(function), name + "." + member, file=file)
"""


@dataclass
class Call:
    name: str
    start_us: float
    duration_us: float = 0
    callees: list["Call"] = field(default_factory=list)

    def walk(self, depth: int = 0) -> Iterator[tuple[int, "Call"]]:
        yield depth, self
        for callee in self.callees:
            yield from callee.walk(depth + 1)


class Recorder:
    """Native, viper and built-in functions count towards their callers."""

    def __init__(self, rig: EmulatedTransmitter) -> None:
        self.calls: list[Call] = []  # the outermost ones
        self._rig = rig
        names = linker.build().names
        originals = {spelt: name.rpartition(":")[2] for name, spelt in (names.globals | names.attributes).items()}
        self._names = {
            address: ".".join(originals.get(part, part) for part in path.split("."))
            for address, path in map(str.split, Files(rig.filesystem()).read("/names.txt").decode().splitlines())
        }
        self._stack: list[Call] = []
        rig.core.trace(_EXECUTE_BYTECODE, self)

    def enter(self, first_argument: int) -> None:
        function = self._rig.mcu.read_uint32(first_argument)
        call = Call(self._names.get(str(function), "(nested function)"), self._rig.clock.now_us())
        (self._stack[-1].callees if self._stack else self.calls).append(call)
        self._stack.append(call)

    def leave(self) -> None:
        call = self._stack.pop()
        call.duration_us = self._rig.clock.now_us() - call.start_us


def _print_totals(calls: list[Call], rows: int) -> None:
    totals: dict[str, list[Call]] = defaultdict(list)
    for call in calls:
        for _, each in call.walk():
            if each.duration_us:
                totals[each.name].append(each)
    own_us = {
        name: sum(call.duration_us - sum(callee.duration_us for callee in call.callees) for call in each)
        for name, each in totals.items()
    }
    table = Table("Function", "Calls", "Own ms", "Own us each", "Mean us", "Longest us", box=None)
    for name in sorted(own_us, key=own_us.__getitem__, reverse=True)[:rows]:
        times_us = [call.duration_us for call in totals[name]]
        count = len(times_us)
        figures = (count, own_us[name] / 1000, own_us[name] / count, sum(times_us) / count, max(times_us))
        table.add_row(name, *(f"{figure:.0f}" for figure in figures))
    Console(width=120).print(table)


def _print_tree(call: Call, origin_us: float, least_us: float) -> None:
    for depth, each in call.walk():
        if each.duration_us >= least_us:
            print(f"{each.start_us - origin_us:9.0f} {each.duration_us:7.0f} us  {'  ' * depth}{each.name}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--board", default="pico-octo")
    parser.add_argument("--plain", action="store_true", help="default settings and no stream, in place of full load")
    parser.add_argument("--set", default="", help="further settings")
    parser.add_argument("--slowdown", type=float, default=1)
    parser.add_argument("--seconds", type=float, default=1)
    parser.add_argument("--start", action="store_true", help="profile the start, from the end of the import")
    parser.add_argument("--request", help="the time line of one request, given in hex without its CRC")
    parser.add_argument("--under", default="Acquisition._run", help="show this function's longest calls")
    parser.add_argument("--rows", type=int, default=30)
    parser.add_argument("--least-us", type=float, default=10, help="leave shorter calls out of time lines")
    options = parser.parse_args()

    board = boards.load(options.board)
    changes = ({} if options.plain else polling.full_load(board)) | settings(options.set)
    files = contents.all_files(board, changes)
    files["/main.py"] = _LIST_FUNCTIONS + b"print('listed')\n" + files["/main.py"]
    rig = EmulatedTransmitter(board, changes, contents.build_uf2(board, files), options.slowdown)
    plc = polling.Plc(rig, 100 * board.settings(changes)["baud"])
    while b"listed" not in rig.usb_output and rig.clock.now_us() < 10e6:
        rig.clock.run(0.002)
    if not options.start:
        plc.await_readings()
        rig.console("stream off" if options.plain else "stream json")
        rig.clock.run(1)
    recorder = Recorder(rig)
    if options.request:
        rig.clock.run(0.01)
        plc.master.ask(polling.frame(bytes.fromhex(options.request)))
        print(f"From the request's last stop bit. The reply began at {plc.master.latency_us:.0f} us.")
        for call in recorder.calls:
            if plc.master.sent_until_us - 2000 < call.start_us + call.duration_us < plc.master.first_heard_us + 1000:
                _print_tree(call, plc.master.sent_until_us, options.least_us)
        return
    end_us = rig.clock.now_us() + 1e6 * options.seconds
    phases = random.Random(1)
    while rig.clock.now_us() < end_us:
        plc.poll(32, 1, phases)
    _print_totals(recorder.calls, options.rows)
    chosen = [each for call in recorder.calls for _, each in call.walk() if each.name == options.under]
    for call in sorted(chosen, key=lambda each: each.duration_us)[-3:]:
        print()
        _print_tree(call, call.start_us, options.least_us)


if __name__ == "__main__":
    main()
