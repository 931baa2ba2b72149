"""Why the device started, kept in the watchdog's scratch registers so that it costs no flash."""

from rtdtx.support.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from rtdtx.board.hardware import Hardware

POWER_ON = const(1)
WATCHDOG = const(2)
CRASH = const(3)
COMMAND = const(4)
MAINTENANCE = const(5)
CAUSES = ("", "power-on", "watchdog", "crash", "command", "maintenance")

CRASH_FILE = "/crash.txt"

SCRATCH = 0x4005800C  # on the RP2040
# The four words there; the SDK owns the fifth.
NEXT_CAUSE = const(0)
HISTORY = const(1)
_COUNTS = const(2)
_STREAK = const(3)
MAGIC = const(0x2D7A5400)  # in NEXT_CAUSE; a power cut leaves zero


class Resets:
    def __init__(self, hardware: "Hardware") -> None:
        self._hardware = hardware
        announced = hardware.read_scratch(NEXT_CAUSE) - MAGIC
        warm = WATCHDOG <= announced <= MAINTENANCE
        self.cause = announced if warm else POWER_ON
        history, counts, streak = [hardware.read_scratch(word) if warm else 0 for word in (HISTORY, _COUNTS, _STREAK)]
        self.history = (history << 4 | self.cause) & 0xFFFF
        self.watchdog_resets = min((counts & 0x7FFF) + (self.cause == WATCHDOG), 0x7FFF)
        self.crashes = min((counts >> 15) + (self.cause == CRASH), 0x7FFF)
        # Failures in a row, without a minute of good running between.
        self.streak = min(streak + 1, 255) if self.cause in (WATCHDOG, CRASH) else 0
        hardware.write_scratch(HISTORY, self.history)
        hardware.write_scratch(_COUNTS, self.crashes << 15 | self.watchdog_resets)
        hardware.write_scratch(_STREAK, self.streak)
        self.announce(WATCHDOG)  # any reset that is not announced otherwise

    def announce(self, cause: int) -> None:
        self._hardware.write_scratch(NEXT_CAUSE, MAGIC + cause)

    def end_streak(self) -> None:
        self.streak = 0
        self._hardware.write_scratch(_STREAK, 0)
