"""Reads the entry and all that it imports into one tree, in the order in which Python would run them."""

import ast
import builtins
import runpy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rtdtx_tools.image.linking import rules
from rtdtx_tools.image.linking.tree import (
    IMPORTED,
    LINES_PER_FILE,
    PLAIN_TYPES,
    LinkError,
    Scope,
    Tree,
    bound_names,
    inside,
    is_special,
    is_viper,
    literal,
    outside,
    parameters,
    placed,
)

# Written in C, so all their attributes are among the runtime's names.
_DEVICE_MODULES = "array binascii errno gc hashlib io json machine math micropython os select struct sys time".split()
_HOST_ONLY = ("TYPE_CHECKING", "not TYPE_CHECKING and sys.implementation.name == 'cpython'")
_COMPAT = "rtdtx.support.compat"
_KNOWN_TO_THE_COMPILER = ("micropython", "ptr", "ptr8", "ptr16", "ptr32", "uint")
_FROM_TIME = ("ticks_add", "ticks_diff")
_CONST, _TYPE_CHECKING = "const", "TYPE_CHECKING"


@dataclass
class _Module:
    name: str
    names: dict[str, "str | _Module"] = field(default_factory=dict)  # what each stands for in the tree
    is_loaded: bool = False


def load(entry: Path, package: Path) -> Tree:
    loader = _Loader(package)
    main = _Module("")
    loader.read(main, entry)
    for name, meaning in main.names.items():
        if meaning == ":" + name and not name.startswith("_"):
            loader.tree.exported[":" + name] = name
    return loader.tree


class _Loader:
    def __init__(self, package: Path) -> None:
        self.tree = Tree()
        self._package = package
        self._modules: dict[str, _Module] = {}
        self._imported: set[str] = set()
        table = package / "old_paths.py"
        self._moved: dict[str, tuple[str, ...]] = runpy.run_path(str(table))["MOVED"] if table.is_file() else {}

    def read(self, module: _Module, path: Path) -> None:
        statements = self._parse(path)
        if module.name == _COMPAT:  # its stand-ins for CPython give way to the real things
            module.names = {name: name for name in (*_KNOWN_TO_THE_COMPILER, _CONST, _TYPE_CHECKING)}
            module.names |= {name: self._from_runtime("time", name, statements[0]) for name in _FROM_TIME}
            statements = [each for each in statements if module.names.keys().isdisjoint(bound_names(each))]
        own = []
        for statement in statements:
            rules.check(self.tree, statement)
            if isinstance(statement, ast.Import | ast.ImportFrom):
                for alias in statement.names:
                    self._bind(module, alias.asname or alias.name, self._import(module, statement, alias), statement)
                continue
            for name in bound_names(statement):
                self._bind(module, name, f"{module.name}:{name}", statement)
            own.append((len(self.tree.statements), statement))
            self.tree.statements.append(statement)
        for index, statement in own:
            self.tree.statements[index] = _Resolver(self.tree, module, self._package.name).visit(statement)
        module.is_loaded = True

    def _parse(self, path: Path) -> list[ast.stmt]:
        try:
            compile(path.read_bytes(), path, "exec")  # it finds more than the parser does
            parsed = ast.parse(path.read_bytes())
        except SyntaxError as error:
            raise LinkError(f"{path}:{error.lineno}: cannot link: {error.msg}") from None
        ast.increment_lineno(parsed, LINES_PER_FILE * len(self.tree.files))
        self.tree.files.append(path)
        statements: list[ast.stmt] = []
        for each in parsed.body:
            statements += each.orelse if isinstance(each, ast.If) and ast.unparse(each.test) in _HOST_ONLY else [each]
        return statements

    def _bind(self, module: _Module, name: str, meaning: "str | _Module", at: ast.stmt) -> None:
        if module.names.setdefault(name, meaning) != meaning:
            raise self.tree.error(at, f"{name} is both imported and bound to something else")
        if name in ("__getattr__", "__dir__", "__path__") or (hasattr(builtins, name) and not is_special(name)):
            raise self.tree.error(at, f"{name} is one of Python's own names; choose another")

    def _import(self, importer: _Module, statement: ast.Import | ast.ImportFrom, alias: ast.alias) -> "str | _Module":
        is_from = isinstance(statement, ast.ImportFrom)
        source = str(statement.module) if isinstance(statement, ast.ImportFrom) else alias.name
        if source.split(".")[0] != self._package.name:
            _check_on_device(self.tree, source, statement)
            if (source, alias.name) == ("micropython", _CONST):
                return _CONST
            return self._from_runtime(source, alias.name if is_from else "", statement)
        if not is_from and not alias.asname:
            raise self.tree.error(statement, f"write `from ... import ...`, or `import {source} as ...`")
        moved = {} if importer.name else self._moved  # only an entry can be an older program
        module = self._module_as_released(source, moved, statement)
        inner = f"{source}.{alias.name}"
        if is_from and alias.name not in module.names and (inner in moved or self._path_of(inner)):
            module = self._module_as_released(inner, moved, statement)
            is_from = False
        if not module.is_loaded:
            raise self.tree.error(statement, f"{module.name} is still being imported: the imports form a cycle")
        if is_from and alias.name not in module.names:
            raise self.tree.error(statement, f"on the device, {source} has no {alias.name}")
        return module.names[alias.name] if is_from else module

    def _from_runtime(self, source: str, name: str, at: ast.stmt) -> str:
        spelling = f"{IMPORTED}:{source}.{name}".rstrip(".")
        if spelling not in self._imported:
            self._imported.add(spelling)
            names = [ast.alias(name or source, spelling)]
            self.tree.statements.append(placed(ast.ImportFrom(source, names, 0) if name else ast.Import(names), at))
        return spelling

    def _module_as_released(self, name: str, moved: dict[str, tuple[str, ...]], at: ast.stmt) -> _Module:
        """With the names that have moved out of it."""
        if name not in moved:
            return self._module(name, at)
        homes = [self._module(each, at) for each in (*reversed(moved[name]), name) if self._path_of(each)]
        return _Module(name, {key: meaning for home in homes for key, meaning in home.names.items()}, True)

    def _module(self, name: str, at: ast.stmt) -> _Module:
        if "." in name:
            self._module(name.rpartition(".")[0], at)
        if name not in self._modules:
            path = self._path_of(name)
            if not path:
                raise self.tree.error(at, f"there is no module {name}")
            self._modules[name] = _Module(name)
            self.read(self._modules[name], path)
        return self._modules[name]

    def _path_of(self, name: str) -> Path | None:
        path = self._package.parent.joinpath(*name.split("."))
        return next((file for file in (path / "__init__.py", path.with_suffix(".py")) if file.is_file()), None)


