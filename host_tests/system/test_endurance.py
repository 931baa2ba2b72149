"""Seeded and short here; `make soak` runs them at full size."""

import random
import re
import struct

import pytest

import traffic
from rtdtx.settings import schema
from rtdtx_tools.files import board
from rtdtx_tools.sim.clock import Clock
from rtdtx_tools.sim.line import Format, Line
from rtdtx_tools.sim.probe import FAULTS
from rtdtx_tools.sim.virtual import VirtualTransmitter
from support import HALF_CODE_K, Plc, R, frame, read_request, sized, start, started

pytestmark = pytest.mark.soak
PULL_UP_K = 0.031  # 10 Mohm beside the 430 ohm reference adds 43 ppm to the resistance
NAMES = [each.name for each in schema.SETTINGS if each.sensor <= 2]


def takes_it_off_the_bus(request):
    """Rightly: listen-only, restart and apply-bus have tests of their own."""
    return request[1:4] == b"\x08\0\4" or b"\0\xc8" in request[2:8] and (3 in request[4:13] or 6 in request[4:13])


@pytest.mark.parametrize("part", range(4))
def test_generated_frames(part):
    choices = random.Random(part)
    baud = (19200, 115200, 9600, 38400)[part]
    plc = start(f"baud={baud}", "pico-dual", line_format=Format(baud))
    keeper, line = plc.rig.firmware.keeper, plc.master.station.format
    t1_5_us = 750 if baud > 19200 else 1.5 * line.char_us
    frames = sized(1500, 250_000)
    in_saves = 0
    for _ in range(frames):
        while takes_it_off_the_bus(request := traffic.any_frame(choices)):
            pass
        before = {name: keeper.values[name] for name in NAMES}
        operations = len(plc.rig.flash_log)
        was_saving = plc.rig.is_writing_flash
        cut = choices.randrange(1, len(request)) if len(request) > 1 and choices.random() < 0.2 else 0
        gap_us = choices.choice([0.3 * t1_5_us, 0.8 * t1_5_us, 5 * line.t3_5_us]) if cut else 0
        plc.master.send(request[:cut], choices.choice([0, 0, 100, 5000]))
        plc.master.send(request[cut:], gap_us)
        reply = plc.master.await_reply(1.5 * line.t3_5_us + line.char_us)
        if cut and any(piece == frame(piece[:-2]) for piece in (request[:cut], request[cut:])):
            plc.run(0.5)  # a frame with something added, cut just there; a slice may hide how long the gap was
            plc.master.take()
            continue
        if gap_us > t1_5_us:
            request = b""
        if reply:
            assert not traffic.must_be_silent(request), request.hex()
            traffic.check_reply(request, reply)
        was_broadcast = request[:1] == b"\0" and request == frame(request[:-2])
        is_undisturbed = not was_saving and operations == len(plc.rig.flash_log)
        if is_undisturbed:
            assert reply or traffic.must_be_silent(request), request.hex()
            if not was_broadcast and not (reply[1:2] and reply[1] in (6, 16, 23)):
                assert before.items() <= keeper.values.items(), request.hex()
            if not reply:
                is_undisturbed = plc.ask(R)[:3] == b"\1\4\2"
                assert is_undisturbed or operations != len(plc.rig.flash_log)
        if not is_undisturbed:
            in_saves += 1
            plc.run(0.4)
            plc.master.take()
    assert plc.rig.boots == 1 and in_saves < frames / 50
    print(f"{frames} frames at {baud} baud; {in_saves} met a flash save")


