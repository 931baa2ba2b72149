"""Small programs, run as they are and linked. The linked one behaves alike, or is refused by file and line.

In a program, `#: name` starts a module of the package, and `#:` starts the entry. `#!` marks the line to blame.
"""

import ast
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from rtdtx.support import symbols
from rtdtx_tools import resources
from rtdtx_tools.image import linker, runtime
from rtdtx_tools.image.linking import bytecode, runtime_names, slots
from rtdtx_tools.image.linking.tree import LinkError
from rtdtx_tools.sim.instrumented import run_program

MICROPYTHON = Path(sys.executable).with_name("micropython")
unix_port = pytest.mark.skipif(sys.platform != "linux", reason="the Unix port is packaged only for Linux")
PROGRAMS = Path(__file__).with_name("programs")


def programs_in(name):
    parts = re.split(r"^=== (.*)\n", (PROGRAMS / name).read_text(encoding="utf-8"), flags=re.MULTILINE)
    return [pytest.param(text, id=title) for title, text in zip(parts[1::2], parts[2::2], strict=True)]


def write(folder, program):
    """Returns the place of the line marked `#!`."""
    (folder / "rtdtx/support").mkdir(parents=True)
    (folder / "rtdtx/__init__.py").touch()
    (folder / "rtdtx/support/__init__.py").touch()
    shutil.copy(resources.PACKAGE / "support/compat.py", folder / "rtdtx/support")
    parts = re.split(r"^#: ?(.*)\n", textwrap.dedent(program), flags=re.MULTILINE)
    blamed = None
    for name, text in [("", parts[0]), *zip(parts[1::2], parts[2::2], strict=True)]:
        path = folder / (f"rtdtx/{name}.py" if name else "entry.py")
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")
        if "#!" in text:
            blamed = f"{path}:{text[: text.index('#!')].count(chr(10)) + 1}: "
    return blamed


def build(folder, program=None):
    if program:
        write(folder, program)
    return linker.build(folder / "entry.py", folder / "rtdtx")


