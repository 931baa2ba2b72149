"""The commands, declared once for the command register and the console."""

from rtdtx.process import current
from rtdtx.sampling import codes
from rtdtx.settings import calibration, holds, schema
from rtdtx.settings.setting import CALIBRATION, LASTING, OPERABLE
from rtdtx.settings.trip_record import TripRecord
from rtdtx.settings.values import located
from rtdtx.support import refusal
from rtdtx.support.compat import TYPE_CHECKING, const
from rtdtx.support.refusal import Refused

if TYPE_CHECKING:
    from collections.abc import Iterator

    from rtdtx.settings.keeper import Keeper
    from rtdtx.settings.measuring import Measuring
    from rtdtx.settings.values import Change

SAVE = const(1)
DEFAULTS = const(2)
RESTART = const(3)
CLEAR_MINMAX = const(4)
CLEAR_LATCHES = const(5)
APPLY_BUS = const(6)
CONFIRM = const(7)
SELF_TEST = const(8)
SIMULATE = const(10)
SIMULATE_OFF = const(11)
RESET_TRIP = const(12)
TEST_RELAYS = const(13)
TEST_CURRENT = const(14)
MEASURE_LEADS = const(20)
CORRECT_REFERENCE = const(21)
TRIM_1 = const(22)
TRIM_2 = const(23)
UNTRIM = const(24)
CONFIRM_SENSOR = const(25)

# Code, name, arguments, help.
COMMANDS = (
    (SAVE, "save", "", "Write unsaved changes to flash now"),
    (DEFAULTS, "defaults", "", "Factory defaults, calibration too; over Modbus the bus settings stay"),
    (RESTART, "restart", "", "Save, then restart"),
    (CLEAR_MINMAX, "clear-minmax", "", "Clear the minimum and maximum"),
    (CLEAR_LATCHES, "clear-latches", "", "Declare the wiring mended, and that the sensors hold their class again"),
    (APPLY_BUS, "apply-bus", "", "Switch to the bus settings written over Modbus"),
    (CONFIRM, "confirm", "", "After the stored settings were lost: measure with the present ones"),
    (SELF_TEST, "self-test", "", "Time each converter, try its other wiring mode, and rewrite the flash"),
    (SIMULATE, "simulate", "CELSIUS", "Show this value, for a loop check"),
    (SIMULATE_OFF, "simulate-off", "", "End the loop check, or the test of the current"),
    (RESET_TRIP, "reset-trip", "", "End a latched trip whose cause has gone"),
    (TEST_RELAYS, "test-relays", "", "Drop the alarm, trip and fault relays in turn, for 2 s each"),
    (TEST_CURRENT, "test-current", "MILLIAMPS", "Drive this loop current, for as long as a loop check lasts"),
    (MEASURE_LEADS, "measure-leads", "SENSOR OHMS", "Find the leads, with this resistor (0: a short) at the far end"),
    (CORRECT_REFERENCE, "correct-reference", "SENSOR OHMS", "Correct rref_ohms, with this resistor as the sensor"),
    (TRIM_1, "trim1", "SENSOR CELSIUS", "One-point trim, with the probe at this temperature"),
    (TRIM_2, "trim2", "SENSOR CELSIUS", "After trim1: add a second point"),
    (UNTRIM, "untrim", "SENSOR", "Remove the trim"),
    (CONFIRM_SENSOR, "confirm-sensor", "SENSOR", "As confirm, for one sensor"),
)  # fmt: skip

# The calculation, and its units to one thousandth of the value.
_CALIBRATIONS = {
    MEASURE_LEADS: (calibration.measure_leads, 10),
    CORRECT_REFERENCE: (calibration.correct_reference, 10),
    TRIM_1: (calibration.trim_first_point, 1),
    TRIM_2: (calibration.trim_second_point, 1),
    UNTRIM: (calibration.untrim, 1),
}
_OPERATING = (SAVE, CLEAR_MINMAX, SIMULATE, SIMULATE_OFF, RESET_TRIP)
# Held, these would keep a loop check from ending, a latch from setting, or lost settings from showing.
_BRIEFLY_HELD = (CLEAR_LATCHES, CONFIRM, CONFIRM_SENSOR, SELF_TEST, SIMULATE, SIMULATE_OFF, TEST_RELAYS, TEST_CURRENT)


