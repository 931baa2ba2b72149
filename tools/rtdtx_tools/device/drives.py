"""The drive that a Pico shows in BOOTSEL: finding it, and copying a UF2 to it."""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import psutil

from rtdtx_tools.errors import UserError

FILE_NAME = "rtdtx.uf2"
_RP2040, _RP2350 = "RPI-RP2", "RP2350"  # each boot ROM's Board-ID, and the label of its drive
_PICO_2 = "this is a Pico 2 (RP2350), on which rtdtx cannot run; use a Pico with an RP2040"
# FAT, as Linux, macOS and Windows call it. No other drive is looked into: one on a network might hang.
_FAT = ("vfat", "msdos", "lifs", "fat")
_LINUX_LABELS = Path("/dev/disk/by-label")
_BLOCK_BYTES = 512
_PIECE_BYTES = 128 * 1024


def find() -> Path | None:
    """The one Pico in BOOTSEL, if there is one."""
    board_ids = {path: _board_id(path) for path in _mounted()}
    picos = sorted(path for path in board_ids if board_ids[path] == _RP2040)
    if len(picos) > 1:
        names = ", ".join(map(str, picos))
        raise UserError(f"several Picos are in BOOTSEL ({names}); unplug the others, or choose one with --drive")
    if picos:
        return picos[0]
    if _RP2350 in board_ids.values() or (_linux_device(_RP2350) and not _linux_device(_RP2040)):
        raise UserError(_PICO_2)
    return None


def check(drive: Path) -> None:
    """Refuses all but the drive of an RP2040 in BOOTSEL."""
    board_id = _board_id(drive)
    if board_id == _RP2350:
        raise UserError(f"{drive}: {_PICO_2}")
    if board_id != _RP2040:
        why = f"its INFO_UF2.TXT names the board {board_id}" if board_id else "it has no INFO_UF2.TXT that names one"
        raise UserError(f"{drive} is not the drive of a Pico in BOOTSEL ({why}); nothing was written")


def mount_advice() -> str:
    """Empty unless Linux sees a Pico. For when `find` has none."""
    if not (device := _linux_device(_RP2040)):
        return ""
    return (
        f"A Pico is plugged in, but its drive is not mounted yet. If nothing happens, open {_RP2040} in your file "
        f"manager, or run `udisksctl mount -b {device}` in another terminal. "
        f"If there is no udisksctl, run `sudo mount -o uid=$(id -u) {device} /mnt`."
    )


def copy(image: bytes, drive: Path) -> Iterator[int]:
    """Yields the bytes that have arrived, each time while the Pico is still in BOOTSEL.

    The Pico restarts at the last block and takes its drive away. So that block goes alone, after all others have
    arrived, and only it may fail.
    """
    check(drive)
    body, last_block = image[:-_BLOCK_BYTES], image[-_BLOCK_BYTES:]
    try:
        file = (drive / FILE_NAME).open("wb")
    except OSError as error:
        raise UserError(f"cannot write to {drive} ({error.strerror}); nothing was changed") from error
    try:
        for start in range(0, len(body), _PIECE_BYTES):
            yield start
            _send(file, body[start : start + _PIECE_BYTES])
        yield len(body)
        if _board_id(drive) != _RP2040:
            raise OSError(errno.ENODEV, "the drive has gone")
        _send_last(file, last_block)
    except OSError as error:
        raise UserError(
            f"the copy to {drive} broke off ({error.strerror}), so the Pico may have no firmware; "
            "check the cable, hold BOOTSEL while you plug it in again, and install again"
        ) from error
    finally:
        with suppress(OSError):
            file.close()


def _send(file: BinaryIO, data: bytes) -> None:
    """Past the computer's cache, which would hide both the progress and a failure."""
    file.write(data)
    file.flush()
    os.fsync(file.fileno())


def _send_last(file: BinaryIO, block: bytes) -> None:
    try:
        _send(file, block)
    except OSError as error:  # each system has its own errors for a drive that has gone
        if error.errno == errno.ENOSPC:
            raise


def _mounted() -> list[Path]:
    # On Windows `all` adds the network's drives. Elsewhere, without it, a drive with no /dev name would be left out.
    found = [each for each in psutil.disk_partitions(all=not psutil.WINDOWS) if each.fstype.lower() in _FAT]
    # A mount that was made by hand outlives its device, and may still show that device's files.
    live = [each for each in found if not each.device.startswith("/dev/") or os.path.exists(each.device)]
    return [Path(mountpoint) for mountpoint in {each.device: each.mountpoint for each in live}.values()]


def _board_id(drive: Path) -> str:
    """Empty if it is no UF2 drive."""
    try:
        with (drive / "INFO_UF2.TXT").open("rb") as file:
            found = re.search(rb"^Board-ID: *([!-~]{1,40})", file.read(_BLOCK_BYTES), re.MULTILINE)
    except OSError:
        return ""
    return found[1].decode() if found else ""


def _linux_device(label: str) -> Path | None:
    """Whether it is mounted or not."""
    link = _LINUX_LABELS / label
    return link.resolve() if os.path.exists(link) else None
