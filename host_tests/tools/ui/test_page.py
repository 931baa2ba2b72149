"""The real command, in Chromium. The tests share one browser and one server, and each leaves the probes as found."""

import csv
import http.client
import io
import itertools
import json
import re
import signal
import socket
import struct
import sys
import tomllib

import openpyxl
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect as open_socket

from buses import await_true, obey, running_bus
from pages import Person, running_ui
from programs import rtdtx
from rtdtx.settings import commands, schema
from rtdtx_tools.device.links import Bus, RtuLink
from rtdtx_tools.device.transmitter import Target, connect
from rtdtx_tools.files import board
from rtdtx_tools.files.journal import Journal
from rtdtx_tools.sim import plant
from rtdtx_tools.sim.flash import Files
from rtdtx_tools.sim.presets import settings
from rtdtx_tools.sim.realtime import Simulation

pytestmark = pytest.mark.xdist_group("browser")
browser_test = pytest.mark.browser
ROOM = re.compile(r"24\.99|25\.0")
A_VALUE = re.compile(r"\d\.\d\d")
TAGS = itertools.count(100)
MARKUP = "<img src=x>{{7}}"


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with running_ui(tmp_path_factory.mktemp("ui"), "--sim", "--board", "pico-dual") as running:
        yield running


@pytest.fixture(scope="module")
def visitor(browser, served):
    return Person(browser, served.address)


@pytest.fixture
def person(visitor, served):
    tag = f"TT-{next(TAGS)}"  # which shows once the page has read the new settings
    with on_the_bus(served) as device:
        device.command(commands.DEFAULTS)
        device.change(settings(f"period_ms=200 tag={tag}"))
    visitor.open("Live")
    visitor.sees(tag, ".identity")
    visitor.sees(ROOM, ".process")
    yield visitor
    visitor.open("Settings")
    visitor.press("Transmitter")
    assert not visitor.errors
    assert all(url.removeprefix("blob:").startswith(f"http://{served.host}/") for url in visitor.requests)


def on_the_bus(served):
    return connect(Target(served.rs485, "modbus", timeout_s=20))


def int32_at(served, address):
    link = RtuLink(served.rs485, Bus(), 20)
    try:
        return struct.unpack(">i", struct.pack(">2H", *link.read(address, 2)))[0]
    finally:
        link.close()


def plotted(person):
    options = person.page.evaluate("getElement(document.querySelector('.trend')).options")
    return json.loads(options)["series"] if options else []


@browser_test
def test_a_broken_wire_shows_as_a_failure_with_advice_and_leaves_a_gap(person):
    person.press("Break a wire")
    person.sees("Failure", ".sensor-1")
    person.sees("check the element, leads and terminals for a break", ".sensor-1")
    for place in (".sensor-1", ".process", ".glance"):
        person.sees_no(A_VALUE, place)
    person.sees(ROOM, ".sensor-2")
    person.sees("Open", "table")
    person.press("Mend")
    person.sees("Good", ".sensor-1")

    rows = [row for row in csv.DictReader(io.StringIO(person.download("Download CSV"))) if row["ch1_fault"] == "2"]
    assert rows and all((row["ch1"], row["temperature"], row["health"]) == ("", "", "4") for row in rows)
    assert all(float(row["ch2"]) == pytest.approx(25, abs=0.04) for row in rows)
    line = await_true(lambda: [each["data"] for each in plotted(person) if each.get("name") == "Sensor 1"])[0]
    assert None in [value for _, value in line]


@browser_test
def test_a_setting_is_checked_shown_written_and_taken_back(person, served):
    person.open("Settings")
    person.type("High limit", "hot")
    person.page.locator(".q-field--error", has_text="High limit").get_by_text("hot").wait_for()
    person.type("High limit", "176F")
    person.type("High-high limit", "70")
    person.page.locator(".q-field--error", has_text="High-high limit").get_by_text("must rise").wait_for()
    person.type("High-high limit", "off")

    person.press("Sensors", "More settings of sensor 1")
    for wires, expectation in (("2", person.sees), ("4", person.sees_no)):
        person.choose("Wires", wires)
        person.page.wait_for_function(f"document.querySelector('img[alt*=\"{wires}-wire\"]')?.naturalWidth > 0")
        expectation("Lead resistance")
    person.choose("Class", "A")
    person.press("Review the changes")
    person.sees(re.compile(r"High limit\s+off\s+80 °C\s+Sensor 1: Class\s+No class\s+A"), ".dialog")
    assert int32_at(served, 274) == -1_000_000_000
    person.write()
    assert int32_at(served, 274) == 80_000

    person.open("Live")
    await_true(lambda: "Tolerance band" in [each.get("name") for each in plotted(person)])
    assert [mark["yAxis"] for mark in plotted(person)[-1]["markLine"]["data"]] == [80]

    person.open("Settings")
    person.press("History and undo")
    person.sees("High limit: off → 80 °C")
    person.press("Undo the latest")
    person.write()
    assert int32_at(served, 274) == -1_000_000_000


