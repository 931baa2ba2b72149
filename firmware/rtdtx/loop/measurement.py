"""The measuring side as a whole: converters, channels, output and snapshot, in short slices."""

from rtdtx.process.channel import Channel
from rtdtx.process.output import Output
from rtdtx.registers import addresses
from rtdtx.registers.snapshot import Snapshot
from rtdtx.sampling import codes
from rtdtx.sampling.acquisition import Acquisition
from rtdtx.sampling.history import History
from rtdtx.settings import validator
from rtdtx.support.compat import TYPE_CHECKING, const, ticks_add, ticks_diff

if TYPE_CHECKING:
    from collections.abc import Iterator

    from rtdtx.board.hardware import Hardware

_PAIRING_US = const(12_000)  # how long one sensor's sample waits for the other's
_STARVED_MS = const(400)  # past two periods
_PROGRESS_MS = const(3000)  # past the period

# What each of a channel's settings disturbs; the rest only its processing.
_DEFINE_SENSOR = {"sensor", "wires", "r0_ohms", "a", "b", "c"}
_DEFINE_CIRCUIT = {"rref_ohms", "lead_ohms", "cable_c", "imbalance_ohms"}
_CALIBRATE = {"rref_ohms", "lead_ohms", "imbalance_ohms", "trim_point_c", "trim_offset_k", "trim_slope"}
_LEAVE_FILTERS = {"cable_c", "class_void"}


