"""A PL011 with FIFOs, character times and interrupt levels, in place of rp2040py's instant one."""

from collections import deque
from typing import Any

from rp2040py.peripherals.peripheral import BasePeripheral

from rtdtx_tools.sim.clock import Clock
from rtdtx_tools.sim.line import Format, Station

_DR, _FR, _IBRD, _FBRD, _LCR_H, _CR, _IFLS, _IMSC, _RIS, _MIS, _ICR = (
    0x00, 0x18, 0x24, 0x28, 0x2C, 0x30, 0x34, 0x38, 0x3C, 0x40, 0x44,
)  # fmt: skip
_RX_INTERRUPT, _TX_INTERRUPT, _TIMEOUT_INTERRUPT = 0x10, 0x20, 0x40
_ERROR_INTERRUPTS_SHIFT, _ERROR_FLAGS_SHIFT = 7, 8  # framing, then parity
_LEVELS = (4, 8, 16, 24, 28)
_FIFO = 32
PERIPHERAL_HZ = 48_000_000


class Uart(BasePeripheral):
    def __init__(self, mcu: Any, index: int, clock: Clock, station: Station) -> None:
        super().__init__(mcu, f"UART{index}")
        self._irq = mcu.uart[index].irq
        self._clock = clock
        self._station = station
        self._received: deque[int] = deque()
        self._to_send: deque[int] = deque()
        self._registers: dict[int, int] = {}
        self._raw = 0
        self._is_busy = False
        self._arrivals = 0
        self._generation = 0
        address = next(key for key, value in mcu.peripherals.items() if value is mcu.uart[index])
        mcu.peripherals[address] = mcu.uart[index] = self
        self.reset()

    def reset(self) -> None:
        self._registers = {_CR: 0x300, _IFLS: 0x12}
        self._received.clear()
        self._to_send.clear()
        self._is_busy = False
        self._generation += 1
        self._set_raw(0)

    def receive(self, byte: int) -> None:
        if not self._registers[_CR] & 1:
            return
        if len(self._received) < _FIFO:
            self._received.append(byte | self._station.errors << _ERROR_FLAGS_SHIFT)
            self._raw |= self._station.errors << _ERROR_INTERRUPTS_SHIFT
        if len(self._received) >= self._level(3):
            self._set_raw(self._raw | _RX_INTERRUPT)
        arrivals = self._arrivals = self._arrivals + 1
        self._clock.call_later(32 * self._station.format.bit_us, lambda: self._time_out(arrivals))

    def read_uint32(self, offset: int) -> int:
        if offset == _FR:
            received, to_send = len(self._received), len(self._to_send)
            return (
                self._is_busy << 3 | (not received) << 4 | (to_send == _FIFO) << 5
                | (received == _FIFO) << 6 | (not to_send) << 7
            )  # fmt: skip
        if offset == _DR:
            byte = self._received.popleft() if self._received else 0
            cleared = _RX_INTERRUPT if len(self._received) < self._level(3) else 0
            self._set_raw(self._raw & ~(cleared | (0 if self._received else _TIMEOUT_INTERRUPT)))
            return byte
        if offset == _RIS:
            return self._raw
        if offset == _MIS:
            return self._raw & self._registers.get(_IMSC, 0)
        return self._registers.get(offset, 0)

    def write_uint32(self, offset: int, value: int) -> None:
        if offset == _DR:
            if len(self._to_send) < _FIFO:
                self._to_send.append(value & 0xFF)
            if len(self._to_send) > self._level(0):
                self._set_raw(self._raw & ~_TX_INTERRUPT)
            if not self._is_busy:
                self._send_next(self._generation)
        elif offset == _ICR:
            self._set_raw(self._raw & ~self.raw_write_value)
        else:
            self._registers[offset] = value
            self._set_raw(self._raw)
            if offset == _LCR_H and self._registers.get(_IBRD):
                divisor = self._registers[_IBRD] + self._registers.get(_FBRD, 0) / 64
                parity = "N" if not value & 2 else "E" if value & 4 else "O"
                self._station.format = Format(round(PERIPHERAL_HZ / 16 / divisor), parity, 2 if value & 8 else 1)

    def _level(self, shift: int) -> int:
        return _LEVELS[self._registers[_IFLS] >> shift & 7]

    def _set_raw(self, raw: int) -> None:
        self._raw = raw
        self.rp2040.set_interrupt(self._irq, bool(raw & self._registers.get(_IMSC, 0)))

    def _time_out(self, arrivals: int) -> None:
        if arrivals == self._arrivals and self._received:
            self._set_raw(self._raw | _TIMEOUT_INTERRUPT)

    def _send_next(self, generation: int) -> None:
        if generation != self._generation:
            return
        self._is_busy = bool(self._to_send)
        if self._is_busy:
            self._station.start_byte(self._to_send.popleft())
            if len(self._to_send) == self._level(0):  # raised only as the FIFO drains past its level
                self._set_raw(self._raw | _TX_INTERRUPT)
            self._clock.call_later(self._station.format.char_us, lambda: self._send_next(generation))