@browser_test
def test_an_exported_file_can_be_edited_and_imported_and_its_text_stays_text(person, served, tmp_path):
    person.open("Settings")
    person.press("Export and import")
    exported = person.download("Export the settings")
    assert tomllib.loads(exported)["period_ms"] == 200
    path = tmp_path / "<i>unit.toml"
    path.write_text(re.sub(r'(?m)^(tag|name) = "[^"]*"', rf'\1 = "{MARKUP}"', exported), encoding="utf-8")
    person.drop(path)
    person.sees(MARKUP, ".dialog")
    person.write()
    person.open("Live")
    person.page.reload()  # so that it also comes within the first page
    person.sees(MARKUP, ".identity")
    person.sees(MARKUP, ".sensor-2")
    assert person.page.locator("img").count() == 0


@browser_test
def test_a_workbook_is_fitted_after_its_columns_are_corrected(person, served, tmp_path):
    r0, a, b = 100.031, 3.9112e-3, -5.83e-7
    book = openpyxl.Workbook()
    book.active.append([MARKUP, "Temperature (C)", "Resistance (ohm)"])
    for nominal, true in ((0, 0.4), (50, 50.9), (100, 99.2), (200, 200.7), (300, 299.5)):
        book.active.append([true, nominal, round(r0 * (1 + a * true + b * true**2), 5)])
    book.save(tmp_path / "probe.xlsx")
    person.open("Calibrate")
    person.choose("Sensor", "Sensor 2")
    person.tile("From a certificate")
    person.drop(tmp_path / "probe.xlsx")
    person.sees(MARKUP, ".column-head >> nth=0")
    person.sees_no("R0 = 100.0310")
    person.choose("Column 2 is", "Leave out")
    person.sees("as chosen")
    person.choose("Column 1 is", "Reference")
    person.sees("R0 = 100.0310")
    person.sees("Residual, mK")
    person.press("Review the change")
    person.sees("will move by")
    person.write()
    assert int32_at(served, 354) == 1_000_310
    assert int32_at(served, 356) == pytest.approx(a * 1e10, rel=1e-5)
    assert int32_at(served, 304) == 1_000_000
    person.press("Calibrate something else")


@browser_test
def test_a_probe_is_chosen_the_answers_are_saved_and_points_can_be_typed(person, tmp_path):
    rows = "K-1,0,0.2,100.1782\nK-1,100,100.2,138.7200\nK-2,0,0.2,100.0782\nK-2,100,100.2,138.5814\n"
    for name in ("first.csv", "next.csv"):
        (tmp_path / name).write_text("Serial,Block (°C),Witness (°C),Resistance\n" + rows, encoding="utf-8")
    person.open("Calibrate")
    person.tile("From a certificate")
    person.drop(tmp_path / "first.csv")
    person.press("Probe K-2", "Reference")
    person.sees("R0 = 100.0000")
    person.press("Save these answers for files like this")
    person.sees("The answers are saved")
    person.drop(tmp_path / "next.csv")
    person.press("Probe K-1")
    person.sees("R0 = 100.1000")
    person.type("Or type its points", "0=100.02 100=138.53", then="Enter")
    person.sees("R0 = 100.0200")
    person.press("Start again", "Yes")
    person.sees("What is to be calibrated?")


