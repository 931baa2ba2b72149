"""Verifying a transmitter, and the record that it leaves."""

import json
import shutil
from datetime import date
from unittest import mock

import pytest

from desk import Desk
from programs import rtdtx
from rtdtx_tools.device.settling import Cancelled
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import report
from rtdtx_tools.files.details import NAMES, Details, read_details
from rtdtx_tools.jobs.verify import Verification
from rtdtx_tools.jobs.verify_criteria import Criteria
from support import HALF_CODE_K

FAST = "period_ms=20"
OFFLINE = ("--bath", "--sensor", "pt100", "--class", "A")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def write(folder, content, name="points.csv"):
    (folder / name).write_text(content, encoding="utf-8")
    return folder / name


def box(desk, *ohms, options=("--class", "A")):
    steps = [(f"ohms {each}", str(each)) for each in ohms] + [(None, "")]
    return recorded(desk.run, *options, steps=steps)


def recorded(run, *options, **keywords):
    """The result and its record. JSON alone, as drawing the plot takes longer than all the rest."""
    result = run("verify", *options, "--settle", "0", "-o", "record.json", "--force", **keywords)
    assert result.status in (0, 3), result
    with open("record.json") as file:
        record = json.load(file)
    assert (record["verdict"] == "pass") == (result.status == 0)
    return result, record


@pytest.mark.parametrize("via", ["usb", "rs485"])
def test_verifying_against_a_box_point_by_point(via, folder):
    steps = [("ohms 100", "100"), (None, "5000"), ("ohms 200.3", "200,0 Ω"), (None, "")]
    options = ("--class", "a", "-o", "report.html", "--settle", "0", "--tag", "<script>TT-1")
    result = Desk(FAST, via).run("verify", *options, steps=steps)
    assert result.status == 3 and "outside the range" in result.err
    assert "0.000 C: read -0.016 C, error -0.016 K, limit 0.150 K: pass" in result.out
    assert "limit 0.683 K: FAIL" in result.out
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert '"verdict fail">FAIL' in page and "&lt;script&gt;TT-1" in page and "<script" not in page and "<svg" in page
    assert 'src="' not in page and 'href="http' not in page


def test_verifying_a_probe_from_a_file(folder):
    desk = Desk(f"{FAST} ch1.class=AA")
    points = write(folder, "Reading (°F);Reference (K)\n32,1;273,15\n212,4;373,15\n")
    shown = desk.run("verify", points, "--bath", "-o", "report.html").ok
    assert "PASS" in shown and "column 1 'Reading (°F)': reading, in F" in shown
    assert "Reading (°F)&#x27;: reading, in F" in (folder / "report.html").read_text(encoding="utf-8")
    assert "exists" in desk.run("verify", points, "--bath", "-o", "report.html").error
    write(folder, "reference,reading\n300,300.01\n")
    assert "outside the class's range" in recorded(desk.run, points, "--bath")[0].out
    write(folder, "temperature\n25\n50\n")
    stopped = desk.run("verify", points, "--bath", "-o", "report.html", "--force", "--settle", "0", typed="\n")
    assert "points so far" in stopped.error and "INCOMPLETE" in (folder / "report.html").read_text(encoding="utf-8")


def test_recorded_readings_are_judged_even_with_yes_and_a_standards_are_not(folder):
    desk = Desk(f"{FAST} ch1.class=A")
    _, record = recorded(desk.run, write(folder, "Reference (°C),UUT\n25,26.5\n"), "--bath", "-y")
    assert (record["verdict"], record["points"][0]["error_k"]) == ("fail", 1.5)
    points = write(folder, "Set point,Reference thermometer reading\n30,30.02\n")
    _, record = recorded(desk.run, points, "--bath", "-y")
    assert record["points"][0]["error_k"] == pytest.approx(25 - 30.02, abs=HALF_CODE_K)


