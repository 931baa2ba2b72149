"""Each function measures some figures on the emulated RP2040, and sets them beside their targets.

Times are taken with the heap unlocked, as it is in service: locked, MicroPython's calls are quicker.
"""

import json
import math
import random
import statistics
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import peers
from figures import Figure, at_least, at_most
from polling import Plc, Replies, frame, full_load, request
from rtdtx.board import resets
from rtdtx_tools import resources
from rtdtx_tools.device.register_list import BY_NAME
from rtdtx_tools.files import board
from rtdtx_tools.metrology.curves import PT100
from rtdtx_tools.sim.flash import Files
from rtdtx_tools.sim.instrumented import InstrumentedTransmitter, run_program
from rtdtx_tools.sim.presets import settings
from rtdtx_tools.sim.rp2040 import EmulatedTransmitter

_RAMP_K_PER_S = 2
_WRITES = 20
_SETTLE_S = 1  # the garbage of the start is collected once the master has been silent for half a second
_SAVE_MET_MS = 100  # one step of a save, with its erase, and then the write: still within the scan
_BALLAST_BYTES = 16 * 1024


def target(slowdown: float, as_emulated: float | None, slower: float | None) -> float | None:
    return as_emulated if slowdown == 1 else slower


def _past_t3_5(name: str, plc: Plc, replies: Replies, value_us: float, limit_us: float | None) -> Figure:
    is_sound = not replies.missed and min(replies.latencies_us) >= plc.t3_5_us
    return at_most(name, value_us - plc.t3_5_us, "us", limit_us, sound=is_sound)


def _release(name: str, releases_us: list[float], slowdown: float) -> Figure:
    return at_most(name, max(releases_us), "us", target(slowdown, 10, 20), 1, min(releases_us) >= 0)