@browser_test
def test_a_trim_beyond_reason_needs_a_yes_and_a_wait_can_be_stopped(person, served):
    person.open("Calibrate")
    person.choose("Sensor", "Sensor 1")
    person.tile("Trim in a bath")
    person.type("Steady for at least", "3600")
    person.press("Measure")
    person.sees(ROOM, ".settling")
    person.sees("About 60 min left", ".progress")
    person.page.locator(".chart canvas").wait_for()
    person.press("Stop")
    person.sees("Stopped by the user")
    person.type("Steady for at least", "0")
    person.press("Measure")
    person.type("True temperature", "28", then="Enter")
    person.press("Review the trim")
    person.sees("check that it is the right bath")
    assert person.button("Write to the transmitter").is_disabled()
    person.page.get_by_role("checkbox").click()
    person.write()
    assert int32_at(served, 4) == pytest.approx(28_000, abs=2)
    person.press("Calibrate something else")


@browser_test
def test_a_sensor_that_reads_ohms_is_trimmed_in_ohms(person, served):
    with on_the_bus(served) as device:
        device.change(settings("ch2.sensor=ohms"))
    person.sees(re.compile(r"109\.7\d\s*Ω"), ".sensor-2 .live .value")
    person.open("Calibrate")
    person.choose("Sensor", "Sensor 2")
    person.tile("Trim in a bath")
    person.type("Steady for at least", "0")
    person.press("Measure")
    person.sees(re.compile(r"Steady at 109\.7\d+ Ω"))
    person.type("True resistance", "0.11 kohm", then="Enter")
    person.press("Review the trim")
    person.sees(re.compile(r"Trim offset\s+0 Ω\s+0\.2\d+ Ω"))
    person.press("Start again", "Yes")
    person.sees("What is to be calibrated?")


@browser_test
def test_a_wrong_file_is_refused_for_its_own_reason_each_time(person, tmp_path):
    person.open("Settings")
    person.press("Export and import")
    path = tmp_path / "unit.toml"
    for name in ("colour", "flavour"):
        path.write_text(f"{name} = 1\n", encoding="utf-8")
        person.page.wait_for_function("!document.querySelector('.q-uploader__file')")
        person.drop(path)
        person.sees(name)
    assert "did not arrive" not in person.page.inner_text("body")
    person.page.reload()


@browser_test
def test_a_verification_outlives_a_reload_and_ends_in_a_record(person, served):
    person.open("Verify")
    person.choose("Tolerance class", "A")
    person.type("Steady for at least", "0")
    person.press("Begin")
    person.type("Set Ω", "138.5055", then="Enter")  # 100 C in IEC 60751
    person.sees(re.compile(r"99\.9|100\.0"), ".glance")
    person.type("The box", "138,5055", then="Enter")
    person.sees(re.compile(r"Pass\s+found.*100\.000.*±0\.350", re.S), "table")
    person.type("The box", "139", then="Enter")
    person.sees("Fail", "table")
    person.page.reload()
    person.button("Remove").last.click()
    person.sees_no("Fail", "table")
    person.press("Finish with the record")
    person.type("Technician", MARKUP)
    record = json.loads(person.download("Save as JSON"))
    assert (record["verdict"], record["technician"], len(record["points"])) == ("pass", MARKUP, 1)
    with person.page.expect_popup() as opened:
        person.page.get_by_text("Open the printable record").click()
    opened.value.get_by_text(MARKUP).first.wait_for()
    assert opened.value.locator(".verdict").inner_text().lower() == "pass"
    assert served.key not in opened.value.evaluate("location.href")  # which a browser prints
    opened.value.close()
    person.press("Start again", "Yes")
    person.sees("What to judge by")
    person.type("Set °C", "25", then="Enter")


@browser_test
def test_a_planned_point_that_fails_cannot_be_dropped_to_make_a_pass(person, tmp_path):
    (tmp_path / "plan.csv").write_text("Reference (C)\n25\n100\n", encoding="utf-8")
    person.open("Verify")
    person.choose("Tolerance class", "A")
    person.type("Steady for at least", "0")
    person.press("Begin")
    person.drop(tmp_path / "plan.csv")
    person.press("Use these 2 points", "Measure")
    person.sees("1 to go")
    person.press("Measure")
    person.sees("Fail")
    person.button("Take again").last.click()
    person.sees("1 to go")
    person.press("Finish with the record")
    person.sees("Incomplete")
    person.press("Start again", "Yes")
    person.sees("What to judge by")


