"""The finished reading, as registers. It is drafted in slices and then shown all at once."""

from array import array

from rtdtx.process.alarms import FAULT_HOLD, FAULT_LOW, FAULT_NAN
from rtdtx.process.output import DIFFERENCE
from rtdtx.registers import addresses
from rtdtx.registers.words import int16, put_float, put_int32, put_optional
from rtdtx.sampling import codes
from rtdtx.support.compat import TYPE_CHECKING, const, micropython, ptr16, ticks_add, ticks_diff

if TYPE_CHECKING:
    from rtdtx.process.channel import Channel
    from rtdtx.process.output import Output
    from rtdtx.process.protection import Protection
    from rtdtx.process.standing import Standing
    from rtdtx.sampling.max31865 import Max31865

_FAHRENHEIT = const(1)
_ZERO_CELSIUS = (0, 32_000, 273_150, 0)
_MAX_AGE_MS = const(65_535)
_OVERDUE_MS = const(250)  # past the period
# The draft holds the process value, then each sensor, then one that stands for all that the board lacks.
_OUTPUT_WORDS = const(32)


def in_unit(value_mc: int, unit: int, is_difference: bool = False) -> int:
    if unit == _FAHRENHEIT:
        value_mc = (value_mc * 9 + 2) // 5
    return value_mc if is_difference else value_mc + _ZERO_CELSIUS[unit]


def _start_of(index: int) -> int:
    return _OUTPUT_WORDS + addresses.SENSOR_WORDS * index


@micropython.viper
def _spread(image: ptr16, draft: ptr16, count: int) -> int:
    """Copy the draft to every place where it shows."""
    at = 0
    while at < _OUTPUT_WORDS:
        image[at] = draft[at]
        at += 1
    index = 0
    while index < int(addresses.MOST_SENSORS):
        image[int(addresses.SCAN_X10) + index] = draft[at + int(addresses.X10)]
        image[int(addresses.SCAN_HEALTH) + index] = draft[at + int(addresses.SENSOR_HEALTH)]
        image[int(addresses.SCAN_FAULT) + index] = draft[at + int(addresses.FAULT)]
        image[int(addresses.SCAN_ALARMS) + index] = draft[at + int(addresses.SENSOR_ALARMS)]
        word = 0
        while word < 2:
            image[int(addresses.SCAN_FLOAT) + 2 * index + word] = draft[at + int(addresses.FLOAT) + word]
            image[int(addresses.SCAN_X1000) + 2 * index + word] = draft[at + int(addresses.X1000) + word]
            word += 1
        if index < count:
            block = int(addresses.FIRST_SENSOR) + int(addresses.SENSOR_STRIDE) * index
            word = 0
            while word < int(addresses.SENSOR_WORDS):
                image[block + word] = draft[at]
                if index < 2 and word < int(addresses.SENSOR_HEALTH):
                    image[_OUTPUT_WORDS * (index + 1) + word] = draft[at]
                word += 1
                at += 1
        index += 1
    image[int(addresses.SCAN)] = draft[int(addresses.SAMPLE)]
    return at


