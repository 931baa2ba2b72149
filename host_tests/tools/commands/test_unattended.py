"""Scripts written for release 1.0.0 give no answers and, to some commands, no --yes."""

from unittest import mock

import pytest

from desk import Desk

FITTED = "ch1.sensor=custom ch1.r0_ohms=100.31"
JIS = "fit --alpha 0.003916 --delta 1.5 --write"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.toml").write_text('serial = "0000000000000001"\nch1.sensor = "pt100"')
    (tmp_path / "template.toml").write_text('ch1.sensor = "pt100"')
    (tmp_path / "new.toml").write_text('ch1.sensor = "custom"\nch1.r0_ohms = 100.05')


@pytest.mark.parametrize(
    ("start", "command"),
    [
        ("", JIS),
        ("ch1.trim_offset_k=0.3", "fit --r0 100.03 --alpha 0.00385 --delta 1.5 --write"),
        (FITTED, "config import own.toml"),
        (FITTED, "config import new.toml"),
        ("ch1.wires=2", "calibrate leads --length 200 --cross-section 0.25"),
    ],
)
def test_a_change_that_may_be_right_goes_on_with_a_warning_but_enter_declines_it(start, command):
    desk = Desk(start)
    before = desk.values
    assert desk.run(*command.split(), typed="\n").status == 1 and desk.values == before
    result = desk.run(*command.split())
    assert "Saved." in result.ok and "warning: " in result.err and desk.values != before


@pytest.mark.parametrize(
    ("start", "command", "typed"),
    [
        ("", "fit --a 3.947e-3 --b -7.6e-7 --write", ""),
        (FITTED, "config import template.toml", ""),
        ("ch1.wires=2", "calibrate leads --length 25 --cross-section 24", ""),
        ("ch1.wires=2 ch1.rref_ohms=426.33", "calibrate leads --length 25 --cross-section 0.5", ""),
        ("period_ms=20", "calibrate trim --at 20 --settle 0", "\n"),
    ],
)
def test_a_slip_stops_it(start, command, typed):
    desk = Desk(start)
    before = desk.values
    assert "add --yes" in desk.run(*command.split(), typed=typed).err and desk.values == before


def test_ctrl_d_at_a_terminal_is_no_consent():
    desk = Desk()
    with mock.patch("rtdtx_tools.commands.changes.sys") as terminal:
        terminal.stdin.isatty.return_value = True
        assert desk.run(*JIS.split()).status == 1 and not desk.rig.flash_log
