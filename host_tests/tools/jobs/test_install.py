import contextlib
import errno
import signal
import time
from unittest import mock

import psutil
import pytest
import serial

from computer import PICO_2, mocked
from programs import rtdtx
from rtdtx import VERSION
from rtdtx_tools.device.settling import Cancelled
from rtdtx_tools.files import board
from rtdtx_tools.image import uf2
from rtdtx_tools.jobs import install
from rtdtx_tools.sim.plant import Plant
from rtdtx_tools.sim.rp2040 import EmulatedTransmitter
from usb_cable import NAME, plugged_into

IMAGE = uf2.from_sectors({uf2.FLASH_START + uf2.SECTOR * at: bytearray([at]) * uf2.SECTOR for at in range(40)})


@pytest.fixture
def computer(tmp_path):
    with mocked(tmp_path / "computer") as computer:
        yield computer


@pytest.fixture
def small_image(monkeypatch):
    """For the tests in which nothing boots it, so that they need no runtime."""
    monkeypatch.setattr(install, "make_image", lambda *_: IMAGE)


@pytest.fixture
def unit(computer, small_image, plc):
    """It appears when a Pico restarts. Time is its clock's, and opening any other port fails the test."""
    computer.on_restart = lambda image: computer.plug_in(NAME)
    with plugged_into(plc.rig), mock.patch.object(serial, "serial_for_url", wraps=serial.serial_for_url):
        yield plc
        assert {call.args[0] for call in serial.serial_for_url.call_args_list} <= {NAME}


@pytest.mark.emulated
def test_the_copied_image_boots_with_its_board_and_settings_and_gives_the_first_reading(computer, tmp_path):
    (tmp_path / "unit.toml").write_text('unit = "F"\ntag = "TT-7"\n')
    computer.mount()
    with contextlib.ExitStack() as stack:

        def boot(image):
            stack.enter_context(plugged_into(EmulatedTransmitter(board.load("pico-dual"), image=image)))
            computer.plug_in(NAME)

        computer.on_restart = boot
        said = rtdtx("install", "--board", "pico-dual", "--config", tmp_path / "unit.toml", typed="\n").ok
    assert f"rtdtx {VERSION} runs on {NAME}.\n76.982 F" in said and "tag: TT-7" in said and "sensor 2: 76.982" in said
    assert "self-test" not in said


@pytest.mark.parametrize("fstype", ["vfat", "msdos", "FAT"])
def test_it_finds_the_pico_among_other_drives_on_each_system(computer, unit, fstype):
    computer.mount("stick", None, fstype)
    computer.mount("feather", "UF2 Bootloader\r\nBoard-ID: SAMD21G18A-Feather-v0\r\n", fstype)
    computer.mount("RP2350", PICO_2, fstype)
    computer.mount("backup", fstype="nfs")
    computer.mount("stale", fstype=fstype, device="/dev/rtdtx-test-gone")
    computer.mount(fstype=fstype)
    received = []
    computer.on_write = lambda drive, arrived: received.append((drive.name, arrived))
    assert "24.990 C, health 0" in rtdtx("install", "-y").ok
    assert received[-1] == ("RPI-RP2", IMAGE) and computer.written() == []


def test_windows_is_not_asked_about_its_network_drives(computer, monkeypatch):
    drive = computer.mount(fstype="FAT", device="E:\\")
    monkeypatch.setattr(psutil, "WINDOWS", True)
    with mock.patch.object(psutil, "disk_partitions", wraps=psutil.disk_partitions) as listing:
        assert install.wait_for_drive() == drive
    listing.assert_called_once_with(all=False)


def test_it_warns_first_and_writes_nothing_without_an_answer(computer, small_image):
    drive = computer.mount()
    result = rtdtx("install")
    assert result.status == 1 and "loses its settings and its calibration" in result.err and "deploy" in result.err
    assert f"the Pico at {drive} may be erased" in result.out and computer.written() == []


