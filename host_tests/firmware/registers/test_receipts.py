"""Requests whose replies begin with the master's own token."""

import struct

import pytest

from support import HALF_CODE_K, frame, int32, start, write_request

TOKEN = [0x1234, 0x5678]


def ask(plc, address, words, count, token=TOKEN, written_address=None):
    """The reply's words after the token, or the exception."""
    words = token + words
    head = struct.pack(">BBHHHHB", 1, 23, address, 2 + count, written_address or address, len(words), 2 * len(words))
    reply = plc.ask(frame(head + struct.pack(f">{len(words)}H", *words)))
    if reply[1] & 0x80:
        return reply[2]
    found = list(struct.unpack(f">{2 + count}H", reply[3:-2]))
    assert found[:2] == token
    return found[2:]


def test_one_request_reads_scattered_registers_even_of_a_locked_unit():
    plc = start("modbus_access=read-only word_order=cdab", "pico-quad")
    for number, probe in enumerate(plc.rig.probes, 1):
        probe.set_celsius(10 * number)
    plc.run(2)
    assert ask(plc, 9000, [111, 0x0101, 16, 0x0102, 1200, 0x0301], 6) == [0x5254, 0xE979, 0x42F6, 200, 300, 400]


@pytest.mark.parametrize(
    ("address", "words", "count", "exception"),
    [
        (9000, [0, 0x0102], 1, 3),
        (9000, [0, 0x0101], 2, 3),
        (9000, [0, 0xFFFF], 123, 3),
        (9000, [0, 0xFF00], 0, 3),
        (9000, [0], 1, 3),
        (9000, [699, 0x0102], 2, 2),
        (9000, [1100, 0x0301], 3, 2),
        (9001, [240], 3, 3),
        (9001, [240, 1], 4, 3),
    ],
)
def test_a_malformed_request_is_refused(plc, address, words, count, exception):
    assert (ask(plc, address, words, count), plc.read(240)) == (exception, [0])


def test_both_addresses_must_be_the_same(plc):
    assert (ask(plc, 9001, [240, 1], 3, written_address=240), plc.read(240)) == (2, [0])


def test_a_write_gets_its_own_refusal_and_leaves_the_plcs(plc):
    plc.write(243, 1)
    assert (ask(plc, 9001, [240, 9], 3), plc.read(210, 2)) == ([3, 1, 240], [1, 243])


def test_a_write_that_is_delivered_again_later_does_nothing(plc):
    for token, unit in (([0, 1], 1), ([0, 2], 2), ([0, 1], 1)):
        assert ask(plc, 9001, [240, unit], 3, token) == [0, 0, 0]
    assert plc.read(240) == [2]


def test_a_receipted_write_is_under_the_same_locks():
    plc = start("modbus_access=operate")
    assert [ask(plc, 9001, words, 3, [0, words[0]])[:2] for words in ([240, 1], [200, 2])] == [[1, 13], [1, 13]]


def test_a_receipted_command_or_calibration_ends_no_hold(plc):
    trim = write_request(200, [22, 1, *int32(25_000)])
    plc.run(9)
    plc.ask(trim)
    plc.probe.celsius = 40
    plc.run(10)
    for number, words in enumerate(([200, 11], [200, 0], [320, *int32(1000)])):
        assert ask(plc, 9001, words, 3, [0, number]) == [0, 0, 0]
        plc.run(10)
        plc.ask(trim)
    assert plc.celsius == pytest.approx(41, abs=2 * HALF_CODE_K)
