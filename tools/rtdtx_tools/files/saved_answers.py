"""The answers about a file that the user has saved for the next file of that layout: a JSON file for each layout."""

import hashlib
import json
import os
from dataclasses import replace
from pathlib import Path

import platformdirs

from rtdtx_tools.errors import UserError
from rtdtx_tools.files.readers.layout import Choices, Layout
from rtdtx_tools.files.readers.table import Document

_FORMAT = 1


def recall(document: Document, purpose: str, choices: Choices, layout: Layout) -> Choices:
    """`choices`, with the saved answers wherever they say nothing. `layout` tells of those."""
    tables = document.tables
    if not tables or not all(any(column.title for column in table.columns) for table in tables):
        return choices
    shapes = [[(column.title, column.meaning.unit) for column in table.columns] for table in tables]
    names = [(table.sheet, table.title, table.is_hidden) for table in tables] if tables[1:] else []
    layout.key = hashlib.sha256(json.dumps([purpose, shapes, names]).encode()).hexdigest()[:16]
    path = _path(layout)
    if path.exists():
        try:
            saved = json.loads(path.read_text(encoding="utf-8"))
            columns, table, unit = tuple(map(str, saved["columns"])), str(saved["table"]), str(saved["unit"])
            if saved["format"] != _FORMAT or unit not in ("", "C", "F", "K"):
                raise ValueError(saved)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise UserError(f"the saved answers in {path} cannot be read; delete that file") from error
        layout.taken.append(f"with the answers saved for this layout; to forget them, delete {path}")
        choices = replace(choices, columns=columns + choices.columns, unit=choices.unit or unit)
        choices = replace(choices, table=choices.table or ("" if choices.probe else table))
    layout.choices = choices
    return choices


def save(layout: Layout) -> str:
    """Only what holds for every file of the layout: no line, probe or coefficient. Returns what to tell the user."""
    if not layout.key:
        raise UserError("the answers cannot be saved, as there are no headings to know the next such file by")
    choices, path = layout.choices, _path(layout)
    table = "" if layout.has_several_probes else choices.table
    saved = {"format": _FORMAT, "columns": list(dict.fromkeys(reversed(choices.columns)))[::-1]}
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(".new")
        draft.write_text(json.dumps(saved | {"table": table, "unit": choices.unit}, indent=2), encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        raise UserError(f"cannot save the answers in {path}: {error.strerror}") from error
    return "the answers are saved, and will be used for each file with these headings"


def _path(layout: Layout) -> Path:
    root = os.environ.get("RTDTX_ANSWERS") or platformdirs.user_data_path("rtdtx", False) / "answers"
    return Path(root) / f"{layout.key}.json"
