"""Takes a real client, on the configuration that `rtdtx registers` writes, through faults and back."""

import contextlib
import json
import os
import subprocess
import threading
from pathlib import Path

import pytest

from buses import await_true, obey
from programs import rtdtx

UNAVAILABLE = "unavailable"


def environment():
    """The folder in which make has installed the client."""
    return Path(os.environ["RTDTX_CLIENT"]).absolute()


def configuration(form, bus, port, folder, *options):
    """For the settings that the transmitter has now."""
    assert rtdtx("config", "export", folder / "unit.toml", "--port", bus.usb).ok
    common = ("--board", bus.rig.board.name, "--config", folder / "unit.toml", "--port", port)
    return rtdtx("registers", "--format", form, *common, *options).ok


class Client:
    """Its process prints `state ["NAME", VALUE]` for every value that the client takes."""

    def __init__(self, process):
        self.history = []
        self.output = []
        self._process = process
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self):
        for line in self._process.stdout:
            self.output.append(line)
            if 'state ["' in line:
                self.history.append(json.loads(line[line.index('["') : line.rindex("]") + 1]))

    def await_values(self, expected):
        def has_them():
            assert self._process.poll() is None
            latest = dict(self.history)
            return {name: latest.get(name) for name in expected} == pytest.approx(expected, abs=0.05)

        try:
            await_true(has_them, 120)
        except AssertionError:
            pytest.fail(f"awaited {expected}; the client said:\n{''.join(self.output[-40:])}")


@contextlib.contextmanager
def running_client(*command):
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        try:
            yield Client(process)
        finally:
            process.kill()


def take_through_faults(bus, client, names, from_celsius=lambda celsius: celsius):
    """`names` are the client's for the process value and then for each sensor, if it has those too."""
    applied_c = [-40.5 + 110 * index for index in range(len(bus.rig.probes))]
    good = dict(zip(names, map(from_celsius, [applied_c[0], *applied_c]), strict=False))
    obey(bus, *(f"ch{number} temp {celsius}" for number, celsius in enumerate(applied_c, 1)))
    client.await_values(good)
    since = len(client.history)
    trials = [("break", "fix", names[:2]), ("disconnect", "connect", names)]
    if len(names) > 1:
        trials.append((f"ch{len(applied_c)} short", f"ch{len(applied_c)} fix", names[-1:]))
    for fault, cure, lost in trials:
        obey(bus, fault)
        client.await_values(good | dict.fromkeys(lost, UNAVAILABLE))
        obey(bus, cure)
        client.await_values(good)
    for name, value in client.history[since:]:
        assert name not in good or value == UNAVAILABLE or value == pytest.approx(good[name], abs=0.05), (name, value)
