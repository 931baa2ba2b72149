"""What both kinds of simulated transmitter share: probes, chips, outputs, line, jumpers and a USB host."""

from abc import ABC, abstractmethod
from collections import deque

from rtdtx.sampling.codes import PROTECTIONS
from rtdtx_tools.files.board import Board
from rtdtx_tools.sim.chip import Chip
from rtdtx_tools.sim.dac import Dac
from rtdtx_tools.sim.flash import ERASE_US, Operation
from rtdtx_tools.sim.line import Line, Station
from rtdtx_tools.sim.probe import Probe


class Rig(ABC):
    def __init__(self, board: Board, line: Line, values: dict[str, int]) -> None:
        self.board = board
        self.line = line
        self.clock = line.clock
        wired_line = line if board.has_rs485 else Line(line.clock)
        self.station = Station(wired_line, self._receive, board.config["de"] is not None)
        self.station.hears_itself = not self.station.has_de
        self.probes: list[Probe] = []
        self.chips: list[Chip] = []
        for number, wiring in enumerate(board.config["converters"], 1):
            self.probes.append(Probe(wires=values[f"ch{number}.wires"]))
            rref_ohms = values[f"ch{number}.rref_ohms"] / 1e4
            self.chips.append(Chip(self.clock, self.probes[-1], rref_ohms, wiring["filter_nf"]))
        self.jumpers = {"write_protect": False, "default_bus": False}
        self.relay_pins = {
            name: pin for name, pin in zip(PROTECTIONS, board.relay_pins, strict=True) if pin is not None
        }
        self.energised = dict.fromkeys(self.relay_pins, False)
        self.relay_log: deque[tuple[float, str, bool]] = deque(maxlen=10_000)  # each change, with its time in us
        self.is_button_pressed = False
        self.loop = Dac(self.clock) if board.config.get("dac") else None
        self.erase_us = ERASE_US
        self.flash_log: list[Operation] = []
        self.usb_output = bytearray()
        self.usb_host_reads = True
        self.boots = 0
        self._usb_input = bytearray()

    @abstractmethod
    def _receive(self, byte: int) -> None: ...

    @abstractmethod
    def power_cycle(self, filesystem: bytearray | None = None) -> None:
        """Cut the power and restore it, optionally with other contents in flash."""

    @abstractmethod
    def filesystem(self) -> bytearray:
        """A copy of the littlefs image."""

    def set_jumper(self, name: str, fitted: bool) -> None:
        self.jumpers[name] = fitted and self.board.config[name] is not None

    def press_button(self, is_pressed: bool) -> None:
        self.is_button_pressed = is_pressed

    def _set_relay(self, name: str, is_energised: bool) -> None:
        if is_energised != self.energised[name]:
            self.energised[name] = is_energised
            self.relay_log.append((self.clock.now_us(), name, is_energised))

    def _duration_us(self, operation: Operation) -> int:
        return self.erase_us if operation.data is None else operation.duration_us

    def set_usb_host(self, reads: bool, plugged: bool = True) -> None:
        self.usb_host_reads = reads and plugged

    def usb_send(self, data: bytes) -> None:
        self._usb_input += data

    @property
    def usb_backlog(self) -> int:
        return len(self._usb_input)

    def usb_take(self) -> bytes:
        output = bytes(self.usb_output)
        self.usb_output.clear()
        return output

    def console(self, command: str, timeout_s: float = 3) -> list[str]:
        """Type a line, and run until its reply has ended."""
        self.usb_send(command.encode() + b"\r\n")
        deadline_us = self.clock.now_us() + 1e6 * timeout_s
        while self.clock.now_us() < deadline_us:
            self.clock.run(0.002)
            lines = self.usb_output.decode(errors="replace").split("\r\n")[:-1]
            if any(line == "ok" or line.startswith("error: ") for line in lines):
                del self.usb_output[: self.usb_output.rindex(b"\r\n") + 2]
                return lines
        raise TimeoutError(f"no reply to {command!r}: {bytes(self.usb_output)!r}")
