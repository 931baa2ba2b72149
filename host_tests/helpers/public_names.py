"""Lists the public names of a checkout, with their arguments: `python public_names.py CHECKOUT`."""

import ast
import importlib
import inspect
import sys
from pathlib import Path


def arguments(function):
    """`x` is required, `x=` is not; `*` starts those that are given by keyword."""
    words = []
    for each in inspect.signature(function).parameters.values():
        if each.kind == each.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        words.append(stars + each.name + ("" if each.default is each.empty else "="))
    return words


def described(name, value):
    try:
        return f"{name}({', '.join(arguments(value))})"
    except (TypeError, ValueError):  # not callable, or built in
        return name


def names_in(module, source):
    for statement in ast.parse(source).body:
        if isinstance(statement, ast.Assign | ast.AnnAssign):
            targets = [node for node in ast.walk(statement) if isinstance(getattr(node, "ctx", None), ast.Store)]
            stored = [node.id for node in targets if isinstance(node, ast.Name)]
            yield from (name for name in stored if name[0] != "_" and hasattr(module, name))
        elif isinstance(statement, ast.FunctionDef | ast.ClassDef) and statement.name[0] != "_":
            value = getattr(module, statement.name)
            yield described(statement.name, value)
            for member in statement.body if isinstance(statement, ast.ClassDef) else ():
                if isinstance(member, ast.FunctionDef) and member.name[0] != "_":
                    yield described(f"{statement.name}.{member.name}", getattr(value, member.name))


if __name__ == "__main__":
    roots = [Path(sys.argv[1]) / folder for folder in ("firmware", "tools")]
    sys.path[:0] = map(str, roots)
    for root in roots:
        for path in sorted(root.glob("*/**/*.py")):
            if path.stem not in ("pico", "__main__"):  # the one needs a board, the other runs
                name = ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
                for line in names_in(importlib.import_module(name), path.read_text(encoding="utf-8")):
                    print(name, line)
