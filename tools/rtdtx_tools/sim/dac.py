"""A DAC161S997 and the loop that powers it, from its datasheet (SNAS621A)."""

from collections.abc import Callable

from rtdtx_tools.sim.clock import Clock

XFER, NOP, WR_MODE, DACCODE, ERR_CONFIG, ERR_LOW, ERR_HIGH, RESET, STATUS = range(1, 10)
_AT_RESET = {WR_MODE: 0, DACCODE: 0x2400, ERR_CONFIG: 0x0102, ERR_LOW: 0x2400, ERR_HIGH: 0xE800}
_RESET_KEY = 0xC33C
_FULL_SCALE_MA = 24
_LOOP_NOW, _LOOP_STICKY, _TIMEOUT, _FRAME_ERROR, _ERRLVL = 1, 2, 4, 8, 16
_RESOLUTION = 0xE0
_MASK_TIMEOUT = 1


class Dac:
    def __init__(self, clock: Clock) -> None:
        self.is_errlvl_high = False
        self.is_fitted = True  # or its SPI wires are off
        self.most_ma = 24.0  # that the supply can drive through the load
        self.gain, self.offset_ma = 1.0, 0.0  # its own errors
        self.spi_mode = 0
        self.on_change: Callable[[], None] = lambda: None  # after each frame
        self._clock = clock
        self._is_powered = True
        self._is_selected = False
        self._shifted = 0
        self._reset()

    @property
    def is_open(self) -> bool:
        return not self._is_powered

    def set_open(self, is_open: bool) -> None:
        """The loop is its only supply."""
        self._is_powered = not is_open
        self._reset()

    @property
    def milliamps(self) -> float:
        """What a meter in the loop shows."""
        if not self._is_powered:
            return 0
        wanted_ma = self._wanted_ma()
        return (
            wanted_ma if wanted_ma <= self.most_ma else min(self._to_ma(self.registers[ERR_LOW] & 0xFF00), self.most_ma)
        )

    def select(self, is_selected: bool) -> None:
        if self._is_selected and not is_selected and self._is_listening():
            self._take_frame()
            self.on_change()
        self._is_selected = is_selected
        self._bytes_clocked = 0

    def exchange(self, sent: int) -> int:
        """Its 24-bit shift register gives out what it holds as the new frame comes in."""
        if not (self._is_selected and self._is_listening()):
            return 0
        self._bytes_clocked += 1
        received, self._shifted = self._shifted >> 16, (self._shifted << 8 | sent) & 0xFFFFFF
        return received

    def _is_listening(self) -> bool:
        return self._is_powered and self.is_fitted and self.spi_mode in (0, 3)

    def _reset(self) -> None:
        self.registers = dict(_AT_RESET)
        self._written_us: float | None = None  # it starts at its error current
        self._sticky = self._shifted = self._bytes_clocked = 0
        self._pending: tuple[int, int] | None = None  # a write that waits for the next frame

    def _take_frame(self) -> None:
        if not self._bytes_clocked or self._bytes_clocked % 3:
            self._sticky |= _FRAME_ERROR
            return
        self._sticky |= _LOOP_STICKY * (self._wanted_ma() > self.most_ma)
        command, data = self._shifted >> 16, self._shifted & 0xFFFF
        if command & 0x80:
            self._shifted = command << 16 | self._read(command & 0x7F)
        elif XFER <= command <= RESET:
            self._write(command, data)

    def _read(self, register: int) -> int:
        if register != STATUS:
            return self.registers.get(register, 0)
        status = _RESOLUTION | self._sticky | _TIMEOUT * self._has_timed_out() | _ERRLVL * self.is_errlvl_high
        self._sticky = 0
        return status | _LOOP_NOW * (self._wanted_ma() > self.most_ma)

    def _write(self, register: int, data: int) -> None:
        pending, self._pending = self._pending, None
        self._written_us = self._clock.now_us()
        if register == NOP and pending == (RESET, _RESET_KEY):
            self._reset()
        elif register == XFER and data == 0xFF and pending and pending[0] in self.registers:
            self.registers[pending[0]] = pending[1]
        elif register == RESET or (self.registers[WR_MODE] & 1 and register in self.registers):
            self._pending = register, data
        elif register in self.registers:
            self.registers[register] = data

    def _has_timed_out(self) -> bool:
        config = self.registers[ERR_CONFIG]
        timeout_us = 50_000 * (1 + (config >> 1 & 7))
        return self._written_us is None or self._clock.now_us() - self._written_us > timeout_us

    def _wanted_ma(self) -> float:
        if self._has_timed_out() and not self.registers[ERR_CONFIG] & _MASK_TIMEOUT:
            return self._to_ma(self.registers[ERR_HIGH if self.is_errlvl_high else ERR_LOW] & 0xFF00)
        return self._to_ma(self.registers[DACCODE])

    def _to_ma(self, code: int) -> float:
        return self.gain * _FULL_SCALE_MA * code / 65536 + self.offset_ma
