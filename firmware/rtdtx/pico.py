"""The RP2040 behind the interface of `hardware.py`. The one module that imports `machine`."""

import gc
import io
import json
import os
import select
import sys
import time

import machine

from rtdtx.board import DEFAULT_SPI_HZ, MAX_FILE_BYTES, resets
from rtdtx.board.jumper import Jumper
from rtdtx.board.one_shot import PIO_FUNCTION, OneShot
from rtdtx.board.wake import Wake
from rtdtx.loop.supervisor import Supervisor
from rtdtx.support import symbols
from rtdtx.support.compat import TYPE_CHECKING, const, micropython, ptr32, ticks_diff

if TYPE_CHECKING:
    from typing import Any

    from rtdtx.board import hardware

_WATCHDOG_MS = const(8000)
_ABANDONED_S = const(120)
_OPEN_FILE_BYTES = const(1200)
_HOLE_WORDS = const(160)  # for the frames of the deepest call
_BLOCKS_AT_A_TIME = const(40)
_LIST_ITEMS = const(12)  # where a list points to its items

_READ_BYTES = const(8)  # the length of a request to read
_TICKS_MASK = const(0x3FFFFFFF)
_TIMER = 0x40054028  # TIMERAWL, which ticks_us reads too
_UARTS = (0x40034000, 0x40038000)
_UARTFR = const(0x18)
_UARTIMSC = const(0x38)
_UARTRIS = const(0x3C)
_UARTICR = const(0x44)
_RECEIVE_FIFO_EMPTY = const(0x10)
_RECEIVE_INTERRUPTS = const(0x50)
_FRAMING_AND_PARITY = const(0x180)
_SET_BITS = const(0x2000)
_CLEAR_BITS = const(0x3000)

# Buffer control of the CDC data endpoints, in USB DPRAM. Each packet toggles a bit in it.
_USB_IN_CONTROL = 0x50100090
_USB_OUT_CONTROL = 0x50100094
_USB_IN_FLIGHT = const(0x400)
_USB_CHUNK = const(63)  # less than a full packet, so that it leaves as exactly one


def start(folder: str) -> None:
    for _ in Supervisor(Pico(json.loads(_Files().read(folder + "/board.json")))).run():
        pass


def resume_maintenance() -> None:
    """A soft reset, which mpremote sends, stops every timer but not the watchdog."""
    if machine.mem32[resets.SCRATCH + 4 * resets.NEXT_CAUSE] == resets.MAGIC + resets.MAINTENANCE:
        _MaintenanceWatch()


class _MaintenanceWatch:
    """Feeds the watchdog for as long as the host keeps sending."""

    running: "_MaintenanceWatch | None" = None

    def __init__(self) -> None:
        self._watchdog = machine.WDT(timeout=_WATCHDOG_MS)
        self._last_packet = 0
        self._idle_s = 0
        self.timer = machine.Timer(-1, period=1000, callback=self._tick)
        _MaintenanceWatch.running = self

    def _tick(self, timer: "Any") -> None:
        packet = machine.mem16[_USB_OUT_CONTROL]
        self._idle_s = self._idle_s + 1 if packet == self._last_packet else 0
        self._last_packet = packet
        if self._idle_s >= _ABANDONED_S:
            machine.reset()
        self._watchdog.feed()


@micropython.viper
def _spin_until(until_us: int) -> int:
    timer = ptr32(_TIMER)
    while (until_us - timer[0]) << 2 > 0:  # the shift drops the bits that ticks lack
        pass
    now_us: int = timer[0] & _TICKS_MASK
    return now_us


@micropython.viper
def _await_byte(uart: ptr32, since_us: int, duration_us: int) -> int:
    """When a byte showed in the FIFO, to the microsecond; or -1 once the time is up."""
    timer = ptr32(_TIMER)
    while uart[_UARTFR >> 2] & _RECEIVE_FIFO_EMPTY:
        if (since_us + duration_us - timer[0]) << 2 <= 0:
            return -1
    now_us: int = timer[0] & _TICKS_MASK
    return now_us


