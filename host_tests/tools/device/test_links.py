"""Gateways of both kinds, and adapters that echo."""

import json
import socket
import time
from types import SimpleNamespace

import pytest

from buses import obey, running_bus, serving, wired_bus
from paths import DATA
from programs import rtdtx
from rtdtx_tools.device import links, ports
from support import frame


def test_the_commands_work_through_a_modbus_tcp_gateway(tmp_path):
    with running_bus("baud=115200", units=2) as bus:

        def run(*arguments, address=2):
            return rtdtx(*arguments, "--port", bus.tcp, "--address", address, "--timeout", 30)

        obey(bus, "unit 2 temp 100")
        assert run("read").ok.startswith("100.008 C") and run("read", address=1).ok.startswith("24.990 C")
        assert run("config", "set", "alarm.high_c", "80").ok and run("config", "get", "alarm.high_c").ok == "80\n"
        assert run("config", "export", tmp_path / "unit.toml").ok and run("config", "diff", tmp_path / "unit.toml").ok
        assert run("fit", DATA / "certificate.csv", "--write").ok
        assert run("calibrate", "trim", "--at", "100", "--settle", "0", "--yes").ok
        assert run("command", "simulate", "50").ok and run("read").out.startswith("50.000 C, health 3")
        assert "only over USB" in run("config", "set", "modbus_access", "read-only").error
        assert run("config", "set", "address", "9").ok and run("config", "get", "address", address=9).ok == "9\n"
        assert "address 2: the gateway hears nothing (exception 11)" in run("read").error
        assert "USB" in rtdtx("deploy", "--port", bus.tcp).error and "USB" in run("read", "--via", "usb").error


def test_scan_through_a_gateway_tries_each_address_once_and_reports_the_units_own_format():
    with running_bus("address=2 baud=9600 parity=none", units=2) as bus:
        result = rtdtx("scan", "--port", bus.tcp, "--addresses", "2-4", "--timeout", 10, "--json")
    assert [(each["address"], each["baud"], each["parity"]) for each in json.loads(result.ok)] == [
        (2, 9600, "none"),
        (3, 9600, "none"),
    ]
    assert result.err.endswith(f"--port {bus.tcp} --address 2\n")


@pytest.mark.parametrize("command", ["read", "scan"])
def test_the_wrong_kind_of_gateway_gets_a_message_that_names_the_other(command, monkeypatch):
    def open_bus(name, line, _, retries):
        """Patient where an answer will come, and only there."""
        return real(name, line, 30 if name in (bus.tcp, bus.rs485) else 0.02, retries)

    real = links.open_bus
    monkeypatch.setattr(links, "open_bus", open_bus)
    monkeypatch.setattr(links, "_GATEWAY_WAIT_S", 0)
    with running_bus(use_sockets=True) as bus:
        error = rtdtx(command, "--port", bus.tcp.replace("tcp", "socket")).error
        assert f"speaks Modbus TCP, not RTU over TCP; use --port {bus.tcp}" in error
        error = rtdtx(command, "--port", bus.rs485.replace("socket", "tcp")).error
        assert f"speaks RTU over TCP, not Modbus TCP; use --port {bus.rs485}" in error


def test_a_gateway_that_answers_neither_way_still_has_the_other_kind_named(monkeypatch):
    monkeypatch.setattr(links, "_GATEWAY_WAIT_S", 0)
    with serving(lambda connection, _: connection.makefile("rb").read()) as place:
        error = rtdtx("read", "--port", f"tcp://{place}", "--timeout", "0.05").error
    assert "gateway is silent" in error and f"If it speaks RTU over TCP, use --port socket://{place}" in error


def test_a_gateway_that_is_off_or_misspelt():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        place = f"127.0.0.1:{unused.getsockname()[1]}"
        for scheme in ("tcp", "TCP", "socket"):
            assert "gateway's address and port" in rtdtx("read", "--port", f"{scheme}://{place}").error
        for name in (
            place,
            f"tcp:{place}",
            f"modbus://{place}",
            "tcp://",
            "tcp://127.0.0.1:70000",
            "socket://127.0.0.1",
        ):
            assert "tcp://HOST:PORT for Modbus TCP, or socket://" in rtdtx("read", "--port", name).error
    assert [ports.endpoint(name) for name in ("tcp://gw", "tcp://[::1]:5020/")] == [("gw", 502), ("::1", 5020)]


