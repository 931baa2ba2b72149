"""`rtdtx sim` in its own process, read by programs that know nothing of this project."""

import subprocess
import sys
from operator import itemgetter
from pathlib import Path
from shutil import which

import minimalmodbus
import pytest
import serial
from pymodbus.client import ModbusSerialClient, ModbusTcpClient

from buses import await_true, running_bus
from programs import mbpoll, rtdtx, running_sim
from rtdtx_tools.commands import demo
from support import A, R


def read_with_mbpoll(port):
    return (
        mbpoll(port, "-o", "10", "-t", "3", "-r", "1"),
        mbpoll(port, "-o", "10", "-t", "3:float", "-B", "-r", "3"),
        mbpoll(port, "-o", "10", "-t", "4:int", "-B", "-r", "5"),
    )


def read_with_pymodbus(port):
    with ModbusSerialClient(port, baudrate=19200, timeout=30) as client:
        words = client.read_input_registers(0, count=6).registers
        assert client.read_device_information().information[0] == b"rtdtx"
        kinds = client.DATATYPE
        return tuple(
            client.convert_from_registers(words[at], kind)
            for at, kind in ((slice(1), kinds.INT16), (slice(2, 4), kinds.FLOAT32), (slice(4, 6), kinds.INT32))
        )


def read_with_minimalmodbus(port):
    instrument = minimalmodbus.Instrument(port, 1, close_port_after_each_call=True)
    instrument.serial.timeout = 30
    return instrument.read_register(0, signed=True), instrument.read_float(2, 4), instrument.read_long(4, signed=True)


def test_each_master_reads_the_right_values_below_zero_too():
    masters = [read_with_pymodbus, read_with_minimalmodbus, *[read_with_mbpoll] * bool(which("mbpoll"))]
    with running_sim("--celsius", "-100") as (process, rs485, _):
        for read in masters:
            assert read(rs485) == pytest.approx((-1000, -99.993, -99_993), abs=1e-4)
        print("ohms 138,5055", file=process.stdin, flush=True)
        await_true(lambda: read_with_pymodbus(rs485)[0] == 1000)
        for read in masters:
            assert read(rs485) == pytest.approx((1000, 100.008, 100_008), abs=1e-4)
    assert not Path(rs485).parent.exists()


def test_a_terminal_can_open_the_usb_port_and_rtdtx_finds_it_unaided():
    with running_sim() as (_, _, usb):
        with serial.Serial(usb, timeout=30) as terminal:
            terminal.write(b"read\r")
            assert terminal.read_until(b"ok\r\n").startswith(b"temperature 24.990 C\r\n")
        assert rtdtx("read", "--timeout", 30).ok.startswith("24.990 C")


def test_the_sockets_that_windows_gets_serve_both_ports():
    with running_sim("--socket") as (_, rs485, usb):
        for port in (rs485, usb):
            assert port.startswith("socket://127.0.0.1:")
            assert rtdtx("read", "--port", port, "--timeout", 30).ok.startswith("24.990 C")


def test_the_demo_reads_everything_right(capsys):
    assert demo.main() == 0
    assert "9999.000            4 failure (open)" in capsys.readouterr().out


def test_a_master_with_even_parity_can_open_the_port_again_and_again():
    with running_bus() as bus:
        for _ in range(5):
            with serial.Serial(bus.rs485, 19200, parity="E", timeout=30) as port:
                port.write(R)
                assert port.read(len(A)) == A


def test_a_scenario_trips_an_alarm_and_breaks_a_wire_for_a_tcp_client_unattended(tmp_path):
    (tmp_path / "unit.toml").write_text("period_ms = 100\nalarm.high_c = 80\nalarm.low_c = 40")
    options = ("--tcp", "0", "--units", "2", "--config", tmp_path / "unit.toml", "--scenario", tmp_path / "steps.txt")
    (tmp_path / "steps.txt").write_text("0 all temp 60\n0 unit 2 fix\n0.5 unit 2 temp 90\n1 unit 2 break\n1.5 repeat")
    x10_health_alarms = itemgetter(0, 1, 7)
    with running_sim(*options) as (process, _, _):
        name = next(line.split()[1] for line in process.stdout if line.startswith("TCP:"))
        assert name.startswith("tcp://127.0.0.1:")
        assert "in use" in rtdtx("sim", "--tcp", name.rpartition(":")[2]).error
        with ModbusTcpClient("127.0.0.1", port=int(name.rpartition(":")[2]), timeout=30) as client:
            seen = set()
            await_true(
                lambda: (
                    seen.add(x10_health_alarms(client.read_input_registers(0, count=8, device_id=2).registers))
                    or seen >= {(600, 0, 0), (900, 0, 4), (32767, 4, 4)}
                )
            )
            assert client.read_input_registers(10).registers[0] in (0x426F, 0x4270)  # the minimum is 60, not 25


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has a second loopback address")
@pytest.mark.parametrize("host", ["127.0.0.1", "127.0.0.2"])
def test_another_interface_takes_an_option_and_gets_a_warning(host):
    options = ("--tcp-host", host) if host != "127.0.0.1" else ()
    with running_sim("--tcp", "0", *options, stderr=subprocess.PIPE) as (process, _, _):
        name = next(line.split()[1] for line in process.stdout if line.startswith("TCP:"))
        assert name.startswith(f"tcp://{host}:")
        assert rtdtx("read", "--port", name, "--timeout", 30).ok.startswith("24.990 C")
        print("quit", file=process.stdin, flush=True)
        assert ("warning: Modbus has no password" in process.stderr.read()) == bool(options)
        process.wait(30)