@pytest.mark.parametrize("content", ["Reference\n25\n", "Reference,Reading\n25,25\n"])
def test_nothing_passes_on_a_failed_sensor_or_during_a_loop_check(folder, content):
    desk, points = Desk(f"{FAST} ch1.class=A"), write(folder, content)
    assert recorded(desk.run, points, "--bath", "-y")[1]["verdict"] == "pass"
    desk.run("command", "simulate", "25")
    result, record = recorded(desk.run, points, "--bath", "-y")
    assert (record["verdict"], record["health"]) == ("fail", "3, function check") and "simulate-off" in result.out
    assert not record["points"][0]["passed"]
    desk.run("command", "simulate-off")
    desk.control("break")
    desk.clock.sleep(2)
    _, record = recorded(desk.run, points, "--bath", "-y")
    assert (record["verdict"], record["points"][0]["remark"]) == ("fail", "sensor 1: open")


def test_the_class_latch_fails_a_probe_and_is_only_mentioned_for_a_box(folder):
    desk = Desk(f"{FAST} ch1.class=AA")
    assert "the box took it outside" in box(desk, 220, 220, options=("--limit", "0.1"))[0].err
    result, record = box(desk, 100)
    assert (record["verdict"], record["class_latch"]) == ("pass", "set") and "latch is set" in result.err
    desk.control("temp 25")
    result, record = recorded(desk.run, write(folder, "C\n25\n"), "--bath", "-y")
    assert record["verdict"] == "fail" and record["points"][0]["passed"] and "no longer holds" in result.out


def test_the_ends_of_a_class_range_are_within_it(folder):
    points = write(folder, "Reference,Reading\n-30.02,-30\n300.05,300.1\n-31,-31\n301,301\n")
    _, record = recorded(rtdtx, points, *OFFLINE, "--construction", "film")
    assert [each["passed"] for each in record["points"]] == [True, True, False, False]
    desk = Desk(f"{FAST} ch1.class=AA ch1.construction=film")
    assert recorded(desk.run, "--bath", steps=[("temp 0", "0"), (None, "")])[1]["verdict"] == "pass"


def test_another_sensors_failure_is_mentioned_and_does_not_fail_this_one(folder):
    desk = Desk(FAST, board_name="pico-dual")
    desk.control("break")
    result, record = recorded(desk.run, write(folder, "C\n25\n"), "--bath", "-y", "-c", 2, "--class", "A")
    assert (record["verdict"], record["channel"]) == ("pass", "2") and "sensor 1 has failed" in result.err
    assert "ch2.wires" in record["settings"] and "ch1.wires" not in record["settings"]


def test_the_eighth_sensor_with_its_own_latch_and_with_the_names_as_text(folder):
    desk = Desk("period_ms=100 ch8.class=AA tag=<b>TT-1</b> ch8.name=<i>&amp;", board_name="pico-octo")
    options = (write(folder, "C\n25\n"), "--bath", "-y", "-c", 8)
    _, record = recorded(desk.run, *options)
    assert (record["verdict"], record["tag"], record["sensor_name"]) == ("pass", "<b>TT-1</b>", "<i>&amp;")
    for celsius in (300, 25):
        desk.rig.probes[7].set_celsius(celsius)
        desk.clock.sleep(3)
    result = desk.run("verify", *options, "--settle", "0", "-o", "8.html")
    page = (folder / "8.html").read_text(encoding="utf-8")
    assert result.status == 3 and "latch is set" in page and "&lt;i&gt;&amp;amp;" in page and "<i>" not in page


def test_a_box_check_leaves_out_the_probes_trim_and_curve():
    own = "ch1.trim_offset_k=0.3 ch1.trim_slope=0.01 ch1.sensor=custom ch1.r0_ohms=100.31 ch1.a=3.92e-3 unit=F"
    _, record = box(Desk(f"{FAST} {own}"), 100, 138.5055)
    assert [each["reading_c"] for each in record["points"]] == pytest.approx([0, 100], abs=HALF_CODE_K)
    assert record["verdict"] == "pass" and "0.3 K" in record["trim"] and "left out" in record["trim"]


def test_a_trim_does_not_hide_a_wrong_reference_from_a_box_but_counts_in_a_bath(folder):
    desk = Desk(FAST)
    desk.plc.set("ch1.rref_ohms 430.5 ch1.trim_offset_k -0.3")
    _, record = box(desk, 100)
    assert record["verdict"] == "fail" and record["points"][0]["error_k"] == pytest.approx(0.298, abs=HALF_CODE_K)
    desk.control("temp 0")
    assert recorded(desk.run, write(folder, "C\n0\n"), "--bath", "-y", "--class", "A")[1]["verdict"] == "pass"
    assert "trim" in desk.run("verify", write(folder, "Ohm,Reading\n100,0\n"), "--class", "A").error


