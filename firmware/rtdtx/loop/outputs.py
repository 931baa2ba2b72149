"""Drives the relays and the loop current. Both fail safe by themselves unless they are told again and again not to."""

from rtdtx.board import dac161s997
from rtdtx.board.dac161s997 import Dac161s997
from rtdtx.process.current import Current
from rtdtx.sampling import codes
from rtdtx.support.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from rtdtx.board.hardware import Hardware

REFRESH_US = const(100_000)
_HOLD_MS = const(900)  # so long does a relay outlast a hang
_SAVING_HOLD_MS = const(4000)  # one copy of the settings can take several erases, of up to 400 ms each
_ALL = const(7)
_CHECKS_TO_BELIEVE = const(3)
_TEST_DROP_MS = const(2000)
_TEST_TURN_MS = const(3000)


class Outputs:
    def __init__(self, hardware: "Hardware") -> None:
        self.features = 0  # bits 0 to 2 for the relays, and 3 for the converter
        self.microamps = 0  # while the loop is sound
        self.troubles = 0  # LOOP_OPEN or DAC_MISSING
        self.current = Current()
        self._relays = hardware.relays
        self._dac = Dac161s997(hardware.dac) if hardware.dac else None
        for index, hold in enumerate(self._relays):
            self.features |= (hold is not None) << index
        self.features |= (self._dac is not None) << 3
        self._acting = self._dropped = _ALL
        self._wanted_ua = 0  # until there is a value, or while it has failed
        self._test_ua = self._test_left_ms = self._relay_test_left_ms = 0
        self._doubts = 0

    def is_testing(self) -> bool:
        return bool(self._test_left_ms or self._relay_test_left_ms)

    def follow(self, acting: int, value_mc: int) -> None:
        """`value_mc` is UNSET for a failure."""
        self._acting = acting
        if self._wanted_dropped() != self._dropped:
            self._drive_relays(_HOLD_MS)
        if self._dac:
            self._wanted_ua = 0 if value_mc == codes.UNSET else self.current.microamps(value_mc)
            self._drive_current()

    def test_relays(self) -> None:
        self._relay_test_left_ms = self._relay_test_left_ms or len(self._relays) * _TEST_TURN_MS

    def test_current(self, microamps: int, duration_ms: int) -> None:
        self._test_ua = microamps
        self._test_left_ms = duration_ms

    def tick(self, elapsed_ms: int) -> None:
        self._test_left_ms = max(self._test_left_ms - elapsed_ms, 0)
        self._relay_test_left_ms = max(self._relay_test_left_ms - elapsed_ms, 0)

    def refresh(self) -> None:
        """Every REFRESH_US."""
        self._drive_relays(_HOLD_MS)
        if self._dac:
            if self.troubles == codes.DAC_MISSING and not self._doubts:
                self._dac.reset()
            self._drive_current()
            self._believe(self._dac.check())

    def outlast_a_save(self) -> None:
        self._drive_relays(_SAVING_HOLD_MS)
        if self._dac:
            self._drive_current()

    def shut_down(self) -> None:
        self.follow(_ALL, codes.UNSET)

    def _wanted_dropped(self) -> int:
        """A test can drop a relay, but never pull one in."""
        left_ms = self._relay_test_left_ms
        is_dropping = left_ms % _TEST_TURN_MS > _TEST_TURN_MS - _TEST_DROP_MS - 1
        return self._acting | (codes.FAULT >> left_ms // _TEST_TURN_MS if is_dropping else 0)

    def _drive_relays(self, hold_ms: int) -> None:
        dropped = self._dropped = self._wanted_dropped()
        for hold in self._relays:
            if hold:
                hold(0 if dropped & 1 else hold_ms)
            dropped >>= 1

    def _drive_current(self) -> None:
        """A converter that cannot be checked is told to show a failure, in case it still listens."""
        assert self._dac
        microamps = self._test_ua if self._test_left_ms else self._wanted_ua
        if not microamps or self.troubles == codes.DAC_MISSING:
            microamps = self.current.failure_ua
        self._dac.write(self.current.code(microamps))
        self.microamps = 0 if self.troubles else microamps

    def _believe(self, finding: int) -> None:
        troubles = codes.DAC_MISSING if finding == dac161s997.NO_ANSWER else codes.LOOP_OPEN if finding else 0
        self._doubts = self._doubts + 1 if troubles != self.troubles else 0
        if self._doubts == _CHECKS_TO_BELIEVE:
            self.troubles = troubles
            self._doubts = 0
