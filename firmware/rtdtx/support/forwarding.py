"""Keeps the import paths of earlier releases working. For CPython only; it is not in the image."""

import importlib
import sys
from collections.abc import Callable, Mapping, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from types import CodeType, ModuleType
from typing import Any


def forward(table: dict[str, tuple[str, ...]], adapters: Mapping[str, Callable[[Any], None]] | None = None) -> None:
    """`table` gives, for each old module, the modules that now hold its names. A former package has none.

    Each of `adapters` is called with its module, once that has been imported.
    """
    sys.meta_path.insert(0, _Finder(table, adapters or {}))


class _Finder:
    def __init__(self, table: dict[str, tuple[str, ...]], adapters: Mapping[str, Callable[[Any], None]]) -> None:
        self._table = table
        self._adapters = adapters

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in self._table and name not in self._adapters:
            return None
        homes = self._table.get(name, ())
        spec = PathFinder.find_spec(name, path)
        remaining = spec.loader if spec and spec.origin else None  # a folder of stale bytecode has no origin
        if not (spec and remaining):
            spec = ModuleSpec(name, None, is_package=not homes)
        loader: Any = _Loader(homes, remaining, self._adapters.get(name))
        spec.loader = loader
        return spec


class _Loader:
    def __init__(self, homes: tuple[str, ...], remaining: Any, adapter: Callable[[Any], None] | None) -> None:
        self._adapter = adapter
        self._homes = homes
        self._remaining = remaining  # the loader of what is still at the old path

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if self._remaining:
            self._remaining.exec_module(module)
            if self._adapter:
                self._adapter(module)
        elif len(self._homes) == 1:
            sys.modules[module.__name__] = importlib.import_module(self._homes[0])
            return
        if self._homes or not self._remaining:
            vars(module)["__getattr__"] = lambda name: self._look_up(module, name)

    def get_code(self, name: str) -> CodeType | None:
        """For `python -m`."""
        if self._remaining:
            code: CodeType = self._remaining.get_code(name)
            return code
        return compile(f"import runpy; runpy.run_module({self._homes[0]!r}, run_name='__main__')", name, "exec")

    def _look_up(self, module: ModuleType, name: str) -> Any:
        homes = map(importlib.import_module, self._homes)
        if name == "__all__":
            return [each for home in (module, *homes) for each in vars(home) if not each.startswith("_")]
        # `from package import submodule` asks here first, perhaps while a home is half imported.
        is_submodule = "__path__" in vars(module) and PathFinder.find_spec(name, module.__path__)
        if not (name.startswith("__") or is_submodule):
            for home in homes:
                if name in vars(home):
                    return vars(home)[name]
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
