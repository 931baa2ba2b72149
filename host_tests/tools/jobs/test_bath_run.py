"""One bath run for many probes: the standard's reading, adjusting, and what is kept."""

import json
import os
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

import support
from desk import Desk
from paths import DATA
from programs import rtdtx
from rtdtx_tools.device.sensors import choose
from rtdtx_tools.device.waiting import Watcher
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import archive, board, report
from rtdtx_tools.jobs.verify_criteria import Criteria
from rtdtx_tools.jobs.verify_run import Run
from rtdtx_tools.metrology.curves import Element, cvd
from rtdtx_tools.sim.presets import settings
from rtdtx_tools.sim.virtual import VirtualTransmitter

FAST = "period_ms=100"
CHECK = ("verify", "points.csv", "--bath", "--class", "A", "--settle", "0", "-o", "run.json", "--force")
TRIM = ("calibrate", "trim", "--settle", "0")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def terminal():
    with mock.patch("rtdtx_tools.commands.bath.has_person", return_value=True):
        yield


def plan(*points_c):
    with open("points.csv", "w") as file:
        file.write("Temperature (C)\n" + "".join(f"{each}\n" for each in points_c))


def records(name="run.json"):
    with open(name) as file:
        found = json.load(file)
    return found.get("records", [found])


def errors(record, stage="found"):
    return [each["error_k"] for each in record["points"] if each["stage"] == stage]


def near(value, kelvin=0.02):
    return pytest.approx(value, abs=kelvin)


def answering(desk, *arguments, answers):
    """Each answer is a text, or a function that acts and then returns one."""
    answers = iter(answers)

    def answer(question):
        print(question)
        found = next(answers)
        return found() if callable(found) else found

    with mock.patch("builtins.input", answer):
        result = desk.run(*arguments)
    assert not list(answers), result
    return result


def bath(probes, celsius, typed="", offsets_k=()):
    def move():
        for probe, offset_k in zip(probes, [*offsets_k, *[0] * len(probes)], strict=False):
            probe.set_celsius(celsius + offset_k)
        return typed

    return move


def writing(desk, setting):
    def write():
        desk.plc.set(setting)
        return ""

    return write


def test_a_reading_typed_in_place_of_enter_is_the_reference():
    desk = Desk(FAST)
    desk.control("temp 50.02")
    plan(50)
    assert desk.run(*CHECK, typed="49.60\n").status == 3
    (point,) = records()[0]["points"]
    assert (point["reference_c"], point["reference_source"], point["error_k"]) == (49.6, "typed", near(0.42))
    assert desk.run(*TRIM, "--at", "50", typed="49.60\n").ok and desk.values["ch1.trim_offset_k"] == near(-420, 20)


def test_a_script_sends_one_line_a_point_and_the_record_says_what_was_assumed():
    desk = Desk(FAST)
    plan(0, 50, 100)
    answers = [bath([desk.probe], 0), bath([desk.probe], 50, "y"), bath([desk.probe], 100.2, "100,2")]
    assert answering(desk, *CHECK, answers=answers).ok
    assert records()[0]["notices"] == [
        "the standard was not read, and the set point is taken for true: 0.000 C, 50.000 C"
    ]


@pytest.mark.parametrize(
    ("typed", "cause"), [("\n24.6\n", "left over"), ("246\n", "more than 5 K"), ("24.6.1\n", "not a number")]
)
def test_a_scripts_number_is_used_or_refused_and_never_dropped(typed, cause):
    desk = Desk(FAST)
    plan(25)
    for command in (CHECK, (*TRIM, "--at", "25")):
        result = desk.run(*command, typed=typed)
        assert result.status == 1 and cause in result.err and not desk.rig.flash_log
    assert desk.run("verify", "--resume").status == 1


