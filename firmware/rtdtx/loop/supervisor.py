"""Runs the transmitter, and makes sure that no exception leaves the device dead or the bus jammed."""

from rtdtx.board import resets
from rtdtx.console.terminal import Terminal
from rtdtx.loop.transmitter import Transmitter
from rtdtx.support.compat import TYPE_CHECKING, const, ticks_add, ticks_diff

if TYPE_CHECKING:
    from collections.abc import Generator, Iterator

    from rtdtx.board.hardware import Hardware

_CRASH_LOOP = const(3)  # failures in a row
_CRASHES_RECORDED = const(3)  # per power-on
_RESCUE_MS = const(5000)
_FAILURES = (Exception, KeyboardInterrupt, SystemExit)  # made here, since there may be no memory for it later


class Supervisor:
    def __init__(self, hardware: "Hardware") -> None:
        self.transmitter: "Transmitter | None" = None
        self._hardware = hardware
        self._resets = resets.Resets(hardware)

    def run(self) -> "Iterator[None]":
        """Yields after each step. Ends with a reset, or to hand over to the REPL."""
        try:
            if self._resets.streak >= _CRASH_LOOP and (yield from self._offer_rescue()):
                return
            transmitter = self.transmitter = Transmitter(self._hardware, self._resets)
            for _ in transmitter.steps:
                yield
                if not transmitter.in_service:
                    break
        except _FAILURES as error:
            self._hardware.de(0)
            self._resets.announce(resets.CRASH)
            try:
                self._record(error)
                if self.transmitter:
                    self.transmitter.shut_down()
            finally:
                self._hardware.reset()

    def _record(self, error: BaseException) -> None:
        if self._resets.crashes >= _CRASHES_RECORDED:
            return
        files = self._hardware.files
        text = self._hardware.describe(error)[-480:].encode()
        try:
            if files.read(resets.CRASH_FILE) == text:
                return
        except OSError:
            pass
        files.write(resets.CRASH_FILE, text)

    def _offer_rescue(self) -> "Generator[None, None, bool]":
        """Before trying again, listen on USB with as little code as possible."""
        hardware = self._hardware
        terminal = Terminal(hardware)
        started_ms = hardware.ticks_ms()
        accepted = False
        while ticks_diff(hardware.ticks_ms(), started_ms) < _RESCUE_MS:
            hardware.feed_watchdog()
            terminal.flush(hardware.ticks_us())
            if accepted and terminal.is_flushed:
                self._resets.announce(resets.MAINTENANCE)
                hardware.enter_maintenance()
                return True
            terminal.read()
            if terminal.has_line and terminal.is_flushed:
                if terminal.take_line() != "maintenance":
                    terminal.write_line("error: the firmware keeps failing; only maintenance works")
                elif not hardware.write_protect():
                    terminal.write_line("error: the write-protect jumper is fitted")
                else:
                    terminal.write_line("ok")
                    accepted = True
            hardware.pause(ticks_add(hardware.ticks_us(), 5000))
            yield
        return False
