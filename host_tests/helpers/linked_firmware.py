"""A pytest plugin, `-p linked_firmware`: every virtual transmitter runs the linker's output instead of the source.

That is the very text that goes into the image. Since its attributes are renamed, its classes inherit the
old names as properties, and it sees the simulated board through the new ones.
"""

import builtins
import sys
import traceback
import types
from operator import attrgetter

import pytest

from rtdtx.support import compat
from rtdtx_tools.image import linker
from rtdtx_tools.sim import virtual

PROGRAM = linker.build()
SPELLING = PROGRAM.names.attributes
ORIGINALS = {new: old for old, new in SPELLING.items()}
CODE = compile(PROGRAM.source, "linked.py", "exec")
imported = []  # in this test
patches = []


def alias(name):
    return property(attrgetter(name), lambda self, value: setattr(self, name, value), lambda self: delattr(self, name))


class Respelt:
    """An object of the simulated board, as the linked firmware sees it."""

    def __init__(self, target):
        vars(self)["__target__"] = target

    def __getattr__(self, name):
        return respelt(getattr(self.__target__, ORIGINALS.get(name, name)))

    def __setattr__(self, name, value):
        setattr(self.__target__, ORIGINALS.get(name, name), value)


def respelt(value):
    if type(value) is list:
        return list(map(respelt, value))
    return value if type(value).__module__ in ("builtins", "array", "linked") or callable(value) else Respelt(value)


OldNames = type("OldNames", (), {old: alias(new) for old, new in SPELLING.items()})


def build_class(body, name, *bases):
    return builtins.__build_class__(body, name, *(bases or [OldNames]))


def import_on_the_board(name, *arguments):
    stand_ins = {"machine": types.ModuleType("machine"), "time": compat, "micropython": compat}
    return stand_ins.get(name) or builtins.__import__(name, *arguments)


def boot(hardware):
    """Each start imports the program afresh, as on the device: it frees its own constructors."""
    own = vars(builtins) | {"__build_class__": build_class, "__import__": import_on_the_board}
    linked = {"__name__": "linked", "__builtins__": own, "micropython": compat.micropython}
    linked |= dict.fromkeys(("ptr8", "ptr16", "ptr32"), object)
    exec(CODE, linked)
    imported.append(linked)
    for patch in patches:
        patch(linked)
    return linked[PROGRAM.spell("rtdtx.loop.supervisor:Supervisor")](Respelt(hardware))


def pytest_configure():
    virtual.Supervisor = boot


@pytest.fixture(autouse=True)
def patches_reach_the_linked_classes(monkeypatch):
    set_attribute, undo = monkeypatch.setattr, monkeypatch.undo

    def set_both(target, *arguments, **options):
        set_attribute(target, *arguments, **options)
        if isinstance(target, type) and target.__module__.startswith("rtdtx."):
            name, value = arguments
            twin = PROGRAM.spell(f"{target.__module__}:{target.__name__}")
            patches.append(lambda linked: set_attribute(linked[twin], SPELLING.get(name, name), value))
            for linked in imported:
                patches[-1](linked)

    def undo_both():
        patches.clear()
        undo()

    monkeypatch.setattr, monkeypatch.undo = set_both, undo_both
    yield
    imported.clear()


@pytest.fixture(autouse=True)
def it_is_the_linked_firmware_that_runs():
    yield
    for rig in sys.modules["support"].started:
        assert not rig.boots or type(rig._supervisor).__module__ == "linked"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """A test cannot call what the linker has left out. If the firmware itself misses something, that still fails."""
    try:
        return (yield)
    except AttributeError as error:
        files = [frame.filename for frame in traceback.extract_tb(error.__traceback__)]
        if type(error.obj).__module__ == "linked" and "linked.py" not in files:
            pytest.skip(f"the test reaches for {error.name}, which only the host has")
        raise
