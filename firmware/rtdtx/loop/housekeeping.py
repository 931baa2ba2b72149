"""What happens four times a second: clocks, jumpers, timers, the LED and the watchdog."""

from rtdtx.modbus.link import SENDING
from rtdtx.registers import addresses
from rtdtx.registers.words import put_int32
from rtdtx.sampling import codes
from rtdtx.settings import schema
from rtdtx.support.compat import TYPE_CHECKING, const, ticks_add, ticks_diff

if TYPE_CHECKING:
    from rtdtx.board.hardware import Hardware
    from rtdtx.board.resets import Resets
    from rtdtx.loop.measurement import Measurement
    from rtdtx.modbus.link import Link
    from rtdtx.settings.keeper import Keeper

_UNPOLLED_MS = const(1500)
_TICK_US = const(250_000)
_WINK_US = const(40_000)
_SETTLED_S = const(60)
_STUCK_MS = const(4000)  # the longest reply takes 2.6 s
# The LED for each health, one bit a tick: steady, a slow blink, a fast blink.
_PATTERNS = (0b11111111, 0b00001111, 0b00001111, 0b00001111, 0b01010101)


class Housekeeping:
    def __init__(
        self,
        hardware: "Hardware",
        keeper: "Keeper",
        measurement: "Measurement",
        link: "Link",
        resets: "Resets",
    ) -> None:
        self.due_us = hardware.ticks_us()
        self.uptime_s = 0
        self.longest_slice_us = 0  # from one look at the bus to the next
        self.unanswered_ms = _UNPOLLED_MS  # saturates; the loop zeroes it with each reply
        self._hardware = hardware
        self._keeper = keeper
        self._measurement = measurement
        self._link = link
        self._resets = resets
        self._ticked_ms = hardware.ticks_ms()
        self._part_second_ms = 0
        self._phase = 0
        self._is_between_ticks = False  # the next step ends a wink, or looks at the jumper again
        self._jumper_had_moved = False
        self._requests_seen = 0
        self._sending_ms = 0
        self._button = 0b111  # one bit a tick, set if it was pressed; one that is stuck from the start resets nothing
        keeper.bus.jumpered = not hardware.default_bus()
        outputs = measurement.outputs.features if measurement.outputs else 0
        measurement.snapshot.image[addresses.BOARD_FEATURES] = hardware.has_rs485 | outputs << 1

    def step(self, now_us: int) -> None:
        hardware = self._hardware
        measurement = self._measurement
        level = _PATTERNS[measurement.output.health] >> self._phase & 1
        bus = self._keeper.bus
        jumper_has_moved = bool(hardware.default_bus()) == bus.jumpered
        if self._is_between_ticks:
            self._is_between_ticks = False
            if jumper_has_moved and self._jumper_had_moved:  # twice, so it was no pulse or bounce
                bus.jumpered = not bus.jumpered
                self.refresh_status()
            hardware.led(level)
            self.due_us = ticks_add(now_us, _TICK_US - _WINK_US)
            return
        link = self._link
        progressed = link.requests != self._requests_seen
        self._jumper_had_moved = jumper_has_moved
        self._is_between_ticks = progressed or jumper_has_moved
        self._requests_seen = link.requests
        self._phase = (self._phase + 1) & 7
        hardware.led((_PATTERNS[measurement.output.health] >> self._phase & 1) ^ progressed)
        self.due_us = ticks_add(now_us, _WINK_US if self._is_between_ticks else _TICK_US)

        now_ms = hardware.ticks_ms()
        elapsed_ms = ticks_diff(now_ms, self._ticked_ms)
        self._ticked_ms = now_ms
        self._advance_clock(elapsed_ms)
        self.unanswered_ms = min(self.unanswered_ms + elapsed_ms, _UNPOLLED_MS)
        self._keeper.tick(elapsed_ms, self.uptime_s)
        measurement.tick(now_ms, elapsed_ms)
        if hardware.reset_button:
            self._button = (self._button << 1 | (not hardware.reset_button())) & 0b111
            if self._button == 0b011:
                measurement.reset_trip()
        self.refresh_status()
        measurement.snapshot.refresh(now_ms)
        self._show_timing()

        self._sending_ms = self._sending_ms + elapsed_ms if link.state == SENDING and not progressed else 0
        if measurement.is_making_progress(now_ms) and self._sending_ms < _STUCK_MS:
            hardware.feed_watchdog()

    def is_polled(self) -> bool:
        """Polls that get no reply do not count, since nothing can wait for that."""
        return self.unanswered_ms < _UNPOLLED_MS

    def refresh_status(self) -> None:
        keeper = self._keeper
        measurement = self._measurement
        access = keeper.values.unit["modbus_access"]
        measurement.publisher.set_diagnostic(codes.FLASH_TROUBLE, keeper.flash_trouble)
        measurement.snapshot.status = (
            (addresses.UNSAVED if keeper.unsaved else 0)
            | (0 if self._hardware.write_protect() else addresses.WRITE_PROTECTED)
            | (addresses.READ_ONLY if access == schema.READ_ONLY else 0)
            | (addresses.OPERATE_ONLY if access == schema.OPERATE else 0)
            | (addresses.DEFAULT_BUS if keeper.bus.jumpered else 0)
            | (addresses.BUS_NOT_APPLIED if keeper.bus_is_staged else 0)
            | (addresses.BUS_ON_TRIAL if keeper.bus.on_trial else 0)
            | (addresses.OUTPUT_TEST if measurement.outputs and measurement.outputs.is_testing() else 0)
        )

    def _show_timing(self) -> None:
        image = self._measurement.snapshot.image
        image[addresses.LONGEST_SLICE_US] = min(self.longest_slice_us, 0xFFFF)
        image[addresses.LATE_REPLIES] = self._link.late_replies
        image[addresses.WORST_REPLY_US] = min(self._link.worst_delay_us, 0xFFFF)

    def _advance_clock(self, elapsed_ms: int) -> None:
        self._part_second_ms += elapsed_ms
        if self._part_second_ms < 1000:
            return
        self.uptime_s += self._part_second_ms // 1000
        self._part_second_ms %= 1000
        self._link.is_muted = False
        self._measurement.history.uptime_s = self._measurement.protection.events.uptime_s = self.uptime_s
        put_int32(self._measurement.snapshot.image, addresses.UPTIME_S, self.uptime_s)
        if self._resets.streak and self.uptime_s >= _SETTLED_S:
            self._resets.end_streak()
