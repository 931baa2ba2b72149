"""Finds the stock MicroPython runtime, and checks that it is the one the firmware is built for."""

import hashlib
import os
from pathlib import Path

import platformdirs

from rtdtx_tools.errors import UserError

NAME = "RPI_PICO-20260406-v1.28.0.uf2"
URL = "https://micropython.org/resources/firmware/" + NAME
SHA256 = "00aedb8431ebea83b470ef909509f16432c5b1b43e8f6eaf015f6f9560bc8152"
FLASH_KIB = 2048
FILESYSTEM_KIB = 1408
_MAX_BYTES = 4 << 20


def cache_path() -> Path:
    return platformdirs.user_cache_path("rtdtx", appauthor=False) / NAME


def on_disk(given: Path | None = None) -> Path | None:
    """A file that the user named counts even when it is missing, so that the mistake is reported."""
    named = given or os.environ.get("MICROPYTHON_UF2")
    if named:
        return Path(named)
    return cache_path() if cache_path().is_file() else None


def load(given: Path | None = None) -> bytes:
    path = on_disk(given)
    if not path:
        return _download()
    try:
        with path.open("rb") as file:
            return _checked(file.read(_MAX_BYTES), str(path))
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}; it should be a copy of {URL}") from error


def _checked(data: bytes, source: str) -> bytes:
    if hashlib.sha256(data).hexdigest() != SHA256:
        raise UserError(f"{source} is not {NAME} (its SHA-256 hash differs); get it from {URL}")
    return data


def _download() -> bytes:
    import http.client
    import urllib.request

    try:
        with urllib.request.urlopen(URL, timeout=20) as response:
            data = _checked(response.read(_MAX_BYTES), "the download")
    except (OSError, http.client.HTTPException) as error:
        raise UserError(
            f"the MicroPython runtime is missing and cannot be downloaded; get {URL} "
            f"and save it as {cache_path()}, or pass --micropython FILE"
        ) from error
    cache_path().parent.mkdir(parents=True, exist_ok=True)
    draft = cache_path().with_suffix(".part")
    draft.write_bytes(data)
    draft.replace(cache_path())
    return data
