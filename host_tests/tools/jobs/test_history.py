"""The journal: `config history`, `undo` and `restore`."""

import json

import pytest

from desk import Desk
from programs import rtdtx
from rtdtx_tools.files.journal import Journal
from rtdtx_tools.image import contents, filesystem

CALIBRATION = ("ch1.sensor=custom", "ch1.r0_ohms=100.0213", "ch1.c=-4.3e-12", "ch1.rref_ohms=430.1", "unit=F")


def drag_a_uf2(desk):
    board = desk.rig.board
    desk.plc.power_cycle(filesystem.make(contents.settings_files(board.settings()), board.filesystem_kib))


@pytest.mark.parametrize("via", ["usb", "rs485"])
def test_each_change_is_listed_and_undo_walks_back_through_them(via):
    desk = Desk(via=via)
    states = []
    for command in (
        ("config", "set", *CALIBRATION),
        ("calibrate", "trim", "--at", "25.2", "--settle", "0", "-y"),
        ("calibrate", "untrim"),
        ("command", "defaults", "-y"),
    ):
        states.append(dict(desk.values))
        assert desk.run(*command).ok
    assert desk.run("command", "clear-latches").ok and desk.run("config", "set", "unit", "C").ok == "Nothing changed.\n"
    listed = json.loads(desk.run("config", "history", "--json").ok)
    assert [each["action"].split()[1] for each in listed] == ["set", "trim", "untrim", "defaults", "clear-latches"]
    assert listed[3]["changes"]["ch1.r0_ohms"] == {"before": "100.0213", "after": "100"}
    assert "nothing was changed" in desk.run("config", "undo", typed="\n").err
    for state in reversed(states):
        assert desk.run("config", "undo", typed="yes\n").ok
        desk.plc.power_cycle()
        assert desk.values == state
    assert "no change" in desk.run("config", "undo", "-y").error
    text = rtdtx("config", "history", "--serial", desk.device.serial).ok
    assert text.count("(taken back)") == 4 and "ch1.rref_ohms: 430 -> 430.1" in text


def test_each_unit_has_its_own_journal():
    assert Desk(serial=1).run("config", "set", *CALIBRATION).ok
    other = Desk(serial=2)
    assert "No change" in other.run("config", "history").ok and not other.run("read").err
    assert "no change" in other.run("config", "undo", "-y").error
    assert "no serial number" in rtdtx("config", "history", "--serial", "../x").error


def test_undo_keeps_what_others_changed_and_warns_where_it_cannot():
    desk = Desk()
    assert desk.run("config", "set", "damping_s=2", "unit=F").ok
    desk.plc.set("damping_s 5 period_ms 500")
    assert "damping_s has since been changed to 5" in desk.run("config", "undo", "-y").err
    assert [desk.values[name] for name in ("damping_s", "unit", "period_ms")] == [0, 0, 500]


@pytest.mark.parametrize("command", ["restore", "undo"])
def test_a_unit_that_turns_up_at_its_defaults_is_offered_its_calibration(command):
    desk = Desk()
    assert desk.run("config", "set", *CALIBRATION).ok and not desk.run("read").err
    assert "lost no calibration" in desk.run("config", "restore", "-y").error
    calibrated = dict(desk.values)
    drag_a_uf2(desk)
    for asked in (("read",), ("read", "--json"), ("config", "show"), ("config", "export")):
        result = desk.run(*asked)
        assert "saved calibration exists" in result.err and "config restore" in result.err and "saved" not in result.ok
    assert desk.run("config", command, "-y").ok and desk.values == calibrated and not desk.run("read").err


@pytest.mark.parametrize("setting", ["ch1.rref_ohms=431", "ch1.sensor=custom", "ch2.trim_slope=0.001"])
def test_the_loss_of_any_one_part_of_a_calibration_is_noticed(setting):
    desk = Desk(board_name="pico-dual")
    assert desk.run("config", "set", setting).ok
    drag_a_uf2(desk)
    assert "saved calibration" in desk.run("read").err
    assert desk.run("config", "restore", "-y").ok and not desk.run("read").err


def test_the_offer_outlives_other_changes_which_a_restore_then_keeps():
    desk = Desk()
    assert desk.run("config", "set", *CALIBRATION, "address=5").ok
    drag_a_uf2(desk)
    assert "saved calibration" in desk.run("config", "set", "address", "9").err
    assert "saved calibration" in desk.run("read").err and desk.run("config", "restore", "-y").ok
    assert (desk.values["address"], desk.values["ch1.r0_ohms"]) == (9, 1_000_213)


def test_wherever_the_cable_is_pulled_the_calibration_is_old_or_new_and_undo_gives_the_old():
    outcomes = set()
    for serial in range(1, 60):
        desk = Desk("ch1.trim_offset_k=0.2", "rs485", serial=serial)
        old, seen = dict(desk.values), []

        def pull(request, desk=desk, seen=seen, serial=serial):
            if seen or request[0] == 16:
                seen.append(request)
                desk.is_plugged = len(seen) < serial

        desk.on_request = pull
        result = desk.run("config", "set", *CALIBRATION, "ch1.trim_offset_k=0")
        desk.on_request, desk.is_plugged = lambda request: None, True
        desk.clock.sleep(2)
        outcomes.add(tuple(desk.values[name] for name in ("ch1.r0_ohms", "ch1.rref_ohms", "ch1.trim_offset_k")))
        assert desk.run("config", "undo", "-y").status == 0 or not desk.rig.flash_log
        assert desk.values == old
        if not result.status:
            break
    assert outcomes == {(1_000_000, 4_300_000, 200), (1_000_213, 4_301_000, 0)} and not result.status


def test_a_refused_change_leaves_no_entry():
    desk = Desk()
    desk.control("jumper write-protect on")
    assert desk.run("config", "set", "unit", "F").status and desk.run("command", "defaults", "-y").status
    assert not Journal(desk.device.serial).numbers()


def test_a_journal_that_is_damaged_or_cannot_be_written_holds_no_change_up(tmp_path, monkeypatch):
    desk = Desk()
    assert desk.run("config", "set", "unit", "F").ok and desk.run("config", "set", "unit", "K").ok
    (Journal(desk.device.serial).folder / "000002.json").write_text('{"format": 1, "bef')
    listed = desk.run("config", "history")
    assert "unit: C -> F" in listed.ok and "000002.json is damaged" in listed.err
    assert "damaged" in desk.run("config", "undo", "-y").error
    assert desk.run("read").ok and desk.run("config", "set", "unit", "C").ok
    (tmp_path / "file").touch()
    monkeypatch.setenv("RTDTX_JOURNAL", str(tmp_path / "file"))
    assert "cannot be undone" in desk.run("config", "set", "unit", "F").err and desk.values["unit"] == 1
