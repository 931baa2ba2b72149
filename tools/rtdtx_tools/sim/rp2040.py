"""The real UF2 on an emulated RP2040, wired to the same models as the virtual transmitter."""

import heapq
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from rp2040py.boards import BoardSpec
from rp2040py.device.base_device import BaseDevice, ResetCause
from rp2040py.gpio_pin import GPIOPinState

from rtdtx_tools.files.board import Board
from rtdtx_tools.image import contents, uf2
from rtdtx_tools.sim.chip import Chip
from rtdtx_tools.sim.clock import Clock
from rtdtx_tools.sim.dac import Dac
from rtdtx_tools.sim.flash import Operation
from rtdtx_tools.sim.line import Line, Station
from rtdtx_tools.sim.rig import Rig
from rtdtx_tools.sim.rp2040_core import Core
from rtdtx_tools.sim.rp2040_uart import PERIPHERAL_HZ, Uart
from rtdtx_tools.sim.rp2040_usb import UsbHost

_PAGE_PROGRAM, _SECTOR_ERASE = 0x02, 0x20
_PIO_STEP_US = 500  # one instruction of the relays' one-shots
_CYCLES_A_US = 125


def _mode_of(spi: Any) -> int:
    return int(spi._control0 >> 7 & 1 | spi._control0 >> 5 & 2)


class _CoreClock(Clock):
    """Time passes by running the core."""

    def __init__(self, simulator: Any, core: Core) -> None:
        super().__init__()
        self._core = core
        self._nanos = simulator.clock
        self._next_event = simulator.clock.create_alarm(self._fire)
        self._end = simulator.clock.create_alarm(partial(setattr, simulator, "stopped", True))

    def now_us(self) -> float:
        return float(self._nanos.nanos / 1000)

    def call_at(self, time_us: float, action: Callable[[], None]) -> None:
        super().call_at(time_us, action)
        self._arm()

    def _arm(self) -> None:
        if self._events:
            self._next_event.schedule(max(1000 * self._events[0][0] - self._nanos.nanos, 0))

    def _fire(self) -> None:
        while self._events and self._events[0][0] <= self.now_us() + 0.001:
            heapq.heappop(self._events)[2]()
        self._arm()

    def run_until(self, time_us: float) -> None:
        if time_us <= self.now_us():
            return
        self._end.schedule(1000 * time_us - self._nanos.nanos + 1)
        self._core.run()

    def skip(self, duration_us: float) -> None:
        """Let time pass while the core is held."""
        self._nanos.tick(1000 * duration_us)


