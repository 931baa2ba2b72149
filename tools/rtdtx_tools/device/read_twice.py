"""Reads and writes where there are no receipts: the firmware is older, or the gateway passes no function 23.

A plain reply does not say what it answers. So everything is read twice, with margins of random sizes, and the two
must agree: a reply that was repeated, delayed or meant for another client would have to fit both. A cache would agree
with itself, so one request for the transmitter's clock is first repeated until its reply has changed twice. That
takes a cache's whole life, so whatever it held before has expired.
"""

import functools
import math
import random
from collections import deque
from collections.abc import Callable, Iterable

from rtdtx.registers import addresses
from rtdtx_tools.device.clock import Clock
from rtdtx_tools.device.links import ExceptionReply, Link, NoReply, RtuLink
from rtdtx_tools.device.receipts import Span
from rtdtx_tools.errors import UserError

_TRIES = 4
_MOST_MARGIN = 24
_MOST_WORDS = 125
_CACHE_S = 5  # how long a gateway may take to refresh
_chance = random.SystemRandom()
# The registers that may change from one request to the next.
_MOVING = {
    *range(addresses.TEST_VALUE),
    *range(addresses.SOURCES, addresses.MORE_DIAGNOSTICS + 1),
    *range(addresses.UPTIME_S, addresses.UPTIME_S + 2),
    *range(addresses.SCAN_X10, addresses.LIMIT_FLOATS),
    *range(addresses.OUTVOTED, addresses.BOARD_FEATURES),
    *range(addresses.TRIP_PEAK, addresses.TRIP_LATCHED),
    *(
        block + offset
        for block in (*addresses.SENSOR_BLOCKS, *map(addresses.block_of, range(1, addresses.MOST_SENSORS + 1)))
        for offset in (*range(addresses.RANGE_LOW), *range(addresses.LEAD_MILLIOHMS, addresses.NOTICES))
    ),
}


class Direct:
    """Over USB nothing stands in between."""

    def __init__(self, link: Link) -> None:
        self._link = link

    def read(self, spans: Iterable[Span]) -> dict[int, int]:
        return {at: word for start, end in spans for at, word in enumerate(self._link.read(start, end - start), start)}

    def write(self, start: int, block: list[int]) -> list[int]:
        """The exception, the refusal and the register at fault; all 0 if it was done."""
        try:
            self._link.write(start, block)
        except ExceptionReply as error:
            return [error.code, *self.read([(addresses.REFUSAL, addresses.REFUSED_ADDRESS + 1)]).values()]
        return [0, 0, 0]


class ReadTwice(Direct):
    def __init__(self, link: RtuLink, clock: Clock) -> None:
        super().__init__(link)
        self._clock = clock
        self._is_fresh_until_s = -math.inf
        self._recent_counts: deque[int] = deque(maxlen=_MOST_MARGIN - 4)

    def read(self, spans: Iterable[Span]) -> dict[int, int]:
        """The last reads of all the spans follow each other at once, so that they are often of one scan."""
        spans = list(spans)
        wanted = [address for start, end in spans for address in range(start, end)]
        for _ in range(_TRIES):
            self._await_refresh()
            first, second = [[self._read_once(self._with_margins(span)) for span in spans] for _ in range(2)]
            if all(map(_agree, first, second)):
                image = {address: word for part in second for address, word in part.items()}
                return {address: image[address] for address in wanted}
        raise UserError(f"two reads on {self._link.name} keep differing; check whether another master uses the bus")

    def write(self, start: int, block: list[int]) -> list[int]:
        self._is_fresh_until_s = -math.inf  # a cache may hold what was there before
        return super().write(start, block)

    def _read_once(self, span: Span) -> dict[int, int]:
        return super().read([span])

    def _with_margins(self, span: Span) -> Span:
        """Its length is none that a reply which is still on its way could have."""
        start, end = span
        low, high = _readable_around(start, end)
        counts = range(end - start, min(end - start + _MOST_MARGIN, high - low, _MOST_WORDS) + 1)
        count = _chance.choice([each for each in counts if each not in self._recent_counts] or counts)
        self._recent_counts.append(count)
        first = _chance.randint(max(low, end - count), min(start, high - count))
        return first, first + count

    def _await_refresh(self) -> None:
        """Until the sample's age has moved twice; or, if that is too great, the uptime.

        One wait serves for as long again. Otherwise the reads of one reading would lie many waits apart.
        """
        if self._clock.now_s() < self._is_fresh_until_s:
            return
        same_margins = functools.cache(self._with_margins)  # a new request would get past a cache, and hide it
        seen, moved_s, waited_s = [self._moment(same_margins)], self._clock.now_s(), 0.0
        while len(seen) < 3:
            if (moment := self._moment(same_margins)) not in seen:
                seen.append(moment)
                moved_s = self._clock.now_s()
            elif self._clock.now_s() > moved_s + _CACHE_S:
                raise self._stale()
            else:
                from_s = self._clock.now_s()
                self._clock.sleep(0.2)
                waited_s += self._clock.now_s() - from_s
        self._is_fresh_until_s = moved_s + waited_s

    def _moment(self, with_margins: Callable[[Span], Span]) -> tuple[int, int]:
        image = self._read_once(with_margins((addresses.SAMPLE, addresses.AGE_MS + 1)))
        ticks = image[addresses.AGE_MS]
        if ticks == 0xFFFF:
            uptime = self._read_once(with_margins((addresses.UPTIME_S, addresses.UPTIME_S + 2)))
            ticks += 1 + uptime[addresses.UPTIME_S] + uptime[addresses.UPTIME_S + 1]  # in any word order
        return image[addresses.SAMPLE], ticks

    def _stale(self) -> UserError:
        return NoReply(
            f"the transmitter's counter stands still on {self._link.name}, so the gateway answers from its cache; "
            "turn that off, and check that the gateway still reaches the transmitter"
        )


def _agree(one: dict[int, int], other: dict[int, int]) -> bool:
    return all(one[at] == other[at] for at in one.keys() & other.keys() if at not in _MOVING)


def _readable_around(start: int, end: int) -> Span:
    """In every firmware that has these registers."""
    for low, high in (
        (0, addresses.INFORMATION_END),
        (addresses.SETTINGS_START, addresses.END),
        (0, addresses.LOW_END),
    ):
        if low <= start and end <= high:
            return low, high
    return addresses.UNIT_BLOCK, -(-end // addresses.SENSOR_STRIDE) * addresses.SENSOR_STRIDE
