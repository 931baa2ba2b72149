"""Runs a program of this process on a rig's USB port and clock, so that no timeout races the machine."""

import contextlib
import io
import sys
import time
from unittest import mock

import mpremote.main
import serial

NAME = "simulated-usb"


class _Port(serial.SerialBase):
    def __init__(self, rig, timeout):
        super().__init__(timeout=timeout)
        self._rig = rig

    def open(self):
        self._rig.usb_take()

    def close(self):
        pass

    @property
    def in_waiting(self):
        self._rig.clock.run(1e-5)
        return len(self._rig.usb_output)

    def read(self, size=1):
        rig = self._rig
        deadline_us = rig.clock.now_us() + 1e6 * (60 if self.timeout is None else self.timeout)
        while len(rig.usb_output) < size and rig.clock.now_us() < deadline_us:
            rig.clock.run(0.0005)
        data = bytes(rig.usb_output[:size])
        del rig.usb_output[:size]
        return data

    def write(self, data):
        self._rig.usb_send(data)
        return len(data)

    def reset_input_buffer(self):
        self._rig.usb_take()


@contextlib.contextmanager
def plugged_into(rig):
    def connect(name, *_, timeout=None, **__):
        assert name == NAME
        port = _Port(rig, timeout)
        port.open()
        return port

    def now_s():
        return rig.clock.now_us() / 1e6

    with (
        mock.patch.object(serial, "serial_for_url", connect),
        mock.patch.multiple(time, sleep=rig.clock.run, monotonic=now_s, perf_counter=now_s),
    ):
        yield NAME


def run_mpremote(rig, *arguments):
    output = io.StringIO()
    with plugged_into(rig) as name, mock.patch.object(sys, "argv", ["mpremote", "connect", name, *arguments]):
        with contextlib.redirect_stdout(output):
            assert mpremote.main.main() == 0
    return output.getvalue()
