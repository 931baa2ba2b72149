"""Finds the attributes that can share a spelling, since no object can have more than one of them.

Fewer names mean less RAM and a quicker start, and more of them get one-byte numbers in the bytecode.
"""

import ast
from collections import Counter

from rtdtx_tools.image.linking.tree import Tree, bound_names, globals_in, in_scope, walk

_MOST = 8  # in a group, since a crash record names them all


def groups(tree: Tree, attributes: list[str]) -> list[list[str]]:
    """Each of `attributes` is in one group. Only those that are reached through nothing but `self` have company."""
    classes = [node for each in tree.statements for node in in_scope(each) if isinstance(node, ast.ClassDef)]
    family = _families(classes)
    uses = [node for node in tree.nodes() if isinstance(node, ast.Attribute)]
    # `Class.method(other)` would make any object its `self`.
    lent = {family.get(getattr(node.value, "id", "")) for node in uses if isinstance(node.ctx, ast.Load)}
    lent |= {family[each.name] for each in classes if each.decorator_list}
    owner = {node: family[each.name] for each in classes if family[each.name] not in lent for node in _on_self(each)}
    members = {name for each in classes for name in bound_names(*each.body)}
    alone = members | {node.attr for node in uses if node not in owner}
    owners: dict[str, set[str]] = {}
    for node in owner:
        owners.setdefault(node.attr, set()).add(owner[node])
    shared: list[tuple[list[str], set[str]]] = []
    counts = Counter(node.attr for node in uses)
    for name in sorted(set(attributes) - alone, key=lambda name: (-counts[name], name)):
        group = next((each for each in shared if len(each[0]) < _MOST and each[1].isdisjoint(owners[name])), None)
        if not group:
            shared.append(group := ([], set()))
        group[0].append(name)
        group[1].update(owners[name])
    return [names for names, _ in shared] + [[name] for name in attributes if name in alone]


def _families(classes: list[ast.ClassDef]) -> dict[str, str]:
    """Each class's first ancestor. A base is defined before its heirs, and a class has only one."""
    found: dict[str, str] = {}
    for each in classes:
        bases = [found.get(name) for name in globals_in(*each.bases)]
        if None in bases or each.name in found:
            return dict.fromkeys((each.name for each in classes), "")  # it is not plain who inherits from whom
        found[each.name] = next(filter(None, bases), each.name)
    return found


def _on_self(definition: ast.ClassDef) -> list[ast.Attribute]:
    """In the methods whose `self` is sure to be the object."""
    found = []
    for method in (each for each in definition.body if isinstance(each, ast.FunctionDef)):
        nodes = list(walk(*method.body))
        is_rebound = any(
            getattr(node, "arg", "") == "self" or (getattr(node, "id", "") == "self" and not _is_read(node))
            for node in nodes
        )
        is_static = any(getattr(each, "id", "") in ("staticmethod", "classmethod") for each in method.decorator_list)
        if [each.arg for each in method.args.args[:1]] == ["self"] and not (is_rebound or is_static):
            found += [n for n in nodes if isinstance(n, ast.Attribute) and getattr(n.value, "id", "") == "self"]
    return found


def _is_read(node: ast.AST) -> bool:
    return isinstance(getattr(node, "ctx", None), ast.Load)