@pytest.mark.parametrize("part", range(2))
def test_generated_console_lines(part):
    choices = random.Random(part)
    plc = start(board_name="pico-dual")
    keeper = plc.rig.firmware.keeper
    lines = sized(700, 50_000)
    for number in range(lines):
        while (line := traffic.console_line(choices)).startswith(b"modbus") and b"00c8" in line:
            pass
        before = {name: keeper.values[name] for name in NAMES}
        # Junk may come to nothing and get no reply, so a second command marks the end.
        plc.rig.usb_send(line + b"\rmodbus 0400100002\r")
        deadline_us = plc.rig.clock.now_us() + 5e6
        while plc.rig.usb_backlog or not re.search(
            rb"reply 0404(42f6|e979|f642|79e9)....\r\nok\r\n$", plc.rig.usb_output
        ):
            assert plc.rig.clock.now_us() < deadline_us, line
            plc.run(0.005)
        reply = plc.rig.usb_take().decode("utf-8").splitlines()[:-2]
        if reply[-1:] != ["ok"] or reply[0].startswith(("reply 8", "reply 9")):
            assert before.items() <= keeper.values.items(), line
        assert not reply or reply[-1] == "ok" or (len(reply) == 1 and reply[0].startswith("error: ")), line
        if number % 10 == 0:
            plc.address, plc.master.station.format = keeper.bus.in_force()[0], plc.rig.station.format
            plc.run(0.3)
            request = read_request(16, 1, plc.address)
            assert plc.ask(request, 600_000)[:3] == bytes([plc.address, 4, 2]) or plc.rig.is_writing_flash
    assert plc.rig.boots == 1
    print(f"{lines} console lines")


