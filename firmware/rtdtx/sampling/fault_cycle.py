"""The chip's fault-detection cycle (p.14): it opens FORCE-, and expects every lead to rise to the bias.

A long cable that is still charging then looks like a grounded lead. The longest wait tells the two
apart. After that the wait grows until it is enough, and is kept with a margin.
"""

from rtdtx.sampling import chip_registers
from rtdtx.sampling.chip_registers import BIAS, ChipRegisters
from rtdtx.support.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Iterator

CYCLE_US = const(600)
_LOW_BITS = chip_registers.REFIN_LOW | chip_registers.RTDIN_LOW
_AUTOMATIC_MAX_TAU_US = const(100)
_RECOVERY_US = const(300)  # for the leads to fall again, or the next cycle takes them for an open element
_FIRST_CABLE_US = const(400)
_LONGEST_CABLE_US = const(20_000)  # charges 2 uF through 4300 ohm; 1,000 m of cable has about 0.6


class FaultCycle:
    def __init__(self, registers: ChipRegisters, tau_us: int, cable_us: int) -> None:
        self.settle_us = 14 * tau_us + 1000  # the 10.5 time constants of p.13 still leave half a code
        self.open_us = 0 if tau_us <= _AUTOMATIC_MAX_TAU_US else 5 * tau_us + CYCLE_US  # 0 for the automatic cycle
        self.cable_us = cable_us  # what the cable adds to both
        self._registers = registers
        self._listen_us = 0
        self._then_settles = False
        self._has_passed = self._was_touched = False
        self._steps = self._run()

    def steps(self, listen_us: int, then_settles: bool) -> "Iterator[int]":
        """Waits, and then 0. The status bits latch, so repeating it for a while can catch a chattering contact."""
        self._listen_us = listen_us
        self._then_settles = then_settles
        return self._steps

    def looks_grounded(self) -> bool:
        status = self._registers.status
        return status != 0 and not status & ~_LOW_BITS and not self._registers.failed_check

    def take_touch(self) -> bool:
        """Whether a wait that had been enough has fallen short since the last call. No cable grows: a lead touched."""
        was_touched = self._was_touched
        self._was_touched = False
        return was_touched

    def _run(self) -> "Iterator[int]":
        registers = self._registers
        cable_us = self.cable_us
        while True:
            if self.open_us or cable_us:
                registers.write(BIAS | chip_registers.CYCLE_STEP_1)
                yield self.open_us + cable_us
                registers.write(BIAS | chip_registers.CYCLE_STEP_2)
            else:
                registers.write(BIAS | chip_registers.CYCLE_AUTOMATIC)
            if self._listen_us > 2 * CYCLE_US + self.open_us + cable_us:
                self._listen_us -= 2 * (CYCLE_US + self.open_us + cable_us)
                yield CYCLE_US + _RECOVERY_US + self.open_us + cable_us
                continue
            yield (
                CYCLE_US + self.settle_us + cable_us
                if self._then_settles and cable_us < _LONGEST_CABLE_US
                else CYCLE_US
            )
            registers.read(BIAS)
            cable_us = self._fit_cable(cable_us) if registers.status or cable_us != self.cable_us else -1
            if cable_us < 0:
                cable_us = self.cable_us
                self._has_passed = not registers.status
                yield 0
            else:
                registers.write(BIAS | chip_registers.CLEAR_FAULTS)
                yield self.settle_us

    def _fit_cable(self, tried_us: int) -> int:
        """The wait to try next; or -1, if what this cycle found stands."""
        is_low = self.looks_grounded()
        if tried_us == self.cable_us:  # the usual wait
            return _LONGEST_CABLE_US if is_low else -1
        if tried_us == _LONGEST_CABLE_US and not is_low:  # so no lead is grounded; search upwards
            self._was_touched = self._was_touched or self._has_passed
            return _longer(self.cable_us)
        if is_low and tried_us < _longer(tried_us):
            return _longer(tried_us)
        self.cable_us = 0 if is_low else _longer(tried_us)  # grounded, or found
        return -1


def _longer(cable_us: int) -> int:
    """It stops just short of the longest, so that the search can be told from that one trial."""
    return min(max(cable_us * 3 >> 1, _FIRST_CABLE_US), _LONGEST_CABLE_US - 1)
