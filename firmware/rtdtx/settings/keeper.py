"""Holds the settings: the one way in for every change, and the way from there to flash."""

from rtdtx.curves import sensors
from rtdtx.settings import bus, schema, setting, validator
from rtdtx.settings.store import Store
from rtdtx.settings.values import defaults, located
from rtdtx.settings.wear import MOST_OWED, SaveTimer
from rtdtx.support import refusal
from rtdtx.support.compat import TYPE_CHECKING, const
from rtdtx.support.refusal import Refused

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator

    from rtdtx.board.hardware import Hardware
    from rtdtx.settings.values import Change, Values

_SAVE_COMMANDS_OBEYED = const(10)


class Keeper:
    def __init__(self, hardware: "Hardware") -> None:
        self._write_protect = hardware.write_protect
        self._converters = len(hardware.converters)
        self._board_defaults = hardware.defaults
        self.uptime_s = 0
        self.store = Store(hardware.files)
        self.before_flash: "Callable[[], None]" = hardware.feed_watchdog  # each copy's writing stops everything
        self.collect_garbage: "Callable[[], object]" = hardware.collect_garbage
        self.listeners: "list[Callable[[Values, list[Change]], None]]" = []
        values = self.default_values()
        loaded = self.store.load(values, self._is_sound)
        self.timer = SaveTimer(self.store.saves_owed)
        self.values = self._stored = loaded or values.after(located({"lost": 1}))
        self.bus = bus.BusSettings(bus.pick(self.values.unit))
        self._saving: "Iterator[None] | None" = None
        self.unsaved = False
        self.bus_is_staged = False  # written, but not applied
        self.flash_trouble = False
        self._needs_repair = bool(loaded) and not self.store.copies_agree
        if self._needs_repair:
            self._plan_save("repair")

    def default_values(self) -> "Values":
        return defaults(self._board_defaults, self._converters)

    def lock(self, over_usb: bool) -> int:
        """The cause for refusing any change from this port, or 0."""
        if not self._write_protect():
            return refusal.WRITE_PROTECTED
        return refusal.READ_ONLY if self.values.unit["modbus_access"] == schema.READ_ONLY and not over_usb else 0

    def may_only_operate(self, over_usb: bool) -> bool:
        return self.values.unit["modbus_access"] == schema.OPERATE and not over_usb

    def check_lock(self, over_usb: bool) -> None:
        cause = self.lock(over_usb)
        if cause:
            raise Refused(cause)

    def change(self, changes: "dict[str, int]", over_usb: bool, apply_bus: bool = False) -> None:
        """By full names."""
        self.apply(located(changes), over_usb, apply_bus)

    def apply(self, changes: "Iterable[Change]", over_usb: bool, apply_bus: bool = False) -> None:
        """All or nothing. Over USB the change is in flash on return; otherwise it follows."""
        self.check_lock(over_usb)
        if over_usb:  # what lasts of a change is then packed low in the heap, and does not cut up its large hole
            self.collect_garbage()
        values, changes = self._merge(changes)
        for number, declared, _ in () if over_usb else changes:
            if declared.key == "modbus_access":
                raise Refused(refusal.USB_ONLY, "", "modbus_access")
            if self.may_only_operate(False) and not declared.facts & setting.OPERABLE:
                raise Refused(refusal.OPERATE_ONLY, "", schema.prefix_of(number) + declared.key)
        validator.check_changes(values, changes, self._converters)
        if over_usb:
            self._write(values, bus.pick(values.unit) if apply_bus else self.bus.confirmed)
            if apply_bus:
                self.bus.confirm(bus.pick(values.unit))
        else:
            for number, declared, _ in changes:
                if declared not in schema.BUS:
                    self._plan_save(declared.address_for(number))
        self._adopt(values, changes)

    def remember(self, changes: "dict[str, int]") -> None:
        """A change of the device's own, which no lock holds back."""
        values, changed = self._merge(located(changes))
        for number, declared, _ in changed:
            self._plan_save(declared.address_for(number))
        self._adopt(values, changed)

    def remember_trip(self, record: "dict[str, int]") -> None:
        """A latch is saved at once, even with no credit. That cannot recur until its reset has been saved."""
        if any([record[name] != self.values.unit[name] for name in record]):
            self.remember(record)
            if record["tripped"] and not self._stored.unit["tripped"] and not self.flash_trouble:
                self.timer.due = self.timer.overdue = True

    def apply_bus(self, over_usb: bool) -> None:
        wanted = bus.pick(self.values.unit)
        if over_usb:
            self.change({}, True, True)
        elif self.bus.jumpered or wanted == self.bus.confirmed:  # no request could prove them
            self.confirm_bus(wanted)
        else:
            self.bus.start_trial(wanted)
            self._adopt(self.values, [])

    def confirm_bus(self, proven: "tuple[int, ...]") -> None:
        self.bus.confirm(proven)
        self._plan_save("bus")
        self._adopt(self.values, [])

    def revert_bus(self) -> None:
        self.bus.confirm(self.bus.confirmed)
        self.remember(bus.as_values(self.bus.confirmed))

    def request_save(self, over_usb: bool) -> None:
        if over_usb:
            self.change({}, True)
        elif self.unsaved and not self.timer.is_routine("save", self.uptime_s, _SAVE_COMMANDS_OBEYED):
            self.timer.hurry(False)

    def save_at_once(self) -> None:
        """For somebody who waits for it."""
        if self.unsaved:
            self.timer.hurry(True)

    def save_before_restart(self, changes: "dict[str, int]", over_usb: bool) -> None:
        """A restart would lose what the budget has no save for, so then it is refused."""
        if not over_usb and (changes or self.unsaved):
            if self.timer.owed >= MOST_OWED:
                raise Refused(refusal.WEAR)
            self.remember(changes)
            self.timer.hurry(True)

    def test_save(self, over_usb: bool) -> None:
        """Write both copies again, though nothing has changed."""
        if over_usb or not self.timer.is_routine("test", self.uptime_s, _SAVE_COMMANDS_OBEYED):
            self._needs_repair = True
            self.timer.hurry(True)

    def tick(self, elapsed_ms: int, uptime_s: int) -> None:
        self.uptime_s = uptime_s
        self.timer.tick(elapsed_ms)
        self.bus.tick(elapsed_ms)

    def save(self) -> None:
        try:
            self._write(self.values, self.bus.confirmed)
        except Refused:
            pass  # flash_trouble reports it, and the timer tries again
        self._adopt(self.values, [])

    def save_part(self) -> None:
        """Call while `timer.due`. The file of more than two sensors needs an erase for each copy, and a
        PLC's next poll would not wait for both."""
        if len(self.values.groups) <= 3:
            self.save()
            return
        if not self._saving:
            self._saving = self._write_in_parts(self.values, self.bus.confirmed)
        try:
            for _ in self._saving:
                self.timer.due = True
                return
        except Refused:
            pass
        self._saving = None
        self.timer.due = False
        self._adopt(self.values, [])

    def _is_sound(self, values: "Values") -> bool:
        try:
            validator.check_whole(values, self._converters)
        except Refused:
            return False
        return True

    def _merge(self, wanted: "Iterable[Change]") -> "tuple[Values, list[Change]]":
        groups = self.values.groups
        changes = []
        for change in wanted:
            number, declared, value = change
            if number >= len(groups):
                raise validator.not_fitted(self._converters, schema.prefix_of(number) + declared.key)
            if value != groups[number][declared.key]:
                changes.append(change)
        values = self.values.after(changes)
        if values.unit["lost"] and all(
            [own["confirmed"] or own["sensor"] == sensors.NONE for own in values.groups[1:]]
        ):
            changes += located({"lost": 0})
            values = self.values.after(changes)
        return values, changes

    def _plan_save(self, what: "str | int") -> None:
        self.timer.note_change(what, self.uptime_s)

    def _write(self, values: "Values", confirmed_bus: "tuple[int, ...]") -> None:
        self._saving = None
        for _ in self._write_in_parts(values, confirmed_bus):
            pass

    def _write_in_parts(self, values: "Values", confirmed_bus: "tuple[int, ...]") -> "Iterator[None]":
        wanted = values
        if bus.pick(values.unit) != confirmed_bus:
            wanted = values.after(located(bus.as_values(confirmed_bus)))
        if wanted.groups == self._stored.groups and not self._needs_repair:
            self.timer.cancel()
            self.flash_trouble = False
            return
        if self.store.newer and all([wanted.is_lost(number) for number in range(1, len(wanted.groups))]):
            self.timer.cancel()
            raise Refused(
                refusal.FLASH, "the stored settings are a later firmware's or another board's; install that, or confirm"
            )
        self.timer.saved()
        self.store.saves_owed = self.timer.owed
        self._needs_repair = True  # should another save take over half way
        try:
            for _ in self.store.save_in_parts(wanted):
                yield
                self.before_flash()
            self._stored = wanted
            is_written = True
        except OSError:
            is_written = False
        self.flash_trouble = self._needs_repair = not self.store.copies_agree
        if self.flash_trouble:
            self.timer.plan(True)
        if not is_written:
            raise Refused(refusal.FLASH)

    def _adopt(self, values: "Values", changes: "list[Change]") -> None:
        self.values = values
        self.unsaved = values.groups != self._stored.groups
        self.bus_is_staged = bus.pick(values.unit) != (self.bus.on_trial or self.bus.confirmed)
        for listener in self.listeners:
            listener(values, changes)
