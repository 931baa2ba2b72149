"""Each function measures some figures on the emulated RP2040, and sets them beside their targets."""

import random
import statistics
import struct
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from pymodbus.framer import FramerRTU

import peers
from rtdtx_tools.files import board
from rtdtx_tools.metrology.curves import PT100
from rtdtx_tools.sim.instrumented import InstrumentedTransmitter, run_program
from rtdtx_tools.sim.line import Format, Master
from rtdtx_tools.sim.presets import every_feature, settings
from rtdtx_tools.sim.rig import Rig
from rtdtx_tools.sim.rp2040 import EmulatedTransmitter


@dataclass(frozen=True)
class Figure:
    name: str
    value: str
    target: str
    met: bool
    floor: str = ""
    peer: str = ""


def _frame(function: int, address: int, value: int) -> bytes:
    body = struct.pack(">BBHH", 1, function, address, value)
    return body + FramerRTU.compute_CRC(body).to_bytes(2)


def _master(rig: Rig, baud: int) -> Master:
    master = Master(rig.line)
    master.station.format = Format(baud)
    return master


def _await_reading(rig: Rig, master: Master) -> float:
    """Seconds from power-on until a reply with health 0 has ended."""
    while rig.clock.now_us() < 5e6:
        if master.ask(_frame(4, 1, 1), 10_000)[:5] == b"\x01\x04\x02\0\0":
            return master.last_heard_us / 1e6
    raise RuntimeError("no valid reading in 5 s")


def _poll(rig: Rig, master: Master, count: int, polls: int, seed: int) -> tuple[list[float], list[float]]:
    """At random phases. For each good reply: its latency, and how long DE outlasted it."""
    phases = random.Random(seed)
    latencies_us, releases_us = [], []
    for _ in range(polls):
        rig.clock.run(phases.uniform(0, 0.02))
        reply = master.ask(_frame(4, 0, count))
        if len(reply) == 5 + 2 * count and FramerRTU.compute_CRC(reply[:-2]).to_bytes(2) == reply[-2:]:
            latencies_us.append(master.latency_us)
            releases_us.append(rig.station.de_fell_us - rig.station.sending_until_us)
    return latencies_us, releases_us