@pytest.mark.parametrize("answer", ["no", "N", "wait"])
def test_an_answer_that_is_no_yes_erases_nothing(computer, small_image, answer):
    computer.mount()
    result = rtdtx("install", typed=answer + "\n")
    assert result.status == 1 and f"you typed '{answer}'" in result.err and computer.written() == []


def test_it_waits_and_says_how_to_plug_in_and_then_how_to_mount(computer, unit, tmp_path):
    (tmp_path / "sda1").touch()
    unit.rig.clock.call_later(1e6, lambda: (computer.labels / "RPI-RP2").symlink_to(tmp_path / "sda1"))
    unit.rig.clock.call_later(2e6, computer.mount)
    result = rtdtx("install", "-y")
    warning, plug_in, mount = result.err.splitlines()
    assert "erases" in warning and "Hold its BOOTSEL" in plug_in and f"udisksctl mount -b {tmp_path}/sda1" in mount
    assert "health 0" in result.ok


def test_a_wait_can_be_cancelled_and_ends_by_itself(computer, unit, monkeypatch):
    with pytest.raises(Cancelled):
        install.wait_for_drive(is_cancelled=lambda: True)
    with pytest.raises(Cancelled):
        install.first_reading(install.Copied(frozenset()), is_cancelled=lambda: True)
    monkeypatch.setattr(install, "DRIVE_WAIT_S", 1)
    assert "no Pico in BOOTSEL was found" in rtdtx("install", "-y").err


def test_a_pico_2_is_turned_away_by_name(computer, small_image, tmp_path):
    drive = computer.mount("RP2350", PICO_2)
    for options in ([], ["--drive", drive]):
        result = rtdtx("install", "-y", *options)
        assert result.status == 1 and "this is a Pico 2" in result.err and computer.written() == []
    computer.pull_out(drive)
    (computer.labels / "RP2350").symlink_to(tmp_path)  # plugged in, but not mounted
    assert "this is a Pico 2" in rtdtx("install", "-y").err


@pytest.mark.parametrize(("info", "cause"), [(None, "no INFO_UF2.TXT"), ("Board-ID: RPI-RP2-x\n", "board RPI-RP2-x")])
def test_a_named_drive_must_be_a_pico_too(computer, small_image, info, cause):
    computer.mount()
    result = rtdtx("install", "-y", "--drive", computer.mount("stick", info))
    assert result.status == 1 and cause in result.err and computer.written() == []


def test_of_two_picos_only_the_named_one_is_written(computer, unit):
    first, second = computer.mount(), computer.mount("RPI-RP21")
    assert f"several Picos are in BOOTSEL ({first}, {second})" in rtdtx("install", "-y").err
    assert computer.written() == []
    assert "health 0" in rtdtx("install", "-y", "--drive", second).ok
    assert first.exists() and not second.exists() and computer.written() == []


def test_a_drive_that_was_swapped_during_the_question_is_not_written(computer, small_image):
    drive = computer.mount()
    with mock.patch("builtins.input", lambda _: (drive / "INFO_UF2.TXT").unlink() or ""):
        assert "not the drive of a Pico" in rtdtx("install").err
    assert computer.written() == []


def test_a_drive_that_cannot_be_written_is_named(computer, small_image):
    drive = computer.mount()
    (drive / "rtdtx.uf2").mkdir()
    assert f"cannot write to {drive}" in rtdtx("install", "-y").err


@pytest.mark.parametrize(
    ("blocks_left", "number"), [(300, errno.EIO), (1, errno.ENODEV), (1, None), (0, errno.ENOSPC)], ids=str
)
def test_a_copy_that_breaks_off_before_the_last_block_has_arrived_is_an_error(computer, unit, blocks_left, number):
    def fail(drive, arrived):
        if len(arrived) >= len(IMAGE) - 512 * blocks_left:
            computer.pull_out(drive)
            if number:
                raise OSError(number, "planted")

    computer.mount()
    computer.on_write = fail
    result = rtdtx("install", "-y", "--no-wait")
    assert result.status == 1 and "broke off" in result.err and "Copied" not in result.out


