"""The measuring side as a whole: sets up the sensors, and takes their samples in short slices."""

from array import array

from rtdtx.loop.acquisition import Acquisition
from rtdtx.loop.publisher import Publisher
from rtdtx.process.channel import Channel
from rtdtx.process.output import DIFFERENCE, Output
from rtdtx.registers import addresses
from rtdtx.registers.snapshot import Snapshot
from rtdtx.sampling import codes
from rtdtx.sampling.history import History
from rtdtx.settings import setting, validator
from rtdtx.settings.values import grouped
from rtdtx.support.compat import TYPE_CHECKING, const, micropython, ptr32, ticks_add, ticks_diff

if TYPE_CHECKING:
    from collections.abc import Generator

    from rtdtx.board.hardware import Hardware
    from rtdtx.settings.values import Change, Values

_STAGGER_US = const(8000)  # between two sensors' slots, so that their work does not queue up
_GATHERING_US = const(12_000)  # how long a scan waits for a sample that is behind its slot
_LONGEST_GATHERING_US = const(290_000)  # and for one that is being confirmed
_PATIENT_PERIOD_MS = const(400)  # at shorter periods, that would cost the other sensors their rate
_STARVED_MS = const(320)  # past two periods, and the snapshot's patience
_PROGRESS_MS = const(3000)  # past the period


@micropython.viper
def _earliest(due_us: ptr32, count: int, now_us: int) -> int:
    earliest = 0
    least = 0x3FFFFFFF
    while count:
        count -= 1
        wait = (due_us[count] - now_us + 0x20000000) & 0x3FFFFFFF
        if wait <= least:
            least = wait
            earliest = count
    return earliest


