"""From a Pico in BOOTSEL to its first reading.

The steps, in their order: `make_image`, show `WARNING`, `wait_for_drive`, have the user confirm, `copy`,
`first_reading`. Each raises a UserError that says what to do.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from rtdtx_tools.device import drives, ports
from rtdtx_tools.device.interrupts import uninterrupted
from rtdtx_tools.device.links import ConsoleLink
from rtdtx_tools.device.reading import Reading
from rtdtx_tools.device.settling import Cancelled
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.errors import UserError
from rtdtx_tools.files.board import Board
from rtdtx_tools.image import contents
from rtdtx_tools.jobs import journalling, selftest

WARNING = "Installing erases everything on the Pico. If it is a transmitter, it loses its settings and its calibration."
HOW_TO_PLUG_IN = (
    "Waiting for a Pico. Unplug it, and switch off any other supply that it has. Hold its BOOTSEL button while you "
    "plug it in, and then let go. The cable must carry data, not only power."
)
DRIVE_WAIT_S = 600
START_WAIT_S = 30  # Windows sets up a driver for each Pico that is new to it
_POLL_S = 0.25
_ANSWER_S = 2

# The stage, and the part of it that is done (0 to 1) where that is known.
OnProgress = Callable[[str, float | None], object]
IsCancelled = Callable[[], bool]


@dataclass(frozen=True)
class Copied:
    other_boards: frozenset[str]  # they ran while the Pico was still in BOOTSEL, so none of them is it


@dataclass(frozen=True)
class Installed:
    port: str  # closed again
    serial: str
    firmware: str
    reading: Reading
    report: selftest.Report | None  # only if the reading's health is not good
    note: str  # how to bring back a calibration that was erased; empty if this computer knows of none


def make_image(board: Board, changes: dict[str, int] | None = None, runtime_path: Path | None = None) -> bytes:
    """Takes some seconds, and downloads MicroPython the first time."""
    return contents.build_uf2(board, contents.all_files(board, changes), runtime_path)


def wait_for_drive(
    given: Path | None = None,
    on_advice: Callable[[str], object] = lambda text: None,
    is_cancelled: IsCancelled = lambda: False,
) -> Path:
    """`given` is only checked. While there is no drive, `on_advice` is told what to do, each time that changes."""
    if given:
        drives.check(given)
        return given
    deadline_s = time.monotonic() + DRIVE_WAIT_S
    told = ""
    while not (drive := drives.find()):
        if (advice := drives.mount_advice() or HOW_TO_PLUG_IN) != told:
            on_advice(told := advice)
        if time.monotonic() > deadline_s:
            raise UserError(
                f"no Pico in BOOTSEL was found in {DRIVE_WAIT_S // 60} minutes; try another cable, "
                "or name its drive with --drive"
            )
        _pause(is_cancelled)
    return drive


def copy(image: bytes, drive: Path, on_progress: OnProgress = lambda text, part: None) -> Copied:
    """Erases the Pico. It cannot be cancelled, since half a copy leaves no firmware."""
    other_boards: set[str] = set()
    with uninterrupted():
        for arrived_bytes in drives.copy(image, drive):
            on_progress("Copying the firmware", arrived_bytes / len(image))
            other_boards.update(ports.micropython_boards())
    return Copied(frozenset(other_boards))


def first_reading(
    copied: Copied, on_progress: OnProgress = lambda text, part: None, is_cancelled: IsCancelled = lambda: False
) -> Installed:
    """Of the board that has appeared since the copy ended. No other port is opened."""
    on_progress("Waiting for the transmitter to start", None)
    with _connect(copied, is_cancelled) as device:
        reading, report = device.reading(), None
        if reading.health:
            report = selftest.run(device, lambda text: on_progress(f"Self-test: {text}", None), is_cancelled)
        note = journalling.saved_calibration_note(device)
        return Installed(device.link.name, device.serial, device.firmware, reading, report, note)


def _connect(copied: Copied, is_cancelled: IsCancelled) -> Transmitter:
    deadline_s = time.monotonic() + START_WAIT_S
    trouble = "no new USB port has appeared; unplug the Pico, plug it in without BOOTSEL, and run `rtdtx read`"
    while time.monotonic() < deadline_s:
        if port := _new_port(copied):
            try:
                return Transmitter(ConsoleLink(port, _ANSWER_S))
            except UserError as error:  # a port is listed a moment before it can be used
                trouble = str(error)
        _pause(is_cancelled)
    raise UserError(f"the firmware is copied, but there is no reading: {trouble}")


def _new_port(copied: Copied) -> str | None:
    names = sorted(name for serial, name in ports.micropython_boards().items() if serial not in copied.other_boards)
    if len(names) > 1:
        raise UserError(
            f"the firmware is copied, but several boards appeared at once ({', '.join(names)}); "
            "unplug the others, and run `rtdtx read`"
        )
    return names[0] if names else None


def _pause(is_cancelled: IsCancelled) -> None:
    if is_cancelled():
        raise Cancelled("stopped by the user")
    time.sleep(_POLL_S)
