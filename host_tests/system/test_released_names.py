"""A program written against a release still imports, and its calls still fit."""

import functools
import importlib
import subprocess
import sys
from collections import defaultdict

import pytest

from paths import DATA
from public_names import arguments

RELEASED = defaultdict(list)
for release in ("1.0.0", "1.1.0"):
    for line in (DATA / f"public-names-{release}.txt").read_text().splitlines():
        RELEASED[line.split()[0]].append(line.split(maxsplit=1)[1])


def accepts(new, old):
    if "*" in old:
        at = old.index("*")
        return accepts([word for word in new if word not in old[at:]], old[:at]) and set(old[at:]) <= set(new)
    kept = len(new) >= len(old) and all(now in (was, was + "=") for was, now in zip(old, new, strict=False))
    return kept and all(word.endswith("=") or word.startswith("*") for word in new[len(old) :])


@pytest.mark.parametrize(
    ("new", "old", "verdict"),
    [("a b=", "a", True), ("a=", "a", True), ("a b", "a", False), ("a", "a=", False), ("b a", "a b", False)],
)
def test_the_comparison_of_arguments(new, old, verdict):
    assert accepts(new.split(), old.split()) == verdict


@pytest.mark.parametrize("path", RELEASED)
def test_every_released_name_imports_from_its_old_path_and_takes_its_old_arguments(path):
    module = importlib.import_module(path)
    for entry in RELEASED[path]:
        name, bracket, old = entry.rstrip(")").partition("(")
        value = functools.reduce(getattr, name.split("."), module)
        if bracket:
            old, new = old.replace(",", "").split(), arguments(value)
            # A command's connection options follow its own, and all are given by keyword.
            by_keyword = "stop_bits=" in old and "timeout=" in old
            if by_keyword:
                new = [word for word in old if {word, word + "="} & set(new)] + [w for w in new if w not in old]
            assert accepts(new, old), f"{path}.{entry} is now {new}"


def test_old_paths_work_in_every_form_of_import_and_with_python_m():
    script = (
        "import rtdtx.measure.codes; from rtdtx import registers, commands; from rtdtx.registers import *\n"
        "from rtdtx.sampling import codes; assert rtdtx.measure.codes is codes\n"
        "print(registers.HEALTH, COMMAND, commands.RESTART)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "1 200 3\n"
    assert b"SENSORS = (" in subprocess.check_output([sys.executable, "-m", "rtdtx_tools.generate_tables"])


def test_an_unknown_name_is_still_an_error():
    with pytest.raises(ImportError):
        from rtdtx.registers import NO_SUCH_NAME  # noqa: F401
