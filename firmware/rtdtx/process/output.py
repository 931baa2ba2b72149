"""The process value: which sensors it comes from, what it is worth, and its alarms."""

from array import array

from rtdtx.process.alarms import BEYOND, FAULT_HOLD, FAULT_LOW, Alarm, Limits, at_least, at_most
from rtdtx.process.standing import DOUBTFUL
from rtdtx.sampling import codes
from rtdtx.support.compat import TYPE_CHECKING, const, micropython, ptr32, ticks_diff

if TYPE_CHECKING:
    from rtdtx.process.channel import Channel

MODES = ("ch1", "ch2", "average", "difference", "lower", "higher", "backup", "highest", "lowest", "mean", "median") + (
    "highest-working",
    "lowest-working",
)
CH1 = const(0)
CH2 = const(1)
_AVERAGE = const(2)
DIFFERENCE = const(3)
_LOWER = const(4)
_HIGHER = const(5)
_BACKUP = const(6)
HIGHEST = const(7)  # from here on, of the sensors in output_sensors
_LOWEST = const(8)
_MEAN = const(9)
MEDIAN = const(10)
_HIGHEST_WORKING = const(11)
_LOWEST_WORKING = const(12)

_RAISED_MC = const(1 << 21)  # viper on a 64-bit host reads ptr32 as unsigned
_STEP_MK = const(1000)  # the samples of a step take long to confirm, and so fall into different scans
_VOTERS = const(3)
_ONE_MOMENT_MS = const(400)  # five conversions end this long after one
# Those of a sensor's diagnostic bits that mean the same for the unit.
_SHARED = codes.BRIDGED | codes.BEYOND_CURVE | codes.BEYOND_CLASS | codes.DRDY_MISSING | codes.LEAD_HIGH


@micropython.viper
def _sort_chosen(ordered: ptr32, each: ptr32, chosen: int) -> int:
    """Returns how many there are. Their sum follows them."""
    count = index = total = 0
    while chosen >> index:
        if chosen >> index & 1:
            value = each[index]
            total += value
            at = count
            while at and ordered[at - 1] > value:
                ordered[at] = ordered[at - 1]
                at -= 1
            ordered[at] = value
            count += 1
        index += 1
    ordered[count] = total
    return count


def chosen_sensors(values: "dict[str, int]", fitted: int) -> int:
    """Those that `output` looks at, one bit each."""
    mode = values["output"]
    return values["output_sensors"] or fitted if mode >= HIGHEST else 1 << mode if mode <= CH2 else 3


def _oldest_ms(channels: "list[Channel]", sensors: int) -> int:
    """When the oldest value was taken, of those of these sensors that have one."""
    oldest_ms = -1
    for channel in channels:
        if sensors & 1 and not channel.fault and (oldest_ms < 0 or ticks_diff(channel.good_at_ms, oldest_ms) < 0):
            oldest_ms = channel.good_at_ms
        sensors >>= 1
    return oldest_ms


def are_of_one_moment(channels: "list[Channel]", sensors: int) -> bool:
    oldest_ms = _oldest_ms(channels, sensors)
    for channel in channels:
        if sensors & 1 and not channel.fault and ticks_diff(channel.good_at_ms, oldest_ms) > _ONE_MOMENT_MS:
            return False
        sensors >>= 1
    return True


