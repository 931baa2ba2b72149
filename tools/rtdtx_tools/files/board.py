"""Board files: pins, reference resistors, input filters, wiring and flash geometry."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rtdtx.board import DEFAULT_SPI_HZ
from rtdtx.curves import sensors
from rtdtx.sampling.codes import PROTECTIONS
from rtdtx.settings import schema
from rtdtx_tools import resources
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import settings_text
from rtdtx_tools.files.numbers import parse_number
from rtdtx_tools.files.toml import read_entries

_CHANNEL_KEYS = ("cs", "drdy", "rref_ohms", "filter_nf", "wires")
_HOLD_KEYS = {f"hold.{word}{pin}": pin for word in ("gp", "gpio", "") for pin in range(30)}
_KEYS = (
    *("flash.size_kib", "flash.filesystem_kib", "spi.bus", "spi.miso", "spi.sck", "spi.mosi", "spi.clock_khz"),
    *("rs485.uart", "rs485.tx", "rs485.rx", "rs485.de", "rs485.de_active"),
    *("panel.led", "panel.led_active", "panel.write_protect", "panel.default_bus"),
    *("relays." + name for name in (*PROTECTIONS, "reset")),
    *("current.bus", "current.sck", "current.mosi", "current.miso", "current.cs"),
    *(prefix + key for prefix in schema.PREFIXES for key in _CHANNEL_KEYS),
    *_HOLD_KEYS,
)
_LEVELS = {"low": 0, "high": 1}
_SPI_KHZ = (500, 5000)  # slower makes a slice too long; faster is beyond the MAX31865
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

    @property
    def has_rs485(self) -> bool:
        return self.config["uart"] is not None

    @property
    def relay_pins(self) -> list[int | None]:
        """Alarm, trip and fault."""
        return list(self.config.get("relays", [None] * len(PROTECTIONS)))

    def settings(self, changes: dict[str, int] | None = None) -> dict[str, int]:
        """The board's defaults with `changes`, checked whole."""
        values = schema.defaults(self.config["defaults"]) | (changes or {})
        settings_text.check(values, self.converters)
        return values


def names() -> list[str]:
    return sorted(path.stem for path in resources.BOARDS.glob("*.toml"))


def description(name: str) -> str:
    """The first line of one of the `names`' files."""
    text = (resources.BOARDS / f"{name}.toml").read_text(encoding="utf-8")
    return text.partition("\n")[0].lstrip("# ").replace("`", "")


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
        config: dict[str, Any] = {"spi": spi, "uart": None, "tx": None, "rx": None, "converters": []}
        is_clock_given = "spi.clock_khz" in self._entries
        config["spi_hz"] = 1000 * self._whole("spi.clock_khz", *_SPI_KHZ) if is_clock_given else DEFAULT_SPI_HZ
        config |= self._spi_pins("spi", spi)
        if any(name.startswith("rs485.") for name in self._entries):
            self._add_uart(config)
        for name in ("rs485.de", "panel.led", "panel.write_protect", "panel.default_bus"):
            config[name.partition(".")[2]] = self._pin(name) if name in self._entries else None
        config["de_active_low"] = self._is_active_low("rs485.de")
        config["led_active_low"] = self._is_active_low("panel.led")
        prefixes = self._prefixes()
        config["defaults"] = {"ch2.sensor": sensors.NONE} if len(prefixes) == 1 else {}
        for prefix in prefixes:
            self._add_converter(config, prefix)
        self._add_outputs(config)
        held = {name: pin for name, pin in _HOLD_KEYS.items() if name in self._entries}
        config["hold"] = [[self._claim(name, pin), self._level(name)] for name, pin in held.items()]
        flash_kib = self._whole("flash.size_kib", 1024, 16384)
        return Board(self._path.stem, flash_kib, self._whole("flash.filesystem_kib", 256, flash_kib), config)

    def _spi_pins(self, section: str, bus: int) -> dict[str, int]:
        pins = {}
        for key, offset in (("miso", 0), ("sck", 2), ("mosi", 3)):
            choices = [pin for pin in range(30) if pin % 4 == offset and pin >> 3 & 1 == bus]
            pins[key] = self._pin(f"{section}.{key}", choices, f"SPI{bus} {key.upper()}")
        return pins

    def _add_outputs(self, config: dict[str, Any]) -> None:
        """Only on a board that has them."""
        names = ["relays." + name for name in PROTECTIONS]
        if self._entries.keys() & names:
            config["relays"] = [self._pin(name) if name in self._entries else None for name in names]
        if "relays.reset" in self._entries:
            config["reset_button"] = self._pin("relays.reset")
        if any(name.startswith("current.") for name in self._entries):
            bus = self._whole("current.bus", 0, 1)
            if bus == config["spi"]:
                where = self._entries["current.bus"].where
                raise UserError(f"{where}: current.bus must be {1 - bus}, as the MAX31865s need another SPI mode")
            config["dac"] = {"spi": bus, "cs": self._pin("current.cs"), **self._spi_pins("current", bus)}

    def _add_uart(self, config: dict[str, Any]) -> None:
        uart = config["uart"] = self._whole("rs485.uart", 0, 1)
        for key, offset in (("tx", 0), ("rx", 1)):
            choices = [pin + offset for pin in _UART_TX_PINS[uart]]
            config[key] = self._pin("rs485." + key, choices, f"UART{uart} {key.upper()}")

    def _is_active_low(self, pin_name: str) -> bool:
        name = pin_name + "_active"
        if name in self._entries and pin_name not in self._entries:
            raise UserError(f"{self._entries[name].where}: {name} needs {pin_name}")
        return name in self._entries and not self._level(name)

    def _level(self, name: str) -> int:
        text = self._text(name)
        if text.strip().lower() not in _LEVELS:
            raise UserError(f"{self._entries[name].where}: {name} must be low or high, not {text}")
        return _LEVELS[text.strip().lower()]

    def _prefixes(self) -> list[str]:
        given = [prefix for prefix in schema.PREFIXES if any(name.startswith(prefix) for name in self._entries)]
        for expected, found in zip(schema.PREFIXES, given, strict=False):
            if found != expected:
                raise UserError(f"{self._path}: [{found[:-1]}] needs [{expected[:-1]}]; number the sensors from 1")
        return given or [schema.PREFIXES[0]]

    def _add_converter(self, config: dict[str, Any], prefix: str) -> None:
        for name in (prefix + "rref_ohms", prefix + "wires"):
            text = self._text(name)
            try:
                config["defaults"] |= settings_text.parse_assignment(name, text)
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
        return self._claim(name, pin)

    def _claim(self, name: str, pin: int) -> int:
        if self._pin_users.setdefault(pin, name) != name:
            where = self._entries[name].where
            raise UserError(f"{where}: {name}: GPIO {pin} is used twice; {self._pin_users[pin]} has it")
        return pin
