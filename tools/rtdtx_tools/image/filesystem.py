"""littlefs, set up as MicroPython sets it up. Any other geometry is silently reformatted at boot."""

import posixpath

from littlefs import LittleFS, UserContext

from rtdtx_tools.image.uf2 import SECTOR


def attach(context: UserContext) -> LittleFS:
    """Not yet mounted."""
    return LittleFS(
        context,
        mount=False,
        block_size=SECTOR,
        block_count=len(context.buffer) // SECTOR,
        prog_size=256,
        read_size=32,
        lookahead_size=32,
        cache_size=1024,
        block_cycles=100,
        disk_version=0x00020001,
    )


def make(files: dict[str, bytes], size_kib: int) -> bytearray:
    context = UserContext(buffer=bytearray(b"\xff" * (1024 * size_kib)))
    filesystem = attach(context)
    filesystem.format()
    filesystem.mount()
    for path, data in sorted(files.items()):
        if posixpath.dirname(path) != "/":
            filesystem.makedirs(posixpath.dirname(path), exist_ok=True)
        with filesystem.open(path, "wb") as file:
            file.write(data)
    filesystem.unmount()
    return context.buffer
