"""What the firmware needs of a board. `pico.py` and the virtual transmitter both provide it.

Only type checkers read this file; it is not in the image.
"""

from collections.abc import Callable
from typing import Protocol

from rtdtx.board.wake import Wake


class Pin(Protocol):
    def __call__(self, level: int = ..., /) -> int:
        """Read the level, or set it."""


class Spi(Protocol):
    def write_readinto(self, sent: bytes | bytearray, received: bytearray, /) -> object: ...


class Uart(Protocol):
    def any(self) -> int: ...

    def readinto(self, buffer: bytearray, count: int, /) -> int | None: ...

    def write(self, buffer: bytearray | memoryview, count: int, /) -> int | None:
        """Queues the bytes behind any that are still leaving."""

    def flush(self) -> None:
        """Return as the last stop bit ends."""


class Converter(Protocol):
    """How one MAX31865 is connected."""

    spi: Spi
    cs: Pin
    drdy: Pin | None
    filter_nf: int


class Dac(Protocol):
    """How the DAC161S997 is connected."""

    spi: Spi
    cs: Pin


class Files(Protocol):
    """Each method raises OSError when it fails."""

    def read(self, path: str) -> bytes: ...

    def write(self, path: str, data: bytes) -> None: ...

    def write_pieces(self, path: str, pieces: "list[bytes]") -> None: ...

    def holds(self, path: str, pieces: "list[bytes]") -> bool:
        """Whether the file consists of just these."""

    def rename(self, source: str, target: str) -> None: ...

    def mkdir(self, path: str) -> None: ...


class Hardware(Protocol):
    converters: list[Converter]
    defaults: dict[str, int]  # the settings whose default the board file gives
    files: Files
    has_rs485: bool  # without it, the UART never has a byte
    uart: Uart
    de: Pin  # 1 is on for both, whatever level that takes
    led: Pin
    write_protect: Pin  # jumpers read 0 when fitted; this one is debounced
    default_bus: Pin  # and housekeeping debounces this one
    # Alarm, trip and fault. Each keeps its pin high for so many milliseconds from now, whatever the core then does.
    relays: list[Callable[[int], None] | None]
    reset_button: Pin | None  # 0 while it is pressed
    dac: Dac | None
    serial: bytes
    wake: Wake

    def ticks_us(self) -> int: ...

    def ticks_ms(self) -> int: ...

    def configure_uart(self, baud: int, parity: int | None, stop_bits: int) -> None: ...

    def hold_line_errors(self, is_held: bool) -> None:
        """Until `configure_uart`. Meanwhile no byte ends a sleep, and only 32 can wait unseen."""

    def take_line_errors(self) -> int:
        """Not 0 if a byte has had a parity or framing error, since the last call and while they are held."""

    def spin_until(self, until_us: int) -> int:
        """For a millisecond or two at most. Returns the time."""

    # Each of these is the last thing that a step does, so a simulation may just note it and return.

    def sleep(self, duration_ms: int, wake_on_usb: bool) -> None:
        """Stop the core. The UART wakes it at the fourth byte, or 32 bit times after fewer."""

    def watch(self, until_us: int, expected_count: int = 0) -> None:
        """Spin, until the time is up or a byte arrives. So many more bytes would complete a read."""

    def pause(self, until_us: int) -> None:
        """Wait no longer than this, whatever arrives."""

    def usb_read(self) -> int:
        """The next byte, or -1."""

    def usb_write(self, buffer: bytearray, start: int, count: int) -> int:
        """Never blocks. Returns how many bytes were taken."""

    def collect_garbage(self) -> object: ...

    def free_heap_bytes(self) -> int:
        """Takes milliseconds."""

    def tidy_heap(self, is_continued: bool) -> bool:
        """Keeps calls quick, once anything has been allocated or collected. True if it is to be continued."""

    def feed_watchdog(self) -> None: ...

    def read_scratch(self, index: int) -> int:
        """One of four words that survive every reset but a power cut."""

    def write_scratch(self, index: int, value: int) -> None: ...

    def describe(self, error: BaseException) -> str:
        """The traceback as text."""

    def reset(self) -> None: ...

    def enter_maintenance(self) -> None:
        """Prepare the REPL, and reset once it is abandoned."""
