"""Named registers and settings over a link, in whatever word order the transmitter uses. Each is right, or an error."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any
from weakref import WeakSet

from rtdtx.registers import addresses
from rtdtx.settings import schema
from rtdtx.settings.setting import Setting
from rtdtx.support import refusal
from rtdtx_tools.device import register_list
from rtdtx_tools.device.clock import Clock, WallClock
from rtdtx_tools.device.links import ExceptionReply, Link, NoReply, RtuLink
from rtdtx_tools.device.read_twice import Direct, ReadTwice
from rtdtx_tools.device.receipts import MOST_WORDS, Receipted, Span
from rtdtx_tools.errors import UserError

_TEST_BYTES = bytes.fromhex("42F6E979")
_WORD_ORDER = schema.BY_NAME["word_order"].address
_RUN_WORDS = 100  # which leaves a request room for a token or for margins
_CHEAP_GAP_WORDS = 20  # cost about as much as another request
_BY_ADDRESS = {each.address: each for each in register_list.ALL}
_WITHOUT_RECEIPTS: WeakSet[Link] = WeakSet()  # their gateways pass none, and may take a timeout to show it


class Refusal(UserError):
    def __init__(self, text: str, cause: int) -> None:
        super().__init__(text)
        self.cause = cause


class Access:
    def __init__(self, link: Link, clock: Clock | None = None) -> None:
        self._link = link
        self._way: Direct | Receipted = Direct(link)
        if isinstance(link, RtuLink):
            self._way = ReadTwice(link, clock or WallClock())
        self._order = 0

    @property
    def has_receipts(self) -> bool:
        return isinstance(self._way, Receipted)

    def try_receipts(self, start: int, end: int) -> dict[str, Any]:
        """As `named`, with receipts from now on if they get through. To any device but an rtdtx it is a write."""
        if self._link not in _WITHOUT_RECEIPTS:
            with suppress(ExceptionReply, NoReply):
                way = Receipted(self._link)
                image = way.read([(start, end)])
                self._way = way
                return self._decode(image)
        values = self.named(start, end)
        _WITHOUT_RECEIPTS.add(self._link)
        return values

    def read(self, start: int, end: int) -> dict[int, int]:
        return self._read([(at, min(at + MOST_WORDS, end)) for at in range(start, end, MOST_WORDS)])

    def word(self, address: int) -> int:
        return self.read(address, address + 1)[address]

    def named(self, start: int, end: int) -> dict[str, Any]:
        return self._decode(self.read(start, end))

    def gather(self, spans: Iterable[Span]) -> dict[str, Any]:
        """As `named`. With receipts, up to 123 words are of one moment."""
        return self._decode(self._read(spans))

    def read_settings(self, settings: Iterable[Setting]) -> dict[str, int]:
        wanted = {*settings, schema.BY_NAME["word_order"]}
        runs = _runs(wanted, 1 if self.has_receipts else _CHEAP_GAP_WORDS)
        values = self.gather((run[0].address, _end(run)) for run in runs)
        return {each.name: values[each.name] for each in schema.SETTINGS if each in wanted}

    def _read(self, spans: Iterable[Span]) -> dict[int, int]:
        try:
            return self._way.read(spans)
        except ExceptionReply as error:
            raise UserError(f"{error}; is the device on {self._link.name} an rtdtx? Try `rtdtx scan`") from error

    def _decode(self, image: dict[int, int]) -> dict[str, Any]:
        """An image that has the test value or `word_order` settles the order for those after it too."""
        if addresses.TEST_VALUE in image and addresses.TEST_VALUE + 1 in image:
            test = image[addresses.TEST_VALUE].to_bytes(2) + image[addresses.TEST_VALUE + 1].to_bytes(2)
            self._order = next((order for order in range(4) if register_list.reorder(test, order) == _TEST_BYTES), 0)
        self._order = image.get(_WORD_ORDER, self._order)
        found = filter(None, map(_BY_ADDRESS.get, image))
        return {each.name: each.decode(image, self._order) for each in found if each.address + each.words - 1 in image}

    def write(self, start: int, block: list[int]) -> None:
        try:
            exception, cause, address = self._way.write(start, block)
        except ExceptionReply as error:
            raise Refusal(f"refused by the gateway ({error})", 0) from error
        if exception:
            names = [each.name + ": " for each in schema.SETTINGS if each.address == address]
            why = refusal.CAUSES[cause] if 0 < cause < len(refusal.CAUSES) else "update rtdtx to learn why"
            raise Refusal(f"refused: {''.join(names)}{why} ({ExceptionReply(exception)})", cause)

    def encode(self, name: str, value: int) -> list[int]:
        self._order = self.word(_WORD_ORDER)
        return register_list.BY_NAME[name].encode(value, self._order)

    def write_span(self, settings: list[Setting], values: Mapping[str, int]) -> None:
        """One request from the first of these to the last, with the settings between them too."""
        if settings:
            self._order = self.word(_WORD_ORDER)  # the previous write may have changed it
            start = min(each.address for each in settings)
            self.write(start, self._block(start, max(each.address + each.words for each in settings), values))

    def write_at_once(self, settings: list[Setting], values: Mapping[str, int]) -> None:
        """These alone, all or none, however many requests it takes."""
        runs = list(_runs(settings, 0))
        if len(runs) <= 1:
            self.write_span(settings, values)
            return
        self._order = self.word(_WORD_ORDER)
        self.write(addresses.DRAFT_COMMIT, [0])
        for run in runs:
            self.write(addresses.DRAFT + run[0].address, self._block(run[0].address, _end(run), values))
        try:
            self.write(addresses.DRAFT_COMMIT, [len(settings)])
        except Refusal:
            # If the first reply was lost, it is the link's second try that was refused.
            with suppress(UserError):
                if all(values[name] == value for name, value in self.read_settings(settings).items()):
                    return
            raise

    def _block(self, start: int, end: int, values: Mapping[str, int]) -> list[int]:
        block = [0] * (end - start)
        for each in schema.SETTINGS:
            if start <= each.address < end:
                at = each.address - start
                block[at : at + each.words] = register_list.BY_NAME[each.name].encode(values[each.name], self._order)
        return block


def _end(run: list[Setting]) -> int:
    return run[-1].address + run[-1].words


def _runs(settings: Iterable[Setting], gap_words: int) -> Iterator[list[Setting]]:
    """Neighbours that fit one request, in the order of their addresses."""
    run: list[Setting] = []
    for each in sorted(settings, key=lambda each: each.address):
        if run and (each.address - _end(run) > gap_words or each.address + each.words - run[0].address > _RUN_WORDS):
            yield run
            run = []
        run.append(each)
    if run:
        yield run
