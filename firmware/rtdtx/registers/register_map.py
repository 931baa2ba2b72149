"""The device as Modbus sees it: reads come from the image, writes go to the keeper and the commands."""

import binascii

from rtdtx import VERSION
from rtdtx.board.resets import COMMAND
from rtdtx.modbus import protocol
from rtdtx.registers import addresses, words
from rtdtx.registers.writes import Writes
from rtdtx.sampling import history
from rtdtx.settings import schema, setting
from rtdtx.support import refusal
from rtdtx.support.compat import TYPE_CHECKING, const
from rtdtx.support.refusal import Refused

if TYPE_CHECKING:
    from rtdtx.board.hardware import Hardware
    from rtdtx.board.resets import Resets
    from rtdtx.registers.readings import Readings
    from rtdtx.settings.commands import Commands
    from rtdtx.settings.keeper import Keeper
    from rtdtx.settings.values import Change, Values

_COMMAND_WORDS = const(4)
_RUNNING = b"\xff"

# Who writes. The first two mean each write once; the others may write the same on every scan.
_USB = const(0)
_RECEIPTED = const(1)
_PLC = const(2)
_BROADCAST = const(3)


def _exception_for(cause: int) -> int:
    if cause in (refusal.HALF_VALUE, refusal.NOT_WRITABLE):
        return protocol.ILLEGAL_ADDRESS
    if cause in (refusal.WRITE_PROTECTED, refusal.READ_ONLY, refusal.USB_ONLY, refusal.OPERATE_ONLY):
        return protocol.ILLEGAL_FUNCTION  # the specification's "wrong state"
    return (
        protocol.DEVICE_FAILURE
        if cause in (refusal.NOT_READY, refusal.FLASH, refusal.WEAR, refusal.STILL_TRIPPED)
        else protocol.ILLEGAL_VALUE
    )


