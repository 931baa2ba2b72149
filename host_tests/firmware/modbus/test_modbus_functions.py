import struct

import pytest

from rtdtx import VERSION
from support import A, R, frame, int32, read_request, start, write_request


@pytest.mark.parametrize(
    ("request_", "reply"),
    [
        ("01 03 00 00 00 00 45 CA", "01 83 03 01 31"),
        ("01 03 FF FF 00 7E C5 CE", "01 83 03 01 31"),
        ("01 03 FF FF 00 02 C4 2F", "01 83 02 C0 F1"),
        ("01 10 00 10 00 02 02 00 01 65 44", "01 90 03 0C 01"),
        ("01 41 C0 10", "01 C1 01 B0 50"),
        ("01 08 00 00 12 34 ED 7C", "01 08 00 00 12 34 ED 7C"),
        ("01 08 00 13 00 00 11 CE", "01 88 01 87 C0"),
        ("01 2B 0E 05 00 72 B7", "01 AB 03 1F 31"),
        ("01 2B 0E 04 7F 32 C7", "01 AB 02 DE F1"),
        ("00 03 00 00 00 01 85 DB", ""),
    ],
)
def test_vectors_worked_out_from_the_specification(plc, request_, reply):
    assert plc.ask(bytes.fromhex(request_)) == bytes.fromhex(reply)


@pytest.mark.parametrize(
    ("request_", "exception"),
    [
        ("01 05 0000 FF00", 1),
        ("01 0F 0000 0001 01 01", 1),
        ("01 04 0000", 3),
        ("01 04 0000 0001 55", 3),
        ("01 04 02BB 0002", 2),
        ("01 04 03E7 0002", 2),
        ("01 04 0513 0002", 2),
        ("01 01 0000 07D1", 3),
        ("01 02 001F 0002", 2),
        ("01 06 0000 0001", 2),
        ("01 06 00E6", 3),
        ("01 06 00EB 0000", 2),
        ("01 10 00F0 0000 00", 3),
        ("01 10 FFFF 0002 04 0000 0000", 2),
        ("01 17 0000 007E FFFF 0001 02 0000", 3),
        ("01 17 02BC 0001 00F0 0001 02 0001", 2),
        ("01 17 0000 0001 0000 0001 02 0001", 2),
        ("01 07 00", 3),
        ("01 0B 00", 3),
        ("01 11 00", 3),
        ("01 08", 3),
        ("01 08 0000 12", 3),
        ("01 08 0003 0A00", 1),
        ("01 08 000B 0001", 3),
        ("01 08 0001 1234", 3),
        ("01 2B 0D 01 00", 1),
        ("01 2B 0E 01", 3),
        ("01 2B 0E 04 03", 2),
    ],
)
def test_exceptions_come_in_the_specifications_order_and_change_nothing(plc, request_, exception):
    request_ = frame(request_)
    assert plc.ask(request_) == frame([1, request_[1] | 0x80, exception])
    assert plc.ask(R) == A


@pytest.mark.parametrize(
    "request_",
    [
        "01 00 0000",
        "01 83 02",
        "02 04 0000 0001",
        "F8 04 0000 0001",
        "00 41",
        "00 08 0004 0000",
        "00 06 00F0 0009",
        "00 17 0000 0001 00F0 0001 02 0001",
    ],
)
def test_what_must_be_silent_is(plc, request_):
    assert plc.ask(frame(request_)) == b""
    assert plc.ask(R) == A


def test_a_broadcast_write_is_obeyed_in_silence(plc):
    assert plc.ask(frame("00 06 00F0 0001")) == b""
    assert plc.read(0) == [770]


def test_functions_3_and_4_read_the_same(plc):
    assert plc.ask(read_request(32, 9, function=3))[2:-2] == plc.ask(read_request(32, 9))[2:-2] != b""


def test_function_23_writes_before_it_reads(plc):
    assert plc.ask(frame("01 17 0000 0001 00F0 0001 02 0002")) == frame("01 17 02 0BA5")  # 298.1 K