def test_a_box_at_the_terminals_leaves_out_the_leads_too():
    desk = Desk(f"{FAST} ch1.wires=2 ch1.lead_ohms=0.86")
    assert box(desk, 100)[1]["points"][0]["error_k"] == pytest.approx(-0.86 / 0.39083, abs=HALF_CODE_K)
    assert box(desk, 100, options=("--class", "A", "--at-terminals"))[1]["verdict"] == "pass"


def test_nickel_is_verified_against_a_plain_limit():
    desk = Desk(f"{FAST} ch1.sensor=ni100")
    assert "--limit" in desk.run("verify").error and "--class" not in desk.run("verify").error
    assert "--limit" in desk.run("verify", "--class", "A").error
    _, record = box(desk, 100, 161.8, options=("--limit", "0,2"))
    assert (record["verdict"], record["limit"], record["class"]) == ("pass", "±0.200 K", None)


def test_a_file_is_judged_without_a_transmitter_and_carries_no_serial_number(folder, monkeypatch):
    monkeypatch.setattr("rtdtx_tools.device.ports.list_ports.comports", list)
    points = write(folder, "Reference,Reading\n0,0.1\n")
    result = rtdtx("verify", points, *OFFLINE, "--json", "--json-output", "also.json")
    record = json.loads(result.ok)
    assert (record["verdict"], record["serial"], record["health"], record["settings"]) == ("pass", None, None, {})
    (page,) = folder.glob("verify-*.html")
    assert "Serial" not in page.read_text(encoding="utf-8")
    assert report.read_record(page) == report.read_record(folder / "also.json") == record
    assert "--sensor" in rtdtx("verify", points, "--bath", "--class", "A").error


def test_a_guard_band_takes_the_uncertainty_off_the_limit(folder):
    points = write(folder, "Reference,Reading,U (mK)\n0,0.1,50\n0,-0.11,50\n0,0.16,50\n")
    verdicts = [
        [each["passed"] for each in recorded(rtdtx, points, *OFFLINE, *options)[1]["points"]]
        for options in ((), ("--guard-band",), ("--guard-band", "--uncertainty", "0.06"))
    ]
    assert verdicts == [[True, True, False], [True, False, False], [False, False, False]]
    assert "--uncertainty" in rtdtx("verify", write(folder, "Ref,UUT\n0,0\n"), *OFFLINE, "--guard-band").error


def test_fahrenheit(folder):
    points = write(folder, "Reference °F,Reading °F\n32,32.7\n")
    options = (points, "--bath", "--sensor", "pt100", "--limit")
    assert "--limit 0.5F or --limit 0.5K" in rtdtx("verify", *options, "0.5").error
    assert recorded(rtdtx, *options, "0.5K")[1]["verdict"] == "pass"
    result = rtdtx("verify", *options, "0.5", "--unit", "F", "-o", "f.html")
    assert result.status == 3 and "32.000 F: read 32.700 F, error +0.700 F, limit 0.500 F: FAIL" in result.out
    assert "<td>32.700</td><td>+0.700</td><td>±0.500</td>" in (folder / "f.html").read_text(encoding="utf-8")


def test_the_usual_fields_come_from_a_file_and_options_win(folder):
    fields = (
        "Our bench\nstandard = Model 1524\nstandard-due = 2001-03-31\nuncertainty = 0,03\ntechnician = A\nlimit = 9\n"
    )
    details = write(folder, fields + "decision_rule = guard band\nreport_number = 0012\n", "bench.toml")
    points = write(folder, "Reference,Reading\n0,0.1\n")
    result, record = recorded(rtdtx, points, *OFFLINE, "--details", details, "--technician", "B", "--ambient", "23 °C")
    names = ("standard", "standard_uncertainty", "technician", "ambient", "decision_rule", "class", "report_number")
    assert [record[name] for name in names] == ["Model 1524", "0.03 K", "B", "23 °C", "guard-band", "A", "0012"]
    assert "was due for calibration on 2001-03-31" in result.err
    assert "line 1: unknown name" in rtdtx("verify", points, "--details", write(folder, "techniker = A\n", "x")).error


