"""The process value: which sensor it comes from, what it is worth, and its alarms."""

from rtdtx.process.alarms import Alarm
from rtdtx.sampling import codes
from rtdtx.support.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from rtdtx.process.channel import Channel

MODES = ("ch1", "ch2", "average", "difference", "lower", "higher", "backup")
CH1 = const(0)
CH2 = const(1)
_AVERAGE = const(2)
DIFFERENCE = const(3)
_LOWER = const(4)
_BACKUP = const(6)

ON_FAULT = ("high", "low", "nan", "hold")
FAULT_LOW = const(1)
FAULT_NAN = const(2)
FAULT_HOLD = const(3)


class Output:
    def __init__(self, channels: "list[Channel]") -> None:
        self.value_mc = codes.UNSET  # held while health is FAILURE
        self.minimum_mc = self.maximum_mc = codes.UNSET
        self.health = codes.FAILURE
        self.diagnostics = 0
        self.alarms = 0
        self.sources = 0  # bit 0 for sensor 1, bit 1 for sensor 2
        self.mode = CH1
        self.device_diagnostics = 0  # the bits that are not about a sensor's value
        self.simulated_mc = codes.UNSET
        self._measured_mc = codes.UNSET
        self._first, self._second = channels
        self._limits = (Alarm(-1), Alarm(-1), Alarm(1), Alarm(1))
        self._drift = Alarm(1)
        self._alarms_on_fault = 0
        self._holds = False

    def configure(self, values: "dict[str, int]") -> None:
        self.mode = values["output"]
        enabled = 0
        for bit, alarm in enumerate(self._limits):
            limit_mc = values["alarm.%s_c" % codes.ALARMS[bit]]
            alarm.configure(limit_mc, values["alarm.hysteresis_k"], values["alarm.delay_s"])
            enabled |= (limit_mc != codes.UNSET) << bit
        limit_mk = values["drift_k"]
        self._drift.configure(limit_mk, limit_mk // 10, values["drift_delay_s"])
        # The alarms agree with the value that on_fault shows, so a heater that hangs on one stops.
        self._alarms_on_fault = enabled & (0b0011 if values["on_fault"] == FAULT_LOW else 0b1100)
        self._holds = values["on_fault"] == FAULT_HOLD

    def forget(self) -> None:
        """The value now stands for something else."""
        self._measured_mc = codes.UNSET
        self.clear_extremes()

    def clear_extremes(self) -> None:
        self.minimum_mc = self.maximum_mc = codes.UNSET

    def update(self, elapsed_ms: int) -> None:
        first = self._first
        second = self._second
        diagnostics = self.device_diagnostics
        sources = self.sources = self._select()
        health = codes.GOOD if sources else codes.FAILURE
        if self.mode == _AVERAGE and sources in (1, 2):
            diagnostics |= codes.FALLBACK
            health = codes.OUT_OF_SPECIFICATION
        elif self.mode == _BACKUP and sources == 2:
            diagnostics |= codes.FALLBACK
        diagnostics |= _diagnostics_of(first) | _diagnostics_of(second)
        if first.fault or second.fault:
            self._drift.clear()
        elif self._drift.update(abs(first.temperature_mc - second.temperature_mc), elapsed_ms):
            diagnostics |= codes.DRIFT

        if sources:
            used = (first.diagnostics if sources & 1 else 0) | (second.diagnostics if sources & 2 else 0)
            if used & (codes.BEYOND_CURVE | codes.BEYOND_CLASS):
                health = codes.OUT_OF_SPECIFICATION
            elif diagnostics and not health:
                health = codes.MAINTENANCE
            self._measure(sources)
        self.value_mc = self._measured_mc
        if self.simulated_mc != codes.UNSET and not diagnostics & codes.SETTINGS_LOST:
            self.value_mc = self.simulated_mc
            diagnostics |= codes.SIMULATED
            health = codes.FUNCTION_CHECK
        self.health = health
        self.diagnostics = diagnostics
        self._update_alarms(elapsed_ms)

    def _select(self) -> int:
        good = (0 if self._first.fault else 1) | (0 if self._second.fault else 2)
        mode = self.mode
        if mode <= CH2:
            return good & (1 << mode)
        if mode == _AVERAGE:
            return good
        if mode == _BACKUP:
            # A fresh value from the spare beats a bridged one.
            if good == 3:
                return 2 if self._first.diagnostics & ~self._second.diagnostics & codes.BRIDGED else 1
            return good
        # The failed sensor might be the hotter one, so none of these can do without it.
        return 3 if good == 3 else 0

    def _measure(self, sources: int) -> None:
        first_mc = self._first.temperature_mc
        second_mc = self._second.temperature_mc
        if sources != 3:
            value_mc = first_mc if sources == 1 else second_mc
        elif self.mode == _AVERAGE:
            value_mc = (first_mc + second_mc + 1) >> 1
        elif self.mode == DIFFERENCE:
            value_mc = first_mc - second_mc
        else:
            value_mc = min(first_mc, second_mc) if self.mode == _LOWER else max(first_mc, second_mc)
        self._measured_mc = value_mc
        if value_mc < self.minimum_mc or self.minimum_mc == codes.UNSET:
            self.minimum_mc = value_mc
        if value_mc > self.maximum_mc:
            self.maximum_mc = value_mc

    def _update_alarms(self, elapsed_ms: int) -> None:
        if self.health == codes.FAILURE:
            if not self._holds or self.value_mc == codes.UNSET:
                self.alarms = self._alarms_on_fault
            return
        alarms = 0
        bit = 1
        for alarm in self._limits:
            if alarm.update(self.value_mc, elapsed_ms):
                alarms |= bit
            bit <<= 1
        self.alarms = alarms


def _diagnostics_of(channel: "Channel") -> int:
    if channel.fault == codes.NOT_FITTED:
        return 0
    own = (codes.SENSOR_FAILED if channel.fault else 0) | (codes.CLASS_VOID if channel.class_void else 0)
    return channel.diagnostics | own << channel.index
