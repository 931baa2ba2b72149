"""Never lose a calibration, and never lock a master out."""

import struct
import zlib

import pytest

from paths import DATA
from rtdtx.settings import schema
from rtdtx_tools.device.register_list import ALL
from rtdtx_tools.files.settings_text import read_file
from rtdtx_tools.sim.flash import Files
from rtdtx_tools.sim.line import Format
from support import A, R, address_of, frame, int32, sized, start, write_request

COPIES = ("/a/settings.bin", "/b/settings.bin")
UNSAVED, LOST, FLASH_TROUBLE = 0x1, 0x800, 0x1000
SAVE, DEFAULTS, RESTART, APPLY_BUS, CONFIRM = 1, 2, 3, 6, 7


def saves(plc):
    return plc.rig.firmware.keeper.store.save_number


@pytest.mark.parametrize(
    ("name", "typed", "shown", "words"),
    [
        ("unit", "f", "F", [1]),
        ("baud", "9600", "9600", [96]),
        ("damping_s", "2.50", "2.5", [0, 2500]),
        ("ch1.sensor", "PT-500", "pt500", [2]),
        ("ch1.class", "w0.15", "W0.15", [8]),
        ("ch1.rref_ohms", "429.9876", "429.9876", int32(4_299_876)),
        ("ch1.c", "-4.2735E-12", "-4.2735e-12", int32(-4_273_500)),
        ("alarm.low_c", "-0.5", "-0.5", int32(-500)),
        ("alarm.low_c", "OFF", "off", int32(-(10**9))),
    ],
)
def test_a_setting_is_the_same_on_both_ports_and_in_flash_when_set_says_ok(plc, name, typed, shown, words):
    plc.set(f"{name} {typed}")
    plc.power_cycle()
    plc.master.station.format = plc.rig.station.format
    assert (plc.setting(name), plc.read(address_of(name), len(words))) == (shown, words)


def test_no_two_registers_overlap():
    assert all(first.address + first.words <= second.address for first, second in zip(ALL, ALL[1:], strict=False))
    assert len({each.name for each in ALL}) == len(ALL)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("unit X", "unit: must be one of C, F, K"),
        ("address 0", "from 1 to 247"),
        ("address 1.5", "not a whole number"),
        ("baud -9600", "must be one of"),
        ("period_ms 19", "from 20 to 60000"),
        ("damping_s nan", "not a number"),
        ("damping_s 1e999", "from 0 to 120"),
        ("damping_s 1,5", "not a number"),
        ("alarm.low_c -1000000", "alarm.low_c: must be"),
        ("ch1.b 5.775e-7", "ch1.b: must be"),
        ("ch1.sensor ni1000", "above the reference"),
        ("ch1.sensor none", "only sensor 2"),
        ("ch1.sensor custom ch1.b -2.5e-6", "rising"),
        ("ch1.sensor custom ch1.a 3e-3 ch1.c 5e-11", "rising"),
        ("ch1.sensor ni100 ch1.class A", "not defined for ni100"),
        ("ch1.sensor sama-ni-1 ch1.class special", "not defined"),
        ("ch1.class A ch1.class_min_c 500", "below the top"),
        ("ch2.sensor pt100", "one converter"),
        ("output average", "second sensor"),
        ("drift_k 1", "second sensor"),
        ("alarm.low_c 50 alarm.high_c 40", "must rise"),
        ("unit F colour red", "unknown setting colour"),
    ],
)
def test_a_bad_change_is_refused_whole_with_its_cause(plc, change, cause):
    before = plc.rig.console("get")
    assert cause in plc.refusal("set " + change)
    assert plc.rig.console("get") == before and not plc.rig.flash_log


def test_ohms_cannot_be_averaged_with_a_temperature():
    assert "cannot compare" in start("output=average", "pico-dual").refusal("set ch2.sensor ohms")


@pytest.mark.parametrize(
    ("words", "exception", "cause", "address"),
    [
        ((240, 1, 0, 9), 3, 1, 242),
        ((245, 2), 3, 4, 245),
        ((300, 21), 3, 11, 300),
        ((230, 1), 1, 7, 230),
        ((252, 5, 1), 2, 3, 253),
        ((246, 0x8000, 0), 3, 1, 246),
    ],
)
def test_a_plc_can_read_why_its_write_was_refused(plc, words, exception, cause, address):
    before = plc.read(220, 125)
    assert (plc.write(*words), plc.read(210, 2), plc.read(220, 125)) == (exception, [cause, address], before)
    assert (plc.write(240, 0), plc.read(210, 2)) == (0, [0, 0])


