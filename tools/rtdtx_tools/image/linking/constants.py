"""Runs the top level under CPython, to learn its constants and which statement changes which object.

A statement that could reach the hardware, or anything else outside the program, is not run here. It stays
in the program, and nothing that it could have changed counts as a constant.
"""

import array
import ast
import traceback
from collections import Counter, defaultdict
from dataclasses import dataclass
from types import BuiltinFunctionType, CellType, FunctionType, MethodType, ModuleType
from typing import Any

from rtdtx.support import compat
from rtdtx_tools.image.linking.tree import (
    IMPORTED,
    Tree,
    bound_names,
    globals_in,
    literal,
    outside,
    placed,
    runs_code,
    walk,
)

_PURE_MODULES = ("array", "binascii", "math", "struct")
_IMPURE_BUILTINS = {"print", "open", "input", "id", "hash"}
_FILE_NAME = "<the top level>"
_MODULE_NAME = "linked"


@dataclass
class Definition:
    statement: ast.stmt
    names: set[str]  # the globals that it binds, or whose objects it changes
    acts_outside: bool = False


def fold(tree: Tree) -> list[Definition]:
    """The tree's statements, with computed literals written out and the integers inlined."""
    run = _Run(tree)
    definitions = [definition for statement in tree.statements for definition in run.execute(statement)]
    inliner = _Inliner({name: value for name, value in run.constants.items() if isinstance(value, int | None)})
    for definition in definitions:
        inliner.visit(definition.statement)
    return definitions


class _Run:
    def __init__(self, tree: Tree) -> None:
        self.constants: dict[str, object] = {}
        self._tree = tree
        self._values: dict[str, Any] = dict(vars(compat), __name__=_MODULE_NAME)
        self._bindings = Counter(bound_names(*tree.statements))
        self._linked_to: defaultdict[str, set[str]] = defaultdict(set)  # what a global's object may lead to
        self._unknown: set[str] = set()  # globals whose objects only the device will know
        self._impure: set[str] = set()  # globals whose code acts outside the program

    def execute(self, statement: ast.stmt) -> list[Definition]:
        bound = set(bound_names(statement))
        mentioned = globals_in(statement)
        is_impure = _acts_outside(statement)
        changed: set[str] = set()
        if not runs_code(statement):
            is_known = not (is_impure and isinstance(statement, ast.Import | ast.ImportFrom))
            is_known = is_known and self._unknown.isdisjoint(_evaluated(statement))
            acts_outside = False
            if is_known:
                self._run(statement)
        else:
            reached = self._reach(_evaluated(statement) | (mentioned if _is_decorated(statement) else set()))
            acts_outside = is_impure or not reached.isdisjoint(self._unknown | self._impure)
            is_known = not acts_outside
            mutable = {name for name in reached - self.constants.keys() if not name.startswith(IMPORTED + ":")}
            changed = self._run_and_compare(statement, mutable) if is_known else mutable
        changed -= bound
        if not is_known:
            self._unknown |= bound | changed
        if is_impure:
            self._impure |= bound
        for name in bound | changed:
            self._linked_to[name] |= mentioned | bound | changed
        if not (is_known and self._binds_constants(statement, bound)):
            return [Definition(statement, bound | changed, acts_outside)]
        return self._folded(statement, bound, changed)

    def _reach(self, names: set[str]) -> set[str]:
        reached, pending = set(names), list(names)
        while pending:
            name = pending.pop()
            further = set() if name in self.constants else self._linked_to[name] - reached
            reached |= further
            pending += further
        return reached

    def _run(self, statement: ast.stmt) -> None:
        try:
            exec(compile(ast.Module([statement], []), _FILE_NAME, "exec"), self._values)
        except Exception as error:
            lines = [each.lineno for each in traceback.extract_tb(error.__traceback__) if each.filename == _FILE_NAME]
            reason = f"importing it raises {type(error).__name__}: {error}"
            raise self._tree.error(lines[-1] or statement if lines else statement, reason) from error

    def _run_and_compare(self, statement: ast.stmt, watched: set[str]) -> set[str]:
        before = {name: _state(self._values.get(name), set()) for name in watched}
        self._run(statement)
        return {name for name in watched if _state(self._values.get(name), set()) != before[name]}

    def _binds_constants(self, statement: ast.stmt, bound: set[str]) -> bool:
        if not (isinstance(statement, ast.Assign) and bound):
            return False
        parts = (node for target in statement.targets for node in walk(target))
        if any(isinstance(node, ast.Attribute | ast.Subscript) for node in parts):
            return False
        if set(bound_names(*statement.targets)) != bound:
            return False
        return all(self._bindings[name] == 1 and _is_literal(self._values[name]) for name in bound)

    def _folded(self, statement: Any, bound: set[str], changed: set[str]) -> list[Definition]:
        is_computed = any(isinstance(node, ast.Call) for node in walk(statement))
        definitions = []
        if changed:
            definitions.append(Definition(ast.copy_location(ast.Expr(statement.value), statement), changed))
        elif not is_computed:  # merely put together from others, it shares their RAM
            self.constants |= {name: self._values[name] for name in bound}
            return [Definition(statement, bound)]
        for name in sorted(bound):
            value = self._values[name]
            twins = [other for other, each in self.constants.items() if each is value and isinstance(each, tuple)]
            source = ast.Name(twins[0], ast.Load()) if twins else literal(value, statement)
            definitions.append(Definition(placed(ast.Assign([ast.Name(name, ast.Store())], source), statement), {name}))
            self.constants[name] = value
        return definitions


