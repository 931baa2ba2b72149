import pytest

from programs import rtdtx
from support import A, R, start
from usb_cable import plugged_into


def test_deploy_to_a_virtual_transmitter_says_so_at_once_and_leaves_it_answering(plc):
    began_us = plc.rig.clock.now_us()
    with plugged_into(plc.rig) as port:
        result = rtdtx("deploy", "--port", port)
    assert "virtual transmitter" in result.error and "--rp2040" in result.error and not result.out
    assert plc.rig.clock.now_us() - began_us < 1e6 and plc.ask(R) == A and plc.rig.boots == 1


@pytest.mark.parametrize("serial", [bytes.fromhex("e6614103e7452d2f"), bytes(8)])
def test_a_unit_that_stops_without_a_repl_is_not_blamed_on_the_port(serial):
    plc = start(before_boot=lambda plc: setattr(plc.rig, "serial", serial))
    with plugged_into(plc.rig) as port:
        assert "restarts by itself" in rtdtx("deploy", "--port", port, "--timeout", 3).error
