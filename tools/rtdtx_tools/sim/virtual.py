"""The firmware under CPython, with this class in the place of `rtdtx.pico`."""

import traceback
from collections.abc import Callable, Iterator
from functools import partial

from rtdtx.board import MAX_FILE_BYTES, hardware
from rtdtx.board.jumper import Jumper
from rtdtx.board.wake import Wake
from rtdtx.loop.supervisor import Supervisor
from rtdtx.loop.transmitter import Transmitter
from rtdtx.sampling.codes import PROTECTIONS
from rtdtx.support.compat import ticks_diff
from rtdtx_tools.files.board import Board
from rtdtx_tools.image import contents, filesystem
from rtdtx_tools.sim.chip import Chip
from rtdtx_tools.sim.clock import Clock
from rtdtx_tools.sim.dac import Dac
from rtdtx_tools.sim.flash import Files, Operation
from rtdtx_tools.sim.line import Format, Line, Station
from rtdtx_tools.sim.rig import Rig

_BOOT_US = 100_000
_WAKE_US = 20
_COLLECTION_US = 20_000
_HEAP_BYTES = 80 * 1024
_WATCHDOG_US = 8_000_000
_ABANDONED_US = 120_000_000
_TICKS_MASK = (1 << 30) - 1
_FIFO = 32
_RING = 512
_BUSY, _SLEEPING, _WATCHING, _PAUSING = range(4)


class _Converter:
    def __init__(self, chip: Chip, has_drdy: bool, chips: list[Chip]) -> None:
        self._chip = chip
        self._others = [other for other in chips if other is not chip]
        self.spi: hardware.Spi = self
        self.cs: hardware.Pin = self._select
        self.drdy: hardware.Pin | None = (lambda level=0: chip.drdy_pin) if has_drdy else None
        self.filter_nf = int(chip.filter_nf)

    def _select(self, level: int = 1) -> int:
        self._chip.select(not level)
        return level

    def write_readinto(self, sent: bytes | bytearray, received: bytearray) -> None:
        received[:] = map(self._chip.exchange, sent)
        # SDO is shared, and low wins. A chip that leaves it alone for the first byte is asked no further.
        for other in self._others:
            first = other.exchange(sent[0])
            if first != 0xFF:
                for index, byte in enumerate(sent):
                    received[index] &= other.exchange(byte) if index else first


class _DacWiring:
    def __init__(self, dac: Dac) -> None:
        self._dac = dac
        self.spi: hardware.Spi = self
        self.cs: hardware.Pin = self._select

    def _select(self, level: int = 1) -> int:
        self._dac.select(not level)
        return level

    def write_readinto(self, sent: bytes | bytearray, received: bytearray) -> None:
        received[:] = map(self._dac.exchange, sent)


class _Uart:
    def __init__(self, clock: Clock, station: Station) -> None:
        self.received = bytearray()
        self.generation = 0  # a reset cuts a reply short
        self._clock = clock
        self._station = station
        self._done_us = 0.0

    def reset(self) -> None:
        self.generation += 1
        self._done_us = 0.0

    def any(self) -> int:
        return len(self.received)

    def readinto(self, buffer: bytearray, count: int) -> int:
        if count > len(self.received):
            raise AssertionError("this read would block")
        buffer[:count] = self.received[:count]
        del self.received[:count]
        return count

    def write(self, buffer: bytearray | memoryview, count: int) -> int:
        self._done_us = max(self._done_us, self._clock.now_us())
        for byte in buffer[:count]:
            self._clock.call_at(self._done_us, partial(self._start_byte, byte, self.generation))
            self._done_us += self._station.format.char_us
        return count

    def _start_byte(self, byte: int, generation: int) -> None:
        if generation == self.generation:
            self._station.start_byte(byte)

    def flush(self) -> None:
        self._clock.run_until(self._done_us)


