"""The command `rtdtx`, on a computer whose only drive is the folder RPI-RP2 and whose only ports are simulated.

A Pico that has received an image leaves it in installed.uf2, and comes back as a virtual transmitter.
"""

import contextlib
from pathlib import Path
from types import SimpleNamespace

from computer import mocked
from rtdtx_tools import cli

with contextlib.ExitStack() as stack:
    computer = stack.enter_context(mocked(Path.cwd() / "ui-computer"))

    def restart(image):
        from rtdtx_tools.ui import virtual

        Path("installed.uf2").write_bytes(image)
        computer.plug_in(stack.enter_context(virtual.start("pico-dual", None)).usb)

    computer.partitions.append(
        SimpleNamespace(device="pico", mountpoint=str(computer.folder / "RPI-RP2"), fstype="vfat")
    )
    computer.on_restart = restart
    cli.main()
