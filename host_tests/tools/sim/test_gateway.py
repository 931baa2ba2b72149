"""The simulation's Modbus TCP gateway. Frames are written out from the Modbus TCP implementation guide's layout."""

import socket
import struct
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from select import select
from shutil import which
from threading import Barrier
from types import SimpleNamespace

import pytest
from pymodbus.client import ModbusSerialClient, ModbusTcpClient

from buses import await_true, obey, running_bus
from rtdtx_tools.sim.arbiter import Arbiter
from rtdtx_tools.sim.gateway import Gateway
from support import A, R, sized, start

READ = bytes.fromhex("BEEF 0000 0006 01 04 0000 0001")
ANSWER = bytes.fromhex("BEEF 0000 0005 01 04 02 00FA")  # 25.0 C


@pytest.fixture
def dial():
    with ExitStack() as stack:
        yield lambda bus: stack.enter_context(socket.create_connection(("127.0.0.1", bus.port), 60))


def receive(connection, size):
    data = b""
    while len(data) < size and (more := connection.recv(size - len(data))):
        data += more
    return data


def ask(connection, request):
    connection.sendall(bytes.fromhex(request) if isinstance(request, str) else request)
    header = receive(connection, 6)
    return header + receive(connection, header[5])


def is_closed(connection):
    try:
        return connection.recv(1) == b""
    except ConnectionResetError:
        return True


def test_replies_and_exceptions_are_the_firmwares_own(dial):
    with running_bus() as bus:
        client = dial(bus)
        assert ask(client, READ) == ANSWER
        assert ask(client, "0001 0000 0006 01 03 FFF0 0001").hex() == "000100000003018302"
        assert ask(client, "0002 0000 0002 01 41").hex() == "00020000000301c101"
        assert ask(client, "0003 0000 0004 01 03 0000").hex() == "000300000003018303"
        longest = bytes.fromhex("0004 0000 00FE 01 08 0000") + bytes(range(250))
        assert ask(client, longest) == longest


def test_a_silent_unit_gets_exception_11_and_an_impossible_one_10(dial):
    with running_bus() as bus:
        client = dial(bus)
        assert ask(client, "0001 0000 0006 09 04 0000 0001").hex() == "00010000000309840b"
        for unit in ("00", "f8", "ff"):
            assert ask(client, f"0002 0000 0006 {unit} 03 0000 0001").hex() == f"000200000003{unit}830a"
        for away, back in (("unplug", "plug"), ("disconnect", "connect")):
            assert bus.control(away) == "ok"
            assert ask(client, READ).hex() == "beef0000000301840b"
            assert bus.control(back) == "ok"
            assert ask(client, READ) == ANSWER


def test_two_units_at_one_address_give_no_reading(dial):
    with running_bus(units=2) as bus:
        client = dial(bus)
        for write in ("00DC 0001", "00C8 0006"):  # address 1, apply-bus
            assert ask(client, f"0001 0000 0006 02 06 {write}")[7] == 6
        assert ask(client, "0002 0000 0006 01 04 0064 0004").hex() == "00020000000301840b"


def test_a_broadcast_reaches_every_unit_and_gets_no_reply(dial):
    with running_bus(units=2) as bus:
        client = dial(bus)
        client.sendall(bytes.fromhex("0001 0000 0006 00 06 00F0 0001"))
        for unit in ("01", "02"):
            assert ask(client, f"0002 0000 0006 {unit} 03 00F0 0001").hex() == f"000200000005{unit}03020001"


def test_requests_may_come_in_pieces_or_together_or_before_a_half_close(dial):
    with running_bus() as bus:
        client, other = dial(bus), dial(bus)
        for byte in READ[:-1]:
            client.sendall(bytes([byte]))
            assert ask(other, READ) == ANSWER
        client.sendall(READ[-1:] + b"".join(number.to_bytes(2) + READ[2:] for number in range(5)))
        client.shutdown(socket.SHUT_WR)
        assert receive(client, 1000) == ANSWER + b"".join(number.to_bytes(2) + ANSWER[2:] for number in range(5))


def test_a_malformed_or_oversized_request_closes_only_its_own_connection(dial):
    requests = [
        *map(bytes.fromhex, ("0001 0001 0006 01 04 0000 0001", "0001 0000 0000", "0001 0000 0001 01")),
        *map(bytes.fromhex, ("0001 0000 0002 01 00", "0001 0000 0003 01 84 02", "0001 0000 FFFF 01 10")),
        bytes.fromhex("0001 0000 00FF 01 08 0000") + bytes(251),
        bytes.fromhex("01 03 0060 0010 4418"),  # RTU
        b"GET / HTTP/1.1\r\n\r\n",
    ]
    with running_bus(gateway=Gateway(now_s=lambda: 0)) as bus:  # so that none is merely timed out
        good = dial(bus)
        for request in requests:
            bad = dial(bus)
            bad.sendall(request)
            assert is_closed(bad), request
            assert ask(good, READ) == ANSWER
        assert ask(good, "0001 0000 0006 01 08 000C 0000")[-2:] == b"\0\0"  # none reached the bus