def test_looking_for_a_left_over_line_does_not_wait_on_an_open_pipe():
    script = "from rtdtx_tools.commands import bath; bath.refuse_unused_reading(False)"
    ends = os.pipe()
    try:
        assert subprocess.run([sys.executable, "-c", script], stdin=ends[0], timeout=60).returncode == 0
        assert os.get_blocking(ends[0])
    finally:
        for end in ends:
            os.close(end)


def test_a_person_is_asked_after_the_wait_and_a_typo_costs_one_question(terminal):
    desk = Desk(FAST)
    plan(25, 25)
    result = answering(desk, *CHECK, answers=["", "246", "24.6", "", ""])
    assert "(Enter for 25.000 C)" in result.out and result.err.count("error: ") == 1
    assert errors(records()[0]) == near([0.4, 0])


@pytest.mark.parametrize(("noise_lsb", "seen_k"), [(0, 0.02), (3, 0.08)])
def test_a_bath_that_moved_before_the_standard_was_read_is_measured_again(noise_lsb, seen_k):
    desk = Desk(FAST)
    desk.chip.noise_lsb = noise_lsb
    assert answering(desk, *TRIM, answers=[bath([desk.probe], 0), bath([desk.probe], 0.8, "0.8")]).ok
    assert desk.values["ch1.trim_offset_k"] / 1000 == near(0, seen_k)


def test_a_standard_read_while_the_bath_moves_is_asked_for_again(terminal):
    desk = Desk(FAST)
    plan(25)

    def while_it_moves():
        desk.plunge(26, 3)
        desk.clock.sleep(1)
        return "25.3"

    assert "read the standard again" in answering(desk, *CHECK, answers=["", while_it_moves, "26"]).err
    assert errors(records()[0]) == near([0], 0.05)


def test_a_person_can_take_points_back_one_by_one(terminal):
    desk = Desk(FAST)
    plan(25, 25.1, 25)
    result = answering(desk, *CHECK, answers=["25.3", "25.4", "back", "BACK", "25.01", "25.02", "25.03"])
    assert result.ok and result.err.count("type back") == 1
    assert [(each["set_point_c"], each["reference_c"]) for each in records()[0]["points"]] == [
        (25, 25.01),
        (25.1, 25.02),
        (25, 25.03),
    ]


def test_so_can_one_who_types_the_points(terminal):
    assert answering(Desk(FAST), CHECK[0], *CHECK[2:], answers=["25.3", "back", "25.03", ""]).ok
    assert [each["reference_c"] for each in records()[0]["points"]] == [25.03]


def test_a_trim_that_misses_a_point_is_not_written_without_a_yes(terminal):
    desk = Desk(FAST)
    plan(0, 50, 100)
    points = [bath([desk.probe], *each) for each in ((0, "0.00"), (50.03, "50.3"), (100, "100.00"))]
    result = answering(desk, *CHECK, "--adjust", "trim", answers=[*points, "n"])
    assert "misses 50.30 C by 0.1" in result.err and not desk.rig.flash_log


def test_a_finished_run_is_kept_with_its_printable_record():
    plan(25)
    assert Desk(FAST).run(*CHECK, typed="25\n").ok
    (kept,) = Path(os.environ["RTDTX_JOURNAL"]).glob("records/*/*.html")
    assert "PASS" in kept.read_text(encoding="utf-8")


def test_a_run_that_goes_on_leaves_no_printable_record_of_its_earlier_end():
    run = Run.of(choose([Desk(FAST).device], "1", "")[0], Criteria(True, "A"), lambda: 25)
    run.settle_s = 0
    run.measure(25, "", Watcher())
    run.finish()
    assert run.kept_in[0].with_suffix(".html").exists()
    run.reopen()
    run.measure(25, "", Watcher())
    assert not run.kept_in[0].with_suffix(".html").exists()


def test_a_probe_that_is_moved_on_too_soon_does_not_fail_but_is_called_back(terminal):
    desk = Desk(FAST)
    plan(0)
    answers = [bath([desk.probe], 0), bath([desk.probe], 50, "0.01"), "", bath([desk.probe], 0)]
    result = answering(desk, *CHECK, answers=answers)
    assert result.ok and result.err.count("go back to 0.010 C") == 2
    assert errors(records()[0]) == near([-0.01])


