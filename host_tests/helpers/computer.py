"""A computer whose drives are folders, and whose USB ports are those that a test plugs in."""

import contextlib
import os
import shutil
from types import SimpleNamespace
from unittest import mock

import psutil
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from rtdtx_tools.device import drives

PICO = "UF2 Bootloader v3.0\nModel: Raspberry Pi RP2\nBoard-ID: RPI-RP2\n"
PICO_2 = "UF2 Bootloader v1.0\nModel: Raspberry Pi RP2350\nBoard-ID: RP2350\n"


class Computer:
    def __init__(self, folder):
        self.folder = folder
        self.labels = folder / "by-label"  # as in /dev/disk
        self.labels.mkdir(parents=True)
        self.partitions = []
        self.ports = []
        self.on_write = lambda drive, arrived: None  # each time that a drive has received more
        self.on_restart = lambda image: None  # of a Pico that has received every block

    def mount(self, name="RPI-RP2", info=PICO, fstype="vfat", device=None):
        drive = self.folder / name
        drive.mkdir()
        if info:
            (drive / "INFO_UF2.TXT").write_text(info)
        self.partitions.append(SimpleNamespace(device=device or name, mountpoint=str(drive), fstype=fstype))
        return drive

    def pull_out(self, drive):
        self.partitions = [each for each in self.partitions if each.mountpoint != str(drive)]
        shutil.rmtree(drive)

    def plug_in(self, name, serial_number="e6614103e7452d2f", vid=0x2E8A, pid=0x0005):
        port = ListPortInfo(name, skip_link_detection=True)
        port.vid, port.pid, port.serial_number = vid, pid, serial_number
        self.ports.append(port)

    def written(self):
        """The drives that hold more than they came with."""
        return sorted({path.parent.name for path in self.folder.glob("*/*") if path.name != "INFO_UF2.TXT"})

    def _sync(self, descriptor):
        """As the boot ROM does, a Pico restarts once it has as many blocks as they declare."""
        for path in self.folder.glob(f"*/{drives.FILE_NAME}"):
            if os.path.samestat(path.stat(), os.fstat(descriptor)):
                arrived = path.read_bytes()
                self.on_write(path.parent, arrived)
                if len(arrived) == 512 * int.from_bytes(arrived[24:28], "little"):
                    self.pull_out(path.parent)
                    self.on_restart(arrived)
                    raise OSError(5, "Input/output error")


@contextlib.contextmanager
def mocked(folder):
    """Meanwhile no real drive or port is listed."""
    computer = Computer(folder)
    with (
        mock.patch.object(psutil, "disk_partitions", lambda all: list(computer.partitions)),
        mock.patch.object(list_ports, "comports", lambda: list(computer.ports)),
        mock.patch.object(drives, "_LINUX_LABELS", computer.labels),
        mock.patch.object(os, "fsync", computer._sync),
    ):
        yield computer
