"""Reads and writes where there are no receipts: the firmware is older, or the gateway passes no function 23.

A plain reply does not say what it answers. So everything is read twice, with margins of random sizes, and the two
must agree: a reply that was repeated, delayed or meant for another client would have to fit both. A cache would agree
with itself, so the transmitter must also show that it is there.
"""

import random
from collections import deque
from collections.abc import Iterable
from contextlib import suppress

from rtdtx.registers import addresses
from rtdtx_tools.device.clock import Clock
from rtdtx_tools.device.links import EVENT_COUNT, ExceptionReply, Link, NoReply, RtuLink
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
        self._counts_events = True  # as far as is known, the gateway passes that request on
        self._recent_counts: deque[int] = deque(maxlen=_MOST_MARGIN - 4)

    def read(self, spans: Iterable[Span]) -> dict[int, int]:
        """The last reads of all the spans follow each other at once, so that they are often of one scan."""
        spans = list(spans)
        wanted = [address for start, end in spans for address in range(start, end)]
        for _ in range(_TRIES):
            before = self._event_count()
            if before is None:
                self._await_refresh()
            first, second = [[self._read_with_margins(span) for span in spans] for _ in range(2)]
            after = None if before is None else self._event_count()
            is_cached = before is not None and not 2 * len(spans) <= ((after or 0) - before) & 0xFFFF < 0x8000
            if not is_cached and all(map(_agree, first, second)):
                image = {address: word for part in second for address, word in part.items()}
                return {address: image[address] for address in wanted}
        if is_cached:
            raise self._stale()
        raise UserError(f"two reads on {self._link.name} keep differing; check whether another master uses the bus")

    def _read_with_margins(self, span: Span) -> dict[int, int]:
        """Its length is none that a reply which is still on its way could have."""
        start, end = span
        low, high = _readable_around(start, end)
        counts = range(end - start, min(end - start + _MOST_MARGIN, high - low, _MOST_WORDS) + 1)
        count = _chance.choice([each for each in counts if each not in self._recent_counts] or counts)
        self._recent_counts.append(count)
        first = _chance.randint(max(low, end - count), min(start, high - count))
        return super().read([(first, first + count)])

    def _event_count(self) -> int | None:
        """Of the requests that have reached the transmitter."""
        if self._counts_events:
            with suppress(ExceptionReply, NoReply):
                return int.from_bytes(self._link.ask(EVENT_COUNT)[3:])
        self._counts_events = False
        return None

    def _await_refresh(self) -> None:
        """Until the transmitter's clock is seen to run: the sample's age, or if that is too great, the uptime."""

        def moment() -> list[int]:
            image = self._read_with_margins((addresses.SAMPLE, addresses.AGE_MS + 1))
            if image[addresses.AGE_MS] < 0xFFFF:
                return [image[addresses.SAMPLE], image[addresses.AGE_MS]]
            return [self._read_with_margins((addresses.UPTIME_S, addresses.UPTIME_S + 2))[addresses.UPTIME_S + 1]]

        first, deadline_s = moment(), self._clock.now_s() + _CACHE_S
        while moment() == first:
            if self._clock.now_s() > deadline_s:
                raise self._stale()
            self._clock.sleep(0.2)

    def _stale(self) -> UserError:
        return NoReply(
            f"the transmitter's counter stands still on {self._link.name}, so the gateway answers from its cache; "
            "turn that off, and check that the gateway still reaches the transmitter"
        )


def _agree(one: dict[int, int], other: dict[int, int]) -> bool:
    return all(one[at] == other[at] for at in one.keys() & other.keys() if at not in _MOVING)


def _readable_around(start: int, end: int) -> Span:
    """In every firmware that has these registers."""
    if start < addresses.LOW_END:
        return 0, max(end, addresses.END if start < addresses.END else addresses.LOW_END)
    return addresses.UNIT_BLOCK, -(-end // addresses.SENSOR_STRIDE) * addresses.SENSOR_STRIDE