def test_a_block_that_was_read_can_be_written_back(plc):
    assert plc.write(220, *plc.read(220, 120)) == 0
    plc.run(3)
    assert not plc.rig.flash_log


def test_a_modbus_write_is_saved_within_2_seconds_and_flagged_until_then(plc):
    for words in ((240, 1), (240, 2), (252, 77)):
        assert plc.write(*words) == 0 and plc["status"] == UNSAVED
        plc.run(1.9)
        assert plc["status"] == 0
    plc.power_cycle()
    assert (plc.setting("unit"), plc.setting("simulate_timeout_s")) == ("K", "77")


@pytest.mark.soak
@pytest.mark.parametrize("alternates", [False, True])
def test_a_plc_that_writes_on_every_scan_does_not_wear_the_flash(plc, alternates):
    minutes = sized(3, 60)
    answered = 0
    for scan in range(600 * minutes):
        request = frame([1, 6, 0, 252, 0, 250 + (scan % 5 if alternates else 0)])
        began_us = plc.rig.clock.now_us()
        answered += plc.ask(request, 80_000) == request
        plc.rig.clock.run_until(began_us + 100_000)
    assert 1 <= saves(plc) <= (minutes if alternates else 1)
    erases = sum(operation.data is None for operation in plc.rig.flash_log)  # only these outlast a scan
    assert answered >= 600 * minutes - erases
    print(f"{600 * minutes} writes, {answered} replies, {saves(plc)} saves")


def test_a_slow_scan_is_held_to_one_save_a_minute_once_it_shows_itself(plc):
    for scan in range(120):
        plc.write(252, 100 + scan)
        plc.run(5)
    assert saves(plc) <= 2 + 10
    plc.write(240, 1)  # a technician's change is not held up by it
    plc.run(2)
    assert plc["status"] == 0


def test_a_plc_that_also_commands_a_save_on_every_scan_is_limited_too(plc):
    for scan in range(600):
        plc.ask(write_request(252, [100 + scan]))
        plc.ask(write_request(200, [SAVE]))
        plc.run(0.1)
    assert saves(plc) <= 10 + 2


def test_restart_saves_first_and_is_acknowledged(plc):
    plc.write(240, 1)
    assert plc.command(RESTART) == 0
    plc.run(1)
    assert (plc.rig.boots, plc.read(0), plc["reset_cause"]) == (2, [770], 4)


def test_defaults_over_modbus_keep_the_bus_and_over_usb_restore_it():
    plc = start("address=9 unit=F ch1.trim_offset_k=1")
    plc.address = 9
    assert plc.command(DEFAULTS) == 0 and plc.read(0) == [250]
    plc.set("modbus_access read-only baud 1200")
    assert plc.rig.console("defaults")[-1] == "ok"
    assert plc.ask(R) == A


def test_a_write_of_zeros_cannot_select_a_baud_rate(plc):
    assert plc.ask(frame("01 06 00DD 0000")) == bytes.fromhex("01 86 03 02 61")
    assert plc.write(220, 0, 0, 0, 0, 0, 0) == 3


def move_bus(plc):
    assert plc.write(220, 7, 96) == 0
    plc.run(3)
    assert plc.ask(R) == A and plc["status"] == 0x11
    assert plc.command(APPLY_BUS) == 0  # acknowledged at the old settings


def answers_on_the_new_bus(plc):
    plc.master.station.format = Format(9600)
    reply = plc.ask(frame("07 04 0000 0001"))
    plc.master.station.format = Format()
    return reply == frame("07 04 02 00FA")


def test_new_bus_settings_last_once_a_good_request_has_come(plc):
    move_bus(plc)
    plc.run(58)
    assert answers_on_the_new_bus(plc)
    plc.run(70)
    plc.power_cycle()
    assert answers_on_the_new_bus(plc) and plc.ask(R) == b""


