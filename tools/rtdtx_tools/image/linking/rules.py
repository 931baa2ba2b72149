"""The Python that the linker refuses wherever it stands. `modules.py` refuses what needs a name resolved."""

import ast
from collections.abc import Iterator

from rtdtx_tools.image.linking.tree import Comprehension, Scope, Tree, bound_names, in_scope, inside, is_special, walk

_BY_NAME = "it works with names as text, and the linker changes them"
# fmt: off
_REFLECTING_BUILTINS = {"globals", "locals", "vars", "dir", "eval", "exec", "compile"}
_REFLECTING_MEMBERS = {
    "__getattr__", "__getattribute__", "__setattr__", "__delattr__", "__dir__", "__slots__", "__set_name__",
    "__init_subclass__", "__new__", "__get__", "__set__", "__delete__",
}
_REFLECTING_ATTRIBUTES = {
    "__name__", "__qualname__", "__module__", "__doc__", "__dict__", "__globals__", "__code__", "__annotations__",
    "__defaults__", "__kwdefaults__", "__subclasses__", "__file__", *_REFLECTING_MEMBERS,
}
# fmt: on
ATTRIBUTE_BUILTINS = ("getattr", "setattr", "hasattr", "delattr")


def check(tree: Tree, statement: ast.stmt) -> None:
    for node in walk(statement):
        for where, reason in _objections(node):
            raise tree.error(where, reason)


def check_builtin(tree: Tree, node: ast.Name, call: ast.Call | None) -> None:
    """`call` is the call that `node` is the function of."""
    if node.id in _REFLECTING_BUILTINS or is_special(node.id):
        raise tree.error(node, f"{node.id}: {_BY_NAME}")
    if node.id in ATTRIBUTE_BUILTINS:
        name = call.args[1] if call and len(call.args) > 1 and not isinstance(call.args[0], ast.Starred) else None
        if not isinstance(name, ast.Constant) or is_special(str(name.value)):
            raise tree.error(node, f"call {node.id} with an ordinary attribute's name written out")
    if node.id == "type" and not (call and len(call.args) == 1 and not isinstance(call.args[0], ast.Starred)):
        raise tree.error(node, "use type only as type(value)")


def _objections(node: ast.AST) -> Iterator[tuple[ast.AST, str]]:
    if isinstance(node, ast.Global):
        yield node, "global: keep state that changes in an object"
    elif isinstance(node, ast.Match | ast.TryStar | ast.AsyncFunctionDef | ast.Await):
        yield node, "match, except* and async are not supported"
    elif isinstance(node, ast.ImportFrom) and (node.level or node.names[0].name == "*"):
        yield node, "import each name by itself, from its module's full path"
    elif isinstance(node, ast.Attribute):
        if node.attr in _REFLECTING_ATTRIBUTES:
            yield node, f"{node.attr}: {_BY_NAME}"
        elif is_special(node.attr) and not isinstance(node.ctx, ast.Load):
            yield node, f"{node.attr} may not be replaced"
    elif isinstance(node, ast.Call):
        if any(not each.arg for each in node.keywords) and ast.unparse(node.func) != "dict":
            yield node, f"** in a call to anything but dict: {_BY_NAME}"
    elif isinstance(node, ast.ClassDef):
        yield from _class_objections(node)
    if isinstance(node, Scope):
        for each in in_scope(*inside(node)):
            if isinstance(each, ast.ClassDef):
                yield each, "define classes at the top level"
            elif isinstance(each, ast.NamedExpr) and isinstance(node, Comprehension | ast.ClassDef):
                yield each, ":= may not stand in a comprehension or a class's body"
    for annotation in filter(None, (getattr(node, "annotation", None), getattr(node, "returns", None))):
        if any(isinstance(each, ast.Call | ast.NamedExpr) for each in walk(annotation)):
            yield annotation, "the device never evaluates an annotation, so it may call nothing"


def _class_objections(definition: ast.ClassDef) -> Iterator[tuple[ast.AST, str]]:
    if len(definition.bases) > 1 or definition.keywords:
        yield definition, "a class may have one base, and no metaclass"
    members, so_far = set(bound_names(*definition.body)), set[str]()
    for statement in definition.body:
        is_docstring = isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
        if not (is_docstring or isinstance(statement, ast.FunctionDef | ast.Assign | ast.AnnAssign | ast.Pass)):
            yield statement, "a class's body may hold only methods and assignments"
        for name in _REFLECTING_MEMBERS.intersection(bound_names(statement)):
            yield statement, f"{name} is not supported"
        declared = statement.annotation if isinstance(statement, ast.AnnAssign) else None
        for node in in_scope(statement):
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load) and node.id in members - so_far:
                if not (declared and node in walk(declared)):
                    yield node, f"{node.id} is read here before the class defines it; rename one of the two"
        if not (isinstance(statement, ast.AnnAssign) and not statement.value):
            so_far.update(bound_names(statement))
    for node in walk(definition):
        for word in (getattr(node, each, None) for each in ("id", "attr", "name", "arg")):
            if isinstance(word, str) and word.startswith("__") and not is_special(word):
                yield node, f"{word}: CPython mangles this name and MicroPython does not; use one underscore"
