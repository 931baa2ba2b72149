"""UF2 files that the RP2040's boot ROM writes correctly."""

import struct

FLASH_START = 0x10000000
SECTOR = 4096
_PAGE = 256
_BLOCK = struct.Struct("<8I476sI")
_MAGIC = (0x0A324655, 0x9E5D5157, 0x0AB16F30)
_HAS_FAMILY = 0x2000
_RP2040 = 0xE48BFF56


def to_sectors(uf2: bytes) -> dict[int, bytearray]:
    """Whole sectors by address, padded as erased flash."""
    sectors: dict[int, bytearray] = {}
    for _, _, _, address, size, _, _, _, payload, _ in _BLOCK.iter_unpack(uf2):
        offset = address % SECTOR
        sector = sectors.setdefault(address - offset, bytearray(b"\xff" * SECTOR))
        sector[offset : offset + size] = payload[:size]
    return sectors


def from_sectors(sectors: dict[int, bytearray]) -> bytes:
    """One numbering and one total, with each run of 16 blocks covering exactly one sector.

    The ROM erases by address but remembers what it erased by block number (erratum RP2040-E14).
    """
    pages = [
        (address + offset, sectors[address][offset : offset + _PAGE])
        for address in sorted(sectors)
        for offset in range(0, SECTOR, _PAGE)
    ]
    return b"".join(
        _BLOCK.pack(*_MAGIC[:2], _HAS_FAMILY, address, _PAGE, number, len(pages), _RP2040, page, _MAGIC[2])
        for number, (address, page) in enumerate(pages)
    )
