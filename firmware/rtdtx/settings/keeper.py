"""Holds the settings: the one way in for every change, and the way from there to flash."""

from rtdtx.settings import bus, schema, validator
from rtdtx.settings.store import Store
from rtdtx.settings.wear import SaveTimer
from rtdtx.support import refusal
from rtdtx.support.compat import TYPE_CHECKING, const
from rtdtx.support.refusal import Refused

if TYPE_CHECKING:
    from collections.abc import Callable

    from rtdtx.board.hardware import Hardware

_CHANGES_SAVED_SOON = const(2)  # a value, and the correction of a slip
_SAVE_COMMANDS_OBEYED = const(10)


class Keeper:
    def __init__(self, hardware: "Hardware") -> None:
        self._write_protect = hardware.write_protect
        self._converters = len(hardware.converters)
        self._board_defaults = hardware.defaults
        self._uptime_s = 0
        self.store = Store(hardware.files)
        self.timer = SaveTimer()
        self.listeners: "list[Callable[[dict[str, int], set[str]], None]]" = []
        defaults = self.defaults()
        loaded = self.store.load(defaults, self._is_sound)
        self.values = loaded or defaults
        if not loaded:
            self.values["lost"] = 1
        self._stored = self.values.copy()
        self.bus = bus.BusSettings(bus.pick(self.values))
        self.unsaved = False
        self.bus_is_staged = False  # written, but not applied
        self.flash_trouble = False
        self._needs_repair = bool(loaded) and not self.store.copies_agree
        if self._needs_repair:
            self.timer.plan(False)

    def defaults(self) -> "dict[str, int]":
        return schema.defaults(self._board_defaults)

    def lock(self, over_usb: bool) -> int:
        """The cause for refusing any change from this port, or 0."""
        if not self._write_protect():
            return refusal.WRITE_PROTECTED
        return refusal.READ_ONLY if self.values["modbus_access"] and not over_usb else 0

    def check_lock(self, over_usb: bool) -> None:
        cause = self.lock(over_usb)
        if cause:
            raise Refused(cause)

    def change(self, changes: "dict[str, int]", over_usb: bool, apply_bus: bool = False) -> None:
        """All or nothing. Over USB the change is in flash on return; otherwise it follows."""
        self.check_lock(over_usb)
        values, changed = self._merge(changes)
        if "modbus_access" in changed and not over_usb:
            raise Refused(refusal.USB_ONLY, "", "modbus_access")
        validator.check(values, changed, self._converters)
        if over_usb:
            self._write(values, bus.pick(values) if apply_bus else self.bus.confirmed)
            if apply_bus:
                self.bus.confirm(bus.pick(values))
        else:
            self._plan_save(changed.difference(schema.BUS_NAMES))
        self._adopt(values, changed)

    def remember(self, changes: "dict[str, int]") -> None:
        """A change of the device's own, which no lock holds back."""
        values, changed = self._merge(changes)
        self._plan_save(changed)
        self._adopt(values, changed)

    def apply_bus(self, over_usb: bool) -> None:
        wanted = bus.pick(self.values)
        if over_usb:
            self.change({}, True, True)
        elif self.bus.jumpered or wanted == self.bus.confirmed:  # no request could prove them
            self.confirm_bus(wanted)
        else:
            self.bus.start_trial(wanted)
            self._adopt(self.values, set())

    def confirm_bus(self, proven: "tuple[int, ...]") -> None:
        self.bus.confirm(proven)
        self._plan_save({"bus"})
        self._adopt(self.values, set())

    def revert_bus(self) -> None:
        self.bus.confirm(self.bus.confirmed)
        self.remember(bus.as_values(self.bus.confirmed))

    def request_save(self, over_usb: bool) -> None:
        if over_usb:
            self.change({}, True)
        elif self.unsaved and not self.timer.is_routine("save", self._uptime_s, _SAVE_COMMANDS_OBEYED):
            self.timer.due = True

    def tick(self, elapsed_ms: int, uptime_s: int) -> None:
        self._uptime_s = uptime_s
        self.timer.tick(elapsed_ms)
        self.bus.tick(elapsed_ms)

    def save(self) -> None:
        try:
            self._write(self.values, self.bus.confirmed)
        except Refused:
            pass  # flash_trouble reports it, and the timer tries again
        self._adopt(self.values, set())

    def _is_sound(self, values: "dict[str, int]") -> bool:
        try:
            validator.check(values, values, self._converters)
        except Refused:
            return False
        return True

    def _merge(self, changes: "dict[str, int]") -> "tuple[dict[str, int], set[str]]":
        values = self.values.copy()
        values.update(changes)
        return values, {name for name in changes if changes[name] != self.values[name]}

    def _plan_save(self, names: "set[str]") -> None:
        for name in names:
            self.timer.plan(self.timer.is_routine(name, self._uptime_s, _CHANGES_SAVED_SOON))

    def _write(self, values: "dict[str, int]", confirmed_bus: "tuple[int, ...]") -> None:
        wanted = values.copy()
        wanted.update(bus.as_values(confirmed_bus))
        if wanted == self._stored and not self._needs_repair:
            self.timer.cancel()
            self.flash_trouble = False
            return
        self.timer.saved()
        try:
            self.store.save(wanted)
        except OSError:
            raise Refused(refusal.FLASH)
        finally:
            self.flash_trouble = self._needs_repair = not self.store.copies_agree
            if self.flash_trouble:
                self.timer.plan(True)
        self._stored = wanted

    def _adopt(self, values: "dict[str, int]", changed: "set[str]") -> None:
        self.values = values
        self.unsaved = values != self._stored
        self.bus_is_staged = bus.pick(values) != (self.bus.on_trial or self.bus.confirmed)
        for listener in self.listeners:
            listener(values, changed)
