"""What the two ports need of the measuring side. Only type checkers read this file."""

from typing import Protocol

from rtdtx.process.channel import Channel
from rtdtx.process.protection import Protection
from rtdtx.registers.snapshot import Snapshot
from rtdtx.sampling.history import History


class Readings(Protocol):
    channels: list[Channel]
    history: History
    protection: Protection
    snapshot: Snapshot
