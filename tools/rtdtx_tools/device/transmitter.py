"""A transmitter at the end of a link."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from rtdtx.curves import sensors
from rtdtx.registers import addresses
from rtdtx.sampling import codes
from rtdtx.settings import commands, schema
from rtdtx.support import refusal
from rtdtx_tools.device import ports, register_list
from rtdtx_tools.device.clock import Clock, WallClock
from rtdtx_tools.device.interrupts import uninterrupted
from rtdtx_tools.device.links import Bus, ConsoleLink, ExceptionReply, Link, NoReply, RtuLink, reach
from rtdtx_tools.device.reading import Reading
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import settings_text

_TEST_BYTES = bytes.fromhex("42F6E979")
_WORD_ORDER = schema.BY_NAME["word_order"].address
_SENSORS_START = schema.BY_NAME["ch1.sensor"].address
_NO_SERIAL = ("f" * 16, "0" * 16)
_SAVE_S = 65  # a transmitter that is asked to save very often does so once a minute


@dataclass(frozen=True)
class Target:
    port: str | None = None
    via: str = "auto"
    bus: Bus = Bus()
    timeout_s: float = 1.0


def connect(target: Target) -> "Transmitter":
    return reach(target.port or ports.find(), target.via, target.bus, target.timeout_s, Transmitter)


class Transmitter:
    def __init__(self, link: Link, clock: Clock | None = None) -> None:
        self.link = link
        self.clock = clock or WallClock()
        self._order = 0
        try:
            identity = self._identify()
        except UserError:
            link.close()
            raise
        self.serial: str = identity["serial"]
        self.has_serial = self.serial not in _NO_SERIAL
        self.converters: int = identity["converters"]
        self.firmware = ".".join(str(identity[f"firmware_{part}"]) for part in ("major", "minor", "patch"))

    def __enter__(self) -> "Transmitter":
        return self

    def __exit__(self, *_: object) -> None:
        self.link.close()

    def _identify(self) -> dict[str, Any]:
        image = self._read(addresses.VERSION, addresses.PRODUCT + 1)
        if image[addresses.PRODUCT] != addresses.PRODUCT_ID:
            raise UserError(f"the device on {self.link.name} is not an rtdtx; check --address, or try `rtdtx scan`")
        return self._decode(image)

    def present_serial(self) -> str:
        """Of the transmitter that answers now."""
        return str(self._identify()["serial"])

    def readings(self) -> dict[str, Any]:
        image = self._read(0, addresses.READINGS_END)
        test = image[addresses.TEST_VALUE].to_bytes(2) + image[addresses.TEST_VALUE + 1].to_bytes(2)
        self._order = next((order for order in range(4) if register_list.reorder(test, order) == _TEST_BYTES), 0)
        return self._decode(image)

    def reading(self) -> Reading:
        """Waits briefly for a first sample, such as the one after a change of sensor."""
        for _ in range(10):
            values = self.readings()
            if codes.NO_SAMPLE not in (values["ch1.fault"], values["ch2.fault"]) or self._is_lost(values):
                break
            self.clock.sleep(0.2)
        return Reading.from_registers(values)

    def has_lost_settings(self) -> bool:
        return self._is_lost(self.readings())

    @staticmethod
    def _is_lost(readings: dict[str, Any]) -> bool:
        return bool(readings["diagnostics"] & codes.SETTINGS_LOST)

    def settings(self) -> dict[str, int]:
        image = self._read(schema.BUS[0].address, _SENSORS_START) | self._read(_SENSORS_START, addresses.HISTORY_START)
        self._order = image[_WORD_ORDER]
        values = self._decode(image)
        for setting in schema.SETTINGS:
            if not setting.accepts(values[setting.name]):
                raise UserError(f"the transmitter's {setting.name} is not known to this rtdtx; update rtdtx")
        return values

    def settings_in_force(self) -> dict[str, int]:
        """As `settings`, but without bus settings that a master has written and not applied, where that is known."""
        return self.settings() | (self._bus_in_force() or {})

    def _bus_in_force(self) -> dict[str, int] | None:
        """Empty if none are staged; None if the firmware does not tell."""
        return None if self._read_one(addresses.STATUS) & addresses.BUS_NOT_APPLIED else {}

    def staged_bus_note(self, in_force: Mapping[str, int], changes: Mapping[str, int]) -> str:
        """Empty unless this change drops bus settings that a master has staged."""
        staged = self.settings() if changes.keys() & schema.BUS_NAMES else in_force
        dropped = [each for each in schema.BUS if each.name not in changes and staged[each.name] != in_force[each.name]]
        listed = ", ".join(f"{each.name} {each.show(staged[each.name])}" for each in dropped)
        return f"Dropping what was written over Modbus but never applied: {listed}." if dropped else ""

    def is_bus_jumpered(self) -> bool:
        return bool(self._read_one(addresses.STATUS) & addresses.DEFAULT_BUS)

    def shortened_range(self, number: int) -> tuple[float, float] | None:
        """In the transmitter's unit, if the reference resistor cuts this sensor's range short."""
        self.reading()  # by which time a custom curve is built
        readings = self.readings()
        is_short = readings["status"] & addresses.CUT_SHORT << number - 1
        return (readings[f"ch{number}.range_low"], readings[f"ch{number}.range_high"]) if is_short else None

    def check_fitted(self, number: int, values: Mapping[str, int]) -> None:
        if not 1 <= number <= self.converters or values[f"ch{number}.sensor"] == sensors.NONE:
            raise UserError(f"sensor {number} is not fitted")

    def check_calibration_is_writable(self) -> None:
        """Before the work, so that none is lost."""
        status = self._read_one(addresses.STATUS)
        if status & addresses.WRITE_PROTECTED:
            raise UserError(refusal.CAUSES[refusal.WRITE_PROTECTED])
        if status & addresses.READ_ONLY and not self.is_over_usb:
            raise UserError(refusal.CAUSES[refusal.READ_ONLY])

    @property
    def is_over_usb(self) -> bool:
        return isinstance(self.link, ConsoleLink)

    def check_change(self, before: dict[str, int], changes: Mapping[str, int]) -> None:
        wanted = before | dict(changes)
        settings_text.check(wanted, self.converters)
        if not self.is_over_usb and wanted["modbus_access"] != before["modbus_access"]:
            raise UserError("modbus_access can be changed only over USB")
        unnamed = [name for name in schema.BUS_NAMES if name not in changes]
        if 0 < len(unnamed) < len(schema.BUS) and self._bus_in_force() is None:
            raise UserError(
                "bus settings were written over Modbus and not applied, and this would apply them all; "
                f"give {', '.join(unnamed)} too, or drop them first with `rtdtx command restart`"
            )

    def change(self, changes: dict[str, int]) -> dict[str, int]:
        """Check the whole, write it, save it, read it back. Returns the settings as they were."""
        written = self.settings()
        in_force = self._bus_in_force()
        before = written | (in_force or {})
        self.check_change(before, changes)
        wanted = before | changes
        changed = [setting for setting in schema.SETTINGS if wanted[setting.name] != before[setting.name]]
        sets_bus = any(each in schema.BUS for each in changed) or (in_force != {} and changes.keys() & schema.BUS_NAMES)
        with uninterrupted():
            self._write_together([each.name for each in changed if each not in schema.BUS], before, wanted)
            if sets_bus:
                self._write_settings(list(schema.BUS_NAMES), wanted)
                self._apply_bus(Bus.from_settings(wanted))
        if changed or sets_bus:
            self.save()
        after = self.settings_in_force()
        for name in changes:
            if after[name] != wanted[name]:
                raise UserError(f"{name} reads back differently; check whether a PLC also writes it")
        return before

    def _write_together(self, names: list[str], before: dict[str, int], wanted: dict[str, int]) -> None:
        general = [name for name in names if schema.BY_NAME[name].address < _SENSORS_START]
        per_sensor = [name for name in names if name not in general]
        # They do not fit one request. One of the two orders always passes through a valid state.
        try:
            settings_text.check(before | {name: wanted[name] for name in per_sensor}, self.converters)
            first, second = per_sensor, general
        except UserError:
            first, second = general, per_sensor
        self._write_settings(first, wanted)
        try:
            self._write_settings(second, wanted)
        except UserError:
            with suppress(UserError):
                self._write_settings(first, before)
            raise

    def save(self) -> None:
        """Until all that was written so far is in flash. What a PLC writes meanwhile does not count."""
        saves = self._save_counter()
        self.command(commands.SAVE)
        deadline_s = self.clock.now_s() + _SAVE_S
        while not self.is_over_usb and self._read_one(addresses.STATUS) & addresses.UNSAVED:
            has_trouble = self._read_one(addresses.DIAGNOSTICS) & codes.FLASH_TROUBLE
            if self._save_counter() != saves and not has_trouble:
                return
            if self.clock.now_s() > deadline_s - (_SAVE_S - 3 if has_trouble else 0):
                raise UserError("the change is in force but not yet in flash; keep the power on, and see `rtdtx read`")
            self.clock.sleep(0.1)

    def _save_counter(self) -> dict[int, int]:
        return self._read(addresses.SAVES, addresses.SAVES + 2)

    def command(self, code: int, sensor: int = 0, value: float = 0) -> None:
        if abs(value) > 1e6:
            raise UserError(f"{value:g} is out of range")
        self._read_word_order()
        argument = register_list.BY_NAME["command_value"].encode(round(1000 * value), self._order)
        self._write(addresses.COMMAND, [code, sensor, *argument])

    def _apply_bus(self, bus: Bus) -> None:
        is_jumpered = self.is_bus_jumpered()
        self.command(commands.APPLY_BUS)
        if isinstance(self.link, RtuLink) and not is_jumpered:
            self.link.switch(bus)
            try:
                self._read_one(addresses.STATUS)  # the request that makes the change last
            except NoReply as error:
                gateway = "; a gateway keeps its own baud rate and parity, so change those over USB"
                hint = gateway if ports.is_network(self.link.name) else ""
                raise UserError(f"no reply at {bus}; the old bus settings come back within 60 s{hint}") from error

    def _write_settings(self, names: list[str], values: dict[str, int]) -> None:
        if not names:
            return
        self._read_word_order()  # the previous write may have changed it
        start = schema.BY_NAME[names[0]].address
        last = schema.BY_NAME[names[-1]]
        block = [0] * (last.address + last.words - start)
        for setting in schema.SETTINGS:
            if start <= setting.address <= last.address:
                encoded = register_list.BY_NAME[setting.name].encode(values[setting.name], self._order)
                block[setting.address - start : setting.address - start + setting.words] = encoded
        self._write(start, block)

    def _decode(self, image: dict[int, int]) -> dict[str, Any]:
        return {each.name: each.decode(image, self._order) for each in register_list.ALL if each.address in image}

    def _read_word_order(self) -> None:
        self._order = self._read_one(_WORD_ORDER)

    def _read_one(self, address: int) -> int:
        return self._read(address, address + 1)[address]

    def _read(self, start: int, end: int) -> dict[int, int]:
        try:
            block = self.link.read(start, end - start)
        except ExceptionReply as error:
            raise UserError(f"{error}; is the device on {self.link.name} an rtdtx? Try `rtdtx scan`") from error
        if len(block) != end - start:
            raise UserError(f"a reply on {self.link.name} has the wrong length; is another master on the bus?")
        return dict(enumerate(block, start))

    def _write(self, start: int, block: list[int]) -> None:
        try:
            self.link.write(start, block)
        except ExceptionReply as error:
            cause, address = self._read(addresses.REFUSAL, addresses.REFUSED_ADDRESS + 1).values()
            names = [each.name + ": " for each in schema.SETTINGS if each.address == address]
            why = refusal.CAUSES[cause] if 0 < cause < len(refusal.CAUSES) else "update rtdtx to learn why"
            raise UserError(f"refused: {''.join(names)}{why} ({error})") from error
