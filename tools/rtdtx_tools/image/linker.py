"""Joins the firmware's modules into one, which starts several times faster and takes less RAM.

MicroPython cannot run bytecode in place from littlefs, looks up each module in flash several times,
and folds constants only within a module. So the linker

- gives every module-level name one global name, prefixed only where it would clash;
- works out upper-case names under CPython where their values are literals, and inlines the integers;
- numbers each class's private attributes and each function's arguments;
- drops the definitions that nothing reaches, docstrings, type-checking blocks and `help=` arguments.

Firmware modules may therefore have only imports, definitions and declarations at their top level,
and must call each other's functions without keywords.
Run this module to see the result, to which the line numbers of a crash record refer.
"""

import ast
import builtins
import importlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rtdtx_tools import resources

ENTRY = resources.PACKAGE / "pico.py"
_COMPAT = "rtdtx.support.compat"  # its names are MicroPython's own
_Scope = ast.FunctionDef | ast.Lambda | ast.ClassDef | ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp


def _source_of(module: str) -> Path | None:
    path = resources.PACKAGE.parent.joinpath(*module.split("."))
    return next((file for file in (path.with_suffix(".py"), path / "__init__.py") if file.is_file()), None)


def _is_literal(value: object) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_literal, value))
    return value is None or isinstance(value, int | str | bytes)


def _bound_names(node: ast.AST) -> Iterator[str]:
    """The names that `node` binds in the scope that holds it."""
    if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
        yield node.id
    elif isinstance(node, ast.arg):
        yield node.arg
    elif isinstance(node, ast.FunctionDef | ast.ClassDef | ast.ExceptHandler) and node.name:
        yield node.name
    if not isinstance(node, _Scope):
        for child in ast.iter_child_nodes(node):
            yield from _bound_names(child)


def _local_names(scope: ast.AST) -> set[str]:
    return {name for child in ast.iter_child_nodes(scope) for name in _bound_names(child)}


def _short_names(definition: ast.ClassDef) -> dict[str, str]:
    """Numbers for a class's private attributes. Every distinct name costs RAM, and these are shared."""
    assigned = [node for node in ast.walk(definition) if isinstance(node, ast.Attribute)]
    names = {node.attr for node in assigned if isinstance(node.ctx, ast.Store) and node.attr.startswith("_")}
    if names and definition.bases:
        raise ValueError(f"{definition.name}: a subclass may not have private attributes")
    return {name: f"_{number}" for number, name in enumerate(sorted(names))}


class _Module:
    def __init__(self, name: str, path: Path, loaded: dict[str, "_Module"]) -> None:
        self.name = name
        self.external: list[str] = []
        self.statements: list[ast.stmt] = []
        self.imported: dict[str, _Module | tuple[_Module, str]] = {}
        self.globals: dict[str, str] = {}
        for statement in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(statement, ast.ImportFrom) and (statement.module or "").split(".")[0] == "rtdtx":
                self._import(statement, loaded)
            elif isinstance(statement, ast.Import | ast.ImportFrom):
                self.external.append(ast.unparse(statement))
            elif not (isinstance(statement, ast.If) and ast.unparse(statement.test) == "TYPE_CHECKING"):
                self.statements.append(statement)
        self.defined = {name for statement in self.statements for name in _bound_names(statement)}
        values = vars(importlib.import_module(name)) if name else {}  # the entry needs `machine`
        self.literals = {key: values[key] for key in self.defined & values.keys() if key.isupper()}
        self.literals = {key: value for key, value in self.literals.items() if _is_literal(value)}
        loaded[name] = self

    def _import(self, statement: ast.ImportFrom, loaded: dict[str, "_Module"]) -> None:
        if statement.module == _COMPAT:
            return
        for alias in statement.names:
            is_module = _source_of(f"{statement.module}.{alias.name}") and not alias.name.isupper()
            name = f"{statement.module}.{alias.name}" if is_module else str(statement.module)
            path = _source_of(name)
            assert path, name
            module = loaded.get(name) or _Module(name, path, loaded)
            self.imported[alias.asname or alias.name] = module if is_module else (module, alias.name)

    def resolve(self, name: str) -> ast.expr:
        target = self.imported.get(name)
        if isinstance(target, tuple):
            return target[0].resolve(target[1])
        if target:
            raise ValueError(f"{self.name}: the module {name} is used as a value")
        if isinstance(self.literals.get(name), int):
            return ast.parse(repr(self.literals[name]), mode="eval").body
        return ast.Name(self.globals.get(name, name), ast.Load())


