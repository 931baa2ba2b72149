"""Decides whether the alarm, the trip and the fault act. They go by what is measured, never by what on_fault shows.

A *source* is the process value, with number 0, or a sensor. Masks have one bit for each.
"""

from rtdtx.process.alarms import HIGH_HIGH, LOW_LOW
from rtdtx.process.trip import Trip
from rtdtx.sampling import codes
from rtdtx.sampling.history import History
from rtdtx.support.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from rtdtx.process.channel import Channel
    from rtdtx.process.output import Output

_ALL = const(7)
_TRIP_LIMITS = const(LOW_LOW | HIGH_HIGH)
_SETTING_UP_MS = const(3000)  # how long a sensor that has been set up anew may take to its first sample
_UNIT_FAULTS = codes.SETTINGS_LOST | codes.LOOP_OPEN | codes.DAC_MISSING


class Protection:
    def __init__(self, channels: "list[Channel]", output: "Output") -> None:
        self.acting = _ALL
        self.alarms = 0  # of every source together, as they show
        self.has_started = False  # the first samples have been judged
        self.trip = Trip()
        self.events = History()
        self._channels = channels
        self._output = output
        self._votes_needed = 1
        self._failed = 0
        self._waited_ms = 0
        self._was_waiting = False
        self._passed = bytearray(len(channels) + 1)  # as last entered in the history

    def configure(self, unit: "dict[str, int]") -> None:
        self._votes_needed = unit["trip.votes"]
        self.trip.configure(bool(unit["trip.latch"]))

    def reset_trip(self) -> bool:
        """False while its cause lasts."""
        if self.trip.has_cause or not self.has_started:
            return False
        if self.trip.is_latched:
            self.events.add(0, codes.EVENT_RESET, 0, 0)
        self.trip.reset()
        return True

    def judge(self, elapsed_ms: int) -> None:
        output = self._output
        self._find_failures(elapsed_ms)
        passed = output.passed
        alarms = output.alarms
        self._enter_alarms(0, passed)
        for channel in self._channels:
            standing = channel.standing
            passed |= standing.passed
            alarms |= standing.alarms
            if standing.passed != self._passed[channel.index + 1]:
                self._enter_alarms(channel.index + 1, standing.passed)
        self.alarms = alarms
        if not self.has_started:
            return
        trip = self.trip
        self._judge_trip(bool(passed & _TRIP_LIMITS or self._failed))
        acting = codes.ALARM if passed or output.simulated_passed else 0
        if trip.has_cause or trip.is_latched or output.simulated_passed & _TRIP_LIMITS:
            acting |= codes.TRIP
        self.acting = acting | codes.FAULT if self._failed >> 1 or output.diagnostics & _UNIT_FAULTS else acting

    def _find_failures(self, elapsed_ms: int) -> None:
        """One that waits for its first sample counts as it did before, or each new calibration would be a trip."""
        failed = waiting = 0
        for channel in self._channels:
            if channel.fault and channel.fault != codes.NOT_FITTED:
                failed |= 2 << channel.index
                if channel.awaits_first_sample():
                    waiting |= 2 << channel.index
        if not self._output.sources:
            chosen = self._output.chosen << 1
            waiting |= bool(waiting & chosen or not failed & chosen)  # a difference waits for samples of one moment
            failed |= 1
        self.has_started = self.has_started or not waiting
        self._waited_ms = min(self._waited_ms + elapsed_ms, _SETTING_UP_MS) if waiting and self._was_waiting else 0
        self._was_waiting = bool(waiting)
        self._failed = failed if self._waited_ms == _SETTING_UP_MS else failed & ~waiting | self._failed & waiting

    def _judge_trip(self, may_have_cause: bool) -> None:
        trip = self.trip
        number = self._tripping_source() if may_have_cause else -1
        if number < 0:
            trip.note_cause(False)
            return
        if not (trip.has_cause or trip.is_latched):
            cause = self._cause_of(number)
            number = number or self._output.sensor_behind(cause == codes.TRIPPED_FAILURE)
            trip.begin(cause, number, self._value_of(number))
            self.events.add(number, codes.EVENT_TRIP, 0, 0)
        trip.note_cause(True)
        if trip.sensor <= len(self._channels):  # the record may be of another board
            trip.note_value(self._value_of(trip.sensor))

    def _tripping_source(self) -> int:
        """Or -1. Of sensors that vote, it is the first that is past a limit, or else the first that has failed."""
        if self._cause_of(0):
            return 0
        votes = past = failed = 0
        for number in range(1, len(self._channels) + 1):
            cause = self._cause_of(number)
            votes += cause != 0
            if cause == codes.TRIPPED_FAILURE:
                failed = failed or number
            elif cause:
                past = past or number
        return past or failed if votes >= self._votes_needed else -1

    def _cause_of(self, number: int) -> int:
        source = self._channels[number - 1].standing if number else self._output
        if source.passed & _TRIP_LIMITS:
            return codes.TRIPPED_HIGH if source.passed & HIGH_HIGH else codes.TRIPPED_LOW
        return codes.TRIPPED_FAILURE if self._failed >> number & 1 and source.limits.can_trip else 0

    def _value_of(self, number: int) -> int:
        if not number:
            return self._output.measured_mc
        channel = self._channels[number - 1]
        return codes.UNSET if codes.ABOVE_RANGE <= channel.fault <= codes.BELOW_RANGE else channel.temperature_mc

    def _enter_alarms(self, number: int, passed: int) -> None:
        new = passed & ~self._passed[number]
        self._passed[number] = passed
        for index in range(4 if new else 0):
            if new >> index & 1:
                self.events.add(number, index + 1, 0, 0)