def test_a_stalled_request_is_closed_after_3_s_even_if_it_trickles_but_an_idle_client_stays(dial):
    now_s = 0
    with running_bus(gateway=Gateway(now_s=lambda: now_s)) as bus:
        stalled, slow, idle, good = (dial(bus) for _ in range(4))
        stalled.sendall(READ[:3])
        slow.sendall(READ[:3])
        assert ask(good, READ) == ask(good, READ) == ANSWER
        now_s = 2.9
        stalled.sendall(READ[3:8])
        assert ask(good, READ) == ask(slow, READ[3:]) == ANSWER
        now_s = 3.1
        assert is_closed(stalled)
        now_s = 1e6
        assert ask(good, READ) == ask(idle, READ) == ask(slow, READ) == ANSWER


def test_the_65th_client_is_turned_away_until_one_leaves(dial):
    with running_bus() as bus:
        clients = [dial(bus) for _ in range(64)]
        assert is_closed(dial(bus))
        assert ask(clients[0], READ) == ask(clients[-1], READ) == ANSWER
        clients[1].close()
        assert ask(clients[0], READ) == ask(dial(bus), READ) == ANSWER


def test_the_reply_to_a_client_that_has_left_goes_to_no_other(dial):
    with running_bus() as bus:
        for _ in range(5):
            leaving = dial(bus)
            leaving.sendall(bytes.fromhex("BEEF 0000 0006 01 04 006F 0001"))
            leaving.close()
            assert ask(dial(bus), READ) == ANSWER


def test_a_long_queue_from_one_client_does_not_hold_up_another():
    gateway = Gateway()
    with ExitStack() as stack:
        stack.callback(gateway.close)
        busy, other = (stack.enter_context(socket.create_connection(("127.0.0.1", gateway.port))) for _ in "ab")
        other.sendall(bytes.fromhex("0001 0000 0002 07 11"))
        busy.sendall(READ * 100)
        await_true(lambda: gateway.poll() or gateway.has_request)
        gateway.poll()
        assert sorted(gateway.next_frame()[0] for _ in range(3)) == [1, 1, 7]


@pytest.mark.soak
def test_16_pymodbus_clients_and_a_serial_master_each_get_their_own_replies():
    rounds = sized(8, 300)
    together = Barrier(17)

    def poll(number):
        unit = 1 + number % 4
        over_tcp = ModbusTcpClient("127.0.0.1", port=bus.port, timeout=60, retries=0)
        with over_tcp if number < 16 else ModbusSerialClient(bus.rs485, timeout=60, retries=0) as client:
            together.wait(60)
            for turn in range(rounds):  # every client uses the same transaction numbers
                mark = struct.pack(">BB", number, turn % 256)
                assert client.diag_query_data(mark, device_id=unit).message == mark
                assert client.read_input_registers(103, device_id=unit).registers == [unit]

    with running_bus("baud=115200", units=4) as bus, ThreadPoolExecutor(17) as pool:
        list(pool.map(poll, range(17)))
        assert not bus.rig.line.collisions


@pytest.mark.skipif(not which("mbpoll"), reason="mbpoll is not installed")
def test_16_mbpolls_at_once_each_read_their_own_unit():
    with running_bus("period_ms=200", units=16) as bus:
        obey(bus, *(f"unit {unit} temp {10 * unit}" for unit in range(1, 17)))
        command = ["mbpoll", "-m", "tcp", "-p", str(bus.port), "-1", "-o", "10", "-t", "3:float", "-B", "-r", "3"]
        polls = [
            subprocess.Popen([*command, "-a", str(unit), "127.0.0.1"], stdout=subprocess.PIPE, text=True)
            for unit in range(1, 17)
        ]
        values = [float(poll.communicate()[0].split()[-1]) for poll in polls]
    assert values == pytest.approx(range(10, 170, 10), abs=0.03)


def test_the_gateway_waits_half_a_second_for_a_reply(dial):
    plc, gateway = start(), Gateway()
    arbiter = Arbiter(plc.rig, gateway, strict_baud=False)
    with closing(gateway):
        client = dial(gateway)
        client.sendall(READ)
        await_true(lambda: gateway.poll() or gateway.has_request)
        for step_s, is_answered in ((0, False), (0.49, False), (0.02, True)):
            plc.run(step_s)
            arbiter.exchange(None)
            assert bool(select([client], [], [], 60 * is_answered)[0]) == is_answered
        assert receive(client, 9).hex() == "beef0000000301840b"


def test_with_strict_baud_only_a_master_at_the_right_rate_is_answered():
    plc = start("baud=38400")
    arbiter = Arbiter(plc.rig, None, strict_baud=True)
    for baud, expected in ((19200, []), (38400, [A])):
        replies = []
        port = SimpleNamespace(read=partial(next, iter([R]), b""), write=replies.append, baud=partial(int, baud))
        for _ in range(60):
            arbiter.exchange(port)
            plc.run(0.01)
        assert replies == expected
