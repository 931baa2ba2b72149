"""A pytest plugin, `-p linked_firmware`: every virtual transmitter runs the linker's output instead of the source.

That is the very text that goes into the image. Since its attributes are renamed, each of its classes is given the
old names as properties, and it sees the simulated board through the new ones.
"""

import sys
import types
from operator import attrgetter
from unittest import mock

import pytest

from rtdtx.support import compat
from rtdtx_tools.image import linker
from rtdtx_tools.sim import virtual

PROGRAM = linker.build()
SPELLING = PROGRAM.names.attributes
ORIGINALS = {new: old for old, new in SPELLING.items()}
linked = types.ModuleType("linked")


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


def pytest_configure():
    linked.micropython = compat.micropython
    linked.ptr8 = linked.ptr16 = linked.ptr32 = object
    with mock.patch.dict(sys.modules, machine=types.ModuleType("machine"), time=compat, micropython=compat):
        exec(compile(PROGRAM.source, "linked.py", "exec"), vars(linked))
    for each in vars(linked).values():
        if isinstance(each, type) and each.__module__ == "linked":
            for old, new in SPELLING.items():
                setattr(each, old, alias(new))
    supervisor = getattr(linked, PROGRAM.spell("rtdtx.loop.supervisor:Supervisor"))
    virtual.Supervisor = lambda hardware: supervisor(Respelt(hardware))


@pytest.fixture(autouse=True)
def patches_reach_the_linked_classes(monkeypatch):
    patch = monkeypatch.setattr

    def patch_both(target, *arguments, **options):
        patch(target, *arguments, **options)
        if isinstance(target, type) and target.__module__.startswith("rtdtx."):
            name, value = arguments
            twin = getattr(linked, PROGRAM.spell(f"{target.__module__}:{target.__name__}"))
            patch(twin, SPELLING.get(name, name), value)

    monkeypatch.setattr = patch_both


@pytest.fixture(autouse=True)
def it_is_the_linked_firmware_that_runs():
    yield
    for rig in sys.modules["support"].started:
        assert not rig.boots or type(rig._supervisor).__module__ == "linked"
