"""Non-blocking MAX31865 driver. Page numbers are those of the datasheet, Rev 3.

The chip has no ID, CRC or reset, so nothing it says is taken on trust: the registers are written
from the driver's own copy, and every sample reads them back and needs proof that a conversion took place.

DRDY gives that proof by falling, and rising again when the result is read. Until it has been seen
to do so, both thresholds are set to the same code, so that any conversion at all raises a status
bit. The real limits are applied here.
"""

from rtdtx.sampling import codes
from rtdtx.support.compat import TYPE_CHECKING, const, micropython, ptr8, ticks_diff

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from rtdtx.board.hardware import Converter

FULL_SCALE = const(32767)
SAMPLE_READY = const(-1)

# What the referee may ask for after a conversion. The bias stays on until it has had enough.
ENOUGH = const(0)
AGAIN = const(1)
OTHER_MODE = const(2)  # one last conversion with the 3-wire bit turned over, into `other_mode_code`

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
_FIRST_CABLE_US = const(400)
_LONGEST_CABLE_US = const(20_000)  # charges 2 uF through 4300 ohm; 1,000 m of cable has about 0.6
_POLL_US = const(1500)
_SCHEDULING_US = const(6000)  # what the loop may add to the waits of one sample
_FAILURE_DEADLINE_US = const(995_000)


@micropython.viper
def _check_read_back(registers: ptr8, limits: ptr8, config: int) -> int:
    """The check that fails, or 0. Register n is at index n + 1."""
    wrong = (registers[4] ^ limits[1]) | (registers[6] ^ limits[3])
    wrong |= ((registers[5] ^ limits[2]) | (registers[7] ^ limits[4])) & 0xFE
    wrong_config = (registers[1] ^ config) & (0xFF ^ _ONE_SHOT)
    if wrong or wrong_config & (0xFF ^ _CYCLE_STEP_2):
        return int(codes.READ_BACK)
    return int(codes.FAULT_CYCLE) if wrong_config else 0


def _high(level: int = 1) -> int:
    """In place of a DRDY that the board lacks."""
    return 1


def _always_enough(chip: "Max31865") -> int:
    return ENOUGH


