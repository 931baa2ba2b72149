"""Paces one converter, and hands each of its samples to its channel."""

from rtdtx.sampling.max31865 import SAMPLE_READY, Max31865
from rtdtx.support.compat import TYPE_CHECKING, const, ticks_add, ticks_diff

if TYPE_CHECKING:
    from collections.abc import Iterator

    from rtdtx.board.hardware import Hardware
    from rtdtx.process.channel import Channel

_RETRY_US = const(1_000_000)  # a bad sample is followed up this soon, however long the period
_DEAD_RETRY_US = const(1_100_000)  # a dead converter is waited for longer, with its bias on
# A broken sense lead can be told from a process only while the input is still near zero. So with long
# periods it is looked at in between, and such a sample is shown only if it is bad.
_WATCH_US = const(1_000_000)
_LONGEST_UNWATCHED_US = const(1_950_000)
_EVERY_CONVERSION_US = const(21_000)
_NEXT_LOOK_US = const(13_000)
_CONVERTING_US = const(40_000)  # no other wait is this long
_OFF_US = const(60_000_000)


class Acquisition:
    def __init__(self, hardware: "Hardware", channel: "Channel") -> None:
        self.chip = Max31865(hardware.converters[channel.index], hardware.ticks_us)
        self.chip.referee = self._weigh
        self.channel = channel
        self.due_us = 0
        self.slot_us = 0  # on the grid that all the sensors share
        self.has_drdy = hardware.converters[channel.index].drdy is not None
        self.is_self_tested = False  # in the fresh sample
        self.is_fresh = False  # the channel holds a sample that is not yet published
        self.is_resting = True
        self.is_waiting = False  # for its next slot
        self.is_watch = False  # or for a look between slots
        self.sampled_at_ms = 0
        self._ticks_us = hardware.ticks_us
        self._ticks_ms = hardware.ticks_ms
        self._period_us = 0
        self._follows_chip = False
        self._is_testing = False
        self.steps: "Iterator[int]" = iter(())

    def start(
        self, values: "dict[str, int]", measuring: bool, now_us: int, own: "dict[str, int] | None" = None
    ) -> None:
        """`own` holds the sensor's settings, unless `values` has them by their full names."""
        prefix = "" if own else self.channel.prefix
        own = own or values
        self._period_us = 1000 * values["period_ms"]
        rref_ohms = own[prefix + "rref_ohms"] // 10_000
        self.chip.configure(own[prefix + "wires"], values["mains_hz"], rref_ohms, self._period_us)
        self._follows_chip = self._period_us <= _EVERY_CONVERSION_US and values["mains_hz"] == 50
        self.channel.judge.begin(self._ticks_ms(), self.is_resting)
        self.is_resting = not (measuring and self.channel.sensor)
        self.steps = self._rest() if self.is_resting else self._run()
        self.due_us = self.slot_us = now_us
        self.is_waiting = self.is_watch = False
        self.sampled_at_ms = self._ticks_ms()

    def set_limits(self) -> None:
        self.chip.set_limits(self.channel.first_code - 1, self.channel.last_code + 1)

    def self_test(self) -> None:
        self._is_testing = self.chip.wants_timing = True
        self.chip.timed_us = 0
        self.channel.judge.audit_next()
        self.channel.judge.wants_other_mode = True

    def step(self) -> None:
        """For a converter by itself; `Measurement` takes the steps directly."""
        wait_us = next(self.steps)
        self.due_us = ticks_add(self._ticks_us(), wait_us)

    def _weigh(self, chip: Max31865) -> int:
        return self.channel.judge.weigh(chip, self._ticks_ms())

    def _build_table(self, filling: "Iterator[int]", since_us: int, for_us: int) -> "Iterator[int]":
        """For that long; or to the end, given SAMPLE_READY."""
        for wait_us in filling:
            self.sampled_at_ms = self._ticks_ms()  # this is progress too, for the watchdog
            yield wait_us
            if 0 < for_us <= ticks_diff(self._ticks_us(), since_us):
                return
        self.channel.has_table = True

    def _rest(self) -> "Iterator[int]":
        while True:
            self.chip.shut_down()
            yield _OFF_US

    def _run(self) -> "Iterator[int]":
        channel = self.channel
        chip = self.chip
        custom = channel.sensor.custom if channel.sensor and not channel.has_table else None
        filling = custom.fill(channel.sensor.curve, channel.nodes) if custom and channel.sensor else iter(())
        conversions = 0
        for wait_us in chip.samples():
            if not channel.has_table and (wait_us == SAMPLE_READY or wait_us > _CONVERTING_US):
                # The judge first needs the table for its third conversion, so it is built while they run.
                conversions += 1
                now_us = self._ticks_us()
                yield 0
                yield from self._build_table(filling, now_us, wait_us if conversions < 3 else SAMPLE_READY)
                if wait_us > 0:
                    wait_us = max(wait_us - ticks_diff(self._ticks_us(), now_us), 0)
            if wait_us != SAMPLE_READY:
                yield wait_us
                continue
            yield 0
            now_ms = self._ticks_ms()
            if self.is_watch and not channel.judge.finding:
                channel.note_asides(chip)
            else:
                channel.accept(chip, now_ms, ticks_diff(now_ms, self.sampled_at_ms))
                self.sampled_at_ms = now_ms
                self.is_fresh = True
                self.is_self_tested = self._is_testing
                self._is_testing = False

            now_us = self._ticks_us()
            wait_us = ticks_diff(self.slot_us, now_us)
            if -self._period_us >= wait_us > -self._period_us * 3 >> 1 and not chip.continuous:
                self.slot_us = ticks_add(self.slot_us, self._period_us)  # a little late for it; catch up
                wait_us = 0
            elif wait_us <= 0:
                wait_us = wait_us % self._period_us or self._period_us
                self.slot_us = ticks_add(now_us, wait_us)
            self.is_watch = wait_us > _LONGEST_UNWATCHED_US and channel.judge.wires > 2 and not channel.finding
            if self.is_watch:
                wait_us = _WATCH_US
            elif chip.continuous and not chip.running:
                wait_us = 0
            elif self._follows_chip:  # its own clock sets the pace; be early, so that none is lost
                wait_us = _NEXT_LOOK_US
            elif not chip.responding and self._period_us >= _RETRY_US:
                wait_us = _DEAD_RETRY_US if channel.fault else min(wait_us, _RETRY_US)
            elif channel.finding and wait_us > _RETRY_US:
                wait_us = _RETRY_US
            self.is_waiting = True
            yield wait_us
            self.is_waiting = False
