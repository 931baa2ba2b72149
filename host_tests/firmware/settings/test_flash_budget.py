"""Nothing that is stored is dropped, and no master can wear the flash out."""

import collections
import random
import struct
import zlib

import pytest

from rtdtx.settings.wear import SaveTimer
from rtdtx_tools.image.uf2 import SECTOR
from rtdtx_tools.sim.flash import Files
from support import int32, sized, start, write_request

SAVE, RESTART, SELF_TEST, UNSAVED, WEAR = 1, 3, 8, 1, 18
CREDIT, SAVES_AN_HOUR = 200, 20  # as the manual states them
COPIES = ("/a/settings.bin", "/b/settings.bin")


def with_pairs(plc, pairs):
    """Restart with these pairs of address and value added to the stored settings."""
    image = plc.rig.filesystem()
    files = Files(image)
    for path in COPIES:
        data = bytearray(files.read(path)[:-4] + b"".join(struct.pack("<Hi", *pair) for pair in pairs))
        struct.pack_into("<H", data, 6, (len(data) - 12) // 6)
        files.write(path, bytes(data) + struct.pack("<I", zlib.crc32(data)))
    plc.power_cycle(image)


def stored_pairs(plc):
    return list(struct.iter_unpack("<Hi", Files(plc.rig.filesystem()).read(COPIES[0])[12:-4]))


def test_a_smaller_board_keeps_the_settings_of_the_sensors_that_it_lacks():
    octo, quad = start(board_name="pico-octo"), start(board_name="pico-quad")
    octo.set("ch6.rref_ohms 431 ch6.alarm.high_c 90 ch6.name Bearing")
    octo.set(" ".join(f"ch{number}.sensor none" for number in range(5, 9)))
    quad.power_cycle(octo.rig.filesystem())
    for unit in "FK":
        quad.set(f"unit {unit}")
        quad.power_cycle()
    octo.power_cycle(quad.rig.filesystem())
    found = [octo.setting(name) for name in ("unit", "ch6.sensor", "ch6.rref_ohms", "ch6.alarm.high_c", "ch6.name")]
    assert found == ["K", "none", "431", "90", '"Bearing"']


@pytest.mark.parametrize("board_name", ["pico", "pico-octo"])
def test_the_settings_of_a_later_firmware_outlive_every_save(board_name):
    chance, plc = random.Random(board_name), start(board_name=board_name)
    pairs = [(address, chance.randrange(-(2**31), 2**31)) for address in chance.sample(range(5000, 65_536), 20)]
    with_pairs(plc, pairs)
    for change in (lambda: plc.set("unit F"), lambda: plc.write(240, 2), lambda: plc.rig.console("defaults")):
        change()
        plc.run(2)
        plc.power_cycle()
        stored = stored_pairs(plc)
        assert set(pairs) <= set(stored) and len(dict(stored)) == len(stored) and plc.health == 0


@pytest.mark.parametrize("seed", range(6))
def test_no_pattern_of_changes_commands_and_restarts_exceeds_the_budget(seed):
    chance, timer = random.Random(seed), SaveTimer()
    names, every_s, hours, saves = range(chance.choice((1, 8, 300))), chance.choice((1, 35, 64)), 24, 0
    for second in range(3600 * hours):
        if not second % every_s:
            timer.note_change(chance.choice(names), second)
            if chance.random() < 0.2:
                timer.hurry(chance.random() < 0.5)
        timer.tick(1000)
        if timer.due:
            timer.saved()
            saves += 1
            timer = SaveTimer(timer.owed) if chance.random() < 0.05 else timer
    assert SAVES_AN_HOUR * hours / 2 < saves <= CREDIT + SAVES_AN_HOUR * hours


def test_a_setting_that_never_rests_holds_up_no_calibration():
    plc = start("ch1.wires=2 period_ms=60000")
    with_pairs(plc, [(2010, CREDIT // 2)])
    for scan in range(14):
        plc.write("ch1.cable_c", *int32(21_000 + scan))
        plc.command(SAVE)
        plc.run(64)
    assert plc["saves"] <= 1 + 14 * 64 // 180
    plc.write("ch1.trim_offset_k", *int32(500))
    plc.run(2)
    plc.power_cycle()
    assert plc.setting("ch1.trim_offset_k") == "0.5"


def test_restarts_earn_no_credit_and_lose_no_change():
    plc = start("period_ms=60000")
    with_pairs(plc, [(2010, CREDIT - 3)])
    for scan in range(8):
        for words in ((252, 100 + scan), (200, 0), (200, SELF_TEST), (200, RESTART)):
            plc.ask(write_request(words[0], words[1:]))
        plc.run(20)
        assert plc.read(252) == [100 + scan]
    assert plc["saves"] <= 4 and (plc.command(RESTART), plc["refusal"], plc["status"]) == (4, WEAR, UNSAVED)
    plc.set("unit K")  # USB is never held back
    assert plc["status"] == 0


@pytest.mark.soak
def test_twenty_years_of_that_budget_are_within_the_flashs_100000_cycles():
    plc, count = start(board_name="pico-octo"), sized(300, 20_000)
    keeper = plc.rig.firmware.keeper
    erases = collections.Counter()
    for number in range(count):
        keeper.change({"ch1.cable_c": number}, True)
        erases.update(each.offset // SECTOR for each in plc.rig.flash_log if each.data is None)
        plc.rig.flash_log.clear()
    saves = CREDIT + SAVES_AN_HOUR * 20 * 8766
    mean = erases.total() / (len(plc.rig.filesystem()) // SECTOR) * saves / count
    worst = max(erases.values()) * saves / count
    print(f"{erases.total() / count:.2f} erases a save; in 20 years {mean:.0f} a sector, and {worst:.0f} at most")
    assert sized(mean, worst) < 100_000