class Measurement:
    def __init__(self, hardware: "Hardware") -> None:
        self.history = History()
        self.channels = [Channel(index, self.history) for index in range(2)]
        self.output = Output(self.channels)
        self.snapshot = Snapshot(self.output, self.channels)
        self.acquisitions = [Acquisition(hardware, self.channels[i]) for i in range(len(hardware.converters))]
        self.due_us = hardware.ticks_us()
        self.status = 0  # this side's bits of the status register
        self.flash_trouble = False
        self.is_ready = False  # each sensor's first sample has been judged, and published
        self._lost = 0
        self._hardware = hardware
        self._period_ms = 0
        self._simulate_left_ms = 0
        self._updated_at_ms = hardware.ticks_ms()
        self._publish_at_us = 0
        self._is_waiting_to_publish = False
        self._is_publishing = False
        self._is_new_sample = False
        self._range_is_drafted = [False, False]
        self._publisher = self._publish()

    def configure(self, values: "dict[str, int]", changed: "set[str]") -> None:
        """Disturbs no more than the change requires: a PLC may write a setting on every scan."""
        if not changed:
            return
        restart = bool(changed & {"period_ms", "mains_hz", "lost"})
        self.status = 0
        for channel in self.channels:
            own = {name[4:] for name in changed if name.startswith(channel.prefix)}
            restart = self._configure_channel(channel, values, own, changed) or restart
            spoilt = validator.class_spoilt_by_leads(values, channel.prefix)
            flags = (addresses.CUT_SHORT if channel.cut_short else 0) | (addresses.CLASS_SPOILT if spoilt else 0)
            self.status |= flags << channel.index
        if restart:
            self.due_us = self._hardware.ticks_us()
            for acquisition in self.acquisitions:
                acquisition.start(values, not values["lost"], self.due_us)
        if changed & {"output", "ch1.sensor"} or ("ch2.sensor" in changed and values["output"]):
            self.output.forget()
        self._lost = codes.SETTINGS_LOST if values["lost"] else 0
        self._period_ms = values["period_ms"]
        self.output.configure(values)
        self.snapshot.configure(values)
        self._range_is_drafted = [False, False]
        self.publish_now()

    def _configure_channel(
        self, channel: Channel, values: "dict[str, int]", own: "set[str]", changed: "set[str]"
    ) -> bool:
        """True if the converters must start again."""
        new_sensor = bool(own & _DEFINE_SENSOR) or "lost" in changed
        if "class_void" in own:
            channel.class_void = bool(values[channel.prefix + "class_void"])
        if new_sensor:
            channel.set_sensor(values)
        if not channel.sensor:
            return new_sensor
        if new_sensor or own & _DEFINE_CIRCUIT:
            channel.set_circuit(values)
            self.acquisitions[channel.index].set_limits()
        if new_sensor or own - _LEAVE_FILTERS or changed & {"damping_s", "period_ms"}:
            channel.set_processing(values)
        if own & _CALIBRATE:
            channel.recalculate()
        return new_sensor or "rref_ohms" in own  # the settling time depends on it

    def simulate(self, value_mc: int, timeout_s: int) -> None:
        self.output.simulated_mc = value_mc
        self._simulate_left_ms = 1000 * timeout_s
        self.publish_now()

    def tick(self, now_ms: int, elapsed_ms: int) -> None:
        has_changed = False
        if self.output.simulated_mc != codes.UNSET:
            self._simulate_left_ms -= elapsed_ms
            if self._simulate_left_ms <= 0:
                self.output.simulated_mc = codes.UNSET
                has_changed = True
        for channel in self.channels:
            has_changed = channel.give_up_if_starved(now_ms, 2 * self._period_ms + _STARVED_MS) or has_changed
        if has_changed:
            self._is_waiting_to_publish = True
            self.due_us = self._publish_at_us = self._hardware.ticks_us()

    def is_making_progress(self, now_ms: int) -> bool:
        for acquisition in self.acquisitions:
            overdue = ticks_diff(now_ms, acquisition.sampled_at_ms) > self._period_ms + _PROGRESS_MS
            if overdue and not acquisition.is_resting:
                return False
        return True

    def publish_now(self) -> None:
        """Start over and finish in one go, for when something other than a sample has changed."""
        self._publisher = self._publish()
        self._is_publishing = True
        while self._is_publishing:
            next(self._publisher)

    def step(self, now_us: int) -> None:
        """One slice of work. No sample is accepted while a snapshot is half drafted."""
        if not self._is_publishing:
            self._acquire(now_us)
        else:
            next(self._publisher)
        if self._is_publishing:
            return
        due_us = self.acquisitions[0].due_us
        other_us = self.acquisitions[-1].due_us
        if ticks_diff(other_us, due_us) < 0:
            due_us = other_us
        if self._is_waiting_to_publish and ticks_diff(self._publish_at_us, due_us) < 0:
            due_us = self._publish_at_us
        self.due_us = due_us

    def _acquire(self, now_us: int) -> None:
        first = self.acquisitions[0]
        last = self.acquisitions[-1]
        acquisition = last if ticks_diff(last.due_us, first.due_us) < 0 else first
        if ticks_diff(now_us, acquisition.due_us) >= 0:
            acquisition.step()
        is_fresh = first.is_fresh or last.is_fresh
        if not self._is_waiting_to_publish:
            if not is_fresh:
                return
            self._is_waiting_to_publish = True
            self._publish_at_us = ticks_add(now_us, _PAIRING_US)
        complete = first.is_fresh and (last.is_fresh or last.is_resting)
        if complete or ticks_diff(now_us, self._publish_at_us) >= 0:
            first.is_fresh = last.is_fresh = self._is_waiting_to_publish = False
            self._is_publishing = True
            self._is_new_sample = is_fresh

    def _publish(self) -> "Iterator[None]":
        output = self.output
        snapshot = self.snapshot
        while True:
            diagnostics = self._lost | (codes.FLASH_TROUBLE if self.flash_trouble else 0)
            for acquisition in self.acquisitions:
                if acquisition.chip.drdy_missing and not acquisition.is_resting:
                    diagnostics |= codes.DRDY_MISSING
            output.device_diagnostics = diagnostics
            now_ms = self._hardware.ticks_ms()
            output.update(ticks_diff(now_ms, self._updated_at_ms))
            self._updated_at_ms = now_ms
            yield
            for channel in self.channels:
                if not self._range_is_drafted[channel.index]:
                    snapshot.draft_range(channel)
                    self._range_is_drafted[channel.index] = channel.has_table or not channel.sensor
                snapshot.draft_sensor(channel)
            yield
            snapshot.draft_output()
            snapshot.show(self._is_new_sample)
            if not self.is_ready:
                self.is_ready = True
                for acquisition in self.acquisitions:
                    if acquisition.channel.fault == codes.NO_SAMPLE and not acquisition.is_resting:
                        self.is_ready = False
            self._is_publishing = self._is_new_sample = False
            yield
