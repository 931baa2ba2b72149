"""The settings in flash: two identical copies, each replaced atomically.

Format 1, little-endian: "RTDX", version (u16), count (u16), save number (u32), then count pairs of
register address (u16) and value (i32), then the CRC-32 of all that. A text takes a pair for each two
registers. A setting from address 1000 up is left out while it is at its declared default, which keeps
a small unit's file within what littlefs stores without an erase. Address 2010 holds the saves that are
owed (wear.py). A pair that means nothing to this firmware or board is written back as it was found.
"""

import binascii
import struct

from rtdtx.settings import schema, setting
from rtdtx.settings.values import Values
from rtdtx.support.compat import TYPE_CHECKING, const, micropython, ptr8

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from rtdtx.board.hardware import Files

FORMAT_VERSION = const(1)
# Two folders, because littlefs keeps small files inside their folder's own blocks.
FOLDERS = ("/a", "/b")
FILE_NAME = "/settings.bin"
_MAGIC = b"RTDX"
_HEADER = "<4sHHI"
_HEADER_SIZE = const(12)
_SAVES_OWED = const(2010)
_WIDE = 0xFFFFFFFF
_NEWER_NAME = "/newer.bin"


class NewerFormat(ValueError):
    pass


def encode(values: Values, save_number: int, more_pairs: bytes = b"") -> bytes:
    return b"".join(_pieces(values, save_number, more_pairs))


def _pieces(values: Values, save_number: int, more_pairs: bytes) -> "list[bytes]":
    """The file. No piece is large, since a heap that has been in use for years may have only small holes."""
    pieces = [_pairs(number, group) for number, group in enumerate(values.groups)] + [more_pairs]
    pieces.insert(0, struct.pack(_HEADER, _MAGIC, FORMAT_VERSION, sum(map(len, pieces)) // 6, save_number))
    crc = 0
    for piece in pieces:
        crc = binascii.crc32(piece, crc)
    return pieces + [struct.pack("<I", crc)]


def _pairs(number: int, group: "dict[str, int]") -> bytes:
    data = bytearray(6 * (len(group) + 3))  # with room for the rest of a text
    at = 0
    for declared in schema.declared_for(number):
        value = group[declared.key]
        address = declared.address_for(number)
        if address >= 1000 and value == declared.default and not declared.facts & setting.FROM_BOARD:
            continue
        if declared.words <= 2:
            struct.pack_into("<Hi", data, at, address, value)
            at += 6
            continue
        for word in range(0, declared.words, 2):
            struct.pack_into("<HI", data, at, address + word, value >> 16 * (declared.words - 2 - word) & _WIDE)
            at += 6
    return bytes(memoryview(data)[:at])


@micropython.viper
def _take(data: ptr8, end: int, address: int) -> int:
    """Where that address's value lies, or 0. Its pair is given address 0, which nothing has."""
    at = _HEADER_SIZE
    low = address & 0xFF
    while at < end:
        if data[at] == low and data[at + 1] == address >> 8:
            data[at] = 0
            data[at + 1] = 0
            return at + 2
        at += 6
    return 0


def decode(data: bytes, defaults: Values) -> "tuple[int, Values]":
    """The save number and the values. Settings newer than the file keep their defaults."""
    return _unpack(bytearray(data), defaults)


def _unpack(data: bytearray, defaults: Values) -> "tuple[int, Values]":
    if len(data) < _HEADER_SIZE + 4 or struct.unpack("<I", data[-4:])[0] != binascii.crc32(memoryview(data)[:-4]):
        raise ValueError("bad checksum")
    magic, version, count, save_number = struct.unpack_from(_HEADER, data)
    if version > FORMAT_VERSION:
        raise NewerFormat
    if magic != _MAGIC or version != FORMAT_VERSION or len(data) != _HEADER_SIZE + 6 * count + 4:
        raise ValueError("unknown format")
    groups = [group.copy() for group in defaults.groups]
    end = len(data) - 4
    for number, group in enumerate(groups):
        for declared in schema.declared_for(number):
            address = declared.address_for(number)
            at = _take(data, end, address)
            if not at:
                continue
            if declared.words <= 2:
                group[declared.key] = struct.unpack_from("<i", data, at)[0]
                continue
            value = 0
            for word in range(0, declared.words, 2):
                at = _take(data, end, address + word) if word else at
                value = value << 32 | (struct.unpack_from("<I", data, at)[0] if at else 0)
            group[declared.key] = value
    return save_number, Values(groups)


class Store:
    def __init__(self, files: "Files") -> None:
        self.save_number = 0
        self.saves_owed = 0
        self.copies_agree = False
        self._unused_pairs = b""
        self.newer: "list[str]" = []  # the folders whose copy is whole, but for a later firmware or another board
        self._files = files

    def load(self, defaults: Values, is_sound: "Callable[[Values], bool]") -> "Values | None":
        """The newest good copy, or None if there is none."""
        best = None
        best_data = b""
        for folder in FOLDERS:
            try:
                data = self._files.read(folder + FILE_NAME)
                if best and data == best_data:
                    self.copies_agree = True
                    continue
                rest = bytearray(data)
                save_number, values = _unpack(rest, defaults)
            except NewerFormat:
                self.newer.append(folder)
                continue
            except (OSError, ValueError):
                continue
            if not best or save_number > self.save_number:
                if is_sound(values):
                    best, best_data, self.save_number = values, data, save_number
                    self._keep_rest(rest)
                else:
                    self.newer.append(folder)
        return best

    def _keep_rest(self, rest: bytearray) -> None:
        end = len(rest) - 4
        at = _take(rest, end, _SAVES_OWED)
        self.saves_owed = struct.unpack_from("<i", rest, at)[0] if at else 0
        self._unused_pairs = b"".join(
            [bytes(rest[at : at + 6]) for at in range(_HEADER_SIZE, end, 6) if rest[at] | rest[at + 1]]
        )

    def save_in_parts(self, values: Values) -> "Iterator[None]":
        """Pauses before each copy. Raises OSError if neither could be written: one is enough to be the newest."""
        number = self.save_number + 1
        pieces = _pieces(values, number, struct.pack("<Hi", _SAVES_OWED, self.saves_owed) + self._unused_pairs)
        written = 0
        for folder in FOLDERS:
            yield
            self.copies_agree = False
            if self._replace(folder, pieces):
                written += 1
                self.save_number = number
        self.copies_agree = written == len(FOLDERS)
        if not written:
            raise OSError("no copy written")

    def _replace(self, folder: str, pieces: "list[bytes]") -> bool:
        files = self._files
        draft = folder + "/draft.bin"
        try:
            files.mkdir(folder)
        except OSError:
            pass  # it exists; any other trouble shows below
        try:
            files.write_pieces(draft, pieces)
            if not files.holds(draft, pieces):
                return False
            if folder in self.newer:  # for the firmware that wrote it
                files.rename(folder + FILE_NAME, folder + _NEWER_NAME)
                self.newer.remove(folder)
            files.rename(draft, folder + FILE_NAME)
        except (OSError, MemoryError):
            return False
        return True