def test_a_probe_that_is_put_in_its_bath_late_is_measured_again(terminal):
    desk = Desk(FAST)
    plan(0)
    result = answering(desk, *CHECK, answers=["", bath([desk.probe], 0, "0.01")])
    assert result.ok and "go back" not in result.err


def test_a_script_that_reads_the_standard_before_the_probe_has_settled_is_noted():
    desk = Desk()
    plan(30)
    desk.plunge(30.1, 5)
    assert desk.run(*CHECK, typed="30.1\n").ok and records()[0]["points"][0]["reference_source"] == "typed-early"


def test_a_calibration_that_changes_after_the_last_point_stops_it():
    desk = Desk(FAST)
    result = answering(desk, CHECK[0], *CHECK[2:], answers=["25", writing(desk, "ch1.trim_offset_k 5")])
    assert "ch1.trim_offset_k was changed" in result.error and records()[0]["verdict"] == "incomplete"


def test_eight_probes_share_each_wait_and_those_in_trouble_cost_the_others_nothing(folder):
    desk = Desk("period_ms=400", board_name="pico-octo")
    probes = desk.rig.probes
    plan(0, 100)
    probes[2].fault = "open"

    def second():
        desk.plc.set("ch5.trim_offset_k 0.01")
        bath(probes, 100, offsets_k=(0, 0.7))()
        probes[3].ramp_k_per_s = 0.05
        return ""

    result = answering(desk, *CHECK, "-c", "all", "--json", answers=[bath(probes, 0), second])
    found = json.loads(result.out)["records"]
    assert [each["verdict"] for each in found] == ["pass", "fail", "fail", "fail", "incomplete", *["pass"] * 3]
    assert [each["channel"] for each in found] == list("12345678") and found == records()
    assert errors(found[1]) == near([0, 0.7]) and "does not settle" in found[3]["points"][1]["remark"]
    assert result.status == 1 and "4 of 8 pass" in result.err and "sensor 5 is left out" in result.err


def test_a_probe_that_settled_first_is_not_kept_once_the_bath_has_moved():
    desk = Desk(FAST, board_name="pico-dual")
    run, seen = Run.of(choose([desk.device], "all")[0], Criteria(True, "A")), []
    desk.rig.probes[1].ramp_k_per_s = 0.5

    def move_after_the_first_has_settled(progress):
        seen.append(progress.tally)
        if seen.count("1 of 2 steady") == 1 and seen[-1] == "1 of 2 steady":
            desk.rig.probes[1].ramp_k_per_s = 0
            desk.plunge(26, 2)

    run.settle_s = 0
    run.measure(26, "", Watcher(move_after_the_first_has_settled))
    assert run.pending.moment.settled[run.sensors[0]].celsius == near(26, 0.1)


def test_one_of_its_own_sensors_can_be_the_standard_and_the_record_says_which():
    desk = Desk(f"{FAST} ch2.trim_offset_k=-0.2 ch2.name=SPRT", board_name="pico-dual")
    plan(50)
    options = (*CHECK, "-c", "all", "--reference-channel", "2")
    assert answering(desk, *options, answers=[bath(desk.rig.probes, 50.6, offsets_k=(0.3, 0.2))]).status == 3
    (record,) = records()
    assert (record["points"][0]["reference_c"], errors(record)) == (near(50.6), near([0.3], 0.035))
    assert "Sensor 2 (SPRT)" in record["standard_sensor"] and "trim -0.2 K" in record["standard_sensor"]
    assert "no use for '50.6'" in desk.run(*options, typed="50.6\n").err
    desk.control("ch2 temp 25")
    assert "more than 5 K" in desk.run(*options, "-y").err
    desk.control("ch2 break")
    assert "the standard has failed" in desk.run(*options, "-y").err


