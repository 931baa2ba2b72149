"""Board files: pins, reference resistors, input filters, wiring and flash geometry."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rtdtx.curves import sensors
from rtdtx.settings import schema
from rtdtx_tools import resources
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import settings_text
from rtdtx_tools.files.numbers import parse_number
from rtdtx_tools.files.toml import read_entries

_PREFIXES = tuple(f"ch{number}." for number in range(1, 9))
_CHANNEL_KEYS = ("cs", "drdy", "rref_ohms", "filter_nf", "wires")
_KEYS = (
    *("flash.size_kib", "flash.filesystem_kib", "spi.bus", "spi.miso", "spi.sck", "spi.mosi"),
    *(
        "rs485.uart",
        "rs485.tx",
        "rs485.rx",
        "rs485.de",
        "panel.led",
        "panel.write_protect",
        "panel.default_bus",
    ),
    *(prefix + key for prefix in _PREFIXES for key in _CHANNEL_KEYS),
)
_UART_TX_PINS = ((0, 12, 16, 28), (4, 8, 20, 24))
_MAX_FILTER_US = 2000  # slower, and a lasting fault could not show within a second


@dataclass(frozen=True)
class Board:
    name: str
    flash_kib: int
    filesystem_kib: int
    config: dict[str, Any]  # board.json, as the firmware reads it

    @property
    def converters(self) -> int:
        return len(self.config["converters"])

    def settings(self, changes: dict[str, int] | None = None) -> dict[str, int]:
        """The board's defaults with `changes`, checked whole."""
        values = schema.defaults(self.config["defaults"]) | (changes or {})
        settings_text.check(values, self.converters)
        return values


def names() -> list[str]:
    return sorted(path.stem for path in resources.BOARDS.glob("*.toml"))


def load(name_or_path: str) -> Board:
    if name_or_path.lower() in names():
        return _Reader(resources.BOARDS / f"{name_or_path.lower()}.toml").board()
    if not Path(name_or_path).exists():
        raise UserError(f"no board {name_or_path}; give a board file, or one of {', '.join(names())}")
    return _Reader(Path(name_or_path)).board()


class _Reader:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._entries = read_entries(path, _KEYS)
        self._pin_users: dict[int, str] = {}

    def board(self) -> Board:
        spi = self._whole("spi.bus", 0, 1)
        uart = self._whole("rs485.uart", 0, 1)
        config: dict[str, Any] = {"spi": spi, "uart": uart, "converters": []}
        for key, offset in (("miso", 0), ("sck", 2), ("mosi", 3)):
            choices = [pin for pin in range(30) if pin % 4 == offset and pin >> 3 & 1 == spi]
            config[key] = self._pin("spi." + key, choices, f"SPI{spi} {key.upper()}")
        for key, offset in (("tx", 0), ("rx", 1)):
            choices = [pin + offset for pin in _UART_TX_PINS[uart]]
            config[key] = self._pin("rs485." + key, choices, f"UART{uart} {key.upper()}")
        for name in ("rs485.de", "panel.led", "panel.write_protect", "panel.default_bus"):
            config[name.partition(".")[2]] = self._pin(name) if name in self._entries else None
        prefixes = self._prefixes()
        config["defaults"] = {"ch2.sensor": sensors.NONE} if len(prefixes) == 1 else {}
        for prefix in prefixes:
            self._add_converter(config, prefix)
        flash_kib = self._whole("flash.size_kib", 1024, 16384)
        return Board(self._path.stem, flash_kib, self._whole("flash.filesystem_kib", 256, flash_kib), config)

    def _prefixes(self) -> list[str]:
        given = [prefix for prefix in _PREFIXES if any(name.startswith(prefix) for name in self._entries)]
        for expected, found in zip(_PREFIXES, given, strict=False):
            if found != expected:
                raise UserError(f"{self._path}: [{found[:-1]}] needs [{expected[:-1]}]; number the sensors from 1")
        return given or [_PREFIXES[0]]

    def _add_converter(self, config: dict[str, Any], prefix: str) -> None:
        for name in (prefix + "rref_ohms", prefix + "wires"):
            text = self._text(name)
            try:
                known = name if name in schema.BY_NAME else name.replace(prefix, _PREFIXES[0])
                config["defaults"][name] = settings_text.parse_assignment(known, text)[known]
            except UserError as error:
                raise UserError(f"{self._entries[name].where}: {error}") from error
        rref_ohms = config["defaults"][prefix + "rref_ohms"] / 1e4
        config["converters"].append(
            {
                "cs": self._pin(prefix + "cs"),
                "drdy": self._pin(prefix + "drdy") if prefix + "drdy" in self._entries else None,
                "filter_nf": self._whole(prefix + "filter_nf", 0, int(1000 * _MAX_FILTER_US / rref_ohms)),
            }
        )

    def _text(self, name: str) -> str:
        if name not in self._entries:
            raise UserError(f"{self._path}: {name} is missing")
        return self._entries[name].text

    def _whole(self, name: str, low: int, high: int) -> int:
        text = self._text(name).lower().removeprefix("gpio").removeprefix("gp")
        what = f"{self._entries[name].where}: {name}"
        value = parse_number(text, what)
        if value != int(value) or not low <= value <= high:
            raise UserError(f"{what} must be a whole number from {low} to {high}, not {text}")
        return int(value)

    def _pin(self, name: str, choices: list[int] | None = None, function: str = "") -> int:
        pin = self._whole(name, 0, 29)
        where = self._entries[name].where
        if choices and pin not in choices:
            raise UserError(f"{where}: {name}: GPIO {pin} cannot be {function}; use {', '.join(map(str, choices))}")
        if self._pin_users.setdefault(pin, name) != name:
            raise UserError(f"{where}: {name}: GPIO {pin} is used twice; {self._pin_users[pin]} has it")
        return pin