def test_ctrl_c_does_not_leave_half_a_firmware(computer, unit):
    computer.mount()
    computer.on_write = lambda drive, arrived: signal.raise_signal(signal.SIGINT)
    computer.on_restart = restarted = mock.Mock()
    assert rtdtx("install", "-y").status != 0
    restarted.assert_called_once_with(IMAGE)


def test_the_progress_is_what_has_arrived(computer):
    drive, told = computer.mount(), []
    install.copy(IMAGE, drive, lambda _, part: told.append((part, (drive / "rtdtx.uf2").stat().st_size / len(IMAGE))))
    assert all(part == arrived for part, arrived in told) and len(told) > 3 and told[-1][0] > 0.99


def test_no_wait_opens_no_port(computer, unit):
    drive = computer.mount()
    assert rtdtx("install", "-y", "--no-wait").ok == f"Copied the firmware for the board pico to {drive}.\n"
    assert not serial.serial_for_url.called


def test_only_the_board_that_appears_after_the_last_block_is_spoken_to(computer, unit):
    def plug_in_another(drive, arrived):
        if len(arrived) == len(IMAGE) - 512:
            computer.plug_in("plugged-in-during-the-copy", "b")

    def restart(image):
        computer.ports[0].device = "back-under-another-name"
        computer.plug_in("new-adapter", "c", 0x1A86, 0x7523)
        computer.plug_in("new-debug-probe", "d", pid=0x000C)
        unit.rig.clock.call_later(2e6, lambda: computer.plug_in(NAME))

    computer.plug_in("running-transmitter", "a")
    computer.mount()
    computer.on_write, computer.on_restart = plug_in_another, restart
    assert f"runs on {NAME}" in rtdtx("install", "-y").ok


def test_a_transmitter_that_is_installed_anew_is_found_although_it_ran_during_the_wait(computer, unit):
    computer.plug_in(NAME)
    unit.rig.clock.call_later(1e6, lambda: (computer.ports.clear(), computer.mount()))
    assert "health 0" in rtdtx("install", "-y").ok


def test_of_two_boards_that_appear_at_once_neither_is_guessed(computer, unit):
    computer.mount()
    computer.on_restart = lambda image: (computer.plug_in("COM3", "a"), computer.plug_in("COM4", "b"))
    assert "several boards appeared at once (COM3, COM4)" in rtdtx("install", "-y").err


def test_a_port_that_never_comes_or_cannot_be_opened_is_explained(computer, small_image, monkeypatch):
    now_s = [0]
    monkeypatch.setattr(time, "monotonic", lambda: now_s[0])
    monkeypatch.setattr(time, "sleep", lambda seconds: now_s.append(now_s.pop() + seconds))
    monkeypatch.setattr(serial, "serial_for_url", mock.Mock(side_effect=serial.SerialException(errno.EACCES, "no")))
    computer.mount()
    assert "is copied, but there is no reading: no new USB port" in rtdtx("install", "-y").err
    computer.mount()
    computer.on_restart = lambda image: computer.plug_in(NAME)
    assert "is copied, but there is no reading: no permission to open" in rtdtx("install", "-y").err


def test_a_miswired_unit_ends_on_the_advice_of_the_self_test(computer, unit):
    computer.mount()
    Plant([unit.rig]).apply("break")
    unit.run(2)
    result = rtdtx("install", "-y")
    assert result.status == 3 and "no valid reading" in result.out and "-> " in result.out
    assert result.out.endswith("FAIL.\n")


def test_a_calibration_that_was_erased_is_offered_back(computer, unit):
    blank = unit.rig.filesystem()
    assert rtdtx("config", "set", "ch1.rref_ohms", "431", "--port", NAME, "--via", "usb").ok
    unit.power_cycle(blank)
    computer.mount()
    assert "rtdtx config restore" in rtdtx("install", "-y").err


def test_bad_input_is_refused_before_any_drive_is_touched(computer):
    computer.mount()
    assert "no board pico2" in rtdtx("install", "-y", "--board", "pico2").error
    assert "cannot read missing.uf2" in rtdtx("install", "-y", "--micropython", "missing.uf2").error
    assert computer.written() == []