def _arguments_of(code: int) -> "str | None":
    for row in COMMANDS:
        if row[0] == code:
            return row[2]
    return None


class Commands:
    def __init__(self, keeper: "Keeper", measurement: "Measuring") -> None:
        self.restart_requested = False
        self._keeper = keeper
        self._measurement = measurement
        self._holds = holds.Holds(keeper)
        self.trip_record = TripRecord(keeper, measurement.protection.trip)
        self._written: "set[int]" = set()  # the settings that a PLC has changed since `defaults`, by their addresses
        self._has_set_up = False  # some of them are not for operating

    def run(self, code: int, sensor: "int | None", thousandths: "int | None", over_usb: bool) -> None:
        """A command that is meant once. It neither begins nor ends a hold."""
        self._check(code, sensor, thousandths, over_usb)
        if code == SAVE and not over_usb:
            self._keeper.save_at_once()
        else:
            self._do(code, sensor or 0, thousandths or 0, over_usb, {})

    def run_written(self, code: int, sensor: "int | None", thousandths: "int | None", broadcast: bool) -> bool:
        """A write of the command register over RS-485. False if it was held, and so did nothing."""
        held = self._holds
        if self.trip_record.is_repeated_reset(code == RESET_TRIP):
            return False
        if not code:  # what the register reads, and what a PLC writes between commands
            self._keeper.check_lock(False)
            held.end_all()
            return True
        arguments = _arguments_of(code) or ""
        number = sensor or 0 if "SENSOR" in arguments else 0
        value = thousandths or 0 if arguments not in ("", "SENSOR") else 0
        is_stored = code == DEFAULTS or code == RESTART or code in _CALIBRATIONS
        lasts_s = holds.RESTART_S if code == RESTART else holds.LONG_S if is_stored else holds.SHORT_S
        if code in (SIMULATE, TEST_RELAYS, TEST_CURRENT):  # a slow PLC that holds it must not keep it going
            lasts_s = min(max(self._keeper.values.unit["simulate_timeout_s"] - 1, lasts_s), holds.LONG_S)
        slot = number if is_stored and number < len(self._keeper.values.groups) else -1
        signed = holds.signature(code, number if code == CONFIRM_SENSOR else value, lasts_s)
        is_repeat = held.is_repeat(slot, signed, lasts_s)  # first, so that a hold outlasts a lock
        self._check(code, sensor, thousandths, False)
        if broadcast and (code == DEFAULTS or code in _CALIBRATIONS):
            raise Refused(refusal.BROADCAST)
        if is_repeat and code == DEFAULTS and self._has_set_up:  # as a test bench does, between its cases
            self._restore_defaults({}, False, self._written)
            return True
        if is_repeat:
            return False
        self._do(code, number, value, False, {schema.prefix_of(slot) + "held": signed} if is_stored else {})
        if code == DEFAULTS:
            held.end_all()
        elif code in _CALIBRATIONS:
            held.end(0)
        if is_stored or code in _BRIEFLY_HELD:
            held.begin(slot, signed, lasts_s)
        return True

    def hold_restart(self) -> None:
        self._holds.begin(0, holds.signature(RESTART, 0, holds.RESTART_S), holds.RESTART_S)

    def note_written(self, changes: "list[Change]") -> None:
        """A PLC's repeat may undo its own work, but nobody else's. One that changes a calibration holds no trim."""
        for number, declared, _ in changes:
            self._written.add(declared.address_for(number))
            self._has_set_up = self._has_set_up or not declared.facts & OPERABLE
            if declared.facts & CALIBRATION:
                self._holds.end(number)

    def record_latches(self) -> None:
        """Hand each newly tripped latch to the keeper, so that it survives a power cut. Holds lapse here too."""
        self._holds.forget_lapsed()
        self.trip_record.store()
        for channel in self._measurement.channels:
            if channel.ranges.class_void and not self._keeper.values.groups[channel.index + 1]["class_void"]:
                self._keeper.remember({channel.prefix + "class_void": 1})

    def _check(self, code: int, sensor: "int | None", thousandths: "int | None", over_usb: bool) -> None:
        self._keeper.check_lock(over_usb)
        arguments = _arguments_of(code)
        if arguments is None:
            raise Refused(refusal.BAD_VALUE, "unknown command")
        if self._keeper.may_only_operate(over_usb) and code not in _OPERATING:
            raise Refused(refusal.OPERATE_ONLY)
        if thousandths is None and arguments not in ("", "SENSOR"):
            raise Refused(refusal.BAD_VALUE, "the command needs a value")
        lowest = 0 if arguments.endswith("OHMS") else -1_100_000
        if not lowest <= (thousandths or 0) <= (2_000_000 if code == SIMULATE else 10_000_000):
            raise Refused(refusal.BAD_VALUE, "the value is out of range")
        if "SENSOR" in arguments:
            channels = self._measurement.channels
            if not sensor or not 1 <= sensor <= len(channels):
                numbers = "1 or 2" if len(channels) == 2 else "from 1 to %d" % len(channels)
                raise Refused(refusal.BAD_VALUE, "the sensor must be " + numbers)
            if not channels[sensor - 1].scale.sensor:
                raise Refused(refusal.NOT_FITTED)

    def _do(self, code: int, sensor: int, value: int, over_usb: bool, changes: "dict[str, int]") -> None:
        """`changes` are stored together with the command's own."""
        keeper = self._keeper
        measurement = self._measurement
        if code in _CALIBRATIONS:
            calculate, scale = _CALIBRATIONS[code]
            changes.update(calculate(measurement.channels[sensor - 1], keeper.values, value * scale))
            keeper.change(changes, over_usb)
        elif code == SAVE:
            keeper.request_save(over_usb)
        elif code == DEFAULTS:
            self._restore_defaults(changes, over_usb, None)
        elif code == RESTART:
            keeper.save_before_restart(changes, over_usb)
            self.restart_requested = True
        elif code == CLEAR_MINMAX:
            measurement.clear_extremes()
        elif code == CLEAR_LATCHES:
            self.record_latches()
            keeper.change({channel.prefix + "class_void": 0 for channel in measurement.channels}, over_usb)
            for channel in measurement.channels:
                channel.judge.forgive()
        elif code == APPLY_BUS:
            keeper.apply_bus(over_usb)
        elif code == CONFIRM:
            keeper.change({"lost": 0}, over_usb)
        elif code == CONFIRM_SENSOR:
            keeper.change({schema.prefix_of(sensor) + "confirmed": keeper.values.unit["lost"]}, over_usb)
        elif code == RESET_TRIP:
            if not measurement.reset_trip():
                raise Refused(refusal.STILL_TRIPPED)
            self.trip_record.store()
        elif code == TEST_RELAYS or code == TEST_CURRENT:
            self._test_output(code == TEST_CURRENT, value)
        elif code == SELF_TEST:
            measurement.self_test()
            keeper.test_save(over_usb)
        else:
            measurement.simulate(value if code == SIMULATE else codes.UNSET, keeper.values.unit["simulate_timeout_s"])

    def _test_output(self, is_current: bool, microamps: int) -> None:
        outputs = self._measurement.outputs
        if not (outputs and outputs.features & (8 if is_current else 7)):
            raise Refused(refusal.NO_OUTPUT)
        if not is_current:
            outputs.test_relays()
        elif self._measurement.protection.trip.has_cause:
            raise Refused(refusal.STILL_TRIPPED)
        elif current.LOW_FAILURE_UA <= microamps <= current.HIGH_FAILURE_UA:
            outputs.test_current(microamps, 1000 * self._keeper.values.unit["simulate_timeout_s"])
        else:
            raise Refused(refusal.BAD_VALUE, "the current must be from 3.5 to 21.5 mA")

    def _restore_defaults(self, changes: "dict[str, int]", over_usb: bool, only: "set[int] | None") -> None:
        self.record_latches()
        self._keeper.apply(self._back_to_defaults(changes, over_usb, only), over_usb, over_usb)
        self._measurement.simulate(codes.UNSET, 0)
        self._written = set()
        self._has_set_up = False

    def _back_to_defaults(
        self, changes: "dict[str, int]", over_usb: bool, only: "set[int] | None"
    ) -> "Iterator[Change]":
        """One at a time, since a list of them all needs a large hole in the heap."""
        yield from located(changes)
        for number, group in enumerate(self._keeper.default_values().groups):
            for declared in schema.declared_for(number):
                is_wanted = not declared.facts & LASTING if only is None else declared.address_for(number) in only
                if is_wanted and (over_usb or declared not in schema.BUS):
                    yield number, declared, group[declared.key]
