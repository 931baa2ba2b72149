"""Drops what nothing on the device can reach: definitions, methods, attributes and arguments.

It goes by name alone, so one use of `.step` keeps every class's `step`.
"""

import ast
from collections import Counter
from collections.abc import Iterator
from typing import Any

from rtdtx_tools.image.linking.constants import Definition
from rtdtx_tools.image.linking.rules import ATTRIBUTE_BUILTINS
from rtdtx_tools.image.linking.tree import (
    PLAIN_TYPES,
    Tree,
    bound_names,
    in_scope,
    is_global,
    is_special,
    literal,
    runs_code,
    walk,
)

# What MicroPython itself may call on an object that it is given.
PROTOCOLS = set("read readinto write ioctl flush close send throw keys readblocks writeblocks mount umount".split())


def prune(tree: Tree, definitions: list[Definition]) -> None:
    """Leaves the statements that remain in `tree`."""
    while True:
        definitions, read = _keep_reached(tree, definitions)
        tree.statements = [each.statement for each in definitions]
        if not _drop_unread_stores(tree, read) | _drop_unread_arguments(tree):
            return


def named_in_text(node: ast.AST) -> str | None:
    """The attribute that a call to `getattr`, or one of its kind, is about."""
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id in ATTRIBUTE_BUILTINS:
        return next((str(each.value) for each in node.args[1:2] if isinstance(each, ast.Constant)), None)
    return None


def _keep_reached(tree: Tree, definitions: list[Definition]) -> tuple[list[Definition], set[str]]:
    needed = set(tree.exported)
    read = set(PROTOCOLS)
    touched: set[str] = set()
    kept: set[ast.stmt] = set()
    members: list[ast.stmt] = []

    def keep(statement: ast.stmt) -> None:
        kept.add(statement)
        parts: list[ast.AST] = [statement]
        if isinstance(statement, ast.ClassDef):
            parts = [*statement.decorator_list, *statement.bases]
            members.extend(statement.body)
        for node in (node for part in parts for node in walk(part)):
            if isinstance(node, ast.Name) and is_global(node.id):
                needed.add(node.id)
            read.update(_attributes_read(node))
            if isinstance(node, ast.Attribute):
                touched.add(node.attr)

    def is_wanted(member: ast.stmt) -> bool:
        names = bound_names(member)
        is_constant = isinstance(member, ast.Assign) and isinstance(member.value, ast.Constant)
        if runs_code(member) or not (is_constant or touched.isdisjoint(names)):  # a store may go through a property
            read.update(names)
            return True
        return any(name in read or is_special(name) for name in names)

    while True:
        count = len(kept)
        for each in reversed(definitions):
            if each.statement not in kept and (each.acts_outside or not needed.isdisjoint(each.names)):
                keep(each.statement)
        for member in members:
            if member not in kept and is_wanted(member):
                keep(member)
                read.update(node.id for node in in_scope(member) if isinstance(node, ast.Name) and _is_load(node))
        if len(kept) == count:
            break
    definitions = [each for each in definitions if each.statement in kept]
    for node in (node for each in definitions for node in in_scope(each.statement)):
        if isinstance(node, ast.ClassDef) and node in kept:
            node.body = [each for each in node.body if each in kept] or [ast.copy_location(ast.Pass(), node)]
    return definitions, read


def _is_load(node: ast.Name | ast.Attribute) -> bool:
    return isinstance(node.ctx, ast.Load)


def _attributes_read(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.Attribute) and not isinstance(node.ctx, ast.Store):
        yield node.attr
    elif isinstance(node, ast.AugAssign) and isinstance(node.target, ast.Attribute):
        yield node.target.attr
    elif name := named_in_text(node):
        yield name


def _classes(tree: Tree) -> list[ast.ClassDef]:
    return [each for each in tree.statements if isinstance(each, ast.ClassDef)]


def _drop_unread_stores(tree: Tree, read: set[str]) -> bool:
    """Only plain values: an attribute that nothing reads may still keep a timer or a buffer alive."""
    changed = False
    for definition in _classes(tree):
        for method in definition.body:
            if isinstance(method, ast.FunctionDef) and method.name == "__init__" and method.args.args:
                dropper = _StoreDropper(method, read)
                dropper.generic_visit(method)
                changed |= dropper.has_changed
    return changed