@browser_test
def test_a_calibration_after_the_last_point_leaves_the_check_unfinished(person, served):
    person.open("Verify")
    person.choose("Tolerance class", "A")
    person.type("Steady for at least", "0")
    person.press("Begin")
    person.type("The box", "109.735", then="Enter")  # 25 C in IEC 60751
    person.sees("Pass", "table")
    with on_the_bus(served) as device:
        device.change(settings("ch1.rref_ohms=435 tag=adjusted"))
    person.sees("adjusted", ".identity")
    person.press("Finish with the record")
    person.sees("This check is out of date: “Reference resistor” of sensor 1")
    person.sees("Incomplete")
    person.press("Start again", "Yes")
    person.sees("What to judge by")


def begin_in_a_bath(person):
    person.open("Verify")
    person.choose("Check", "The probe, in a bath")
    person.choose("Tolerance class", "A")
    person.type("Steady for at least", "0")
    person.press("Begin")


@browser_test
def test_two_probes_are_found_adjusted_and_left_against_the_typed_standard(person, served):
    person.open("Verify")
    person.type("Or several sensors", "all")
    begin_in_a_bath(person)
    person.type("The bath", "25", then="Enter")
    person.type("True temperature", "24.6", then="Enter")
    person.sees(re.compile(r"Fail\s+found\s+sensor 2\s+24\.600\s+24\.990\s+\+0\.390", re.S), "table")
    person.press("It has been adjusted: go on as left", "Back to as found", "Adjust with a trim")
    person.press("Write to the transmitter", "Measure")
    person.type("True temperature", "24.6", then="Enter")
    person.sees("The next point, as left")
    person.sees_no("to go")
    person.press("Finish with the record")
    records = json.loads(person.download("Save as JSON"))["records"]
    assert [(each["channel"], each["as_found"], each["verdict"]) for each in records] == [
        ("1", "fail", "pass"),
        ("2", "fail", "pass"),
    ]
    person.press("Start again", "Yes")
    person.type("Or several sensors", "")


@browser_test
def test_a_trim_of_a_bath_that_moved_is_of_one_moment_and_goes_on_as_left(person, served):
    person.open("Verify")
    person.choose("Sensor", "Sensor 1")
    begin_in_a_bath(person)
    person.type("The bath", "25", then="Enter")
    person.press("Take this point")
    person.sees("Pass", "table")
    person.open("Calibrate")
    person.choose("Sensor", "Sensor 1")
    person.tile("Trim in a bath")
    person.type("Steady for at least", "0")
    person.press("Measure")
    person.sees("Steady at 24.990")
    person.type("Set °C", "25.8", then="Enter")
    person.sees(re.compile(r"25\.[78]"), ".glance")
    person.type("True temperature", "25.8", then="Enter")
    person.press("Review the trim")
    person.write()
    assert int32_at(served, 4) == pytest.approx(25_800, abs=2)
    person.press("Go on to verify")
    person.sees("The probe, in a bath: Sensor 1")
    person.sees("The next point, as left: 1 to go")

    # Another sensor's calibration puts that check aside, and it can be taken up again.
    person.open("Calibrate")
    person.choose("Sensor", "Sensor 2")
    person.tile("Remove the trim")
    person.press("Write to the transmitter", "Go on to verify")
    person.sees(re.compile(r"Sensor 2.*The probe, in a bath", re.S), ".view")
    person.choose("Sensor", "Sensor 1")
    person.choose("Check", "The electronics, against a decade box")
    person.page.get_by_role("button", name="Go on with sensor 1").click()
    person.sees("The next point, as left: 1 to go")
    person.press("Start again", "Yes")
    person.sees("What to judge by")
    person.type("Set °C", "25", then="Enter")


@browser_test
def test_the_self_test_reports_and_a_loop_check_keeps_its_banner_by_keyboard_alone(person, served):
    def tab_to(words):
        for _ in range(40):
            person.page.keyboard.press("Tab")
            if words == person.page.evaluate("document.activeElement.ariaLabel || document.activeElement.innerText"):
                return
        pytest.fail(f"Tab does not reach {words}")

    keyboard = person.page.keyboard
    tab_to("Self-test")
    keyboard.press("Enter")
    person.sees("Run the self-test")
    tab_to("Run the self-test")
    keyboard.press("Enter")
    person.sees(re.compile(r"SPI read-back\s+check_circle\s+Pass"))
    tab_to("Loop check")
    keyboard.press("Enter")
    person.sees("Value to send")
    tab_to("Value to send")
    keyboard.type("80")
    keyboard.press("Enter")
    person.sees("Loop check.", ".top")
    assert int32_at(served, 4) == 80_000
    tab_to("Live")
    keyboard.press("Enter")
    person.sees("Function check", ".process")
    person.sees("Loop check.", ".top")
    tab_to("End the loop check")
    keyboard.press("Enter")
    person.sees_no("Loop check.", ".top")
    person.sees(ROOM, ".process")


