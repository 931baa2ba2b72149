"""Turns written registers into changes of settings. Only a write that changes something allocates."""

from rtdtx.process.alarms import LIMIT_KEYS
from rtdtx.registers import addresses, limit_views, words
from rtdtx.sampling.codes import UNSET
from rtdtx.settings import schema
from rtdtx.settings.setting import INTERNAL, VIEWED
from rtdtx.support import refusal
from rtdtx.support.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from array import array

    from rtdtx.settings.setting import Setting
    from rtdtx.settings.values import Change, Values


class Writes:
    def __init__(self, image: "array[int]", kinds: bytearray) -> None:
        self.changes: "list[Change] | None" = None
        self.refused_address = 0
        self._image = image
        self._kinds = kinds
        self._views = limit_views.LimitViews()

    def add(self, number: int, group: "dict[str, int]") -> None:
        """Put the unit's settings, or a sensor's, into an empty image."""
        kinds = self._kinds
        for setting in schema.declared_for(number):
            if setting.facts & INTERNAL:
                continue
            address = setting.address_for(number)
            if setting.words == 2:
                kinds[address] = words.HIGH_WORD
                kinds[address + 1] = words.LOW_WORD
            for index in range(1, setting.words if setting.words > 2 else 0):
                kinds[address + index] = words.MORE_TEXT
            if group[setting.key] or setting.default:
                self.show(number, setting, address, group[setting.key])

    def show(self, number: int, setting: "Setting", address: int, value: int) -> None:
        if setting.words == 1:
            self._image[address] = value
        elif setting.words > 2:
            self._show_text(address, value.to_bytes(2 * setting.words, "big"))
        else:
            words.put_int32(self._image, address, value)
            if setting.facts & VIEWED:
                self._show_views(number, LIMIT_KEYS.index(setting.key), value)

    def _show_text(self, address: int, text: bytes) -> None:
        for at in range(0, len(text), 2):
            self._image[address + (at >> 1)] = text[at] << 8 | text[at + 1]

    def _show_views(self, number: int, index: int, value: int) -> None:
        words.put_optional(self._image, limit_views.floats_of(number) + 2 * index, value)
        tenths = limit_views.TENTHS_OFF if value == UNSET else words.int16(value, 100)
        self._image[limit_views.tenths_of(number) + index] = tenths

    def decode(self, start: int, count: int, data: bytearray, at: int, values: "Values", drafting: bool) -> int:
        """Leaves `changes`: in a draft every setting written, or else those that differ. Returns a refusal."""
        self.changes = None
        self.refused_address = start
        end = start + count
        kinds = self._kinds
        if end > _end_of_writable(start) or end >= len(kinds):
            return refusal.NOT_WRITABLE
        if kinds[start] > words.HIGH_WORD:
            return refusal.HALF_VALUE
        if kinds[end] > words.HIGH_WORD:
            self.refused_address = end - 1
            return refusal.HALF_VALUE
        self._views.clear()
        cause = refusal.NOT_WRITABLE
        address = start
        while address < end:
            number = schema.sensor_at(address)
            setting = schema.setting_at(address, number)
            offset = at + 2 * (address - start)
            if setting:
                value = self._value(setting, address, data, offset, values, number)
                if setting.facts & VIEWED:
                    self._views.give(LIMIT_KEYS.index(setting.key), limit_views.EXACT, value)
                elif drafting or value != values.groups[number][setting.key]:
                    self._note(number, setting, value)
                cause = 0
            elif self._take_view(address, number, data, offset, values.unit["word_order"], count == 1):
                cause = 0
            elif (
                data[offset] or data[offset + 1]
            ):  # a block may pass over spare addresses, with the zeros that they read
                self.refused_address = address
                return refusal.NOT_WRITABLE
            address += setting.words if setting else 2 if kinds[address] else 1
        return self._settle_limits(schema.sensor_at(start), values, drafting) if self._views.given else cause

    def zeroes_limits(self, count: int, data: bytearray, at: int) -> bool:
        """After `decode`: whether it was nothing but zeros, over several limits, as from a PLC that has stopped."""
        given = self._views.given
        return bool(self.changes and given & given - 1) and not any(data[at : at + 2 * count])

    def _take_view(self, address: int, number: int, data: bytearray, at: int, order: int, is_alone: bool) -> bool:
        """False if that address is no limit's float or tenths. Tenths that come alone are meant exactly."""
        index = address - limit_views.tenths_of(number)
        if 0 <= index < 4:
            view = limit_views.FLOAT if is_alone else limit_views.TENTHS
            self._views.give(index, view, limit_views.from_tenths(data, at))
            return True
        index = (address - limit_views.floats_of(number)) >> 1
        if 0 <= index < 4:
            self._views.give(index, limit_views.FLOAT, limit_views.from_float(data, at, order))
        return 0 <= index < 4

    def _settle_limits(self, number: int, values: "Values", drafting: bool) -> int:
        views = self._views
        group = values.groups[number]
        for index in range(4):
            if not views.given >> index & 1:
                continue
            setting = (schema.SENSOR_LIMITS if number else schema.UNIT_LIMITS)[index]
            marked = (schema.SENSOR_MARKS if number else schema.UNIT_MARKS)[index]
            limit = group[setting.key]
            meant = views.meant(index, limit)
            if meant != limit and views.mark(index, limit) == group[marked.key]:
                meant = limit
            if meant == limit_views.DISAGREE:
                self.refused_address = limit_views.tenths_of(number) + index
                if not views.has(index, limit_views.TENTHS):
                    self.refused_address = limit_views.floats_of(number) + 2 * index
                return refusal.COMBINATION
            if meant != limit or (drafting and views.has(index, limit_views.EXACT)):
                self._note(number, setting, meant)
            if meant != limit and views.mark(index, meant) != group[marked.key]:
                self._note(number, marked, views.mark(index, meant))
        return 0

    def _value(self, setting: "Setting", address: int, data: bytearray, at: int, values: "Values", number: int) -> int:
        if setting.words == 1:
            return data[at] << 8 | data[at + 1]
        if setting.words == 2:
            return words.int32_from_wire(data, at, values.unit["word_order"])
        for index in range(setting.words):
            if self._image[address + index] != data[at + 2 * index] << 8 | data[at + 2 * index + 1]:
                return int.from_bytes(bytes(data[at : at + 2 * setting.words]), "big")
        return values.groups[number][setting.key]

    def _note(self, number: int, setting: "Setting", value: int) -> None:
        self.changes = self.changes or []
        self.changes.append((number, setting, value))


def _end_of_writable(address: int) -> int:
    """Where the run of writable addresses ends that this one lies in; 0 if it lies in none."""
    if address >= addresses.FIRST_SENSOR:
        offset = address % addresses.SENSOR_STRIDE
        return address - offset + addresses.SENSOR_STRIDE if offset >= addresses.SENSOR_WORDS else 0
    if addresses.UNIT_BLOCK <= address < addresses.OUTVOTED:
        return addresses.OUTVOTED
    if addresses.LIMIT_FLOATS <= address < addresses.LOW_END:
        return addresses.LOW_END
    return addresses.HISTORY_START if schema.BUS[0].address <= address < addresses.HISTORY_START else 0