def test_a_standard_that_is_recalibrated_during_the_run_stops_it():
    desk = Desk(FAST, board_name="pico-dual")
    plan(25, 25)
    answers = ["", writing(desk, "ch2.trim_offset_k 0.1")]
    assert "ch2.trim_offset_k was changed" in answering(desk, *CHECK, "--reference-channel", "2", answers=answers).error


@pytest.mark.parametrize(("method", "points_c"), [("trim", (0, 100)), ("trim", (0, 40, 80)), ("curve", (0, 200, 400))])
def test_as_found_then_one_change_then_as_left(method, points_c):
    desk = Desk(f"{FAST} ch2.trim_offset_k=0.1", board_name="pico-quad")
    probes = desk.rig.probes
    probes[0].element = Element("own", cvd(3.9105e-3, -5.812e-7, -4.183e-12), 100.147)
    probes[1].element = Element("own", cvd(3.906e-3, -5.7e-7, -4.183e-12), 99.85)
    probes[2].fault = "short"
    plan(*points_c)
    answers = [bath(probes, each + 0.3, str(each + 0.3)) for each in points_c * 2]
    result = answering(desk, *CHECK, "-c", "1-3", "--adjust", method, answers=answers)
    assert [(each["as_found"], each["verdict"]) for each in records()] == [("fail", "pass")] * 2 + [("fail", "fail")]
    assert errors(records()[0], "left") + errors(records()[1], "left") == near([0] * 2 * len(points_c), 0.03)
    assert result.out.index("As found:") < result.out.index("Sensor 2 at") < result.out.index("As left:")
    assert len(json.loads(desk.run("config", "history", "--json").ok)) == 1 and "sensor 3 is not adjusted" in result.err
    if method == "curve":
        assert (desk.values["ch2.r0_ohms"] / 1e4, desk.values["ch2.trim_offset_k"]) == (near(99.85, 0.01), 0)


def test_a_curve_that_misses_a_point_is_not_written():
    desk = Desk(FAST)
    plan(0, 50, 100, 150, 200)
    answers = [bath([desk.probe], each + 0.5 * (each == 100)) for each in (0, 50, 100, 150, 200)]
    assert "misses" in answering(desk, *CHECK, "--adjust", "curve", answers=answers).err and not desk.rig.flash_log


def test_a_reading_that_scatters_widely_is_noted_and_gives_no_adjustment():
    desk = Desk(FAST)
    desk.chip.noise_lsb = 20
    plan(25)
    shown = desk.run(*CHECK, "--adjust", "trim", "-y").err
    assert "scatters too much" in shown and "larger than its limit" in shown and not desk.rig.flash_log


def test_a_probe_in_doubt_can_be_left_out_of_the_trim(terminal):
    desk = Desk(FAST, board_name="pico-dual")
    answers = [bath(desk.rig.probes, 25, offsets_k=(0.3, 4)), "", "", "yes"]
    assert answering(desk, *TRIM, "--at", "25", "-c", "all", answers=answers).status == 1
    assert (desk.values["ch1.trim_offset_k"], desk.values["ch2.trim_offset_k"]) == (near(-300, 20), 0)


