"""The settings in flash: two identical copies, each replaced atomically.

Format 1, little-endian: "RTDX", version (u16), count (u16), save number (u32), then count pairs of
register address (u16) and value (i32), then the CRC-32 of all that.
"""

import binascii
import struct

from rtdtx.settings import schema
from rtdtx.support.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

    from rtdtx.board.hardware import Files

FORMAT_VERSION = const(1)
# Two folders, because littlefs keeps small files inside their folder's own blocks.
FOLDERS = ("/a", "/b")
FILE_NAME = "/settings.bin"
_MAGIC = b"RTDX"
_HEADER = "<4sHHI"
_HEADER_SIZE = const(12)


class NewerFormat(ValueError):
    pass


def encode(values: "dict[str, int]", save_number: int) -> bytes:
    stored = schema.STATE + schema.SETTINGS
    body = struct.pack(_HEADER, _MAGIC, FORMAT_VERSION, len(stored), save_number)
    body += b"".join([struct.pack("<Hi", setting.address, values[setting.name]) for setting in stored])
    return body + struct.pack("<I", binascii.crc32(body))


def decode(data: bytes, defaults: "dict[str, int]") -> "tuple[int, dict[str, int]]":
    """The save number and the values. Settings newer than the file keep their defaults."""
    if len(data) < _HEADER_SIZE + 4 or struct.unpack("<I", data[-4:])[0] != binascii.crc32(data[:-4]):
        raise ValueError("bad checksum")
    magic, version, count, save_number = struct.unpack_from(_HEADER, data)
    if version > FORMAT_VERSION:
        raise NewerFormat
    if magic != _MAGIC or version != FORMAT_VERSION or len(data) != _HEADER_SIZE + 6 * count + 4:
        raise ValueError("unknown format")
    names = {setting.address: setting.name for setting in schema.STATE + schema.SETTINGS}
    values = defaults.copy()
    for offset in range(_HEADER_SIZE, len(data) - 4, 6):
        address, value = struct.unpack_from("<Hi", data, offset)
        if address in names:
            values[names[address]] = value
    return save_number, values


class Store:
    def __init__(self, files: "Files") -> None:
        self.save_number = 0
        self.copies_agree = False
        self._files = files

    def load(self, defaults: "dict[str, int]", is_sound: "Callable[[dict[str, int]], bool]") -> "dict[str, int] | None":
        """The newest good copy, or None if there is none."""
        best = None
        best_data = b""
        for folder in FOLDERS:
            try:
                data = self._files.read(folder + FILE_NAME)
                if best and data == best_data:
                    self.copies_agree = True
                    continue
                save_number, values = decode(data, defaults)
            except (OSError, ValueError):
                continue
            if (not best or save_number > self.save_number) and is_sound(values):
                best, best_data, self.save_number = values, data, save_number
        return best

    def save(self, values: "dict[str, int]") -> None:
        """Raises OSError if neither copy could be written. One is enough to be the newest."""
        data = encode(values, self.save_number + 1)
        written = [self._replace(folder, data) for folder in FOLDERS]
        self.copies_agree = all(written)
        if not any(written):
            raise OSError("no copy written")
        self.save_number += 1

    def _replace(self, folder: str, data: bytes) -> bool:
        files = self._files
        draft = folder + "/draft.bin"
        try:
            files.mkdir(folder)
        except OSError:
            pass  # it exists; any other trouble shows below
        try:
            files.write(draft, data)
            if files.read(draft) != data:
                return False
            files.rename(draft, folder + FILE_NAME)
        except OSError:
            return False
        return True
