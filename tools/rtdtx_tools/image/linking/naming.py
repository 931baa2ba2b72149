"""Gives every name its final spelling, and lists what a traceback's names stand for.

Each distinct name that MicroPython must intern costs RAM, and a search of all the others at start-up. So
names are replaced, one for one, by those that the runtime holds in flash anyway, and then by short ones.
No two attributes that one object could have share a name, so a wrong one is still an AttributeError.
"""

import array
import ast
import builtins
import itertools
import keyword
import string
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from rtdtx_tools.image.linking import runtime_names, sharing
from rtdtx_tools.image.linking.pruning import named_in_text
from rtdtx_tools.image.linking.slots import QUICK_BUILTINS, Slots, is_slow
from rtdtx_tools.image.linking.tree import (
    IMPORTED,
    Function,
    Scope,
    Tree,
    bound_names,
    in_scope,
    inside,
    is_global,
    is_special,
    is_viper,
    parameters,
    placed,
    walk,
)

_MOST_CANDIDATES = 10_000
_IN_RUNTIME = frozenset(runtime_names.NAMES)
_IDENTIFIER_FIELDS = {"id", "attr", "arg", "name", "asname"}
_ORDINARY_TYPES = (str, bytes, bytearray, memoryview, int, float, list, dict, set, range, slice, array.array, OSError)
_RESERVED = {"const", "micropython", "ptr", "ptr8", "ptr16", "ptr32", "uint", "pend_throw", "self"}.union(
    keyword.kwlist, keyword.softkwlist, dir(builtins), *map(dir, _ORDINARY_TYPES)
)


@dataclass
class Names:
    globals: dict[str, str] = field(default_factory=dict)  # by `module:name`
    attributes: dict[str, str] = field(default_factory=dict)  # only those that change
    functions: dict[str, tuple[int, str]] = field(default_factory=dict)  # by the name in a traceback: line, and name


def assign(tree: Tree) -> Names:
    names = Names()
    _strip_annotations(tree)
    written = _written_names(tree)
    spare = _spare_names(written)
    _rename_arguments(tree, spare)
    for group in sharing.groups(tree, _renamable_attributes(tree)):
        names.attributes |= dict.fromkeys(group, next(spare))
    # A function or variable can share a name with an instance's attribute: neither is looked up where the other is.
    members = {name for each in _classes(tree) for name in bound_names(*each.body)}
    shared = list(dict.fromkeys(spelt for name, spelt in names.attributes.items() if name not in members))
    unused = list(itertools.islice(spare, _MOST_CANDIDATES))
    methods = [spelt for name, spelt in names.attributes.items() if name in members]
    names.globals = _name_globals(tree, unused, shared, methods)
    _name_functions(tree, names, itertools.chain(shared, unused))
    _respell(tree, names)
    return names


def _strip_annotations(tree: Tree) -> None:
    for node in tree.nodes():
        if isinstance(node, ast.FunctionDef) and not is_viper(node):
            for each in parameters(node):
                each.annotation = None


def _identifiers(node: ast.AST) -> Iterator[str]:
    for each in node._fields:
        if each in _IDENTIFIER_FIELDS and isinstance(name := getattr(node, each), str):
            yield name


def _written_names(tree: Tree) -> set[str]:
    nodes = tree.nodes()
    names = {name.rpartition(":")[2] for name in {name for node in nodes for name in _identifiers(node)}}
    return names | {name for node in nodes if (name := named_in_text(node))}


def _spare_names(written: set[str]) -> Iterator[str]:
    built_in = sorted((name for name in runtime_names.NAMES if not name.startswith("_")), key=len)
    built_in.sort(key=is_slow)  # which keeps those for the classes
    letters = string.ascii_letters
    short = ("".join(each) for length in (1, 2, 3) for each in itertools.product(letters, repeat=length))
    candidates = itertools.chain(built_in, (name for name in short if name not in _IN_RUNTIME))
    return (name for name in candidates if name not in written and name not in _RESERVED)


def _outer_functions(tree: Tree) -> Iterator[Function]:
    for node in in_scope(*tree.statements):
        for each in in_scope(*node.body) if isinstance(node, ast.ClassDef) else [node]:
            if isinstance(each, Function):
                yield each


def _own_nodes(function: Function) -> list[ast.AST]:
    body = function.body if isinstance(function.body, list) else [function.body]
    return [*parameters(function), *(node for each in body for node in walk(each))]


def _renamable_arguments(tree: Tree) -> dict[Function, list[str]]:
    """For each function, with those inside it. A name that any call gives as a keyword stays."""
    keywords = {node.arg for node in tree.nodes() if isinstance(node, ast.keyword)} | set(dir(builtins))
    found = {}
    for function in _outer_functions(tree):
        if getattr(function, "name", "") not in tree.exported:
            nodes = _own_nodes(function)
            otherwise_bound = [node for node in nodes if not isinstance(node, ast.Name | ast.arg | ast.Attribute)]
            fixed = keywords.union(*map(_identifiers, otherwise_bound))
            fixed = fixed.union(*(node.names for node in nodes if isinstance(node, ast.Nonlocal)))
            arguments = dict.fromkeys(node.arg for node in nodes if isinstance(node, ast.arg))
            found[function] = [name for name in arguments if name not in fixed and name != "self"]
    return found


