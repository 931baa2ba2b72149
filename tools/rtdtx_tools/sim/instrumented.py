"""The real image with a few lines in front of main.py, for tests and benchmarks to look inside."""

import json
from pathlib import Path
from typing import Any

from rp2040py.gpio_pin import GPIOPinState

from rtdtx_tools.files import board as boards
from rtdtx_tools.files.board import Board
from rtdtx_tools.image import contents
from rtdtx_tools.sim.rp2040 import EmulatedTransmitter

_PRELUDE = """
import gc, machine, micropython
from rtdtx import pico

class Watched:
    pin = machine.Pin({collecting_pin}, machine.Pin.OUT)
    mem_free = staticmethod(gc.mem_free)
    def collect(self):
        self.pin(1)
        gc.collect()
        self.pin(0)

def lock(pin):
    if not pin():
        micropython.heap_unlock()
    gc.collect()
    print("free", gc.mem_free())
    if pin():
        micropython.heap_lock()

pico.gc = Watched()
machine.Pin({lock_pin}, machine.Pin.IN).irq(lock)
"""


class InstrumentedTransmitter(EmulatedTransmitter):
    """Any allocation while the heap is locked crashes the firmware, which shows in `boots`."""

    def __init__(
        self, board: Board, changes: dict[str, int] | None = None, slowdown: float = 1, ballast_bytes: int = 0
    ) -> None:
        files = contents.all_files(board, changes)
        self._lock_pin, collecting_pin = (11, 12) if board.config.get("dac") else (27, 28)  # free on the Pico boards
        prelude = _PRELUDE.format(lock_pin=self._lock_pin, collecting_pin=collecting_pin)
        files["/main.py"] = (
            f"{prelude}ballast = [bytearray(1024) for _ in range({ballast_bytes // 1024})]\n".encode()
            + files["/main.py"]
        )
        super().__init__(board, changes, contents.build_uf2(board, files), slowdown)
        self.collections_us: list[tuple[float, float]] = []  # start and end
        self._collecting_since_us: float | None = None
        self.mcu.gpio[collecting_pin].add_listener(self._on_collecting)

    def _on_collecting(self, now: GPIOPinState, before: GPIOPinState) -> None:
        if now == GPIOPinState.HIGH:
            self._collecting_since_us = self.clock.now_us()
        elif self._collecting_since_us is not None:
            self.collections_us.append((self._collecting_since_us, self.clock.now_us()))
            self._collecting_since_us = None

    def lock_heap(self) -> int:
        """Returns the free bytes, as does `unlock_heap`."""
        return self._signal(True)

    def unlock_heap(self) -> int:
        return self._signal(False)

    def _signal(self, lock: bool) -> int:
        self.mcu.gpio[self._lock_pin].set_input_value(lock)
        self.clock.run(0.05)
        return int(self.usb_output.rpartition(b"free ")[2].split()[0])


def run_program(entry: Path, data: object = None, timeout_s: float = 20, slowdown: float = 1, prelude: str = "") -> Any:
    """Link `entry`, call its `main(data)` on the emulated RP2040, and return the result, through JSON.

    `prelude` runs first, unlinked, and may add to `data`.
    """
    board = boards.load("pico")
    main = f"import json, program\ndata = json.load(open('data.json'))\n{prelude}\n"
    main += "print('result', json.dumps(program.main(data)))"
    files = {
        "/program.mpy": contents.compile_program(entry),
        "/data.json": json.dumps(data).encode(),
        "/main.py": main.encode(),
    }
    rig = EmulatedTransmitter(board, None, contents.build_uf2(board, files), slowdown)
    while b">>>" not in rig.usb_output and rig.clock.now_us() < 1e6 * timeout_s:
        rig.clock.run(0.02)
    _, found, result = rig.usb_output.partition(b"result ")
    if not found:
        raise RuntimeError(rig.usb_output.decode())
    return json.loads(result.splitlines()[0])
