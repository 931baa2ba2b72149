"""The trip's latch, and the record of the latest trip."""

from rtdtx.sampling import codes


class Trip:
    def __init__(self) -> None:
        self.has_cause = False  # right now, and by no loop check
        self.is_latched = False
        self.cause = 0
        self.sensor = 0  # its number, or 0 if a process value of several has tripped
        self.peak_mc = codes.UNSET  # the furthest past the limit; or the last value before the failure
        self.changes = 0  # of the four above, so that those who show or store them can tell; wraps
        self._latches = True

    def restore(self, unit: "dict[str, int]") -> None:
        self.is_latched = bool(unit["tripped"])
        self.cause, self.sensor, self.peak_mc = unit["trip_cause"], unit["trip_sensor"], unit["trip_peak"]
        self._note_change()

    def as_stored(self) -> "dict[str, int]":
        stored = {"trip_cause": self.cause, "trip_sensor": self.sensor, "trip_peak": self.peak_mc}
        stored["tripped"] = int(self.is_latched)
        return stored

    def configure(self, latches: bool) -> None:
        self._latches = latches
        self._latch(latches and self.is_latched)  # a cause latches only if the new settings still find it

    def begin(self, cause: int, sensor: int, value_mc: int) -> None:
        """While a trip lasts, the record stays that of its first cause."""
        self.cause, self.sensor, self.peak_mc = cause, sensor, value_mc
        self._note_change()

    def note_cause(self, has_cause: bool) -> None:
        self.has_cause = has_cause
        if has_cause:
            self._latch(self._latches)

    def note_value(self, value_mc: int) -> None:
        """Of the sensor that tripped."""
        side = (self.cause == codes.TRIPPED_HIGH) - (self.cause == codes.TRIPPED_LOW)
        if side and value_mc != codes.UNSET and (self.peak_mc == codes.UNSET or (value_mc - self.peak_mc) * side > 0):
            self.peak_mc = value_mc
            self._note_change()

    def reset(self) -> None:
        self._latch(False)

    def _latch(self, is_latched: bool) -> None:
        if is_latched != self.is_latched:
            self.is_latched = is_latched
            self._note_change()

    def _note_change(self) -> None:
        self.changes = (self.changes + 1) & 0xFFFF
