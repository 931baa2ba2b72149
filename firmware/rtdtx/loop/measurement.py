"""The measuring side as a whole: sets up the sensors, and shares out their work in short slices."""

from array import array

from rtdtx.loop.acquisition import KEEP_TURN, Acquisition
from rtdtx.loop.grid import Grid
from rtdtx.loop.outputs import REFRESH_US, Outputs
from rtdtx.loop.publisher import Publisher
from rtdtx.process.channel import Channel
from rtdtx.process.output import Output, are_of_one_moment
from rtdtx.registers.snapshot import Snapshot
from rtdtx.sampling import codes
from rtdtx.sampling.history import History
from rtdtx.settings import setting
from rtdtx.support.compat import TYPE_CHECKING, const, micropython, ptr32, ticks_add, ticks_diff

if TYPE_CHECKING:
    from rtdtx.board.hardware import Hardware
    from rtdtx.settings.values import Change, Values

_GATHERING_US = const(12_000)  # how long a scan waits for a sample that is behind its slot
_LONGEST_GATHERING_US = const(290_000)  # and for one that is being confirmed
_PATIENT_PERIOD_MS = const(400)  # at shorter periods, that would cost the other sensors their rate
_NEVER_US = const(100_000_000)
_NOW = const(0x20000000)  # half the range of the ticks, so that what is overdue stays positive
_SHORT_WAIT_US = const(5000)  # a sensor that waits for less is still under way
_HEAD_START_US = const(15_000)
_STARVED_MS = const(320)  # past two periods, and the snapshot's patience
_STALL_MS = const(350)  # between two ticks; then nothing has run, whatever the cause
_PROGRESS_MS = const(3000)  # past the period


@micropython.viper
def _earliest(due_us: ptr32, count: int, now_us: int, under_way: int) -> int:
    """Among those that are due, one that is under way has a head start.

    If they took strict turns, sensors that once met would stay together: all would queue, and then all would convert.
    """
    earliest = 0
    least = 0x3FFFFFFF
    while count:
        count -= 1
        wait = (due_us[count] - now_us + _NOW) & 0x3FFFFFFF
        if wait <= _NOW and under_way >> count & 1:
            wait -= _HEAD_START_US
        if wait <= least:
            least = wait
            earliest = count
    return earliest