@pytest.mark.parametrize(
    ("due", "overdue"),
    [("2026-06-14", True), ("2026-06-15", False), ("2026-06", False), ("14.6.2026", True), ("01/07/2026", False),
     ("05/31/2026", True), ("soon", False), ("14 June 2026", True), ("June 15th, 2026", False), ("Jun 2026", False),
     ("31-May-26", True), ("3. März 2026", True), ("1er juillet 2026", False), ("05/2026", True), ("2026", False)],
)  # fmt: skip
def test_when_a_standard_is_overdue(due, overdue):
    assert Details(standard_due=due).is_standard_overdue(date(2026, 6, 15)) == overdue


def test_as_found_then_an_adjustment_then_as_left(folder):
    desk = Desk(FAST)
    desk.plc.set("ch1.rref_ohms 431")
    assert box(desk, 100)[1]["verdict"] == "fail"
    (folder / "record.json").rename("found.json")
    desk.plc.set("ch1.rref_ohms 430")
    _, record = box(desk, 100, options=("--class", "A", "--as-found", "found.json"))
    assert (record["as_found"], record["as_left"], record["verdict"]) == ("fail", "pass", "pass")
    assert "ch1.rref_ohms 431 to 430" in record["notices"][0]
    assert "another record" in Desk(serial=2).run("verify", "--class", "A", "--as-found", "found.json").error


def test_a_question_is_asked_at_a_terminal(folder):
    points = write(folder, "Reference,TT-101\n0,1.5\n")
    assert "--column 2=reading" in rtdtx("verify", points, *OFFLINE).error
    with mock.patch("rtdtx_tools.commands.questions.sys") as terminal:
        terminal.stdin.isatty.return_value = True
        assert recorded(rtdtx, points, *OFFLINE, typed="what\nreading\n")[1]["points"][0]["error_k"] == 1.5


def test_the_job_step_by_step():
    desk = Desk(FAST)
    job, seen = Verification(desk.device, Criteria(bath=True, limit="0.2")), []
    assert job.record().verdict == "incomplete"
    with pytest.raises(Cancelled):
        job.measure(job.typed_point("25"), is_cancelled=lambda: True)
    assert not job.measure(job.typed_point("25.5"), 0, seen.append).passed and seen[-1].settled
    desk.plc.set("ch1.trim_offset_k 0.5")
    with pytest.raises(Exception, match="was changed during the check"):
        job.measure(job.typed_point("25.5"), 0)
    job.begin_as_left()
    job.measure(job.typed_point("25.5"), 0)
    desk.is_plugged = False
    assert job.record().stage_verdicts() == {"found": "fail", "left": "pass"}


def test_an_adjustment_does_not_pass_on_the_points_from_before_it():
    desk = Desk(FAST)
    job = Verification(desk.device, Criteria(bath=True, limit="0.2"))
    assert job.measure(job.typed_point("25"), 0).passed
    desk.plc.set("ch1.trim_offset_k 5")
    job.begin_as_left()
    assert job.record().verdict == "incomplete"


def test_the_record_tells_of_a_failed_point_that_was_taken_out():
    job = Verification(Desk(FAST).device, Criteria(bath=True, limit="0.2"))
    for typed in ("25", "26"):
        job.remove(job.measure(job.typed_point(typed), 0))
    (notice,) = job.record().notices
    assert notice.startswith("a failed point was taken out: 26.000 C") and not job.checks


def test_the_record_of_an_ohms_sensor_says_so_and_is_never_in_fahrenheit():
    device = Desk(f"{FAST} ch1.sensor=ohms").device
    assert "is in ohms" in Verification(device, Criteria(limit="0.5")).record().notices[0]
    with pytest.raises(Exception, match="reads ohms"):
        Verification(device, Criteria(limit="0.5", unit="F"))


