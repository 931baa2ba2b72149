"""Settings and board files: TOML, or what an editor and a keyboard have made of it."""

import difflib
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from rtdtx_tools.errors import UserError
from rtdtx_tools.files.text import looks_misread, read_lines

_BARE_VALUE = re.compile(r"""(\s*[\w.\s"'-]+=\s*)([^\s"'\[{#;][^"#;]*?)(?:[\s;]*(#.*)?|\s+;.*)""")


@dataclass(frozen=True)
class Entry:
    text: str
    where: str  # the file and line, for messages


def suggestion(name: str, known: Collection[str]) -> str:
    close = [each for each in known if each.endswith("." + name)] or difflib.get_close_matches(name, known, 1)
    return f"; did you mean {close[0]}?" if close else ""


def read_entries(path: Path, known: Collection[str]) -> dict[str, Entry]:
    """Every value as text, under its lower-case dotted name. Unknown names are refused."""
    lines = list(_as_toml(read_lines(path), known))
    try:
        document = tomlkit.parse("\n".join(lines)).unwrap()
    except TOMLKitError as error:
        raise UserError(f"{path}: {error}") from error
    entries: dict[str, Entry] = {}
    for name, value in _flatten(document, ""):
        where = _locate(path, lines, name)
        if name not in known:
            raise UserError(f"{where}: unknown name {name}{suggestion(name, known)}")
        if name in entries:
            raise UserError(f"{where}: {name} is given twice")
        if not isinstance(value, str | int | float):
            raise UserError(f"{where}: {name} needs a single value")
        if looks_misread(str(value), path):
            raise UserError(f"{where}: {name} reads as {str(value)[:40]!r}; save the file as UTF-8")
        entries[name] = Entry(str(value), where)
    return entries


def _as_toml(lines: list[str], known: Collection[str]) -> Iterator[str]:
    """Quote bare values, which keeps their decimal commas and units, and drop a title."""
    words = {part for name in known for part in (name, name.rpartition(".")[2])}
    in_title = True
    for line in lines:
        start = line.lstrip()
        if not start or start[0] in "#;":
            yield ""
            continue
        in_title = in_title and "=" not in line and start[0] != "["
        in_title = in_title and re.split(r"[\s:;,]", start)[0].lower() not in words
        bare = _BARE_VALUE.fullmatch(line)
        yield ("" if in_title else bare[1] + tomlkit.string(bare[2]).as_string() if bare else line.rstrip("; \t"))


def _flatten(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        name = prefix + key.strip().lower()
        if isinstance(value, Mapping):
            yield from _flatten(value, name + ".")
        else:
            yield name, value


def _locate(path: Path, lines: list[str], name: str) -> str:
    section = ""
    for number, line in enumerate(lines, 1):
        squeezed = re.sub(r"""[\s"']""", "", line.lower())
        if squeezed.startswith("["):
            section = squeezed[1:].partition("]")[0] + "."
        elif section + squeezed.partition("=")[0] == name:
            return f"{path}, line {number}"
    return str(path)
