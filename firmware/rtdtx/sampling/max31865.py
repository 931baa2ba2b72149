"""The MAX31865 driver. `_run` puts the datasheet's steps in order; page numbers are those of Rev 3."""

from rtdtx.sampling import chip_registers, codes
from rtdtx.sampling.chip_registers import AUTO, BIAS, CLEAR_FAULTS, THREE_WIRE, ChipRegisters
from rtdtx.sampling.fault_cycle import CYCLE_US, FaultCycle
from rtdtx.support.compat import TYPE_CHECKING, const, ticks_diff

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from rtdtx.board.hardware import Converter

FULL_SCALE = const(32767)

# What to do next. The bias stays on until there has been enough.
ENOUGH = const(0)
AGAIN = const(1)
OTHER_MODE = const(2)  # one last conversion, with the 3-wire bit turned over
FIRST = const(3)

_POLL_US = const(1500)
_SCHEDULING_US = const(6000)  # what the loop may add to the waits of one sample
_FAILURE_DEADLINE_US = const(995_000)


def _high(level: int = 1) -> int:
    """In place of a DRDY that the board lacks."""
    return 1


class Max31865:
    def __init__(self, wiring: "Converter", ticks_us: "Callable[[], int]") -> None:
        self._registers = ChipRegisters(wiring)
        self._drdy = wiring.drdy or _high
        self._filter_nf = wiring.filter_nf
        self._ticks_us = ticks_us
        self.cycle = FaultCycle(self._registers, 0, 0)
        # The latest conversion.
        self.code = 0
        self.status = 0  # the bits of the fault cycle, and VOLTAGE
        self.failed_check = 0  # why the chip itself is not to be believed; then the two above mean nothing
        self.checked = False  # by a fault cycle of its own
        self.was_touched = False  # a lead was on ground for a moment of such a cycle
        self.timed_us = 0  # to within a poll, after `time_next`; -1 until then
        # The chip.
        self.continuous = False  # the period is too short for one-shots
        self.running = False  # converting continuously right now
        self.drdy_missing = self._drdy_works = self._drdy_released = False
        self._mode = self._conversion_us = self._run_us = 0
        self._request = self._pause_us = self._asked_us = self._run_from_us = 0
        self._steps = self._run()

    def configure(self, wires: int, mains_hz: int, rref_ohms: int, period_us: int) -> None:
        """Any conversion that is under way is given up."""
        self._mode = (THREE_WIRE if wires == 3 else 0) | (chip_registers.NOTCH_50HZ if mains_hz == 50 else 0)
        self._conversion_us = 66_000 if mains_hz == 50 else 55_000  # maxima, p.3
        tau_us = (rref_ohms * self._filter_nf + 999) // 1000
        cycle = self.cycle = FaultCycle(self._registers, tau_us, self.cycle.cable_us)
        sample_us = 2 * (cycle.settle_us + cycle.open_us + CYCLE_US) + self._conversion_us + _SCHEDULING_US
        self.continuous = period_us < sample_us
        # A cycle stops continuous conversion, so run as long as still lets two failed checks in a
        # row come within a second of the fault.
        self._run_us = max(_FAILURE_DEADLINE_US - 2 * sample_us - _SCHEDULING_US - period_us, 100_000)
        self.running = False
        self._steps = self._run()

    def added_ms(self) -> int:
        """What a fifth conversion, a slow filter or cable, and restarting a run add to a sample of four."""
        waits_us = 6 * self.cycle.open_us + 5 * self.cycle.settle_us + 11 * self.cycle.cable_us
        return (self._conversion_us * (2 if self.continuous else 1) + waits_us) // 1000

    def time_next(self) -> None:
        self.timed_us = -1

    def steps(self, request: int, pause_us: int) -> "Iterator[int]":
        """Of one conversion: each gives the microseconds to wait before the next, and the last gives 0."""
        self._request = request
        self._pause_us = pause_us
        return self._steps

    def end(self, is_sound: bool) -> None:
        """After a sample's last conversion. Between one-shots the bias is off.

        A run goes on only after a sound sample, so that a failure is always named by a fault cycle.
        """
        if not (self.running and is_sound and ticks_diff(self._ticks_us(), self._run_from_us) < self._run_us):
            self.running = False
            self._registers.write(BIAS if self.continuous else 0)

    def shut_down(self) -> None:
        self.running = False
        self._registers.reset(self._mode)

    def _run(self) -> "Iterator[int]":
        """One generator for all conversions, since starting another would allocate."""
        yield self._reset()
        while True:
            if self._registers.failed_check:
                yield self._reset()
            config = self._choose_config()
            if self.checked:
                if wait_us := self._settle(config):
                    yield wait_us
                if self._request == FIRST:
                    cycle = self.cycle.steps(self._pause_us, True)
                    while wait_us := next(cycle):
                        yield wait_us
                    if self.cycle.looks_grounded():  # which no conversion could add to
                        yield self._report(0)
                        continue
                yield self._convert(config)
            while self._is_converting():
                yield _POLL_US
            if not self._read_result(config):
                continue
            code = self._registers.code
            if self.running:
                code = self._read_again(code)
            elif self._request != OTHER_MODE:  # this cycle catches a wire that failed meanwhile
                cycle = self.cycle.steps(0, False)
                while wait_us := next(cycle):
                    yield wait_us
            if self._registers.code != code:  # SPI has no CRC, so it has been read twice
                self._registers.fail(codes.READS_DIFFER)
            yield self._report(code)

    def _reset(self) -> int:
        self.shut_down()
        self._registers.write(BIAS | chip_registers.CYCLE_STEP_2)  # the only way out of a manual cycle left half done
        return CYCLE_US + self.cycle.settle_us

    def _choose_config(self) -> int:
        """Only a first conversion can be one of a run, and only the first of a run has a fault cycle."""
        self.checked = not (self.running and self._request == FIRST)
        self.running = self.continuous and self._request == FIRST
        self._asked_us = self._ticks_us()  # in a run, as the datasheet leaves open whether a clear restarts it
        return BIAS | (AUTO if self.running else THREE_WIRE if self._request == OTHER_MODE else 0)

    def _settle(self, config: int) -> int:
        """With the bias on and the faults cleared. The automatic fault cycle has a wait of its own."""
        self._registers.write(config & ~AUTO | CLEAR_FAULTS)
        cycle = self.cycle
        if self._request != FIRST:
            return cycle.settle_us + cycle.cable_us + self._pause_us
        return cycle.settle_us if cycle.open_us or cycle.cable_us else 0

    def _convert(self, config: int) -> int:
        self._drdy_released = bool(self._drdy())
        self._registers.write(config if config & AUTO else config | chip_registers.ONE_SHOT)
        self._asked_us = self._run_from_us = self._ticks_us()
        return self._conversion_us * 3 >> 2 if self.timed_us < 0 else self._conversion_us

    def _is_converting(self) -> bool:
        """A chip that is a quarter slower than its datasheet is still of use."""
        if self._registers.failed_check or (self._drdy_released and not self._drdy()):
            return False
        if ticks_diff(self._ticks_us(), self._asked_us) >= self._conversion_us * 5 >> 2:
            return False
        return (self._drdy_works and not self.checked) or not self._registers.has_result()

    def _read_result(self, config: int) -> bool:
        """A conversion proves itself by a threshold bit, or by DRDY, which falls, and rises with this read (p.19).

        False if a run has relied on DRDY in vain, and must start again.
        """
        if self.timed_us < 0:
            self.timed_us = ticks_diff(self._ticks_us(), self._asked_us)
        registers = self._registers
        has_fallen = self._drdy_released and not self._drdy()
        registers.read(config)
        self._drdy_released = bool(self._drdy())
        by_drdy = has_fallen and self._drdy_released
        if registers.failed_check or registers.status & chip_registers.VOLTAGE:
            return True
        if self._drdy_works and not (by_drdy or self.checked):
            self._drdy_works = self.running = False
            return False
        if not (by_drdy or registers.proof):
            registers.fail(codes.NO_CONVERSION)
        elif self.checked:
            self._drdy_works = by_drdy
            self.drdy_missing = not by_drdy and self._drdy is not _high
        return True

    def _read_again(self, code: int) -> int:
        registers = self._registers
        registers.read(BIAS | AUTO)
        if registers.code != code:  # the next result may have landed in between
            code = registers.code
            registers.read(BIAS | AUTO)
        if not self._drdy_works:  # so that the next result raises its threshold bit anew
            registers.write(BIAS | AUTO | CLEAR_FAULTS)
        return code

    def _report(self, code: int) -> int:
        registers = self._registers
        self.code = code
        self.status = registers.status
        self.failed_check = registers.failed_check
        self.was_touched = self.cycle.take_touch()
        return 0
