"""A bus has one master at a time, so a simulation's serial port and its gateway take turns."""

from dataclasses import replace

from rtdtx_tools.sim.gateway import Gateway
from rtdtx_tools.sim.line import Master
from rtdtx_tools.sim.ports import PtyPort, SocketPort
from rtdtx_tools.sim.rig import Rig

REPLY_TIMEOUT_US = 500_000  # the longest reply_delay_ms, and the longest that the firmware may add
_BROADCAST_US = 100_000
_PIECE_GAP_US = 30_000  # a program may write one request in pieces
_SEND_AHEAD_US = 1_000_000


class Arbiter:
    """The bus runs in `rig`'s format. With `strict_baud` each master keeps its own rate instead."""

    def __init__(self, rig: Rig, gateway: Gateway | None, strict_baud: bool) -> None:
        self._rig = rig
        self._gateway = gateway
        self._strict_baud = strict_baud
        self._gateway_format = rig.station.format
        self._master = Master(rig.line)
        self._is_for_gateway = False
        self._reserved_until_us = 0.0

    def exchange(self, port: PtyPort | SocketPort | None) -> None:
        """`port` is None while the bus is unplugged."""
        gateway, master = self._gateway, self._master
        now_us = self._rig.clock.now_us()
        if gateway:
            gateway.poll()
        # In one piece, so that the emulator's slowness never looks like the end of a frame.
        has_ended = now_us > master.last_heard_us + master.station.format.t3_5_us
        if has_ended if master.heard else 0 < self._reserved_until_us < now_us:
            was_for_gateway = self._is_for_gateway
            self._finish(port)
            if not was_for_gateway:
                self._serve_gateway(port)
        if port and not self._is_for_gateway and master.sent_until_us < now_us + _SEND_AHEAD_US:
            is_overstaying = self._reserved_until_us and now_us > master.sent_until_us + _PIECE_GAP_US
            if not (is_overstaying and gateway and gateway.has_request):
                self._serve_port(port)
        if not self._reserved_until_us:
            self._serve_gateway(port)

    def _finish(self, port: PtyPort | SocketPort | None) -> None:
        heard = self._master.take()
        if self._gateway and self._is_for_gateway:
            self._gateway.answer(heard)
        elif port and heard:
            port.write(heard)
        self._is_for_gateway = False
        self._reserved_until_us = 0

    def _serve_port(self, port: PtyPort | SocketPort) -> None:
        if request := port.read():
            own = self._rig.station.format
            self._master.station.format = replace(own, baud=(self._strict_baud and port.baud()) or own.baud)
            self._send(request)

    def _serve_gateway(self, port: PtyPort | SocketPort | None) -> None:
        if self._gateway and (frame := self._gateway.next_frame()):
            self._is_for_gateway = True
            self._master.station.format = self._gateway_format if self._strict_baud else self._rig.station.format
            if port:
                self._send(frame)
            else:
                self._reserved_until_us = self._rig.clock.now_us() + REPLY_TIMEOUT_US

    def _send(self, data: bytes) -> None:
        self._master.send(data)
        is_broadcast = self._is_for_gateway and not data[0]
        self._reserved_until_us = self._master.sent_until_us + (_BROADCAST_US if is_broadcast else REPLY_TIMEOUT_US)
