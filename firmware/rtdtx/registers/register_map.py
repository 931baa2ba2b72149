"""The device as Modbus sees it: reads come from the image, writes go to the keeper and the commands."""

import binascii

from rtdtx import VERSION
from rtdtx.modbus import protocol
from rtdtx.registers import addresses, words
from rtdtx.sampling import history
from rtdtx.settings import schema
from rtdtx.support import refusal
from rtdtx.support.compat import TYPE_CHECKING, const
from rtdtx.support.refusal import Refused

if TYPE_CHECKING:
    from rtdtx.board.hardware import Hardware
    from rtdtx.board.resets import Resets
    from rtdtx.loop.garbage import Garbage
    from rtdtx.loop.measurement import Measurement
    from rtdtx.settings.commands import Commands
    from rtdtx.settings.keeper import Keeper

_COMMAND_WORDS = const(4)
_RUNNING = b"\xff"


def _exception_for(cause: int) -> int:
    if cause in (refusal.HALF_VALUE, refusal.NOT_WRITABLE):
        return protocol.ILLEGAL_ADDRESS
    if cause in (refusal.WRITE_PROTECTED, refusal.READ_ONLY, refusal.USB_ONLY):
        return protocol.ILLEGAL_FUNCTION  # the specification's "wrong state"
    return protocol.DEVICE_FAILURE if cause in (refusal.NOT_READY, refusal.FLASH) else protocol.ILLEGAL_VALUE