def test_a_request_whose_crc_ends_in_zero_is_answered_and_one_with_a_zero_added_is_not_misread(plc):
    assert plc.ask(bytes.fromhex("01 03 00 21 00 01 D4 00")) == frame("01 03 02 0000")
    assert plc.ask(R + b"\0") == frame("01 84 03")


def test_bits_and_the_exception_status():
    plc = start("alarm.high_c=10 alarm.high_high_c=20 ch1.class=A ch1.class_min_c=30")
    for function in (1, 2):
        assert plc.ask(read_request(0, 32, function=function)) == frame([1, function, 4, 0x0C, 0, 0x40, 0])
    assert plc.ask(read_request(2, 1, function=1)) == frame("01 01 01 01")
    assert plc.ask(read_request(15, 9, function=2)) == frame("01 02 02 80 00")
    assert plc.ask(frame("01 07")) == frame("01 07 2C")
    assert plc.ask(frame("01 08 0002 0000")) == frame("01 08 0002 0040")


def counter(plc, action):
    return int.from_bytes(plc.ask(frame([1, 8, 0, action, 0, 0]))[4:6])


def test_the_counters(plc):
    for request in (
        R,
        R[:-1] + b"\x55",
        frame("02 04 0000 0001"),
        frame("01 41"),
        frame("00 06 00F0 0000"),
        bytes(600),
    ):
        plc.ask(request)
    assert plc.ask(frame("01 0B")) == frame("01 0B 0000 0002")
    assert [counter(plc, action) for action in range(0x0B, 0x13)] == [6, 2, 1, 8, 1, 0, 0, 1]
    assert plc.ask(frame("01 08 0014 0000")) == frame("01 08 0014 0000")
    assert (counter(plc, 0x12), counter(plc, 0x0C)) == (0, 2)
    assert plc.ask(frame("01 08 000A 0000")) == frame("01 08 000A 0000")
    assert plc.ask(frame("01 0B")) == frame("01 0B 0000 0000")
    assert counter(plc, 0x0C) == 0


@pytest.mark.parametrize("gap_characters", [1.6, 2, 2.4, 3])
def test_a_frame_split_by_gaps_is_one_error(plc, gap_characters):
    for piece in (R[:4], R[4:6], R[6:]):
        plc.master.send(piece, gap_characters * 573)
    assert plc.master.await_reply() == b"" and counter(plc, 0x0C) == 1


@pytest.mark.parametrize(("length", "overruns"), [(256, 0), (257, 1), (512, 1), (513, 1), (1500, 1)])
def test_a_burst_too_long_for_a_frame_is_an_error_and_an_overrun(plc, length, overruns):
    plc.ask(b"\x55" * length)
    assert (counter(plc, 0x0C), counter(plc, 0x12)) == (1, overruns)


@pytest.mark.parametrize("broadcast", ["00 06 00F0 0009", "00 41", "00 03 0000 0001", "00 08 000A 0000"])
def test_every_faulty_broadcast_counts_as_an_exception(plc, broadcast):
    assert plc.ask(frame(broadcast)) == b""
    assert (counter(plc, 0x0D), counter(plc, 0x0F)) == (1, 1)


def test_listen_only_ends_with_a_silent_restart_or_a_power_cut(plc):
    listen_only, restart = frame("01 08 0004 0000"), frame("01 08 0001 0000")
    assert [plc.ask(each) for each in (listen_only, R, write_request(240, [1]), restart, R, restart)] == [b""] * 4 + [
        A,
        restart,
    ]
    plc.ask(listen_only)
    plc.power_cycle()
    assert plc.ask(R) == A


@pytest.mark.parametrize("lock", ["jumper", "setting"])
def test_when_locked_nothing_over_modbus_can_silence_restart_or_reconfigure(plc, lock):
    plc.rig.set_jumper("write_protect", True) if lock == "jumper" else plc.set("modbus_access read-only")
    before = plc.read(220, 120)
    requests = [f"01 08 {action:04X} 0000" for action in (1, 4, 10, 20)] + ["01 06 00F0 0001", "01 06 00E6 0000"]
    requests += [f"01 10 00C8 0004 08 {code:04X} 0001 0000 0000" for code in range(1, 26)]
    for request in map(frame, requests + ["01 17 0000 0001 00F0 0001 02 0001"]):
        assert plc.ask(request) == frame([1, request[1] | 0x80, 1])
        assert plc.ask(frame(b"\0" + request[1:-2])) == b""
    assert plc["refusal"] == (5 if lock == "jumper" else 6)
    assert (plc.read(220, 120), plc.rig.boots, plc.health) == (before, 1, 0)


