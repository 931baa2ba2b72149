"""The finished reading, as registers 0-95. It is drafted in slices and then shown all at once."""

from array import array

from rtdtx.process.output import DIFFERENCE, FAULT_HOLD, FAULT_LOW, FAULT_NAN
from rtdtx.registers import addresses
from rtdtx.registers.words import copy_words, put_float, put_int32
from rtdtx.sampling import codes
from rtdtx.support.compat import TYPE_CHECKING, const, ticks_add, ticks_diff

if TYPE_CHECKING:
    from rtdtx.process.channel import Channel
    from rtdtx.process.output import Output

_FAHRENHEIT = const(1)
_ZERO_CELSIUS = (0, 32_000, 273_150, 0)
_NAN_HIGH_WORD = const(0x7FC0)
_MAX_AGE_MS = const(65_535)
_OVERDUE_MS = const(250)  # past the period


def in_unit(value_mc: int, unit: int, is_difference: bool = False) -> int:
    if unit == _FAHRENHEIT:
        value_mc = (value_mc * 9 + 2) // 5
    return value_mc if is_difference else value_mc + _ZERO_CELSIUS[unit]


def _int16(thousandths: int, divisor: int) -> int:
    value = (abs(thousandths) + (divisor >> 1)) // divisor
    if thousandths < 0:
        return -value & 0xFFFF if value < 0x8000 else 0x8000
    return value if value < 0x8000 else 0x7FFF


class Snapshot:
    def __init__(self, output: "Output", channels: "list[Channel]") -> None:
        self.image = array("H", bytes(2 * addresses.END))  # the whole address space
        self.status = 0
        self.units = [0, 0]  # of each sensor
        self._draft = array("H", bytes(2 * addresses.READINGS_END))
        self._output = output
        self._channels = channels
        self._unit = 0
        self._on_fault = 0
        self._stale_ms = 0
        self._good_at_ms = 0
        self._age_is_known = False
        put_float(self._draft, addresses.TEST_VALUE, 123_456)

    def configure(self, values: "dict[str, int]") -> None:
        self.units = [addresses.OHM_UNIT if channel.is_ohms else values["unit"] for channel in self._channels]
        self._unit = self._draft[addresses.UNIT] = self.units[1 if values["output"] == 1 else 0]
        self._on_fault = values["on_fault"]
        self._stale_ms = values["period_ms"] + _OVERDUE_MS

    def draft_range(self, channel: "Channel") -> None:
        known = channel.has_table
        start = addresses.SENSOR_BLOCKS[channel.index]
        unit = self.units[channel.index]
        self._put_optional(start + addresses.RANGE_LOW, channel.low_mc if known else codes.UNSET, unit, False)
        self._put_optional(start + addresses.RANGE_HIGH, channel.top_mc() if known else codes.UNSET, unit, False)

    def draft_sensor(self, channel: "Channel") -> None:
        draft = self._draft
        start = addresses.SENSOR_BLOCKS[channel.index]
        self._put_temperature(start, channel.temperature_mc, channel.fault, self.units[channel.index], False)
        draft[start + addresses.FAULT] = channel.fault
        put_int32(draft, start + addresses.MILLIOHMS, channel.milliohms)
        put_int32(draft, start + addresses.LEAD_MILLIOHMS, channel.lead_milliohms)
        draft[start + addresses.CODE] = channel.code
        draft[start + addresses.CHIP_STATUS] = channel.chip_status
        draft[start + addresses.TOLERANCE_MK] = channel.tolerance_mk
        draft[start + addresses.BAD_SAMPLES] = channel.bad_samples
        draft[start + addresses.SPIKES] = channel.spikes
        draft[start + addresses.CONVERTER_ERRORS] = channel.converter_errors

    def draft_output(self) -> None:
        draft = self._draft
        output = self._output
        unit = self._unit
        is_difference = output.mode == DIFFERENCE
        shown = self._put_temperature(0, output.value_mc, output.health == codes.FAILURE, unit, is_difference)
        draft[addresses.X100] = _int16(shown, 10)
        draft[addresses.HEALTH] = output.health
        draft[addresses.DIAGNOSTICS] = output.diagnostics
        draft[addresses.ALARMS] = output.alarms
        draft[addresses.SOURCES] = output.sources
        self._put_optional(addresses.MINIMUM, output.minimum_mc, unit, is_difference)
        self._put_optional(addresses.MAXIMUM, output.maximum_mc, unit, is_difference)

    def show(self, is_new_sample: bool) -> None:
        draft = self._draft
        if is_new_sample:
            draft[addresses.SAMPLE] = (draft[addresses.SAMPLE] + 1) & 0xFFFF
        sources = self._output.sources
        if sources:
            first, second = self._channels
            second_is_older = sources == 3 and ticks_diff(first.good_at_ms, second.good_at_ms) > 0
            self._good_at_ms = second.good_at_ms if sources == 2 or second_is_older else first.good_at_ms
            self._age_is_known = True
        copy_words(self.image, draft, addresses.READINGS_END)

    def refresh(self, now_ms: int) -> None:
        """Bring up to date what changes between samples. Call it at least once a minute."""
        image = self.image
        age_ms = ticks_diff(now_ms, self._good_at_ms)
        if not self._age_is_known or age_ms >= _MAX_AGE_MS:
            age_ms = _MAX_AGE_MS
            self._good_at_ms = ticks_add(now_ms, -_MAX_AGE_MS)  # or it would turn young again in 6 days
        image[addresses.AGE_MS] = age_ms
        image[addresses.STATUS] = self.status
        if age_ms > self._stale_ms and not image[addresses.HEALTH]:
            image[addresses.HEALTH] = codes.MAINTENANCE
            image[addresses.DIAGNOSTICS] = codes.BRIDGED

    def _put_temperature(self, start: int, value_mc: int, failed: int, unit: int, is_difference: bool) -> int:
        """Returns the thousandths that the float shows."""
        draft = self._draft
        if not failed or (self._on_fault == FAULT_HOLD and value_mc != codes.UNSET):
            shown = in_unit(value_mc, unit, is_difference)
            put_int32(draft, start + addresses.X1000, shown)
            put_float(draft, start + addresses.FLOAT, shown)
        else:
            low = self._on_fault == FAULT_LOW
            shown = -9_999_000 if low else 9_999_000
            draft[start + addresses.X1000] = 0x8000 if low else 0x7FFF
            draft[start + addresses.X1000 + 1] = 0 if low else 0xFFFF
            number = codes.UNSET if self._on_fault == FAULT_NAN else shown
            self._put_optional(start + addresses.FLOAT, number, 0, False)
        draft[start + addresses.X10] = _int16(shown, 100)
        return shown

    def _put_optional(self, address: int, value_mc: int, unit: int, is_difference: bool) -> None:
        if value_mc == codes.UNSET:
            self._draft[address] = _NAN_HIGH_WORD
            self._draft[address + 1] = 0
        else:
            put_float(self._draft, address, in_unit(value_mc, unit, is_difference))
