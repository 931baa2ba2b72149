import pytest

from rtdtx_tools import resources
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import board

OCTO = (resources.BOARDS / "pico-octo.toml").read_text()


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