@micropython.viper
def _take_line_errors(uart: ptr32) -> int:
    errors: int = uart[_UARTRIS >> 2] & _FRAMING_AND_PARITY
    uart[_UARTICR >> 2] = errors
    return errors


def _first_large_hole() -> int:
    probe = [None] * _HOLE_WORDS
    probe.clear()  # which hands back all but its first block
    return int(machine.mem32[id(probe) + _LIST_ITEMS])


def _fill_below(address: int) -> bool:
    """False once nothing below it is free."""
    for _ in range(_BLOCKS_AT_A_TIME):
        if id(object()) > address:
            return False
    return True


def _absent(level: int = 1) -> int:
    """An optional pin: an output goes nowhere, and an input is pulled up."""
    return 1


def _output(number: "int | None", level: int) -> "Any":
    return _absent if number is None else machine.Pin(number, machine.Pin.OUT, value=level)


def _switch(board: "dict[str, Any]", name: str) -> "Any":
    """An output that is off at first, and that 1 turns on."""
    if board.get(name + "_active_low"):
        return machine.Signal(_output(board[name], 1), invert=True)
    return _output(board[name], 0)


def _input(number: "int | None") -> "Any":
    return _absent if number is None else machine.Pin(number, machine.Pin.IN, machine.Pin.PULL_UP)


class _Converter:
    def __init__(self, spi: "hardware.Spi", wiring: "dict[str, Any]") -> None:
        self.spi = spi
        self.cs = _output(wiring["cs"], 1)
        self.drdy = None if wiring["drdy"] is None else _input(wiring["drdy"])
        self.filter_nf: int = wiring["filter_nf"]


class _Dac:
    def __init__(self, wiring: "dict[str, int]") -> None:
        sck, mosi, miso = [machine.Pin(wiring[name]) for name in ("sck", "mosi", "miso")]
        self.cs = _output(wiring["cs"], 1)
        self.spi: "hardware.Spi" = machine.SPI(
            wiring["spi"], DEFAULT_SPI_HZ, polarity=0, phase=0, sck=sck, mosi=mosi, miso=miso
        )


def _relay(index: int, pin: "int | None") -> "Any":
    if pin is None:
        return None
    one_shot = OneShot(machine.mem32, index, pin, machine.freq())
    machine.Pin(pin, machine.Pin.ALT, machine.Pin.PULL_DOWN, alt=PIO_FUNCTION)
    return one_shot.hold


class _NoUart:
    """For a board without RS-485. Nothing arrives, so nothing is read or sent."""

    def any(self) -> int:
        return 0


class _Files:
    """An open file takes over a kilobyte in one piece, which a heap that has long been in use may not have."""

    def __init__(self) -> None:
        self._room: "bytearray | None" = bytearray(_OPEN_FILE_BYTES)  # so that much is kept back

    def _open(self, path: str, mode: str) -> "Any":
        try:
            return open(path, mode)
        except MemoryError:
            self._room = None
            return open(path, mode)

    def read(self, path: str) -> bytes:
        with self._open(path, "rb") as file:
            return bytes(file.read(min(os.stat(path)[6], MAX_FILE_BYTES)))

    def write(self, path: str, data: bytes) -> None:
        self.write_pieces(path, [data])

    def write_pieces(self, path: str, pieces: "list[bytes]") -> None:
        with self._open(path, "wb") as file:
            for piece in pieces:
                file.write(piece)

    def holds(self, path: str, pieces: "list[bytes]") -> bool:
        with self._open(path, "rb") as file:
            return all([file.read(len(piece)) == piece for piece in pieces]) and not file.read(1)

    def rename(self, source: str, target: str) -> None:
        """This ends a save, so the room is taken back."""
        os.rename(source, target)
        try:
            self._room = self._room or bytearray(_OPEN_FILE_BYTES)
        except MemoryError:
            pass  # the next save tries again

    def mkdir(self, path: str) -> None:
        os.mkdir(path)