@browser_test
def test_no_value_looks_live_while_unplugged_or_while_rtdtx_hangs_or_the_socket_is_down(person, served):
    def is_blank_then_back(why, mend):
        try:
            person.sees(why, ".top")
            person.sees_no(A_VALUE, ".gauges")
            person.sees_no("Good")
        finally:
            mend()
        person.sees(ROOM, ".sensor-1")
        person.sees_no(why, ".top")

    person.simulate("Unplug")
    is_blank_then_back("No contact since", lambda: person.simulate("Plug in"))
    served.process.send_signal(signal.SIGSTOP)
    is_blank_then_back("Not live", lambda: served.process.send_signal(signal.SIGCONT))
    person.page.evaluate("void socket.disconnect()")
    is_blank_then_back("Not live", lambda: person.page.evaluate("void socket.connect()"))


@browser_test
def test_lost_settings_have_a_banner_and_no_value_until_they_are_confirmed(browser, tmp_path):
    (rig,) = plant.build(board.load("pico"), settings("ch1.trim_offset_k=1"))
    rig.clock.run(1)
    with Simulation(rig, keeps_time=True).in_background() as simulation:
        for folder in "ab":
            Files(rig._image).littlefs.remove(f"/{folder}/settings.bin")
        simulation.control("power")
        with running_ui(tmp_path, "--port", simulation.usb, "--timeout", "20") as served:
            person = Person(browser, served.address)
            person.sees("The stored settings were lost", ".top")
            person.sees("until its settings are restored or confirmed", ".sensor-1")
            person.sees_no(A_VALUE, ".gauges")
            person.press("Confirm", "Yes")
            person.sees(ROOM, ".process")
            person.sees_no("were lost", ".top")
            person.page.close()


@browser_test
def test_a_scan_through_a_gateway_finds_units_and_a_locked_one_says_why(browser, tmp_path):
    with (
        running_bus("address=5 modbus_access=operate", units=2) as bus,
        running_ui(tmp_path, "--port", tmp_path / "absent") as served,
    ):
        obey(bus, "unit 2 temp 60")
        person = Person(browser, served.address)
        person.sees("There is no port")
        person.type("Port", bus.tcp)
        person.type("Addresses to scan", "5-6")

        def has_found_both():  # a scan gives each address little time, which a busy computer can miss
            person.press("Scan")
            person.page.wait_for_timeout(1000)
            person.button("Stop").wait_for(state="hidden")
            return person.button("Open").count() == 2

        await_true(has_found_both)
        person.button("Open").last.click()
        person.sees(re.compile(r"59\.9|60\.0"), ".process")
        person.open("Settings")
        person.sees("Locked: Modbus may write only limits")
        assert person.field("Sample period").locator("input").is_disabled()
        assert person.field("High limit").locator("input").is_enabled()

        served.process.kill()
        served.process.wait()
        person.sees("Not live")
        person.sees_no(A_VALUE, ".bar")
        person.page.close()


def ask(served, path, method="GET", **headers):
    connection = http.client.HTTPConnection(served.host, timeout=90)
    try:
        connection.request(method, path, headers={name.replace("_", "-"): text for name, text in headers.items()})
        reply = connection.getresponse()
        return reply.status, reply.read().decode(errors="replace"), reply.headers
    finally:
        connection.close()


