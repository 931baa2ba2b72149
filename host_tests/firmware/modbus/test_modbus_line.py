"""Timing, framing and good manners on a shared bus."""

import itertools
import random

import pytest

from rtdtx_tools.sim.line import Format
from support import A, R, frame, read_request, start, write_request

BAUDS = (1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200)
APPLY_BUS = 6
WRAP_US = 2**30


def at_baud(baud, text="", board="pico"):
    return start(f"baud={baud} {text}", board, line_format=Format(baud))


def assert_prompt(plc, within_us=300):
    t3_5_us = plc.master.station.format.t3_5_us
    assert t3_5_us <= plc.master.latency_us <= t3_5_us + within_us


def assert_de_covered_the_reply(plc):
    station = plc.rig.station
    assert not station.de and station.de_rose_us <= station.burst_began_us
    assert 0 <= station.de_fell_us - station.sending_until_us + 1e-3 <= 100


@pytest.mark.parametrize("board", ["pico", "pico-auto"])
@pytest.mark.parametrize("baud", BAUDS)
def test_every_baud_rate_with_and_without_a_direction_pin(baud, board):
    plc = at_baud(baud, board=board)
    for count in (1, 125, 1):
        assert plc.read(0, count)[0] == 250
        assert_prompt(plc)
    assert plc.rig.line.collisions == 0


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("parity=none", ("N", 2)),
        ("parity=none stop_bits=1", ("N", 1)),
        ("parity=odd", ("O", 1)),
        ("stop_bits=2", ("E", 2)),
    ],
)
def test_parity_and_stop_bits(text, line):
    plc = start(text, line_format=Format(19200, *line))
    assert plc.ask(R) == A and plc.rig.station.format == Format(19200, *line)
    assert_prompt(plc)
    assert_de_covered_the_reply(plc)


@pytest.mark.parametrize("baud", [1200, 19200, 115200])
def test_de_covers_the_last_byte_and_falls_at_once_even_under_load(baud):
    plc = at_baud(baud, "period_ms=20", "pico-dual")
    for count in range(1, 60, 3):
        plc.read(0, count)
        assert_de_covered_the_reply(plc)


@pytest.mark.parametrize("wrap_us", [WRAP_US, 1000 * WRAP_US])
@pytest.mark.parametrize("lead_us", [2000, 5500, 8000])
def test_the_bus_is_not_jammed_by_a_wrap_of_the_ticks(wrap_us, lead_us):
    plc = start(before_boot=lambda plc: setattr(plc.rig, "ticks_start_us", wrap_us - 400_000 - lead_us))
    for _ in range(3):
        assert plc.ask(R) == A
        assert_prompt(plc)
        assert_de_covered_the_reply(plc)
    plc.run(3)
    assert plc.health == 0 and plc["age_ms"] < 1000


FORMATS = {"even": Format(), "odd": Format(19200, "O"), "none": Format(19200, "N", 2)}


@pytest.mark.parametrize(("old", "new"), list(itertools.permutations(FORMATS, 2)))
@pytest.mark.parametrize("follows", [True, False])
def test_only_a_master_with_the_new_parity_confirms_it(old, new, follows):
    plc = start(f"parity={old}", line_format=FORMATS[old])
    assert plc.write(222, ["none", "even", "odd"].index(new)) == plc.write(200, APPLY_BUS) == 0
    plc.master.station.format = FORMATS[new if follows else old]
    for count in range(1, 60):
        plc.run(0.8)
        assert bool(plc.ask(read_request(0, count))) == follows
    plc.run(16)
    assert plc.ask(R) == A and plc.setting("parity") == (new if follows else old)


def test_outside_a_trial_a_request_with_the_wrong_parity_arrives_but_its_reply_cannot_be_read():
    assert start("parity=odd").ask(R) == bytes(len(A))


def test_a_request_is_answered_after_ten_minutes_of_silence(plc):
    plc.ask(R)
    plc.run(600)
    assert plc.ask(R) == A


@pytest.mark.parametrize("board", ["pico", "pico-auto"])
def test_its_own_echo_is_ignored_but_the_same_bytes_from_the_master_are_not(board):
    plc = start(board_name=board)
    plc.rig.station.hears_itself = True
    write = frame("01 06 00FC 00FA")
    assert plc.ask(write) == write
    assert plc.ask(write) == write  # t3.5 later
    plc.run(0.5)
    assert plc.master.take() == b""
    assert plc.ask(frame("01 0B")) == frame("01 0B 0000 0002")


def test_a_request_inside_a_neighbours_reply_is_not_answered_and_no_error_is_counted(plc):
    plc.master.send(bytes.fromhex("02 03 00 00 00 04 44 3A"))
    plc.master.send(bytes.fromhex("02 03 08 01 04 00 00 00 01 31 CA DA 98"), 2100)
    plc.master.send(R, 2100)
    assert plc.master.await_reply() == A
    assert_prompt(plc)
    assert plc.ask(frame("01 08 000C 0000")) == frame("01 08 000C 0000")


@pytest.mark.parametrize("baud", [9600, 19200, 115200])
@pytest.mark.parametrize("text", ["", "period_ms=20"])
def test_a_request_at_the_end_of_a_cut_off_foreign_frame_is_not_answered(baud, text):
    plc = at_baud(baud, text)
    for length in range(1, 40):
        plc.run(0.0071)
        assert plc.ask(bytes([2, 3, 8] * 20)[:length] + R, 10_000) == b""


