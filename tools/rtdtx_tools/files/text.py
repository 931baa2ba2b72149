"""Files and typed text, into one plain form."""

import codecs
import re
from pathlib import Path

from rtdtx_tools.errors import UserError

MAX_FILE_BYTES = 1_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Cyrillic and Greek become whole words of accented letters, and some Polish and Czech letters become signs.
_NOT_WESTERN = re.compile(r"[À-ÿ]{3}|\b[À-ÿ]{2}\b|[£¥¯][a-z]|[a-z][¿¹¾]|[aeiouy]³|[ƒ†‡ˆ‰‹›]|\ufffd")
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\uff0d", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\ufeff\u200b\x1a")
    | {"\u2126": "\u03a9", "\u00ba": "°", "\u2103": "°C", "\u2109": "°F", "\u212a": "K"}
)


def plain(text: str) -> str:
    return text.translate(_LOOKALIKES)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from error
    if len(data) > MAX_FILE_BYTES:
        raise UserError(f"{path} is larger than the limit of 1 MB")
    return data


def read_lines(path: Path) -> list[str]:
    data = read_bytes(path)
    try:
        text = _decode(data)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise UserError(f"{path} is not a text file; save it as CSV or plain text")
    return re.split(r"\r*\n|\r", plain(text))


def looks_misread(text: str, path: Path) -> bool:
    """Whether `text` from this file was written in another code page than the Western one that it was read in."""
    if not _NOT_WESTERN.search(text):
        return False
    data = read_bytes(path)
    return "\ufffd" in text or _decode(data) == data.decode("cp1252", errors="replace")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    for zeros, encoding in ((data[1::2], "utf-16-le"), (data[::2], "utf-16-be")):
        if zeros.count(0) > len(data) // 4:
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        mended = data.decode("utf-8", errors="replace")
        if sum(not each.isascii() for each in mended) > 2 * mended.count("\ufffd"):  # UTF-8 with a stray byte
            return mended
        # Everything that carries meaning is ASCII, a dash or a degree sign, on which the pages agree.
        return data.decode("cp1252", errors="replace")