def _is_decorated(statement: ast.stmt) -> bool:
    """A decorator may call what it is given."""
    return any(getattr(node, "decorator_list", None) for node in walk(statement))


def _evaluated(statement: ast.stmt) -> set[str]:
    """The globals that executing the statement reads."""
    if isinstance(statement, ast.ClassDef):
        if runs_code(statement):
            return globals_in(statement)
        return globals_in(*outside(statement)).union(*map(_evaluated, statement.body))
    if isinstance(statement, ast.FunctionDef):
        return globals_in(*outside(statement))
    return globals_in(statement.value if isinstance(statement, ast.Assign) and not runs_code(statement) else statement)


def _acts_outside(statement: ast.stmt) -> bool:
    for node in walk(statement):
        if isinstance(node, ast.Name) and node.id in _IMPURE_BUILTINS:
            return True
        if isinstance(node, ast.Import) and any(each.name not in _PURE_MODULES for each in node.names):
            return True
        if isinstance(node, ast.ImportFrom) and node.module not in _PURE_MODULES:
            return True
    return False


def _is_literal(value: object) -> bool:
    if type(value) is tuple:
        return all(map(_is_literal, value))
    return value is None or type(value) in (int, bool, str, bytes)


def _state(value: Any, seen: set[int]) -> object:
    """Equal before and after a statement only if that changed nothing within `value`."""
    if value is None or type(value) in (int, bool, float, str, bytes, range):
        return type(value), value
    is_foreign = isinstance(value, ModuleType) or (isinstance(value, type) and value.__module__ != _MODULE_NAME)
    if id(value) in seen or is_foreign:
        return id(value)
    seen.add(id(value))
    parts: list[object] = [*vars(value).items()] if hasattr(value, "__dict__") else []
    if isinstance(value, type):
        parts = [
            *value.__bases__,
            *(each for each in vars(value).items() if each[0] not in ("__dict__", "__weakref__")),
        ]
    elif isinstance(value, FunctionType):
        parts += [value.__defaults__, value.__kwdefaults__, value.__closure__]
    elif isinstance(value, CellType):
        parts = [] if value == CellType() else [value.cell_contents]
    elif isinstance(value, MethodType | BuiltinFunctionType):
        parts = [value.__self__, getattr(value, "__func__", None)]
    elif isinstance(value, property):
        parts = [value.fget, value.fset, value.fdel]
    elif isinstance(value, staticmethod | classmethod):
        parts = [value.__func__]
    elif isinstance(value, dict):
        parts += value.items()
    elif isinstance(value, tuple | list | set | frozenset):
        parts += value
    elif isinstance(value, bytearray | array.array | memoryview):
        parts.append(bytes(value))
    elif not hasattr(value, "__dict__") or isinstance(value, BaseException):
        return object()  # such as an iterator: there is no telling
    if type(value) is tuple:
        seen.discard(id(value))  # the pairs made above are short-lived, and their ids come round again
        return [_state(each, seen) for each in parts]
    return id(value), [_state(each, seen) for each in (type(value), *parts)]


class _Inliner(ast.NodeTransformer):
    def __init__(self, values: dict[str, int | None]) -> None:
        self._values = values

    def visit_Name(self, node: ast.Name) -> ast.expr:
        is_inlined = node.id in self._values and isinstance(node.ctx, ast.Load)
        return literal(self._values[node.id], node) if is_inlined else node
