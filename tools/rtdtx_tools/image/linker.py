"""Joins the firmware's modules into one, which starts several times faster and takes far less RAM.

MicroPython cannot run bytecode in place from littlefs, looks up each module in flash several times,
and folds constants only within a module. The linked program does what its source does under CPython;
where that cannot be guaranteed, linking fails with the file and line. docs/linker.md has the rules.

Run this module to see the result, or with --symbols for what its names stand for.
"""

import ast
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from rtdtx_tools import resources
from rtdtx_tools.errors import UserError
from rtdtx_tools.image.linking import bytecode, constants, modules, naming, pruning, releasing
from rtdtx_tools.image.linking.tree import Tree

ENTRY = resources.PACKAGE / "pico.py"
# After anything has gone wrong the device resets, so the code that builds these is needed only once.
BUILT_ONCE = {ENTRY: (":Pico", "rtdtx.loop.supervisor:Supervisor", "rtdtx.loop.transmitter:Transmitter")}


@dataclass
class Program:
    """Code outside it can rely on the entry's public names; `names` has the spelling of all others."""

    source: str
    names: naming.Names
    _tree: Tree
    _package: Path

    @cached_property
    def bytecode(self) -> bytes:
        try:
            return bytecode.compile_source(self.source)
        except bytecode.CompileError as error:
            if not error.line:
                raise UserError(f"cannot compile the firmware: {error}") from error
            raise self._tree.error(self._source_line(error.line), f"MicroPython says {error}") from error

    @cached_property
    def symbols(self) -> bytes:
        """For `rtdtx.support.symbols`. A line is `in NAME FILE:LINE FUNCTION`, or `is NAME ORIGINAL`."""
        lines = []
        for spelt, (line, name) in self.names.functions.items():
            path, line = self._tree.origin(line)
            file = path.relative_to(self._package.parent) if path.is_relative_to(self._package) else Path(path.name)
            lines.append(f"in {spelt} {file.as_posix()}:{line} {name}\n")
        originals = {spelt: name.rpartition(":")[2] for name, spelt in self.names.globals.items()}
        meanings: dict[str, list[str]] = {}
        for name, spelt in self.names.attributes.items():
            meanings.setdefault(spelt, []).append(name)
        originals |= {spelt: "/".join(names) for spelt, names in meanings.items()}  # no message names a variable
        lines += [f"is {spelt} {name}\n" for spelt, name in originals.items() if name != spelt]
        return "".join(lines).encode()

    def spell(self, path: str) -> str:
        """`rtdtx.console.reports:Reports.reading` as the linked program has it."""
        module, _, names = path.partition(":")
        first, *others = names.split(".")
        spelt = [self.names.attributes.get(name, name) for name in others]
        return ".".join([self.names.globals[f"{module}:{first}"], *spelt])

    def _source_line(self, linked_line: int) -> int:
        def statements(body: list[ast.stmt]) -> list[ast.stmt]:
            return [node for each in body for node in ast.walk(each) if isinstance(node, ast.stmt)]

        pairs = zip(statements(ast.parse(self.source).body), statements(self._tree.statements), strict=True)
        lines = [(linked.lineno, own.lineno) for linked, own in pairs]
        return max((each for each in lines if each[0] <= linked_line), default=lines[0])[1]


_built: dict[tuple[Path, Path], tuple[dict[Path, bytes], Program]] = {}


def build(entry: Path = ENTRY, package: Path = resources.PACKAGE) -> Program:
    """`entry`, preceded by everything that it needs of `package`."""
    sources, program = _built.get((entry, package), ({}, None))
    if program and all(path.is_file() and path.read_bytes() == text for path, text in sources.items()):
        return program
    tree = modules.load(entry, package)
    pruning.prune(tree, constants.fold(tree))
    releasing.release(tree, BUILT_ONCE.get(entry, ()))
    names = naming.assign(tree)
    program = Program("".join(ast.unparse(each) + "\n" for each in tree.statements), names, tree, package)
    _built[entry, package] = {path: path.read_bytes() for path in tree.files}, program
    return program


def link(entry: Path = ENTRY) -> str:
    """The source of the linked program."""
    return build(entry).source


if __name__ == "__main__":
    print(build().symbols.decode() if sys.argv[1:] == ["--symbols"] else link(), end="")
