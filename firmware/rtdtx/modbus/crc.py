"""The Modbus CRC-16."""

from rtdtx.support.compat import micropython, ptr8


def _remainder(value: int) -> int:
    for _ in range(8):
        value = (value >> 1) ^ 0xA001 if value & 1 else value >> 1
    return value


# The low bytes, then the high ones.
_TABLE = bytes([_remainder(byte) >> shift & 0xFF for shift in (0, 8) for byte in range(256)])


@micropython.viper
def _crc16(table: ptr8, data: ptr8, start: int, end: int) -> int:
    low = 0xFF
    high = 0xFF
    while start < end:
        index = low ^ data[start]
        low = high ^ table[index]
        high = table[index + 256]
        start += 1
    return high << 8 | low


def is_valid(data: bytearray, start: int, end: int) -> bool:
    return 4 <= end - start <= 256 and not _crc16(_TABLE, data, start, end)


def append(frame: bytearray, length: int) -> int:
    crc = _crc16(_TABLE, frame, 0, length)
    frame[length] = crc & 0xFF
    frame[length + 1] = crc >> 8
    return length + 2
