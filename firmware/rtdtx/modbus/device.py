"""What the Modbus functions need of the device behind them. Only type checkers read this file."""

from typing import Protocol


class Device(Protocol):
    bit_count: int
    server_id: bytes

    @property
    def identification(self) -> tuple[bytes, ...]: ...

    def is_locked(self) -> bool: ...

    def is_readable(self, start: int, count: int) -> bool: ...

    def read(self, start: int, count: int, target: bytearray, at: int) -> None: ...

    def read_bits(self, start: int) -> int: ...

    def diagnostic_register(self) -> int: ...

    def exception_status(self) -> int: ...

    def write(self, start: int, count: int, data: bytearray, at: int, over_usb: bool, broadcast: bool = False) -> int:
        """Returns an exception code, or 0."""


class Service(Protocol):
    """Takes the requests of function 23 to some addresses for itself."""

    def serves(self, start: int) -> bool: ...

    def answer(self, request: bytearray, reply: bytearray) -> int:
        """Returns an exception code, or 0."""