def test_new_bus_settings_revert_after_60_seconds_without_one(plc):
    move_bus(plc)
    plc.run(58)
    assert plc.ask(R) == b""
    plc.run(3)
    assert plc.ask(R) == A and plc.read(220, 2) == [1, 192] and plc["status"] == 0 and not plc.rig.flash_log


def test_unproven_bus_settings_never_reach_flash(plc):
    move_bus(plc)
    plc.set("damping_s 1")
    plc.power_cycle()
    assert plc.ask(R) == A


def test_bus_settings_from_the_console_apply_at_once_and_stay(plc):
    plc.set("address 7 baud 9600")
    plc.run(70)
    assert answers_on_the_new_bus(plc)


def test_the_default_bus_jumper_overrides_but_keeps_the_settings():
    plc = start("address=7 baud=9600", before_boot=lambda plc: plc.rig.set_jumper("default_bus", True))
    assert plc.ask(R) == A and plc.read(220, 2) == [7, 96]
    plc.rig.set_jumper("default_bus", False)
    plc.run(0.5)
    assert answers_on_the_new_bus(plc)


def test_the_write_protect_jumper_refuses_every_change_on_the_console(plc):
    plc.rig.set_jumper("write_protect", True)
    for command in ("set unit F", "defaults", "restart", "simulate 5", "clear-minmax", "untrim 1", "maintenance"):
        assert "write-protect" in plc.refusal(command)
    assert plc.rig.console("modbus 0600f00001") == ["reply 8601", "ok"]
    assert plc.ask(R) == A and not plc.rig.flash_log


def test_usb_can_still_write_when_modbus_is_read_only():
    plc = start("modbus_access=read-only")
    assert plc.rig.console("modbus 0600e60000") == ["reply 0600e60000", "ok"]
    assert plc.write(240, 1) == 0


def damaged(plc, paths, damage):
    image = plc.rig.filesystem()
    files = Files(image)
    for path in paths:
        data = files.read(path)
        files.littlefs.remove(path) if damage is None else files.write(path, damage(data))
    return image


def with_checksum(body):
    return body + struct.pack("<I", zlib.crc32(body))


DAMAGES = {
    "missing": None,
    "empty": lambda data: b"",
    "cut": lambda data: data[:200],
    "a flipped bit in a plausible value": lambda data: data.replace(
        struct.pack("<Hi", 320, 2000), struct.pack("<Hi", 320, 2001)
    ),
    "an impossible value": lambda data: with_checksum(
        data[:-4].replace(struct.pack("<Hi", 221, 96), struct.pack("<Hi", 221, 0))
    ),
    "a later format": lambda data: with_checksum(data[:4] + b"\x63" + data[5:-4]),
}


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("path", COPIES)
def test_one_damaged_copy_loses_nothing_and_is_repaired(plc, path, damage):
    plc.set("ch1.trim_offset_k 2 baud 9600")
    plc.power_cycle(damaged(plc, [path], DAMAGES[damage]))
    plc.master.station.format = Format(9600)
    assert (plc.celsius, plc.health) == (26.99, 0)
    plc.run(2)
    assert plc.rig.files.read(COPIES[0]) == plc.rig.files.read(COPIES[1])


@pytest.mark.parametrize("damage", DAMAGES)
def test_with_both_copies_damaged_it_answers_on_the_default_bus_and_reports_failure(plc, damage):
    plc.set("ch1.trim_offset_k 2 baud 9600")
    plc.power_cycle(damaged(plc, COPIES, DAMAGES[damage]))
    plc.rig.flash_log.clear()
    plc.run(20)
    assert plc.read(0, 2) == [32767, 4] and plc.read(32) == [32767] and plc["diagnostics"] & LOST
    assert not plc.rig.flash_log  # the evidence stays


@pytest.mark.parametrize("cure", ["confirm", "defaults", "set ch1.sensor pt100"])
def test_lost_settings_stay_a_failure_until_someone_configures_or_confirms(plc, cure):
    plc.power_cycle(damaged(plc, COPIES, None))
    plc.write("ch1.cable_c", *int32(30_000))
    plc.set("unit C damping_s 0.1")
    plc.rig.console("simulate 20")
    assert plc.health == 4
    plc.power_cycle()
    assert plc.health == 4
    assert plc.rig.console(cure)[-1] == "ok"
    plc.run(0.25)
    assert plc.health == 0
    plc.power_cycle()
    assert plc.health == 0


