"""`rtdtx monitor` and `rtdtx scan`."""

import csv
import json
import re
from datetime import datetime
from math import nan

import pytest

from buses import obey, running_bus, wired_bus
from paths import DOCS
from programs import rtdtx
from rtdtx_tools.commands import monitor, scan
from rtdtx_tools.device import ports, search
from rtdtx_tools.errors import UserError
from rtdtx_tools.files.monitor_log import Log, columns

FIRST_COLUMNS = "time,temperature,unit,health,sample,ch1,ch1_ohms,ch1_fault,ch2,ch2_ohms,ch2_fault,note"


@pytest.fixture(autouse=True)
def no_real_ports(monkeypatch):
    monkeypatch.setattr(ports.list_ports, "comports", list)


@pytest.fixture
def watch(monkeypatch, tmp_path):
    """Runs monitor for a round, and one more after each of `between`. Returns the log's rows and the output."""

    def watch(bus, between, *options):
        def ticks(_):
            yield
            for action in between:
                action() if callable(action) else obey(bus, *filter(None, action.split(";")))
                yield

        monkeypatch.setattr(monitor, "_ticks", ticks)
        shown = rtdtx("monitor", "--csv", tmp_path / "log.csv", *options).ok
        with (tmp_path / "log.csv").open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file)), shown

    return watch


@pytest.mark.parametrize("via", ["usb", "rs485"])
def test_monitor_logs_survives_unplugging_and_never_overwrites(watch, via, tmp_path):
    with running_bus() as bus:
        rows, shown = watch(bus, ["unplug", lambda: None, "plug"], "--port", getattr(bus, via), "--timeout", 30)
        assert ",".join(rows[0]) == FIRST_COLUMNS + ",alarms,ch1_alarms,ch2_alarms,acting,loop_ma"
        assert [(row["temperature"], row["note"][:7]) for row in rows] == [
            ("24.99", ""),
            ("", "gap: lo"),
            ("24.99", "contact"),
        ]
        assert shown.count("no contact") == 2
        log = tmp_path / "log.csv"
        before = log.read_bytes()
        assert "never overwritten" in rtdtx("monitor", "--csv", log).error and log.read_bytes() == before


def test_monitor_logs_alarms_and_goes_on_after_a_row_that_a_power_cut_tore(watch, tmp_path):
    with wired_bus("alarm.high_c=80 ch1.alarm.high_c=70 ch1.alarm.high_high_c=75") as bus:
        watch(bus, [], "--port", bus.rs485, "--append")
        with (tmp_path / "log.csv").open("a") as file:
            file.write("2026-12-21T07:00")
        rows, shown = watch(bus, ["temp 90"], "--port", bus.rs485, "--append")
    assert [row["health"] for row in rows] == ["0", "", "0", "0"] and rows[1]["note"] == "this row was cut short"
    assert [(row["alarms"], row["ch1_alarms"]) for row in rows[2:]] == [("", ""), ("high", "high high_high")]
    assert shown.endswith("good; alarm: high, ch1 high, ch1 high_high; TRIP\n")


def test_a_log_of_an_earlier_release_keeps_its_columns_and_any_other_file_is_left_alone(watch, tmp_path):
    log = tmp_path / "log.csv"
    log.write_text(FIRST_COLUMNS + "\n", encoding="utf-8-sig")
    with wired_bus("alarm.high_c=20") as bus:
        (row,), _ = watch(bus, [], "--port", bus.rs485, "--append")
        assert (len(row), row["temperature"], row["note"]) == (12, "24.99", "alarms: high; acting: alarm")
    before = log.read_bytes()
    with wired_bus(board_name="pico-quad") as bus:
        assert "has no column tag" in rtdtx("monitor", "--csv", log, "--append", "--port", bus.rs485).error
    assert log.read_bytes() == before and "give it with --csv" in rtdtx("monitor", "--daily").error