def replies(baud: int, umodbus: Path | None) -> list[Figure]:
    pico = board.load("pico")
    rig = EmulatedTransmitter(pico, settings(f"baud={baud}"))
    master = _master(rig, baud)
    t3_5_us = Format(baud).t3_5_us
    ready_s = _await_reading(rig, master)
    figures = [Figure(f"Power-on to a valid reading, {baud}", f"{ready_s:.2f} s", "1 s", ready_s <= 1)]
    peer = peers.micropython_modbus(umodbus, pico, baud) if umodbus else None
    peer_master = _master(peer, baud) if peer else None
    releases_us: list[float] = []
    peer_releases_us: list[float] = []
    for count, allowance_us in ((32, 300), (125, 600)):
        latencies_us, released_us = _poll(rig, master, count, 21, count)
        releases_us += released_us
        peer_text = ""
        if peer and peer_master:
            peer_us, released_us = _poll(peer, peer_master, count, 5, count)
            peer_releases_us += released_us
            peer_text = f"{statistics.median(peer_us):.0f} us" if peer_us else "no good reply"
        median_us = statistics.median(latencies_us)
        met = len(latencies_us) == 21 and t3_5_us <= min(latencies_us) and median_us <= t3_5_us + allowance_us
        name = f"Median reply, {count} registers, {baud}"
        target = f"{t3_5_us + allowance_us:.0f} us"
        figures.append(Figure(name, f"{median_us:.0f} us", target, met, f"{t3_5_us:.0f} us", peer_text))
    figures.append(_release(f"DE released after, {baud}", releases_us, peer_releases_us))

    asleep: list[bool] = []
    start_us = rig.clock.now_us()
    for look in range(4_000_000 // 97):  # a prime, so as not to keep step with the firmware
        rig.clock.call_at(start_us + 97 * look, lambda: asleep.append(rig.mcu.core.waiting))
    for second in range(4):
        master.ask(_frame(4, 0, 32))
        rig.clock.run_until(start_us + 1e6 * (second + 1))
    awake = 100 * asleep.count(False) / len(asleep)
    return [
        *figures,
        Figure(f"Core awake, polled once a second, {baud}", f"{awake:.1f} %", "5 %", awake <= 5),
    ]


def _release(name: str, ours_us: list[float], peers_us: list[float]) -> Figure:
    value = f"{min(ours_us):.0f} to {max(ours_us):.0f} us"
    peer = f"{max(peers_us):.0f} us" if peers_us else ""
    return Figure(name, value, "100 us", 0 <= min(ours_us) and max(ours_us) <= 100, "0 us", peer)


def under_load(baud: int, polls: int = 300) -> list[Figure]:
    rig = InstrumentedTransmitter(board.load("pico-dual"), every_feature() | settings(f"baud={baud}"))
    for chip, conversion_us in zip(rig.chips, (20_000, 20_050), strict=True):
        chip.continuous_us = conversion_us
        chip.noise_lsb = 1
    master = _master(rig, baud)
    t3_5_us = Format(baud).t3_5_us
    ready_s = _await_reading(rig, master)
    rig.console("stream json")
    rig.lock_heap()
    start_us = rig.clock.now_us()
    unread = sum(chip.unread_conversions for chip in rig.chips)
    conversions = sum(chip.conversions for chip in rig.chips)
    rig.usb_take()
    latencies_us, releases_us = _poll(rig, master, 32, polls, baud)
    seconds = (rig.clock.now_us() - start_us) / 1e6
    lost = sum(chip.unread_conversions for chip in rig.chips) - unread
    conversions = sum(chip.conversions for chip in rig.chips) - conversions
    rates = f"{conversions / 2 / seconds:.1f}, {rig.usb_take().count(b'}') / seconds:.1f}"
    collections = sum(start > start_us for start, _ in rig.collections_us)
    has_run_on = rig.boots == 1
    free_kib = rig.unlock_heap() / 1024 if has_run_on else 0
    worst_us = max(latencies_us)
    missed = polls - len(latencies_us)
    load = f"Full load, {baud}: "
    return [
        Figure(
            f"{load}worst reply of {polls}",
            f"{worst_us:.0f} us",
            f"{t3_5_us + 1500:.0f} us",
            t3_5_us <= min(latencies_us) and worst_us <= t3_5_us + 1500,
            f"{t3_5_us:.0f} us",
        ),
        Figure(load + "polls missed", str(missed), "0", not missed),
        _release(load + "DE released after", releases_us, []),
        Figure(
            load + "samples lost",
            f"{lost} of {conversions}",
            "0" if baud > 19200 else "",
            baud <= 19200 or not lost,
        ),
        Figure(load + "samples, stream lines a second", rates, "", True),
        Figure(load + "heap allocated", "0 bytes" if has_run_on else "some", "0 bytes", has_run_on),
        Figure(load + "garbage collections", str(collections), "0", not collections),
        Figure(load + "free heap", f"{free_kib:.1f} KiB", "120 KiB", free_kib >= 120),
        Figure(load + "power-on to a valid reading", f"{ready_s:.2f} s", "1 s", ready_s <= 1),
    ]


def collections() -> list[Figure]:
    """The two things that make garbage: a PLC that changes a setting every 100 ms, and a busy console."""
    rig = InstrumentedTransmitter(board.load("pico"))
    master = _master(rig, 19200)
    _await_reading(rig, master)
    waits_us = []
    for scan in range(30):
        start_us = rig.clock.now_us()
        if master.ask(_frame(6, 252, 100 + scan)):
            waits_us.append((master.sent_until_us, master.last_heard_us))
        rig.clock.run_until(start_us + 100_000)
    runs = rig.collections_us[1:]  # the first is at start-up
    within = sum(start < replied and end > asked for start, end in runs for asked, replied in waits_us)
    longest_ms = max(end - start for start, end in runs) / 1000
    value = f"{within} of {len(runs)}, {longest_ms:.0f} ms each"
    rig.clock.run(2)  # past the save
    rig.usb_send(b"status\rget\rread\rhelp\r" * 20)
    latencies_us: list[float] = []
    for _ in range(30):
        rig.clock.run(0.05)
        latencies_us += _poll(rig, master, 10, 1, len(latencies_us))[0]
    worst = f"{max(latencies_us):.0f} us, {30 - len(latencies_us)} missed"
    return [
        Figure("Writes every scan: collections before a reply", value, "0", not within),
        Figure("Console commands non-stop: worst reply of 30", worst, "0 missed", len(latencies_us) == 30),
    ]


def conversion() -> list[Figure]:
    codes = [round(PT100.ohms(celsius) / 430 * 32768) for celsius in range(-200, 851, 50)]
    data = {"peer": peers.adafruit_formula(), "codes": codes}
    ours_us, our_bytes, peer_us, peer_bytes = zip(
        *run_program(Path(__file__).parent / "device/conversion.py", data), strict=True
    )
    speedup = min(theirs / ours for ours, theirs in zip(ours_us, peer_us, strict=True))
    peer_time = f"{min(peer_us):.0f} to {max(peer_us):.0f} us"
    peer_heap = f"{min(peer_bytes)} to {max(peer_bytes)} bytes"
    return [
        Figure(
            "Code to temperature, slowest",
            f"{max(ours_us):.1f} us",
            "30 us",
            max(ours_us) <= 30,
            "",
            peer_time,
        ),
        Figure("Code to temperature, least speed-up", f"{speedup:.1f} times", "3.8 times", speedup >= 3.8),
        Figure(
            "Code to temperature, heap",
            f"{max(our_bytes)} bytes",
            "0 bytes",
            not max(our_bytes),
            "",
            peer_heap,
        ),
    ]


def command_start() -> list[Figure]:
    """On this computer, not emulated."""
    figures = []
    for arguments in (["--help"], ["convert", "--sensor", "pt100", "--ohms", "110"]):
        times_s = []
        for _ in range(7):
            start_s = time.perf_counter()
            subprocess.run([Path(sys.executable).with_name("rtdtx"), *arguments], check=True, capture_output=True)
            times_s.append(time.perf_counter() - start_s)
        median_s = statistics.median(times_s)
        figures.append(Figure(f"Host: rtdtx {arguments[0]}", f"{median_s:.2f} s", "0.4 s", median_s < 0.4))
    return figures
