"""Non-blocking MAX31865 driver. Page numbers are those of the datasheet, Rev 3.

The chip has no ID, CRC or reset, so nothing it says is taken on trust: every sample rewrites the
registers from the driver's own copy, reads them back, and needs proof that a conversion took place.

DRDY gives that proof once it has been seen to work. Otherwise both thresholds are set to the same
code, so that any conversion at all raises a status bit, and the real limits are applied here.
"""

from rtdtx.support.compat import TYPE_CHECKING, const, ticks_diff

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from rtdtx.board.hardware import Converter

FULL_SCALE = const(32767)
SAMPLE_READY = const(-1)

# Configuration register, p.13.
_BIAS = const(0x80)
_AUTO = const(0x40)
_ONE_SHOT = const(0x20)
_THREE_WIRE = const(0x10)
_CYCLE_AUTOMATIC = const(0x04)
_CYCLE_STEP_1 = const(0x08)
_CYCLE_STEP_2 = const(0x0C)
_CLEAR_FAULTS = const(0x02)
_NOTCH_50HZ = const(0x01)

# Fault status register, p.16.
HIGH_THRESHOLD = const(0x80)
LOW_THRESHOLD = const(0x40)
REFIN_HIGH = const(0x20)
REFIN_LOW = const(0x10)
RTDIN_LOW = const(0x08)
VOLTAGE = const(0x04)
_THRESHOLDS = const(HIGH_THRESHOLD | LOW_THRESHOLD)
_WIRING_AND_VOLTAGE = const(REFIN_HIGH | REFIN_LOW | RTDIN_LOW | VOLTAGE)

_PROOF_CODE = const(0x2D4B)  # any code would do; this one tests the SPI link with mixed bits
_CYCLE_US = const(600)
_AUTOMATIC_CYCLE_MAX_TAU_US = const(100)
_POLL_US = const(1500)
_SCHEDULING_US = const(6000)  # what the loop may add to the waits of one sample
_FAILURE_DEADLINE_US = const(980_000)