class RegisterMap:
    bit_count = 32  # the alarm bits, then the diagnostic bits

    def __init__(
        self,
        hardware: "Hardware",
        keeper: "Keeper",
        measurement: "Measurement",
        commands: "Commands",
        resets: "Resets",
        garbage: "Garbage",
    ) -> None:
        self.server_id = b"\x52" + _RUNNING + ("rtdtx " + VERSION).encode()
        model = b"rtdtx-" + binascii.hexlify(hardware.serial)
        self.identification = (
            b"rtdtx",
            b"rtdtx",
            VERSION.encode(),
            b"",
            b"RTD temperature transmitter",
            model,
        )
        self._keeper = keeper
        self._garbage = garbage
        self._commands = commands
        self._history = measurement.history
        self._snapshot = measurement.snapshot
        self._image = image = measurement.snapshot.image
        self._ticks_ms = hardware.ticks_ms
        self._order = 0
        self._history_total = 0
        self._by_address = {setting.address: setting for setting in schema.SETTINGS}
        self._kinds = bytearray(addresses.END)
        for address in addresses.WIDE + tuple(each.address for each in schema.SETTINGS if each.words == 2):
            self._kinds[address] = words.HIGH_WORD
            self._kinds[address + 1] = words.LOW_WORD

        image[addresses.VERSION] = addresses.MAP_VERSION
        for index, part in enumerate(VERSION.split(".")):
            image[addresses.FIRMWARE + index] = int(part)
        for index in range(4):
            image[addresses.SERIAL + index] = hardware.serial[2 * index] << 8 | hardware.serial[2 * index + 1]
        image[addresses.RESET_CAUSE] = resets.cause
        image[addresses.RESET_HISTORY] = resets.history
        image[addresses.WATCHDOG_RESETS] = resets.watchdog_resets
        image[addresses.CRASHES] = resets.crashes
        image[addresses.CONVERTERS] = len(hardware.converters)
        image[addresses.PRODUCT] = addresses.PRODUCT_ID

    def configure(self, values: "dict[str, int]", changed: "set[str]") -> None:
        self._order = values["word_order"]
        words.put_int32(self._image, addresses.SAVES, self._keeper.store.save_number)
        for name in changed:
            setting = schema.BY_NAME.get(name)
            if setting and setting.words == 2:
                words.put_int32(self._image, setting.address, values[name])
            elif setting:
                self._image[setting.address] = values[name]

    def is_locked(self) -> bool:
        return bool(self._keeper.lock(False))

    def is_readable(self, start: int, count: int) -> bool:
        if start < addresses.SETTINGS_START:
            return start + count <= addresses.INFORMATION_END
        return start + count <= addresses.END

    def read(self, start: int, count: int, target: bytearray, at: int) -> None:
        if start < addresses.READINGS_END:
            self._snapshot.refresh(self._ticks_ms())
        elif start + count > addresses.HISTORY_START and self._history_total != self._history.total:
            self._copy_history()
        words.to_wire(target, at, self._image, self._kinds, start, count, self._order)

    def read_bits(self, start: int) -> int:
        """At least eight bits from `start` on, the first in bit 0."""
        diagnostics = self.diagnostic_register()
        if start >= 16:
            return diagnostics >> (start - 16)
        return self._image[addresses.ALARMS] >> start | (diagnostics & 0xFF) << (16 - start)

    def diagnostic_register(self) -> int:
        self._snapshot.refresh(self._ticks_ms())
        return self._image[addresses.DIAGNOSTICS]

    def exception_status(self) -> int:
        """Bits 0-3 are the alarms; bits 4-7 stand for health 1 to 4."""
        self._snapshot.refresh(self._ticks_ms())
        return self._image[addresses.ALARMS] | (8 << self._image[addresses.HEALTH]) & 0xF0

    def write(self, start: int, count: int, data: bytearray, at: int, over_usb: bool, broadcast: bool = False) -> int:
        """Returns a Modbus exception code, or 0. Only a write that changes something allocates."""
        end = start + count
        is_command = start == addresses.COMMAND and count <= _COMMAND_WORDS
        address = start
        if not is_command and not schema.SETTINGS[0].address <= start < end <= addresses.HISTORY_START:
            cause = refusal.NOT_WRITABLE
        elif self._kinds[start] == words.LOW_WORD or self._kinds[end - 1] == words.HIGH_WORD:
            cause = refusal.HALF_VALUE
            address = start if self._kinds[start] == words.LOW_WORD else end - 1
        else:
            stray = 0 if is_command else self._stray_address(start, end, data, at)
            cause = refusal.NOT_WRITABLE if stray else self._keeper.lock(over_usb)
            address = stray or start
        if not cause:
            try:
                if is_command:
                    self._run_command(count, data, at, over_usb)
                else:
                    self._write_settings(start, end, data, at, over_usb)
            except Refused as refused:
                self._garbage.note_change()
                cause = refused.cause
                address = schema.BY_NAME[refused.name].address if refused.name else start
        self._image[addresses.REFUSAL] = cause
        self._image[addresses.REFUSED_ADDRESS] = address if cause else 0
        return _exception_for(cause) if cause else 0

    def _stray_address(self, start: int, end: int, data: bytearray, at: int) -> int:
        """A block write may pass over spare addresses, but only with the zeros that they read."""
        hits_setting = False
        for address in range(start, end):
            offset = at + 2 * (address - start)
            if self._kinds[address] or address in self._by_address:
                hits_setting = True
            elif data[offset] or data[offset + 1]:
                return address
        return 0 if hits_setting else start

    def _write_settings(self, start: int, end: int, data: bytearray, at: int, over_usb: bool) -> None:
        changes = None
        for address in range(start, end):
            setting = self._by_address.get(address)
            if setting:
                offset = at + 2 * (address - start)
                if setting.words == 2:
                    value = words.int32_from_wire(data, offset, self._order)
                else:
                    value = data[offset] << 8 | data[offset + 1]
                if value != self._keeper.values[setting.name]:
                    changes = changes or {}
                    changes[setting.name] = value
        if changes:
            self._keeper.change(changes, over_usb)

    def _run_command(self, count: int, data: bytearray, at: int, over_usb: bool) -> None:
        code = data[at] << 8 | data[at + 1]
        sensor = data[at + 2] << 8 | data[at + 3] if count > 1 else None
        value = words.int32_from_wire(data, at + 4, self._order) if count == _COMMAND_WORDS else None
        if code:  # 0 is what the register reads, and what a PLC writes between commands
            self._garbage.note_change()
            self._commands.run(code, sensor, value, over_usb)

    def _copy_history(self) -> None:
        self._history_total = self._history.total
        for age in range(history.LENGTH):
            start = addresses.HISTORY_START + age * addresses.HISTORY_STRIDE
            words.put_int32(self._image, start + addresses.EVENT_UPTIME_S, self._history.field(age, 0))
            for index in range(1, history.FIELDS):
                self._image[start + addresses.EVENT_SENSOR + index - 1] = self._history.field(age, index)
