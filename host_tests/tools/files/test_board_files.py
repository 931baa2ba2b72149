import pytest

from paths import DATA
from rtdtx_tools import resources
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import board
from support import R, start

OCTO = (resources.BOARDS / "pico-octo.toml").read_text()
FORMAT_2 = (DATA / "board-format-2.toml").read_text()


def load(tmp_path, text):
    (tmp_path / "mine.toml").write_text(text)
    return board.load(str(tmp_path / "mine.toml"))


@pytest.mark.parametrize(("name", "count"), [("pico", 1), ("pico-dual", 2), ("pico-quad", 4), ("pico-octo", 8)])
def test_the_pico_boards_agree_on_each_sensors_pins(name, count):
    converters = board.load(name).config["converters"]
    assert [each["cs"] for each in converters] == [17, 21, 3, 4, 5, 6, 7, 8][:count]
    assert [each["drdy"] for each in converters] == [20, 22, 9, 10, 11, 12, 13, 26][:count]


@pytest.mark.parametrize("count", range(1, 9))
def test_a_board_has_as_many_sensors_as_sections(tmp_path, count):
    found = load(tmp_path, OCTO.partition(f"[ch{count + 1}]")[0])
    assert found.converters == count and found.config["defaults"][f"ch{count}.rref_ohms"] == 4_300_000


def test_sensors_are_numbered_from_one_to_eight_with_no_gap(tmp_path):
    with pytest.raises(UserError, match=r"\[ch5\] needs \[ch3\]"):
        load(tmp_path, OCTO.partition("[ch4]")[0].replace("[ch3]", "[ch5]"))
    with pytest.raises(UserError, match="ch9"):
        load(tmp_path, OCTO + "[ch9]\ncs = 27\n")


def test_a_board_file_of_format_2_opens_whole():
    config = board.load(str(DATA / "board-format-2.toml")).config
    keys = "spi miso sck mosi spi_hz uart tx rx de de_active_low led led_active_low hold".split()
    assert [config[key] for key in keys] == [1, 12, 10, 11, 500_000, 1, 20, 21, 25, True, 3, True, [[7, 0], [8, 1]]]


def test_a_board_file_of_format_1_keeps_its_levels_and_gets_the_safe_spi_clock():
    config = board.load(str(DATA / "board-format-1.toml")).config
    assert [config[key] for key in ("de_active_low", "led_active_low", "hold", "spi_hz")] == [False, False, [], 10**6]


@pytest.mark.parametrize("line", ["GPIO7 = Low", "7 = 'LOW' # heater", "Gp7 = low"])
def test_a_held_pin_as_people_type_it(tmp_path, line):
    assert sorted(load(tmp_path, FORMAT_2.replace('gp7 = "low"', line)).config["hold"]) == [[7, 0], [8, 1]]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("clock_khz = 500", "clock_khz = 1000000", "spi.clock_khz must be a whole number from 500 to 5000"),
        ('de_active = "low"', "de_active = true", "line 19: rs485.de_active must be low or high"),
        ("de = 25", "", "rs485.de_active needs rs485.de"),
        ("led = 3", "", "panel.led_active needs panel.led"),
        ("uart = 1", "", "rs485.uart is missing"),
        ('gp7 = "low"', 'gp13 = "low"', "hold.gp13: GPIO 13 is used twice; ch1.cs has it"),
        ('gp7 = "low"', 'gpio8 = "low"', "GPIO 8 is used twice"),
        ('gp7 = "low"', 'gp30 = "low"', "unknown name hold.gp30"),
        ('gp7 = "low"', 'gp7 = "off"', "hold.gp7 must be low or high, not off"),
    ],
)
def test_a_doubtful_key_is_refused_by_name(tmp_path, old, new, cause):
    with pytest.raises(UserError, match=cause):
        load(tmp_path, FORMAT_2.replace(old, new))


@pytest.mark.parametrize("name", ["ebb-sb2209-usb", "pico-w", "waveshare-2ch-rs485"])
def test_each_shipped_board_measures_and_is_on_the_bus_only_if_it_has_one(name):
    plc = start(board_name=name)
    assert plc.rig.console("read")[0] == "temperature 24.990 C"
    assert bool(plc.ask(R)) == (name != "ebb-sb2209-usb")
