"""Whatever a gateway does, a result is right, or an error."""

import collections
import csv
import json
import random
import socket
import tomllib
from types import SimpleNamespace
from unittest import mock

import pytest
import serial

from bad_gateway import HABITS, LONG_CACHE, SHORT_CACHE, BadGateway
from buses import obey, serving, wired_bus
from desk import Desk
from programs import rtdtx
from rtdtx_tools.commands import monitor
from rtdtx_tools.device import links, ports, read_twice, scans
from rtdtx_tools.device.access import Access
from support import HALF_CODE_K, frame, int32, sized, write_request

EVERYTHING, NO_RECEIPTS, ONLY_REGISTERS = range(128), (3, 11, 16), (3, 16)
SENSORS = range(1, 9)


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(links.time, "sleep", lambda seconds: None)


@pytest.mark.soak
@pytest.mark.parametrize("passes", [EVERYTHING, NO_RECEIPTS])
@pytest.mark.parametrize("is_tcp", [False, True])
def test_every_result_is_right_or_an_error(is_tcp, passes):
    done = tried = 0
    for seed in range(sized(2, 60)):
        chance = random.Random(seed)
        trims = " ".join(f"ch{number}.trim_offset_k={number / 10}" for number in SENSORS)
        with wired_bus(f"period_ms=1000 {trims}", board_name="pico-octo") as bus:
            habits = chance.sample(HABITS, chance.randint(1, 3)) if seed % 2 else HABITS
            cache_life = (LONG_CACHE, SHORT_CACHE)[seed // 2 % 2]
            gateway = BadGateway(bus.master.ask, seed, habits, 0.15 if seed % 2 else 0.03, is_tcp, passes, cache_life)
            for turn in range(2):
                base_c, limit_c = 10 * turn + seed, 300 + turn
                obey(bus, *(f"ch{number} temp {base_c + 30 * number}" for number in SENSORS), settle_s=2)
                assert bus.rig.console(f"set ch5.alarm.low_c {-turn}") == ["ok"]
                with gateway.in_place():
                    reading, export, change = (
                        rtdtx(*words.split(), "--port", gateway.name)
                        for words in ("read --json", "config export", f"config set ch6.alarm.high_c {limit_c}")
                    )
                if reading.status != 1:
                    found = json.loads(reading.out)
                    assert found["temperature"] == pytest.approx(base_c + 30.1, abs=HALF_CODE_K)
                    for number, sensor in zip(SENSORS, found["sensors"], strict=True):
                        celsius = base_c + 30 * number
                        assert sensor["temperature"] == pytest.approx(celsius + number / 10, abs=HALF_CODE_K)
                        assert sensor["ohms"] == pytest.approx(
                            100 + 0.39083 * celsius - 5.775e-5 * celsius**2, abs=0.02
                        )
                if export.status != 1:
                    found = tomllib.loads(export.ok)
                    assert [found[f"ch{number}"]["trim_offset_k"] for number in SENSORS] == [n / 10 for n in SENSORS]
                    assert found["ch5"]["alarm"]["low_c"] == -turn
                if change.status != 1:
                    assert bus.rig.firmware.keeper._stored["ch6.alarm.high_c"] == 1000 * limit_c
                done += sum(each.status != 1 for each in (reading, export, change))
                tried += 3
    print(f"{done} of {tried} commands got through")
    assert done >= (0.9 if passes == EVERYTHING else 0.4) * tried


@pytest.mark.parametrize("passes", [EVERYTHING, NO_RECEIPTS, ONLY_REGISTERS])
def test_a_frozen_cache_is_bypassed_or_a_gap(passes, monkeypatch, tmp_path):
    def ticks(_):
        yield
        gateway.freeze()
        obey(bus, "temp 200", settle_s=2)
        yield

    monkeypatch.setattr(monitor, "_ticks", ticks)
    with wired_bus() as bus, BadGateway(bus.master.ask, passes=passes).in_place() as gateway:
        assert rtdtx("monitor", "--port", gateway.name, "--csv", tmp_path / "log.csv").ok
        reading = rtdtx("read", "--port", gateway.name)
    before, after = csv.DictReader((tmp_path / "log.csv").read_text().splitlines())
    assert before["temperature"] == "24.99"
    if passes == EVERYTHING:
        assert [float(after["temperature"]), float(reading.ok.split()[0])] == pytest.approx([200, 200], abs=HALF_CODE_K)
    else:
        assert not after["temperature"] and "stands still" in after["note"] and "stands still" in reading.error


def test_a_cache_of_single_requests_puts_no_old_row_into_the_log(monkeypatch, tmp_path):
    def ticks(_):
        for _ in range(60):
            obey(bus, settle_s=1)
            true_c.append(bus.rig.probes[0].celsius)
            yield

    true_c = []
    monkeypatch.setattr(monitor, "_ticks", ticks)
    with wired_bus() as bus:
        gateway = BadGateway(bus.master.ask, 1, ["caches"], passes=ONLY_REGISTERS, cache_life=SHORT_CACHE)
        obey(bus, "ramp 2")
        with gateway.in_place():
            shown = rtdtx("monitor", "--port", gateway.name).ok.splitlines()
    rows = [(float(line.split()[1]), each) for line, each in zip(shown, true_c, strict=True) if "health" in line]
    assert len(rows) > 50 and all(celsius > each - 1 for celsius, each in rows)


@pytest.mark.parametrize("renewals", [0, 1])
def test_a_cache_that_is_not_seen_to_expire_is_an_error_although_new_requests_get_past_it(renewals):
    def ask(request):
        if len(replies[request]) <= renewals:  # one renewal may be the end of an entry that was nearly over
            obey(bus, settle_s=0.03)
            replies[request].append(bus.master.ask(request))
        return replies[request][-1]

    replies = collections.defaultdict(list)
    with wired_bus() as bus, BadGateway(ask, passes=NO_RECEIPTS).in_place() as gateway:
        assert "answers from its cache" in rtdtx("read", "--port", gateway.name).error


def test_a_short_cache_is_waited_out_once_for_a_reading_and_again_after_a_write():
    def ask(request):
        if request[1] != 3 or clock.now_s() >= cache.get(request, (0, b""))[0]:
            cache[request] = clock.now_s() + 2, bus.master.ask(request)
        return cache[request][1]

    cache = {}
    with wired_bus(board_name="pico-octo") as bus, BadGateway(ask, passes=NO_RECEIPTS).in_place() as gateway:
        clock = SimpleNamespace(now_s=lambda: bus.rig.clock.now_us() / 1e6, sleep=bus.rig.clock.run)
        with mock.patch.object(read_twice, "_CACHE_S", 5):
            registers, began_s = Access(links.open_bus(gateway.name, links.Bus(), 1), clock), clock.now_s()
            assert scans.without_receipts(registers, list(SENSORS), True)["ch8.fault"] == 0
            assert 4 < clock.now_s() - began_s < 8  # two lives of the cache, and the line's time
            registers.write(240, [1])
            began_s = clock.now_s()
            assert registers.word(240) == 1 and clock.now_s() - began_s > 2


def test_a_repeated_acknowledgement_does_not_pass_for_the_end_of_a_loop_check():
    def ask(request):
        is_lost = request[1] == 16 and request[7:9] == bytes([0, 11])
        return frame(request[:6]) if is_lost else bus.master.ask(request)

    with wired_bus() as bus, BadGateway(ask, passes=NO_RECEIPTS).in_place() as gateway:
        assert rtdtx("command", "simulate", "80", "--port", gateway.name).ok
        assert "has not acted" in rtdtx("command", "simulate-off", "--port", gateway.name).error


def test_no_margin_reaches_a_register_that_the_first_release_lacks():
    desk = Desk(via="rs485", is_first_release=True)
    assert all(desk.run(*words).ok for words in [["read"], ["config", "show"]] * 15)


def test_a_unit_whose_sensor_has_long_failed_is_not_taken_for_a_frozen_gateway():
    desk = Desk("period_ms=60000", via="rs485", is_first_release=True)
    desk.control("break")
    desk.clock.sleep(70)
    began_s = desk.clock.now_s()
    assert desk.run("read").status == 14 and desk.clock.now_s() - began_s < 3


@pytest.mark.parametrize("passes", [EVERYTHING, NO_RECEIPTS])
def test_one_row_is_one_scan(passes):
    with wired_bus(board_name="pico-octo") as bus, BadGateway(bus.master.ask, passes=passes).in_place() as gateway:
        obey(bus, *(f"ch{number} ramp 5" for number in SENSORS), settle_s=1)
        for _ in range(4):
            found = json.loads(rtdtx("read", "--json", "--port", gateway.name).out)
            values = [each["temperature"] for each in found["sensors"]]
            assert values == sorted(values) and values[-1] - values[0] < 0.4  # a scan takes 56 ms, a period 100
            assert found["temperature"] == values[0] or (passes != EVERYTHING and "earlier scan" in found["notices"][0])
            if passes == EVERYTHING:
                codes = [each["code"] for each in found["sensors"]]
                assert codes[-1] - codes[0] < 12


def test_a_serial_server_that_closes_idle_connections_loses_no_reading():
    def answer_once(connection, number):
        connection.recv(8)
        connection.sendall(bytes.fromhex("00 08 DC 12 34 56") + frame([1, 3, 2, 0, number]))  # its MAC address first
        connection.shutdown(socket.SHUT_WR)

    with serving(answer_once) as place:
        link = links.open_bus(f"socket://{place}", links.Bus(), 30, retries=0)
        assert [link.read(0, 1) for _ in range(3)] == [[0], [1], [2]]
        link.close()


def test_bytes_that_are_no_reply_are_not_called_silence():
    with BadGateway(lambda request: frame("02 03 02 0000")).in_place() as gateway:
        assert "although 21 other bytes came" in rtdtx("read", "--port", gateway.name, "--via", "modbus").error


def test_a_driver_that_refuses_the_port_is_not_called_busy(monkeypatch):
    def refuse(*_, **__):
        raise serial.SerialException(
            "Cannot configure port, something went wrong. Original message: "
            "PermissionError(13, 'A device attached to the system is not functioning.', None, 31)"
        )

    monkeypatch.setattr(serial, "serial_for_url", refuse)
    assert "driver of COM9" in rtdtx("read", "--port", "COM9").error


@pytest.mark.parametrize(
    ("options", "expected"), [("", (19200, "E", 1)), ("--parity none --baud 9600", (9600, "N", 2))]
)
def test_the_port_is_opened_in_the_format_that_was_asked_for(monkeypatch, options, expected):
    def open_url(name, baud, parity, stopbits, **_):
        opened.append((baud, parity, stopbits))
        raise serial.SerialException("enough")

    opened = []
    monkeypatch.setattr(ports.serial, "serial_for_url", open_url)
    assert rtdtx("read", "--port", "COM9", "--via", "modbus", *options.split()).error and opened == [expected]


@pytest.mark.parametrize("passes", [EVERYTHING, NO_RECEIPTS])
def test_no_command_ends_the_trim_that_a_plc_holds(passes):
    trim = write_request(200, [22, 1, *int32(25_000)])
    with wired_bus() as bus, BadGateway(bus.master.ask, passes=passes).in_place() as gateway:
        obey(bus, settle_s=2)
        bus.master.ask(trim)
        obey(bus, "temp 40", settle_s=3)
        for words in ("command simulate-off", "command clear-latches", "config set unit K", "config set unit C"):
            assert rtdtx(*words.split(), "--port", gateway.name).ok
            obey(bus, settle_s=2)
            bus.master.ask(trim)
        assert rtdtx("read", "--port", gateway.name).ok.startswith("40.0")


def test_without_receipts_a_command_that_is_taken_for_a_repeat_is_an_error():
    with wired_bus() as bus, BadGateway(bus.master.ask, passes=NO_RECEIPTS).in_place() as gateway:
        assert rtdtx("command", "defaults", "--yes", "--port", gateway.name).ok
        assert "did nothing" in rtdtx("command", "defaults", "--yes", "--port", gateway.name).error


@pytest.mark.parametrize("change", ["saved", "unsaved", "another life"])
def test_settings_are_read_again_once_they_may_have_changed(change):
    desk = Desk(via="rs485")
    untouched = desk.rig.filesystem()
    if change == "another life":  # which ends with as many saves
        desk.plc.set("unit K")
    desk.clock.sleep(5)
    assert desk.device.settings()["unit"] != 1
    if change == "another life":
        desk.plc.power_cycle(untouched)
    desk.plc.write(240, 1)
    desk.clock.sleep(0 if change == "unsaved" else 2)
    assert desk.device.settings()["unit"] == 1