def full_record(folder):
    desk = Desk(f"{FAST} ch1.trim_offset_k=0.05 ch1.class=A")
    job = Verification(desk.device, Criteria(bath=True, uncertainty="0.03", guard_band=True))
    rows = "".join(f"{t},{t + 0.02},0.03,{t + 0.3:.2f},0.28,{t + 0.06:.2f},0.04\n" for t in range(-50, 450, 50))
    headings = "Record 114\nNominal °C,Reference °C,Uncertainty K,As found °C,Error K,As left °C,Error K\n"
    for entry in job.load(write(folder, headings + rows)):
        job.accept(entry)
    return job.record(
        Details(
            **dict.fromkeys(NAMES, "Some twenty-five letters")
            | {"standard_due": "2001-01-01", "readings_date": "2026-01-01"}
        )
    )


def print_to_pdf(html, paths):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page()
        page.set_content(html)
        for paper, path in paths.items():
            page.pdf(path=path, format=paper)
        browser.close()


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")
def test_ten_points_found_and_left_with_every_field_print_on_one_page(folder):
    import pypdf

    paths = {paper: folder / f"{paper}.pdf" for paper in ("A4", "Letter")}
    print_to_pdf(report.to_html(full_record(folder)), paths)
    for path in paths.values():
        (page,) = pypdf.PdfReader(path).pages
        assert "400.060" in page.extract_text() and "Signature" in page.extract_text()
        assert "Page 1 of 1" in page.extract_text()


def test_a_due_date_that_cannot_be_read_is_noted(folder):
    _, record = recorded(rtdtx, write(folder, "Reference,Reading\n0,0\n"), *OFFLINE, "--standard-due", "Q3")
    assert record["notices"] == ["the standard's due date, 'Q3', could not be compared with today"]


def test_a_point_that_passed_before_an_adjustment_must_be_taken_again(folder):
    desk = Desk(FAST)
    assert box(desk, 100, 200)[1]["verdict"] == "pass"
    (folder / "record.json").rename("found.json")
    options = ("--class", "A", "--as-found", "found.json")
    _, record = box(desk, 100, options=options)
    assert record["verdict"] == "pass" and "count as they were found: 266.348 C" in record["notices"][0]
    desk.plc.set("ch1.rref_ohms 430.1")
    assert box(desk, 100, options=options)[1]["objections"] == [
        "266.348 C was moved by the adjustment, and has no as-left reading"
    ]
    assert box(desk, 100, 200, options=options)[1]["verdict"] == "pass"


def test_a_point_that_an_earlier_record_left_failing_is_not_forgotten(folder):
    recorded(rtdtx, write(folder, "Reference,As found,As left\n0,0,0\n100,100,101\n"), *OFFLINE)
    (folder / "record.json").rename("earlier.json")
    for rows, verdict in (("0,0\n", "fail"), ("0,0\n100,100\n", "pass")):
        again = write(folder, "Reference,Reading\n" + rows)
        assert recorded(rtdtx, again, *OFFLINE, "--as-found", "earlier.json")[1]["verdict"] == verdict


@pytest.mark.parametrize(
    ("name", "encoding", "is_read"),
    [("Иванов", "cp1251", False), ("Παππάς", "cp1253", False), ("Łukasz", "cp1250", False), ("张伟", "gbk", False),
     ("Иванов", "utf-8", True), ("Jörg Müßig", "cp1252", True), ("Ééé", "utf-16", True)],
)  # fmt: skip
def test_a_name_is_never_garbled_in_silence(folder, name, encoding, is_read):
    path = folder / "bench.toml"
    path.write_text(f'technician = "{name}"', encoding=encoding)
    if is_read:
        assert read_details(path) == {"technician": name}
    else:
        with pytest.raises(UserError, match="save the file as UTF-8"):
            read_details(path)


def test_a_check_does_not_go_on_with_another_transmitter():
    desk, other = Desk(FAST), Desk(FAST, serial=2)
    answers = iter(["109.73", "109.735"])

    def answer(question):
        text = next(answers, "")
        desk.rig = other.rig if text == "109.735" else desk.rig
        return text

    desk.clock.sleep = lambda seconds: desk.rig.clock.run(seconds)
    with mock.patch("builtins.input", answer):
        result = desk.run("verify", "--class", "A", "--settle", "0")
    assert result.status != 0 and "no longer the transmitter" in result.err + result.out
