"""Defaults that nobody has confirmed measure nothing, and a later firmware's settings are kept for it."""

import struct
import zlib

import pytest

from rtdtx_tools.sim.flash import Files
from support import HALF_CODE_K, int32, start, write_request

COPIES = ("/a/settings.bin", "/b/settings.bin")
LOST = 0x800


def rewrite_copies(plc, change):
    image = plc.rig.filesystem()
    files = Files(image)
    for path in COPIES:
        files.write(path, change(files.read(path)))
    plc.power_cycle(image)


def of_a_later_format(data):
    body = data[:4] + b"\x63" + data[5:-4]
    return body + struct.pack("<I", zlib.crc32(body))


@pytest.mark.parametrize("change", ["ch2.sensor none", "ch2.averaging 1", "ch2.sensor pt100", "ch1.wires 2", "tag x"])
def test_a_sensor_stays_failed_until_its_own_type_is_set(change):
    plc = start("ch1.wires=2 ch1.lead_ohms=4", "pico-dual")
    plc.probe.lead_ohms = 2
    rewrite_copies(plc, lambda _: b"")
    plc.set(change)
    plc.power_cycle()
    assert (plc.health, plc.read(508)) == (4, [4]) and plc["diagnostics"] & LOST
    plc.set("ch1.sensor pt100 ch1.wires 2 ch1.lead_ohms 4")
    plc.run(0.5)
    assert (plc.celsius, plc.read(508)) == (pytest.approx(25, abs=HALF_CODE_K), [0])
    assert bool(plc["diagnostics"] & LOST) == (not change.startswith("ch2.sensor"))


def test_a_plc_confirms_one_sensor_at_a_time():
    plc = start(board_name="pico-quad")
    rewrite_copies(plc, lambda _: b"")
    plc.write("ch3.sensor", 2)
    plc.write("ch3.sensor", 1)
    for number in range(1, 5):
        assert plc.command(25, number) == 0
        plc.run(0.5)
        assert plc.read(508, 4) == [0] * number + [4] * (4 - number)
    assert plc.health == 0


def test_settings_of_a_later_format_outlive_routine_writes_and_even_a_confirmation(plc):
    rewrite_copies(plc, of_a_later_format)
    later = plc.rig.files.read(COPIES[0])
    for scan in range(5):
        assert plc.write("ch1.cable_c", *int32(30_000 + scan)) == 0
        plc.run(20)
    plc.command(3)
    plc.run(2)
    assert "later firmware" in plc.refusal("set unit F")
    assert [plc.rig.files.read(path) for path in COPIES] == [later, later]
    assert plc.rig.console("confirm") == ["ok"]
    plc.power_cycle()
    assert (plc.health, plc.rig.files.read("/a/newer.bin")) == (0, later)


def test_a_held_restart_restarts_once_even_where_nothing_may_be_stored(plc):
    rewrite_copies(plc, of_a_later_format)
    for _ in range(50):
        plc.ask(write_request(200, [3]))
        plc.run(0.1)
    assert plc.rig.boots == 3


def test_settings_that_do_not_suit_the_board_are_kept_for_the_one_that_they_do():
    dual, octo = start("period_ms=50 ch1.trim_offset_k=1", "pico-dual"), start(board_name="pico-octo")
    dual.set("ch2.trim_offset_k 2")
    octo.power_cycle(dual.rig.filesystem())
    assert (octo.health, octo.write("ch1.cable_c", *int32(30_000))) == (4, 0)
    octo.run(3)
    dual.power_cycle(octo.rig.filesystem())
    assert dual.read(500, 2) == [260, 270]
