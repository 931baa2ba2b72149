"""A jumper that can be read at any moment, and that a short pulse does not move."""

from rtdtx.support.compat import TYPE_CHECKING, const, ticks_add

if TYPE_CHECKING:
    from rtdtx.board.hardware import Hardware, Pin

# On B0 and B1 chips the USB stack drives GP15 for 1 ms after each bus reset (erratum RP2040-E5).
_LOOKS = const(7)
_APART_US = const(200)


class Jumper:
    def __init__(self, hardware: "Hardware", pin: "Pin") -> None:
        self._hardware = hardware
        self._pin = pin
        self._level = 1

    def read(self, unused: int = 0) -> int:
        """Returns at once, unless the level has changed: a new one must first last for 1.4 ms."""
        level = self._pin()
        if level != self._level:
            hardware = self._hardware
            for _ in range(_LOOKS):
                hardware.spin_until(ticks_add(hardware.ticks_us(), _APART_US))
                if self._pin() != level:
                    return self._level
            self._level = level
        return level
