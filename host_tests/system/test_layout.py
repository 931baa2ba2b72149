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


# From the bottom up. A sample climbs through them once, and the loop drives them all.
FOLDERS = ("support", "board", "sampling", "curves", "process", "settings", "modbus", "registers", "console", "loop")


def test_no_folder_of_the_firmware_imports_one_above_it_or_anything_that_is_for_the_host():
    rank = {folder: number for number, folder in enumerate((*FOLDERS, "pico", "old_paths", "host"))}
    imports = [
        (module, each)
        for module, imported in imports_by_module().items()
        for each in imported
        if module.startswith("rtdtx.") and each != "rtdtx"
    ]
    assert ("rtdtx.console.reports", "rtdtx.registers.readings") in imports  # for its type alone
    assert not [pair for pair in imports if rank[pair[0].split(".")[1]] < rank[pair[1].split(".")[1]]]