def test_several_units_on_a_bus_and_one_that_falls_silent():
    desk = Desk(FAST, "rs485", "pico-dual")
    rigs = [
        VirtualTransmitter(board.load("pico-dual"), settings(f"{FAST} address={n}"), desk.rig.line, n) for n in (2, 3)
    ]
    support.started += rigs
    desk.clock.sleep(1)
    probes = [probe for rig in (desk.rig, *rigs) for probe in rig.probes]
    options = ("--addresses", "1-3", "-c", "all", "--reference-channel", "2:2")
    assert answering(desk, *TRIM, "--at", "25", *options, answers=[bath(probes, 25.5, offsets_k=(0, 0, 0.4))]).ok
    assert [rigs[0].firmware.keeper.values[f"ch{n}.trim_offset_k"] for n in (1, 2)] == [near(-400, 35), 0]
    plan(25, 25)
    assert "one tag cannot name several" in desk.run(*CHECK, *options, "--tag", "TT-9").error
    answers = ["", lambda: desk.rig.line.stations.remove(rigs[1].station) or ""]
    assert answering(desk, *CHECK, *options, answers=answers).status == 1
    verdicts = [(each["serial"][-1], each["verdict"]) for each in records()]
    assert verdicts == [("1", "pass"), ("1", "pass"), ("2", "pass"), ("3", "incomplete"), ("3", "incomplete")]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-c 1-3", "sensor 3 is not fitted"),
        ("--reference-channel 1", "is the standard"),
        ("--reference-channel 4:2", "one of the addresses"),
        ("--addresses 1-2", "one unit only"),
        ("--adjust curve", "3 points"),
        ("--adjust all", "trim or curve"),
        ("--adjust trim --box", "needs a bath"),
        ("-c all --probe-serial K-1", "give 2 probes"),
        ("--resume", "no unfinished run"),
    ],
)
def test_what_cannot_work_is_refused_before_the_first_point(options, cause):
    plan(0, 100)
    result = Desk(FAST, board_name="pico-dual").run(*CHECK, *options.split())
    assert cause in result.error and "Bring" not in result.out


def crash():
    raise RuntimeError("the computer is gone")


def test_a_run_outlives_a_crash_in_either_stage():
    desk = Desk(FAST, board_name="pico-dual")
    plan(0, 100)
    cold, hot = (bath(desk.rig.probes, each, offsets_k=(0.4,)) for each in (0, 100))
    options = (*CHECK, "-c", "all", "--adjust", "trim", "--probe-serial", "K-1, K-2")
    for more, answers in (((), [cold, crash]), (("--resume",), [hot, cold, crash])):
        with pytest.raises(RuntimeError):
            answering(desk, *options, *more, answers=answers)
    assert "other options" in desk.run("verify", "--resume", "--class", "B").error
    assert answering(desk, "verify", "--resume", "-o", "run.json", answers=[hot]).ok
    first, second = records()
    assert (errors(first), errors(first, "left"), second["probe_serial"]) == (near([0.4] * 2), near([0] * 2), "K-2")
    assert "no unfinished run" in desk.run("verify", "--resume").error


def test_a_resumed_run_replaces_its_own_report_and_sees_a_calibration_made_meanwhile():
    desk = Desk(FAST)
    plan(25, 25)
    assert "points so far" in desk.run(*CHECK, typed="\n").error
    desk.plc.set("ch1.trim_offset_k 0.05")
    assert "was changed during" in desk.run(*CHECK[:-1], "--resume", typed="\n").error
    desk.plc.set("ch1.trim_offset_k 0")
    assert desk.run(*CHECK[:-1], "--resume", typed="\n").ok and len(records()[0]["points"]) == 2


def test_the_next_check_of_a_tag_shows_the_drift_since_it_was_left():
    desk = Desk(f"{FAST} tag=../TT/1")
    plan(25)
    assert answering(desk, *CHECK, "--adjust", "trim", answers=[bath([desk.probe], 25.4), ""]).ok
    assert records()[0]["drift"] is None
    archive.path_of("../TT/1", "19990101_damaged.json").write_text("{")
    assert "Drift since" in answering(desk, *CHECK, answers=[bath([desk.probe], 25.5)]).ok
    assert records()[0]["drift"]["points"] == [{"reference_c": 25, "drift_k": near(0.1, 0.035)}]
    assert len(list(archive.path_of("../TT/1", "x").parent.glob("2*.json"))) == 2
    assert "Drift" not in desk.run(*CHECK, "--tag", ".._TT_1", typed="\n").ok


def test_a_disk_that_fails_costs_a_warning_and_not_the_run(folder):
    (folder / "journal").write_text("")
    plan(25)
    result = Desk(FAST).run(*CHECK, "-y")
    assert result.ok and "could not be kept" in result.err


