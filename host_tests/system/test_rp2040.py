"""The real UF2 on the emulated RP2040. Each test tells a longer story, since a boot is slow without a C compiler."""

import json
import random

import pytest
from rp2040py.gpio_pin import GPIOPinState

from paths import DATA
from programs import mbpoll, rtdtx, running_sim
from rtdtx_tools.files import board
from rtdtx_tools.image import contents, linker, trial
from rtdtx_tools.metrology.curves import Element, cvd
from rtdtx_tools.sim import presets
from rtdtx_tools.sim.flash import Files
from rtdtx_tools.sim.instrumented import InstrumentedTransmitter
from rtdtx_tools.sim.line import Format
from rtdtx_tools.sim.rp2040 import EmulatedTransmitter
from rtdtx_tools.sim.virtual import VirtualTransmitter
from support import HALF_CODE_K, A, Plc, R, frame, int32, read_request, sized
from usb_cable import plugged_into, run_mpremote

pytestmark = pytest.mark.emulated
PICO = board.load("pico")
NO_TRIP = "ch2.alarm.low_low_c=off ch2.alarm.high_high_c=off"  # storing a trip is a change, which makes garbage


def await_reading(plc):
    deadline_us = plc.rig.clock.now_us() + 3e6
    while plc.ask(read_request(1), 50_000) != frame("01 04 02 0000"):
        assert plc.rig.clock.now_us() < deadline_us, plc.rig.usb_take()
    return plc


def test_deploy_keeps_the_calibration_and_a_power_cut_leaves_one_firmware_whole():
    changes = presets.settings("ch1.trim_offset_k=1.5 unit=F")
    files = contents.all_files(PICO, changes)
    program = "/fw0/rtdtx/pico.mpy"
    files["/fw0/board.json"] = (DATA / "board-1.0.0.json").read_bytes()
    files[program] = files[program].replace(b"RTD temperature", b"OLD temperature")
    rig = EmulatedTransmitter(PICO, changes, contents.build_uf2(PICO, files))
    plc = await_reading(Plc(rig))
    image = rig.filesystem()
    name = frame("01 2B 0E 04 04")
    assert b"OLD" in plc.ask(name)
    with plugged_into(rig) as port:
        assert "79.682 F, health 0" in rtdtx("deploy", "--port", port).ok
    plc.master.take()
    assert b"RTD" in plc.ask(name)

    new = contents.firmware_files(json.loads(files["/fw0/board.json"]), "/fw1")
    new |= {path: files[path] for path in ("/a/settings.bin", "/b/settings.bin")}
    to_undo = {trial.KEPT.get(path, path): data for path, data in files.items()}
    stages = []
    for operation in rig.flash_log:
        for fraction in (0.5, 1):
            cut = bytearray(image)
            operation.apply(cut, fraction)
            found = Files(cut)
            boot = found.read("/boot.py")
            stages.append(2 if boot == new["/boot.py"] else int(boot.startswith(trial.GATE_HEADING)))
            assert all(found.read(path) == data for path, data in (files, to_undo, new)[stages[-1]].items())
        image = cut
    assert stages == sorted(stages) and set(stages) == {0, 1, 2}
    assert sorted(found.littlefs.listdir("/") + found.littlefs.listdir("/a")) == sorted(
        ["a", "b", "boot.py", "fw0", "fw1", "main.py", "settings.bin"]
    )