class VirtualTransmitter(Rig):
    def __init__(
        self, board: Board, changes: dict[str, int] | None = None, line: Line | None = None, serial: int = 1
    ) -> None:
        values = board.settings(changes)
        super().__init__(board, line or Line(Clock()), values)
        self.step_us = 50.0  # what a step that does not wait is taken to cost
        self.ticks_start_us = 0.0  # the ticks at the next boot
        self.led_level = 0
        self.collections = 0
        self.garbage_bytes = 0  # CPython's says nothing of MicroPython's, so a test sets it
        self.in_maintenance = False
        self.exceptions: list[BaseException] = []
        self.converters: list[hardware.Converter] = [
            _Converter(chip, wiring["drdy"] is not None, self.chips)
            for chip, wiring in zip(self.chips, board.config["converters"], strict=True)
        ]
        self.defaults: dict[str, int] = board.config["defaults"]
        self.has_rs485 = board.has_rs485
        self._uart = _Uart(self.clock, self.station)
        self.uart: hardware.Uart = self._uart
        self.de: hardware.Pin = self._drive
        self.led: hardware.Pin = self._light
        self.write_protect: hardware.Pin = Jumper(self, lambda level=0: not self.jumpers["write_protect"]).read
        self.default_bus: hardware.Pin = lambda level=0: not self.jumpers["default_bus"]
        self.relays: list[Callable[[int], None] | None] = [
            partial(self._hold_relay, name) if name in self.relay_pins else None for name in PROTECTIONS
        ]
        self._relays_until_us = dict.fromkeys(self.relay_pins, 0.0)
        self.reset_button: hardware.Pin | None = None
        if board.config.get("reset_button") is not None:
            self.reset_button = lambda level=0: not self.is_button_pressed
        self.dac: hardware.Dac | None = _DacWiring(self.loop) if self.loop else None
        self.serial = serial.to_bytes(8)
        self.wake = Wake()
        self._image = filesystem.make(contents.settings_files(values, board.converters), board.filesystem_kib)
        self.flash = Files(self._image, self._on_flash, MAX_FILE_BYTES)
        self.files: hardware.Files = self.flash
        self._scratch = [0] * 4
        self._supervisor: Supervisor | None = None
        self._steps: Iterator[None] | None = None
        self._waiting = _BUSY
        self._wake_on_usb = False
        self._wake = 0  # counts planned wakes, which voids the earlier ones
        self._byte_count = 0
        self._line_errors: int | None = None  # unless they are held, the driver clears them unseen
        self._fifo_room: int | None = None  # while interrupts are off
        self._epoch_us = 0.0
        self._fed_us = 0.0
        self._stalled_until_us = 0.0
        self.power_cycle()

    @property
    def firmware(self) -> Transmitter:
        assert self._supervisor and self._supervisor.transmitter
        return self._supervisor.transmitter

    @property
    def is_writing_flash(self) -> bool:
        return self._fifo_room is not None

    def power_cycle(self, filesystem: bytearray | None = None) -> None:
        if filesystem is not None:
            self._image[:] = filesystem
        self._scratch = [0] * 4
        for chip in self.chips:
            chip.reset()
        self.reset()

    def filesystem(self) -> bytearray:
        return bytearray(self._image)

    def stall(self, duration_us: float) -> None:
        """Keep the loop from running, as a long computation would."""
        self._stalled_until_us = self.clock.now_us() + duration_us
        if self._steps:
            self._end_wait()

    def usb_send(self, data: bytes) -> None:
        super().usb_send(data)
        if self._waiting == _SLEEPING and self._wake_on_usb:
            self._end_wait()

    # Running the firmware.

    def _boot(self) -> None:
        self.boots += 1
        self._epoch_us = self.clock.now_us() - self.ticks_start_us
        self._uart.received.clear()
        self._usb_input.clear()
        self.files = self.flash = Files(self._image, self._on_flash, MAX_FILE_BYTES)
        self._supervisor = Supervisor(self)
        self._steps = self._supervisor.run()
        self.feed_watchdog()
        self._check_watchdog(self._steps)
        self._plan_step(0)

    def _check_watchdog(self, steps: Iterator[None]) -> None:
        if steps is not self._steps:
            return
        if self.clock.now_us() >= self._fed_us + _WATCHDOG_US:
            self.reset()
        else:
            self.clock.call_at(self._fed_us + _WATCHDOG_US, partial(self._check_watchdog, steps))

    def _plan_step(self, delay_us: float) -> None:
        self._wake += 1
        self.clock.call_later(delay_us, partial(self._step, self._wake))

    def _note_waking(self) -> None:
        self._waiting = _BUSY
        self.wake.woke_us = self.wake.seen_us = self.ticks_us()
        self.wake.seen_count = len(self._uart.received)

    def _end_wait(self) -> None:
        if self._waiting:
            self._note_waking()
            self._plan_step(_WAKE_US)

    def _step(self, wake: int) -> None:
        if wake != self._wake or not self._steps:
            return
        if self._waiting:
            self._note_waking()
        if self._stalled_until_us > self.clock.now_us():
            self._plan_step(self._stalled_until_us - self.clock.now_us())
            return
        next(self._steps, None)
        if wake == self._wake:
            self._plan_step(self.step_us)

    def _receive(self, byte: int) -> None:
        received = self._uart.received
        if self._fifo_room is not None:
            self._fifo_room -= 1
            if self._fifo_room < 0:
                return
        if len(received) < _RING + _FIFO:
            received.append(byte)
        if self._line_errors is not None:
            self._line_errors |= self.station.errors
        self._byte_count += 1
        if self._waiting == _WATCHING or (self._waiting == _SLEEPING and len(received) >= 4):
            self._end_wait()
        elif self._waiting == _SLEEPING:
            self.clock.call_later(32 * self.station.format.bit_us, partial(self._idle_timeout, self._byte_count))

    def _idle_timeout(self, byte_count: int) -> None:
        if byte_count == self._byte_count and self._waiting == _SLEEPING and self._uart.received:
            self._end_wait()

    def _on_flash(self, operation: Operation) -> None:
        self.flash_log.append(operation)
        self._fifo_room = _FIFO
        self.clock.run(self._duration_us(operation) / 1e6)
        self._fifo_room = None

    def _hold_relay(self, name: str, duration_ms: int) -> None:
        self._relays_until_us[name] = until_us = self.clock.now_us() + 1000 * duration_ms
        self._set_relay(name, duration_ms > 0)
        if duration_ms:
            self.clock.call_at(until_us, partial(self._release_relay, name, until_us))

    def _release_relay(self, name: str, until_us: float) -> None:
        if self._relays_until_us[name] == until_us:
            self._set_relay(name, False)

    def _drive(self, level: int = 0) -> int:
        self.station.set_de(bool(level) and self.station.has_de)
        return level

    def _light(self, level: int = 0) -> int:
        self.led_level = level
        return level

    # The rest of rtdtx.board.hardware.Hardware.

    def ticks_us(self) -> int:
        return int(self.clock.now_us() - self._epoch_us) & _TICKS_MASK

    def ticks_ms(self) -> int:
        return int(self.clock.now_us() - self._epoch_us) // 1000 & _TICKS_MASK

    def configure_uart(self, baud: int, parity: int | None, stop_bits: int) -> None:
        self.station.format = Format(baud, "N" if parity is None else "EO"[parity], stop_bits)
        self._uart.reset()
        self._line_errors = None

    def hold_line_errors(self, is_held: bool) -> None:
        self._line_errors = 0 if is_held else None

    def take_line_errors(self) -> int:
        errors = self._line_errors or 0
        self.hold_line_errors(self._line_errors is not None)
        return errors

    def sleep(self, duration_ms: int, wake_on_usb: bool) -> None:
        if self._line_errors is not None:
            raise AssertionError("no byte would end this sleep")
        self._waiting = _SLEEPING
        self._wake_on_usb = wake_on_usb
        self.wake.has_waited = not self._uart.received
        is_ready = self._uart.received or (wake_on_usb and self._usb_input)
        self._plan_step(_WAKE_US + (0 if is_ready else 1000 * duration_ms))

    def watch(self, until_us: int, expected_count: int = 0) -> None:
        # Bytes can slip in between the step's look at the UART and the start of its wait.
        self._wake += 1
        self.clock.call_later(min(self.step_us, 350), partial(self._start_watching, self._wake, until_us))

    def _start_watching(self, wake: int, until_us: int) -> None:
        if wake != self._wake:
            return
        self._waiting = _WATCHING
        self.wake.has_waited = not self._uart.received
        self._plan_step(_WAKE_US + (0 if self._uart.received else self._left_us(until_us)))

    def pause(self, until_us: int) -> None:
        self._waiting = _PAUSING
        self._plan_step(self._left_us(until_us))

    def spin_until(self, until_us: int) -> int:
        self.clock.run(self._left_us(until_us) / 1e6)
        return self.ticks_us()

    def _left_us(self, until_us: int) -> int:
        return max(ticks_diff(until_us, self.ticks_us()), 0) + 1

    def usb_read(self) -> int:
        return self._usb_input.pop(0) if self._usb_input else -1

    def usb_write(self, buffer: bytearray, start: int, count: int) -> int:
        count = min(count, 63) if self.usb_host_reads else 0
        self.usb_output += buffer[start : start + count]
        return count

    def collect_garbage(self) -> None:
        self.collections += 1
        self.garbage_bytes = 0
        self.clock.run(_COLLECTION_US / 1e6)

    def free_heap_bytes(self) -> int:
        return _HEAP_BYTES - self.garbage_bytes

    def tidy_heap(self, is_continued: bool) -> bool:
        return False

    def feed_watchdog(self) -> None:
        self._fed_us = self.clock.now_us()

    def read_scratch(self, index: int) -> int:
        return self._scratch[index]

    def write_scratch(self, index: int, value: int) -> None:
        self._scratch[index] = value

    def describe(self, error: BaseException) -> str:
        self.exceptions.append(error)
        return "".join(traceback.format_exception(error))

    def reset(self) -> None:
        for name in self.relay_pins:
            self._set_relay(name, False)
        self._stop(_BOOT_US)

    def enter_maintenance(self) -> None:
        """There is no REPL here, so it is always abandoned."""
        self._stop(_ABANDONED_US)
        self.in_maintenance = True

    def _stop(self, boot_after_us: float) -> None:
        self._steps = None
        self._waiting = _BUSY
        self._stalled_until_us = 0
        self._uart.reset()
        self.in_maintenance = False
        self.station.set_de(False)
        self._wake = wake = self._wake + 1
        self.clock.call_later(boot_after_us, lambda: self._boot() if wake == self._wake else None)
