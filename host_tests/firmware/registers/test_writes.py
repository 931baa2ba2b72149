"""Limits as floats and tenths, the access that allows little else, names, and drafts."""

import math
import random
import struct

import pytest

from support import frame, int32, read_request, start

OFF = 0x8000


def float32(value):
    return list(struct.unpack(">HH", struct.pack(">f", value)))


def test_any_read_below_700_succeeds_and_spare_addresses_read_0(plc):
    words = [word for first in range(0, 700, 100) for word in plc.read(first, 100)]
    spare = [*range(21, 32), *range(52, 64), *range(84, 96), *range(114, 200), *range(464, 500), *range(565, 600)]
    assert not any(words[address] for address in [*spare, 608, 609, *range(614, 700)])
    for first, count in ((699, 2), (700, 1), (999, 2), (1299, 2), (10_240, 1)):
        assert plc.ask(read_request(first, count))[1:3] == b"\x84\x02"


@pytest.mark.parametrize(("prefix", "exact", "floats", "tenths"), [("", 274, 604, 612), ("ch2.", 1276, 1292, 1298)])
def test_a_limit_is_one_setting_in_three_views(prefix, exact, floats, tenths):
    plc = start(board_name="pico-dual")

    def views():
        return plc.setting(prefix + "alarm.high_c"), plc.get(floats, "f"), plc.get(tenths, "h")

    assert views() == ("off", pytest.approx(math.nan, nan_ok=True), -32768)
    assert plc.write(floats, *float32(80.25)) == 0
    assert views() == ("80.25", 80.25, 803)
    request = frame(struct.pack(">BBHh", 1, 6, tenths, -125))
    assert plc.ask(request) == request and views() == ("-12.5", -12.5, -125)
    assert plc.read(557 if prefix else 7) == [4]
    assert plc.write(exact, *int32(5_000_000)) == 0 and views() == ("5000", 5000, 32767)
    assert plc.write(floats, 0xFFC1, 1) == 0 and views()[0] == "off"
    plc.write(tenths, 0)
    assert views() == ("0", 0, 0)
    assert plc.write(tenths, OFF) == 0 and views()[0] == "off"


def test_a_written_float_is_rounded_to_the_nearest_thousandth(plc):
    choices = random.Random(1)
    for _ in range(100):
        (value,) = struct.unpack(">f", struct.pack(">f", choices.uniform(-1, 9) * 10 ** choices.uniform(-3, 3)))
        assert plc.write(606, *float32(value)) == 0
        assert abs(plc.get(276, "i") - 1000 * value) <= 0.5005
        plc.run(1)


@pytest.mark.parametrize("words", [float32(80)[::-1], float32(math.inf), float32(2e4), float32(-1200), float32(1e30)])
def test_a_float_that_cannot_be_a_limit_is_refused(plc, words):
    assert (plc.write(604, *words), plc.read(210, 2), plc.setting("alarm.high_c")) == (3, [1, 604], "off")


def test_the_float_views_follow_the_word_order_and_need_both_halves():
    plc = start("word_order=cdab")
    assert (plc.write(604, *float32(80)[::-1]), plc.setting("alarm.high_c")) == (0, "80")
    assert (plc.write(604, 0), plc.write(605, 0x42A0)) == (2, 2)


@pytest.mark.parametrize(("first", "count", "floats", "tenths"), [(600, 14, 4, 12), (1168, 32, 24, 30)])
def test_a_block_with_several_views_can_be_written_back_with_any_one_changed(plc, first, count, floats, tenths):
    name = "alarm.high_c" if first == 600 else "ch1.alarm.high_c"
    plc.set(name + " 80.04")
    for changes, result, expected in (
        ({}, 0, "80.04"),
        ({floats: float32(70.02)}, 0, "70.02"),
        ({tenths: [600]}, 0, "60"),
        ({floats: float32(50.01), tenths: [500]}, 0, "50.01"),
        ({floats: float32(40), tenths: [300]}, 3, "50.01"),
    ):
        block = plc.read(first, count)
        for at, words in changes.items():
            block[at : at + len(words)] = words
        assert (plc.write(first, *block), plc.setting(name)) == (result, expected)


def test_operate_lets_a_plc_write_limits_the_cable_and_loop_checks_but_nothing_else():
    plc = start("modbus_access=operate", "pico-quad")
    plc.run(9)
    for words in ((612, 800), (1398, 700), (270, *int32(-5000)), (314, *int32(30_000)), (1448, *int32(30_000))):
        assert plc.write(*words) == 0
    assert [plc.command(code, 0, 80_000) for code in (10, 11, 4, 1)] == [0] * 4
    plc.run(2)
    before = plc.rig.console("get")
    for words in ((300, 2), (301, 3), (320, 0, 5), (1336, 66, 0), (220, 2), (240, 1), (243, 500), (242, 3)):
        assert (plc.write(*words), plc["refusal"]) == (1, 13)
    assert [plc.command(code, 1, 100_000) for code in (2, 3, 5, 6, 7, 8, 20, 21, 22, 23, 24, 25)] == [1] * 12
    assert plc.write(230, 0) == 1 and plc.ask(frame("01 08 0004 0000")) == frame("01 88 01")
    assert plc.rig.console("get") == before and plc["status"] == 0x1000