@pytest.mark.parametrize("left", [b"", b"time,tempera", bytes(90)])
def test_a_file_that_a_power_cut_left_without_its_heading_is_begun_again(watch, tmp_path, left):
    (tmp_path / "log.csv").write_bytes(left)
    with wired_bus() as bus:
        (row,), _ = watch(bus, [], "--port", bus.rs485, "--append")
    assert row["temperature"] == "24.99"


def test_each_day_has_a_file_which_says_so_if_it_begins_in_a_gap(tmp_path):
    log = Log(tmp_path / "kiln.csv", columns(1, False), columns(1, False), False, True)
    for day, hour in ((1, 23), (2, 0), (2, 1)):
        log.add(datetime(2031, 1, day, hour), 1, "", "no reply")
    log.close()
    for day in (1, 2):
        (row,) = csv.DictReader((tmp_path / f"kiln-2031-01-0{day}.csv").read_text().splitlines())
        assert (row["time"][:10], row["note"]) == (f"2031-01-0{day}", "gap: no reply")


def test_the_manuals_service_waits_for_a_unit_that_is_off(monkeypatch, tmp_path):
    command = re.search(r"(?m)^ExecStart=\S+ (.*)$", (DOCS / "logging.md").read_text())[1]
    waits = []

    def sleep(seconds):
        if seconds == monitor._WAIT_S and len(waits.append(seconds) or waits) == 3:
            assert bus.rig.console("set address 1") == ["ok"]

    with wired_bus("address=2") as bus:
        monkeypatch.setattr(monitor.time, "sleep", sleep)
        result = rtdtx(*command.replace("/var/log/rtdtx", str(tmp_path)).split(), "--count", 1)
    assert result.ok and result.err.count("waiting: no reply") == 1 and len(waits) == 3
    (log,) = tmp_path.glob("*-20??-??-??.csv")
    assert ",24.99,C,0," in log.read_text()
    assert "for a gateway write" in rtdtx("monitor", "--wait", "--port", "127.0.0.1:502").error


def test_monitor_logs_nothing_from_a_unit_that_has_taken_the_place_of_its_own(watch):
    with wired_bus(units=2) as bus:
        obey(bus, "unit 2 disconnect", "unit 2 temp 100")
        assert bus.rigs[1].console("set address 1") == ["ok"]
        swaps = ["unit 1 disconnect;unit 2 connect", "", "unit 2 disconnect;unit 1 connect"]
        rows, shown = watch(bus, swaps, "--port", bus.rs485)
    assert [row["temperature"] for row in rows] == ["24.99", "", "24.99"] and "100.0" not in shown
    assert "another transmitter (serial 0000000000000002)" in rows[1]["note"]


@pytest.mark.parametrize("via", ["rs485", "tcp"])
def test_monitor_follows_several_addresses_into_one_log(watch, via):
    with (running_bus if via == "tcp" else wired_bus)("address=5 baud=115200", units=3) as bus:
        obey(bus, "unit 2 temp 100", "unit 3 disconnect")
        options = ("--timeout", 30) if via == "tcp" else ("--baud", 115200)  # a gateway tells of silence itself
        between = ["unit 3 connect;unit 1 disconnect;unit 2 break"]
        rows, shown = watch(bus, between, "--port", getattr(bus, via), "--addresses", "5-7", *options)
    assert [(row["address"], row["serial"][-1:], row["temperature"], row["health"]) for row in rows] == [
        *(("5", "1", "24.99", "0"), ("6", "2", "100.008", "0"), ("7", "", "", "")),
        *(("5", "", "", ""), ("6", "2", "", "4"), ("7", "3", "24.99", "0")),
    ]
    assert "address 6: 100.008 C" in shown and "address 5: no contact" in shown


