"""A transmitter at the end of a link."""

import time
from dataclasses import dataclass
from typing import Any

from rtdtx.registers import addresses
from rtdtx.sampling import codes
from rtdtx.settings import commands, schema
from rtdtx.support import refusal
from rtdtx_tools.device import ports, register_list
from rtdtx_tools.device.links import Bus, ConsoleLink, ExceptionReply, Link, NoReply, RtuLink
from rtdtx_tools.device.reading import Reading
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import settings_text

_TEST_BYTES = bytes.fromhex("42F6E979")
_WORD_ORDER = schema.BY_NAME["word_order"].address
_SENSORS_START = schema.BY_NAME["ch1.sensor"].address


@dataclass(frozen=True)
class Target:
    port: str | None = None
    via: str = "auto"
    bus: Bus = Bus()
    timeout_s: float = 1.0


def connect(target: Target) -> "Transmitter":
    name = target.port or ports.find()
    is_console = ports.is_console(name) if target.via == "auto" else target.via == "usb"
    if is_console:
        return Transmitter(ConsoleLink(name, 5 * target.timeout_s))
    try:
        return Transmitter(RtuLink(name, target.bus, target.timeout_s, 2 if is_console is False else 1))
    except NoReply as silence:
        if is_console is False:
            raise
        try:
            return Transmitter(ConsoleLink(name, target.timeout_s))
        except NoReply:
            raise silence from None


class Transmitter:
    def __init__(self, link: Link) -> None:
        self.link = link
        self._order = 0
        try:
            identity = self._identify()
        except UserError:
            link.close()
            raise
        self.serial: str = identity["serial"]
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
            time.sleep(0.2)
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

    def change(self, changes: dict[str, int]) -> dict[str, int]:
        """Check the whole, write it, save it, read it back. Returns the settings as they were."""
        before = self.settings()
        wanted = before | changes
        settings_text.check(wanted, self.converters)
        changed = [setting for setting in schema.SETTINGS if wanted[setting.name] != before[setting.name]]
        if isinstance(self.link, RtuLink) and wanted["modbus_access"] != before["modbus_access"]:
            raise UserError("modbus_access can be changed only over USB")
        general = [setting.name for setting in changed if setting in schema.GENERAL]
        sensors = [setting.name for setting in changed if setting.address >= _SENSORS_START]
        bus = [setting.name for setting in changed if setting in schema.BUS]
        # They do not fit one request. One of the two orders always passes through a valid state.
        try:
            settings_text.check(before | {name: wanted[name] for name in sensors}, self.converters)
            groups = (sensors, general)
        except UserError:
            groups = (general, sensors)
        for names in filter(None, (*groups, bus)):
            self._write_settings(names, wanted)
        if bus:
            self._apply_bus(Bus.from_settings(wanted))
        if changed:
            self.save()
        after = self.settings()
        for name in changes:
            if after[name] != wanted[name]:
                raise UserError(f"{name} reads back differently; check whether a PLC also writes it")
        return before

    def save(self) -> None:
        self.command(commands.SAVE)
        for _ in range(25):
            if not self._read_one(addresses.STATUS) & addresses.UNSAVED:
                return
            time.sleep(0.1)
        raise UserError("the change is in force but not yet in flash; keep the power on, and see `rtdtx read`")

    def command(self, code: int, sensor: int = 0, value: float = 0) -> None:
        if abs(value) > 1e6:
            raise UserError(f"{value:g} is out of range")
        self._read_word_order()
        argument = register_list.BY_NAME["command_value"].encode(round(1000 * value), self._order)
        self._write(addresses.COMMAND, [code, sensor, *argument])

    def _apply_bus(self, bus: Bus) -> None:
        is_jumpered = self._read_one(addresses.STATUS) & addresses.DEFAULT_BUS
        self.command(commands.APPLY_BUS)
        if isinstance(self.link, RtuLink) and not is_jumpered:
            self.link.switch(bus)
            try:
                self._read_one(addresses.STATUS)  # the request that makes the change last
            except NoReply as error:
                raise UserError(f"no reply at {bus}; the old bus settings come back within 60 s") from error

    def _write_settings(self, names: list[str], values: dict[str, int]) -> None:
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
