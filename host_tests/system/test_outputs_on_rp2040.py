"""The real image drives the relays through the PIO, and the converter through SPI 1."""

import pytest

from programs import rtdtx
from rtdtx_tools.files import board
from rtdtx_tools.sim.presets import settings
from rtdtx_tools.sim.rp2040 import EmulatedTransmitter
from usb_cable import plugged_into

pytestmark = pytest.mark.emulated


def test_the_relays_come_up_once_trip_and_fall_in_a_hang_and_an_update_asks_first():
    rig = EmulatedTransmitter(board.load("pico-quad-io"), settings("period_ms=200 ch3.alarm.high_high_c=80"))
    rig.clock.run(1.3)
    assert sorted(entry[1:] for entry in rig.relay_log) == [("alarm", True), ("fault", True), ("trip", True)]
    assert rig.loop.milliamps == pytest.approx(8, abs=0.005)
    rig.stall(1e6)
    assert not any(rig.energised.values()) and rig.loop.milliamps == 3.375
    rig.probes[2].celsius = 90
    rig.clock.run(1)
    assert rig.energised == {"alarm": False, "trip": False, "fault": True}
    with plugged_into(rig) as port:
        result = rtdtx("deploy", "--port", port)
    assert (
        result.status == 1
        and "An update drops the alarm, trip and fault relays" in result.err
        and rig.energised["fault"]
    )
