"""Takes the sensors' values through the process value and the protection to the outputs and the snapshot, in slices."""

from rtdtx.process.protection import Protection
from rtdtx.registers import addresses
from rtdtx.sampling import codes
from rtdtx.support.compat import TYPE_CHECKING, const, ticks_diff

if TYPE_CHECKING:
    from rtdtx.board.hardware import Hardware
    from rtdtx.loop.outputs import Outputs
    from rtdtx.process.channel import Channel
    from rtdtx.process.output import Output
    from rtdtx.registers.snapshot import Snapshot

# Publishing a scan takes a slice for each of these.
_SELECT = const(4)
_CONCLUDE = const(3)
_PROTECT = const(2)
_SHOW = const(1)


class Publisher:
    def __init__(self, hardware: "Hardware", channels: "list[Channel]", output: "Output", snapshot: "Snapshot") -> None:
        self.has_work = False  # for `advance`
        self.protection = Protection(channels, output)
        self.outputs: "Outputs | None" = None  # on a board that has any
        self._stage = 0
        self._is_new_sample = self._will_show = False
        self._unit_diagnostics = 0
        # One bit for each sensor.
        self._undrafted = 0
        self._rangeless = 0  # its range is yet to be drafted
        self._outvoted = 0
        self._channels = channels
        self._output = output
        self._snapshot = snapshot
        self._ticks_ms = hardware.ticks_ms
        self._updated_at_ms = self._protected_at_ms = hardware.ticks_ms()

    def set_diagnostic(self, bit: int, is_set: bool) -> None:
        """One of those that are about no one sensor. It shows with the next scan."""
        self._unit_diagnostics = self._unit_diagnostics & ~bit | bit * is_set

    def redraft(self, index: int, with_range: bool) -> None:
        self._undrafted |= 1 << index
        self._rangeless |= with_range << index
        self.has_work = True

    def begin(self, is_new_sample: bool) -> None:
        self._stage = _SELECT
        self._is_new_sample = self._is_new_sample or is_new_sample
        self.has_work = self._will_show = True

    def hasten(self, with_process_value: bool) -> None:
        """Take one sample to the outputs, ahead of its scan. The registers wait for that."""
        self._stage = max(self._stage, _SELECT if with_process_value else _PROTECT)
        self.has_work = True

    def finish(self) -> None:
        """From the beginning to the end, in one go."""
        self.begin(False)
        while self.has_work:
            self.advance()

    def advance(self) -> None:
        if self._undrafted:
            self.draft_sensor()
        elif self._stage == _SELECT:
            self._output.select(self._unit_diagnostics)
            self._stage = _CONCLUDE
        elif self._stage == _CONCLUDE:
            self._conclude()
            self._stage = _PROTECT
        elif self._stage == _PROTECT:
            self._protect()
            self._stage = _SHOW if self._will_show else 0
        elif self._stage == _SHOW:
            self._snapshot.draft_output()
            self._snapshot.show(self._is_new_sample)
            self._snapshot.show_protection(self.protection)
            self.show_current()
            self._is_new_sample = self._will_show = False
            self._stage = 0
        self.has_work = bool(self._stage or self._undrafted)

    def show_current(self) -> None:
        if self.outputs:
            self._snapshot.image[addresses.LOOP_UA] = self.outputs.microamps

    def _protect(self) -> None:
        now_ms = self._ticks_ms()
        self.protection.judge(ticks_diff(now_ms, self._protected_at_ms))
        self._protected_at_ms = now_ms
        if self.outputs:
            output = self._output
            value_mc = codes.UNSET if output.health == codes.FAILURE else output.value_mc
            if self.protection.trip.has_cause:  # no loop check or test hides that from the current
                value_mc = output.measured_mc if output.sources else codes.UNSET
                self.outputs.test_current(0, 0)
            self.outputs.follow(self.protection.acting, value_mc)

    def _conclude(self) -> None:
        now_ms = self._ticks_ms()
        self._output.conclude(ticks_diff(now_ms, self._updated_at_ms))
        self._updated_at_ms = now_ms
        self._undrafted = self._outvoted ^ self._output.outvoted
        self._outvoted = self._output.outvoted

    def draft_sensor(self) -> None:
        index = 0
        while not self._undrafted >> index & 1:
            index += 1
        bit = 1 << index
        channel = self._channels[index]
        if self._rangeless & bit:
            self._snapshot.draft_range(channel)
            if channel.scale.has_table or not channel.scale.sensor:
                self._rangeless ^= bit
                return
        troubles = channel.diagnostics | channel.ranges.class_void * codes.CLASS_VOID
        if self._outvoted & bit and not channel.fault:
            troubles |= codes.DRIFT
        channel.standing.assess(troubles, channel.fault, channel.temperature_mc, self._ticks_ms())
        self._snapshot.draft_sensor(channel)
        self._undrafted ^= bit
