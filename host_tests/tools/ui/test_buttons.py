"""A button does what its own tab shows, and always reports what happened. Two tabs, on one transmitter."""

import json
import re
import threading

import pytest

from buses import await_true
from pages import Person, running_ui
from rtdtx.settings import commands
from rtdtx_tools.device.transmitter import Target, connect
from rtdtx_tools.files import board
from rtdtx_tools.sim import plant
from rtdtx_tools.sim.presets import settings
from rtdtx_tools.sim.realtime import Simulation

pytestmark = [pytest.mark.xdist_group("browser"), pytest.mark.browser]
WRITE = "Write to the transmitter"


class Unit(Simulation):
    """The page has its USB port. It can be held still, or unplugged just as a change lands."""

    def __init__(self):
        (rig,) = plant.build(board.load("pico-dual"))
        rig.clock.run(1)
        super().__init__(rig, keeps_time=True)
        self.runs = threading.Event()
        self.runs.set()
        self.is_unplugged_by_a_save = False

    def _exchange(self):
        self.runs.wait()
        if not self.is_unplugged_by_a_save:
            self._saves = len(self.rig.flash_log)
        elif len(self.rig.flash_log) != self._saves:
            self.is_unplugged_by_a_save = False
            self._unplug()
        super()._exchange()

    def plc(self):
        return connect(Target(self.rs485, "modbus", timeout_s=20))

    def holds(self, name):
        with self.plc() as device:
            return device.settings()[name]

    def change(self, text):
        with self.plc() as device:
            device.change(settings(text))