class Pico:
    """`board` may be the board.json of an earlier release, which lacks the newer keys."""

    def __init__(self, board: "dict[str, Any]") -> None:
        self.de: "hardware.Pin" = _switch(board, "de")
        if _MaintenanceWatch.running:  # Ctrl-D at the REPL
            _MaintenanceWatch.running.timer.deinit()
        self.feed_watchdog = machine.WDT(timeout=_WATCHDOG_MS).feed
        self.ticks_us: "Any" = time.ticks_us
        self.ticks_ms: "Any" = time.ticks_ms
        self.spin_until: "Any" = _spin_until
        self.collect_garbage = gc.collect
        self.free_heap_bytes = gc.mem_free
        self.defaults: "dict[str, int]" = board["defaults"]
        self.files: "hardware.Files" = _Files()
        self.serial = machine.unique_id()
        self.led: "hardware.Pin" = _switch(board, "led")
        self.write_protect: "hardware.Pin" = Jumper(self, _input(board["write_protect"])).read
        self.default_bus: "hardware.Pin" = _input(board["default_bus"])
        self.relays = [_relay(index, pin) for index, pin in enumerate(board.get("relays", [None] * 3))]
        self.reset_button = None if board.get("reset_button") is None else _input(board["reset_button"])
        self.dac: "hardware.Dac | None" = _Dac(board["dac"]) if board.get("dac") else None
        self.wake = Wake()
        self._linger_us = 0

        # Mode 1: in mode 3 the RP2040 idles SCK low until the first byte, and the chip would mislearn.
        sck, mosi, miso = [machine.Pin(board[name]) for name in ("sck", "mosi", "miso")]
        spi_hz = board.get("spi_hz", DEFAULT_SPI_HZ)
        spi = machine.SPI(board["spi"], spi_hz, polarity=0, phase=1, sck=sck, mosi=mosi, miso=miso)
        self.converters: "list[hardware.Converter]" = [_Converter(spi, wiring) for wiring in board["converters"]]

        self.has_rs485 = board["uart"] is not None
        self.uart: "Any" = _NoUart()
        self._uart_address = _UARTS[board["uart"] or 0]
        if self.has_rs485:
            # RO floats while the transceiver sends. The pull-up must be set before the UART takes the pin.
            rx = _input(board["rx"])
            self.uart = machine.UART(board["uart"], 19200, tx=machine.Pin(board["tx"]), rx=rx, rxbuf=512, txbuf=256)
        self._count_bytes = self.uart.any
        self._is_fast = False
        bus = (self.uart,) if self.has_rs485 else ()

        self._stdin: "Any" = sys.stdin.buffer
        self._stdout: "Any" = sys.stdout.buffer
        self._byte = bytearray(1)
        self._hole = 0
        self._unmoved = -1
        self._is_muted = False
        self._bus = _poller(bus, select.POLLIN)
        self._bus_or_usb = _poller(bus + (sys.stdin,), select.POLLIN)
        self._usb_in = _poller((sys.stdin,), select.POLLIN)
        self._usb_out = _poller((sys.stdout,), select.POLLOUT)

    def configure_uart(self, baud: int, parity: "int | None", stop_bits: int) -> None:
        if self.has_rs485:
            self.uart.init(baud, 8, parity, stop_bits)
        self._linger_us = 12_000_000 // baud + 40 if baud >= 19200 else 0
        self._is_fast = baud > 19200

    def hold_line_errors(self, is_held: bool) -> None:
        """The driver passes on a byte with an error as data, and its receive interrupt clears the flags."""
        machine.mem32[self._uart_address + _UARTIMSC + (_CLEAR_BITS if is_held else _SET_BITS)] = _RECEIVE_INTERRUPTS

    def take_line_errors(self) -> int:
        return _take_line_errors(self._uart_address)

    def sleep(self, duration_ms: int, wake_on_usb: bool) -> None:
        self.wake.has_waited = not self._count_bytes()
        (self._bus_or_usb if wake_on_usb else self._bus).ipoll(duration_ms)
        count = self._count_bytes()
        self.wake.woke_us = woke_us = self.ticks_us()
        # Fewer than four bytes may have come long ago, and a silence may follow that lingering would hide.
        self._linger(count, woke_us, _READ_BYTES if count >= 4 or self._is_fast else 0)

    def watch(self, until_us: int, expected_count: int = 0) -> None:
        count_bytes = self._count_bytes
        self.wake.has_waited = has_waited = not count_bytes()
        woke_us = _await_byte(self._uart_address, until_us, 0) if has_waited else -1
        count = count_bytes()
        if woke_us < 0 or count > 1:
            woke_us = self.ticks_us()
        self.wake.woke_us = woke_us
        self._linger(count, woke_us, expected_count if expected_count > 0 or not self._is_fast else 2 * _READ_BYTES)

    def _linger(self, count: int, seen_us: int, limit: int) -> None:
        """Bytes can come faster than the main loop turns, so time the last of them here."""
        while count and count < limit and self._linger_us:
            came_us = _await_byte(self._uart_address, seen_us, self._linger_us)
            more = self._count_bytes() - count
            if not more:
                break
            seen_us = came_us if more == 1 and came_us >= 0 else self.ticks_us()
            count += more
        self.wake.seen_us = seen_us
        self.wake.seen_count = count

    def pause(self, until_us: int) -> None:
        left_us = ticks_diff(until_us, self.ticks_us())
        if left_us >= 2000:
            time.sleep_ms(left_us // 1000 - 1)  # it can overshoot by a millisecond
        else:
            self.spin_until(until_us)

    def usb_read(self) -> int:
        for _ in self._usb_in.ipoll(0):
            self._stdin.readinto(self._byte)
            self._is_muted = False  # the host is back
            self._unmoved = -1
            return self._byte[0]
        return -1

    def usb_write(self, buffer: bytearray, start: int, count: int) -> int:
        """A write that does not fit the USB stack's FIFO blocks for 500 ms, and polling promises only
        one byte of room, and not even that once the cable is pulled. But an idle endpoint means an
        empty FIFO, so write only then, and only while each write is seen to move the endpoint."""
        before = machine.mem16[_USB_IN_CONTROL]
        if before & _USB_IN_FLIGHT or (before and before == self._unmoved) or self._is_muted:
            return 0
        for _ in self._usb_out.ipoll(0):
            count = min(count, _USB_CHUNK)
            written: int = self._stdout.write(buffer, start, count) or 0
            self._is_muted = written < count  # should the above ever fail, stall only once
            self._unmoved = before if machine.mem16[_USB_IN_CONTROL] == before else -1
            return written
        return 0

    def tidy_heap(self, is_continued: bool) -> bool:
        """A call whose frame has over 11 slots borrows it from the heap, and the search for room starts at the lowest
        free block: up to 500 us each time. So fill what lies below the first large hole. Keep these frames small.

        The bench's median reply needs this: without it the slower core takes up to 900 us, against 300."""
        try:
            if is_continued:
                return _fill_below(self._hole)
            self._hole = _first_large_hole()
        except MemoryError:  # there is none
            return False
        return True

    def read_scratch(self, index: int) -> int:
        return int(machine.mem32[resets.SCRATCH + 4 * index])

    def write_scratch(self, index: int, value: int) -> None:
        machine.mem32[resets.SCRATCH + 4 * index] = value

    def describe(self, error: BaseException) -> str:
        text = io.StringIO()
        sys.print_exception(error, text)
        try:
            with open(sys.path[0] + "/symbols.txt") as file:
                return symbols.translate(text.getvalue(), file)
        except Exception:  # such as MemoryError: the short names are better than no record
            return str(text.getvalue())

    def reset(self) -> None:
        time.sleep_ms(20)  # for the last USB packet to leave
        machine.reset()

    def enter_maintenance(self) -> None:
        """Ctrl-C stays off until the REPL itself turns it on, or it could land in the supervisor."""
        self.led(0)
        _MaintenanceWatch()


def _poller(streams: "tuple[Any, ...]", event: int) -> "Any":
    poller = select.poll()
    for stream in streams:
        poller.register(stream, event)
    return poller