@pytest.mark.soak
def test_a_two_wire_custom_probe_survives_a_power_cut_in_the_save():
    plc = await_reading(Plc(EmulatedTransmitter(PICO)))
    rig = plc.rig
    probe = Element("probe", cvd(3.92e-3, -6e-7, -4e-12), 100.2)
    plc.probe.wires, plc.probe.lead_ohms, plc.probe.element, plc.probe.celsius = 2, 0.9, probe, -80
    before = rig.filesystem()
    plc.set("ch1.wires 2 ch1.lead_ohms 1.8 ch1.sensor custom ch1.r0_ohms 100.2 ch1.a 3.92e-3 ch1.b -6e-7 ch1.c -4e-12")
    operations = list(rig.flash_log)
    old, new = [1, 4, *int32(4_300_000), *int32(1_000_000)], [5, 2, *int32(4_300_000), *int32(1_002_000)]
    for count in range(sized(len(operations) - 3, 0), len(operations)):
        image = bytearray(before)
        for number, operation in enumerate(operations[: count + 1]):
            operation.apply(image, 1 if number < count else 0.05)
        rig.power_cycle(image)
        stored = await_reading(plc).read(300, 14)
        assert (stored[:6], stored[-1]) in ((old, 0), (new, 18_000))
    assert plc.celsius == pytest.approx(-80, abs=HALF_CODE_K)
    assert not plc.chip.misuse
    print(f"a save is {len(operations)} flash operations")


@pytest.mark.soak
def test_with_every_feature_on_nothing_is_allocated_and_the_heap_does_not_shrink_across_the_wrap():
    rig = InstrumentedTransmitter(
        board.load("pico-dual"), presets.every_feature() | presets.settings(f"word_order=abcd {NO_TRIP}")
    )
    rig.start_ticks_at(1000 * 2**30 - 1.25e6)  # both kinds of ticks wrap here
    plc = await_reading(Plc(rig))
    rig.console("stream json")
    free_before = rig.lock_heap()
    assert rig.clock.now_us() < 1.2e6
    requests = [
        read_request(0, 96),
        read_request(400, 16),
        read_request(0, 32, function=1),
        frame("01 07"),
        frame("01 41"),
    ]
    while rig.clock.now_us() < sized(1.7e6, 30e6):
        rig.chips[1].forced_codes = [0] * (rig.clock.now_us() % 3e6 < 1.2e6)
        for request in requests:
            assert plc.ask(request)
            assert 2005 <= plc.master.latency_us and 0 <= rig.station.de_fell_us - rig.station.sending_until_us <= 100
    assert rig.boots == 1 and plc["ch2.bad_samples"]
    assert plc.health == sized(0, 2)  # ten shorts are a bad contact, and the average goes on without that sensor
    assert json.loads(rig.usb_output.split(b"\r\n")[-2])["temperature"] == pytest.approx(77, abs=3)
    assert rig.unlock_heap() >= free_before
    print(f"free heap {free_before} bytes, and no less after {rig.clock.now_us() / 1e6:.0f} s")


def check_framing(plc, baud):
    rig = plc.rig
    line = plc.master.station.format = Format(baud)
    plc.set(f"baud {baud}")
    plc.run(0.04)
    assert plc.read(0, 125 if baud > 1200 else 20)[0] == 250
    junks = [b"\0", b"\1\4", b"\1\4\0", R[:4], R[:5], frame(b"\2\3\x08" + R), bytes(range(40))]
    for junk in {1200: junks[:1], 19200: junks, 115200: [*junks, bytes(100), bytes(range(256)) * 2]}[baud]:
        plc.run(0.01)
        plc.master.send(junk)
        plc.master.send(R, line.t3_5_us)
        assert plc.master.await_reply() == A, junk
        assert plc.master.latency_us >= line.t3_5_us
        assert 0 <= rig.station.de_fell_us - rig.station.sending_until_us <= 100
    for length in range(1, 7 if baud > 1200 else 1):
        plc.run(0.01)
        assert plc.ask(bytes([2, 3, 8, 0, 0, 0])[:length] + R, 10_000) == b""


@pytest.mark.soak
@pytest.mark.parametrize("slowdown", [1, 1.5])
def test_framing_through_the_real_uart_driver(slowdown):
    plc = await_reading(Plc(EmulatedTransmitter(PICO, slowdown=slowdown)))
    assert plc.chip.spi_mode == 1 and plc.rig.mcu.spi[0].clock_frequency == 1e6
    for gap_us, reply in ((800, A), (1200, b"")):
        plc.master.send(R[:4], 10_000)
        plc.master.send(R[4:], gap_us)
        assert plc.master.await_reply() == reply
    for baud in (19200, 115200, 1200):
        check_framing(plc, baud)
    for baud in sized([19200, 115200], [19200, 38400, 57600, 115200]):
        plc.set(f"baud {baud} period_ms 20")
        check_requests_after_junk(plc, baud)