class RegisterMap:
    bit_count = 32  # the alarm bits, then the diagnostic bits

    def __init__(
        self,
        hardware: "Hardware",
        keeper: "Keeper",
        measurement: "Readings",
        commands: "Commands",
        resets: "Resets",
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
        self._commands = commands
        if resets.cause == COMMAND and keeper.store.newer:  # the hold could not be stored
            commands.hold_restart()
        self._history = measurement.history
        self._snapshot = measurement.snapshot
        self._image = image = measurement.snapshot.image
        self._ticks_ms = hardware.ticks_ms
        self._order = 0
        self._events = measurement.protection.events
        self._history_total = self._events_total = 0
        self._is_configured = False
        self._in_force: "tuple[int, ...]" = ()
        self._draft: "dict[int, Change]" = {}
        self._drafter = _PLC
        self._kinds = kinds = bytearray(len(image) + 1)
        self._writes = Writes(image, kinds)
        for address in addresses.WIDE:
            if address < len(image):
                kinds[address] = words.HIGH_WORD
                kinds[address + 1] = words.LOW_WORD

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

    def configure(self, values: "Values", changed: "list[Change]") -> None:
        image = self._image
        self._order = values.unit["word_order"]
        words.put_int32(image, addresses.SAVES, self._keeper.store.save_number)
        in_force = self._keeper.bus.on_trial or self._keeper.bus.confirmed
        if in_force is not self._in_force:
            self._in_force = in_force
            for index, value in enumerate(in_force):
                image[addresses.IN_FORCE + index] = value
        if self._is_configured:
            for number, declared, value in changed:
                if not declared.facts & setting.INTERNAL:
                    self._writes.show(number, declared, declared.address_for(number), value)
            return
        self._is_configured = True
        for number in range(schema.sensor_at(len(image) - 1) + 1):
            self._writes.add(number, values.groups[number])

    def is_locked(self) -> bool:
        return bool(self._keeper.lock(False)) or self._keeper.may_only_operate(False)

    def is_readable(self, start: int, count: int) -> bool:
        if start < addresses.LOW_END:
            return start + count <= addresses.LOW_END
        return start >= addresses.UNIT_BLOCK and start + count <= len(self._image)

    def read(self, start: int, count: int, target: bytearray, at: int) -> None:
        self.refresh(start, start + count)
        words.to_wire(target, at, self._image, self._kinds, start, count, self._order)

    def refresh(self, start: int, end: int) -> None:
        """Those of these registers that change between samples."""
        if start < addresses.READINGS_END:
            self._snapshot.refresh(self._ticks_ms())
        if end > addresses.EVENTS_START and self._events_total != self._events.total:
            self._copy_events()
        if end > addresses.HISTORY_START:
            if start < addresses.END and self._history_total != self._history.total:
                self._copy_history()
            if end > addresses.SCAN_HEALTH:
                self._snapshot.refresh_sensors(self._ticks_ms())

    def to_wire(self, start: int, count: int, target: bytearray, at: int) -> int:
        """As they stand. Returns where they end."""
        return words.to_wire(target, at, self._image, self._kinds, start, count, self._order)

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
        cause = self._write(start, count, data, at, _USB if over_usb else _BROADCAST if broadcast else _PLC)
        self._image[addresses.REFUSAL] = cause
        self._image[addresses.REFUSED_ADDRESS] = self._writes.refused_address if cause else 0
        return _exception_for(cause) if cause and cause != refusal.HELD else 0

    def write_once(self, start: int, count: int, data: bytearray, at: int, over_usb: bool) -> "tuple[int, int, int]":
        """Returns the exception, the refusal and the register at fault. A PLC's holds and refusal are left alone."""
        cause = self._write(start, count, data, at, _USB if over_usb else _RECEIPTED)
        return (_exception_for(cause), cause, self._writes.refused_address) if cause else (0, 0, 0)

    def _write(self, start: int, count: int, data: bytearray, at: int, writer: int) -> int:
        writes = self._writes
        writes.refused_address = start
        try:
            if start == addresses.COMMAND and count <= _COMMAND_WORDS:
                cause = self._run_command(count, data, at, writer)
            elif start >= addresses.DRAFT_COMMIT:
                cause = self._write_draft(start, count, data, at, writer)
            else:
                cause = self._write_settings(start, count, data, at, writer)
        except Refused as refused:
            cause = refused.cause
            number, declared = schema.find(refused.name)
            writes.refused_address = declared.address_for(number) if declared else start
            if declared and declared.facts & setting.VIEWED and not 0 <= writes.refused_address - start < count:
                writes.refused_address = start  # it was a view that was written
        writes.changes = None
        return cause

    def _write_settings(self, start: int, count: int, data: bytearray, at: int, writer: int) -> int:
        writes = self._writes
        cause = writes.decode(start, count, data, at, self._keeper.values, False) or self._keeper.lock(writer == _USB)
        if writes.changes and not cause:
            if writer >= _PLC and writes.zeroes_limits(count, data, at):
                return refusal.ZEROS
            self._apply(writes.changes, writer)
        return cause

    def _apply(self, changes: "list[Change]", writer: int) -> None:
        self._keeper.apply(changes, writer == _USB)
        if writer >= _PLC:
            self._commands.note_written(changes)

    def _write_draft(self, start: int, count: int, data: bytearray, at: int, writer: int) -> int:
        """Settings that do not fit one request still change as one, or not at all."""
        if writer == _BROADCAST:
            return refusal.BROADCAST
        if writer != self._drafter:
            self._drafter = writer
            self._draft = {}
        if start >= addresses.DRAFT:
            cause = self._writes.decode(start - addresses.DRAFT, count, data, at, self._keeper.values, True)
            cause = cause or self._keeper.lock(writer == _USB)
            for change in () if cause else self._writes.changes or ():
                self._draft[change[1].address_for(change[0])] = change
            return cause
        if count > 1:
            return refusal.NOT_WRITABLE
        changes = list(self._draft.values())
        self._draft = {}
        expected = data[at] << 8 | data[at + 1]
        if expected and expected == sum([not change[1].facts & setting.INTERNAL for change in changes]):
            self._apply(changes, writer)
            return 0
        return self._keeper.lock(writer == _USB) or (refusal.DRAFT if expected else 0)

    def _run_command(self, count: int, data: bytearray, at: int, writer: int) -> int:
        if count == _COMMAND_WORDS - 1:
            self._writes.refused_address = addresses.COMMAND_VALUE
            return refusal.HALF_VALUE
        code = data[at] << 8 | data[at + 1]
        sensor = data[at + 2] << 8 | data[at + 3] if count > 1 else None
        value = words.int32_from_wire(data, at + 4, self._order) if count == _COMMAND_WORDS else None
        if writer >= _PLC:
            return 0 if self._commands.run_written(code, sensor, value, writer == _BROADCAST) else refusal.HELD
        if code:
            self._commands.run(code, sensor, value, writer == _USB)
        return self._keeper.lock(writer == _USB)

    def _copy_history(self) -> None:
        self._history_total = self._history.total
        for age in range(history.LENGTH):
            start = addresses.HISTORY_START + age * addresses.HISTORY_STRIDE
            words.put_int32(self._image, start + addresses.EVENT_UPTIME_S, self._history.field(age, 0))
            for index in range(1, history.FIELDS):
                self._image[start + addresses.EVENT_SENSOR + index - 1] = self._history.field(age, index)

    def _copy_events(self) -> None:
        self._events_total = self._events.total
        for age in range(history.LENGTH):
            start = addresses.EVENTS_START + age * addresses.EVENTS_STRIDE
            words.put_int32(self._image, start, self._events.field(age, 0))
            self._image[start + 2] = self._events.field(age, 1)
            self._image[start + 3] = self._events.field(age, 2)