def _awake_percent(rig: EmulatedTransmitter, plc: Plc, seconds: int) -> float:
    """While polled once a second."""
    asleep: list[bool] = []
    start_us = rig.clock.now_us()
    for look in range(seconds * 1_000_000 // 97):  # a prime, so as not to keep step with the firmware
        rig.clock.call_at(start_us + 97 * look, lambda: asleep.append(rig.mcu.core.waiting))
    for second in range(seconds):
        plc.master.ask(request(4, 0, 32))
        rig.clock.run_until(start_us + 1e6 * (second + 1))
    return 100 * asleep.count(False) / len(asleep)


def replies(baud: int, umodbus: Path | None, slowdown: float) -> list[Figure]:
    """One sensor, at the default settings."""
    pico = board.load("pico")
    rig = EmulatedTransmitter(pico, settings(f"baud={baud}"), None, slowdown)
    plc = Plc(rig, baud)
    ready_s = plc.await_readings()
    peer = Plc(peers.micropython_modbus(umodbus, pico, baud), baud) if umodbus and slowdown == 1 else None
    figures = []
    releases_us, peer_releases_us = [], []
    for count in (32, 125):
        ours = plc.poll(count, 21, random.Random(count))
        releases_us += ours.releases_us
        name = f"{baud}: median reply past t3.5, {count} registers"
        figures.append(_past_t3_5(name, plc, ours, statistics.median(ours.latencies_us), target(slowdown, 100, 300)))
        if peer:
            theirs = peer.poll(count, 5, random.Random(count))
            peer_releases_us += theirs.releases_us
            text = (
                "no good reply"
                if theirs.missed == 5
                else f"{statistics.median(theirs.latencies_us) - plc.t3_5_us:,.0f} us"
            )
            figures[-1] = replace(figures[-1], peer=text)
    release = _release(f"{baud}: DE released after", releases_us, slowdown)
    return [
        *figures,
        replace(release, peer=f"{max(peer_releases_us):.0f} us" if peer_releases_us else ""),
        at_most(f"{baud}: power-on to a valid reading", ready_s, "s", target(slowdown, 1, 1.5), 2),
        at_most(f"{baud}: core awake, polled once a second", _awake_percent(rig, plc, 4), "%", 5, 1),
    ]


def under_full_load(
    board_name: str, baud: int, slowdown: float, ballast_bytes: int = 0
) -> tuple[InstrumentedTransmitter, Plc]:
    """Streaming, with noisy probes that keep warming."""
    loaded = board.load(board_name)
    rig = InstrumentedTransmitter(loaded, full_load(loaded) | settings(f"baud={baud}"), slowdown, ballast_bytes)
    for index, chip in enumerate(rig.chips):
        chip.continuous_us = 20_000 + 50 * index
        chip.noise_lsb = 1

    def warm() -> None:
        for probe in rig.probes:
            probe.celsius += _RAMP_K_PER_S / 100
        rig.clock.call_later(10_000, warm)

    warm()
    plc = Plc(rig, baud)
    plc.await_readings()
    rig.console("stream json")
    rig.clock.run(_SETTLE_S)
    return rig, plc


def _rate_over_periods(times_s: list[float]) -> float:
    """Of 100 ms. Each one that is missed leaves every later event a period behind; the least late show that best."""
    late_s = [time_s - number / 10 for number, time_s in enumerate(times_s)]
    missed = round(10 * (min(late_s[-3:]) - min(late_s[:3])))
    return 10 * (len(times_s) - 1) / (len(times_s) - 1 + missed)


def _rate_over_runs(times_s: list[float]) -> float:
    """From the end of the first pause for a wiring check to the end of the last."""
    first, *_, last = [index for index in range(1, len(times_s)) if times_s[index] - times_s[index - 1] > 0.06]
    return (last - first) / (times_s[last] - times_s[first])


def _poll_and_count(
    rig: EmulatedTransmitter, plc: Plc, polls: int, rate: Callable[[list[float]], float]
) -> tuple[Replies, float, float]:
    """The replies; the conversions read a second, of all chips; and the stream's good lines a second."""
    times_s: list[list[float]] = [[] for _ in range(len(rig.chips) + 1)]
    before = [chip.conversions - chip.unread_conversions for chip in rig.chips]
    is_polling = True

    def look() -> None:
        now_s = rig.clock.now_us() / 1e6
        for index, chip in enumerate(rig.chips):
            count = chip.conversions - chip.unread_conversions
            times_s[index] += [now_s] * (count - before[index])
            before[index] = count
        *lines, rig.usb_output[:] = rig.usb_output.split(b"\r\n")
        times_s[-1] += [now_s for line in lines if line.startswith(b"{") and json.loads(line)["health"] == 0]
        if is_polling:
            rig.clock.call_later(1000, look)

    rig.usb_take()
    look()
    polled = plc.poll(32, polls, random.Random(polls))
    is_polling = False
    *chips, stream = times_s  # two chips need not pause together, so the stream may have no pauses
    return polled, sum(map(rate, chips)), (len(stream) - 1) / (stream[-1] - stream[0])


def eight_sensors(baud: int, slowdown: float) -> list[Figure]:
    rig, plc = under_full_load("pico-octo", baud, slowdown)
    collections = len(rig.collections_us)
    polled, rate, lines = _poll_and_count(rig, plc, 300, _rate_over_periods)
    longer = plc.poll(125, 21, random.Random(125))
    collections = len(rig.collections_us) - collections
    slice_us = int.from_bytes(plc.master.ask(request(4, BY_NAME["longest_slice_us"].address, 1))[3:5])
    rig.lock_heap()
    plc.poll(32, 50, random.Random(50))
    has_run_on = rig.boots == 1
    free_kib = rig.unlock_heap() / 1024 if has_run_on else 0
    name = f"Eight sensors, {baud}: "
    median_limit_us = target(slowdown, 100, 300)
    return [
        *(
            _past_t3_5(f"{name}median reply past t3.5, {count} registers", plc, each, median_us, median_limit_us)
            for count, each in ((32, polled), (125, longer))
            for median_us in [statistics.median(each.latencies_us)]
        ),
        _past_t3_5(name + "worst of 300", plc, polled, max(polled.latencies_us), target(slowdown, 1000, 2000)),
        at_most(name + "polls missed", polled.missed, "", 0),
        at_least(name + "samples a second", rate, "", 80, 1),
        at_least(name + "stream lines a second", lines, "", None, 1),
        _release(name + "DE released after", polled.releases_us + longer.releases_us, slowdown),
        at_most(name + "longest slice, by its own count", slice_us, "us", None),
        Figure(name + "allocated", "0 bytes" if has_run_on else "some", "0 bytes", has_run_on),
        at_most(name + "garbage collections", collections, "", 0),
        at_least(name + "free heap", free_kib, "KiB", 48, 1),
    ]


def start_up(slowdown: float) -> list[Figure]:
    """Of the image as it is built, with no instruments to compile first."""
    octo = board.load("pico-octo")
    figures = []
    for load, changes in (("at defaults", {}), ("with every feature", full_load(octo))):
        ready_s = Plc(EmulatedTransmitter(octo, changes, None, slowdown), 19200).await_readings()
        figures.append(at_most(f"Power-on to eight valid readings, {load}", ready_s, "s", target(slowdown, 1.5, 2), 2))
    return figures


def writes(baud: int, slowdown: float) -> list[Figure]:
    """A PLC that changes a value on every scan of 100 ms, under full load."""
    rig, plc = under_full_load("pico-octo", baud, slowdown)
    rig.collections_us.clear()  # those of the start
    order = full_load(rig.board)["word_order"]
    timed: list[tuple[str, float, tuple[float, float], bool]] = []  # and whether the flash was written meanwhile
    for name in ("alarm.high_c_x10", "ch8.alarm.high_c", "ch8.cable_c"):
        register = BY_NAME[name]
        for scan in range(_WRITES):
            words = register.encode((300 + scan) * (1 if register.words == 1 else 100), order)
            count = len(words)
            write = frame(struct.pack(f">BBHHB{count}H", 1, 16, register.address, count, 2 * count, *words))
            operations = len(rig.flash_log)
            rig.clock.run(0.09 + scan % 10 / 1000)  # drifts across the sensors' slots
            is_answered = plc.master.ask(write, 400_000) == frame(write[:6])
            latency_ms = plc.master.latency_us / 1000 if is_answered else math.inf
            wait_us = (plc.master.sent_until_us, plc.master.last_heard_us)
            timed.append((name, latency_ms, wait_us, len(rig.flash_log) != operations))
    # A save's first step puts the file together, one write before it touches the flash.
    in_save = {at - before for at, each in enumerate(timed) if each[3] for before in (0, 1)}
    met_a_save_ms = [each[1] for at, each in enumerate(timed) if at in in_save]
    others = [each for at, each in enumerate(timed) if at not in in_save]
    waits_us = [each[2] for each in others]
    figures = []
    for name in dict.fromkeys(each[0] for each in timed):
        slowest_ms = max(each[1] for each in others if each[0] == name)
        title = f"Writes, {baud}: slowest of {_WRITES} to {name}"
        figures.append(at_most(title, slowest_ms, "ms", target(slowdown, 10, 15), 1))
    runs = rig.collections_us
    within = sum(start < replied and end > asked for start, end in runs for asked, replied in waits_us)
    collection_ms = max(end - start for start, end in rig.collections_us) / 1000
    is_tripped = int.from_bytes(plc.master.ask(request(4, BY_NAME["last_trip.latched"].address, 1), 400_000)[3:5])
    return [
        *figures,
        at_most(f"Writes, {baud}: how many met a save", len(met_a_save_ms), "", None),
        at_most(f"Writes, {baud}: slowest of those", max(met_a_save_ms), "ms", _SAVE_MET_MS, 1),
        Figure(f"Writes, {baud}: collections before a reply", f"{within} of {len(runs)}", "0", not within),
        at_most(f"Writes, {baud}: a collection", collection_ms, "ms", None),
        at_most(f"Writes, {baud}: false trips", is_tripped, "", 0),
    ]


def little_heap() -> list[Figure]:
    """The largest saves and the longest replies, in an order that litters the heap, with a part of it taken away."""
    rig, _ = under_full_load("pico-octo", 19200, 1, _BALLAST_BYTES)
    rig.console("stream off")
    Files(flash := rig.filesystem()).write(resets.CRASH_FILE, b"x" * 480)
    rig.power_cycle(flash)
    rig.clock.run(2)
    rig.usb_take()
    boots, chance = rig.boots, random.Random(16)
    unusual = "confirm_k 1.5 lead_limit_ohms 9 imbalance_ohms 0.1 class_min_c -40 class_max_c 400 construction film"
    settings_of = [f"{name} {value}" for name, value in zip(*[iter(unusual.split())] * 2, strict=True)]
    lines = ["set " + " ".join(f"ch{number}.{each}" for each in settings_of) for number in range(1, 9)]
    for _ in range(8):
        number = chance.randint(1, 8)
        lines += ["status", "get", "help", f"set ch{number}.b -5.{chance.randint(70, 85)}e-7", "modbus 04044c007d"]
        lines += [
            f'set ch{number}.name "Bearing {chance.randrange(10**8)}"',
            f"set period_ms {chance.randint(100, 199)}",
        ]
    failed = 0
    for line in [*lines, "defaults"]:
        try:
            failed += rig.console(line, 20)[-1] != "ok"
        except TimeoutError:
            failed += 1
    name = f"With {_BALLAST_BYTES // 1024} KiB less: saves and replies that failed, of {len(lines) + 1}"
    return [at_most(name, failed + rig.boots - boots, "", 0)]


def two_sensors(baud: int, slowdown: float) -> list[Figure]:
    rig, plc = under_full_load("pico-dual", baud, slowdown)
    unread = sum(chip.unread_conversions for chip in rig.chips)
    polled, rate, lines = _poll_and_count(rig, plc, 300, _rate_over_runs)
    lost = sum(chip.unread_conversions for chip in rig.chips) - unread
    name = f"Two sensors at 20 ms, {baud}: "
    return [
        at_least(name + "samples a second, each", rate / 2, "", target(slowdown, 46.5, None), 1),
        at_least(name + "stream lines a second", lines, "", None, 1),
        at_most(name + "conversions lost", lost, "", target(slowdown, 0, None)),
        _past_t3_5(name + "worst of 300 replies past t3.5", plc, polled, max(polled.latencies_us), 1500),
    ]


def busy_console(slowdown: float) -> list[Figure]:
    rig = EmulatedTransmitter(board.load("pico"), slowdown=slowdown)
    plc = Plc(rig, 19200)
    plc.await_readings()
    rig.usb_send(b"status\rget\rread\rhelp\r" * 20)
    phases = random.Random(1)
    polls = []
    for _ in range(30):
        rig.clock.run(0.05)
        polls.append(plc.poll(10, 1, phases))
    polled = Replies([us for each in polls for us in each.latencies_us], [], sum(each.missed for each in polls))
    return [
        _past_t3_5(
            "Console commands non-stop: worst of 30 replies past t3.5", plc, polled, max(polled.latencies_us), None
        )
    ]


def growth() -> list[Figure]:
    """Every feature at 100 ms, on boards of 1 to 8 converters."""
    octo = (resources.BOARDS / "pico-octo.toml").read_text(encoding="utf-8")
    counts = range(1, 9)
    rows = []
    for count in counts:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "board.toml"
            path.write_text(octo.partition(f"[ch{count + 1}]")[0], encoding="utf-8")
            loaded = board.load(str(path))
        rig = InstrumentedTransmitter(loaded, full_load(loaded) | settings("period_ms=100"))
        plc = Plc(rig, 19200)
        ready_s = plc.await_readings()
        rig.clock.run(_SETTLE_S)
        rows.append((_awake_percent(rig, plc, 1), rig.lock_heap() / 1024, ready_s))
    figures = [
        Figure(f"Growth, {count} of 8: awake, free heap, start", f"{awake:.1f} %, {free_kib:.1f} KiB, {ready_s:.2f} s")
        for count, (awake, free_kib, ready_s) in zip(counts, rows, strict=True)
    ]
    for index, (name, unit) in enumerate((("core awake", "%"), ("free heap", "KiB"))):
        values = [row[index] for row in rows]
        slope, intercept = statistics.linear_regression(counts, values)
        off = max(abs(value - slope * count - intercept) for count, value in zip(counts, values, strict=True))
        figures.append(at_most(f"Growth: {name}, for each sensor", slope, unit, None, 1))
        figures.append(at_most(f"Growth: {name}, furthest from a line", off / abs(slope), "sensors", 0.5, 2))
    return figures


def conversion(slowdown: float) -> list[Figure]:
    codes = [round(PT100.ohms(celsius) / 430 * 32768) for celsius in range(-200, 851, 50)]
    prelude = f"import math\n{peers.adafruit_formula()}\ndata['peer'] = temperature"
    results = run_program(Path(__file__).parent / "device/conversion.py", {"codes": codes}, 20, slowdown, prelude)
    ours_us, our_bytes, peer_us, peer_bytes = zip(*results, strict=True)
    speedup = min(theirs / ours for ours, theirs in zip(ours_us, peer_us, strict=True))
    slowest = at_most("Code to temperature, slowest", max(ours_us), "us", target(slowdown, 15, None), 1)
    heap = at_most("Code to temperature, heap", max(our_bytes), "bytes", 0)
    return [
        replace(slowest, peer=f"{min(peer_us):.0f} to {max(peer_us):.0f} us"),
        at_least("Code to temperature, least speed-up", speedup, "times", 3.8, 1),
        replace(heap, peer=f"{min(peer_bytes)} to {max(peer_bytes)} bytes"),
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
        figures.append(at_most(f"Host: rtdtx {arguments[0]}", statistics.median(times_s), "s", 0.4, 2))
    return figures