def check_requests_after_junk(plc, baud):
    choices = random.Random(baud)
    line = plc.master.station.format = Format(baud)
    plc.run(0.2)
    for _ in range(sized(20, 150)):
        plc.run(choices.uniform(0, 0.01))
        body = choices.randbytes(choices.randrange(1, 40))
        plc.master.send(choices.choice([body, body[:3], frame(b"\2\3" + body)]))
        plc.master.send(R, line.t3_5_us)
        assert plc.master.await_reply() == A
        assert plc.master.latency_us >= line.t3_5_us


@pytest.mark.soak
def test_a_request_at_the_end_of_a_foreign_frame_is_not_answered_wherever_the_loop_wakes():
    plc = await_reading(Plc(EmulatedTransmitter(PICO, presets.settings("period_ms=20"))))
    plc.run(0.5)
    choices = random.Random(1)
    for _ in range(sized(100, 1000)):
        plc.run(choices.uniform(0, 0.01))
        assert plc.ask(b"\2\3" + choices.randbytes(choices.randrange(7)) + R, 5000) == b""


def test_usb_never_stalls_modbus_on_a_board_that_hears_its_own_echo():
    plc = await_reading(Plc(EmulatedTransmitter(board.load("pico-auto"), presets.settings("period_ms=200"))))
    rig = plc.rig
    rig.console("stream json")
    for plugged in (True, False):
        rig.set_usb_host(reads=False, plugged=plugged)
        for _ in range(6):  # enough lines to fill the USB stack's FIFO twice
            plc.run(0.2)
            assert plc.ask(R, 10_000) == A
        rig.set_usb_host(reads=True)
        rig.usb_send(b"" if plugged else b"\r")
        plc.run(0.3)
        lines = [json.loads(line) for line in rig.usb_take().split(b"\r\n")[:-1]]
        assert lines[-1]["sample"] >= plc["sample"] - 1
    rig.usb_send(b"\x03\x03\x01\x04" + b"x" * 530 + b"\r")
    plc.run(0.2)
    assert rig.usb_take().endswith(b"ok\r\nerror: a line may have 520 characters at most\r\n")
    write = frame("01 06 00FC 0258")
    assert plc.ask(write) == write
    plc.run(0.1)
    assert plc.master.take() == b"" and rig.boots == 1


def test_maintenance_lets_mpremote_in_and_returns_to_service_when_abandoned():
    plc = await_reading(Plc(EmulatedTransmitter(PICO)))
    rig = plc.rig
    assert rig.console("maintenance")[0] == "ok"
    assert "boot.py" in run_mpremote(rig, "ls")  # which begins with a soft reset
    plc.run(100)
    assert rig.boots == 1 and plc.ask(R) == b"" and not rig.station.de
    while rig.boots == 1 and rig.clock.now_us() < 130e6:
        plc.run(0.05)
    assert rig.boots == 2
    assert await_reading(plc)["reset_cause"] == 5
    rig.usb_take()
    rig.console("maintenance")
    assert "boot.py" in run_mpremote(rig, "resume", "ls")
    rig.usb_send(b"\r\x02\x04")  # Ctrl-D at the REPL
    await_reading(plc).run(130)
    assert plc.health == 0 and rig.boots == 2


def test_collections_follow_the_real_heap_even_when_no_poll_is_answered():
    plc = await_reading(Plc(InstrumentedTransmitter(PICO)))
    rig = plc.rig
    rig.collections_us.clear()  # those of the start
    for _ in range(150):  # calls take their larger frames from the heap, but hand them back
        assert plc.ask(R) == A
    assert not rig.collections_us
    plc.ask(frame("01 08 0004 0000"), 1000)
    for _ in range(100):
        plc.master.send(R, 200_000)
    commands = 0
    while len(rig.collections_us) < 2 and commands < 200:
        assert rig.console("status")[-1] == "ok"
        commands += 1
    assert 2 < commands < 200