def test_every_path_needs_the_key_and_this_host_and_origin(served):
    status, page, headers = ask(served, f"/?key={served.key}")
    assert status == 200 and "frame-ancestors 'none'" in headers["Content-Security-Policy"]
    assert "Set-Cookie" not in headers
    script = re.search(r"/_nicegui/[^\"]+/nicegui\.js", page)[0]
    paths = [
        "/",
        script,
        "/trend.csv",
        "/wiring-3.svg",
        "/help/ui.md",
        "/_nicegui_ws/socket.io/?EIO=4&transport=polling",
    ]
    wrong = served.key[:-1] + ("1" if served.key.endswith("0") else "0")
    for path in paths:
        await_true(lambda path=path: ask(served, f"/{served.key}{path}", Origin=f"http://{served.host}")[0] == 200)
    for method, path in [
        *(("GET", each) for each in (*paths, "/record.html", "/docs")),
        ("POST", "/_nicegui/client/1/upload/1"),
    ]:
        for start in ("", f"/{wrong}", f"/{served.key[:-1]}", "/%C3%A9"):
            assert ask(served, start + path, method)[0] == 403
        for header in (
            {"Host": "plant.example"},
            {"Host": "127.0.0.1:1"},
            {"Origin": "http://plant.example"},
            {"Origin": "http://127.0.0.1:1"},
            {"Origin": "null"},
        ):
            status, text, _ = ask(served, f"/{served.key}{path}", method, **header)
            assert status == 403 and served.key not in text
    assert {ask(served, f"/?key={each}")[0] for each in ("", wrong, "%C3%A9")} == {403}
    assert ask(served, f"/{served.key}/_nicegui/client/1/upload/1", "POST", Content_Length="5000000")[0] == 413


def test_the_socket_needs_the_key_and_this_origin(served):
    def greeting(key, origin):
        address = f"ws://{served.host}{key}/_nicegui_ws/socket.io/?EIO=4&transport=websocket"
        with open_socket(address, origin=origin, open_timeout=90, proxy=None) as opened:
            return opened.recv(90)

    assert '"sid"' in greeting(f"/{served.key}", f"http://{served.host}")
    for key, origin in (("", f"http://{served.host}"), (f"/{served.key}", "http://plant.example")):
        with pytest.raises(InvalidStatus, match="403"):
            greeting(key, origin)


def test_it_listens_on_loopback_alone_with_a_new_key_each_time():
    from rtdtx_tools.ui.guard import Listener

    with Listener() as first, Listener() as second:
        assert first.socket.getsockname()[0] == "127.0.0.1"
        assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?key=\w{32}", first.address) and first.key != second.key


