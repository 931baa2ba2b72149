"""Flash that logs each erase and program, so that a power cut can be replayed at any of them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from littlefs import LittleFSError, UserContext

from rtdtx_tools.image import filesystem
from rtdtx_tools.image.uf2 import SECTOR

ERASE_US = 45_000
PAGE_US = 500


@dataclass(frozen=True)
class Operation:
    offset: int  # within the filesystem
    data: bytes | None  # None erases a sector

    @property
    def duration_us(self) -> int:
        return ERASE_US if self.data is None else PAGE_US * -(-len(self.data) // 256)

    def apply(self, image: bytearray, fraction: float = 1) -> None:
        """A fraction below 1 leaves it torn."""
        size = int(fraction * (SECTOR if self.data is None else len(self.data)))
        span = slice(self.offset, self.offset + size)
        if self.data is None:
            image[span] = b"\xff" * size
        else:
            image[span] = (int.from_bytes(image[span]) & int.from_bytes(self.data[:size])).to_bytes(size)


class _LoggingContext(UserContext):
    def __init__(self, image: bytearray, on_operation: Callable[[Operation], None]) -> None:
        super().__init__(buffer=image)
        self._on_operation = on_operation

    def prog(self, cfg: Any, block: int, off: int, data: bytes) -> int:
        return self._perform(Operation(block * SECTOR + off, bytes(data)))

    def erase(self, cfg: Any, block: int) -> int:
        return self._perform(Operation(block * SECTOR, None))

    def _perform(self, operation: Operation) -> int:
        operation.apply(self.buffer)
        self._on_operation(operation)
        return 0


class Files:
    """The firmware's `Files`, on real littlefs."""

    def __init__(
        self, image: bytearray, on_operation: Callable[[Operation], None] = lambda _: None, max_bytes: int = -1
    ) -> None:
        self.is_failing = False
        self._max_bytes = max_bytes
        self.littlefs = filesystem.attach(_LoggingContext(image, on_operation))
        self.littlefs.mount()

    @contextmanager
    def _as_os_errors(self, writes: bool) -> Iterator[None]:
        if writes and self.is_failing:
            raise OSError(5, "flash error")
        try:
            yield
        except LittleFSError as error:
            raise OSError(-error.code, str(error)) from error

    def read(self, path: str) -> bytes:
        with self._as_os_errors(False), self.littlefs.open(path, "rb") as file:
            return bytes(file.read(self._max_bytes))

    def write(self, path: str, data: bytes) -> None:
        with self._as_os_errors(True), self.littlefs.open(path, "wb") as file:
            file.write(data)

    def write_pieces(self, path: str, pieces: list[bytes]) -> None:
        self.write(path, b"".join(pieces))

    def holds(self, path: str, pieces: list[bytes]) -> bool:
        return self.read(path) == b"".join(pieces)

    def rename(self, source: str, target: str) -> None:
        with self._as_os_errors(True):
            self.littlefs.rename(source, target)

    def mkdir(self, path: str) -> None:
        with self._as_os_errors(True):
            self.littlefs.mkdir(path)