class Measurement:
    def __init__(self, hardware: "Hardware", outputs: "Outputs | None" = None) -> None:
        count = len(hardware.converters)
        self._grid = Grid(count)
        self.history = History()
        self.channels = [Channel(index, self.history) for index in range(max(count, 2))]
        self.acquisitions = [Acquisition(hardware, each, self._grid, self._gather) for each in self.channels[:count]]
        self.output = Output(self.channels)
        self.snapshot = Snapshot(self.output, self.channels)
        self.publisher = Publisher(hardware, self.channels, self.output, self.snapshot)
        self.protection = self.publisher.protection
        self.outputs = self.publisher.outputs = outputs if outputs and outputs.features else None
        self.due_us = hardware.ticks_us()
        self._values: "Values | None" = None
        self._ticks_us = hardware.ticks_us
        self._dues_us = array("i", [self.due_us] * (count + 1 + bool(self.outputs)))  # acquisitions, scan, outputs
        self._scan = count
        self._next = 0  # the one that is due first
        self._keeps_turn = False
        self._under_way = 0  # one bit for each sensor
        self._simulate_left_ms = self._scan_began_us = self._chores_us = 0
        self._measuring = self._fresh = self._self_testing = 0  # one bit for each sensor; the fresh are in this scan
        for index in range(count):
            self.snapshot.draft_wiring(index, hardware.converters[index].drdy is not None)

    def configure(self, values: "Values", changed: "list[Change]") -> None:
        """Each setting declares what it disturbs, and nothing else is: a PLC may write one on every scan."""
        facts = [0 if self._values else setting.DISTURBS] * (len(self.channels) + 1)
        is_routine = self._values is not None
        if not is_routine:
            self.protection.trip.restore(values.unit)
        self._values = values
        for number, declared, _ in changed:
            facts[number] |= declared.facts & setting.DISTURBS
            is_routine = is_routine and bool(declared.facts & setting.OPERABLE or not declared.facts & setting.DISTURBS)
        if not any(facts):
            return
        if facts[0] & setting.PACE:
            self._grid.start(values.unit["period_ms"], self._ticks_us())
            self.publisher.set_diagnostic(codes.SETTINGS_LOST, bool(values.unit["lost"]))
        for number in range(1, len(facts)):
            own_facts = facts[number] | facts[0] & setting.OF_EVERY_SENSOR
            if own_facts:
                self._configure_sensor(number, values, own_facts)
        if is_routine:  # it shows after the reply, and never as part of a scan
            if facts[0]:
                self.output.configure_limits(values.unit)
            if not self._fresh:
                self.publisher.begin(False)
        else:
            self.output.configure(values.unit)
            self.snapshot.configure(values.unit)
            self.protection.configure(values.unit)
            if self.outputs:
                self.outputs.current.configure(values.unit)
            self.publisher.finish()
        self.due_us = self._ticks_us()

    def _configure_sensor(self, number: int, values: "Values", facts: int) -> None:
        channel = self.channels[number - 1]
        own = values.groups[number]
        if facts & setting.OTHER_PROBE:
            channel.standing.clear_extremes()
            if self.output.chosen >> channel.index & 1:
                self.output.forget()
        if facts & setting.LATCH:
            channel.ranges.set_latch(bool(own["class_void"]))
        if facts & setting.NEW_SENSOR:
            channel.set_sensor(own, values.sensor(number), self.channels)
        if channel.scale.sensor:
            if facts & setting.CIRCUIT:
                channel.set_circuit(own)
            if facts & setting.PROCESSING:
                channel.set_processing(own, values.unit)
            if facts & setting.LIMITS:
                channel.standing.set_limits(own, values.unit)
            if facts & setting.RECALCULATE:
                channel.recalculate()
        if facts & setting.PACE and number <= len(self.acquisitions):
            self._start(channel.index, values)
        self.publisher.redraft(channel.index, facts != setting.LIMITS)

    def _start(self, index: int, values: "Values") -> None:
        self.acquisitions[index].restart(values.groups[index + 1], values.unit, not values.is_lost(index + 1))
        self.due_us = self._ticks_us()
        self._dues_us[index] = ticks_add(self.due_us, self._grid.stagger_us * index >> 2)
        self._measuring = self._measuring & ~(1 << index) | (not self.acquisitions[index].is_resting) << index
        self.snapshot.patience_ms = max([each.chip.added_ms() for each in self.acquisitions])

    def simulate(self, value_mc: int, timeout_s: int) -> None:
        self.output.simulate(value_mc)
        self._simulate_left_ms = 1000 * timeout_s
        if self.outputs:
            self.outputs.test_current(0, 0)
        self.publisher.finish()

    def reset_trip(self) -> bool:
        """False while its cause lasts."""
        is_reset = self.protection.reset_trip()
        self.publisher.finish()
        return is_reset

    def clear_extremes(self) -> None:
        self.output.clear_extremes()
        for channel in self.channels:
            channel.standing.clear_extremes()
            self.publisher.redraft(channel.index, False)
        self.publisher.finish()

    def self_test(self) -> None:
        """Each converter's next sample, which starts now, also times it and tries its other wiring mode."""
        assert self._values
        self._grid.start(self._grid.period_ms, self._ticks_us())
        for index, acquisition in enumerate(self.acquisitions):
            self._start(index, self._values)
            acquisition.self_test()
        self._self_testing = self._measuring

    def note_chore(self, duration_us: int) -> None:
        self._chores_us += duration_us

    def tick(self, now_ms: int, elapsed_ms: int) -> None:
        self._grid.tick(self._ticks_us(), elapsed_ms)
        if self.outputs:
            self.outputs.tick(elapsed_ms)
        has_changed = False
        if self.output.simulated_mc != codes.UNSET:
            self._simulate_left_ms -= elapsed_ms
            if self._simulate_left_ms <= 0:
                self.output.simulate(codes.UNSET)
                has_changed = True
        lost_ms = elapsed_ms if elapsed_ms > _STALL_MS else self._chores_us // 1000
        self._chores_us = 0
        limit_ms = 2 * self._grid.period_ms + _STARVED_MS + self.snapshot.patience_ms
        for each in self.acquisitions:
            if each.channel.give_up_if_starved(now_ms, limit_ms + each.excuse_ms(lost_ms)):
                self.publisher.redraft(each.channel.index, False)
                has_changed = True
        if has_changed:
            self.publisher.begin(False)
            self.due_us = self._ticks_us()

    def has_first_samples(self) -> bool:
        """Each sensor's first sample has been judged, and published."""
        for each in self.acquisitions:
            if each.channel.fault == codes.NO_SAMPLE and not each.is_resting:
                return False
        return not (self._fresh or self.publisher.has_work)

    def is_making_progress(self, now_ms: int) -> bool:
        limit_ms = self._grid.period_ms + _PROGRESS_MS
        for each in self.acquisitions:
            if ticks_diff(now_ms, each.shown_at_ms) > limit_ms and not each.is_resting:
                return False
        return True

    def is_about_to_act(self) -> bool:
        """A confirmed sample is on its way to the relays and the current, so no chore may begin."""
        return self.outputs is not None and (self._keeps_turn or self.publisher.has_work)

    @micropython.native  # as the loop is, and for the same reason
    def step(self, now_us: int) -> None:
        """One slice of work. No sample is accepted while a snapshot is half drafted."""
        dues_us = self._dues_us
        index = self._next
        if self.publisher.has_work:
            self.publisher.advance()
        elif ticks_diff(now_us, dues_us[index]) < 0:
            pass
        elif index < self._scan:
            wait_us = next(self.acquisitions[index].steps)
            self._keeps_turn = wait_us == KEEP_TURN
            self._under_way = self._under_way & ~(1 << index) | (wait_us < _SHORT_WAIT_US) << index
            if wait_us != KEEP_TURN:
                dues_us[index] = ticks_add(self._ticks_us(), wait_us)
        elif index == self._scan:
            self._wait_or_publish(now_us)
        else:
            self._refresh_outputs()
            dues_us[index] = ticks_add(now_us, REFRESH_US)
        if not self.publisher.has_work:
            index = self._next = _earliest(dues_us, len(dues_us), self._ticks_us(), self._under_way)
            self.due_us = dues_us[index]

    def _refresh_outputs(self) -> None:
        """From here, so that they fail safe if the measuring stops being served."""
        outputs = self.outputs
        assert outputs
        troubles = outputs.troubles
        outputs.refresh()
        self.publisher.show_current()
        if outputs.troubles != troubles:
            self.publisher.set_diagnostic(troubles, False)
            self.publisher.set_diagnostic(outputs.troubles, True)
            if not self._fresh:
                self.publisher.begin(False)

    def _gather(self, acquisition: Acquisition) -> None:
        """A *scan* is one sample of each sensor. They are published together."""
        index = acquisition.channel.index
        chip = acquisition.chip
        bit = 1 << index
        if self._self_testing & bit:
            self._self_testing ^= bit
            self.snapshot.draft_self_test(acquisition.channel, chip, acquisition.other_mode_code)
        if chip.cycle.cable_us:
            self.snapshot.patience_ms = max(self.snapshot.patience_ms, chip.added_ms())
        self.publisher.redraft(index, False)
        if not self._fresh:
            now_us = self._scan_began_us = self._ticks_us()
            later_slots = len(self.acquisitions) - 1 - index
            self._dues_us[self._scan] = ticks_add(now_us, _GATHERING_US + self._grid.stagger_us * later_slots)
        self._fresh |= bit
        if not self._measuring & ~self._fresh:
            self._publish_scan()
        elif self.outputs and self.protection.has_started:
            self.publisher.hasten(self.output.is_decided_by(acquisition.channel, self._fresh))

    def _wait_or_publish(self, now_us: int) -> None:
        """Without a sound sensor's sample, the scan would mix this period with the last."""
        period_ms = self._grid.period_ms
        longest_us = _LONGEST_GATHERING_US if period_ms >= _PATIENT_PERIOD_MS else 900 * period_ms
        for each in self.acquisitions if ticks_diff(now_us, self._scan_began_us) + _GATHERING_US <= longest_us else ():
            if each.is_sampling and each.channel.fault <= codes.NO_SAMPLE and not self._fresh >> each.channel.index & 1:
                self._dues_us[self._scan] = ticks_add(now_us, _GATHERING_US)
                return
        self._publish_scan()

    def _publish_scan(self) -> None:
        if self._fresh:
            self.publisher.begin(True)
        self._fresh = 0
        self._dues_us[self._scan] = ticks_add(self._ticks_us(), _NEVER_US)
        if self._grid.looks > 1 and not are_of_one_moment(self.channels, self._measuring):
            for each in self.acquisitions:  # as after a dropout; the next look brings them together again
                each.show_next()
