"""Compiles the linked source, with a few changes that only MicroPython would notice."""

import ast
import io
import re
import subprocess
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from rtdtx_tools.errors import UserError
from rtdtx_tools.image.linking.tree import Comprehension, Function, bound_names, inside, walk

# A file may override these, so importing one first searches the flash, for 7 ms. `uos` is the built-in `os`.
_EXTENSIBLE = "array|binascii|errno|hashlib|io|json|machine|os|select|struct|time"
_ONE_BYTE_NAMES = 126  # of 128; the first two are the file's and the module's
_LONGEST_INTERNED = 255
_HEADER_SIZE = 4
# A built-in name is found only after a search of all the globals has failed, which takes ten times the call itself.
_QUICK_BUILTINS = "; ".join(f"{name} = {name}" for name in ("abs", "bool", "len", "max", "min", "next"))
_ADDED_LINES = 2
_TRIM_CLASS = "del __module__, __qualname__"  # no program may read these, and each takes a place in the class's table
_SINGLETONS, _STR, _BYTES, _TUPLE = range(5), 5, 6, 10  # kinds of constant, in py/persistentcode.h

_NO_COMPILER = (
    "building the firmware needs mpy-cross, which is not installed; on Windows on ARM it needs a Python for x64, "
    "so run this in the project's folder: "
    "uv tool install --reinstall --python cpython-3.13-windows-x86_64-none --with mpy-cross==1.28.0.post2 ."
)


class CompileError(Exception):
    def __init__(self, complaint: str, compiled: str) -> None:
        super().__init__(complaint.strip().rpartition("\n")[2])
        found = re.search(r"line (\d+)", complaint)
        lines = compiled.split("\n")[_ADDED_LINES : int(found[1])] if found else []
        self.line = sum(line.strip() != _TRIM_CLASS for line in lines)  # of the source as it was given; 0 if unknown


def for_micropython(source: str) -> str:
    nodes = walk(ast.parse(source))
    lines = source.split("\n")
    for node in nodes:
        if isinstance(node, ast.ClassDef):
            lines[node.lineno - 1] += f"\n{' ' * node.col_offset}    {_TRIM_CLASS}"
        elif isinstance(node, ast.Import | ast.ImportFrom) and not node.col_offset:
            line = re.sub(r"^import (\w+)$", r"import \1 as \1", lines[node.lineno - 1])
            lines[node.lineno - 1] = re.sub(rf"^(import|from) ({_EXTENSIBLE}) ", r"\1 u\2 ", line)
    source = "\n".join(lines)
    # Names are numbered as the compiler meets them, so show it the commonest first, in a line that never runs.
    commonest = [name for name, _ in Counter(_names_in_bytecode(nodes)).most_common(_ONE_BYTE_NAMES - 1)]
    return f"if not __name__: {''.join(f'__name__.{name};' for name in commonest)}pass\n{_QUICK_BUILTINS}\n{source}"


def _names_in_bytecode(nodes: list[ast.AST]) -> Iterator[str]:
    local = {
        name for node in nodes if isinstance(node, Function | Comprehension) for name in bound_names(*inside(node))
    }
    for node in nodes:
        if isinstance(node, ast.Attribute):
            yield node.attr
        elif isinstance(node, ast.arg):
            yield node.arg
        elif isinstance(node, ast.Name) and node.id not in local:
            yield node.id


def compile_source(source: str) -> bytes:
    try:
        import mpy_cross
    except ImportError as error:
        raise UserError(_NO_COMPILER) from error

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "linked.py"
        source = for_micropython(source)
        path.write_text(source, encoding="utf-8")
        process = mpy_cross.run("-march=armv6m", "-O3", "-s", path.name, str(path), stderr=subprocess.PIPE, text=True)
        _, complaint = process.communicate()
        if process.returncode:
            raise CompileError(complaint, source)
        return _intern_strings(path.with_suffix(".mpy").read_bytes())


def _intern_strings(mpy: bytes) -> bytes:
    """Each appearance of a string constant is an object of its own, unless the table of names has it too.

    As a name it takes about 16 bytes less, and is stored once; but it adds about 0.1 ms to the start.
    """
    stream = io.BytesIO(mpy)
    header = stream.read(_HEADER_SIZE)
    name_count, constant_count = _read_number(stream), _read_number(stream)
    start = stream.tell()
    names = set()
    for _ in range(name_count):
        size = _read_number(stream)
        if not size & 1:  # otherwise, the number of a built-in name
            names.add(stream.read(size // 2 + 1)[:-1])
    end = stream.tell()
    texts = dict.fromkeys(text for _ in range(constant_count) for text in _read_strings(stream))
    added = [text for text in texts if text not in names and 0 < len(text) <= _LONGEST_INTERNED]
    table = mpy[start:end] + b"".join(_number(2 * len(text)) + text + b"\0" for text in added)
    return header + _number(name_count + len(added)) + _number(constant_count) + table + mpy[end:]


def _read_strings(stream: io.BytesIO) -> list[bytes]:
    """Those within the next constant."""
    (kind,) = stream.read(1)
    if kind in _SINGLETONS:
        return []
    size = _read_number(stream)
    if kind == _TUPLE:
        return [text for _ in range(size) for text in _read_strings(stream)]
    data = stream.read(size + (kind in (_STR, _BYTES)))
    return [data[:-1]] if kind == _STR else []


def _read_number(stream: io.BytesIO) -> int:
    value, byte = 0, 0x80
    while byte & 0x80:
        (byte,) = stream.read(1)
        value = value << 7 | byte & 0x7F
    return value


def _number(value: int, more: int = 0) -> bytes:
    return (_number(value >> 7, 0x80) if value >> 7 else b"") + bytes([value & 0x7F | more])