def test_several_addresses_need_a_bus_on_which_one_answers(tmp_path):
    with running_bus() as bus:
        assert "needs RS-485" in rtdtx("monitor", "--addresses", "1,2", "--port", bus.usb).error
        options = ("--addresses", "8,9", "--port", bus.rs485, "--timeout", "0.02", "--csv", tmp_path / "log.csv")
        assert "no reply" in rtdtx("monitor", *options).error and not (tmp_path / "log.csv").exists()


def test_monitor_logs_each_of_eight_sensors_in_its_own_columns_with_names_as_text(watch):
    with running_bus('tag=+1+1 ch8.name=@Öl,"x" ch3.sensor=none', board_name="pico-octo") as bus:
        obey(bus, *(f"ch{number} temp {10 * number}" for number in range(1, 9)), "ch5 break")
        (row,), _ = watch(bus, [])
    shown = [float(row[f"ch{number}"] or "nan") for number in range(1, 9)]
    assert shown == pytest.approx([10, 20, nan, 40, nan, 60, 70, 80], abs=0.03, nan_ok=True)
    assert [row[f"ch{number}_health"] for number in (3, 4, 5)] == ["", "0", "4"]
    assert (row["tag"], row["ch8_name"]) == ("'+1+1", '\'@Öl,"x"')


def test_the_log_says_which_sensor_reads_ohms(watch):
    with wired_bus("unit=F ch2.sensor=ohms", board_name="pico-quad") as bus:
        (row,), _ = watch(bus, [], "--port", bus.rs485)
    assert [row[key] for key in ("unit", "ch1_unit", "ch2_unit")] == ["F", "F", "ohm"]


def test_a_tag_or_name_adds_no_column_with_two_sensors(watch):
    with running_bus("tag=TT-1 ch2.name=spare", board_name="pico-dual") as bus:
        (row,), _ = watch(bus, [])
    assert len(row) == 17 and row["ch2"] == "24.99"


@pytest.mark.parametrize(
    ("board_name", "options", "legend"),
    [("pico", (), ""), ("pico", ("--addresses", "1,2"), "address 2 "), ("pico-quad", (), "ch4 ")],
)
def test_monitor_draws_a_trend_in_a_terminal(monkeypatch, board_name, options, legend):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with running_bus("baud=115200", units=2, board_name=board_name):
        shown = rtdtx("monitor", "--interval", "0.05", "--count", "3", "--timeout", 30, *options).ok
    assert "24.990 C" in shown and "seconds" in shown and legend in shown


@pytest.mark.parametrize("via", ["usb", "rs485"])
def test_scan_finds_a_transmitter_at_another_address_and_rate(via):
    options = "--addresses 2-4 --parity E --baud 9600 --baud 38400 --json".split()
    with (running_bus if via == "usb" else wired_bus)("address=3 baud=38400") as bus:
        (found,) = json.loads(rtdtx("scan", "--port", getattr(bus, via), *options).ok)
    assert (found["address"], found["baud"], found["serial"]) == (3, 38400, "0000000000000001")


def test_scan_tries_everything_once_and_likely_settings_first():
    plan = search.plan(list(range(1, 248)), [], [])
    assert len(set(plan)) == len(plan) == 247 * 8 * 3
    assert [str(bus) for bus in plan[:3]] == ["address 1, 19200 8E1", "address 1, 19200 8N2", "address 1, 9600 8E1"]
    with wired_bus() as bus:
        assert "no transmitter" in rtdtx("scan", "--port", bus.rs485, "--addresses", "9", "--baud", "19200").error


def test_lists_of_addresses():
    assert scan.parse_addresses("7, 3 – 1; 2 9,") == [1, 2, 3, 7, 9]
    for text in ("", "0", "1-248", "1-2-3", "one", "5-"):
        with pytest.raises(UserError, match="address"):
            scan.parse_addresses(text)


@pytest.mark.parametrize("line", ["monitor --interval", "scan --timeout", "sim --noise"])
def test_nan_is_within_no_options_range(line):
    result = rtdtx(*line.split(), "nan")
    assert result.status == 2 and "not a number" in result.err
