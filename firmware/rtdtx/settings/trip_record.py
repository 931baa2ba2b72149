"""Keeps the trip through a power cut: its latch, its record, and whether a PLC is holding reset-trip."""

from rtdtx.support.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from rtdtx.process.trip import Trip
    from rtdtx.settings.keeper import Keeper

_PEAK_EVERY_S = const(10)


class TripRecord:
    def __init__(self, keeper: "Keeper", trip: "Trip") -> None:
        self._keeper = keeper
        self._trip = trip
        self._changes = -1  # as last stored
        self._stored_s = -_PEAK_EVERY_S
        self._had_cause = False

    def store(self) -> None:
        """A peak that keeps rising is stored only now and then, since each time makes garbage."""
        trip = self._trip
        keeper = self._keeper
        is_news = trip.has_cause != self._had_cause or trip.is_latched != keeper.values.unit["tripped"]
        self._had_cause = trip.has_cause
        if trip.changes != self._changes and (is_news or keeper.uptime_s >= self._stored_s + _PEAK_EVERY_S):
            self._changes = trip.changes
            self._stored_s = keeper.uptime_s
            keeper.remember_trip(trip.as_stored())

    def is_repeated_reset(self, is_reset: bool) -> bool:
        """Of each command that a PLC writes. However long ago the one before came, only a change counts."""
        if is_reset == bool(self._keeper.values.unit["reset_held"]):
            return is_reset
        self._keeper.remember({"reset_held": int(is_reset)})
        return False