class Snapshot:
    def __init__(self, output: "Output", channels: "list[Channel]") -> None:
        self.image = array("H", bytes(2 * addresses.block_of(len(channels) + 1)))  # the whole address space
        self.status = 0  # the bits that are not about a sensor
        self.patience_ms = 0  # for converters whose samples take longer
        self.units = [0] * len(channels)  # of each sensor
        self.trip_peak = codes.UNSET  # in thousandths of its unit
        self._sensors_status = 0
        self._absent = _start_of(len(channels))
        self._draft = array("H", bytes(2 * (self._absent + addresses.SENSOR_WORDS)))
        self._output = output
        self._channels = channels
        self._unit = 0
        self._on_fault = 0
        self._stale_ms = 0
        self._good_at_ms = 0
        self._age_is_known = False
        self._trip_changes = -1  # as last shown
        put_float(self._draft, addresses.TEST_VALUE, 123_456)
        self._draft[self._absent + addresses.FAULT] = codes.NOT_FITTED
        self._draft[self._absent + addresses.SENSOR_HEALTH] = codes.FAILURE

    def configure(self, values: "dict[str, int]") -> None:
        self.units = [addresses.OHM_UNIT if channel.scale.is_ohms else values["unit"] for channel in self._channels]
        for index, unit in enumerate(self.units):
            if self._output.chosen >> index & 1:  # these all have the same
                self._unit = self._draft[addresses.UNIT] = unit
        self._on_fault = values["on_fault"]
        self._trip_changes = -1
        self._stale_ms = values["period_ms"] + _OVERDUE_MS
        self._put_temperature(self._absent, codes.UNSET, True, 0, False)

    def draft_wiring(self, index: int, has_drdy: bool) -> None:
        self._draft[_start_of(index) + addresses.NOTICES] = has_drdy * addresses.HAS_DRDY

    def draft_range(self, channel: "Channel") -> None:
        """And the rest that only a change of settings moves."""
        draft = self._draft
        scale = channel.scale
        start = _start_of(channel.index)
        unit = draft[start + addresses.SENSOR_UNIT] = self.units[channel.index]
        self._put_optional(start + addresses.RANGE_LOW, scale.low_mc if scale.has_table else codes.UNSET, unit, False)
        self._put_optional(
            start + addresses.RANGE_HIGH, scale.top_mc() if scale.has_table else codes.UNSET, unit, False
        )
        self._draft_extremes(start, channel.standing, unit)
        notices = draft[start + addresses.NOTICES] & addresses.HAS_DRDY
        if scale.sensor:
            notices |= scale.cut_short * addresses.IS_CUT_SHORT
            notices |= channel.ranges.is_class_spoilt * addresses.IS_CLASS_SPOILT
        if notices != draft[start + addresses.NOTICES]:
            draft[start + addresses.NOTICES] = notices
            self._gather_notices()

    def _gather_notices(self) -> None:
        self._sensors_status = 0
        for index in range(len(self._channels)):
            notices = self._draft[_start_of(index) + addresses.NOTICES]
            if notices & addresses.IS_CUT_SHORT:
                self._sensors_status |= addresses.CUT_SHORT << index if index < 2 else addresses.FURTHER_CUT_SHORT
            if notices & addresses.IS_CLASS_SPOILT:
                self._sensors_status |= addresses.CLASS_SPOILT << index if index < 2 else addresses.FURTHER_CLASS_SPOILT

    def draft_sensor(self, channel: "Channel") -> None:
        """What each sample moves."""
        start = _start_of(channel.index)
        self._put_temperature(start, channel.temperature_mc, channel.fault, self.units[channel.index], False)
        self._draft_state(self._draft, start, channel)
        if not channel.standing.minimum_mc < channel.temperature_mc < channel.standing.maximum_mc:
            self._draft_extremes(start, channel.standing, self.units[channel.index])

    def _draft_state(self, draft: "array[int]", start: int, channel: "Channel") -> None:
        put_int32(draft, start + addresses.MILLIOHMS, channel.scale.element_milliohms(channel.code))
        draft[start + addresses.FAULT] = channel.fault
        draft[start + addresses.CODE] = channel.code
        draft[start + addresses.CHIP_STATUS] = channel.chip_status
        draft[start + addresses.TOLERANCE_MK] = 0 if channel.fault else channel.ranges.tolerance_mk
        standing = channel.standing
        draft[start + addresses.SENSOR_HEALTH] = standing.health
        draft[start + addresses.SENSOR_ALARMS] = standing.alarms
        draft[start + addresses.SENSOR_DIAGNOSTICS] = standing.troubles
        put_int32(draft, start + addresses.LEAD_MILLIOHMS, standing.lead_milliohms)
        tally = channel.tally
        draft[start + addresses.BAD_SAMPLES] = tally.bad_samples
        draft[start + addresses.SPIKES] = tally.spikes
        draft[start + addresses.CONVERTER_ERRORS] = tally.converter_errors
        draft[start + addresses.FAILED_CHECK] = tally.failed_check

    def _draft_extremes(self, start: int, standing: "Standing", unit: int) -> None:
        self._put_optional(start + addresses.SENSOR_MINIMUM, standing.minimum_mc, unit, False)
        self._put_optional(start + addresses.SENSOR_MAXIMUM, standing.maximum_mc, unit, False)

    def draft_self_test(self, channel: "Channel", chip: "Max31865", other_mode_code: int) -> None:
        draft = self._draft
        start = _start_of(channel.index)
        draft[start + addresses.SELF_TESTS] = (draft[start + addresses.SELF_TESTS] + 1) & 0xFFFF
        draft[start + addresses.CONVERSION_MS_X10] = min(max(chip.timed_us, 0) // 100, 0xFFFF)
        draft[start + addresses.OTHER_MODE_CODE] = other_mode_code & 0xFFFF
        draft[start + addresses.CABLE_US] = chip.cycle.cable_us

    def draft_output(self) -> None:
        draft = self._draft
        output = self._output
        unit = self._unit
        is_difference = output.mode == DIFFERENCE
        shown = self._put_temperature(0, output.value_mc, output.health == codes.FAILURE, unit, is_difference)
        draft[addresses.X100] = int16(shown, 10)
        draft[addresses.HEALTH] = output.health
        draft[addresses.DIAGNOSTICS] = output.diagnostics & 0xFFFF
        draft[addresses.MORE_DIAGNOSTICS] = output.diagnostics >> 16
        draft[addresses.ALARMS] = output.alarms
        draft[addresses.SOURCES] = output.sources
        self._put_optional(addresses.MINIMUM, output.minimum_mc, unit, is_difference)
        self._put_optional(addresses.MAXIMUM, output.maximum_mc, unit, is_difference)

    def show(self, is_new_sample: bool) -> None:
        draft = self._draft
        output = self._output
        if is_new_sample:
            draft[addresses.SAMPLE] = (draft[addresses.SAMPLE] + 1) & 0xFFFF
        if output.sources:
            self._good_at_ms = output.good_at_ms
            self._age_is_known = True
        self.image[addresses.OUTVOTED] = output.outvoted
        _spread(self.image, draft, len(self._channels))

    def show_protection(self, protection: "Protection") -> None:
        """Together with `show`."""
        image = self.image
        image[addresses.ALL_ALARMS] = protection.alarms
        image[addresses.ACTING] = protection.acting
        trip = protection.trip
        if trip.changes != self._trip_changes:
            self._trip_changes = trip.changes
            image[addresses.TRIP_CAUSE] = trip.cause
            image[addresses.TRIP_SENSOR] = trip.sensor
            image[addresses.TRIP_LATCHED] = trip.is_latched
            peak = trip.peak_mc
            if peak != codes.UNSET:
                peak = in_unit(peak, self.unit_of(trip.sensor), not trip.sensor and self._output.mode == DIFFERENCE)
            self.trip_peak = peak
            put_optional(image, addresses.TRIP_PEAK, peak)

    def unit_of(self, number: int) -> int:
        """Of that sensor; or of the process value, for 0."""
        return self.units[number - 1] if 0 < number <= len(self.units) else self._unit

    def refresh(self, now_ms: int) -> None:
        """Bring up to date what changes between samples. Call it at least once a minute."""
        image = self.image
        age_ms = ticks_diff(now_ms, self._good_at_ms)
        if not self._age_is_known or age_ms >= _MAX_AGE_MS:
            age_ms = _MAX_AGE_MS
            self._good_at_ms = ticks_add(now_ms, -_MAX_AGE_MS)  # or it would turn young again in 6 days
        image[addresses.AGE_MS] = age_ms
        image[addresses.STATUS] = self.status | self._sensors_status
        if age_ms > self._stale_ms + self.patience_ms and not image[addresses.HEALTH]:
            image[addresses.HEALTH] = codes.MAINTENANCE
            image[addresses.DIAGNOSTICS] = codes.BRIDGED

    def refresh_sensors(self, now_ms: int) -> None:
        """An overdue sensor loses health 0 too."""
        image = self.image
        for channel in self._channels:
            if (
                ticks_diff(now_ms, channel.good_at_ms) > self._stale_ms + self.patience_ms
                and not channel.standing.health
            ):
                block = addresses.block_of(channel.index + 1)
                if not image[block + addresses.SENSOR_HEALTH]:
                    image[block + addresses.SENSOR_HEALTH] = codes.MAINTENANCE
                    image[block + addresses.SENSOR_DIAGNOSTICS] = codes.BRIDGED
                    image[addresses.SCAN_HEALTH + channel.index] = codes.MAINTENANCE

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
            put_optional(draft, start + addresses.FLOAT, codes.UNSET if self._on_fault == FAULT_NAN else shown)
        draft[start + addresses.X10] = int16(shown, 100)
        return shown

    def _put_optional(self, address: int, value_mc: int, unit: int, is_difference: bool) -> None:
        shown = value_mc if value_mc == codes.UNSET else in_unit(value_mc, unit, is_difference)
        put_optional(self._draft, address, shown)
