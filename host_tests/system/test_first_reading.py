"""The pages that take a newcomer from a Pico in its bag to a temperature."""

import http.client
import re
from urllib.parse import urlsplit

import pytest

import manual
from buses import obey, running_bus
from computer import mocked
from pages import running_ui
from paths import DOCS
from programs import Result
from rtdtx_tools.files import board
from rtdtx_tools.image import runtime

PAGE = "first-reading.md"


@pytest.mark.emulated  # the image holds the runtime
def test_the_commands_of_first_reading_in_their_order(tmp_path):
    def open_the_page(*arguments, typed):
        assert unit.usb in arguments  # another process sees the real ports
        with running_ui(tmp_path, *arguments[1:]) as served:
            connection = http.client.HTTPConnection(served.host, timeout=90)
            connection.request("GET", "/?" + urlsplit(served.address).query)
            status = connection.getresponse().status
            connection.close()
        return Result(int(status >= 400), "", f"HTTP {status}")

    with mocked(tmp_path / "computer") as computer, running_bus() as unit:
        computer.on_restart = lambda image: computer.plug_in(unit.usb)
        (_, installed), (_, read), _ = manual.follow(
            PAGE,
            instead={"COM3": unit.usb},
            before={"rtdtx install": computer.mount, "rtdtx read": lambda: obey(unit, "temp 33", settle_s=2)},
            typed={"rtdtx install": "\n"},
            runners={"rtdtx ui": open_the_page},
        )
    (promised,) = manual.blocks(PAGE, "text")
    assert promised in installed.out
    assert float(read.out.split()[0]) == pytest.approx(33, abs=0.03)


def test_the_pin_table_is_that_of_the_board_and_of_the_drawing():
    rows = [line.strip("| ").split(" | ") for line in (DOCS / PAGE).read_text().splitlines() if line.startswith("|")]
    signals, _, names, numbers = (row[1:] for row in rows)
    config = board.load("pico").config
    gpios = {"SDO": config["miso"], "CLK": config["sck"], "SDI": config["mosi"]}
    gpios |= {"CS": config["converters"][0]["cs"], "RDY": config["converters"][0]["drdy"]}
    wanted = {signal: f"GP{gpio}" for signal, gpio in gpios.items()} | {"VIN": "3V3 OUT", "GND": "GND"}
    assert dict(zip(signals, names, strict=True)) == wanted
    drawing = (DOCS / "wiring.svg").read_text(encoding="utf-8")
    assert all(f">{name} ({number})<" in drawing for name, number in zip(names, numbers, strict=True))


@pytest.mark.parametrize("page", [PAGE, "install.md"])
def test_no_command_has_a_sign_that_shells_read_differently(page):
    for line in "".join(manual.blocks(page, "sh")).splitlines():
        assert re.fullmatch(r"[\w .-]+", line), line


def test_the_page_names_the_runtime_that_is_needed():
    assert f"[{runtime.NAME}]({runtime.URL})" in (DOCS / "install.md").read_text()


@pytest.mark.parametrize(
    ("command", "options", "complaint"),
    [
        ("rtdtx convert --ohms 100  # fine\nrtdtx convert --omhs 100", {}, "rtdtx convert --omhs"),
        ("rtdtx convert --ohms 100", {"typed": {"rtdtx conv": "\n"}}, "does not have"),
        ("make test", {}, "no rtdtx command"),
    ],
)
def test_following_a_page_fails_where_its_reader_would_stop(tmp_path, command, options, complaint):
    (tmp_path / "page.md").write_text(f"Type:\n\n```sh\n{command}\n```\n")
    with pytest.raises(AssertionError, match=complaint):
        manual.follow(tmp_path / "page.md", **options)