@pytest.mark.parametrize(("parity", "line"), [(2, Format(115200, "O")), (0, Format(115200, "N", 2))])
def test_through_the_real_driver_a_master_left_at_the_old_parity_proves_nothing(parity, line):
    plc = Plc(EmulatedTransmitter(PICO, presets.settings("baud=115200 period_ms=20")), Format(115200))
    assert await_reading(plc).write(222, parity) == plc.write(200, 6) == 0
    for count in range(1, 30):
        assert plc.ask(read_request(0, count), 7000) == b""
    plc.master.station.format = line
    for _ in range(3):
        assert plc.ask(R) == A
    plc.run(2)  # a save is promised within that
    assert plc.ask(R) == A and plc.rig.flash_log and plc.master.latency_us < 4000


def test_active_low_pins_held_pins_and_the_spi_clock_follow_the_board_file():
    rig = EmulatedTransmitter(board.load(str(DATA / "board-format-2.toml")))
    de, led, held_low, held_high = [rig.mcu.gpio[pin] for pin in (25, 3, 7, 8)]
    while held_high.value != GPIOPinState.HIGH:
        rig.clock.run(0.002)
        assert rig.clock.now_us() < 200_000  # boot.py does it, before the slow import
    assert (de.value, held_low.value) == (GPIOPinState.HIGH, GPIOPinState.LOW)
    plc = await_reading(Plc(rig))
    assert rig.station.de_rose_us > rig.clock.now_us() - 20_000 and not rig.line.collisions
    plc.run(0.6)
    assert (de.value, led.value, rig.mcu.spi[1].clock_frequency) == (GPIOPinState.HIGH, GPIOPinState.LOW, 500_000)


def test_a_board_without_rs485_is_a_usb_thermometer_that_sleeps_and_keeps_its_heater_off():
    rig = EmulatedTransmitter(board.load("ebb-sb2209-usb"))
    rig.clock.run(1.5)
    assert rig.console("set baud 9600 unit K")[-1] == "ok" and rig.console("read")[0] == "temperature 298.140 K"
    asleep = 0
    for _ in range(100):
        rig.clock.run(0.0101)
        asleep += rig.mcu.core.waiting
    assert asleep > 90 and rig.boots == 1 and rig.mcu.gpio[7].value == GPIOPinState.LOW
    assert not rig.mcu.gpio[0].output_enable


def test_a_crash_and_a_hang_both_end_in_a_restart_with_de_low():
    files = contents.all_files(PICO)
    files["/main.py"] = (
        b"""
import machine, time
from rtdtx import pico
def misbehave(*_):
    machine.Pin(2).on()
    if machine.reset_cause() != machine.PWRON_RESET:
        time.sleep(60)
    raise KeyError("planted")
pico.%s = misbehave
"""
        % linker.build().spell("rtdtx.console.reports:Reports.reading").encode()
        + files["/main.py"]
    )
    plc = await_reading(Plc(EmulatedTransmitter(PICO, None, contents.build_uf2(PICO, files))))
    rig = plc.rig
    rig.usb_send(b"read\r")
    plc.run(0.3)
    assert not rig.station.de and await_reading(plc)["reset_cause"] == 3
    rig.usb_send(b"read\r")
    plc.run(7)
    assert rig.station.de and rig.boots == 2
    plc.run(1.01)
    assert not rig.station.de and rig.boots == 3
    record = Files(rig.filesystem()).read("/crash.txt")
    assert all(part in record for part in (b"KeyError: planted", b"rtdtx/console/console.py:", b"Console.work"))


def test_sim_rp2040_serves_a_stock_master_and_agrees_with_the_virtual_transmitter():
    with running_sim("--rp2040", "--celsius", "-40") as (_, rs485, _):
        assert mbpoll(rs485, "-t", "3:float", "-B", "-r", "3", "-o", "5") == pytest.approx(-39.994, abs=1e-4)
    virtual = Plc(VirtualTransmitter(PICO))
    virtual.probe.celsius = -40
    virtual.run(1)
    assert virtual.celsius == -39.994
