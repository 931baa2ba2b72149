"""An RS-485 pair, character by character, and a master on it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

from rtdtx_tools.sim.clock import Clock

FRAMING_ERROR, PARITY_ERROR = 1, 2


@dataclass(frozen=True)
class Format:
    baud: int = 19200
    parity: str = "E"
    stop_bits: int = 1

    @cached_property
    def bit_us(self) -> float:
        return 1e6 / self.baud

    @cached_property
    def char_us(self) -> float:
        return (9 + (self.parity != "N") + self.stop_bits) * self.bit_us

    @cached_property
    def sample_us(self) -> float:
        """A receiver has the byte in the middle of the first stop bit."""
        return self.char_us - (self.stop_bits - 0.5) * self.bit_us

    @cached_property
    def t3_5_us(self) -> float:
        return 1750 if self.baud > 19200 else 38.5 * self.bit_us

    def understands(self, other: "Format") -> bool:
        return self is other or (abs(self.baud / other.baud - 1) < 0.02 and self.parity == other.parity)

    def errors_in(self, byte: int, other: "Format") -> int | None:
        """What a receiver flags on a byte sent in the `other` format; None if it does not even get the byte."""
        if self.understands(other):
            return 0
        if abs(self.baud / other.baud - 1) >= 0.02 or (other.parity, other.stop_bits) == ("N", 1):
            return None  # the second: it takes the next start bit for the stop bit, and loses step
        if self._ninth_bit(byte) == other._ninth_bit(byte):
            return 0
        return FRAMING_ERROR if self.parity == "N" else PARITY_ERROR

    def _ninth_bit(self, byte: int) -> int:
        return 1 if self.parity == "N" else (byte.bit_count() + (self.parity == "O")) & 1


class Station:
    """A transceiver. One with no direction pin drives only while it sends."""

    def __init__(self, line: "Line", receive: Callable[[int], None], has_de: bool = False) -> None:
        self.format = Format()
        self.hears_itself = False
        self.has_de = has_de
        self.de = False
        self.de_rose_us = 0.0
        self.de_fell_us = 0.0
        self.sending_until_us = 0.0
        self.burst_began_us = 0.0
        self.errors = 0  # of the byte that `receive` is given
        self.receive = receive
        self._line = line
        line.stations.append(self)

    def set_de(self, level: bool) -> None:
        if level != self.de:
            self.de = level
            if level:
                self.de_rose_us = self._line.clock.now_us()
            else:
                self.de_fell_us = self._line.clock.now_us()

    def start_byte(self, byte: int) -> None:
        now_us = self._line.clock.now_us()
        if now_us > self.sending_until_us + 1:
            self.burst_began_us = now_us
        self.sending_until_us = now_us + self.format.char_us
        self._line.clock.call_at(now_us + self.format.sample_us, partial(self._line.deliver, self, byte, now_us))


class Line:
    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.stations: list[Station] = []
        self.collisions = 0

    def deliver(self, sender: Station, byte: int, began_us: float) -> None:
        if sender.has_de and not (sender.de and sender.de_rose_us <= began_us):
            return
        for other in self.stations:
            if other is not sender and (other.de or other.sending_until_us > began_us + 1):
                self.collisions += 1
                byte ^= 0xA5
                break
        for station in self.stations:
            if station.hears_itself or not (station is sender or station.de):
                errors = station.format.errors_in(byte, sender.format)
                station.errors = FRAMING_ERROR if errors is None else errors
                station.receive((byte * 7 + 3) & 0xFF if errors is None else byte)


class Master:
    """Sends bytes with exact timing, and keeps what it hears."""

    def __init__(self, line: Line) -> None:
        self.station = Station(line, self._hear)
        self.heard = bytearray()
        self.first_heard_us = 0.0  # the start bit of the first byte in `heard`
        self.last_heard_us = 0.0  # the end of the last one
        self.sent_until_us = 0.0
        self._clock = line.clock

    def _hear(self, byte: int) -> None:
        began_us = self._clock.now_us() - self.station.format.sample_us
        if not self.heard:
            self.first_heard_us = began_us
        self.last_heard_us = began_us + self.station.format.char_us
        self.heard.append(0 if self.station.errors else byte)  # as a POSIX port that checks its input

    def send(self, data: bytes, after_us: float = 0) -> None:
        """Queue bytes, `after_us` after the end of those before."""
        time_us = max(self.sent_until_us, self._clock.now_us()) + after_us
        for byte in data:
            self._clock.call_at(time_us, partial(self.station.start_byte, byte))
            time_us += self.station.format.char_us
        self.sent_until_us = time_us

    def take(self) -> bytes:
        heard = bytes(self.heard)
        self.heard.clear()
        return heard

    def await_reply(self, timeout_us: float = 200_000) -> bytes:
        """Run until a reply has been followed by t3.5 of silence, or none has begun in time."""
        clock = self._clock
        line_format = self.station.format
        clock.run_until(self.sent_until_us)
        deadline_us = self.sent_until_us + timeout_us
        while not self.heard and clock.now_us() < deadline_us:
            clock.run_until(min(clock.now_us() + line_format.t3_5_us, deadline_us))
        while self.heard and clock.now_us() < self.last_heard_us + line_format.t3_5_us:
            clock.run_until(self.last_heard_us + line_format.t3_5_us + 0.01)
        return self.take()

    def ask(self, frame: bytes, timeout_us: float = 200_000) -> bytes:
        self.send(frame)
        return self.await_reply(timeout_us)

    @property
    def latency_us(self) -> float:
        """From the last stop bit sent to the first start bit of the reply."""
        return self.first_heard_us - self.sent_until_us
