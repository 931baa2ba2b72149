"""Takes the sensors' values through the output into the snapshot, a slice at a time."""

from rtdtx.sampling import codes
from rtdtx.support.compat import TYPE_CHECKING, const, micropython, ticks_diff

if TYPE_CHECKING:
    from rtdtx.board.hardware import Hardware
    from rtdtx.process.channel import Channel
    from rtdtx.process.output import Output
    from rtdtx.registers.snapshot import Snapshot

_SLICE_SPENT_US = const(500)  # past this, the rest of a sensor's draft waits for the next slice

# Publishing a scan takes a slice for each of these.
_SELECT = const(4)
_CONCLUDE = const(3)
_DRAFT = const(2)
_SHOW = const(1)


@micropython.viper
def _lowest_bit(bits: int) -> int:
    index = 0
    while not bits >> index & 1:
        index += 1
    return index


class Publisher:
    """Call `draft_sensor` while `undrafted`, and otherwise `advance` while `stage`."""

    def __init__(self, hardware: "Hardware", channels: "list[Channel]", output: "Output", snapshot: "Snapshot") -> None:
        self.stage = 0
        self.lost = 0  # SETTINGS_LOST, if they are
        self.flash_trouble = False
        self.is_ready = False
        self.has_new_latch = False
        # One bit for each sensor.
        self.measuring = 0
        self.undrafted = 0
        self.rangeless = 0  # its range is yet to be drafted
        self.unread = 0  # its registers do not read back
        self._outvoted = 0
        self._channels = channels
        self._output = output
        self._snapshot = snapshot
        self._ticks_us = hardware.ticks_us
        self._ticks_ms = hardware.ticks_ms
        self._updated_at_ms = hardware.ticks_ms()
        self._assessed = -1  # the sensor that is, but is not yet drafted
        self._is_new_sample = False

    def begin(self, is_new_sample: bool) -> None:
        self.stage = _SELECT
        self._assessed = -1
        self._is_new_sample = self._is_new_sample or is_new_sample

    def finish(self) -> None:
        """From the beginning to the end, in one go."""
        self.begin(False)
        while self.stage:
            if self.undrafted:
                self.draft_sensor()
            else:
                self.advance()

    def advance(self) -> None:
        output = self._output
        if self.stage == _SELECT:
            diagnostics = self.lost | (codes.FLASH_TROUBLE if self.flash_trouble else 0)
            if self.unread == self.measuring and self.unread & (self.unread - 1):
                diagnostics |= codes.SDO_HELD
            output.device_diagnostics = diagnostics
            output.select()
        elif self.stage == _CONCLUDE:
            now_ms = self._ticks_ms()
            output.conclude(ticks_diff(now_ms, self._updated_at_ms))
            self._updated_at_ms = now_ms
            self.undrafted = self._outvoted ^ output.outvoted
            self._outvoted = output.outvoted
        elif self.stage == _DRAFT:
            self._snapshot.draft_output()
        else:
            self._snapshot.show(self._is_new_sample)
            self._is_new_sample = False
            if not self.is_ready:
                self.is_ready = True
                for channel in self._channels:
                    if channel.fault == codes.NO_SAMPLE and self.measuring >> channel.index & 1:
                        self.is_ready = False
        self.stage -= 1

    def draft_sensor(self) -> None:
        index = _lowest_bit(self.undrafted)
        bit = 1 << index
        channel = self._channels[index]
        if self.rangeless & bit:
            self._snapshot.draft_range(channel)
            if channel.has_table or not channel.sensor:
                self.rangeless ^= bit
                return
        if self._assessed != index:
            began_us = self._ticks_us()
            troubles = channel.diagnostics | (codes.CLASS_VOID if channel.class_void else 0)
            troubles |= codes.DRIFT if self._outvoted & bit and not channel.fault else 0
            channel.standing.assess(troubles, channel.fault, channel.temperature_mc, self._ticks_ms())
            self.has_new_latch = self.has_new_latch or channel.class_void
            if ticks_diff(self._ticks_us(), began_us) > _SLICE_SPENT_US:
                self._assessed = index
                return
        self._assessed = -1
        self.undrafted ^= bit
        self._snapshot.draft_sensor(channel)
