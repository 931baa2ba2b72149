"""Host tools for the rtdtx transmitter. docs/python.md describes the names that a test bench needs."""

from typing import TYPE_CHECKING

from rtdtx.support.forwarding import forward
from rtdtx_tools.errors import UserError
from rtdtx_tools.old_paths import MOVED

if TYPE_CHECKING:
    from rtdtx_tools.device.reading import Reading, SensorReading
    from rtdtx_tools.scripting import Connection, VirtualUnit, connect, virtual_transmitter

__all__ = ["Connection", "Reading", "SensorReading", "UserError", "VirtualUnit", "connect", "virtual_transmitter"]

forward(MOVED)


def __getattr__(name: str) -> object:
    """On first use, since pymodbus would slow down every command's start."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from rtdtx_tools import scripting
    from rtdtx_tools.device import reading

    return getattr(scripting if hasattr(scripting, name) else reading, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
