import ast
import graphlib

from paths import ROOT


def imports_by_module():
    """Those inside functions and type-checking blocks count too."""
    paths = {
        ".".join(path.relative_to(ROOT / root).with_suffix("").parts).removesuffix(".__init__"): path
        for root in ("firmware", "tools")
        for path in (ROOT / root).glob("*/**/*.py")
    }
    graph = {}
    for module, path in paths.items():
        found = [node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)]
        names = [(f"{node.module}.{alias.name}", node.module) for node in found for alias in node.names]
        graph[module] = {whole if whole in paths else parent for whole, parent in names} & paths.keys()
    return graph


def test_the_imports_have_no_cycles():
    graph = imports_by_module()
    assert "rtdtx.sampling.judge" in graph["rtdtx.process.channel"]
    graphlib.TopologicalSorter(graph).prepare()
