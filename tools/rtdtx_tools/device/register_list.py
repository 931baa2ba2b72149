"""The whole register map as one list, from the firmware's two declarations."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass

from rtdtx.registers import addresses, words
from rtdtx.settings import schema
from rtdtx.settings.setting import Choice, SensorSet, Setting, Text

_FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "float32": ">f", "bytes8": "8s", "text16": "16s"}


@dataclass(frozen=True)
class Register:
    address: int
    name: str
    type: str
    description: str
    writable: bool = False
    divisor: int = 1

    @property
    def words(self) -> int:
        return struct.calcsize(_FORMATS[self.type]) // 2

    def decode(self, image: Mapping[int, int], order: int) -> float | str:
        data = b"".join(image[self.address + index].to_bytes(2) for index in range(self.words))
        (value,) = struct.unpack(_FORMATS[self.type], reorder(data, order) if self.words == 2 else data)
        if self.type == "text16":
            return int.from_bytes(value)  # as settings hold it
        return value.hex() if isinstance(value, bytes) else value

    def encode(self, value: int, order: int) -> list[int]:
        data = value.to_bytes(16) if self.type == "text16" else struct.pack(_FORMATS[self.type], value)
        return list(struct.unpack(f">{self.words}H", reorder(data, order) if self.words == 2 else data))


def reorder(data: bytes, order: int) -> bytes:
    """Between abcd and `word_order`, either way."""
    flip = (2 if order & words.SWAP_WORDS else 0) | (1 if order & words.SWAP_BYTES else 0)
    return bytes(data[index ^ flip] for index in range(4))


def coding(setting: Setting) -> str:
    """What goes into the register, where that is not plain."""
    if isinstance(setting, Choice):
        return ", ".join(f"{code} = {name}" for code, name in zip(setting.codes, setting.names, strict=True))
    if isinstance(setting, Text):
        return "Latin-1, high byte first, padded with zeros"
    if isinstance(setting, SensorSet):
        return "bit 0 is sensor 1; 0 = all"
    scale = f"x 1e{setting.decimals}" if setting.decimals else ""
    unset = getattr(setting, "unset", "")
    return f"{scale}; -1e9 = {unset}" if unset else scale


def _from_setting(setting: Setting) -> Register:
    description = f"{setting.help} ({coding(setting)})" if coding(setting) else setting.help
    kind = {1: "uint16", 2: "int32"}.get(setting.words, "text16")
    return Register(setting.address, setting.name, kind, description, True, 10**setting.decimals)


def _from_row(address: int, name: str, kind: str, description: str) -> Register:
    _, marker, factor = name.rpartition("_x")
    writable = name.startswith("command") or "alarm." in name
    return Register(address, name, kind, description, writable, int(factor) if marker else 1)


ALL = sorted(
    [_from_row(*row) for row in addresses.all_rows()] + [_from_setting(each) for each in schema.SETTINGS],
    key=lambda register: register.address,
)
BY_NAME = {register.name: register for register in ALL}
