"""The Modbus CRC-16."""

from array import array

from rtdtx.compat import micropython, ptr8, ptr16


def _remainder(value: int) -> int:
    for _ in range(8):
        value = (value >> 1) ^ 0xA001 if value & 1 else value >> 1
    return value


_REMAINDERS = bytes(array("H", [_remainder(byte) for byte in range(256)]))
_TABLE = array("H", _REMAINDERS)


@micropython.viper
def _crc16(table: ptr16, data: ptr8, start: int, end: int) -> int:
    crc = 0xFFFF
    while start < end:
        crc = (crc >> 8) ^ table[(crc ^ data[start]) & 0xFF]
        start += 1
    return crc


def is_valid(data: bytearray, start: int, end: int) -> bool:
    return 4 <= end - start <= 256 and not _crc16(_TABLE, data, start, end)


def append(frame: bytearray, length: int) -> int:
    crc = _crc16(_TABLE, frame, 0, length)
    frame[length] = crc & 0xFF
    frame[length + 1] = crc >> 8
    return length + 2
