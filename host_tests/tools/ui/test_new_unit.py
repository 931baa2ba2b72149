"""From a Pico in its bag to a locked transmitter, on the page alone. The Pico's drive is a folder."""

import re

import pytest

from computer import PICO, PICO_2
from pages import Person, running_ui
from rtdtx_tools.device.links import Bus
from rtdtx_tools.device.transmitter import Target, connect
from rtdtx_tools.files import board
from rtdtx_tools.jobs import install
from rtdtx_tools.sim.presets import settings

pytestmark = [pytest.mark.xdist_group("browser"), pytest.mark.browser]


@pytest.mark.emulated  # for the runtime in the image
def test_with_no_transmitter_the_chosen_board_is_installed_and_read(browser, tmp_path):
    drive = tmp_path / "ui-computer" / "RPI-RP2"
    (tmp_path / "unit.toml").write_text('tag = "TT-7"\n')
    with running_ui(tmp_path) as served:
        person, other = Person(browser, served.address), Person(browser, served.address)
        person.press("Install on a new Pico")
        person.tile("pico-dual")
        other.open("Install")
        other.tile("pico-octo")
        person.page.get_by_text("start with exported settings").click()
        with person.page.expect_file_chooser() as chooser:
            person.button("Choose a file").last.click()
        chooser.value.set_files(tmp_path / "unit.toml")
        person.sees("The settings file is unit.toml")
        person.press("Look for the Pico")
        person.sees("Hold its BOOTSEL button")
        drive.mkdir()
        (drive / "INFO_UF2.TXT").write_text(PICO_2)
        person.sees("This is a Pico 2")

        (drive / "INFO_UF2.TXT").write_text(PICO)
        person.press("Look for the Pico")
        other.sees(re.compile(r"for the board “pico-dual”.*loses its settings and its calibration", re.S))
        assert [each.name for each in drive.iterdir()] == ["INFO_UF2.TXT"]
        person.press("Erase it and install")
        person.sees("Its first reading was 24.99 °C")
        person.sees("24.99 °C", ".glance")
        wanted = install.make_image(board.load("pico-dual"), settings("tag=TT-7"))
        assert (tmp_path / "installed.uf2").read_bytes() == wanted

        person.press("Install on another Pico", "Update")
        person.sees("is a virtual transmitter, which has no image to update", ".report")
        person.sees("24.99 °C", ".glance")
        person.page.close()
        other.page.close()


def test_the_guide_ends_in_a_unit_that_is_set_up_and_locked(browser, tmp_path):
    (tmp_path / "unit.toml").write_text("period_ms = 100\n")
    with running_ui(tmp_path, "--sim", "--config", "unit.toml") as served:
        person = Person(browser, served.address)
        person.sees("24.99", ".process")
        assert person.page.locator(".gauge").count() == 1
        person.open("Guide")
        person.choose("Class", "A")
        person.press("Next step")
        person.sees("not written yet", ".report")
        person.press("Review the changes")
        person.write()
        person.press("Next step", "Run the self-test")
        person.sees("Pass", ".card > .verdict")
        for label, text in (("Address", "17"), ("High limit", "80")):
            person.press("Next step")
            person.type(label, text)
            person.press("Review the changes")
            person.write()
        person.press("Next step")
        person.type("Value to send", "90", then="Enter")
        person.sees(re.compile(r"ALARM\s+Process value: high alarm"), ".top")
        person.press("End the loop check")
        person.sees("The loop check has ended", ".report")
        person.press("Next step", "Lock it")
        person.write()
        person.sees("locked, and ready for use")
        person.press("Break a wire")
        person.sees("Before you use it, see to this: its health is “Failure”")
        person.sees_no("ready for use")
        person.press("Get the tag list and the set-ups")
        person.sees("Download the tag list")
        person.page.close()
        with connect(Target(served.rs485, "modbus", Bus(address=17), 20)) as device:
            assert device.settings().items() >= settings("ch1.class=A alarm.high_c=80 modbus_access=operate").items()
