"""axe-core finds nothing serious in any view, and no view is wider than a phone."""

import pytest
from axe_playwright_python.sync_playwright import Axe

from pages import Person, running_ui

pytestmark = [pytest.mark.xdist_group("browser"), pytest.mark.browser]
UNIT = 'tag = "TT-4711"\nperiod_ms = 100\n[ch2.alarm]\nhigh_c = 20\nhigh_high_c = 21\n'


def tour(person):
    """Yields at each thing that there is to see, with its name."""
    for view, words in {
        "Live": "High-high alarm",
        "Connect": "Ports found",
        "Install": "Look for the Pico",
        "Loop check": "Value to send",
        "Files": "Kept records",
        "Settings": "Sample period",
    }.items():
        person.open(view)
        person.sees(words, ".view")
        yield view
    person.press("Sensors")
    person.choose_cell("Class of all sensors", "B")
    person.sees("waiting to be written")
    yield "table of sensors"
    person.press("Review the changes")
    person.sees("No class", ".dialog")
    yield "review"
    person.write()
    for section, words in (
        ("More settings of sensor 1", "Reference resistor"),
        ("Export and import", "Factory defaults"),
        ("History and undo", "No class → B"),
    ):
        person.press(section)
        person.sees(words, ".view")
        yield section

    person.open("Guide")
    for step in ("Probe", "Self-test", "Address", "Limits", "Check", "Lock"):
        person.sees(step, "[aria-current=step]")
        yield f"guide, {step}"
        person.press("Back" if step == "Lock" else "Next step")
    person.open("Self-test")
    person.press("Run the self-test")
    person.sees("Tested")
    yield "Self-test"

    person.open("Calibrate")
    person.sees("What is to be calibrated?")
    yield "Calibrate"
    person.tile("From a certificate")
    person.type("Or type its points", "0=100.02 100=138.53 200=175.88", then="Enter")
    person.sees("The curve")
    yield "certificate"
    person.press("Start again", "Yes")
    person.tile("Trim in a bath")
    person.type("Steady for at least", "3600")
    person.press("Measure")
    person.sees("left", ".progress")
    yield "wait"
    person.press("Stop")
    person.sees("Stopped by the user")

    person.open("Verify")
    person.type("Steady for at least", "0")
    yield "Verify"
    person.press("Begin")
    person.type("The box", "109.735", then="Enter")
    person.sees("Pass", "table")
    yield "points"
    person.press("Finish with the record")
    person.sees("For the record")
    yield "record"
    person.page.goto(person.page.evaluate("document.querySelector('header a').href"))
    yield "help"


def test_every_view(browser, tmp_path):
    (tmp_path / "unit.toml").write_text(UNIT)
    axe, found = Axe(), []
    with running_ui(tmp_path, "--sim", "--board", "pico-quad-io", "--config", "unit.toml") as served:
        person = Person(browser, served.address)
        for name in tour(person):
            person.page.set_viewport_size({"width": 390, "height": 844})
            if person.page.evaluate("document.documentElement.scrollWidth > innerWidth"):
                found.append((name, "wider than a phone"))
            found += [
                (name, each["id"], each["nodes"][0]["html"])
                for each in axe.run(person.page).response["violations"]
                if each["impact"] in ("serious", "critical")
            ]
        person.page.close()
    assert found == [] and person.errors == []