class _StoreDropper(ast.NodeTransformer):
    def __init__(self, method: ast.FunctionDef, read: set[str]) -> None:
        self.has_changed = False
        self._read = read
        rebound = bound_names(*method.body)
        given = [each for each in method.args.args + method.args.kwonlyargs if each.arg not in rebound]
        self._self = method.args.args[0].arg if method.args.args[0] in given else None
        self._plain = {each.arg for each in given if each.annotation and ast.unparse(each.annotation) in PLAIN_TYPES}

    def _is_plain(self, node: ast.expr) -> bool:
        return isinstance(node, ast.Constant) or (isinstance(node, ast.Name) and node.id in self._plain)

    def _dropped(self, node: ast.stmt) -> ast.stmt:
        self.has_changed = True
        return ast.copy_location(ast.Pass(), node)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.stmt:
        return node

    def visit_Assign(self, node: ast.Assign) -> ast.stmt:
        (target, *others) = node.targets
        if others or not isinstance(target, ast.Attribute) or target.attr in self._read:
            return node
        is_own = isinstance(target.value, ast.Name) and target.value.id == self._self
        return self._dropped(node) if is_own and self._is_plain(node.value) else node

    def visit_If(self, node: ast.If) -> ast.stmt:
        self.generic_visit(node)
        is_empty = all(isinstance(each, ast.Pass) for each in node.body + node.orelse)
        return self._dropped(node) if is_empty and self._is_plain(node.test) else node


def _drop_unread_arguments(tree: Tree) -> bool:
    """This is what keeps the settings' help texts off the device."""
    bindings = Counter(bound_names(*tree.statements))
    known = {
        each.name: each
        for each in tree.statements
        if isinstance(each, ast.FunctionDef | ast.ClassDef) and bindings[each.name] == 1 and not each.decorator_list
    }
    changed = False
    for statement in tree.statements:
        for call in walk(statement):
            if not isinstance(call, ast.Call):
                continue
            callee = known.get(call.func.id) if isinstance(call.func, ast.Name) else None
            if isinstance(statement, ast.ClassDef) and _is_super_init(call.func):
                callee = _base(statement, known)
            if isinstance(callee, ast.FunctionDef):
                changed |= _drop_from_call(call, callee, 0)
            elif constructor := _constructor(callee, known):
                changed |= _drop_from_call(call, constructor, 1)
    return changed


def _is_super_init(node: ast.expr) -> bool:
    return isinstance(node, ast.Attribute) and node.attr == "__init__" and ast.unparse(node.value) == "super()"


def _base(definition: ast.ClassDef, known: dict[str, Any]) -> Any:
    return known.get(getattr(definition.bases[0], "id", "")) if definition.bases else None


def _constructor(definition: Any, known: dict[str, Any]) -> ast.FunctionDef | None:
    while isinstance(definition, ast.ClassDef):
        found = [each for each in definition.body if "__init__" in bound_names(each)]
        if found:
            return found[-1] if isinstance(found[-1], ast.FunctionDef) and not found[-1].decorator_list else None
        definition = _base(definition, known)
    return None


def _drop_from_call(call: ast.Call, callee: ast.FunctionDef, implicit: int) -> bool:
    if (
        any(isinstance(each, ast.Starred) for each in call.args)
        or callee.args.posonlyargs
        or not all(each.arg for each in call.keywords)
    ):
        return False
    used = {node.id for each in callee.body for node in walk(each) if isinstance(node, ast.Name)}
    names = [each.arg for each in callee.args.args]
    optional = names[len(names) - len(callee.args.defaults) :]
    optional += [each.arg for each, value in zip(callee.args.kwonlyargs, callee.args.kw_defaults, strict=True) if value]
    positional = names[implicit:]

    def is_idle(name: str | None, value: ast.expr) -> bool:
        return name not in used and isinstance(value, ast.Constant | ast.Name)

    before = [*call.args, *call.keywords]
    if len(call.args) > len(positional) or any(each.arg in positional[: len(call.args)] for each in call.keywords):
        return False
    call.keywords = [each for each in call.keywords if not (each.arg in optional and is_idle(each.arg, each.value))]
    for index, (name, value) in reversed(list(enumerate(zip(positional, call.args, strict=False)))):
        if is_idle(name, value):
            if name in optional and index == len(call.args) - 1:
                call.args.pop()
            elif not (isinstance(value, ast.Constant) and isinstance(value.value, int)):
                call.args[index] = literal(0, value)
    return before != [*call.args, *call.keywords]