def output_of(interpreter, folder, module):
    script = f"import {module}; print(repr({module}.main()))"
    result = subprocess.run([*interpreter, "-c", script], cwd=folder, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@unix_port
@pytest.mark.parametrize("program", programs_in("kept.txt"))
def test_the_linked_program_does_on_micropython_what_its_source_does_on_cpython(tmp_path, program):
    linked = build(tmp_path, program)
    expected = output_of([sys.executable, "-S", "-B"], tmp_path, "entry")
    shutil.rmtree(tmp_path / "rtdtx")
    (tmp_path / "linked.py").write_text(bytecode.for_micropython(linked.source), encoding="utf-8")
    assert output_of([MICROPYTHON, "-O3"], tmp_path, "linked") == expected
    assert linked.bytecode[:2] == b"M\6"


@unix_port
def test_assigning_two_or_three_at_once_allocates_nothing_as_in_the_source(tmp_path):
    linked = build(
        tmp_path, "def turn(a, b, c):\n    a, b, c = b, c, a + 1\n    a, b = b, a\n    return 100 * a + 10 * b + c\n"
    )
    locked = "import micropython\ndef main():\n    micropython.heap_lock()\n    found = turn(1, 4, 3)\n"
    locked += "    micropython.heap_unlock()\n    return found\n"
    (tmp_path / "linked.py").write_text(f"{bytecode.for_micropython(linked.source)}\n{locked}", encoding="utf-8")
    assert output_of([MICROPYTHON], tmp_path, "linked") == "342\n"


def test_classes_of_different_families_share_the_spellings_of_their_own_attributes():
    spelling = linker.build().names.attributes
    assert len(set(spelling.values())) < 0.8 * len(spelling)


def test_the_firmwares_functions_and_variables_each_have_a_slot_of_their_own():
    assert [slots.name_hash(each) for each in ("__init__", "len", "append")] == [
        95,
        98,
        107,
    ]  # as in the runtime
    linked = linker.build()
    classes = {each.name for each in ast.parse(linked.source).body if isinstance(each, ast.ClassDef)}
    hashes = [slots.name_hash(each) for each in set(linked.names.globals.values()) - classes]
    assert len(hashes) - len(set(hashes)) <= 3  # names that must stay, such as those of imports


@pytest.mark.parametrize("program", programs_in("refused.txt"))
def test_what_cannot_be_kept_is_refused_by_file_and_line(tmp_path, program):
    blamed = write(tmp_path, program)
    with pytest.raises(LinkError) as refusal:
        assert build(tmp_path).bytecode
    assert str(refusal.value).startswith(blamed)


def test_what_the_device_cannot_reach_is_left_out(tmp_path):
    source = build(
        tmp_path,
        '''
        #: lib
        ROWS = []
        def add(row):
            ROWS.append(row)
            return len(ROWS)
        FIRST = add("host row")
        class Base:
            """host docstring"""
            label = "host label"
            def __init__(self, size: int, help: str = ""):
                self.size = size
                self.note = "host note"
                if help:
                    self.help = help
            def for_the_host(self):
                return helper()
        class Leaf(Base):
            def __init__(self, size: int, help: str = ""):
                super().__init__(size, help)
        def helper():
            return "host helper"
        LEAVES = (Leaf(2, help="host keyword"), Leaf(3, "host argument"))
        #:
        from rtdtx.lib import FIRST, LEAVES
        def main():
            return [FIRST + leaf.size for leaf in LEAVES]
        ''',
    ).source
    linked = {}
    exec(source, linked)
    assert linked["main"]() == [3, 4] and "host" not in source and "append" not in source


RELEASED = """
#: lib
def table(): return [1, 2]
def helper(): return 3
def shared(): return 4
TABLE = table()
class Base:
    def __init__(self): self.base = 5
class Early(Base):
    def __init__(self, hook):
        super().__init__()
        self.hook = hook
        self.prepare()
    def prepare(self): self.value = helper() + shared()
class Late(Base): pass
def passed_on(): return 6
def in_a_lambda(): return 7
def in_a_generator(): return 8
def in_an_expression(): return 9
def steps(): yield in_a_generator()
class Machine:
    def __init__(self):
        self.part = Early(passed_on)
        self.later = [lambda: in_a_lambda(), steps(), (in_an_expression() for _ in TABLE), self.bound]
    def bound(self): return 10
    def run(self):
        first, second, third, fourth = self.later
        return shared(), Late().base, self.part.hook(), first(), next(second), next(third), fourth(), self.part.value
#:
from rtdtx.lib import Machine
def main():
    return Machine().run()
"""


def test_code_is_freed_once_nothing_can_call_it_and_no_sooner(tmp_path, monkeypatch):
    monkeypatch.setitem(linker.BUILT_ONCE, tmp_path / "entry.py", ["rtdtx.lib:Machine"])
    program = build(tmp_path, RELEASED)
    linked = {}
    exec(program.source, linked)
    names = "table helper shared Base.__init__ Early.__init__ Early.prepare Machine.__init__ Machine.run".split()

    def freed():
        return [name for name in names if eval(program.spell("rtdtx.lib:" + name), linked) is None]

    assert freed() == ["table"]
    assert linked["main"]() == (4, 5, 6, 7, 8, 9, 10, 7)
    assert freed() == ["table", "helper", "Early.__init__", "Early.prepare", "Machine.__init__"]
    with pytest.raises(TypeError):
        linked["main"]()


@pytest.mark.parametrize(
    "use",
    ["Machine()\n    Machine()", "for _ in 'ab': Machine()", "[Machine() for _ in 'ab']", "map(Machine, [])"],
)
def test_a_class_that_is_listed_as_built_once_may_not_be_built_again(tmp_path, monkeypatch, use):
    monkeypatch.setitem(linker.BUILT_ONCE, tmp_path / "entry.py", ["rtdtx.lib:Machine"])
    blamed = write(tmp_path, RELEASED.replace("return Machine().run()", use + "  #!"))
    with pytest.raises(LinkError, match=re.escape(blamed)):
        build(tmp_path)


def test_a_program_that_imports_from_the_paths_of_1_0_0_links(tmp_path):
    (tmp_path / "entry.py").write_text(
        "import rtdtx.fixed as fixed\nfrom rtdtx import registers\nfrom rtdtx.compat import const\n"
        "from rtdtx.measure import codes\nfrom rtdtx.registers import COMMAND, words\nN = const(7)\n"
        "def main(): return fixed.divide(N, 2), registers.HEALTH, codes.FAILURE, COMMAND, words.SWAP_BYTES"
    )
    linked = {}
    exec(linker.link(tmp_path / "entry.py"), linked)
    assert linked["main"]() == (4, 1, 4, 200, 2)


def test_a_changed_file_is_linked_again(tmp_path):
    assert "return 41" in build(tmp_path, "def main(): return 41").source
    (tmp_path / "entry.py").write_text("def main(): return 42")
    assert "return 42" in build(tmp_path).source


def test_more_names_than_the_runtime_has_to_spare(tmp_path):
    count = 1500
    program = "class A:\n" + "".join(f" name{n} = {n}\n" for n in range(count))
    linked = {}
    exec(
        build(tmp_path, program + f"def main(): return [{','.join(f'A.name{n}' for n in range(count))}]").source, linked
    )
    assert linked["main"]() == list(range(count))


@unix_port
def test_a_traceback_leads_to_each_file_and_function(tmp_path):
    linked = build(
        tmp_path,
        """
        #: one
        class Pump:
            def __init__(self):
                self.pressure = 1
            def step(self, other):
                return [other.step(self) for _ in "a"]
        #: deep/__init__
        #: deep/two
        def gauge(valve):
            return valve.pressure

        class Valve:
            def __init__(self):
                pass
            def step(self, other):
                return gauge(self)
        #:
        from rtdtx.one import Pump
        from rtdtx.deep.two import Valve
        def main():
            Pump().step(Valve())
        """,
    )
    (tmp_path / "linked.py").write_text(linked.source)
    raw = subprocess.run([MICROPYTHON, "-c", "import linked; linked.main()"], cwd=tmp_path, capture_output=True)
    text = (raw.stdout + raw.stderr).decode()
    assert "gauge" not in text
    assert symbols.translate(text, linked.symbols.decode().splitlines(True)).splitlines()[-6:] == [
        "entry.py:3 main",
        "rtdtx/one.py:4 Pump.step",
        "<listcomp>",
        "rtdtx/deep/two.py:7 Valve.step",
        "rtdtx/deep/two.py:1 gauge",
        "AttributeError: 'Valve' object has no attribute 'pressure'",
    ]


def test_every_function_of_the_firmware_has_a_symbol_that_points_at_its_definition():
    program = linker.build()
    rows = [re.split("[ :]", line)[1:] for line in program.symbols.decode().splitlines() if line.startswith("in ")]
    defined = [node.name for node in ast.walk(ast.parse(program.source)) if isinstance(node, ast.FunctionDef)]
    assert sorted(defined) == sorted(row[0] for row in rows)
    for _, file, line, name in rows:
        source = (resources.PACKAGE.parent / file).read_text(encoding="utf-8").splitlines()
        assert f"def {name.rpartition('.')[2]}(" in source[int(line) - 1]


def test_the_host_only_parts_of_the_package_stay_off_the_device():
    assert not re.search("cpython|importlib|rtdtx\\.", linker.link())


@pytest.mark.emulated
def test_on_the_device_a_repeated_string_is_one_object_and_other_constants_are_whole(tmp_path):
    rows = [["twice" * 30, "\u00b0C", 1 << 70, 0.5, None, True, "", "x" * 256, n] for n in range(2)]
    program = f"import os\nROWS = {tuple((*row, b'bytes') for row in rows)}\ndef main(data):\n"
    program += " return [[row[:-1] for row in ROWS], id(ROWS[0][0]) == id(ROWS[1][0]), ROWS[0][-1].decode(), os.sep]"
    (tmp_path / "entry.py").write_text(program, encoding="utf-8")
    assert run_program(tmp_path / "entry.py") == [rows, True, "bytes", "/"]


@pytest.mark.emulated
def test_the_list_of_the_runtimes_names_is_that_of_the_pinned_runtime():
    assert list(runtime_names.NAMES) == runtime_names.read_from(runtime.load())
    assert {"append", "write_readinto", "ipoll", "mem32", "crc32", "PULL_UP"} <= set(runtime_names.NAMES)