def test_days_of_polling_with_faults_across_both_tick_wraps():
    choices = random.Random(30)
    hours = sized(0.7, 30 * 24)
    plc = start(
        "ch1.class=B ch1.class_max_c=400",
        before_boot=lambda plc: setattr(plc.rig, "ticks_start_us", 1000 * 2**30 - 600e6),
    )
    clock, probe, chip = plc.rig.clock, plc.probe, plc.chip
    causes = [name for name, wirings in FAULTS.items() if 4 in wirings]
    probe.has_sense_pull_up = probe.has_return_pull_up = (
        True  # as the manual asks; without them a break has a blind spot
    )
    applied = [(0, 25)]
    polls = good = blends = held = unsteady = faults = forgiven = kind = 0
    wrong_health = []
    mend_at_us = changed_us = forgiven_us = 0
    spoilt_us = -1e9  # when the probe last changed in the middle of a sample
    spoilt_in_fault = 0  # how often it has, from the latest fault's onset to its mend
    while clock.now_us() < 3600e6 * hours:
        now_us = clock.now_us()
        event, before = choices.random(), (probe.fault, probe.celsius)
        if now_us > mend_at_us and (probe.fault or chip.frozen or chip.miso):
            probe.fault, chip.frozen, chip.miso, changed_us = None, False, None, now_us
        elif faults > forgiven and now_us > mend_at_us:  # or several within minutes would rightly be a bad contact
            forgiven, forgiven_us = faults, now_us
            plc.ask(frame("01 06 00C8 0005"))
            if kind <= 3:  # a converter that resets just before a conversion has not settled, whatever the driver does
                chip.misuse.clear()
        elif event < 0.03 and now_us > mend_at_us:
            assert not chip.misuse
            faults, changed_us, mend_at_us = faults + 1, now_us, now_us + 1e6 * choices.choice([0.01, 1, 5, 100])
            kind, spoilt_in_fault = choices.randrange(8), 0
            chip.frozen, chip.miso = kind == 0, (lambda *_: choices.randrange(256)) if kind == 1 else None
            probe.fault = choices.choice(causes) if kind > 3 else None
            if kind == 2:
                chip.reset()
            elif kind == 3:
                chip.registers[choices.choice([0, 3, 4, 5, 6])] ^= 0x10
        elif event < 0.3:
            probe.celsius = choices.uniform(-190, 390)
            applied = [*applied[-3:], (now_us, probe.celsius)]
        elif event < 0.302:
            plc.ask(frame(struct.pack(">BBHH", 1, 6, 252, choices.randrange(1, 999))))
        if before != (probe.fault, probe.celsius) and chip.registers[0] & 0x80:
            spoilt_us = now_us
            spoilt_in_fault += bool(before[0] or probe.fault)
        if choices.random() < sized(0.003, 0.0002):
            clock.run(choices.choice([600, sized(600, 4000)]))
        elif hours > 100 and 400 < now_us / 3600e6 < 401:
            clock.run(6.5 * 86_400)  # longer than ticks_ms can measure
        clock.run(choices.uniform(0, sized(3, 10)))

        operations, was_saving = len(plc.rig.flash_log), plc.rig.is_writing_flash
        reply = plc.ask(read_request(1, 5))
        polls += 1
        if not reply:
            assert was_saving or operations != len(plc.rig.flash_log)
            continue
        health, _, thousandths = struct.unpack(">Hfi", reply[3:-2])
        now_us = clock.now_us()
        is_broken = bool(probe.fault or chip.frozen or chip.miso)
        if now_us - changed_us > 3e6 and health != (4 if is_broken else 0):
            # A second jump leaves the first unconfirmed, so the old value is rightly held and marked.
            # So it is after a fall to a third of the resistance, which is also how a broken sense lead begins.
            steps = sum(time_us > now_us - 3e6 for time_us, _ in applied)
            old_ohms, new_ohms = (100 + 0.39083 * each - 5.775e-5 * each**2 for _, each in (applied * 2)[-2:])
            is_in_doubt = steps > 1 or (steps and 3 * new_ohms < old_ohms)
            is_held = health == 1 and not is_broken and is_in_doubt and now_us - spoilt_us < 1.3e6
            # Two spoilt samples are remembered, until the sample after `clear-latches`.
            is_remembered = faults > forgiven or now_us - forgiven_us < 1.3e6
            is_unsteady = health == 2 and not is_broken and spoilt_in_fault > 1 and is_remembered
            held += is_held
            unsteady += is_unsteady
            if not (is_held or is_unsteady):
                wrong_health.append((now_us, health, probe.fault, now_us - changed_us, applied[-2:]))
        if health == 0:
            good += 1
            ends_us = [time_us for time_us, _ in applied[1:]] + [now_us]
            recent = [celsius for (_, celsius), end_us in zip(applied, ends_us, strict=True) if end_us > now_us - 1.3e6]
            shown_c = thousandths / 1000
            off_k = min(abs(shown_c - celsius) for celsius in recent)
            if off_k > HALF_CODE_K + PULL_UP_K:  # a conversion that spans a change is a mean of both sides
                blends += 1
                assert now_us - spoilt_us < 1.3e6 and off_k <= 2
                assert min(recent) < shown_c < max(recent) or now_us - changed_us < 1.3e6
    assert not wrong_health
    assert plc.rig.boots == 1 and good > polls / 2 and faults > 5
    print(f"{clock.now_us() / 86_400e6:.1f} days, {polls} polls, {faults} faults, {good} readings with health 0")
    print(f"{blends} of them spanned a change; {held} others were held after a step, and {unsteady} unsteady")


@pytest.mark.parametrize("baud", [19200, 115200])
def test_a_bus_of_eight_polled_flat_out(baud):
    line = Line(Clock())
    rigs = []
    for address in range(1, 9):
        changes = {"address": address, "baud": baud // 100, "period_ms": 20 if address % 2 else 100}
        rigs.append(VirtualTransmitter(board.load("pico-auto" if address % 4 == 0 else "pico"), changes, line, address))
        rigs[-1].probes[0].celsius = 10 * address
        rigs[-1].step_us = 50 * address
    started.extend(rigs)
    plc = Plc(rigs[0], Format(baud))
    plc.run(1.5)  # on one clock, their collections at the start come one after another
    choices = random.Random(baud)
    polls = sized(200, 20_000)
    for _ in range(polls):
        plc.address = choices.randrange(1, 9)
        assert plc.read(0, choices.choice([2, 2, 10, 32]))[:2] == [100 * plc.address, 0]
    assert line.collisions == 0
    print(f"{polls} polls at {baud} baud")
