"""Lines in and out over USB, never blocking, whatever the host does."""

from rtdtx.support.buffers import copy
from rtdtx.support.compat import TYPE_CHECKING, const, ticks_diff

if TYPE_CHECKING:
    from rtdtx.board.hardware import Hardware

MAX_LINE = const(520)  # room for the longest Modbus request in hex
OUTPUT_SIZE = const(576)  # room for the longest reply line
_BYTES_PER_SLICE = const(8)
_SLOW_US = const(10_000)
_STALLED_US = const(2_000_000)
_CTRL_C = const(3)


class Terminal:
    def __init__(self, hardware: "Hardware") -> None:
        self.output = bytearray(OUTPUT_SIZE)
        self.output_end = 0
        self.is_flushed = True
        self.is_slow = False  # the host has taken nothing for a moment
        self.is_stalled = False  # or for so long that replies are dropped
        self.has_line = False
        self.interrupted = False
        self.echo = False
        self._hardware = hardware
        self._line = bytearray(MAX_LINE)
        self._length = 0
        self._too_long = False
        self._sent = 0
        self._is_waiting = False
        self._waiting_since_us = 0

    def read(self) -> bool:
        """Take a few bytes, up to the end of a line. False if there were none."""
        for count in range(_BYTES_PER_SLICE):
            byte = -1 if self.has_line else self._hardware.usb_read()
            if byte < 0:
                return count > 0
            self._accept(byte)
        return True

    def _accept(self, byte: int) -> None:
        if byte == 10 or byte == 13:
            self.has_line = self._length > 0
            if self.has_line and self.echo:
                self.write(b"\r\n")
        elif byte == _CTRL_C:
            self.interrupted = True
            self._length = 0
            self._too_long = False
        elif byte == 8 or byte == 127:
            if self._length and not self._too_long:
                self._length -= 1
                if self.echo:
                    self.write(b"\b \b")
        elif self._length == MAX_LINE:
            self._too_long = True
        elif byte >= 32 or byte == 9:
            self._line[self._length] = 32 if byte == 9 else byte
            self._length += 1
            if self.echo and self.output_end < OUTPUT_SIZE:
                self.output_end = copy(self.output, self.output_end, self._line, self._length - 1, 1)
                self.is_flushed = False

    def take_line(self) -> "str | None":
        """None if it was too long. What is not UTF-8 reads as replacement characters."""
        typed = bytes(self._line[: self._length])
        try:
            text = typed.decode()
        except UnicodeError:
            text = "".join([chr(byte if byte < 128 else 0xFFFD) for byte in typed])
        line = None if self._too_long else text.strip()
        self._length = 0
        self.has_line = self._too_long = False
        return line

    def write(self, data: bytes) -> None:
        """Drops what does not fit."""
        if self.output_end + len(data) <= OUTPUT_SIZE:
            self.output_end = copy(self.output, self.output_end, data, 0, len(data))
            self.is_flushed = False

    def write_line(self, text: str) -> None:
        self.write((text + "\r\n").encode())

    def flush(self, now_us: int) -> bool:
        """Offer the host what is waiting. False if it took nothing."""
        if self.is_flushed:
            return False
        taken = self._hardware.usb_write(self.output, self._sent, self.output_end - self._sent)
        if not taken:
            if not self._is_waiting:
                self._is_waiting = True
                self._waiting_since_us = now_us
            waited_us = ticks_diff(now_us, self._waiting_since_us)
            self.is_slow = self.is_slow or waited_us > _SLOW_US
            self.is_stalled = self.is_stalled or waited_us > _STALLED_US
            return False
        self._is_waiting = self.is_slow = self.is_stalled = False
        self._sent += taken
        if self._sent == self.output_end:
            self._sent = self.output_end = 0
            self.is_flushed = True
        return True
