"""The whole firmware on the simplest possible board, for MicroPython's Unix port."""

import binascii

import micropython

from rtdtx.board.resets import Resets
from rtdtx.loop.transmitter import Transmitter
from rtdtx.settings import schema, store
from rtdtx.settings.values import defaults
from rtdtx.support.buffers import copy
from rtdtx.support.compat import ticks_add, ticks_diff


def high(level=1):
    return 1


class Chip:
    """Just enough of a MAX31865 to give good samples, with no allocation of its own."""

    def __init__(self):
        self.registers = bytearray(8)
        self.spi = self
        self.cs = high
        self.drdy = None
        self.filter_nf = 100

    def write_readinto(self, sent, received):
        registers = self.registers
        if sent[0] & 0x80:
            copy(registers, sent[0] & 7, sent, 1, len(sent) - 1)
            registers[0] &= 0xD1
        else:
            registers[1] = 0x41
            registers[7] = 0x80
            copy(received, 1, registers, sent[0], len(sent) - 1)


class Files:
    def __init__(self, settings):
        self.contents = {"/a/settings.bin": settings, "/b/settings.bin": settings, "/crash.txt": b"KeyError\n"}

    def read(self, path):
        return self.contents[path]

    def write_pieces(self, path, pieces):
        self.contents[path] = b"".join(pieces)

    def holds(self, path, pieces):
        return self.contents[path] == b"".join(pieces)

    def rename(self, source, target):
        self.contents[target] = self.contents.pop(source)

    def mkdir(self, path):
        pass


class Board:
    def __init__(self, values):
        self.typed = b""
        self.printed = []
        self.converters = [Chip(), Chip()]
        self.defaults = {}
        self.files = Files(store.encode(defaults(values, 2), 0))
        self.uart = self.wake = self
        self.de = self.led = self.write_protect = self.default_bus = high
        self.serial = bytes(8)
        self.has_rs485 = True
        self.relays, self.reset_button, self.dac = [None] * 3, None, None
        self.now_us = self.now_ms = self.woke_us = self.seen_us = self.seen_count = self.replies = 0
        self.has_waited = True
        self.arriving = b""

    def advance(self, duration_us):
        self.now_ms += (self.now_us % 1000 + duration_us) // 1000
        self.woke_us = self.now_us = ticks_add(self.now_us, duration_us)

    def ticks_us(self):
        return self.now_us

    def ticks_ms(self):
        return self.now_ms

    def spin_until(self, until_us, expected_count=0):
        self.advance(max(ticks_diff(until_us, self.now_us), 1))
        return self.now_us

    watch = pause = spin_until

    def sleep(self, duration_ms, wake_on_usb):
        self.advance(1000)

    def any(self):
        return len(self.arriving)

    def readinto(self, buffer, count):
        copy(buffer, 0, self.arriving, 0, count)
        self.arriving = b""

    def flush(self):
        self.replies += 1

    def usb_read(self):
        if not self.typed:
            return -1
        byte, self.typed = self.typed[0], self.typed[1:]
        return byte

    def usb_write(self, buffer, start, count):
        self.printed.append(bytes(buffer[start : start + count]).decode())
        return count

    def nothing(self, first=0, second=0, third=0):
        return 0

    write = configure_uart = collect_garbage = free_heap_bytes = nothing
    tidy_heap = feed_watchdog = read_scratch = write_scratch = nothing


def main(data):
    board = Board(schema.defaults(data["settings"]))
    transmitter = Transmitter(board, Resets(board))
    return (type_lines if "lines" in data else serve_with_the_heap_locked)(board, transmitter, data)


def type_lines(board, transmitter, data):
    for line in data["lines"]:
        board.typed = binascii.unhexlify(line) + b"\r"
        while board.typed or not transmitter.console.wants_input:
            transmitter.step()
        for _ in range(30):
            transmitter.step()
    return "".join(board.printed).split("\r\n")


def serve_with_the_heap_locked(board, transmitter, data):
    frames = [binascii.unhexlify(each) for each in data["frames"]]
    count = data["count"]
    for _ in range(3000):
        transmitter.step()
    micropython.heap_lock()
    try:
        for number in range(count):
            board.arriving = frames[number % len(frames)]
            transmitter.step()
            while transmitter.link.state:
                transmitter.step()
            for _ in range(6):
                transmitter.step()
    finally:
        micropython.heap_unlock()
    image = transmitter.measurement.snapshot.image
    return {"replies": board.replies, "health": image[1], "samples": image[8]}
