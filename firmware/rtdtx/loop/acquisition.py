"""One sensor's round: convert until its judge has had enough, hand the verdict to its channel, and wait."""

from rtdtx.sampling import codes, max31865
from rtdtx.sampling.max31865 import Max31865
from rtdtx.support.compat import TYPE_CHECKING, const, ticks_add, ticks_diff

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from rtdtx.board.hardware import Hardware
    from rtdtx.loop.grid import Grid
    from rtdtx.process.channel import Channel

KEEP_TURN = const(-1)  # in place of a wait: no other sensor goes first, so that a trip is not held up
_DEAD_LOOK_US = const(1_100_000)  # a dead converter is waited for with its bias on, so less often
_EVERY_CONVERSION_MS = const(21)
_NEXT_RESULT_US = const(13_000)
_GLITCH_US = const(15_000)  # after a bad sample, so that one glitch cannot spoil the next as well
_OFF_US = const(60_000_000)
_MOST_EXCUSED_MS = const(5000)


class Acquisition:
    def __init__(
        self, hardware: "Hardware", channel: "Channel", grid: "Grid", on_shown: "Callable[[Acquisition], None]"
    ) -> None:
        self.chip = Max31865(hardware.converters[channel.index], hardware.ticks_us)
        self.channel = channel
        self.steps: "Iterator[int]" = iter(())  # each does a slice, and gives the microseconds until the next
        self.is_resting = True
        self.is_sampling = False  # and not waiting for its slot
        self.shown_at_ms = 0
        self.other_mode_code = -1  # unless the latest such conversion was sound
        self._grid = grid
        self._on_shown = on_shown
        self._ticks_us = hardware.ticks_us
        self._ticks_ms = hardware.ticks_ms
        self._slot_us = self._excused_ms = self._excused_since_ms = 0
        self._follows_chip = False
        self._must_show = False  # the next look, though it is not the period's

    def restart(self, own: "dict[str, int]", unit: "dict[str, int]", measuring: bool) -> None:
        self.chip.configure(own["wires"], unit["mains_hz"], own["rref_ohms"] // 10_000, 1000 * unit["period_ms"])
        self._follows_chip = unit["period_ms"] <= _EVERY_CONVERSION_MS and unit["mains_hz"] == 50
        self.shown_at_ms = self._ticks_ms()
        self.channel.judge.begin(self.shown_at_ms, self.is_resting)
        self.is_resting = not (measuring and self.channel.scale.sensor)
        self.is_sampling = self._must_show = not self.is_resting
        self.steps = self._rest() if self.is_resting else self._run()
        self._slot_us = ticks_add(self._ticks_us(), self._grid.stagger_us * self.channel.index)  # taken by the first

    def self_test(self) -> None:
        self.other_mode_code = -1
        self.chip.time_next()
        self.channel.judge.audit_next()

    def show_next(self) -> None:
        self._must_show = True

    def excuse_ms(self, lost_ms: int) -> int:
        """Adds up what chores and stalls have taken since the last good sample. That is no fault of the sensor."""
        if self._excused_since_ms != self.channel.good_at_ms:
            self._excused_since_ms = self.channel.good_at_ms
            self._excused_ms = 0
        self._excused_ms = min(self._excused_ms + lost_ms, _MOST_EXCUSED_MS)
        return self._excused_ms

    def _rest(self) -> "Iterator[int]":
        while True:
            self.chip.shut_down()
            yield _OFF_US

    def _run(self) -> "Iterator[int]":
        """One flat generator, since starting another would allocate."""
        chip = self.chip
        judge = self.channel.judge
        yield from self.channel.scale.build_table()
        while True:
            request = max31865.FIRST
            while request:
                steps = chip.steps(request, judge.pause_us(self._grid.look_us))
                while wait_us := next(steps):
                    yield wait_us
                if request == max31865.OTHER_MODE:
                    self.other_mode_code = -1 if chip.status or chip.failed_check else chip.code
                    self.channel.note_other_mode(self.other_mode_code)
                    break
                if request == max31865.AGAIN:
                    yield 0  # weighing several conversions is a slice's work
                request = judge.weigh(chip, self._ticks_ms())
            chip.end(not judge.verdict.finding)
            yield KEEP_TURN
            self.is_sampling = False
            self._hand_over()
            wait_us = self._wait_us()
            if self.channel.diagnostics & codes.BRIDGED:
                yield max(wait_us, _GLITCH_US)
            elif chip.running or not chip.continuous:  # or else a new run starts now, and settles during the publishing
                yield wait_us
            self.is_sampling = True

    def _hand_over(self) -> None:
        """A look between two periods is shown only if it changes what the value is worth."""
        channel = self.channel
        verdict = channel.judge.verdict
        channel.record(verdict)
        if self._must_show or channel.is_changed_by(verdict):
            now_ms = self._ticks_ms()
            channel.accept(verdict, now_ms, ticks_diff(now_ms, self.shown_at_ms))
            self.shown_at_ms = now_ms
            self._must_show = False
            self._on_shown(self)

    def _wait_us(self) -> int:
        grid = self._grid
        wait_us = self._choose_slot(grid, self._ticks_us())
        if self._follows_chip:  # its own clock sets the pace; be early, so that no result is lost
            return _NEXT_RESULT_US
        return _DEAD_LOOK_US if self.channel.fault == codes.CONVERTER and grid.period_ms >= 1000 else max(wait_us, 0)

    def _choose_slot(self, grid: "Grid", now_us: int) -> int:
        """The one after the last, even if it has just passed; and whether it shows. Returns the time until its look."""
        late_us = ticks_diff(now_us, self._slot_us)
        last_us = now_us if late_us < 0 else self._slot_us  # one that is still to come has not been used
        if late_us - grid.sway_us > grid.look_us:  # give up those that are half a look overdue
            last_us = ticks_add(now_us, -grid.sway_us - grid.look_us // 2)
            self._must_show = True  # the period's own may have been among them
        phase_us = grid.phase_us(last_us, self.channel.index)
        self._slot_us = ticks_add(last_us, grid.look_us - phase_us % grid.look_us)
        begins_period = phase_us // grid.look_us == grid.looks - 1
        self._must_show = self._must_show or begins_period
        sway_us = 0 if begins_period and grid.looks > 1 else grid.sway_us  # a long period stays exact
        return ticks_diff(self._slot_us, now_us) + sway_us