def _check_on_device(tree: Tree, source: str, at: ast.stmt) -> None:
    if source not in _DEVICE_MODULES:
        raise tree.error(at, f"{source} is not among the device's modules: {', '.join(_DEVICE_MODULES)}")


class _Resolver(ast.NodeTransformer):
    """Spells out each module-level name, and removes what the device never evaluates."""

    def __init__(self, tree: Tree, module: _Module, package: str) -> None:
        self._tree = tree
        self._module = module
        self._package = package
        self._scopes: list[tuple[Scope, set[str]]] = []
        self._scope_depths: dict[ast.AST, int] = {}  # of defaults and the like, which belong further out
        self._call: ast.Call | None = None

    def visit(self, node: ast.AST) -> Any:
        scopes = self._scopes
        self._scopes = scopes[: self._scope_depths.get(node)]
        try:
            return self._enter(node) if isinstance(node, Scope) else super().visit(node)
        finally:
            self._scopes = scopes

    def _enter(self, scope: Scope) -> Scope:
        if isinstance(scope, ast.FunctionDef | ast.ClassDef) and not self._scopes:
            scope.name = f"{self._module.name}:{scope.name}"
        self._scope_depths |= dict.fromkeys(outside(scope), len(self._scopes))
        annotated: list[ast.arg] = parameters(scope) if isinstance(scope, ast.FunctionDef) else []
        annotations = [each.annotation for each in annotated]
        is_typed = isinstance(scope, ast.FunctionDef) and is_viper(scope)
        returns = getattr(scope, "returns", None)
        for each in annotated:
            each.annotation = None
        if returns and isinstance(scope, ast.FunctionDef):
            scope.returns = None
        self._scopes = [*self._scopes, (scope, set(bound_names(*inside(scope))))]
        self.generic_visit(scope)
        for each, annotation in zip(annotated, annotations, strict=True):
            if is_typed or getattr(annotation, "id", "") in PLAIN_TYPES:  # pruning needs the latter
                each.annotation = annotation
        if is_typed and isinstance(scope, ast.FunctionDef):
            scope.returns = returns
        return scope

    def _meaning(self, node: ast.AST) -> "str | _Module | None":
        """None for a local name, a built-in one, or any other expression."""
        if isinstance(node, ast.Attribute):
            module = self._meaning(node.value)
            if not isinstance(module, _Module):
                return None
            if not isinstance(node.ctx, ast.Load):
                raise self._tree.error(node, f"only {module.name} itself may bind its {node.attr}")
            if node.attr not in module.names:
                raise self._tree.error(node, f"on the device, {module.name} has no {node.attr}")
            return module.names[node.attr]
        return self._module.names.get(node.id) if isinstance(node, ast.Name) and not self._is_local(node.id) else None

    def _is_local(self, name: str) -> bool:
        # A class's names are not visible from the scopes inside it.
        visible = [names for scope, names in self._scopes[:-1] if not isinstance(scope, ast.ClassDef)]
        return any(name in names for names in (*visible, *(names for _, names in self._scopes[-1:])))

    def _spelt(self, node: ast.Name | ast.Attribute, meaning: "str | _Module") -> ast.expr:
        if isinstance(meaning, _Module):
            raise self._tree.error(node, f"the module {meaning.name} is used as a value")
        if meaning == _TYPE_CHECKING:
            return literal(False, node)
        if meaning == _CONST or meaning in _KNOWN_TO_THE_COMPILER and not self._is_for_the_compiler():
            raise self._tree.error(node, f"{meaning} means something only to the compiler, and not in this place")
        return placed(ast.Name(meaning, node.ctx), node)

    def _is_for_the_compiler(self) -> bool:
        return any(isinstance(scope, ast.FunctionDef) and is_viper(scope) for scope, _ in self._scopes)

    def visit_Name(self, node: ast.Name) -> ast.expr:
        meaning = self._meaning(node)
        if meaning:
            return self._spelt(node, meaning)
        if not self._is_local(node.id):
            rules.check_builtin(self._tree, node, self._call if self._call and self._call.func is node else None)
            if not hasattr(builtins, node.id):
                raise self._tree.error(node, f"on the device, {node.id} is not defined")
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if meaning := self._meaning(node):
            return self._spelt(node, meaning)
        owner = self._meaning(node.value)
        if node.attr in ("viper", "native") and owner in ("micropython", f"{IMPORTED}:micropython"):
            return placed(ast.Attribute(ast.Name("micropython", ast.Load()), node.attr, ast.Load()), node)
        if node.attr == "modules" and owner == f"{IMPORTED}:sys":
            raise self._tree.error(node, "sys.modules: the linked firmware is one module")
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> Any:
        if self._meaning(node.func) == _CONST and len(node.args) == 1:
            return self.visit(node.args[0])
        self._call = node
        return self.generic_visit(node)

    def visit_ExceptHandler(self, node: ast.ExceptHandler) -> ast.AST:
        if node.name and not self._scopes:
            node.name = f"{self._module.name}:{node.name}"
        return self.generic_visit(node)

    def visit_Import(self, node: ast.Import | ast.ImportFrom) -> ast.AST:
        sources = [str(node.module)] if isinstance(node, ast.ImportFrom) else [each.name for each in node.names]
        if not self._scopes or any(source.split(".")[0] == self._package for source in sources):
            raise self._tree.error(node, "this import must stand at the top level, under no condition")
        for source in sources:
            _check_on_device(self._tree, source, node)
        return node

    visit_ImportFrom = visit_Import

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        return placed(ast.Pass(), node) if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> Any:
        if node.value:
            return self.visit(ast.copy_location(ast.Assign([node.target], node.value), node))
        if not isinstance(node.target, ast.Name):
            raise self._tree.error(node, "give this declaration a value")
        node.annotation = literal(0, node)
        is_in_function = self._scopes and not isinstance(self._scopes[-1][0], ast.ClassDef)
        return node if is_in_function else placed(ast.Pass(), node)  # there, it makes the name a local one

    def visit_Assert(self, node: ast.Assert) -> ast.AST:
        """The compiler would leave it out."""
        error = placed(ast.Call(ast.Name("AssertionError", ast.Load()), [], []), node)
        check = placed(ast.If(ast.Constant(0), [ast.Raise(error)], []), node)
        error.args = [self.visit(node.msg)] if node.msg else []
        check.test = ast.copy_location(ast.UnaryOp(ast.Not(), self.visit(node.test)), node)
        return check
