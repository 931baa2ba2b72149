"""The host's serial port and its clock, on a simulated transmitter's time."""

from rtdtx_tools.sim.clock import Clock
from rtdtx_tools.sim.line import Master


class HostPort:
    timeout = 1.0

    def __init__(self, clock: Clock, master: Master) -> None:
        self.busy_s = 0.0
        self.sleep = clock.run
        self._clock, self._master = clock, master
        self._received = b""

    def now_s(self) -> float:
        return self._clock.now_us() / 1e6

    def write(self, request: bytes) -> None:
        began_s = self.now_s()
        self._received = self._master.ask(request, 1e6 * self.timeout)
        self.busy_s += self.now_s() - began_s

    @property
    def in_waiting(self) -> int:
        return len(self._received)

    def read(self, size: int) -> bytes:
        data, self._received = self._received[:size], self._received[size:]
        return data

    def close(self) -> None:
        pass
