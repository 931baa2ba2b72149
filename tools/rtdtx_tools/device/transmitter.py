"""A transmitter at the end of a link."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from rtdtx.console.reports import names_of_bits
from rtdtx.curves import sensors
from rtdtx.registers import addresses
from rtdtx.sampling import codes
from rtdtx.settings import commands, schema, validator, wear
from rtdtx.settings.setting import Setting
from rtdtx.support import refusal
from rtdtx_tools.device import ports, scans
from rtdtx_tools.device.access import Access, Refusal
from rtdtx_tools.device.clock import Clock, WallClock
from rtdtx_tools.device.interrupts import uninterrupted
from rtdtx_tools.device.links import Bus, ConsoleLink, ExceptionReply, Link, NoReply, RtuLink, reach
from rtdtx_tools.device.reading import Reading
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import settings_text

_NO_SERIAL = ("f" * 16, "0" * 16)
_SAVE_S = wear.PAYOFF_MS / 1000 + 5  # a transmitter whose flash budget is spent saves this seldom
_FAILING_SAVE_S = 3
_SAVE_POLL_S = 0.3
_FIRST_SAMPLE_TRIES = 10
_LONG_HELD = (commands.DEFAULTS, commands.RESTART, *range(commands.MEASURE_LEADS, commands.UNTRIM + 1))
_IDENTITY = (addresses.VERSION, addresses.PRODUCT + 1)
_SAVES = (addresses.SAVES, addresses.SAVES + 2)
_STAMP = ((addresses.TEST_VALUE, addresses.STATUS + 1), (addresses.SERIAL, addresses.SAVES + 2))


@dataclass(frozen=True)
class Target:
    port: str | None = None
    via: str = "auto"
    bus: Bus = Bus()
    timeout_s: float = 1.0


@dataclass(frozen=True)
class _KnownSettings:
    """They still hold while the same unit has run on, and has neither saved nor anything to save."""

    values: dict[str, int]
    stamp: dict[str, Any]  # read before them
    read_at_s: float

    def holds(self, stamp: dict[str, Any], now_s: float) -> bool:
        has_run_on = abs(stamp["uptime_s"] - self.stamp["uptime_s"] - (now_s - self.read_at_s)) < 2
        is_saved = not (stamp["status"] | self.stamp["status"]) & addresses.UNSAVED
        return has_run_on and is_saved and all(stamp[name] == self.stamp[name] for name in ("serial", "saves"))


def _word(address: int) -> tuple[int, int]:
    return address, address + 1


def connect(target: Target) -> "Transmitter":
    return reach(target.port or ports.find(), target.via, target.bus, target.timeout_s, Transmitter)


class Transmitter:
    def __init__(self, link: Link, clock: Clock | None = None) -> None:
        self.link = link
        self.clock = clock or WallClock()
        self.registers = Access(link, self.clock)
        self._known: _KnownSettings | None = None
        try:
            may_have_receipts = self._glance() >= [1, 2]
            read = self.registers.try_receipts if may_have_receipts else self.registers.named
            identity = self._checked(read(*_IDENTITY))
        except UserError:
            link.close()
            raise
        self.serial: str = identity["serial"]
        self.has_serial = self.serial not in _NO_SERIAL
        self.converters: int = identity["converters"]
        version = tuple(identity[f"firmware_{part}"] for part in ("major", "minor", "patch"))
        self.firmware = ".".join(map(str, version))
        self.has_blocks = version >= (1, 1)  # the registers from 500 up, and the draft
        self.has_protection = version >= (1, 2)  # the trip, the relays and the current loop

    def __enter__(self) -> "Transmitter":
        return self

    def __exit__(self, *_: object) -> None:
        self.link.close()

    def _glance(self) -> list[int]:
        """The version, by a plain read, which harms no other device. A wrong answer may be a stray one."""
        for _ in range(3):
            with suppress(ExceptionReply):
                words = self.link.read(addresses.FIRMWARE, addresses.PRODUCT + 1 - addresses.FIRMWARE)
                if words[-1] == addresses.PRODUCT_ID:
                    return words[:2]
        raise self._foreign()

    def _checked(self, identity: dict[str, Any]) -> dict[str, Any]:
        if identity["product_id"] != addresses.PRODUCT_ID:
            raise self._foreign()
        return identity

    def _foreign(self) -> UserError:
        return UserError(f"the device on {self.link.name} is not an rtdtx; check --address, or try `rtdtx scan`")

    def present_serial(self) -> str:
        """Of the transmitter that answers now."""
        return str(self._checked(self.registers.named(*_IDENTITY))["serial"])

    @property
    def is_over_usb(self) -> bool:
        return isinstance(self.link, ConsoleLink)

    # Readings.

    def readings(self, only: int | None = None) -> dict[str, Any]:
        """The unit's readings and those of each converter, by register name. With `only`, of that one (0: none)."""
        numbers = [each for each in range(1, self.converters + 1) if self.has_blocks and only in (None, each)]
        if self.registers.has_receipts:
            return scans.with_receipts(self.registers, numbers)
        return scans.without_receipts(self.registers, numbers, self.has_protection)

    def reading(self, only: int | None = None) -> Reading:
        """Waits briefly for a first sample, such as the one after a change of sensor.

        `only` is quicker: it leaves out the names, and is sure to hold just that sensor.
        """
        for _ in range(_FIRST_SAMPLE_TRIES):
            values = self.readings(only)
            faults = [values.get(f"ch{number}.fault") for number in range(1, self.converters + 1)]
            if codes.NO_SAMPLE not in faults or values["diagnostics"] & codes.SETTINGS_LOST:
                break
            self.clock.sleep(0.2)
        if self.has_blocks and only is None:
            values |= self.names()
        return Reading.from_registers(values)

    def names(self) -> dict[str, Any]:
        """The registers of the tag, and of each sensor's name."""
        keys = ["tag", *(prefix + "name" for prefix in schema.PREFIXES[: self.converters])]
        texts = filter(self.has, (schema.BY_NAME[key] for key in keys))
        return self.registers.gather((text.address, text.address + text.words) for text in texts)

    def has_lost_settings(self) -> bool:
        return bool(self.registers.word(addresses.DIAGNOSTICS) & codes.SETTINGS_LOST)

    def relays(self) -> list[str]:
        """The names of those that the board has."""
        return names_of_bits(self._features() >> 1, codes.PROTECTIONS)

    def has_current_loop(self) -> bool:
        return bool(self._features() & addresses.HAS_CURRENT)

    def _features(self) -> int:
        return self.registers.word(addresses.BOARD_FEATURES) if self.has_protection else 0

    def is_bus_jumpered(self) -> bool:
        return bool(self.registers.word(addresses.STATUS) & addresses.DEFAULT_BUS)

    def shortened_range(self, number: int) -> tuple[float, float] | None:
        """In the transmitter's unit, if the reference resistor cuts this sensor's range short."""
        if not self.has_blocks:
            self.reading(number)  # by which time a custom curve is built
            found, prefix = self.readings(number), f"ch{number}."
            is_short = found["status"] & addresses.CUT_SHORT << number - 1
            return (found[prefix + "range_low"], found[prefix + "range_high"]) if is_short else None
        block = addresses.block_of(number)
        for _ in range(_FIRST_SAMPLE_TRIES):  # by which time a custom curve is built
            named = self.registers.named(block, block + addresses.NOTICES + 1)
            own = {name.rpartition(".")[2]: value for name, value in named.items()}
            if own["fault"] != codes.NO_SAMPLE:
                break
            self.clock.sleep(0.2)
        return (own["range_low"], own["range_high"]) if own["notices"] & addresses.IS_CUT_SHORT else None

    # Settings.

    def has(self, setting: Setting) -> bool:
        is_fitted = setting.sensor <= max(self.converters, len(addresses.SENSOR_BLOCKS))
        if setting.name.startswith(("trip.", "current.")):
            return self.has_protection
        return is_fitted and (self.has_blocks or setting.address < addresses.HISTORY_START)

    def check_has(self, setting: Setting) -> None:
        if setting.sensor > self.converters and not self.has(setting):
            raise UserError(str(validator.not_fitted(self.converters, setting.name)))
        if not self.has(setting):
            raise UserError(f"{setting.name} is not in firmware {self.firmware}; update it with `rtdtx deploy`")

    def own(self, values: Mapping[str, int]) -> dict[str, int]:
        """Without the settings that this board or its firmware lacks."""
        return {name: value for name, value in values.items() if self.has(schema.BY_NAME[name])}

    def settings(self) -> dict[str, int]:
        """Every setting. One that this board or its firmware lacks has its default."""
        return self._settings_and_status()[0]

    def _settings_and_status(self) -> tuple[dict[str, int], int]:
        values = {each.name: each.default for each in schema.SETTINGS}
        stamp = self.registers.gather(_STAMP)
        if self._known and self._known.holds(stamp, self.clock.now_s()):
            return dict(self._known.values), stamp["status"]
        read_at_s = self.clock.now_s()
        values |= self.registers.read_settings(filter(self.has, schema.SETTINGS))
        for setting in schema.SETTINGS:
            if not setting.accepts(values[setting.name]):
                raise UserError(f"the transmitter's {setting.name} is not known to this rtdtx; update rtdtx")
        self._known = _KnownSettings(dict(values), stamp, read_at_s)
        return values, stamp["status"]

    def settings_in_force(self) -> dict[str, int]:
        """As `settings`, but without bus settings that a master has written and not applied, where that is known."""
        values, status = self._settings_and_status()
        if not (status & addresses.BUS_NOT_APPLIED and self.has_blocks):
            return values
        words = self.registers.read(addresses.IN_FORCE, addresses.IN_FORCE + len(schema.BUS)).values()
        return values | dict(zip(schema.BUS_NAMES, words, strict=True))

    def _has_staged_bus(self) -> bool:
        return bool(self.registers.word(addresses.STATUS) & addresses.BUS_NOT_APPLIED)

    def staged_bus_note(self, in_force: Mapping[str, int], changes: Mapping[str, int]) -> str:
        """Empty unless this change drops bus settings that a master has staged."""
        staged = self.registers.read_settings(schema.BUS) if changes.keys() & schema.BUS_NAMES else in_force
        dropped = [each for each in schema.BUS if each.name not in changes and staged[each.name] != in_force[each.name]]
        listed = ", ".join(f"{each.name} {each.show(staged[each.name])}" for each in dropped)
        return f"Dropping what was written over Modbus but never applied: {listed}." if dropped else ""

    def check_fitted(self, number: int, values: Mapping[str, int]) -> None:
        if not 1 <= number <= self.converters or values[f"ch{number}.sensor"] == sensors.NONE:
            raise UserError(f"sensor {number} is not fitted")

    def lock(self) -> str:
        """Why a calibration could not be written over this link; empty if it could."""
        status = self.registers.word(addresses.STATUS)
        for bit, cause, binds_usb in (
            (addresses.WRITE_PROTECTED, refusal.WRITE_PROTECTED, True),
            (addresses.READ_ONLY, refusal.READ_ONLY, False),
            (addresses.OPERATE_ONLY, refusal.OPERATE_ONLY, False),
        ):
            if status & bit and (binds_usb or not self.is_over_usb):
                return refusal.CAUSES[cause]
        return ""

    def check_change(self, before: dict[str, int], changes: Mapping[str, int]) -> None:
        for name, value in changes.items():
            if value != before[name]:
                self.check_has(schema.BY_NAME[name])
        wanted = before | dict(changes)
        settings_text.check(wanted, self.converters)
        if not self.is_over_usb and wanted["modbus_access"] != before["modbus_access"]:
            raise UserError("modbus_access can be changed only over USB")
        unnamed = [name for name in schema.BUS_NAMES if name not in changes]
        if 0 < len(unnamed) < len(schema.BUS) and not self.has_blocks and self._has_staged_bus():
            raise UserError(
                "bus settings were written over Modbus and not applied, and this would apply them all; "
                f"give {', '.join(unnamed)} too, or drop them first with `rtdtx command restart`"
            )

    def check_reachable(self, before: dict[str, int], wanted: dict[str, int]) -> None:
        """Over Modbus, refuses bus settings that would take this transmitter, or another, off the bus."""
        link, old, new = self.link, Bus.from_settings(before), Bus.from_settings(wanted)
        if not isinstance(link, RtuLink) or old == new:
            return
        if ports.is_modbus_tcp(link.name) and replace(new, address=old.address) != old:
            raise UserError("a gateway keeps its own baud rate and parity, so change those over USB")
        if new.address not in (old.address, link.bus.address) and link.is_answered(new):
            raise UserError(f"address {new.address} is in use on this bus; choose another, or see `rtdtx scan`")

    def change(self, changes: dict[str, int], before: dict[str, int] | None = None) -> dict[str, int]:
        """Check the whole, write it, save it, read it back. Returns the settings as they were.

        `before` saves reading `settings_in_force` again.
        """
        before = before or self.settings_in_force()
        self.check_change(before, changes)
        wanted = before | changes
        changed = [setting for setting in schema.SETTINGS if wanted[setting.name] != before[setting.name]]
        names_bus = bool(changes.keys() & schema.BUS_NAMES)
        sets_bus = names_bus and (any(each in schema.BUS for each in changed) or self._has_staged_bus())
        others = [each for each in changed if each not in schema.BUS]
        with uninterrupted():
            if self.has_blocks:
                self.registers.write_at_once(others, wanted)
            else:
                self._write_without_draft(others, before, wanted)
            if sets_bus:
                self.registers.write_span(list(schema.BUS), wanted)
                self._apply_bus(Bus.from_settings(wanted))
        if changed or sets_bus:
            self.save()
        after = self.registers.read_settings(changed)
        for each in changed:
            is_incidental = each.key == "cable_c" and len(changes) > 1  # which is there for a PLC to write
            if after[each.name] != wanted[each.name] and not is_incidental:
                raise UserError(f"{each.name} reads back differently; check whether a PLC also writes it")
        return before

    def _write_without_draft(self, settings: list[Setting], before: dict[str, int], wanted: dict[str, int]) -> None:
        general = [each for each in settings if not each.sensor]
        per_sensor = [each for each in settings if each.sensor]
        # They do not fit one request. One of the two orders always passes through a valid state.
        try:
            settings_text.check(before | {each.name: wanted[each.name] for each in per_sensor}, self.converters)
            first, second = per_sensor, general
        except UserError:
            first, second = general, per_sensor
        written: list[Setting] = []
        try:
            self.registers.write_span(first, wanted)
            written = first
            self.registers.write_span(second, wanted)
        except UserError as error:
            with suppress(UserError):
                self.registers.write_span(written, before)
            if isinstance(error, Refusal) and error.cause == refusal.BAD_VALUE:  # which this rtdtx allows
                raise UserError(f"{error}; update firmware {self.firmware} with `rtdtx deploy`") from error
            raise

    def _apply_bus(self, bus: Bus) -> None:
        is_jumpered = self.is_bus_jumpered()
        self.command(commands.APPLY_BUS)
        if isinstance(self.link, RtuLink) and not is_jumpered:
            self.link.switch(bus)
            try:
                self.registers.word(addresses.STATUS)  # the request that makes the change last
            except NoReply as error:
                gateway = "; a gateway keeps its own baud rate and parity, so change those over USB"
                hint = gateway if ports.is_network(self.link.name) else ""
                raise UserError(f"no reply at {bus}; the old bus settings come back within 60 s{hint}") from error

    # Commands.

    def save(self) -> None:
        """Until all that was written so far is in flash. What a PLC writes meanwhile does not count."""
        if self.is_over_usb:  # where the reply comes after the save
            self.command(commands.SAVE)
            return
        saves, start_s = self.registers.gather([_SAVES])["saves"], self.clock.now_s()
        self.command(commands.SAVE)
        while True:
            self.clock.sleep(_SAVE_POLL_S)
            found = self.registers.gather([_word(addresses.DIAGNOSTICS), _word(addresses.STATUS), _SAVES])
            has_trouble = found["diagnostics"] & codes.FLASH_TROUBLE
            if not found["status"] & addresses.UNSAVED or (found["saves"] != saves and not has_trouble):
                return
            if self.clock.now_s() - start_s > (_FAILING_SAVE_S if has_trouble else _SAVE_S):
                raise UserError("the change is in force but not yet in flash; keep the power on, and see `rtdtx read`")

    def save_counter(self) -> tuple[int, ...]:
        """Differs after each save."""
        return tuple(self.registers.read(*_SAVES).values())

    def command(self, code: int, sensor: int = 0, value: float = 0) -> None:
        if abs(value) > 1e6:
            raise UserError(f"{value:g} is out of range")
        argument = self.registers.encode("command_value", round(1000 * value)) if value else [0, 0]
        if commands.RESET_TRIP <= code <= commands.TEST_CURRENT and not self.has_protection:
            raise UserError(f"firmware {self.firmware} has no trip or outputs; update it with `rtdtx deploy`")
        if code == commands.RESET_TRIP and not (self.is_over_usb or self.registers.has_receipts):
            self.registers.write(addresses.COMMAND, [commands.SAVE])  # it acts on a change of that register alone
        self.registers.write(addresses.COMMAND, [code, sensor, *argument])
        if self._was_held(code):  # writing 0 first would get it through, but would also end every hold of a PLC
            raise UserError(
                "the transmitter takes that for a repeat of the command before, and did nothing; "
                "give it over USB, or wait 100 s unless a PLC keeps giving it"
            )
        if code in (commands.SIMULATE, commands.SIMULATE_OFF) and not (self.is_over_usb or self.registers.has_receipts):
            diagnostics = self.registers.word(addresses.DIAGNOSTICS)  # a gateway can repeat an acknowledgement
            is_simulated = bool(diagnostics & codes.SIMULATED)
            if is_simulated != (code == commands.SIMULATE) and not diagnostics & codes.SETTINGS_LOST:
                raise UserError("the command was acknowledged, but has not acted; give it again in a minute")

    def _was_held(self, code: int) -> bool:
        """Only a plain write can be; and the other commands only while a repeat would change nothing."""
        if self.is_over_usb or self.registers.has_receipts or code not in _LONG_HELD:
            return False
        try:
            return self.registers.word(addresses.REFUSAL) == refusal.HELD
        except UserError:
            if code == commands.RESTART:  # it has gone
                return False
            raise
