"""The commands, declared once for the command register and the console."""

from rtdtx.sampling import codes
from rtdtx.settings import calibration, schema
from rtdtx.support import refusal
from rtdtx.support.compat import TYPE_CHECKING, const
from rtdtx.support.refusal import Refused

if TYPE_CHECKING:
    from rtdtx.loop.measurement import Measurement
    from rtdtx.settings.keeper import Keeper

SAVE = const(1)
DEFAULTS = const(2)
RESTART = const(3)
CLEAR_MINMAX = const(4)
CLEAR_LATCHES = const(5)
APPLY_BUS = const(6)
CONFIRM = const(7)
SIMULATE = const(10)
SIMULATE_OFF = const(11)
MEASURE_LEADS = const(20)
CORRECT_REFERENCE = const(21)
TRIM_1 = const(22)
TRIM_2 = const(23)
UNTRIM = const(24)

# Code, name, arguments, help.
COMMANDS = (
    (SAVE, "save", "", "Write unsaved changes to flash now"),
    (DEFAULTS, "defaults", "", "Factory defaults, calibration too; over Modbus the bus settings stay"),
    (RESTART, "restart", "", "Save, then restart"),
    (CLEAR_MINMAX, "clear-minmax", "", "Clear the minimum and maximum"),
    (CLEAR_LATCHES, "clear-latches", "", "Declare that the sensors hold their class again"),
    (APPLY_BUS, "apply-bus", "", "Switch to the bus settings written over Modbus"),
    (CONFIRM, "confirm", "", "After the stored settings were lost: measure with the present ones"),
    (SIMULATE, "simulate", "CELSIUS", "Show this value, for a loop check"),
    (SIMULATE_OFF, "simulate-off", "", "End the loop check"),
    (MEASURE_LEADS, "measure-leads", "SENSOR OHMS", "Find the leads, with this resistor (0: a short) at the far end"),
    (CORRECT_REFERENCE, "correct-reference", "SENSOR OHMS", "Correct rref_ohms, with this resistor as the sensor"),
    (TRIM_1, "trim1", "SENSOR CELSIUS", "One-point trim, with the probe at this temperature"),
    (TRIM_2, "trim2", "SENSOR CELSIUS", "After trim1: add a second point"),
    (UNTRIM, "untrim", "SENSOR", "Remove the trim"),
)  # fmt: skip

# The calculation, and its units to one thousandth of the value.
_CALIBRATIONS = {
    MEASURE_LEADS: (calibration.measure_leads, 10),
    CORRECT_REFERENCE: (calibration.correct_reference, 10),
    TRIM_1: (calibration.trim_first_point, 1),
    TRIM_2: (calibration.trim_second_point, 1),
    UNTRIM: (calibration.untrim, 1),
}


class Commands:
    def __init__(self, keeper: "Keeper", measurement: "Measurement") -> None:
        self.restart_requested = False
        self._keeper = keeper
        self._measurement = measurement

    def run(self, code: int, sensor: "int | None", thousandths: "int | None", over_usb: bool) -> None:
        keeper = self._keeper
        keeper.check_lock(over_usb)
        arguments = [row[2] for row in COMMANDS if row[0] == code]
        if not arguments:
            raise Refused(refusal.BAD_VALUE, "unknown command")
        if thousandths is None and arguments[0] not in ("", "SENSOR"):
            raise Refused(refusal.BAD_VALUE, "the command needs a value")
        value = thousandths or 0
        lowest = 0 if arguments[0].endswith("OHMS") else -1_100_000
        if not lowest <= value <= (2_000_000 if code == SIMULATE else 10_000_000):
            raise Refused(refusal.BAD_VALUE, "the value is out of range")

        if code in _CALIBRATIONS:
            self._calibrate(code, sensor, value, over_usb)
        elif code == SAVE:
            keeper.request_save(over_usb)
        elif code == DEFAULTS:
            self._restore_defaults(over_usb)
        elif code == RESTART:
            self.restart_requested = True
        elif code == CLEAR_MINMAX:
            self._measurement.output.clear_extremes()
            self._measurement.publish_now()
        elif code == CLEAR_LATCHES:
            self._change_and_unlatch({}, over_usb, False)
        elif code == APPLY_BUS:
            keeper.apply_bus(over_usb)
        elif code == CONFIRM:
            keeper.change({"lost": 0}, over_usb)
        else:
            self._measurement.simulate(value if code == SIMULATE else codes.UNSET, keeper.values["simulate_timeout_s"])

    def record_latches(self) -> None:
        """Hand each newly tripped latch to the keeper, so that it survives a power cut."""
        for channel in self._measurement.channels:
            name = schema.STATE[channel.index].name
            if channel.class_void and not self._keeper.values[name]:
                self._keeper.remember({name: 1})

    def _calibrate(self, code: int, sensor: "int | None", value: int, over_usb: bool) -> None:
        if sensor is None or sensor not in (1, 2):
            raise Refused(refusal.BAD_VALUE, "the sensor must be 1 or 2")
        channel = self._measurement.channels[sensor - 1]
        if not channel.sensor:
            raise Refused(refusal.NOT_FITTED)
        calculate, scale = _CALIBRATIONS[code]
        self._keeper.change(calculate(channel, self._keeper.values, value * scale), over_usb)

    def _restore_defaults(self, over_usb: bool) -> None:
        defaults = self._keeper.defaults()
        if not over_usb:
            for name in schema.BUS_NAMES:
                del defaults[name]
        self._change_and_unlatch(defaults, over_usb, over_usb)
        self._measurement.simulate(codes.UNSET, 0)

    def _change_and_unlatch(self, changes: "dict[str, int]", over_usb: bool, apply_bus: bool) -> None:
        self.record_latches()
        for prefix in schema.PREFIXES:
            changes[prefix + "class_void"] = 0
        self._keeper.change(changes, over_usb, apply_bus)