def test_a_connection_that_the_gateway_has_dropped_is_made_again():
    def answer_once(connection, number):
        connection.sendall(connection.recv(12)[:4] + bytes([0, 5, 1, 3, 2, 0, number]))

    with serving(answer_once) as place:
        link = links.open_bus(f"tcp://{place}", links.Bus(), 30, retries=0)
        assert [link.read(0, 1) for _ in range(3)] == [[0], [1], [2]]
        link.close()


@pytest.mark.parametrize("piece", [1, 5, 1000])
@pytest.mark.parametrize("echoes", [True, False])
def test_an_adapter_may_echo_and_may_pass_bytes_on_in_any_pieces(echoes, piece):
    replies = [frame("01 03 04 1234 5678"), frame("01 10 00F0 0001"), frame("01 03 02 0000"), frame("01 83 02")]

    def adapter(connection, _):
        for reply in replies:
            data = connection.recv(256) * echoes + reply
            for at in range(0, len(data), piece):
                connection.sendall(data[at : at + piece])
                time.sleep(0.002)
        connection.recv(1)

    with serving(adapter) as place:
        link = links.RtuLink(f"socket://{place}", links.Bus(), 30, retries=0)
        assert link.read(0, 2) == [0x1234, 0x5678]
        link.write(240, [1])
        assert link.read(512, 1) == [0]  # its first five bytes are the request's
        with pytest.raises(links.ExceptionReply, match="exception 2"):
            link.read(9000, 1)
        link.close()


def test_commands_work_on_an_adapter_that_echoes_and_its_echo_is_no_reply():
    with wired_bus() as bus:
        bus.echoes = True
        assert rtdtx("config", "set", "unit", "K", "--port", bus.rs485).ok
        assert rtdtx("read", "--port", bus.rs485).ok.startswith("298.140 K")
        assert "no reply" in rtdtx("read", "--port", bus.rs485, "--address", "9").error


@pytest.mark.parametrize("echoes", [False, True])
@pytest.mark.parametrize("delays_s", [[1.5, 0.8], [2.5, 2, 1.5], [1.5, 1.5, 1.5, 0.9, 0.9]])
def test_a_late_reply_is_never_taken_for_that_to_the_next_request(delays_s, echoes):
    with wired_bus(board_name="pico-quad") as bus:
        obey(bus, *(f"ch{number} temp {10 * number}" for number in range(1, 5)))
        link = links.RtuLink(bus.rs485, links.Bus(), 1)
        bus.echoes, bus.delays_s = echoes, delays_s + [0.1] * 9
        assert [link.read(address, 1) for address in range(500, 504)] == [[100], [200], [300], [400]]


def test_a_reply_that_an_earlier_program_left_on_its_way_is_not_used():
    with wired_bus() as bus:
        link = links.RtuLink(bus.rs485, links.Bus(), 1)
        for stale in ("01 03 0000 0002", "01 04 0000 0001", "01 06 00F0 0000"):
            bus.delays_s = [0.5, 0.6, 0.6]
            bus.write(frame(stale))
            assert link.read(111, 1) == [0x5254] and link.read(0, 1) == [250]


def test_ports_are_listed_with_the_likely_ones_first(monkeypatch):
    rows = (("COM1", None, "n/a"), ("COM4", 0x0403, "FT232R"), ("COM7", 0x2E8A, "Board in FS mode"))
    found = [SimpleNamespace(device=device, vid=vid, description=text) for device, vid, text in rows]
    monkeypatch.setattr(ports.list_ports, "comports", lambda: found)
    with running_bus(units=2) as bus:
        assert list(ports.listed().items()) == [
            ("COM7", "Transmitter, USB"),
            ("COM4", "FT232R"),
            (bus.usbs[0], "Virtual transmitter, USB"),
            (bus.usbs[1], "Virtual transmitter, USB 2"),
            (bus.rs485, "Virtual transmitter, RS-485"),
            ("COM1", "Built-in port"),
        ]


def test_bus_settings_that_would_cut_a_unit_off_are_refused_before_they_are_written():
    with running_bus("baud=115200", units=2) as bus:
        assert "address 2 is in use" in rtdtx("config", "set", "address=2", "--port", bus.tcp).error
        assert "over USB" in rtdtx("config", "set", "baud=9600", "--port", bus.tcp).error
        assert rtdtx("config", "get", "address", "--port", bus.tcp).ok == "1\n"
