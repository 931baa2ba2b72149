"""The files on a transmitter, and the UF2 that carries them."""

import json
import re
from pathlib import Path
from typing import Any

from rtdtx.host.flat import grouped
from rtdtx.settings import store
from rtdtx.settings.values import defaults
from rtdtx_tools import resources
from rtdtx_tools.errors import UserError
from rtdtx_tools.files.board import Board
from rtdtx_tools.image import filesystem, linker, runtime, uf2

FOLDERS = ("/fw0", "/fw1")  # an update goes into the one that is not running


def compile_program(entry: Path = linker.ENTRY) -> bytes:
    return linker.build(entry).bytecode


def firmware_files(config: dict[str, Any], folder: str = FOLDERS[0]) -> dict[str, bytes]:
    files = {f"{folder}/rtdtx/pico.mpy": compile_program()}
    files[f"{folder}/symbols.txt"] = linker.build().symbols
    files[f"{folder}/board.json"] = json.dumps(config).encode()
    files["/main.py"] = (resources.STARTUP / "main.py").read_text(encoding="utf-8").encode()
    files["/boot.py"] = _boot_file(config, folder)
    return files


def _boot_file(config: dict[str, Any], folder: str) -> bytes:
    """`config` may be the board.json of an earlier release, which lacks the newer keys."""
    constants = {
        "DE_PIN": config["de"],
        "DE_IDLE": int(config.get("de_active_low", False)),
        "TX_PIN": config["tx"],
        "HELD_PINS": config.get("hold", []),
        "FIRMWARE_FOLDER": json.dumps(folder),
    }
    boot = (resources.STARTUP / "boot.py").read_text(encoding="utf-8")
    return re.sub(r"(?m)^(([A-Z_]+)\b.* = ).*$", lambda line: f"{line[1]}{constants[line[2]]}", boot).encode()


def settings_files(values: dict[str, int], converters: int = 0) -> dict[str, bytes]:
    """With `converters`, of no more sensors than that: a larger board would take the rest for its own."""
    data = store.encode(defaults(values, converters) if converters else grouped(values), 0)
    return {folder + store.FILE_NAME: data for folder in store.FOLDERS}


def all_files(board: Board, changes: dict[str, int] | None = None) -> dict[str, bytes]:
    return settings_files(board.settings(changes), board.converters) | firmware_files(board.config)


def build_uf2(board: Board, files: dict[str, bytes], runtime_path: Path | None = None) -> bytes:
    if (board.flash_kib, board.filesystem_kib) != (runtime.FLASH_KIB, runtime.FILESYSTEM_KIB):
        raise UserError(
            f"board {board.name}: {runtime.NAME} needs flash.size_kib = {runtime.FLASH_KIB} and "
            f"flash.filesystem_kib = {runtime.FILESYSTEM_KIB}, even on a larger chip"
        )
    sectors = uf2.to_sectors(runtime.load(runtime_path))
    image = filesystem.make(files, board.filesystem_kib)
    start = uf2.FLASH_START + 1024 * board.flash_kib - len(image)
    # Blank sectors too: left out, they would keep old metadata that might outrank ours.
    for offset in range(0, len(image), uf2.SECTOR):
        sectors[start + offset] = image[offset : offset + uf2.SECTOR]
    return uf2.from_sectors(sectors)