@pytest.fixture(scope="module")
def both(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("ui")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RTDTX_SIMULATIONS", str(folder / "simulations"))
        with Unit().in_background() as unit, running_ui(folder, "--port", unit.usb, "--timeout", "60") as served:
            tabs = [Person(browser, served.address) for _ in range(2)]
            yield unit, *tabs
            for each in tabs:
                each.page.close()


@pytest.fixture
def unit(both, request):
    unit, *tabs = both
    tag = request.node.name[-14:]
    with unit.plc() as device:
        device.command(commands.DEFAULTS)
        device.change(settings(f"period_ms=200 tag={tag}"))
    for each in tabs:
        each.sees(tag, ".identity")
    yield unit
    assert not [error for each in tabs for error in each.errors]


@pytest.fixture
def one(both):
    return both[1]


@pytest.fixture
def other(both):
    return both[2]


def review_a_limit(person, text):
    person.open("Settings")
    person.type("High limit", text)
    person.press("Review the changes")
    person.sees(f"{text} °C", ".dialog")


def test_the_plc_gets_the_value_in_the_tab_that_started_the_loop_check(unit, one, other):
    for person, text in ((one, "50"), (other, "500")):
        person.open("Loop check")
        person.type("Value to send", text)
    other.open("Live")  # by which time the server has what was typed there
    one.press("Start the loop check")
    one.sees("The loop check has started with 50 °C.", ".report")
    with unit.plc() as device:
        assert device.reading().temperature == 50
    other.sees(re.compile(r"It ends in 9 min \d+ s"), ".top")
    other.press("End the loop check")
    other.sees("The loop check has ended.", ".report")
    one.sees_no("Loop check.", ".top")


def test_a_check_and_its_record_take_what_their_own_tab_shows(unit, one, other):
    for person, sensor, limit in ((one, "Sensor 1", "0.1"), (other, "Sensor 2", "5")):
        person.open("Verify")
        person.choose("Sensor", sensor)
        person.type("Or a plain limit", limit)
        person.type("Steady for at least", "0")
    one.press("Begin")
    other.type("The box", "109.735")
    one.type("The box", "110.473", then="Enter")  # 26.9 C in IEC 60751
    other.sees(re.compile(r"Fail\s+found\s+sensor 1\s+26\.90.*±0\.100", re.S), "table")
    assert other.field("The box").locator("input").input_value() == ""
    other.press("Finish with the record")
    for person, name in ((one, "Ann"), (other, "Bob")):
        person.type("Technician", name)
    assert [json.loads(each.download("Save as JSON"))["technician"] for each in (one, other)] == ["Ann", "Bob"]

    # A yes is for the step that was on the screen when the question came.
    one.press("Start again")
    other.press("Back to the points")
    other.sees("The next point")
    one.press("Yes")
    one.sees("nothing was done", ".report")
    one.press("Start again", "Yes")
    other.sees("What to judge by")


@pytest.mark.parametrize(("view", "label"), [("Verify", "Or a plain limit"), ("Loop check", "Value to send")], ids="AB")
def test_a_number_typed_in_one_unit_is_not_taken_in_another(unit, one, view, label):
    one.open(view)
    one.type(label, "0.9")
    unit.change("unit=F")
    one.sees("The unit is now °F, so the values that you typed here are cleared.", ".report")
    assert one.field(label).locator("input").input_value() == ""


def test_a_trip_in_a_loop_check_is_not_laid_at_an_old_cause(unit, one):
    unit.change("alarm.high_high_c=20")
    one.sees("High-high limit passed by sensor 1, peak 24.99 °C.", ".top")
    unit.change("alarm.high_high_c=90")
    one.sees_no("ALARM", ".top")
    one.press("Reset the trip", "Yes")
    one.sees_no("TRIP", ".top")
    one.open("Loop check")
    one.type("Value to send", "95", then="Enter")
    one.sees(re.compile(r"TRIP\s+The loop check can cause this"), ".top")
    one.press("End the loop check")
    one.sees_no("TRIP", ".top")


def test_a_write_cannot_look_cancelled_and_its_report_reaches_a_tab_that_reloads(unit, one, other):
    review_a_limit(one, "81")
    other.open("Live")
    unit.runs.clear()
    try:
        one.press(WRITE)
        one.sees("It cannot be cancelled now", ".dialog")
        one.sees("rtdtx is working on it", ".bottom")
        one.page.keyboard.press("Escape")
        assert one.button("Cancel").count() == 0 and one.page.locator(".dialog").is_visible()
        one.page.reload()
        one.sees("1 change waiting")
    finally:
        unit.runs.set()
    one.sees("Written, saved and read back", ".report")
    one.sees_no("waiting to be written")
    other.sees_no("Written")
    assert unit.holds("alarm.high_c") == 81_000


def test_after_a_cable_is_pulled_during_a_write_every_tab_learns_what_became_of_it(unit, one, other):
    review_a_limit(one, "82")
    unit.is_unplugged_by_a_save = True
    one.press(WRITE)
    try:
        one.sees("Contact was lost during the write", ".report")
        other.sees("It is not known yet whether the change is in force", ".top")
    finally:
        unit.control("plug")
    for person in (one, other):
        person.sees("has answered again: the change is in force", ".top")
    assert unit.holds("alarm.high_c") == 82_000
    other.press("Dismiss")
    one.sees_no("during a write", ".top")


def test_what_another_tab_wrote_during_a_review_is_not_overwritten_unseen(unit, one, other):
    review_a_limit(one, "83")
    review_a_limit(other, "70")
    other.write()
    one.press(WRITE)
    one.sees("Nothing was changed: “High limit” was changed meanwhile", ".report")
    assert unit.holds("alarm.high_c") == 70_000
    one.press("Review the changes")
    one.sees(re.compile(r"70 °C\s+83 °C"), ".dialog")
    one.write()


def test_a_question_does_not_outlive_the_transmitter_that_it_was_about(unit, one, other):
    one.open("Self-test")
    one.press("Restart")
    one.sees("Restart it?", ".dialog")
    unit.change("address=17")
    other.open("Connect")
    await_true(lambda: other.open("Live") or other.open("Connect") or other.typed("Address") == "17")
    other.press("Disconnect")
    one.sees("nothing was done", ".report")
    one.button("Yes").wait_for(state="detached")
    assert other.typed("Address") == "17"
    other.press_in(".view", "Connect")
    other.open("Settings")
    other.type("Address", "1")
    other.press("Review the changes")
    other.write()


def test_a_second_click_opens_no_second_review_and_the_warning_comes_before_the_write(unit, one):
    one.open("Settings")
    one.press("Sensors")
    one.choose_cell("Sensor type of sensor 2", "Pt1000, IEC 60751, alpha 0.00385")
    one.button("Review the changes").evaluate("button => { button.click(); button.click(); }")
    one.page.get_by_role("dialog", name="Review the changes").get_by_text("can measure only up to -142 °C").wait_for()
    one.press("Cancel")
    one.sees("nothing was written", ".report")
    assert one.button(WRITE).count() == 0 and unit.holds("ch2.sensor") == settings("ch2.sensor=pt100")["ch2.sensor"]
    one.press("Discard", "Transmitter")


def test_reload_and_back_lose_nothing_that_was_typed_and_a_duplicated_tab_shares_nothing(unit, one, browser):
    one.open("Settings")
    one.type("Low limit", "5")
    one.sees("1 change waiting")
    one.page.reload()
    one.sees("1 change waiting")
    one.open("Live")
    one.page.go_back()
    one.sees("1 change waiting")
    twin = Person(browser, one.page.url)
    twin.type("Low limit", "6")
    twin.press("Review the changes")
    twin.sees("6 °C", ".dialog")
    twin.page.close()
    one.press("Review the changes")
    one.sees(re.compile(r"Low limit\s+off\s+5 °C"), ".dialog")
    one.press("Cancel", "Discard")


def test_starting_again_asks_before_a_measured_point_is_lost(unit, one):
    one.open("Calibrate")
    one.tile("Trim in a bath")
    one.type("Steady for at least", "0")
    one.press("Measure")
    one.type("True temperature", "25.1", then="Enter")
    one.sees("25.100", "table")
    one.press("Start again", "Cancel")
    one.sees("25.100", "table")
    one.press("Start again", "Yes")
    one.sees("What is to be calibrated?")


def test_what_a_review_finds_for_several_sensors_is_said_once_and_first(unit, one):
    one.open("Settings")
    one.press("Sensors")
    one.choose_cell("Sensor type of all sensors", "Pt1000, IEC 60751, alpha 0.00385")
    one.press("Review the changes")
    one.sees(re.compile(r"sensors 1, 2 can measure only up to -142 °C.*at least 3905 Ω.*Sensor type", re.S), ".dialog")
    assert one.page.locator(".dialog").inner_text().count("will move by") == 1
    one.press("Cancel", "Discard")
    one.sees("Your changes are discarded", ".report")