class Max31865:
    def __init__(self, wiring: "Converter", ticks_us: "Callable[[], int]") -> None:
        self.referee: "Callable[[Max31865], int]" = _always_enough
        self.code = 0
        self.status = 0
        self.other_mode_code = -1  # unless it was sound
        self.responding = False  # the sample came from a live, correctly configured chip
        self.failed_check = 0  # why not; 0 as long as every check of this sample has passed
        self.checked = False  # a fault-detection cycle ran since the sample before
        self.drdy_works = False
        self.drdy_missing = False
        self.continuous = False
        self.running = False  # converting continuously right now
        self.wants_timing = False
        self.timed_us = 0  # a conversion, to within a poll
        self.cable_us = 0  # what the cable's capacitance adds to the fault cycle, and to settling
        self._exchange = wiring.spi.write_readinto
        self._cs = wiring.cs
        self._drdy = wiring.drdy or _high
        self._filter_nf = wiring.filter_nf
        self._ticks_us = ticks_us
        self._trust_drdy = False  # drdy_works as it was when the thresholds were written
        self._drdy_released = 0
        self._has_limits = False  # the chip's thresholds are known to be the real ones
        self._mode = 0
        self._low_code = 0
        self._high_code = FULL_SCALE
        self._settle_us = 0
        self._open_us = 0  # with FORCE- open in the manual cycle; 0 where the automatic one will do
        self._conversion_us = 0
        self._run_us = 0
        self._command = bytearray(b"\x80\x00")
        self._limits = bytearray(b"\x83\x00\x00\x00\x00")
        self._registers = bytearray(9)

    def configure(self, wires: int, mains_hz: int, rref_ohms: int, period_us: int) -> None:
        """Takes effect with the next call of `samples`."""
        at_50hz = mains_hz == 50
        self._mode = (_THREE_WIRE if wires == 3 else 0) | (_NOTCH_50HZ if at_50hz else 0)
        self._conversion_us = 66_000 if at_50hz else 55_000  # maxima, p.3
        tau_us = (rref_ohms * self._filter_nf + 999) // 1000
        self._settle_us = 14 * tau_us + 1000  # the 10.5 time constants of p.13 still leave half a code
        self._open_us = 0 if tau_us <= _AUTOMATIC_CYCLE_MAX_TAU_US else 5 * tau_us + _CYCLE_US
        sample_us = 2 * (self._settle_us + self._open_us + _CYCLE_US) + self._conversion_us + _SCHEDULING_US
        self.continuous = period_us < sample_us
        # A cycle stops continuous conversion, so run as long as still lets two failed checks in a
        # row come within a second of the fault.
        self._run_us = max(_FAILURE_DEADLINE_US - 2 * sample_us - _SCHEDULING_US - period_us, 100_000)

    def set_limits(self, low_code: int, high_code: int) -> None:
        """Codes at or beyond these raise a threshold bit."""
        self._has_limits = False
        self._low_code = low_code
        self._high_code = high_code

    def added_ms(self) -> int:
        """What a fifth conversion, a slow filter or cable, and restarting a run add to a sample of four."""
        restart_us = self._conversion_us if self.continuous else 0
        return (restart_us + self._conversion_us + 6 * self._open_us + 5 * self._settle_us + 11 * self.cable_us) // 1000

    def shut_down(self) -> None:
        """Bring the chip to rest, bias off, from any state."""
        # The notch may not change while converting (p.14), so stop with whichever one is set.
        self._transfer(_READ_ALL, self._registers)
        self._command[1] = self._registers[1] & _NOTCH_50HZ
        self._transfer(self._command, _TWO_BYTES)
        self._write_config(0)

    def samples(self) -> "Iterator[int]":
        """Yields the microseconds to wait before resuming, or SAMPLE_READY.

        Every one-shot conversion has a fault cycle before and after it. This is one flat generator,
        because starting another would allocate.
        """
        self.responding = self.running = is_owed = False
        while True:
            if not self.responding:
                self.shut_down()
                # Step 2 is the only way out of a manual cycle that was left half done.
                self._write_config(_BIAS | _CYCLE_STEP_2)
                yield _CYCLE_US
            self._arm()
            if self._open_us or self.cable_us or not self.responding:  # the automatic cycle has its own wait
                yield self._settle_us
            start = _AUTO if self.continuous else _ONE_SHOT
            request = AGAIN
            has_result = is_further = False
            cable_us = self.cable_us
            while True:
                if self._open_us or cable_us:
                    self._write_config(_BIAS | _CYCLE_STEP_1)
                    yield self._open_us + cable_us
                    self._write_config(_BIAS | _CYCLE_STEP_2)
                else:
                    self._write_config(_BIAS | _CYCLE_AUTOMATIC)
                if has_result:
                    yield _CYCLE_US
                    self._compare_result(_BIAS)  # this cycle catches a wire that failed during the conversion
                    if cable_us == self.cable_us and self._looks_grounded():
                        # Or the element has warmed, and the cable takes up to twice as long to charge.
                        cable_us += cable_us + self._open_us + _FIRST_CABLE_US
                        self._write_config(_BIAS | _CLEAR_FAULTS)
                        yield self._settle_us
                        continue
                    if is_further:
                        yield 0  # weighing it is a slice's work
                    is_further = True
                    request = self.referee(self)
                    if not request:
                        break
                    self._write_config(_BIAS | _CLEAR_FAULTS)
                    yield self._settle_us + self.cable_us
                else:
                    asked_us = self._ticks_us()
                    if is_owed:  # the last of a run, handed over while the next one's cycle settles
                        is_owed = False
                        yield SAMPLE_READY
                        yield max(_CYCLE_US + self._settle_us + self.cable_us - self._waited_us(asked_us), 0)
                    else:
                        yield _CYCLE_US + self._settle_us + self.cable_us
                    self._read(_BIAS)
                    next_us = self._fit_cable(cable_us) if self._registers[8] or cable_us != self.cable_us else 0
                    if next_us < 0:
                        self.referee(self)
                        break
                    if next_us:
                        cable_us = next_us
                        self._write_config(_BIAS | _CLEAR_FAULTS)
                        continue
                    cable_us = self.cable_us

                config = _BIAS | (start & _AUTO)
                if request == OTHER_MODE:
                    config |= _THREE_WIRE
                    self._write_config(config)
                    yield self._settle_us
                self._drdy_released = self._drdy()  # reading the result releases it, p.19
                self._write_config(config | start)
                run_from_us = asked_us = self._ticks_us()
                yield self._conversion_us * 3 >> 2 if self.wants_timing else self._conversion_us
                self.checked = True
                while True:
                    # A chip that is a quarter slower than its datasheet is still of use.
                    while not self._has_result() and self._waited_us(asked_us) < self._conversion_us * 5 >> 2:
                        yield _POLL_US
                    if self.wants_timing and self.checked:
                        self.wants_timing = False
                        self.timed_us = self._waited_us(asked_us)
                    if request == OTHER_MODE:
                        self._take_other_mode(config)
                        request = ENOUGH
                        break
                    if not self._take(config):
                        self.running = False
                        # DRDY has failed, so do it again without.
                        self._arm()
                        request = AGAIN
                        has_result = False
                        break
                    has_result = start == _ONE_SHOT
                    if has_result:
                        break
                    self._compare_result(config)
                    request = self.referee(self)
                    start = _ONE_SHOT if request else start
                    self.running = not (request or self.status) and self.responding
                    if not self.running or self._waited_us(run_from_us) >= self._run_us:
                        break
                    if not self._trust_drdy:
                        self._write_config(config | _CLEAR_FAULTS)
                    yield SAMPLE_READY
                    # Timed afresh, as the datasheet leaves open whether a clear restarts the conversion.
                    asked_us = self._ticks_us()
                    self.checked = False
                is_owed = self.running
                self.running = False
                if not request:
                    break
                if not has_result:
                    self._write_config(_BIAS | _CLEAR_FAULTS)
            if not is_owed:
                self._write_config(0)
                yield SAMPLE_READY

    def _arm(self) -> None:
        if not (self._has_limits and self.drdy_works and self.responding):
            self._write_limits()
        self.failed_check = 0
        self._write_config(_BIAS | _CLEAR_FAULTS)

    def _write_limits(self) -> None:
        self._trust_drdy = self._has_limits = self.drdy_works
        low = self._low_code
        high = self._high_code
        if not self._trust_drdy:
            low = high = _PROOF_CODE
        limits = self._limits
        limits[1] = high >> 7
        limits[2] = (high << 1) & 0xFF
        limits[3] = low >> 7
        limits[4] = (low << 1) & 0xFF
        self._transfer(limits, _FIVE_BYTES)

    def _fit_cable(self, tried_us: int) -> int:
        """After a cycle: 0 to go on, the wait to repeat it with, or -1 if a lead is grounded.

        A cable that has not charged in time looks like a grounded lead. The longest wait tells them
        apart; then the wait grows until it is enough, and is kept with a margin.
        """
        is_low = self._looks_grounded()
        if tried_us == self.cable_us:
            return _LONGEST_CABLE_US if is_low else 0
        if tried_us == _LONGEST_CABLE_US:
            if not is_low:
                return _longer(self.cable_us)
            self.cable_us = self.code = 0
            self.status = self._registers[8] & _WIRING_AND_VOLTAGE
            self.responding = True
            return -1
        if is_low:
            return _longer(tried_us) if tried_us < _LONGEST_CABLE_US - 1 else 0
        self.cable_us = _longer(tried_us)
        return self.cable_us

    def _looks_grounded(self) -> bool:
        status = self._registers[8] & _WIRING_AND_VOLTAGE
        return bool(status) and not (status & (REFIN_HIGH | VOLTAGE) or self.failed_check)

    def _waited_us(self, since_us: int) -> int:
        return ticks_diff(self._ticks_us(), since_us)

    def _has_result(self) -> bool:
        if self.failed_check or (self._drdy_released and not self._drdy()):
            return True
        if self._trust_drdy and not self.checked:
            return False
        self._transfer(_READ_STATUS, _TWO_BYTES)  # which leaves DRDY alone
        return bool(_TWO_BYTES[1] & (VOLTAGE if self._trust_drdy else _THRESHOLDS | VOLTAGE))

    def _take(self, config: int) -> bool:
        """Read a result. False means that DRDY failed, and the conversion must be repeated without it."""
        drdy_fell = self._drdy_released and not self._drdy()
        self._read(config)
        self._drdy_released = self._drdy()
        status = self._registers[8]
        # Conversions stop during a voltage fault (p.12), which is no failure of the chip or of DRDY.
        if not (self.failed_check or status & VOLTAGE):
            has_proof = bool(drdy_fell and self._drdy_released)
            if self._trust_drdy:
                self.drdy_works = has_proof
                if not has_proof:
                    return False
            elif not (has_proof or status & _THRESHOLDS):
                self.failed_check = codes.NO_CONVERSION
            elif self.checked:
                self.drdy_works = has_proof
                self.drdy_missing = self._drdy is not _high and not has_proof
        self.code = self._registers[2] << 7 | self._registers[3] >> 1
        return True

    def _take_other_mode(self, config: int) -> None:
        self._read(config)
        registers = self._registers
        is_sound = not (self.failed_check or registers[8] & _WIRING_AND_VOLTAGE)
        self.other_mode_code = registers[2] << 7 | registers[3] >> 1 if is_sound else -1

    def _keep_result(self) -> None:
        registers = self._registers
        code = self.code = registers[2] << 7 | registers[3] >> 1
        status = registers[8] & _WIRING_AND_VOLTAGE
        if code >= self._high_code:
            status |= HIGH_THRESHOLD
        if code <= self._low_code:
            status |= LOW_THRESHOLD
        self.status = status

    def _compare_result(self, config: int) -> None:
        """Read the result again, since SPI has no CRC."""
        code = self.code
        self._read(config)
        self._keep_result()
        if self.code != code and config & _AUTO:  # a new result may have landed in between
            code = self.code
            self._read(config)
            self._keep_result()
        if self.code != code:
            self.failed_check = self.failed_check or codes.READS_DIFFER
        self.responding = not self.failed_check

    def _read(self, config: int) -> None:
        """Read every register, and compare them with what was written."""
        self._transfer(_READ_ALL, self._registers)
        failed = _check_read_back(self._registers, self._limits, config ^ self._mode)
        if failed and config & _AUTO:  # here a bad sample costs the whole run, so let a second read decide
            self._transfer(_READ_ALL, self._registers)
            failed = _check_read_back(self._registers, self._limits, config ^ self._mode)
        self.failed_check = self.failed_check or failed

    def _write_config(self, bits: int) -> None:
        """_THREE_WIRE in `bits` turns that bit over."""
        self._command[1] = bits ^ self._mode
        self._cs(0)
        self._exchange(self._command, _TWO_BYTES)
        self._cs(1)

    def _transfer(self, sent: bytearray, received: bytearray) -> None:
        self._cs(0)
        self._exchange(sent, received)
        self._cs(1)


def _longer(cable_us: int) -> int:
    return min(max(cable_us * 3 >> 1, _FIRST_CABLE_US), _LONGEST_CABLE_US - 1)


# Shared by every chip: nothing in them outlasts a call.
_READ_ALL = bytearray(9)
_READ_STATUS = bytearray(b"\x07\x00")
_TWO_BYTES = bytearray(2)
_FIVE_BYTES = bytearray(5)