def test_the_command_refuses_in_one_line(monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    assert "go with --sim" in rtdtx("ui", "--board", "pico-octo").error
    assert "either --sim or --port" in rtdtx("ui", "--sim", "--port", "absent").error
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "another --http-port" in rtdtx("ui", "--http-port", taken.getsockname()[1]).error
    monkeypatch.setitem(sys.modules, "nicegui", None)
    assert "install rtdtx again" in rtdtx("ui", "--sim").error


@browser_test
def test_a_trip_shows_with_its_relay_and_the_current_and_is_reset_on_the_page(browser, tmp_path):
    with running_ui(tmp_path, "--sim", "--board", "pico-quad-io") as served:
        person = Person(browser, served.address)
        person.sees("No trip: relay energised")
        person.sees("Loop current 8.00 mA")
        for limit_mc, words in ((20_000, "TRIP: relay dropped"), (90_000, "No alarm")):
            with on_the_bus(served) as device:
                device.change({"ch2.alarm.high_high_c": limit_mc})
            person.sees(words)
        person.sees("Last trip: High-high limit passed by sensor 2, peak 24.99 °C")
        person.sees("High-high alarm")
        person.open("Settings")
        person.sees(re.compile(r"TRIP\s+High-high limit passed by sensor 2"), ".top")
        person.press("Reset the trip", "Yes")
        person.sees_no("TRIP", ".top")
        person.open("Live")
        person.sees("No trip: relay energised")
        person.open("Self-test")
        person.press("Restart")
        person.sees("That drops the alarm, trip and fault relays")
        person.page.close()


@browser_test
def test_an_alarm_is_on_every_view_and_nothing_beside_it_says_good(person, served):
    with on_the_bus(served) as device:
        device.change(settings("ch2.alarm.high_c=20 ch2.name=Oil"))
    person.sees("High alarm", ".sensor-2")
    for place in (".sensor-2", ".glance"):
        person.sees_no("Good", place)
    person.sees("Good", ".sensor-1")
    backgrounds = "places => places.map(each => getComputedStyle(document.querySelector(each)).backgroundColor)"
    assert person.page.evaluate(backgrounds, [".sensor-2", ".banner.alarm"]) == ["rgb(179, 18, 27)"] * 2
    person.open("Self-test")
    person.sees(re.compile(r"ALARM\s+Sensor 2 \(Oil\): high alarm"), ".top")


@browser_test
def test_in_fahrenheit_limits_trims_and_records_are_typed_and_shown_in_it(person, served):
    person.open("Settings")
    person.choose("Unit", "Fahrenheit, °F")
    person.sees("°F", ".q-field:has-text('High limit') >> nth=0")
    person.type("High limit", "180")
    person.press("Review the changes")
    person.sees(re.compile(r"High limit\s+off\s+180 °F"), ".dialog")
    person.write()
    assert (int32_at(served, 274), person.typed("High limit")) == (82_222, "180")

    person.open("Calibrate")
    person.choose("Sensor", "Sensor 1")
    person.tile("Trim in a bath")
    person.type("Steady for at least", "0")
    person.press("Measure")
    person.sees("Steady at 76.982 °F")
    person.type("True temperature", "77.5", then="Enter")
    person.press("Review the trim")
    person.sees(re.compile(r"Trim offset\s+0 °F\s+0\.518 °F.*will move by, °F\s+\+0\.518", re.S))
    person.write()
    assert int32_at(served, 4) == pytest.approx(77_500, abs=3)

    person.press("Go on to verify")
    person.choose("Tolerance class", "A")
    person.type("Steady for at least", "0")
    person.press("Begin")
    person.type("The bath", "77.5", then="Enter")
    person.press("Take this point", "Finish with the record")
    record = json.loads(person.download("Save as JSON"))
    assert (record["unit"], record["points"][0]["reference_c"]) == ("F", pytest.approx(25.278, abs=0.001))
    person.press("Start again", "Yes")
    person.choose("Check", "The electronics, against a decade box")


@browser_test
def test_wires_class_and_a_limit_for_eight_sensors_take_ten_clicks_at_most(browser, tmp_path):
    with running_ui(tmp_path, "--sim", "--board", "pico-octo") as served:
        person = Person(browser, served.address)
        person.sees(ROOM, ".sensor-8")
        person.page.evaluate("window.clicks = 0; addEventListener('pointerdown', () => clicks++, true)")
        person.open("Settings")
        person.press("Sensors")
        person.choose_cell("Wires of all sensors", "3")
        person.choose_cell("Class of all sensors", "B")
        person.cell("High limit of all sensors").click()
        person.page.keyboard.type("120")
        person.sees("24 changes waiting")
        person.press("Review the changes")
        person.sees(re.compile(r"Sensors 1 to 8: High limit\s+off\s+120 °C"), ".dialog")
        person.write()
        assert 0 < person.page.evaluate("clicks") <= 10
        wanted = settings(" ".join(f"ch{n}.wires=3 ch{n}.class=B ch{n}.alarm.high_c=120" for n in range(1, 9)))
        with on_the_bus(served) as device:
            assert device.settings().items() >= wanted.items()
        person.page.close()


@browser_test
def test_help_opens_the_manual_at_the_present_view(person):
    person.open("Calibrate")
    with person.page.expect_popup() as opened:
        person.page.get_by_role("link", name="Help", exact=True).click()
    opened.value.wait_for_url("**/help/calibration.md")
    opened.value.locator("nav a[href='ui.md']").click()
    opened.value.wait_for_function("document.querySelector('img[src=\"live.png\"]')?.naturalWidth > 0")
    opened.value.close()


@browser_test
def test_the_offer_of_an_earlier_calibration_can_be_dismissed(browser, tmp_path):
    journal, defaults = Journal(f"{1:016x}"), board.load("pico").settings()
    journal.folder = tmp_path / "journal" / journal.folder.name
    values = {name: defaults[name] for name in schema.BY_NAME}
    journal.add("calibrate trim", values, values | settings("ch1.trim_offset_k=0.3"))
    with running_ui(tmp_path, "--sim") as served:
        person = Person(browser, served.address)
        person.sees("This computer has an earlier one", ".top")
        person.press("Dismiss")
        person.sees_no("earlier one", ".top")
        person.page.close()
