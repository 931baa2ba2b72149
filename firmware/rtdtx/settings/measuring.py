"""What the commands need of the measuring side. Only type checkers read this file."""

from typing import Protocol

from rtdtx.process.channel import Channel
from rtdtx.process.protection import Protection


class Testable(Protocol):
    features: int

    def test_relays(self) -> None: ...

    def test_current(self, microamps: int, duration_ms: int) -> None: ...


class Measuring(Protocol):
    channels: list[Channel]
    protection: Protection

    @property
    def outputs(self) -> Testable | None: ...

    def reset_trip(self) -> bool: ...

    def simulate(self, value_mc: int, timeout_s: int) -> None: ...

    def clear_extremes(self) -> None: ...

    def self_test(self) -> None: ...
