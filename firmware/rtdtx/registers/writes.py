"""Turns written registers into changes of settings. Only a write that changes something allocates."""

from rtdtx.process.alarms import LIMIT_KEYS
from rtdtx.registers import addresses, words
from rtdtx.sampling.codes import UNSET
from rtdtx.settings import schema
from rtdtx.settings.setting import INTERNAL, VIEWED
from rtdtx.support import refusal
from rtdtx.support.compat import TYPE_CHECKING, const
from rtdtx.support.fixed import mul_q27

if TYPE_CHECKING:
    from array import array

    from rtdtx.settings.setting import Setting
    from rtdtx.settings.values import Change, Values

_TENTHS_OFF = const(0x8000)
_NO_LIMIT = const(0x3FFFFFFF)  # which no setting accepts


class Writes:
    def __init__(self, image: "array[int]", kinds: bytearray) -> None:
        self.changes: "list[Change] | None" = None
        self.refused_address = 0
        self._image = image
        self._kinds = kinds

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
        words.put_optional(self._image, _floats_of(number) + 2 * index, value)
        self._image[_tenths_of(number) + index] = _TENTHS_OFF if value == UNSET else words.int16(value, 100)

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
        cause = refusal.NOT_WRITABLE
        address = start
        while address < end:
            number = schema.sensor_at(address)
            setting = schema.setting_at(address, number)
            offset = at + 2 * (address - start)
            size = setting.words if setting else 2 if kinds[address] else 1
            if setting:
                value = self._value(setting, address, data, offset, values, number)
            else:
                setting = _limit_viewed_at(address, number)
                if not setting:
                    # A block may pass over spare addresses, but only with the zeros that they read.
                    if data[offset] or data[offset + 1]:
                        self.refused_address = address
                        return refusal.NOT_WRITABLE
                    address += 1
                    continue
                value = _limit_from_view(data, offset, size, values.unit["word_order"])
                # In a block that was read and is written back, the rounded view must not win.
                is_in_block = start < _floats_of(number) if size == 2 else count > 1
                if is_in_block and self._shows(number, setting, values, value, size):
                    address += size
                    continue
            cause = 0
            if drafting or value != values.groups[number][setting.key]:
                if not self._note(number, setting, value):
                    self.refused_address = address
                    return refusal.COMBINATION
            address += size
        return cause

    def _value(self, setting: "Setting", address: int, data: bytearray, at: int, values: "Values", number: int) -> int:
        if setting.words == 1:
            return data[at] << 8 | data[at + 1]
        if setting.words == 2:
            return words.int32_from_wire(data, at, values.unit["word_order"])
        for index in range(setting.words):
            if self._image[address + index] != data[at + 2 * index] << 8 | data[at + 2 * index + 1]:
                return int.from_bytes(bytes(data[at : at + 2 * setting.words]), "big")
        return values.groups[number][setting.key]

    def _shows(self, number: int, setting: "Setting", values: "Values", value: int, size: int) -> bool:
        """Whether this is what the view holds already, or what the same write has just given."""
        if _same_in_view(value, values.groups[number][setting.key], size):
            return True
        for other_number, other, given in self.changes or ():
            if other is setting and other_number == number and _same_in_view(value, given, size):
                return True
        return False

    def _note(self, number: int, setting: "Setting", value: int) -> bool:
        """False if this write has given the setting another value already."""
        self.changes = self.changes or []
        if setting.facts & VIEWED:
            for other_number, other, _ in self.changes:
                if other is setting and other_number == number:
                    return False
        self.changes.append((number, setting, value))
        return True


def _same_in_view(viewed: int, exact: int, size: int) -> bool:
    if size == 2 or viewed == UNSET or exact == UNSET:
        return viewed == exact
    return words.int16(viewed, 100) == words.int16(exact, 100)


def _floats_of(number: int) -> int:
    return addresses.block_of(number) + addresses.SENSOR_LIMIT_FLOATS if number else addresses.LIMIT_FLOATS


def _tenths_of(number: int) -> int:
    return addresses.block_of(number) + addresses.SENSOR_LIMIT_TENTHS if number else addresses.LIMIT_TENTHS


def _limit_viewed_at(address: int, number: int) -> "Setting | None":
    index = (address - _floats_of(number)) >> 1
    if not 0 <= index < 4:
        index = address - _tenths_of(number)
    return (schema.SENSOR_LIMITS if number else schema.UNIT_LIMITS)[index] if 0 <= index < 4 else None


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


def _limit_from_view(data: bytearray, at: int, size: int, order: int) -> int:
    if size == 1:
        tenths = data[at] << 8 | data[at + 1]
        return UNSET if tenths == _TENTHS_OFF else 100 * ((tenths ^ 0x8000) - 0x8000)
    high = words.word_from_wire(data, at, order, 0)
    mantissa = (high & 0x7F) << 16 | words.word_from_wire(data, at, order, 1)
    exponent = high >> 7 & 0xFF
    if exponent == 0xFF and mantissa:
        return UNSET
    # Nobody means a limit of 1e-6 or less: such a float has had its words swapped.
    if exponent > 140 or (exponent < 107 and (exponent or mantissa)):
        return _NO_LIMIT
    mantissa |= 0x800000
    magnitude = mul_q27(mantissa, 1000 << exponent - 123) if exponent >= 123 else 0
    if 107 <= exponent < 123:
        magnitude = mul_q27(mantissa >> 123 - exponent, 1000)
    return -magnitude if high & 0x8000 else magnitude
