"""Function codes, exception codes, and the length that each request must have."""

from rtdtx.support.compat import const

BROADCAST = const(0)
MAX_FRAME = const(256)

READ_COILS = const(1)
READ_DISCRETE_INPUTS = const(2)
READ_HOLDING_REGISTERS = const(3)
READ_INPUT_REGISTERS = const(4)
WRITE_REGISTER = const(6)
READ_EXCEPTION_STATUS = const(7)
DIAGNOSTICS = const(8)
GET_EVENT_COUNTER = const(11)
WRITE_REGISTERS = const(16)
REPORT_SERVER_ID = const(17)
READ_WRITE_REGISTERS = const(23)
ENCAPSULATED = const(43)

ILLEGAL_FUNCTION = const(1)
ILLEGAL_ADDRESS = const(2)
ILLEGAL_VALUE = const(3)
DEVICE_FAILURE = const(4)


def request_length(data: bytearray, start: int, end: int) -> int:
    """The length, CRC included, that the frame at `start` must have; 0 where any will do."""
    function = data[start + 1]
    if 1 <= function <= WRITE_REGISTER:
        return 8
    if function == WRITE_REGISTERS:
        return 9 + data[start + 6] if end - start > 6 else 9
    if function == READ_WRITE_REGISTERS:
        return 13 + data[start + 10] if end - start > 10 else 13
    if function in (READ_EXCEPTION_STATUS, GET_EVENT_COUNTER, REPORT_SERVER_ID):
        return 4
    return 0
