"""The relays and the loop current of `pico-quad-io`, on the emulated RP2040 at full load."""

import random
import statistics
import struct
from collections.abc import Callable
from itertools import pairwise

from figures import Figure, at_least, at_most
from measurements import target, under_full_load
from polling import Plc, frame, request
from rtdtx_tools.device.register_list import BY_NAME
from rtdtx_tools.sim.chip import Chip
from rtdtx_tools.sim.instrumented import InstrumentedTransmitter
from rtdtx_tools.sim.rp2040 import EmulatedTransmitter

_BOARD = "pico-quad-io"
_CALM = " ".join(f"{prefix}alarm.high_c 80" for prefix in ("", "ch1.", "ch2.", "ch3.", "ch4."))
_NO_SENSOR_LIMITS = " ".join(f"ch{n}.alarm.high_c off ch{n}.alarm.high_high_c off" for n in range(1, 5))  # it warms up
_STEPS = 5
_SAVES = 100
_SLOWEST_ERASE_US = 400_000


def _calm_rig(baud: int, slowdown: float, more: str = "") -> tuple[InstrumentedTransmitter, Plc]:
    """Full load, with its limits moved so that every relay is energised."""
    rig, plc = under_full_load(_BOARD, baud, slowdown)
    rig.console("stream off")
    if rig.console(f"set {_CALM} {more}".strip(), 10)[-1] != "ok":
        raise RuntimeError("the settings were refused")
    rig.console("stream json")
    rig.clock.run(1)
    if not all(rig.energised.values()):
        raise RuntimeError(f"not every relay is energised: {rig.energised}")
    rig.relay_log.clear()
    return rig, plc


def _note_samples(rig: EmulatedTransmitter, chip: Chip, times_us: list[float]) -> None:
    """A sample has been confirmed when the driver ends it, by switching the bias off."""
    transfer, was_on = chip.select, False

    def select(is_selected: bool) -> None:
        nonlocal was_on
        transfer(is_selected)
        is_on = bool(chip.registers[0] & 0x80)
        if was_on and not is_on:
            times_us.append(rig.clock.now_us())
        was_on = is_on

    chip.select = select  # type: ignore[method-assign]


def _poll_until(plc: Plc, is_done: Callable[[], bool], phases: random.Random) -> None:
    for _ in range(400):
        if is_done():
            return
        plc.poll(32, 1, phases)
    raise RuntimeError("the outputs did not follow")


def latency(baud: int, slowdown: float) -> list[Figure]:
    """The filters, the delay and the latch are off here, so that the very sample of a step is the one that acts."""
    each = " ".join(f"ch{number}.averaging 1 ch{number}.spike_k 0" for number in range(1, 5))
    rig, plc = _calm_rig(baud, slowdown, f"{each} damping_s 0 alarm.delay_s 0 trip.latch off drift_k off")
    assert rig.loop
    loop, phases = rig.loop, random.Random(baud)
    samples_us: list[list[float]] = [[] for _ in rig.chips]
    for chip, times_us in zip(rig.chips, samples_us, strict=True):
        _note_samples(rig, chip, times_us)
    high_us: list[float] = []
    loop.on_change = lambda: high_us.append(rig.clock.now_us()) if loop.milliamps > 18 else None
    to_pin_ms: list[float] = []
    to_current_ms: list[float] = []
    # The first sensor of a scan alone decides; then one in its middle; then it takes all four.
    for output, stepped in (("ch1", [0]), ("highest", [1]), ("mean", [0, 1, 2, 3])):
        rig.console("stream off")
        rig.console(f"set output {output}", 10)
        rig.console("stream json")
        for _ in range(_STEPS):
            for probe in rig.probes:
                probe.celsius = 25
            _poll_until(plc, lambda: rig.energised["trip"], phases)
            rig.console("stream off")
            rig.console("clear-latches")  # steps in such quick succession would count against the contact
            rig.console("stream json")
            rig.clock.run(0.8 + phases.uniform(0, 0.1))
            rig.relay_log.clear()
            high_us.clear()
            for index in stepped:
                rig.probes[index].celsius += 70
            _poll_until(plc, lambda: bool(high_us) and not rig.energised["trip"], phases)
            tripped_us = next(time_us for time_us, name, _ in rig.relay_log if name == "trip")
            for found_ms, at_us in ((to_pin_ms, tripped_us), (to_current_ms, high_us[0])):
                sample_us = max(each for index in stepped for each in samples_us[index] if each < at_us)
                found_ms.append((at_us - sample_us) / 1000)
    name = f"Outputs, {baud}: from a confirmed sample to the "
    return [
        at_most(f"{name}trip pin, worst of {len(to_pin_ms)}", max(to_pin_ms), "ms", 20, 1),
        at_most(f"{name}current, worst of {len(to_current_ms)}", max(to_current_ms), "ms", 20, 1),
    ]