def test_fitting_the_write_protect_jumper_ends_listen_only(plc):
    plc.ask(frame("01 08 0004 0000"))
    plc.rig.set_jumper("write_protect", True)
    assert plc.ask(R) == A


def test_no_command_code_reaches_the_repl(plc):
    for code in [*range(64), 0x7FFF, 0xFFFF]:
        plc.ask(write_request(200, [code, 1, 0, 0]))
        plc.run(0.4)
        assert not plc.rig.in_maintenance
    assert plc.rig.boots == 2  # the restart command


def test_identification(plc):
    name = f"rtdtx {VERSION}".encode()
    assert plc.ask(frame("01 11")) == frame(bytes([1, 17, len(name) + 2, 0x52, 0xFF]) + name)
    basic = b"\0\5rtdtx\1\5rtdtx\2" + bytes([len(VERSION)]) + VERSION.encode()
    for first in (0, 9):  # an unknown object starts the stream again
        assert plc.ask(frame([1, 43, 14, 1, first])) == frame(bytes.fromhex("01 2B 0E 01 82 00 00 03") + basic)
    assert plc.ask(frame("01 2B 0E 04 01")) == frame(bytes.fromhex("01 2B 0E 04 82 00 00 01") + b"\1\5rtdtx")
    assert plc.ask(frame("01 2B 0E 03 00"))[3:8] == bytes([3, 0x82, 0, 0, 5])


@pytest.mark.parametrize(("code", "reply"), [(7617, "01 04 02 FF FF B8 80"), (1411, "01 04 02 F8 30 FA E4")])
def test_negative_temperatures_are_twos_complement(plc, code, reply):
    plc.probe.fixed_ohms = code * 430 / 32768
    plc.run(1)
    assert plc.ask(R) == bytes.fromhex(reply)


@pytest.mark.parametrize("order", ["abcd", "cdab", "badc", "dcba"])
def test_every_32_bit_value_follows_the_word_order(order):
    def wire(data):
        return list(struct.unpack(">HH", bytes(data["abcd".index(letter)] for letter in order)))

    plc = start(f"word_order={order}")
    assert plc.read(16, 2) == wire(bytes.fromhex("42F6E979"))
    assert plc.read(0, 6) == [250, 0, *wire(struct.pack(">f", 24.99)), *wire(struct.pack(">i", 24_990))]
    assert plc.read(39) == wire(struct.pack(">i", 109_731))[1:]
    assert plc.write("alarm.low_c", *wire(struct.pack(">i", -12_345))) == 0
    assert (plc.setting("alarm.low_c"), plc.read(272, 2)) == ("-12.345", wire(struct.pack(">i", -12_345)))


def test_register_30001_is_address_0_and_sent_literally_is_an_exception(plc):
    assert plc.ask(R) == A
    assert plc.ask(bytes.fromhex("01 04 75 31 00 01 7A 09")) == bytes.fromhex("01 84 02 C2 C1")


def test_a_block_read_over_spare_addresses_keeps_everything_in_place(plc):
    assert plc.read(16, 17) == [0x42F6, 0xE979, 0, 0, 1] + [0] * 11 + [250]
    assert len(plc.read(3, 125)) == 125


@pytest.mark.parametrize("words", [(246, 0), (247, 5), (245, 0, 0), (247, 0, 0, 5), (200, 10, 0, 0)])
def test_half_of_a_32_bit_value_is_refused(plc, words):
    before = plc.read(220, 100)
    assert (plc.write(*words), plc["refusal"], plc.read(220, 100), plc.health) == (2, 2, before, 0)


def test_a_command_that_needs_a_value_is_refused_without_one(plc):
    assert plc.ask(frame("01 06 00C8 000A")) == frame("01 86 03")
    assert plc.write(200, 10, 0, *int32(2**31 - 1)) == 3
    assert plc.health == 0