class EmulatedTransmitter(Rig):
    def __init__(
        self, board: Board, changes: dict[str, int] | None = None, image: bytes | None = None, slowdown: float = 1
    ) -> None:
        """`image` is a UF2; by default, the one that `rtdtx build` makes. `slowdown` slows the core alone."""
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "rtdtx.uf2"
            path.write_bytes(image or contents.build_uf2(board, contents.all_files(board, changes)))
            self._device = BaseDevice(board=BoardSpec(image=path))
        mcu: Any = self._device.mcu
        self.mcu = mcu
        self.core = Core(self._device.simulator, slowdown)
        self._core_clock = _CoreClock(self._device.simulator, self.core)
        super().__init__(board, Line(self._core_clock), board.settings(changes))
        self._files = slice(1024 * (board.flash_kib - board.filesystem_kib), 1024 * board.flash_kib)
        config = board.config
        mcu.clk_peri = PERIPHERAL_HZ
        mcu.watchdog.on_watchdog_trigger = partial(self._reset, ResetCause.WATCHDOG)
        self._uart = Uart(mcu, config["uart"] or 0, self.clock, self.station)
        # Connected to nothing. The stock model would hang firmware with the wrong board file, as silicon does not.
        Uart(mcu, 1 - (config["uart"] or 0), self.clock, Station(Line(self.clock), lambda _: None, False))
        self._usb = UsbHost(self._device, self.clock, self._usb_input, self.usb_output)
        self._spi = mcu.spi[config["spi"]]
        self._spi.on_transmit = self._exchange
        for chip, wiring in zip(self.chips, config["converters"], strict=True):
            self._wire_chip(chip, wiring["cs"], wiring["drdy"])
        if config["de"] is not None:
            # Until the pin is driven, the board's own resistor is taken to keep the driver off.
            active = GPIOPinState.LOW if config.get("de_active_low") else GPIOPinState.HIGH
            mcu.gpio[config["de"]].add_listener(lambda now, _: self.station.set_de(now == active))
        self._wire_outputs()
        self._stock_flash_command = mcu.ssi._apply_command
        mcu.ssi._apply_command = self._flash_command
        mcu.core.pc = uf2.FLASH_START
        self.boots = 1

    def start_ticks_at(self, time_us: float) -> None:
        """Call before running."""
        self.mcu.timer._epoch_nanos = 1000 * (self.clock.now_us() - time_us)

    def power_cycle(self, filesystem: bytearray | None = None) -> None:
        if filesystem is not None:
            self.mcu.flash[self._files] = filesystem
        for chip in self.chips:
            chip.reset()
        self._reset(ResetCause.POWER_ON)

    def filesystem(self) -> bytearray:
        return bytearray(self.mcu.flash[self._files])

    def stall(self, duration_us: float) -> None:
        """Let that time pass while the core stands still, with no interrupt served."""
        self._core_clock.skip(duration_us)

    def set_jumper(self, name: str, fitted: bool) -> None:
        super().set_jumper(name, fitted)
        if self.board.config[name] is not None:
            self.mcu.gpio[self.board.config[name]].set_input_value(not fitted)

    def press_button(self, is_pressed: bool) -> None:
        super().press_button(is_pressed)
        if (pin := self.board.config.get("reset_button")) is not None:
            self.mcu.gpio[pin].set_input_value(not is_pressed)

    def set_usb_host(self, reads: bool, plugged: bool = True) -> None:
        super().set_usb_host(reads, plugged)
        self._usb.set_state(reads, plugged)

    def usb_send(self, data: bytes) -> None:
        super().usb_send(data)
        self._usb.deliver()

    def _receive(self, byte: int) -> None:
        self._uart.receive(byte)

    def _reset(self, cause: ResetCause) -> None:
        self.boots += 1
        self.mcu.watchdog.write_uint32(0, 0)  # a reset disables it
        self._device.hard_reset(cause=cause)
        self._usb.reset()
        self.station.set_de(False)
        for chip in self.chips:
            chip.select(False)
        for name in self.relay_pins:
            self._set_relay(name, False)

    def _wire_outputs(self) -> None:
        if self.relay_pins:
            self._step_pio()
        if self.loop and (wiring := self.board.config["dac"]):
            loop, spi = self.loop, self.mcu.spi[wiring["spi"]]
            spi.on_transmit = partial(self._exchange_with_dac, loop, spi)
            self.mcu.gpio[wiring["cs"]].add_listener(lambda now, _: loop.select(now == GPIOPinState.LOW))

    def _step_pio(self) -> None:
        """The fast core does not, and the PIO runs on whatever the core does."""
        self.mcu.pio[0].advance(_PIO_STEP_US * _CYCLES_A_US)
        for name, pin in self.relay_pins.items():
            self._set_relay(name, self.mcu.gpio[pin].value == GPIOPinState.HIGH)
        self.clock.call_later(_PIO_STEP_US, self._step_pio)

    def _exchange_with_dac(self, loop: Dac, spi: Any, sent: int) -> None:
        loop.spi_mode = _mode_of(spi)
        self.clock.call_later(8e6 / spi.clock_frequency, partial(spi.complete_transmit, loop.exchange(sent)))

    def _wire_chip(self, chip: Chip, cs: int, drdy: int | None) -> None:
        self.mcu.gpio[cs].add_listener(lambda now, _: chip.select(now == GPIOPinState.LOW))
        if drdy is not None:
            chip.on_drdy = lambda: self.mcu.gpio[drdy].set_input_value(bool(chip.drdy_pin))
            chip.on_drdy()

    def _exchange(self, sent: int) -> None:
        received = 0xFF
        for chip in self.chips:
            chip.spi_mode = _mode_of(self._spi)
            received &= chip.exchange(sent)
        self.clock.call_later(8e6 / self._spi.clock_frequency, partial(self._spi.complete_transmit, received))

    def _flash_command(self) -> None:
        command = bytes(self.mcu.ssi._tx_buffer)
        is_write = len(command) >= 4 and command[0] in (_PAGE_PROGRAM, _SECTOR_ERASE)
        self._stock_flash_command()
        if is_write:
            offset = int.from_bytes(command[1:4]) - self._files.start
            operation = Operation(offset, command[4:] if command[0] == _PAGE_PROGRAM else None)
            self.flash_log.append(operation)
            self._core_clock.skip(self._duration_us(operation))  # the runtime has interrupts off meanwhile
