"""RTD temperature transmitter firmware. The same files run on MicroPython and CPython."""

import sys

from rtdtx.support.compat import TYPE_CHECKING

VERSION = "1.2.0"

if not TYPE_CHECKING and sys.implementation.name == "cpython":
    from rtdtx.host.adapters import ADAPTERS
    from rtdtx.old_paths import MOVED
    from rtdtx.support.forwarding import forward

    forward(MOVED, ADAPTERS)
