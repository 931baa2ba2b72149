"""The program as the passes share it: one list of statements, each of which remembers its origin.

A module-level name is spelt `module:name` until the last pass, so it cannot be taken for a local one.
"""

import ast
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from rtdtx_tools.errors import UserError

LINES_PER_FILE = 100_000  # a node's line number is its file's index times this, plus its line
IMPORTED = "import"  # stands for the module in the names that come from MicroPython
PLAIN_TYPES = ("int", "str", "bool")
_LEAVES = (ast.Name, ast.Constant)
Node = TypeVar("Node", bound=ast.AST)
Function = ast.FunctionDef | ast.Lambda
Comprehension = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp
Scope = Function | Comprehension | ast.ClassDef


class LinkError(UserError, ValueError):
    """Source whose behaviour the linked program would not keep."""


@dataclass
class Tree:
    statements: list[ast.stmt] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    exported: dict[str, str] = field(default_factory=dict)  # the entry's public names, and their spelling

    def origin(self, line: int) -> tuple[Path, int]:
        return self.files[line // LINES_PER_FILE], line % LINES_PER_FILE

    def error(self, where: ast.AST | int, reason: str) -> LinkError:
        path, line = self.origin(where if isinstance(where, int) else getattr(where, "lineno", 0))
        return LinkError(f"{path}:{line}: cannot link: {reason}")

    def nodes(self) -> list[ast.AST]:
        return walk(*self.statements)


def walk(*roots: ast.AST) -> list[ast.AST]:
    """Three times as fast as `ast.walk`, and without the marks for load and store."""
    nodes = list(roots)
    for node in nodes:
        if type(node) not in _LEAVES:
            for name in node._fields:
                child = getattr(node, name, None)
                if type(child) is list:
                    nodes += [each for each in child if isinstance(each, ast.AST)]
                elif name != "ctx" and isinstance(child, ast.AST):
                    nodes.append(child)
    return nodes


def is_global(name: str) -> bool:
    return ":" in name


def is_special(name: str) -> bool:
    return name.startswith("__") and name.endswith("__")


def parameters(function: Function) -> list[ast.arg]:
    given = function.args
    return [*given.posonlyargs, *given.args, *given.kwonlyargs, *filter(None, (given.vararg, given.kwarg))]


def outside(scope: Scope) -> list[ast.AST]:
    """The parts of a definition that the enclosing scope evaluates."""
    if isinstance(scope, ast.ClassDef):
        return [*scope.decorator_list, *scope.bases]
    if isinstance(scope, Function):
        defaults = [*scope.args.defaults, *filter(None, scope.args.kw_defaults)]
        return [*getattr(scope, "decorator_list", ()), *defaults]
    return [scope.generators[0].iter]


def inside(scope: Scope) -> list[ast.AST]:
    if isinstance(scope, ast.ClassDef):
        return [*scope.body]
    if isinstance(scope, ast.Lambda):
        return [*parameters(scope), scope.body]
    if isinstance(scope, ast.FunctionDef):
        return [*parameters(scope), *scope.body]
    first, *others = scope.generators
    results = [scope.key, scope.value] if isinstance(scope, ast.DictComp) else [scope.elt]
    return [first.target, *first.ifs, *others, *results]


def in_scope(*nodes: ast.AST) -> Iterator[ast.AST]:
    """Like `ast.walk`, but it stays out of the scopes that the nodes open."""
    pending = list(nodes)
    while pending:
        node = pending.pop()
        yield node
        if type(node) not in _LEAVES:
            pending += outside(node) if isinstance(node, Scope) else ast.iter_child_nodes(node)


def bound_names(*nodes: ast.AST) -> list[str]:
    """What the nodes bind in the scope that holds them, once for each binding."""
    names = []
    for node in in_scope(*nodes):
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            names.append(node.id)
        elif isinstance(node, ast.arg):
            names.append(node.arg)
        elif isinstance(node, ast.alias):
            names.append(node.asname or node.name)
        elif isinstance(node, ast.FunctionDef | ast.ClassDef | ast.ExceptHandler) and node.name:
            names.append(node.name)
    return names


def globals_in(*nodes: ast.AST) -> set[str]:
    names = (node.id for node in walk(*nodes) if isinstance(node, ast.Name))
    return set(filter(is_global, names))


def is_viper(function: ast.FunctionDef) -> bool:
    return any(isinstance(each, ast.Attribute) and each.attr == "viper" for each in function.decorator_list)


def runs_code(statement: ast.stmt) -> bool:
    """False if executing it can do nothing but bind names."""
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        if any(not _is_plain_decorator(each) for each in statement.decorator_list):
            return True
        if isinstance(statement, ast.ClassDef):
            return not all(map(_is_inert, statement.bases)) or any(map(runs_code, statement.body))
        return not all(map(_is_inert, outside(statement)[len(statement.decorator_list) :]))
    if isinstance(statement, ast.Assign):
        return not (all(isinstance(each, ast.Name) for each in statement.targets) and _is_inert(statement.value))
    return not isinstance(statement, ast.Pass | ast.Import | ast.ImportFrom)


def _is_plain_decorator(node: ast.expr) -> bool:
    if isinstance(node, ast.Attribute):
        return node.attr in ("viper", "native", "setter", "deleter")
    return isinstance(node, ast.Name) and node.id in ("property", "staticmethod", "classmethod")


def _is_inert(node: ast.AST) -> bool:
    if isinstance(node, ast.Tuple | ast.List):
        return all(map(_is_inert, node.elts))
    if isinstance(node, ast.UnaryOp):
        return isinstance(node.operand, ast.Constant)
    return isinstance(node, ast.Constant | ast.Name)


def literal(value: object, at: ast.AST) -> ast.expr:
    # Parsed, so that -1 is an operation and gets its brackets in `(-1) ** 2`.
    return placed(ast.parse(repr(value), mode="eval").body, at)


def placed(node: Node, at: ast.AST) -> Node:
    for each in walk(node):
        ast.copy_location(each, at)
    return node