class Output:
    def __init__(self, channels: "list[Channel]") -> None:
        self.value_mc = codes.UNSET  # held while health is FAILURE
        self.minimum_mc = self.maximum_mc = codes.UNSET
        self.health = codes.FAILURE
        self.diagnostics = 0
        self.passed = 0  # the limits that the measured value has passed
        self.simulated_passed = 0
        self.alarms = 0  # both of those, and what on_fault adds
        self.chosen = 1  # bit 0 for sensor 1, and so on
        self.sources = 0  # those of them behind the value
        self.outvoted = 0
        self.good_at_ms = 0  # of the oldest source
        self.mode = CH1
        self.simulated_mc = codes.UNSET
        self.measured_mc = codes.UNSET
        self._side = 0  # 1 if the value is the highest of its sensors, -1 if the lowest
        self._lacking = 0  # of the chosen sensors
        self._lost_mk = 0  # how far the value fell as they were lost
        self._judged_mc = codes.UNSET
        self._channels = channels
        self._good = self._fitted_count = 0
        self._raised_mc = array("i", bytes(4 * len(channels)))
        self._ordered_mc = array("i", bytes(4 * len(channels) + 4))
        self.limits = Limits(True)
        self._values: "dict[str, int]" = {}
        self._loop_check_limits = Limits()  # apart, so that a loop check leaves the real alarms as they were
        self._drift = Alarm(1)
        self._drifting = 0  # the sensors that were compared when they were last too far apart
        self._holds = False

    def configure(self, values: "dict[str, int]") -> None:
        fitted = 0
        for channel in self._channels:
            fitted |= (channel.scale.sensor is not None) << channel.index
        self._fitted_count = bin(fitted).count("1")
        chosen = chosen_sensors(values, fitted)
        if chosen != self.chosen or values["output"] != self.mode:
            self.forget()
        self.mode = values["output"]
        self.chosen = chosen
        self._side = (self.mode in (_HIGHER, HIGHEST, _HIGHEST_WORKING)) - (
            self.mode in (_LOWER, _LOWEST, _LOWEST_WORKING)
        )
        limit_mk = values["drift_k"]
        self._drift.configure(limit_mk, limit_mk // 10, values["drift_delay_s"])
        self._holds = values["on_fault"] == FAULT_HOLD
        self.configure_limits(values)

    def configure_limits(self, values: "dict[str, int]") -> None:
        self.limits.configure(values, values, values["on_fault"] == FAULT_LOW)
        self._values = values
        self.simulate(self.simulated_mc)

    def forget(self) -> None:
        """The value now stands for something else. Its alarms stand until it shows that they have cleared."""
        self.measured_mc = self._judged_mc = codes.UNSET
        self.clear_extremes()

    def clear_extremes(self) -> None:
        self.minimum_mc = self.maximum_mc = codes.UNSET

    def select(self, diagnostics: int) -> None:
        """The sources and their value. `diagnostics` are the bits that are not about any one sensor."""
        good = doubtful = shaky = unread = 0
        raised_mc = self._raised_mc
        bit = 1
        for channel in self._channels:
            if not channel.fault:
                good |= bit
                raised_mc[channel.index] = channel.temperature_mc + _RAISED_MC
            if channel.standing.troubles:
                unread += channel.fault == codes.CONVERTER and channel.tally.failed_check == codes.READ_BACK
                diagnostics |= _as_unit_diagnostics(channel)
                doubtful |= bit if channel.diagnostics & DOUBTFUL else 0
                shaky |= bit if channel.diagnostics & (codes.BRIDGED | codes.UNSTEADY) else 0
            bit <<= 1
        if unread == self._fitted_count > 1:
            diagnostics |= codes.SDO_HELD
        self._good = good
        mode = self.mode
        sources = good & self.chosen
        health = codes.GOOD
        if mode == _BACKUP:
            # A fresh, steady value from the spare beats one that is not.
            if sources == 3:
                sources = 2 if shaky & 3 == 1 else 1
            diagnostics |= codes.FALLBACK if sources == 2 else 0
        elif sources != self.chosen:
            if sources and (mode == _AVERAGE or mode >= _MEAN):
                diagnostics |= codes.FALLBACK
                health = codes.MAINTENANCE if mode > MEDIAN else codes.OUT_OF_SPECIFICATION
                if mode == MEDIAN and _sort_chosen(self._ordered_mc, raised_mc, sources) >= _VOTERS:
                    health = codes.MAINTENANCE
            else:
                sources = 0  # the failed sensor might be the hottest one
        is_torn = mode == DIFFERENCE and sources != 0 and not are_of_one_moment(self._channels, sources)
        if is_torn:  # the last difference of one moment bridges it, if there is one
            diagnostics |= codes.BRIDGED
            sources = 0 if self.measured_mc == codes.UNSET else self.sources
        self.sources = sources
        self.diagnostics = diagnostics
        self.health = codes.OUT_OF_SPECIFICATION if sources & doubtful else health if sources else codes.FAILURE
        if sources and not is_torn:
            self._measure()

    def conclude(self, elapsed_ms: int) -> None:
        """After `select`: drift, alarms and the loop check."""
        if self._drift.limit != codes.UNSET or self.outvoted:
            self._watch_drift(elapsed_ms)
        if self.diagnostics and not self.health:
            self.health = codes.MAINTENANCE
        self.value_mc = self.measured_mc
        self.alarms = self.passed = self._judge_limits(elapsed_ms)
        self.simulated_passed = 0
        if self.simulated_mc != codes.UNSET and not self.diagnostics & codes.SETTINGS_LOST:
            self.value_mc = self.simulated_mc
            self.diagnostics |= codes.SIMULATED
            self.health = codes.FUNCTION_CHECK
            self.simulated_passed = self._loop_check_limits.judge(self.value_mc, self.value_mc, elapsed_ms)
            self.alarms |= self.simulated_passed
        elif not self.sources:
            self.alarms |= self.limits.on_failure(self._holds, self.value_mc)

    def is_decided_by(self, channel: "Channel", fresh: int) -> bool:
        """Whether the outputs should have this sample now, with only the `fresh` sensors of its scan in."""
        if not self.chosen >> channel.index & 1:
            return False
        if channel.fault or not self.sources or not self.chosen & ~fresh:
            return True
        if self.mode == _BACKUP:
            return bool(self.sources >> channel.index & 1)
        has_stepped = abs(channel.temperature_mc + _RAISED_MC - self._raised_mc[channel.index]) > _STEP_MK
        return self.mode != DIFFERENCE and (has_stepped or (channel.temperature_mc - self.measured_mc) * self._side > 0)

    def sensor_behind(self, is_failure: bool) -> int:
        """The number of the one sensor that the value's failure, or else the value, is due to; or 0."""
        if self._side and not is_failure:
            return self._furthest().index + 1
        sensors = self.sources if self.sources and not self._lost_mk else self.chosen
        sensors = self.chosen & ~self._good if is_failure else sensors
        return len(bin(sensors)) - 2 if sensors and not sensors & sensors - 1 else 0

    def _judge_limits(self, elapsed_ms: int) -> int:
        lacking = self.chosen & ~self._good | (self.mode == _BACKUP and self.sources == 2)
        if self.sources and lacking & ~self._lacking and self._judged_mc != codes.UNSET:
            self._lost_mk += self._judged_mc - self.measured_mc
        if not lacking:
            self._lost_mk = 0
        self._lacking = lacking
        self._judged_mc = value_mc = self.measured_mc
        if self.sources and not (lacking and (self._side or self._awaits_a_sensor())):
            # The lost sensors are taken to differ from the rest as they did.
            return self.limits.judge(value_mc, value_mc, elapsed_ms, value_mc + self._lost_mk)
        stand_in = self._furthest().temperature_mc if self._side and self.sources else codes.UNSET
        return self.limits.judge(self._bound(-1), self._bound(1), elapsed_ms, stand_in)

    def _furthest(self) -> "Channel":
        """Of an extreme's sensors. One that has failed counts with its last value, unless it has run away."""
        found = self._channels[0]
        furthest = -2 * BEYOND
        for channel in self._channels:
            has_run_away = _bound_of(channel, -self._side) * self._side == BEYOND
            if self.chosen >> channel.index & 1 and (has_run_away or channel.temperature_mc != codes.UNSET):
                reach = BEYOND if has_run_away else self._side * channel.temperature_mc
                if reach > furthest:
                    found = channel
                    furthest = reach
        return found

    def _awaits_a_sensor(self) -> bool:
        """One that has just been set up. To go on without it for that moment could pass a limit."""
        for channel in () if self.diagnostics & codes.SETTINGS_LOST else self._channels:
            if self.chosen >> channel.index & 1 and channel.awaits_first_sample():
                return True
        return False

    def _bound(self, end: int) -> int:
        """The least (-1) or the most (1) that the value can be, going by what is known of each sensor."""
        if self.mode == DIFFERENCE:
            is_torn = self._good & 3 == 3
            return end * BEYOND if is_torn else _bound_of(self._channels[0], end) - _bound_of(self._channels[1], -end)
        side = self._side or end  # a mean or a median lies between the extremes
        bound = -side * BEYOND
        goes_on = self.sources and not self._awaits_a_sensor()  # without those of which nothing is known
        for channel in self._channels:
            is_left_out = goes_on and _bound_of(channel, 1) != _bound_of(channel, -1)
            if self.chosen >> channel.index & 1 and not is_left_out:
                bound = side * max(side * bound, side * _bound_of(channel, end))
        return bound

    def simulate(self, value_mc: int) -> None:
        if self.simulated_mc == codes.UNSET:
            self._loop_check_limits.clear()
        if value_mc != codes.UNSET:
            self._loop_check_limits.configure(self._values, self._values, False)
        self.simulated_mc = value_mc

    def _measure(self) -> None:
        ordered = self._ordered_mc
        sources = self.sources
        count = _sort_chosen(ordered, self._raised_mc, sources)
        mode = self.mode
        if mode == DIFFERENCE:
            value_mc = self._raised_mc[0] - self._raised_mc[1] + _RAISED_MC
        elif mode == _AVERAGE or mode == _MEAN:
            value_mc = (ordered[count] + (count >> 1)) // count
        elif mode == MEDIAN:
            value_mc = (ordered[(count - 1) >> 1] + ordered[count >> 1] + 1) >> 1
        else:
            value_mc = ordered[0 if self._side < 0 else count - 1]
        value_mc = self.measured_mc = value_mc - _RAISED_MC
        if value_mc < self.minimum_mc or self.minimum_mc == codes.UNSET:
            self.minimum_mc = value_mc
        if value_mc > self.maximum_mc:
            self.maximum_mc = value_mc
        self.good_at_ms = _oldest_ms(self._channels, sources)

    def _watch_drift(self, elapsed_ms: int) -> None:
        """Between the highest and the lowest; or, where they can vote, of each from their median."""
        compared = self._good & (self.chosen if self.mode >= HIGHEST else 3)
        ordered = self._ordered_mc
        count = _sort_chosen(ordered, self._raised_mc, compared)
        self.outvoted = 0
        if count < 2:
            return
        can_vote = self.mode == MEDIAN and count >= _VOTERS
        median = self.measured_mc + _RAISED_MC
        drift_mk = (
            max(ordered[count - 1] - median, median - ordered[0]) if can_vote else ordered[count - 1] - ordered[0]
        )
        if drift_mk > self._drift.limit:
            self._drifting = compared
        elif self._drifting & ~compared:  # the one that drifts may be the one that has dropped out, so the timer pauses
            return
        elif not self._drift.active:
            self._drifting = 0
        if not self._drift.update(drift_mk, elapsed_ms):
            return
        self.diagnostics |= codes.DRIFT
        for index in range(len(self._channels) if can_vote else 0):
            if compared >> index & 1 and abs(self._raised_mc[index] - median) > self._drift.limit * 9 // 10:
                self.outvoted |= 1 << index
                count -= 2
        if can_vote and count <= 0:  # no majority agrees with the median
            self.outvoted = 0
            self.health = codes.OUT_OF_SPECIFICATION


def _bound_of(channel: "Channel", end: int) -> int:
    return (at_most if end > 0 else at_least)(channel.fault, channel.temperature_mc)


def _as_unit_diagnostics(channel: "Channel") -> int:
    troubles = channel.standing.troubles
    own = troubles & (codes.SENSOR_FAILED | codes.CLASS_VOID)
    shared = troubles & _SHARED | (codes.SENSOR_UNSTEADY if troubles & codes.UNSTEADY and not channel.fault else 0)
    return shared | (own << channel.index if channel.index < 2 else codes.FURTHER_SENSOR if own else 0)
