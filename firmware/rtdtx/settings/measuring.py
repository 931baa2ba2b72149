"""What the commands need of the measuring side. Only type checkers read this file."""

from typing import Protocol

from rtdtx.process.channel import Channel


class Measuring(Protocol):
    channels: list[Channel]

    def simulate(self, value_mc: int, timeout_s: int) -> None: ...

    def clear_extremes(self) -> None: ...

    def self_test(self) -> None: ...
