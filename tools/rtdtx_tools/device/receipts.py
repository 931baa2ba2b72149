"""Reads and writes whose replies begin with a token of ours, which proves what they answer. From firmware 1.2.0."""

import os
import struct
from collections.abc import Iterable, Iterator

from rtdtx.registers import addresses
from rtdtx_tools.device.links import READ_WRITE, Link, Request, words_of

Span = tuple[int, int]  # of addresses; the second is not included
MOST_WORDS = 123  # of one request, and so of one moment
_MOST_SPANS = 59


class Receipted:
    def __init__(self, link: Link) -> None:
        self._link = link

    def read(self, spans: Iterable[Span]) -> dict[int, int]:
        image: dict[int, int] = {}
        for batch in _batches(spans):
            runs = _across_sensors(batch)
            wanted = [
                start + addresses.SENSOR_STRIDE * sensor + offset
                for start, count, sensors in runs
                for sensor in range(sensors)
                for offset in range(count)
            ]
            listed = [word for start, count, sensors in runs for word in (start, sensors << 8 | count)]
            image.update(zip(wanted, self._ask(addresses.RECEIPTED_READ, listed, len(wanted)), strict=True))
        return image

    def write(self, start: int, block: list[int]) -> list[int]:
        """The exception, the refusal and the register at fault; all 0 if it was done."""
        return self._ask(addresses.RECEIPTED_WRITE, [start, *block], 3)

    def _ask(self, address: int, words: list[int], count: int) -> list[int]:
        token, size = os.urandom(4), 4 + 2 * len(words)  # not from `random`, which two programs may seed alike
        head = struct.pack(">BHHHHB", READ_WRITE, address, 2 + count, address, size // 2, size)
        data = head + token + struct.pack(f">{len(words)}H", *words)
        return words_of(self._link.ask(Request(data, bytes([READ_WRITE, 4 + 2 * count]) + token, 6 + 2 * count))[6:])


def _batches(spans: Iterable[Span]) -> Iterator[list[Span]]:
    batch: list[Span] = []
    for span in spans:
        if len(batch) == _MOST_SPANS or sum(end - start for start, end in [*batch, span]) > MOST_WORDS:
            yield batch
            batch = []
        batch.append(span)
    if batch:
        yield batch


def _across_sensors(spans: list[Span]) -> list[tuple[int, int, int]]:
    """The same registers of neighbouring sensors are asked for as one: a start, a count, and how many sensors."""
    by_next: dict[Span, tuple[int, int, int]] = {}
    for start, end in sorted(set(spans)):
        first, count, sensors = by_next.pop((start, end), (start, end - start, 0))
        by_next[start + addresses.SENSOR_STRIDE, end + addresses.SENSOR_STRIDE] = first, count, sensors + 1
    return list(by_next.values())