class Measurement:
    def __init__(self, hardware: "Hardware") -> None:
        count = len(hardware.converters)
        self.history = History()
        self.channels = [Channel(index, self.history) for index in range(max(count, 2))]
        self.output = Output(self.channels)
        self.snapshot = Snapshot(self.output, self.channels)
        self.publisher = Publisher(hardware, self.channels, self.output, self.snapshot)
        self.acquisitions = [Acquisition(hardware, self.channels[index]) for index in range(count)]
        self.due_us = hardware.ticks_us()
        self.status = 0  # this side's bits of the status register
        self.flash_trouble = False
        self.is_ready = False  # each sensor's first sample has been judged, and published
        self._values: "Values | None" = None
        self._ticks_us = hardware.ticks_us
        self._due_us = array("i", bytes(4 * count))  # of each acquisition
        self._stagger_us = _STAGGER_US if count > 2 else 0  # two share a slot, to keep up at 20 ms
        self._count = count
        self._period_ms = 0
        self._simulate_left_ms = 0
        self._completed_at_ms = hardware.ticks_ms()  # the latest scan with a sample of every sensor
        self._is_behind = False  # that was too long ago
        self._gathering_since_us = self._publish_at_us = 0
        self._is_gathering = False
        self._fresh = 0  # a bit for each sensor that has been sampled since the last scan
        self._slices = self._slice()
        next(self._slices)

    def configure(self, values: "Values | dict[str, int]", changed: "list[Change] | set[str]") -> None:
        """Disturbs no more than the change requires: a PLC may write a setting on every scan."""
        values = grouped(values)
        before = self._values
        self._values = values
        is_known = before and isinstance(changed, list)
        facts = [0 if is_known else setting.DISTURBS] * (len(self.channels) + 1)
        if before and isinstance(changed, list):
            for number, declared, _ in changed:
                facts[number] |= declared.facts & setting.DISTURBS
            if values.unit["lost"] or before.unit["lost"]:
                for number in range(1, len(facts)):
                    facts[number] |= setting.NEW_SENSOR if values.is_lost(number) != before.is_lost(number) else 0
        if not any(facts):
            return
        every = of_unit = facts[0]
        for channel in self.channels:
            own = facts[channel.index + 1] | of_unit & setting.OF_EVERY_SENSOR
            if own:
                every |= own
                self._configure_channel(channel, values, own)
        if every & (setting.NEW_SENSOR | setting.PACE):
            self._start_converters(values, facts)
        if every & (setting.NEW_SENSOR | setting.OUTPUT | setting.DISPLAY | setting.PACE):
            self._configure_output(values, facts)
        elif of_unit & setting.UNIT_LIMITS:
            self.output.configure_limits(values.unit)
        if every & ~(setting.CIRCUIT | setting.LIMITS | setting.UNIT_LIMITS):
            self._note_status(values)
            self.publish_now()
        elif every != setting.CIRCUIT and not self._is_gathering:
            # What a PLC may write on every scan shows after the reply, and never as part of a scan.
            self.publisher.begin(False)
            self.due_us = self._ticks_us()

    def _configure_channel(self, channel: Channel, values: "Values", facts: int) -> None:
        number = channel.index + 1
        own = values.groups[number]
        bit = 1 << channel.index
        if facts & setting.LATCH:
            channel.class_void = bool(own["class_void"])
        if facts & setting.NEW_SENSOR:
            channel.set_sensor(own, values.sensor(number), self.channels)
            facts |= setting.CIRCUIT | setting.PROCESSING | setting.LIMITS
        if facts & (setting.CIRCUIT | setting.DISPLAY):
            self.publisher.rangeless |= bit
        if facts != setting.CIRCUIT:
            self.publisher.undrafted |= bit
        if not channel.sensor:
            return
        if facts & setting.CIRCUIT:
            was_cut_short = channel.cut_short
            channel.set_circuit(own)
            self.acquisitions[channel.index].set_limits()
            if channel.cut_short != was_cut_short:
                self._note_status(values)
        if facts & setting.PROCESSING:
            channel.set_processing(own, values.unit)
        if facts & setting.LIMITS:
            channel.standing.set_limits(own, values.unit)
        if facts & setting.RECALCULATE:
            channel.recalculate()

    def _start_converters(self, values: "Values", facts: "list[int]") -> None:
        """Those that were disturbed. They join the others' grid of slots."""
        now_us = grid_us = self._ticks_us()
        publisher = self.publisher
        starting = []
        for acquisition in self.acquisitions:
            index = acquisition.channel.index
            if (facts[0] | facts[index + 1]) & (setting.NEW_SENSOR | setting.PACE):
                starting.append(acquisition)
            elif not acquisition.is_resting:
                grid_us = ticks_add(acquisition.slot_us, -self._stagger_us * index)
        for acquisition in starting:
            index = acquisition.channel.index
            start_us = ticks_add(now_us, self._stagger_us * index >> 2)
            acquisition.start(values.unit, not values.is_lost(index + 1), start_us, values.groups[index + 1])
            acquisition.slot_us = ticks_add(grid_us, self._stagger_us * index)
            self._due_us[index] = start_us
            publisher.measuring = publisher.measuring & ~(1 << index) | (not acquisition.is_resting) << index
        publisher.unread &= publisher.measuring
        self.snapshot.patience_ms = max([each.chip.added_ms() for each in self.acquisitions])
        self.due_us = now_us

    def _configure_output(self, values: "Values", facts: "list[int]") -> None:
        output = self.output
        unit = values.unit
        mode = output.mode
        self.publisher.lost = codes.SETTINGS_LOST if unit["lost"] else 0
        self._period_ms = unit["period_ms"]
        output.configure(unit)
        for number in range(len(facts)):
            is_source = number and output.chosen >> (number - 1) & 1
            if output.mode != mode or (is_source and facts[number] & setting.OTHER_PROBE):
                output.forget()
            if number and facts[number] & setting.OTHER_PROBE:
                self.channels[number - 1].standing.clear_extremes()
        self.snapshot.configure(unit)

    def _note_status(self, values: "Values") -> None:
        self.status = 0
        for acquisition in self.acquisitions:
            channel = acquisition.channel
            spoilt = validator.class_spoilt_by_leads(values.groups[channel.index + 1], "")
            notices = channel.cut_short * addresses.IS_CUT_SHORT | spoilt * addresses.IS_CLASS_SPOILT
            notices |= acquisition.has_drdy * addresses.HAS_DRDY
            if notices != channel.standing.notices:
                channel.standing.notices = notices
                self.publisher.rangeless |= 1 << channel.index
            if channel.index < 2:
                self.status |= (
                    channel.cut_short * addresses.CUT_SHORT | spoilt * addresses.CLASS_SPOILT
                ) << channel.index
            else:
                self.status |= channel.cut_short * addresses.FURTHER_CUT_SHORT | spoilt * addresses.FURTHER_CLASS_SPOILT

    def simulate(self, value_mc: int, timeout_s: int) -> None:
        self.output.simulate(value_mc)
        self._simulate_left_ms = 1000 * timeout_s
        self.publish_now()

    def clear_extremes(self) -> None:
        self.output.clear_extremes()
        for channel in self.channels:
            channel.standing.clear_extremes()
        self.publisher.undrafted = (1 << len(self.channels)) - 1
        self.publish_now()

    def self_test(self) -> None:
        """Each converter's next sample, which starts now, also times it and tries its other wiring mode."""
        assert self._values
        self._start_converters(self._values, [setting.PACE] * len(self._values.groups))
        for acquisition in self.acquisitions:
            acquisition.self_test()

    def tick(self, now_ms: int, elapsed_ms: int) -> None:
        has_changed = False
        if self.output.simulated_mc != codes.UNSET:
            self._simulate_left_ms -= elapsed_ms
            if self._simulate_left_ms <= 0:
                self.output.simulated_mc = codes.UNSET
                has_changed = True
        limit_ms = 2 * self._period_ms + _STARVED_MS + self.snapshot.patience_ms
        self._is_behind = self._is_behind or ticks_diff(now_ms, self._completed_at_ms) > self._period_ms + _STARVED_MS
        for channel in self.channels if self._is_behind else ():
            if ticks_diff(now_ms, channel.good_at_ms) > limit_ms and channel.give_up_if_starved(now_ms, limit_ms):
                self.publisher.undrafted |= 1 << channel.index
                has_changed = True
        if has_changed:
            self.publisher.begin(False)
            self.due_us = self._ticks_us()

    def is_making_progress(self, now_ms: int) -> bool:
        limit_ms = self._period_ms + _PROGRESS_MS
        for acquisition in self.acquisitions if self._is_behind else ():
            if ticks_diff(now_ms, acquisition.sampled_at_ms) > limit_ms and not acquisition.is_resting:
                return False
        return True

    def publish_now(self) -> None:
        """In one go, for when something other than a sample has changed."""
        self.publisher.flash_trouble = self.flash_trouble
        self.publisher.finish()
        self.is_ready = self.publisher.is_ready

    def step(self, now_us: int) -> None:
        """One slice of work. No sample is accepted while a snapshot is half drafted."""
        self._slices.send(now_us)

    def _slice(self) -> "Generator[None, int, None]":
        """A generator, since its locals are quicker than attributes."""
        acquisitions = self.acquisitions
        publisher = self.publisher
        dues_us = self._due_us
        count = self._count
        ticks_us = self._ticks_us
        index = 0
        while True:
            now_us = yield
            if publisher.undrafted:
                publisher.draft_sensor()
            elif publisher.stage:
                publisher.flash_trouble = self.flash_trouble
                publisher.advance()
                self.is_ready = publisher.is_ready
            elif self._is_gathering and ticks_diff(now_us, self._publish_at_us) >= 0:
                if self._is_worth_waiting(now_us):
                    self._publish_at_us = ticks_add(now_us, _GATHERING_US)
                else:
                    self._close_scan()
            elif ticks_diff(now_us, dues_us[index]) >= 0:
                acquisition = acquisitions[index]
                wait_us = next(acquisition.steps)
                dues_us[index] = ticks_add(ticks_us(), wait_us)
                if acquisition.is_fresh:
                    self._gather(acquisition, 1 << index, now_us)
            if not (publisher.undrafted or publisher.stage):
                index = _earliest(dues_us, count, now_us)
                due_us = dues_us[index]
                if self._is_gathering and ticks_diff(self._publish_at_us, due_us) < 0:
                    due_us = self._publish_at_us
                self.due_us = due_us

    def _gather(self, acquisition: Acquisition, bit: int, now_us: int) -> None:
        acquisition.is_fresh = False
        chip = acquisition.chip
        publisher = self.publisher
        if acquisition.is_self_tested:
            acquisition.is_self_tested = False
            self.snapshot.draft_self_test(acquisition.channel, chip)
        publisher.unread = publisher.unread & ~bit | (bit if chip.failed_check == codes.READ_BACK else 0)
        if chip.cable_us:
            self.snapshot.patience_ms = max(self.snapshot.patience_ms, chip.added_ms())
        publisher.undrafted = bit
        self._fresh |= bit
        if self._fresh & publisher.measuring == publisher.measuring:
            self._completed_at_ms = acquisition.sampled_at_ms
            self._is_behind = False
            self._close_scan()
        elif not self._is_gathering:
            self._is_gathering = True
            self._gathering_since_us = now_us
            if self.output.mode == DIFFERENCE and self._period_ms >= _PATIENT_PERIOD_MS and bit <= 2:
                # A sample outside its slot, as after a fault, must not be set against one a period old.
                other = self.acquisitions[2 - bit]
                other.is_watch = False
                if other.is_waiting and not (acquisition.channel.finding or other.channel.fault):
                    self._due_us[2 - bit] = now_us
            wait_us = _GATHERING_US + self._stagger_us * (self._count - 1 - acquisition.channel.index)
            self._publish_at_us = ticks_add(now_us, wait_us)

    def _is_worth_waiting(self, now_us: int) -> bool:
        """Without a sound sensor's sample, the scan would mix this period with the last."""
        longest_us = _LONGEST_GATHERING_US if self._period_ms >= _PATIENT_PERIOD_MS else 900 * self._period_ms
        if ticks_diff(now_us, self._gathering_since_us) + _GATHERING_US > longest_us:
            return False
        for acquisition in self.acquisitions:
            channel = acquisition.channel
            is_awaited = (self.publisher.measuring & ~self._fresh) >> channel.index & 1
            if is_awaited and channel.fault <= codes.NO_SAMPLE and not acquisition.is_waiting:
                return True
        return False

    def _close_scan(self) -> None:
        self._fresh = 0
        self._is_gathering = False
        self.publisher.begin(True)
