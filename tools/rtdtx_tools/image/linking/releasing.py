"""Frees the bytecode of functions whose work is over: after the import, and after a constructor that runs once.

A function is *lasting* if anything could still call it, judged by name as in pruning. All others are replaced
by None, so a mistake here would be a TypeError at the call, and never a wrong result.
"""

import ast
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from rtdtx_tools.image.linking.pruning import PROTOCOLS, named_in_text
from rtdtx_tools.image.linking.tree import (
    Comprehension,
    Function,
    LinkError,
    Tree,
    bound_names,
    globals_in,
    in_scope,
    inside,
    is_global,
    is_special,
    is_viper,
    placed,
    walk,
)

_INIT = "__init__"
_ANY_CLASS = "any class"


@dataclass(frozen=True)
class _Unit:
    function: ast.FunctionDef
    owner: ast.ClassDef | None

    @property
    def key(self) -> str:
        """The name that a call of it mentions: a global's, or an attribute's."""
        return self.owner.name if self.owner and self.function.name == _INIT else self.function.name


def release(tree: Tree, built_once: Iterable[str] = ()) -> None:
    """`built_once` names classes of which there is only ever one object."""
    uses = _Uses(tree)
    after_import = uses.passing(None)
    plans = []
    for name in built_once:
        constructor = uses.sole_constructor(name)
        plans.append((constructor.function, [each for each in uses.passing(constructor) if each not in after_import]))
    for function, units in plans:
        names = [each.function.name for each in units if not each.owner]
        function.body[:0] = [placed(ast.Global(names), function)] if names else []
        function.body.append(_forget(units, function))
    if after_import:
        tree.statements.append(_forget(after_import, tree.statements[-1]))


def _forget(units: list[_Unit], at: ast.stmt) -> ast.stmt:
    targets: list[ast.expr] = [
        ast.Attribute(ast.Name(each.owner.name, ast.Load()), each.function.name, ast.Store())
        if each.owner
        else ast.Name(each.function.name, ast.Store())
        for each in units
    ]
    return placed(ast.Assign(targets, ast.Constant(None)), at)


class _Uses:
    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self._units = list(_units(tree))
        self._nodes = nodes = tree.nodes()
        self._harmless = set(_harmless_mentions(nodes))
        called = {node.func for node in nodes if isinstance(node, ast.Call)}
        functions = {unit.function for unit in self._units}
        # What is passed on as a value may be called at any time, and so may code that is not one of the units.
        self._always = {*tree.exported, *PROTOCOLS, *self._mentions(node for node in nodes if node not in called)}
        for node in nodes:
            if isinstance(node, ast.ClassDef):
                self._always.update(
                    each.id for each in in_scope(*node.body) if isinstance(each, ast.Name) and each not in called
                )
                self._always.update([node.name] if node.decorator_list else [])
            elif isinstance(node, ast.GeneratorExp) or (isinstance(node, Function) and node not in functions):
                self._always.update(self._mentions(walk(*inside(node))))
            if _may_lead_to_a_class(node):
                self._always.add(_ANY_CLASS)
        self._inside = {unit: set(self._mentions(walk(*unit.function.body))) for unit in self._units}
        self._bases = [(node.name, globals_in(*node.bases)) for node in nodes if isinstance(node, ast.ClassDef)]

    def _mentions(self, nodes: Iterable[ast.AST]) -> Iterator[str]:
        for node in nodes:
            if node in self._harmless:
                continue
            if isinstance(node, ast.Name) and is_global(node.id):
                yield node.id
            elif isinstance(node, ast.Attribute):
                yield _ANY_CLASS if node.attr == _INIT else node.attr
            elif name := named_in_text(node):
                yield name

    def passing(self, once: _Unit | None) -> list[_Unit]:
        """Those that nothing calls after the import, except by way of `once`."""
        lasting = set(self._always)
        left = [unit for unit in self._units if unit != once]
        while True:
            count = len(lasting), len(left)
            lasting.update(*(bases for name, bases in self._bases if name in lasting))
            for unit in left[:]:
                if unit.key in lasting or (unit.function.name == _INIT and _ANY_CLASS in lasting):
                    left.remove(unit)
                    lasting |= self._inside[unit]
            if count == (len(lasting), len(left)):
                return [*left, once] if once else left

    def sole_constructor(self, name: str) -> _Unit:
        constructor = next((unit for unit in self._units if unit.key == name and unit.owner), None)
        if not constructor:
            raise LinkError(f"cannot link: {name} is listed as built once, but there is no such class with an __init__")
        mentions = [node for node in self._nodes if isinstance(node, ast.Name) and node.id == name]
        repeated = [node for node in self._nodes if isinstance(node, ast.For | ast.While | Comprehension)]
        in_loops = set(walk(*(part for node in repeated for part in _repeated_parts(node))))
        called = {node.func for node in self._nodes if isinstance(node, ast.Call)}
        for index, node in enumerate(sorted(mentions, key=lambda each: each.lineno)):
            if index or node in in_loops or node not in called:
                raise self._tree.error(node, f"{name} is listed as built once: name it in one call, outside any loop")
        return constructor


def _repeated_parts(loop: ast.For | ast.While | Comprehension) -> list[ast.AST]:
    return [*loop.body] if isinstance(loop, ast.For) else [loop]


def _units(tree: Tree) -> Iterator[_Unit]:
    """The functions that are bound once, and whose code runs only while they are being called."""
    blocks: list[tuple[ast.ClassDef | None, list[ast.stmt]]] = [(None, tree.statements)]
    classes = Counter(bound_names(*tree.statements))
    for statement in tree.statements:
        if isinstance(statement, ast.ClassDef) and classes[statement.name] == 1 and not statement.decorator_list:
            blocks.append((statement, statement.body))
    for owner, block in blocks:
        bindings = Counter(bound_names(*block))
        for each in block:
            if isinstance(each, ast.FunctionDef) and bindings[each.name] == 1:
                is_generator = any(isinstance(node, ast.Yield | ast.YieldFrom) for node in in_scope(*each.body))
                is_plain = len(each.decorator_list) == is_viper(each) and not is_generator
                if is_plain and (each.name == _INIT or not is_special(each.name)):
                    yield _Unit(each, owner)


def _harmless_mentions(nodes: list[ast.AST]) -> Iterator[ast.AST]:
    """Those of a class that cannot build one; and `super().__init__(...)`, which the list of bases stands for."""
    for node in nodes:
        if isinstance(node, ast.ClassDef):
            yield from (base for base in node.bases if isinstance(base, ast.Name))
        elif isinstance(node, ast.FunctionDef) and node.name == _INIT:
            for call in in_scope(*node.body):
                if isinstance(call, ast.Call) and getattr(call.func, "attr", "") == _INIT:
                    yield from [call.func] if ast.unparse(call.func) == "super().__init__" else []


def _may_lead_to_a_class(node: ast.AST) -> bool:
    if isinstance(node, ast.Attribute):
        return node.attr in ("__class__", "__bases__", "__base__", "__mro__")
    return isinstance(node, ast.Name) and node.id in ("type", "classmethod")