def _rename_arguments(tree: Tree, spare: Iterator[str]) -> None:
    renamable = _renamable_arguments(tree)
    shared = list(itertools.islice(spare, max(map(len, renamable.values()), default=0)))
    for function, arguments in renamable.items():
        spelling = dict(zip(arguments, shared, strict=False))
        for node in _own_nodes(function):
            if isinstance(node, ast.Name):
                node.id = spelling.get(node.id, node.id)
            elif isinstance(node, ast.arg):
                node.arg = spelling.get(node.arg, node.arg)


def _classes(tree: Tree) -> list[ast.ClassDef]:
    return [node for node in in_scope(*tree.statements) if isinstance(node, ast.ClassDef)]


def _renamable_attributes(tree: Tree) -> list[str]:
    """Those that the program defines, and that no built-in object can have."""
    attributes = [node for node in tree.nodes() if isinstance(node, ast.Attribute)]
    defined = {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
    defined.update(*(bound_names(*each.body) for each in _classes(tree)))
    defined -= _IN_RUNTIME | _RESERVED | {named_in_text(node) for node in tree.nodes()}
    return sorted(name for name in defined if not is_special(name))


def _name_globals(tree: Tree, spare: list[str], shared: list[str], methods: list[str]) -> dict[str, str]:
    """The entry's public names stay, and where possible those of imports and exceptions."""
    spelling = dict(tree.exported)
    plain_beside: dict[str, set[str]] = {}  # the local and built-in names that must not capture a global
    for statement in tree.statements:
        nodes = list(walk(statement))
        used = {node.id for node in nodes if isinstance(node, ast.Name)}.union(bound_names(statement))
        used = used.union(*(bound_names(*inside(node)) for node in nodes if isinstance(node, Scope)))
        for name in filter(is_global, used):
            plain_beside.setdefault(name, set()).update(used)
    exceptions = _exception_classes(tree)
    classes = {each.name for each in _classes(tree)}
    renamed = []
    for name in sorted(plain_beside.keys() - spelling.keys()):
        own = name.rpartition(":")[2].rpartition(".")[2]
        is_free = own not in plain_beside[name] and own not in spelling.values()
        if is_free and (name.startswith(IMPORTED + ":") or name in exceptions):
            spelling[name] = own
        else:
            renamed.append(name)
    # A variable can share a name with a method too: no traceback shows it, and only a class's body could mix them up.
    unlike_methods = {node.name for node in in_scope(*tree.statements) if isinstance(node, ast.FunctionDef)}
    unlike_methods |= {getattr(node, "id", "") for each in _classes(tree) for node in in_scope(*each.body)}
    slots = Slots([*spelling.values(), *QUICK_BUILTINS])
    for name in renamed:
        if name in classes:  # error messages name these, as they do attributes
            spelling[name] = slots.take_slow(spare)
        else:
            spelling[name] = slots.take_quick([] if name in unlike_methods else methods, shared, spare)
    return spelling


def _exception_classes(tree: Tree) -> set[str]:
    found = {
        name for name, value in vars(builtins).items() if isinstance(value, type) and issubclass(value, BaseException)
    }
    for definition in _classes(tree):
        if any(getattr(base, "id", "") in found for base in definition.bases):
            found.add(definition.name)
    return found


def _name_functions(tree: Tree, names: Names, spare: Iterator[str]) -> None:
    """A traceback holds only bare names, so each function gets one that no other has."""
    blocks: list[tuple[ast.AST | None, list[Any]]] = [(None, tree.statements)]
    for node in tree.nodes():
        if isinstance(node, ast.stmt | ast.ExceptHandler):
            blocks += [(node, getattr(node, part, [])) for part in ("body", "orelse", "finalbody")]
    for owner, block in blocks:
        is_class = isinstance(owner, ast.ClassDef)
        for function in [each for each in block if isinstance(each, ast.FunctionDef)]:
            name = function.name
            spelt = (names.attributes if is_class else names.globals).get(name, name)
            if spelt in names.functions:
                # Defined under a name of its own, and then moved to the one that callers use.
                spelt = function.name = next(spare)
                move: list[Any] = placed(ast.parse(f"_ = {spelt}" + f"; del {spelt}" * is_class), function).body
                move[0].targets[0].id = name
                at = block.index(function) + 1
                block[at:at] = move
            path = f"{owner.name}.{name}" if isinstance(owner, ast.ClassDef) else name
            names.functions[spelt] = (function.lineno, path.rpartition(":")[2])


def _respell(tree: Tree, names: Names) -> None:
    for definition in _classes(tree):
        members = {name: names.attributes.get(name, name) for name in bound_names(*definition.body)}
        for node in in_scope(*definition.body):
            if isinstance(node, ast.Name):
                node.id = members.get(node.id, node.id)
            elif isinstance(node, ast.FunctionDef):
                node.name = members[node.name]
    for node in tree.nodes():
        if isinstance(node, ast.Name):
            node.id = names.globals.get(node.id, node.id)
        elif isinstance(node, ast.Attribute):
            node.attr = names.attributes.get(node.attr, node.attr)
        elif isinstance(node, ast.FunctionDef | ast.ClassDef | ast.ExceptHandler) and node.name:
            node.name = names.globals.get(node.name, node.name)
        elif isinstance(node, ast.Global):
            node.names = [names.globals[name] for name in node.names]
        elif isinstance(node, ast.alias) and node.asname in names.globals:
            spelt = names.globals[str(node.asname)]
            node.asname = None if spelt == node.name else spelt
