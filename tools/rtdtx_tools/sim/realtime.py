"""Runs a simulated transmitter against the wall clock, on ports that other programs can open."""

import json
import os
import queue
import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from rtdtx_tools.device.ports import simulations_folder
from rtdtx_tools.errors import UserError
from rtdtx_tools.sim import controls
from rtdtx_tools.sim.line import Master
from rtdtx_tools.sim.ports import open_port
from rtdtx_tools.sim.rig import Rig

_NAP_S = 0.001
_MAX_STRIDE_S = 0.004  # an emulator that falls behind runs slow, and does not rush to catch up
_BACKLOG = 4096


class Simulation:
    def __init__(self, rig: Rig, use_sockets: bool = False, strict_baud: bool = False) -> None:
        self.rig = rig
        self._strict_baud = strict_baud
        self._master = Master(rig.line)
        self._controls: queue.SimpleQueue[tuple[str, Callable[[str], None]]] = queue.SimpleQueue()
        self._is_stopping = False
        self._folder = Path(tempfile.mkdtemp(prefix="rtdtx-"))
        # mbpoll takes a name that starts with "tty" for a serial port.
        names = [str(self._folder / name) for name in ("ttyRTD0", "ttyRTDusb")]
        if use_sockets or not hasattr(os, "openpty"):
            names = ["socket://127.0.0.1:0"] * 2
        self._ports = [open_port(name) for name in names]
        self.rs485, self.usb = (port.name for port in self._ports)
        self._heartbeat = simulations_folder() / f"{self._folder.name}.json"
        self._beat_s = 0.0
        self._beat()

    def submit(self, line: str, respond: Callable[[str], None]) -> None:
        """From any thread."""
        self._controls.put((line, respond))

    def control(self, line: str) -> str:
        """From another thread than `run`."""
        answers: queue.SimpleQueue[str] = queue.SimpleQueue()
        self.submit(line, answers.put)
        return answers.get(timeout=30)

    def run(self) -> None:
        try:
            before_s = time.monotonic()
            while not self._is_stopping:
                while not self._controls.empty():
                    line, respond = self._controls.get()
                    respond(self._obey(line))
                if self._ports:
                    self._exchange()
                now_s = time.monotonic()
                self.rig.clock.run(min(now_s - before_s, _MAX_STRIDE_S))
                before_s = now_s
                self._beat()
                time.sleep(max(now_s + _NAP_S - time.monotonic(), 0.00005))
        finally:
            self._unplug()
            with suppress(OSError):
                self._heartbeat.unlink()
            shutil.rmtree(self._folder, ignore_errors=True)

    @contextmanager
    def in_background(self) -> Iterator["Simulation"]:
        thread = threading.Thread(target=self.run, daemon=True)
        thread.start()
        try:
            yield self
        finally:
            self._is_stopping = True
            thread.join()

    def _obey(self, line: str) -> str:
        word = line.strip().lower()
        if word in ("quit", "exit"):
            self._is_stopping = True
        elif word == "unplug":
            self._unplug()
        elif word == "plug":
            self._ports = self._ports or [open_port(self.rs485), open_port(self.usb)]
        else:
            try:
                return controls.apply(self.rig, line)
            except UserError as error:
                return f"error: {error}"
        return "ok"

    def _unplug(self) -> None:
        while self._ports:
            self._ports.pop().close()

    def _exchange(self) -> None:
        rig, master = self.rig, self._master
        rs485, usb = self._ports
        now_us = rig.clock.now_us()
        request = rs485.read() if master.sent_until_us < now_us + 1e6 else b""
        if request:
            baud = rs485.baud() if self._strict_baud else None
            master.station.format = replace(rig.station.format, baud=baud or rig.station.format.baud)
            master.send(request)
        # In one piece, so that the emulator's slowness never looks like the end of a frame.
        if master.heard and now_us > master.last_heard_us + master.station.format.t3_5_us:
            rs485.write(master.take())
        if rig.usb_backlog < _BACKLOG and (typed := usb.read()):
            rig.usb_send(typed)
        if rig.usb_output:
            del rig.usb_output[: usb.write(bytes(rig.usb_output))]
        if rig.usb_host_reads != (len(rig.usb_output) < _BACKLOG):
            rig.set_usb_host(not rig.usb_host_reads)

    def _beat(self) -> None:
        if time.monotonic() > self._beat_s:
            self._beat_s = time.monotonic() + 2
            with suppress(OSError):  # without it, commands merely need --port
                self._heartbeat.parent.mkdir(parents=True, exist_ok=True)
                draft = self._heartbeat.with_suffix(".new")
                draft.write_text(json.dumps({"rs485": self.rs485, "usb": self.usb}), encoding="utf-8")
                draft.replace(self._heartbeat)