class _Rewriter(ast.NodeTransformer):
    def __init__(self, module: _Module) -> None:
        self._module = module
        self._scopes: list[tuple[ast.AST, dict[str, str]]] = []
        self._short_names: dict[str, str] = {}

    def _local(self, name: str) -> str | None:
        for depth, (scope, names) in enumerate(reversed(self._scopes)):
            # A class's names are not visible from the functions inside it.
            if name in names and not (depth and isinstance(scope, ast.ClassDef)):
                return names[name]
        return None

    def visit(self, node: ast.AST) -> Any:
        if not isinstance(node, _Scope):
            return super().visit(node)
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            if not self._scopes:
                node.name = self._module.globals[node.name]
            if ast.get_docstring(node):
                node.body = node.body[1:] or [ast.Pass()]
        if isinstance(node, ast.ClassDef):
            self._short_names = _short_names(node)
        names = {name: name for name in _local_names(node)}
        if isinstance(node, ast.FunctionDef) and all(isinstance(each, ast.ClassDef) for each, _ in self._scopes):
            for number, argument in enumerate(node.args.args):
                names[argument.arg] = f"_{number}"
                argument.arg = names[argument.arg]
        self._scopes.append((node, names))
        self.generic_visit(node)
        self._scopes.pop()
        return node

    def visit_Name(self, node: ast.Name) -> ast.expr:
        local = self._local(node.id)
        return ast.Name(local, node.ctx) if local else self._module.resolve(node.id)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        node.keywords = [keyword for keyword in node.keywords if keyword.arg != "help"]
        if self._module.name and any(keyword.arg for keyword in node.keywords):
            raise ValueError(f"{self._module.name}: pass arguments by position in {ast.unparse(node)}")
        return self.generic_visit(node)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        node.attr = self._short_names.get(node.attr, node.attr)
        if isinstance(node.value, ast.Name) and not self._local(node.value.id):
            target = self._module.imported.get(node.value.id)
            if isinstance(target, _Module):
                return target.resolve(node.attr)
        return self.generic_visit(node)


def _name_globals(modules: list[_Module]) -> None:
    uses = Counter(name for module in modules for name in module.defined)
    taken = set(vars(builtins)) | {word for module in modules for word in " ".join(module.external).split()}
    for module in modules:
        for statement in module.statements:
            taken.update(*(_local_names(node) for node in ast.walk(statement) if isinstance(node, _Scope)))
    for module in modules:
        for name in module.defined:
            clashes = module.name and (uses[name] > 1 or name in taken)
            module.globals[name] = (
                f"{module.name.removeprefix('rtdtx.').replace('.', '_')}__{name}" if clashes else name
            )


def _definitions(module: _Module) -> Iterator[tuple[set[str], ast.stmt]]:
    for statement in module.statements:
        names = set(_bound_names(statement))
        # One that is merely put together from others stays so, and shares their RAM.
        is_computed = any(isinstance(node, ast.Call) for node in ast.walk(statement))
        if names and names <= module.literals.keys() and is_computed:
            for name in sorted(names):
                linked = module.globals[name]
                yield {linked}, ast.parse(f"{linked} = {module.literals[name]!r}").body[0]
        else:
            yield {module.globals[name] for name in names}, _Rewriter(module).visit(statement)


def link(entry: Path = ENTRY) -> str:
    """The source of `entry`, preceded by everything that it needs of the firmware."""
    loaded: dict[str, _Module] = {}
    main = _Module("", entry, loaded)
    modules = list(loaded.values())
    _name_globals(modules)
    kept: list[ast.stmt] = []
    needed: set[str] = set()
    definitions = [(module is main, *definition) for module in modules for definition in _definitions(module)]
    while True:
        reached = [statement for is_main, names, statement in definitions if is_main or names & needed]
        if len(reached) == len(kept):
            break
        kept = reached
        needed = {node.id for statement in kept for node in ast.walk(statement) if isinstance(node, ast.Name)}
    imports = sorted({line for module in modules for line in module.external})
    return "\n".join(["from time import ticks_add, ticks_diff", *imports, *map(ast.unparse, kept)]) + "\n"


if __name__ == "__main__":
    print(link(), end="")