def test_a_dead_neighbour_does_not_swallow_the_next_request(plc):
    plc.master.send(bytes.fromhex("02 03 00 00 00 01 84 39"))
    plc.master.send(R, 100_000)
    assert plc.master.await_reply() == A


@pytest.mark.parametrize("step_us", [50, 450])
@pytest.mark.parametrize("baud", [1200, 19200, 115200])
def test_the_next_request_is_answered_one_t3_5_after_anything(baud, step_us):
    plc = at_baud(baud, "period_ms=20" if baud > 1200 else "")
    plc.rig.step_us = step_us
    noise = random.Random(baud)
    before = [frame(bytes([2, 3, size]) + noise.randbytes(size)) for size in (0, 1, 2, 7, 120, 251)]
    before += [
        b"\0",
        b"\1",
        b"\xff\xff",
        b"\1\4\0",
        R[:4],
        R[:5],
        R[:7],
        R[:7] + b"\x55",
        noise.randbytes(300),
        noise.randbytes(1500),
    ]
    for junk in before * 3:
        plc.run(noise.uniform(0, 0.03))
        plc.master.send(junk)
        plc.master.send(R, plc.master.station.format.t3_5_us)
        assert plc.master.await_reply() == A, junk.hex()
        assert_prompt(plc, 1500)


def test_frames_joined_by_a_stall_are_split_and_the_last_answered(plc):
    plc.rig.stall(15_000)
    plc.master.send(bytes.fromhex("02 03 02 00 07 BD 86"))
    plc.master.send(R, 2100)
    assert plc.master.await_reply() == A


@pytest.mark.parametrize(
    ("gap_ms", "setting", "answered"),
    [(0.8, 0, True), (1.2, 0, False), (16, 0, False), (1.2, 20, True), (16, 20, True), (22, 20, False)],
)
def test_a_gap_inside_a_frame_is_allowed_only_as_far_as_the_setting_says(gap_ms, setting, answered):
    plc = start(f"frame_gap_ms={setting}")
    plc.master.send(R[:4])
    plc.master.send(R[4:], 1000 * gap_ms)
    assert plc.master.await_reply() == (A if answered else b"")
    assert plc.ask(R) == A
    assert_prompt(plc)


def test_with_wide_gaps_a_frame_that_passes_its_crc_a_byte_early_is_awaited_whole():
    plc = start("frame_gap_ms=20")
    plc.master.send(bytes.fromhex("01 03 00 21 00 01 D4"))
    plc.master.send(b"\0", 10_000)
    assert plc.master.await_reply() == frame("01 03 02 0000")


def test_with_wide_gaps_a_request_inside_a_gappy_foreign_frame_is_not_answered_but_one_after_junk_is():
    plc = start("frame_gap_ms=20")
    for piece in (b"\2\3\x08", R, b"\xda\x98"):
        plc.master.send(piece, 10_000)
    assert plc.master.await_reply() == b""
    plc.master.send(b"\x55")
    plc.master.send(R, 5000)
    assert plc.master.await_reply() == A


def test_a_stray_zero_before_a_request(plc):
    plc.master.send(b"\0")
    plc.master.send(R, 5000)
    assert plc.master.await_reply() == A
    assert plc.ask(b"\0" + R) == b""
    assert plc.ask(frame("00 06 00FC 00FA")) == b""
    assert plc.read(252) == [250]


@pytest.mark.parametrize("request_", [R, write_request(240, [1])])
def test_a_byte_within_t3_5_voids_the_request_before_it(plc, request_):
    plc.master.send(request_)
    plc.master.send(b"\x55", 1200)
    assert plc.master.await_reply() == b""
    assert plc.ask(R) == A


def test_a_late_reply_is_never_sent(plc):
    plc.rig.stall(600_000)
    plc.master.send(R)
    plc.master.send(read_request(1), 500_000)
    assert plc.master.await_reply(1e6) == b""
    plc.rig.stall(300_000)
    assert plc.ask(R, 1e6) == b""
    assert plc.ask(R) == A


def test_a_reply_that_is_held_up_after_it_was_built_is_dropped_too(plc):
    plc.master.send(R)
    plc.rig.clock.call_at(plc.master.sent_until_us + 800, lambda: plc.rig.stall(300_000))
    assert plc.master.await_reply(1e6) == b""


def test_the_reply_delay_is_added_and_the_reply_yields_to_a_master_that_moves_on():
    plc = start("reply_delay_ms=150")
    assert plc.ask(R) == A and 152_005 <= plc.master.latency_us < 152_300
    plc.master.send(R)
    plc.master.send(read_request(1), 100_000)
    assert plc.master.await_reply() == frame("01 04 02 0000")


def test_a_long_reply_at_1200_baud_neither_stops_sampling_nor_trips_the_watchdog():
    plc = at_baud(1200, "period_ms=100")
    counts = [plc.read(0, 125)[8] for _ in range(8)]
    assert all(23 <= after - before <= 26 for before, after in zip(counts, counts[1:], strict=False))
    assert plc.rig.boots == 1


def test_endless_noise_stops_neither_sampling_nor_the_console():
    plc = start("period_ms=100")
    plc.master.send(random.Random(1).randbytes(25_000))
    plc.set("unit K")
    plc.run(12)
    assert plc.rig.firmware.measurement.snapshot.image[8] > 120 and plc.rig.boots == 1


def test_it_says_nothing_unprompted_and_ignores_a_frame_that_began_before_it_started():
    def talk(plc):
        plc.master.send(bytes(170) + R, 1000)  # the virtual board starts after 100 ms

    assert start(before_boot=talk).master.take() == b""
