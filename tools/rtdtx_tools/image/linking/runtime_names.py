"""The names that are built into the MicroPython runtime. Run this module to list those of the pinned UF2.

Every attribute of every built-in object is among them, and using one of them costs no RAM.
"""

import struct
from pathlib import Path

from rtdtx_tools.image import runtime, uf2

NAMES = tuple(Path(__file__).with_suffix(".txt").read_text(encoding="ascii").split())
_POOL = struct.Struct("<6I")  # py/qstr.h: the previous pool, two counts, this one's count, its hashes and lengths
_FIRST_POOL = struct.pack("<3I", 0, 0, 10)


def read_from(image: bytes) -> list[str]:
    sectors = uf2.to_sectors(image)
    flash = b"".join(sectors[address] for address in sorted(sectors))

    def texts(pool: int) -> list[bytes]:
        _, _, _, count, _, lengths = _POOL.unpack_from(flash, pool)
        if not (0 < count < 4096 and 0 < lengths - uf2.FLASH_START < len(flash) - count):
            return []
        starts = [each - uf2.FLASH_START for each in struct.unpack_from(f"<{count}I", flash, pool + _POOL.size)]
        return [flash[at : at + flash[lengths - uf2.FLASH_START + index]] for index, at in enumerate(starts)]

    def pools(start: bytes) -> list[int]:
        return [at for at in range(0, len(flash), 4) if flash.startswith(start, at) and texts(at)]

    (pool,) = [each for each in pools(_FIRST_POOL) if b"__dir__" in texts(each)]
    found = texts(pool)
    while following := [
        each
        for each in pools(struct.pack("<I", uf2.FLASH_START + pool))
        if _POOL.unpack_from(flash, each)[1] & 0x7FFFFFFF == len(found)
    ]:
        (pool,) = following
        found += texts(pool)
    return [name for name in (each.decode("latin-1") for each in found) if name.isidentifier()]


if __name__ == "__main__":
    print(*read_from(runtime.load()), sep="\n")