def test_failing_flash_is_reported_and_tried_again(plc):
    plc.rig.flash.is_failing = True
    assert "flash" in plc.refusal("set unit K")
    assert plc.write(240, 1) == 0
    plc.run(3)
    assert (plc.read(0, 2), plc["diagnostics"], plc["status"]) == ([770, 1], FLASH_TROUBLE, UNSAVED)
    plc.rig.flash.is_failing = False
    plc.run(62)
    assert (plc.health, plc["status"]) == (0, 0)


def test_flash_that_takes_a_write_but_does_not_keep_it_replaces_no_good_copy(plc, monkeypatch):
    plc.set("unit F")
    write = plc.rig.flash.write
    monkeypatch.setattr(plc.rig.flash, "write", lambda path, data: write(path, data[:-1] + bytes([data[-1] ^ 1])))
    assert "flash" in plc.refusal("set unit K")
    plc.power_cycle()
    assert (plc.setting("unit"), plc.health) == ("F", 0)


@pytest.mark.soak
def test_a_power_cut_at_every_flash_operation_leaves_the_old_or_the_new_settings():
    plc, witness = start(), start()
    cuts = erases = 0
    for generation in range(1, 1 + sized(10, 300)):
        image, old = plc.rig.filesystem(), [dict(group) for group in plc.rig.firmware.keeper.values.groups]
        plc.rig.flash_log.clear()
        plc.set(f"ch1.trim_offset_k {generation / 100} period_ms {1000 + generation}")
        new = plc.rig.firmware.keeper.values.groups
        for operation in plc.rig.flash_log:
            erases += operation.data is None
            for fraction in (0, 0.01, 0.1, 0.5, 0.99, 1):
                cut = bytearray(image)
                operation.apply(cut, fraction)
                witness.rig.power_cycle(cut)
                witness.run(0.11)
                loaded = witness.rig.firmware.keeper.values.groups
                assert loaded in (old, new)
                cuts += 1
            image = cut
        assert loaded == new
    assert erases
    print(f"{cuts} power cuts in {generation} saves, among them in {erases} erases")


def test_a_settings_file_of_format_1_opens_whole():
    data = DATA
    plc = start(board_name="pico-dual")
    plc.power_cycle(damaged(plc, COPIES, lambda _: (data / "settings-format-1.bin").read_bytes()))
    expected, _ = read_file(data / "export-format-1.toml")
    assert len(expected) == 61 and all(value != schema.BY_NAME[name].default for name, value in expected.items())
    expected |= {"ch1.class_void": 1, "lost": 0}
    assert {name: plc.rig.firmware.keeper.values[name] for name in expected} == expected
    assert (plc.setting("ch1.c"), plc.setting("ch2.sensor"), plc.setting("ch1.class")) == (
        "-4.3e-12",
        "gost-pt100",
        "A",
    )


@pytest.mark.parametrize("parts_before", [1, 2])
@pytest.mark.parametrize("then", ["more parts", "a console change", "a power cut"])
def test_a_save_in_parts_loses_nothing_to_what_comes_between(then, parts_before):
    plc = start(board_name="pico-quad")
    keeper = plc.rig.firmware.keeper
    plc.write("ch4.trim_offset_k", *int32(1000))
    for _ in range(parts_before):
        keeper.save_part()
    expected = "1" if parts_before == 2 else "0"
    if then == "more parts":
        plc.write("ch4.trim_offset_k", *int32(2000))
        plc.run(3)
        expected = "2"
    elif then == "a console change":
        keeper.change({"ch4.trim_offset_k": 0}, True)
        plc.run(3)
        expected = "0"
    plc.power_cycle()
    assert plc.setting("ch4.trim_offset_k") == expected


def test_each_step_of_a_long_save_follows_a_reply():
    plc = start(board_name="pico-octo")
    firmware = plc.rig.firmware
    save_part, after_reply_us = firmware._save_part, []

    def note_and_save():
        after_reply_us.append(plc.rig.clock.now_us() - plc.rig.station.de_fell_us)
        save_part()

    firmware._save_part = note_and_save
    plc.write("ch8.trim_offset_k", *int32(1000))
    for _ in range(20):
        plc.run(0.17)
        plc.ask(R)
    assert len(after_reply_us) == 6 and max(after_reply_us) < 1000