class Max31865:
    def __init__(self, wiring: "Converter", ticks_us: "Callable[[], int]") -> None:
        self.code = 0
        self.status = 0
        self.responding = False  # the sample came from a live, correctly configured chip
        self.checked = False  # a fault-detection cycle ran since the sample before
        self.drdy_missing = False
        self.continuous = False
        self.running = False  # converting continuously right now
        self._spi = wiring.spi
        self._cs = wiring.cs
        self._drdy = wiring.drdy
        self._filter_nf = wiring.filter_nf
        self._ticks_us = ticks_us
        self._drdy_works = False
        self._trust_drdy = False  # _drdy_works as it was when the thresholds were written
        self._drdy_released = False
        self._intact = False  # every read-back since _arm() matched
        self._mode = 0
        self._low_code = 0
        self._high_code = FULL_SCALE
        self._settle_us = 0
        self._conversion_us = 0
        self._run_us = 0
        self._cycle: "tuple[tuple[int, int], ...]" = ()
        self._command = bytearray(b"\x80\x00")
        self._command_echo = bytearray(2)
        self._limits = bytearray(b"\x83\x00\x00\x00\x00")
        self._limits_echo = bytearray(5)
        self._read_all = bytearray(9)
        self._registers = bytearray(9)  # register n is at index n + 1
        self._second_read = bytearray(9)

    def configure(self, wires: int, mains_hz: int, rref_ohms: int, period_us: int) -> None:
        """Takes effect with the next call of `samples`."""
        at_50hz = mains_hz == 50
        self._mode = (_THREE_WIRE if wires == 3 else 0) | (_NOTCH_50HZ if at_50hz else 0)
        self._conversion_us = 66_000 if at_50hz else 55_000  # maxima, p.3
        tau_us = (rref_ohms * self._filter_nf + 999) // 1000
        self._settle_us = 14 * tau_us + 1000  # the 10.5 time constants of p.13 still leave half a code
        if tau_us <= _AUTOMATIC_CYCLE_MAX_TAU_US:
            self._cycle = ((_CYCLE_AUTOMATIC, _CYCLE_US),)
        else:
            self._cycle = ((_CYCLE_STEP_1, 5 * tau_us + _CYCLE_US), (_CYCLE_STEP_2, _CYCLE_US))
        cycle_us = sum(wait_us for _, wait_us in self._cycle)
        sample_us = 2 * (self._settle_us + cycle_us) + self._conversion_us + _SCHEDULING_US
        self.continuous = period_us < sample_us
        # A cycle stops continuous conversion, so run as long as still lets two failed checks in a
        # row come within a second of the fault.
        self._run_us = max(_FAILURE_DEADLINE_US - 3 * sample_us - period_us, 100_000)

    def set_limits(self, low_code: int, high_code: int) -> None:
        """Codes at or beyond these raise a threshold bit."""
        self._low_code = low_code
        self._high_code = high_code

    def shut_down(self) -> None:
        """Bring the chip to rest, bias off, from any state."""
        # The notch may not change while converting (p.14), so stop with whichever one is set.
        self._transfer(self._read_all, self._registers)
        self._command[1] = self._registers[1] & _NOTCH_50HZ
        self._transfer(self._command, self._command_echo)
        self._write_config(0)

    def samples(self) -> "Iterator[int]":
        """Yields the microseconds to wait before resuming, or SAMPLE_READY.

        One flat generator, because starting another would allocate.
        """
        self.responding = False
        self.running = False
        while True:
            if not self.responding:
                self.shut_down()
                # Step 2 is the only way out of a manual cycle that was left half done.
                self._write_config(_BIAS | _CYCLE_STEP_2)
                yield _CYCLE_US
            self._arm()
            yield self._settle_us
            for command, wait_us in self._cycle:
                self._write_config(_BIAS | command)
                yield wait_us if command == _CYCLE_STEP_1 else wait_us + self._settle_us
            self._read(_BIAS)
            self._write_config(_BIAS | (_AUTO if self.continuous else _ONE_SHOT))
            yield self._conversion_us
            self.checked = True
            taken = self._take()

            if self.continuous:
                started_us = self._ticks_us()
                self.running = True
                while taken and self.responding and not self.status:
                    if ticks_diff(self._ticks_us(), started_us) >= self._run_us:
                        break
                    if not self._trust_drdy:
                        self._write_config(_BIAS | _AUTO | _CLEAR_FAULTS)
                    yield SAMPLE_READY
                    asked_us = self._ticks_us()
                    while not self._has_result():
                        # That long, as the datasheet leaves open whether a clear restarts the conversion.
                        if ticks_diff(self._ticks_us(), asked_us) > self._conversion_us:
                            break
                        yield _POLL_US
                    self.checked = False
                    taken = self._take()
                self.running = False
            elif taken:
                # A second cycle catches a wire that failed during the conversion.
                for command, wait_us in self._cycle:
                    self._write_config(_BIAS | command)
                    yield wait_us
                self._read(_BIAS)
                self.responding = self.responding and self._intact
                self.status |= self._registers[8] & _WIRING_AND_VOLTAGE
            self._write_config(0)
            if taken:
                yield SAMPLE_READY

    def _arm(self) -> None:
        self._trust_drdy = self._drdy_works
        self._intact = True
        low = self._low_code
        high = self._high_code
        if not self._trust_drdy:
            low = high = _PROOF_CODE
        limits = self._limits
        limits[1] = high >> 7
        limits[2] = (high << 1) & 0xFF
        limits[3] = low >> 7
        limits[4] = (low << 1) & 0xFF
        self._transfer(limits, self._limits_echo)
        self._write_config(_BIAS | _CLEAR_FAULTS)

    def _has_result(self) -> bool:
        if self._trust_drdy:
            return self._drdy_is_low()
        self._transfer(self._read_all, self._registers)
        return bool(self._registers[8] & (_THRESHOLDS | VOLTAGE))

    def _take(self) -> bool:
        """Read a result. False means that DRDY failed, and the conversion must be repeated without it."""
        drdy_fell = self._drdy_released and self._drdy_is_low()
        self._read(_BIAS | _AUTO if self.continuous else _BIAS)
        registers = self._registers
        status = registers[8]
        # Conversions stop during a voltage fault (p.12), which is no failure of the chip or of DRDY.
        self.responding = self._intact
        if self._intact and not status & VOLTAGE:
            if self._trust_drdy:
                self._drdy_works = drdy_fell
                if not drdy_fell:
                    return False
            elif not status & _THRESHOLDS:
                self.responding = False
            elif self.checked:
                self._drdy_works = drdy_fell
                self.drdy_missing = self._drdy is not None and not drdy_fell
        code = self.code = registers[2] << 7 | registers[3] >> 1
        status &= _WIRING_AND_VOLTAGE
        if code >= self._high_code:
            status |= HIGH_THRESHOLD
        if code <= self._low_code:
            status |= LOW_THRESHOLD
        self.status = status
        return True

    def _read(self, config: int) -> None:
        """Read every register until two reads agree, and compare them with what was written."""
        registers = self._registers
        again = self._second_read
        self._transfer(self._read_all, registers)
        self._transfer(self._read_all, again)
        registers[0] = again[0] = 0  # SDO floats during the address byte
        if registers != again and self.continuous:  # a new result may have landed in between
            self._transfer(self._read_all, registers)
            registers[0] = 0
        limits = self._limits
        if (
            registers != again
            or registers[1] & ~_ONE_SHOT != config | self._mode
            or registers[4] != limits[1]
            or registers[5] & 0xFE != limits[2]
            or registers[6] != limits[3]
            or registers[7] & 0xFE != limits[4]
        ):
            self._intact = False
        self._drdy_released = not self._drdy_is_low()  # reading the result releases it, p.19

    def _drdy_is_low(self) -> bool:
        return self._drdy is not None and not self._drdy()

    def _write_config(self, bits: int) -> None:
        self._command[1] = bits | self._mode
        self._transfer(self._command, self._command_echo)

    def _transfer(self, sent: bytearray, received: bytearray) -> None:
        self._cs(0)
        self._spi.write_readinto(sent, received)
        self._cs(1)
