"""Runs simulated transmitters against the wall clock, on ports that other programs can open."""

import json
import os
import queue
import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from rtdtx_tools.device.ports import simulations_folder
from rtdtx_tools.errors import UserError
from rtdtx_tools.sim import scenario
from rtdtx_tools.sim.arbiter import Arbiter
from rtdtx_tools.sim.gateway import Gateway
from rtdtx_tools.sim.plant import Plant
from rtdtx_tools.sim.ports import PtyPort, SocketPort, open_port
from rtdtx_tools.sim.rig import Rig

_NAP_S = 0.001
_MAX_STRIDE_S = 0.004  # an emulator that falls behind runs slow, and does not rush to catch up
_MAX_LAG_S = 1  # of a clock that keeps time; more, as after a suspend, is not made up
_BACKLOG = 4096


class Simulation:
    """`others` share `rig`'s line. `gateway` is closed at the end. `keeps_time` makes up for a busy computer."""

    def __init__(
        self,
        rig: Rig,
        use_sockets: bool = False,
        strict_baud: bool = False,
        others: Sequence[Rig] = (),
        gateway: Gateway | None = None,
        keeps_time: bool = False,
    ) -> None:
        self.rig = rig
        self.plant = Plant([rig, *others])
        self.tcp = gateway.name if gateway else None
        self._gateway = gateway
        self._keeps_time = keeps_time
        self._arbiter = Arbiter(rig, gateway, strict_baud)
        self._controls: queue.SimpleQueue[tuple[str, Callable[[str], None]]] = queue.SimpleQueue()
        self._steps: Iterator[scenario.Step] = iter(())
        self._step: scenario.Step | None = None
        self._played_from_us = 0.0
        self._report: Callable[[scenario.Step, str], None] = lambda step, answer: None
        self._is_stopping = False
        self._folder = Path(tempfile.mkdtemp(prefix="rtdtx-"))
        suffixes = ["", *map(str, range(2, len(others) + 2))]
        # mbpoll takes a name that starts with "tty" for a serial port.
        names = [str(self._folder / name) for name in ("ttyRTD0", *("ttyRTDusb" + each for each in suffixes))]
        if use_sockets or not hasattr(os, "openpty"):
            names = ["socket://127.0.0.1:0"] * len(names)
        self._ports = [open_port(name) for name in names]
        self.rs485, *self.usbs = (port.name for port in self._ports)
        self.usb = self.usbs[0]
        self._names = {"rs485": self.rs485} | {"usb" + key: name for key, name in zip(suffixes, self.usbs, strict=True)}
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

    def play(self, steps: Sequence[scenario.Step], report: Callable[[scenario.Step, str], None]) -> None:
        """Before `run`. The times are on the transmitter's clock."""
        self._steps = scenario.in_order(steps)
        self._step = next(self._steps, None)
        self._played_from_us = self.rig.clock.now_us()
        self._report = report

    def run(self) -> None:
        clock = self.rig.clock
        try:
            before_s = time.perf_counter()  # on Windows, monotonic() moves in steps of 15.6 ms before Python 3.13
            lag_s = 0.0
            while not self._is_stopping:
                began_us = clock.now_us()
                self._obey_all()
                self._exchange()
                now_s = time.perf_counter()
                lag_s = min((lag_s if self._keeps_time else 0) + now_s - before_s, _MAX_LAG_S)
                before_s = now_s
                # A step of the firmware that waits, as for the flash, takes the clock further than this.
                clock.run(max(min(lag_s, _MAX_STRIDE_S), 0))
                lag_s -= (clock.now_us() - began_us) / 1e6
                self._beat()
                time.sleep(max(now_s + _NAP_S - time.perf_counter(), 0.00005))
        finally:
            self._unplug()
            if self._gateway:
                self._gateway.close()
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

    def _obey_all(self) -> None:
        while not self._controls.empty():
            line, respond = self._controls.get()
            respond(self._obey(line))
        while self._step and self.rig.clock.now_us() >= self._played_from_us + 1e6 * self._step.time_s:
            self._report(self._step, self._obey(self._step.control))
            self._step = next(self._steps, None)

    def _obey(self, line: str) -> str:
        word = line.strip().lower()
        if word in ("quit", "exit"):
            self._is_stopping = True
        elif word == "unplug":
            self._unplug()
        elif word == "plug":
            self._ports = self._ports or [open_port(name) for name in self._names.values()]
        else:
            try:
                return self.plant.apply(line)
            except UserError as error:
                return f"error: {error}"
        return "ok"

    def _unplug(self) -> None:
        while self._ports:
            self._ports.pop().close()

    def _exchange(self) -> None:
        self._arbiter.exchange(self._ports[0] if self._ports else None)
        for rig, usb in zip(self.plant.rigs, self._ports[1:], strict=False):
            _exchange_usb(rig, usb)

    def _beat(self) -> None:
        if time.monotonic() > self._beat_s:
            self._beat_s = time.monotonic() + 2
            with suppress(OSError):  # without it, commands merely need --port
                self._heartbeat.parent.mkdir(parents=True, exist_ok=True)
                draft = self._heartbeat.with_suffix(".new")
                draft.write_text(json.dumps(self._names), encoding="utf-8")
                draft.replace(self._heartbeat)


def _exchange_usb(rig: Rig, usb: PtyPort | SocketPort) -> None:
    if rig.usb_backlog < _BACKLOG and (typed := usb.read()):
        rig.usb_send(typed)
    if rig.usb_output:
        del rig.usb_output[: usb.write(bytes(rig.usb_output))]
    if rig.usb_host_reads != (len(rig.usb_output) < _BACKLOG):
        rig.set_usb_host(not rig.usb_host_reads)
