import csv
import json

import pytest

from rtdtx.console.console import USAGE
from support import A, R, start


def test_read(plc):
    assert plc.rig.console("READ") == ["temperature 24.990 C", "health 0 good", "ch1 24.990 C, 109.731 ohm", "ok"]


def test_read_names_a_fault_and_shows_no_number_for_it(plc):
    plc.probe.fault = "open"
    plc.run(3)
    lines = plc.rig.console("read")
    assert lines[:2] == ["temperature -- C", "health 4 failure"] and lines[3].startswith("ch1 fault 2 open: check")


def test_help_lists_the_fixed_commands(plc):
    words = {line.split()[0] for line in plc.rig.console("help")}
    assert words >= {"help", "read", "status", "stream", "get", "set", "maintenance", "ok"}
    assert plc.rig.console("help unit") == ["unit must be one of C, F, K", "ok"]


@pytest.mark.parametrize("ending", [b"\r", b"\n", b"\r\n"])
def test_any_line_ending_and_backspace_will_do(plc, ending):
    plc.rig.usb_send(b"get\tunix\x7ft" + ending + b"get address" + ending)
    plc.run(0.1)
    assert plc.rig.usb_take() == b"unit C\r\nok\r\naddress 1\r\nok\r\n"


@pytest.mark.parametrize(
    "line",
    [
        "read now",
        "set",
        "set unit",
        "stream",
        "stream xml",
        "get a b",
        "trim1 1",
        "trim1 3 0",
        "trim1 2 0",
        "simulate x",
        "modbus 0",
        "modbus zz",
        "modbus 83",
        "frobnicate",
        "get \x01é",
    ],
)
def test_a_bad_line_gets_one_error(plc, line):
    assert plc.refusal(line).isascii()


def streamed(plc, form):
    header = plc.rig.console("stream " + form)[:-1]
    plc.probe.celsius = -0.5
    plc.next_sample()
    plc.probe.fault = "open"
    plc.next_sample(2)
    plc.run(0.1)
    lines = plc.rig.usb_take()
    assert plc.rig.console("stream off") == ["ok"]
    plc.run(3)
    assert not plc.rig.usb_take()
    return header + lines.decode().splitlines()


def test_streams(plc):
    good, bridged, failed = map(json.loads, streamed(plc, "json"))
    assert good == {
        "sample": 2,
        "temperature": -0.486,
        "unit": "C",
        "health": 0,
        "ch1": -0.486,
        "ch1_fault": 0,
        "ch2": None,
        "ch2_fault": 9,
    }
    assert (bridged["health"], failed["temperature"], failed["health"], failed["ch1_fault"]) == (1, None, 4, 2)
    rows = list(csv.DictReader(streamed(start(), "csv")))
    assert [(row["temperature"], row["health"]) for row in rows] == [("-0.486", "0"), ("-0.486", "1"), ("", "4")]
    assert streamed(start(), "text")[0].startswith("#2  -0.486 C  health 0")


def test_ctrl_c_stops_a_stream_but_not_the_transmitter(plc):
    plc.rig.console("stream text")
    plc.rig.usb_send(b"half a li\x03")
    plc.run(3)
    assert plc.rig.usb_take() == b"ok\r\n"
    assert plc.rig.console("get unit") == ["unit C", "ok"] and plc.ask(R) == A and plc.rig.boots == 1


def test_echo_is_off_until_asked_for(plc):
    plc.rig.console("echo on")
    assert plc.rig.console("get unit") == ["get unit", "unit C", "ok"]


@pytest.mark.parametrize("command", ["help", "status", "get", "read", "nonsense", "modbus 11", "set ch1.lead_ohms 1"])
def test_a_terminal_that_echoes_starts_no_loop_and_changes_nothing(plc, command):
    plc.rig.console(command)
    groups = [dict(group) for group in plc.rig.firmware.keeper.values.groups]
    plc.rig.usb_send(command.encode() + b"\r")
    for _ in range(400):
        plc.run(0.01)
        echoed = plc.rig.usb_take()
        plc.rig.usb_send(echoed)
    assert not echoed and not plc.rig.usb_backlog
    assert plc.rig.firmware.keeper.values.groups == groups and plc.ask(R) == A and plc.rig.boots == 1


def test_no_line_of_help_is_itself_a_command(plc):
    for line in plc.rig.console("help")[:-1]:
        plc.refusal(line)
    assert len(USAGE) > 20


def test_a_megabyte_without_a_newline_and_modem_probes_delay_no_reply(plc):
    plc.rig.usb_send(b"x" * 1_000_000 + b"\r" + b"AT\r~\x00x\xf0~AT+GCAP\r" * 50)
    while plc.rig.usb_backlog:
        assert plc.ask(R) == A and plc.master.latency_us < 2300
        plc.run(0.2)
    plc.run(2)
    first, *rest = plc.rig.usb_take().decode().splitlines()
    assert (
        first == "error: a line may have 520 characters at most" and rest == ["error: unknown command; try help"] * 100
    )


def test_a_host_that_stops_reading_gets_whole_lines_when_it_comes_back():
    plc = start("period_ms=20")
    plc.rig.console("stream json")
    plc.rig.set_usb_host(reads=False)
    plc.rig.usb_send(b"get\r")
    for _ in range(100):
        assert plc.ask(R) == A
        plc.run(0.1)
    plc.rig.set_usb_host(reads=True)
    plc.run(0.3)
    lines = plc.rig.usb_take().decode().split("\r\n")[:-1]
    assert json.loads(lines[-1])["sample"] > 450 and plc.rig.boots == 1
    assert all(json.loads(line) for line in lines if "{" in line)


def test_garbage_is_collected_only_after_a_reply_while_a_plc_is_polling_briskly(plc):
    after_reply_us = []
    plc.ask(R)
    console, garbage = plc.rig.firmware.console, plc.rig.firmware._garbage
    work, collect = console.work, garbage._collect

    def work_and_litter():
        plc.rig.garbage_bytes += 1000
        return work()

    def note_and_collect():
        after_reply_us.append(plc.rig.clock.now_us() - plc.rig.station.de_fell_us)
        collect()

    console.work, garbage._collect = work_and_litter, note_and_collect
    plc.rig.usb_send(b"status\r" * 50)
    for _ in range(20):
        plc.run(0.1)
        plc.ask(R)
    assert len(after_reply_us) > 5 and max(after_reply_us) < 300
