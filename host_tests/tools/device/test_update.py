import hashlib
from unittest import mock

import pytest

from programs import rtdtx
from rtdtx import VERSION
from rtdtx_tools.device.repl import Repl
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import board
from rtdtx_tools.jobs import update
from rtdtx_tools.sim.rp2040 import EmulatedTransmitter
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


def test_a_file_takes_its_place_only_if_its_hash_is_right():
    transport = mock.Mock(**{"fs_hashfile.return_value": hashlib.sha256(b"what arrived").digest()})
    with pytest.raises(UserError, match="/main.py arrived damaged"):
        Repl(transport).write("/main.py", b"what was sent", lambda _: None)
    assert "os.rename" not in str(transport.exec.mock_calls)
    Repl(transport).write("/main.py", b"what arrived", lambda _: None)
    assert "os.rename" in str(transport.exec.mock_calls)


@pytest.mark.emulated
def test_the_update_job_tells_its_stages_to_its_caller_and_nothing_to_the_terminal(capsys):
    rig = EmulatedTransmitter(board.load("pico"))
    rig.clock.run(2)
    told = []
    with plugged_into(rig) as port:
        plan = update.plan(port)
        assert not plan.warning and rig.boots == 1
        updated = update.run(plan, lambda text, part: told.append((text.split()[0], part)))
    assert (updated.firmware, updated.reading.health) == (VERSION, 0)
    assert list(dict(told)) == ["Preparing", "Sending", "Trying", "Waiting"]
    parts = [part for _, part in told if part is not None]
    assert parts == sorted(parts) and 0 < parts[0] < 0.1 and 0.9 < parts[-1] < 1
    assert capsys.readouterr() == ("", "")


def test_the_help_of_deploy_offers_usb_alone(monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    said = rtdtx("deploy", "--help").ok
    assert "own USB port" in said and "not work over RS-485" in said and "tcp://" not in said
