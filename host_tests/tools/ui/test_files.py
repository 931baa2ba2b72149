"""The view Files: set-ups to download, the log, and the kept records."""

import csv
import io
import json
import re
import tomllib

import pytest

from buses import await_true
from pages import Person, running_ui

pytestmark = [pytest.mark.xdist_group("browser"), pytest.mark.browser]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("ui")


@pytest.fixture(scope="module")
def person(browser, folder):
    (folder / "unit.toml").write_text('unit = "F"\naddress = 17\ntag = "=TT/<b>"\nperiod_ms = 200\n')
    with running_ui(folder, "--sim", "--board", "pico-dual", "--config", "unit.toml") as served:
        person = Person(browser, served.address)
        yield person
        assert not person.errors
        person.page.close()


def test_the_tag_list_and_the_set_ups_are_for_this_transmitter(person):
    person.open("Files")
    tags = {row["name"]: row for row in csv.DictReader(io.StringIO(person.download("Download the tag list")))}
    assert tags["ch2.temperature_x1000"]["unit"] == "F" and "ch3.temperature_x1000" not in tags
    person.type("The program's RS-485 port", "plant:502")
    person.press("Telegraf")
    person.sees("for a gateway write tcp://", ".report")
    person.type("The program's RS-485 port", "COM7")
    (modbus,) = tomllib.loads(person.download("Telegraf"))["inputs"]["modbus"]
    assert "COM7" in modbus["controller"] and modbus["request"][0]["slave_id"] == 17
    assert json.loads(person.download("Node-RED"))
    assert all("°F" in person.download(each) for each in ("Home Assistant", "ESPHome"))


def test_a_log_has_the_readings_and_the_gaps_and_is_continued(person, folder):
    def rows():
        return list(csv.DictReader(io.StringIO((folder / "journal/logs/night.csv").read_text("utf-8"))))

    person.open("Files")
    person.type("A row every", "1")
    person.type("Name of the log", "../night", then="Enter")
    person.sees("and no folder", ".report")
    for _ in range(2):
        person.type("Name of the log", "night", then="Enter")
        person.sees(re.compile(r"logged so far: [1-9]"))
        person.simulate("Unplug")
        await_true(lambda: rows()[-1]["note"].startswith("gap"))
        person.simulate("Plug in")
        await_true(lambda: rows()[-1]["temperature"])
        person.press("Stop logging")
    logged = list(csv.DictReader(io.StringIO(person.download("Download"))))
    assert logged == rows() and [row["note"] for row in logged].count("contact restored") == 2
    assert {(row["tag"], row["ch2"], row["unit"]) for row in logged if row["ch2"]} == {("'=TT/<b>", "76.982", "F")}


def test_a_finished_check_is_among_the_kept_records(person, folder):
    person.open("Verify")
    person.choose("Tolerance class", "A")
    person.type("Steady for at least", "0")
    person.press("Begin")
    person.type("The box", "109.735", then="Enter")
    person.press("Finish with the record")
    person.type("Technician", "Ann")
    person.type("Standard due", "2001-03-01")
    person.press("Keep these details")
    person.sees("The record is kept", ".report")
    person.sees("Pass with reservation")
    person.type("Standard due", "2999-03-01")
    person.press("Keep these details")
    person.sees(re.compile(r"check_circle\s*Pass"))
    (next((folder / "journal/records").iterdir()) / "20200101-000000-000000_damaged.json").write_text("{")
    person.open("Files")
    person.sees(re.compile(r"=TT/<b>\s+1\s+check_circle\s+Pass.*Damaged", re.S), "table >> nth=-1")
    with person.page.expect_popup() as opened:
        person.page.get_by_role("link", name="Open", exact=True).click()
    opened.value.get_by_text("Ann", exact=True).first.wait_for()
    assert opened.value.evaluate("location.pathname") == "/record"  # which a browser prints
    opened.value.close()
    person.type("Find a tag or a serial number", "other", then="Enter")
    person.sees("No record is found")