def test_going_on_as_left_can_be_taken_back_but_an_adjustment_cannot_be_hidden():
    desk = Desk(FAST)
    run = Run.of(choose([desk.device], "1")[0], Criteria(True, "A"))
    run.settle_s = 0
    run.measure(None, "25", Watcher())
    run.begin_as_left()
    run.back_to_as_found()
    assert (run.stage, run.to_do, run.records()[0].verdict) == ("found", [], "incomplete")
    desk.plc.set("ch1.trim_offset_k 5")
    run.begin_as_left()
    run.back_to_as_found()
    began_s = desk.clock.now_s()
    with pytest.raises(UserError, match="was changed"):
        run.measure(None, "25", Watcher())
    assert desk.clock.now_s() - began_s < 0.5


def test_a_change_seen_at_the_finish_can_be_undone_and_the_run_finished_again():
    desk = Desk(FAST)
    run = Run.of(choose([desk.device], "1")[0], Criteria(True, "A"))
    run.settle_s = 0
    run.measure(None, "25", Watcher())
    for offset_k, verdict in ((5, "incomplete"), (0, "pass")):
        desk.plc.set(f"ch1.trim_offset_k {offset_k}")
        run.reopen()
        run.finish()
        assert run.records()[0].verdict == verdict


def test_recorded_readings_are_not_put_down_to_several_sensors_or_to_a_standard(folder):
    (folder / "points.csv").write_text("Reference,Reading\n0,0\n")
    for options in (("-c", "all"), ("--reference-channel", "2")):
        assert "of one sensor" in Desk(FAST, board_name="pico-dual").run(*CHECK, *options).error


def test_each_point_states_its_uncertainty():
    desk = Desk(FAST)
    plan(25)
    assert desk.run(*CHECK, "-y", "--uncertainty", "0.03").ok
    # One code is 430 / 32768 ohm, or 0.0338 K: 2 x sqrt(0.015^2 + 0.0338^2 / 12).
    assert records()[0]["points"][0]["expanded_uncertainty_k"] == near(0.0358, 0.0002)
    desk.chip.noise_lsb = 3
    desk.run(*CHECK, "-y", "--uncertainty", "0.03")
    # 0.1 K rms over ten samples or so adds about 2 x 0.03 K.
    assert 0.05 < records()[0]["points"][0]["expanded_uncertainty_k"] < 0.12 and records()[0]["coverage_factor"] == 2


def test_the_report_of_several_has_a_summary_says_what_it_is_and_serves_as_found(folder):
    desk = Desk(f"{FAST} ch2.name=<i>", board_name="pico-dual")
    plan(25)
    fields = ("--laboratory", "<b>Lab", "--approver", "<u>B", "--uncertainty", "0.03", "-c", "all", "-y")
    assert desk.run(*CHECK, *fields, "-o", "found.html").ok
    page = (folder / "found.html").read_text(encoding="utf-8").partition('<meta name="rtdtx-record')[0]
    assert page.count("SIMULATED") == 3 and "2 of 2 pass" in page and "A (IEC 60751)" in page and "(k = 2)" in page
    assert not [
        each for each in ("<i>", "<b>Lab", "<u>", "Standard uncertainty", "baud", "the transmitter") if each in page
    ]
    assert desk.run(*CHECK, "-c", "2", "-y", "--as-found", "found.html").ok and records()[0]["drift"] is None
    assert "its class is A" in desk.run(*CHECK, "--as-found", "found.html", "--class", "B").error


def test_a_real_serial_number_is_not_marked_as_simulated():
    plan(25)
    assert Desk(FAST, serial=0xE6614103E7452D2F).run(*CHECK, "-y").ok
    assert (records()[0]["simulated"], records()[0]["readings"]) == (False, "From the transmitter")


