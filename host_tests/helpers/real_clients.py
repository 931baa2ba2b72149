"""Takes a real client, on the configuration that `rtdtx registers` writes, through faults and back."""

import contextlib
import json
import os
import subprocess
import threading
from pathlib import Path
from unittest import mock

import pytest

import support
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


def take_several_units_through_trouble(bus, client, names, silence_delays_others=False):
    """For three pico-duals from address 7. `names` gives the client's for a temperature and its alarms."""

    def expect(address, first_c=UNAVAILABLE, second_c=UNAVAILABLE, alarms=(UNAVAILABLE,) * 3):
        expected = {}
        for sensor, celsius, bits in zip(("", "ch1", "ch2"), (first_c, first_c, second_c), alarms, strict=True):
            expected |= zip(names(address, sensor), (celsius, bits), strict=True)
        return expected

    @contextlib.contextmanager
    def undisturbed(expected):
        since = len(client.history)
        yield
        for name, value in client.history[since:]:
            assert name not in expected or value == pytest.approx(expected[name], abs=0.05), (name, value)

    obey(bus, "unit 1 temp -10", "unit 2 temp 40", "unit 2 ch2 temp 90", "unit 3 temp 70")
    assert rtdtx("config", "set", "alarm.low_c=0", "ch2.alarm.high_c=20", "--port", bus.usb).ok
    first, second, third = expect(7, -10, 25, (2, 0, 4)), expect(8, 40, 90, (0, 0, 0)), expect(9, 70, 25, (0, 0, 0))
    client.await_values(first | second | third)

    with undisturbed(first | third):
        assert rtdtx("config", "set", "period_ms=50000", "--port", bus.usb).ok  # unknown to the file
        # To the client this is a gateway's frozen cache: the replies go on, and their values and counters stay.
        with mock.patch.object(support.started[1].firmware.measurement.snapshot, "show"):
            obey(bus, settle_s=50)
            client.await_values(expect(8))
        client.await_values(second)

    with undisturbed({} if silence_delays_others else second | third):
        obey(bus, "unit 1 disconnect", settle_s=25)
        client.await_values(expect(7))
        obey(bus, "unit 1 connect")
        client.await_values(first | second | third)
