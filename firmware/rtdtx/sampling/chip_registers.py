"""The MAX31865's registers, over SPI. Page numbers are those of the datasheet, Rev 3.

The chip has no ID, CRC or reset, so nothing that it says is taken on trust: it is written from
the copy that is kept here, and every read is compared with that copy.
"""

from rtdtx.sampling import codes
from rtdtx.support.compat import TYPE_CHECKING, const, micropython, ptr8

if TYPE_CHECKING:
    from rtdtx.board.hardware import Converter

# Configuration register, p.13.
BIAS = const(0x80)
AUTO = const(0x40)
ONE_SHOT = const(0x20)
THREE_WIRE = const(0x10)
CYCLE_AUTOMATIC = const(0x04)
CYCLE_STEP_1 = const(0x08)
CYCLE_STEP_2 = const(0x0C)
CLEAR_FAULTS = const(0x02)
NOTCH_50HZ = const(0x01)

# Fault status register, p.16.
HIGH_THRESHOLD = const(0x80)
LOW_THRESHOLD = const(0x40)
REFIN_HIGH = const(0x20)
REFIN_LOW = const(0x10)
RTDIN_LOW = const(0x08)
VOLTAGE = const(0x04)
CYCLE_BITS = const(REFIN_HIGH | REFIN_LOW | RTDIN_LOW)
_THRESHOLD_BITS = const(HIGH_THRESHOLD | LOW_THRESHOLD)

# Both thresholds are one code, so that any conversion at all raises a status bit, and so proves
# that it took place. Any code would do; this one tests the link with mixed bits.
_THRESHOLDS = b"\x83\x5a\x96\x5a\x96"
_READ_ALL = bytes(9)
_TWO_BYTES = bytearray(2)  # shared by every chip: nothing in these outlasts a call
_FIVE_BYTES = bytearray(5)
_NINE_BYTES = bytearray(9)


@micropython.viper
def _failed_check(received: ptr8, thresholds: ptr8, config: int) -> int:
    """Register n is at index n + 1. Bit 0 of a threshold is don't-care."""
    wrong = (received[4] ^ thresholds[1]) | (received[6] ^ thresholds[3])
    wrong |= ((received[5] ^ thresholds[2]) | (received[7] ^ thresholds[4])) & 0xFE
    wrong_config = (received[1] ^ config) & (0xFF ^ ONE_SHOT)
    if wrong or wrong_config & (0xFF ^ CYCLE_STEP_2):
        return int(codes.READ_BACK)
    return int(codes.FAULT_CYCLE) if wrong_config else 0


class ChipRegisters:
    def __init__(self, wiring: "Converter") -> None:
        self._exchange = wiring.spi.write_readinto
        self._cs = wiring.cs
        self._command = bytearray(b"\x80\xff")  # the configuration that was last written; FF before the first
        self._mode = 0  # the 3-wire and notch bits
        self.code = self.status = self.proof = 0  # as last read; the proof is the threshold bits
        self.failed_check = 0  # the first since `reset`

    def reset(self, mode: int) -> None:
        """Bring the chip to rest from any state. The notch may not change while it converts, p.14."""
        notch = self._command[1]
        if notch == 0xFF:  # it may be running on from before a restart; a stuck SDO reads as no such state
            self._transfer(_READ_ALL, _NINE_BYTES)
            is_running = _NINE_BYTES[1] & (AUTO | ONE_SHOT | CYCLE_STEP_2 | CLEAR_FAULTS) == AUTO
            notch = _NINE_BYTES[1] if is_running else mode
        self.write((notch & NOTCH_50HZ) ^ self._mode)
        self._mode = mode
        self.failed_check = 0
        self.write(0)
        self._transfer(_THRESHOLDS, _FIVE_BYTES)

    def write(self, config: int) -> None:
        """THREE_WIRE in `config` turns that bit over."""
        self._command[1] = config ^ self._mode
        self._cs(0)
        self._exchange(self._command, _TWO_BYTES)
        self._cs(1)

    def read(self, config: int) -> None:
        """Read every register, expecting this configuration."""
        received = _NINE_BYTES
        self._transfer(_READ_ALL, received)
        self.code = received[2] << 7 | received[3] >> 1
        self.status = received[8] & (CYCLE_BITS | VOLTAGE)
        self.proof = received[8] & _THRESHOLD_BITS
        self.failed_check = self.failed_check or _failed_check(received, _THRESHOLDS, config ^ self._mode)

    def fail(self, check: int) -> None:
        self.failed_check = self.failed_check or check

    def has_result(self) -> bool:
        """Or never will, as over- or undervoltage stops conversions (p.12). This read leaves DRDY alone."""
        self._transfer(b"\x07\x00", _TWO_BYTES)
        return bool(_TWO_BYTES[1] & (_THRESHOLD_BITS | VOLTAGE))

    def _transfer(self, sent: "bytes | bytearray", received: bytearray) -> None:
        self._cs(0)
        self._exchange(sent, received)
        self._cs(1)