def test_recorded_readings_have_their_own_date_and_an_overdue_standard_is_no_plain_pass(folder):
    (folder / "points.csv").write_text("Reference,Reading\n0,0\n")
    options = (*CHECK, "--sensor", "pt100", "--standard-due", "2024-06-30")
    assert "PASS WITH RESERVATION" in rtdtx(*options, "-o", "r.html").ok
    page = (folder / "r.html").read_text(encoding="utf-8")
    assert "verdict reserved" in page and "not stated" in page and report.read_record(folder / "r.html")["date"] is None
    assert "PASS. " in rtdtx(*options, "--readings-date", "2024-05-02").ok and records()[0]["date"] == "2024-05-02"


def test_a_record_of_format_1_still_opens_and_every_key_of_it_is_still_written():
    desk, old = Desk(FAST), records(DATA / "record-format-1.json")[0]
    plan(0, 100)
    answers = [bath([desk.probe], each) for each in (0, 100)]
    assert answering(desk, *CHECK, "--as-found", DATA / "record-format-1.json", answers=answers).ok
    (new,) = records()
    assert (
        errors(new) == [0.287, 0.112]
        and old.keys() <= new.keys()
        and old["points"][0].keys() <= new["points"][0].keys()
    )


def test_yes_says_that_it_takes_the_set_point_as_true():
    desk = Desk(FAST)
    plan(25)
    assert "the set point is taken for true" in desk.run(*CHECK, "-y", typed="24.6\n").err
    assert "the values of --at are taken as true" in desk.run(*TRIM, "--at", "25", "-y", typed="24.6\n").err


def test_a_script_that_sends_the_reading_after_an_empty_line_gets_no_trim_to_the_set_point():
    desk = Desk(FAST)
    plan(25.3)
    assert "'24.90' is left over" in desk.run(*CHECK, "--adjust", "trim", typed="\n24.90\n").err
    assert not desk.rig.flash_log and records()[0]["verdict"] == "incomplete"
    assert desk.run(*CHECK, "--adjust", "trim", typed="\n\n").ok and desk.values["ch1.trim_offset_k"] == near(300, 20)


def test_a_doubt_costs_a_script_neither_its_next_reading_nor_the_other_probes_trim():
    desk = Desk(FAST, board_name="pico-dual")
    plan(25)
    bath(desk.rig.probes, 25, offsets_k=(0.4, 3))()
    result = desk.run(*CHECK, "-c", "all", "--adjust", "trim", typed="25\n25.01\n")
    assert [each["verdict"] for each in records()] == ["pass", "fail"] and "not written without --yes" in result.err
    assert records()[0]["points"][-1]["reference_c"] == 25.01 and not desk.values["ch2.trim_offset_k"]


@pytest.mark.parametrize("points_c", [(0, 50, 100), (15, 25, 35)])
def test_a_probe_that_is_not_in_the_bath_costs_the_others_no_curve(points_c):
    desk = Desk(FAST, board_name="pico-dual")
    plan(*points_c)
    answers = [bath(desk.rig.probes[:1], each, str(each), (0.3,)) for each in points_c * 2]
    assert "is it in the bath?" in answering(desk, *CHECK, "-c", "all", "--adjust", "curve", answers=answers).err
    assert [each["verdict"] for each in records()] == ["pass", "fail"]


def test_a_resumed_run_is_about_the_same_probe_and_writes_the_same_files(folder):
    desk = Desk(FAST, board_name="pico-dual")
    plan(25, 25)
    assert "--resume goes on" in desk.run(*CHECK, "--probe-serial", "K-1", typed="25\n").err
    (folder / "other.csv").write_text("Temperature (C)\n30\n")
    for other in (["other.csv"], ["-c", "2"], ["--probe-serial", "K-2"], ["--reference-channel", "2"]):
        assert f"was not {other[-1]} in the unfinished run" in desk.run("verify", "--resume", *other).error
    assert desk.run("verify", "--resume", typed="25\n").ok and records()[0]["verdict"] == "pass"