def replies(baud: int, slowdown: float) -> list[Figure]:
    rig, plc = _calm_rig(baud, slowdown)
    polled = plc.poll(32, 300, random.Random(baud))
    rig.lock_heap()
    plc.poll(32, 50, random.Random(50))
    has_run_on = rig.boots == 1
    free_kib = rig.unlock_heap() / 1024 if has_run_on else 0
    name, late_us = f"Outputs, {baud}: ", [each - plc.t3_5_us for each in polled.latencies_us]
    return [
        at_most(name + "median reply past t3.5", statistics.median(late_us), "us", target(slowdown, 100, 300)),
        at_most(name + "worst of 300", max(late_us), "us", target(slowdown, 1000, 2000), sound=not polled.missed),
        Figure(name + "allocated", "0 bytes" if has_run_on else "some", "0 bytes", has_run_on and not rig.relay_log),
        at_least(name + "free heap", free_kib, "KiB", 48, 1),
    ]


def hang(slowdown: float) -> list[Figure]:
    """The core stands still, and serves no interrupt."""
    rig, plc = _calm_rig(19200, slowdown)
    assert rig.loop
    times_s = []
    for phase in range(5):
        plc.poll(32, 2, random.Random(phase))
        rig.clock.run(0.3 + phase * 0.022)
        began_us = rig.clock.now_us()
        rig.stall(1.2e6)
        is_down = not any(rig.energised.values()) and rig.loop.milliamps < 3.6
        times_s.append((rig.relay_log[-1][0] - began_us) / 1e6 if is_down else float("inf"))
        rig.clock.run(1)
        rig.console("stream off")
        rig.console("reset-trip")  # the samples were overdue
        rig.console("stream json")
    return [at_most("Outputs: from a hang to every relay down, worst of 5", max(times_s), "s", 1, 2)]


def saves(slowdown: float) -> list[Figure]:
    """Half of them over USB, which writes both copies in one go."""
    rig, plc = _calm_rig(19200, slowdown, "alarm.high_c 700 alarm.high_high_c 800 " + _NO_SENSOR_LIMITS)
    assert rig.loop
    loop = rig.loop
    rig.console("stream off")
    rig.erase_us = _SLOWEST_ERASE_US
    rig.flash_log.clear()
    frames_us: list[float] = []
    loop.on_change = lambda: frames_us.append(rig.clock.now_us())
    register = BY_NAME["simulate_timeout_s"]
    before = _saves_of(plc)
    for number in range(_SAVES):
        if number % 2:
            rig.console(f"set simulate_timeout_s {100 + number}", 20)
        else:
            plc.master.ask(frame(struct.pack(">BBHH", 1, 6, register.address, 100 + number)))
            token = struct.pack(">BBHHHHBI", 1, 23, 9001, 5, 9001, 4, 8, number)
            plc.master.ask(frame(token + struct.pack(">HH", 200, 1)))
        while plc.master.ask(request(4, BY_NAME["status"].address, 1), 3e6)[3:5] != bytes(2):
            rig.clock.run(0.02)
    count = _saves_of(plc) - before
    error_s = max(later - earlier for earlier, later in pairwise(frames_us)) / 1e6 - 0.4
    name = f"Outputs, with erases of {_SLOWEST_ERASE_US // 1000} ms: "
    return [
        at_most(f"{name}relays dropped in {_SAVES} saves", len(rig.relay_log), "", 0, sound=count >= _SAVES),
        at_most(name + "longest time at the converter's own current", error_s, "s", None, 2),
    ]


def _saves_of(plc: Plc) -> int:
    """In the word order of full load."""
    plc.master.take()
    return int.from_bytes(plc.master.ask(frame(struct.pack(">BBHH", 1, 4, BY_NAME["saves"].address, 2)))[3:7], "little")