@pytest.mark.parametrize("name", ["Winding U", '=1+"1"', "Kühler 16 chars.", "<b>", " a ", ""])
def test_a_name_is_the_same_text_on_the_console_in_the_registers_and_in_flash(name):
    plc = start("tag=x ch8.name=x", "pico-octo")
    typed = '"' + name.replace('"', '""') + '"'
    plc.set(f"tag {typed} ch8.name {typed}")
    plc.set("word_order dcba")
    plc.power_cycle()
    assert (plc.setting("tag"), plc.setting("ch8.name")) == (typed, typed)
    assert plc.read(1000, 8) == plc.read(1880, 8) == list(struct.unpack(">8H", name.encode("latin-1").ljust(16, b"\0")))


@pytest.mark.parametrize("typed", ["12345678901234567", "Котёл", '"open', 'a"b"', "a b"])
def test_a_name_that_cannot_be_kept_is_refused(plc, typed):
    plc.refusal("set tag " + typed)
    assert plc.setting("tag") == '""'


@pytest.mark.parametrize(
    ("first", "words", "exception"),
    [(1000, [0x4142], 2), (1001, [0] * 7, 2), (1000, [0x410A] + [0] * 7, 3), (1000, [0x0041] + [0] * 7, 3)],
)
def test_part_of_a_name_or_a_control_character_is_refused(plc, first, words, exception):
    assert (plc.write(first, *words), plc.read(1000, 8)) == (exception, [0] * 8)


def test_a_draft_changes_nothing_until_it_is_committed_whole():
    plc = start(board_name="pico-quad")
    for count, result in ((2, 3), (3, 0)):
        assert plc.write(9999, 0) == 0
        assert [plc.write(10_320, *int32(1000)), plc.write(11_454, *int32(2000)), plc.write(10_240, 0)] == [0, 0, 0]
        assert plc.read(500, 4) == [250] * 4
        assert plc.write(9999, count) == result
    assert plc.read(500, 4) == [260, 250, 250, 270]
    assert plc.write(9999, 3) == 3  # it is spent


def test_a_draft_is_judged_whole_and_under_the_same_locks():
    plc = start("modbus_access=operate")
    assert [plc.write(10_612, 100), plc.write(10_611, 200), plc.write(9999, 2), plc["refusal"]] == [0, 0, 3, 4]
    assert [plc.write(10_320, 0, 5), plc.write(9999, 1), plc["refusal"]] == [0, 1, 13]
    plc.rig.set_jumper("write_protect", True)
    plc.run(0.5)
    assert plc.write(10_612, 100) == 1


def test_writing_the_tenths_back_rounds_no_limit_that_was_left_alone(plc):
    plc.set("alarm.low_c 10.04 alarm.high_high_c 5000")
    block = plc.read(610, 4)
    assert plc.write(610, *block[:2], 800, block[3]) == 0
    assert [plc.setting(f"alarm.{name}_c") for name in ("low", "high", "high_high")] == ["10.04", "80", "5000"]


BLOCKS = {"": (600, 14, (None, 0, 10)), "ch1.": (1172, 28, (0, 16, 24))}  # where the three views begin in each


def put_view(block, offsets, view, index, tenths):
    words = (int32(100 * tenths), float32(tenths / 10), [tenths & 0xFFFF])[view]
    at = offsets[view] + index * len(words)
    block[at : at + len(words)] = words


@pytest.mark.parametrize("prefix", BLOCKS)
@pytest.mark.parametrize("seed", range(3))
def test_a_block_that_was_read_back_changes_a_limit_once_however_often_it_is_written(prefix, seed):
    chance, plc = random.Random(seed), start("modbus_access=operate")
    first, count, offsets = BLOCKS[prefix]
    names = [f"{prefix}alarm.{name}_c" for name in ("low_low", "low", "high", "high_high")]
    expected = ["off"] * 4
    for _ in range(15):
        block = plc.read(first, count)
        for index in chance.sample(range(4), 2):  # a PLC may go on to change another limit in its stale copy
            view = chance.choice([at for at in range(3) if offsets[at] is not None])
            tenths = 1000 * index + chance.randrange(1, 1000)
            put_view(block, offsets, view, index, tenths)
            expected[index] = f"{tenths / 10:g}"
            for _ in range(chance.randint(2, 4)):
                assert (plc.write(first, *block), [plc.setting(name) for name in names]) == (0, expected)
                if chance.random() < 0.2:
                    plc.run(61)
                    plc.power_cycle()


@pytest.mark.parametrize(("first", "count"), [(610, 4), (612, 2), (600, 8), (600, 14), (270, 8), (1172, 28), (1196, 4)])
def test_a_block_of_zeros_over_the_limits_is_refused(first, count):
    plc = start("modbus_access=operate alarm.high_c=80 ch1.alarm.high_c=80")
    assert (plc.write(first, *[0] * count), plc["refusal"]) == (3, 17)
    assert (plc.setting("alarm.high_c"), plc.setting("ch1.alarm.high_c"), plc["status"] & 1) == ("80", "80", 0)


def test_a_limit_can_still_be_zero(plc):
    assert (plc.write(611, 0), plc.write(610, OFF, 0, 0, 100), plc.read(610, 4)) == (0, 0, [OFF, 0, 0, 100])
