"""The same firmware on CPython, MicroPython's Unix port and the emulated RP2040."""

import json
import random
import subprocess
import sys
from pathlib import Path

import pytest

import traffic
from on_device import arithmetic, whole_firmware
from paths import ON_DEVICE
from rtdtx.curves import sensors
from rtdtx_tools import resources
from rtdtx_tools.image import linker
from rtdtx_tools.sim import presets
from rtdtx_tools.sim.instrumented import run_program
from support import R, frame, sized

PROGRAMS = ON_DEVICE
MICROPYTHON = Path(sys.executable).with_name("micropython")
unix_port = pytest.mark.skipif(sys.platform != "linux", reason="the Unix port is packaged only for Linux")


def on_unix_port(name, data, folder, linked):
    program = linker.link(PROGRAMS / name) if linked else (PROGRAMS / name).read_text()
    (folder / "program.py").write_text(program)
    (folder / "data.json").write_text(json.dumps(data))
    script = f"import sys, json; sys.path.append({str(resources.PACKAGE.parent)!r}); import program; "
    script += "print(json.dumps(program.main(json.load(open('data.json')))))"
    result = subprocess.run(
        [MICROPYTHON, "-X", "heapsize=128M", "-c", script], cwd=folder, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return json.loads(result.stdout)


def cases(names):
    extra = "ch1.rref_ohms=4299.9 ch1.wires=2 ch1.lead_ohms=1.234 ch1.a=3.92e-3"
    return [presets.settings("ch1.sensor=pt100")] + [presets.settings(f"ch1.sensor={name} {extra}") for name in names]


@unix_port
@pytest.mark.parametrize(("linked", "names", "step"), [(False, ["pt1000", "custom"], 1), (True, sensors.NAMES[1:], 13)])
def test_results_are_bit_identical_on_the_unix_port(tmp_path, linked, names, step):
    data = {"settings": cases(names), "step": step}
    assert on_unix_port("arithmetic.py", data, tmp_path, linked) == arithmetic.main(data)


@unix_port
def test_the_linked_firmware_on_micropython_answers_the_console_as_its_source_does_on_cpython(tmp_path):
    choices = random.Random(7)
    lines = [b"stream csv", b"status", b"stream off", b"trim1 1 25", b"correct-reference 1 109.3", b"set ch1.wires 2"]
    lines += [line for _ in range(2500) if b"00c8" not in (line := traffic.console_line(choices))]
    data = {"settings": presets.settings("period_ms=20"), "lines": [line.hex() for line in lines]}
    printed = on_unix_port("whole_firmware.py", data, tmp_path, True)
    assert printed == whole_firmware.main(data) and printed.count("ok") > 500


@pytest.mark.emulated
def test_results_are_bit_identical_on_the_rp2040():
    data = {"settings": cases(["pt1000", "custom", "ohms", "ni1000"]), "step": 331}
    assert run_program(PROGRAMS / "arithmetic.py", data) == arithmetic.main(data)


@unix_port
@pytest.mark.soak
def test_mixed_frames_and_sampling_cannot_fragment_the_heap_because_they_allocate_nothing(tmp_path):
    choices = random.Random(18)
    frames = [R, frame("01 06 00FC 0258"), frame("01 10 0000 0001 02 0000"), frame("01 10 0178 0002 04 C465 3600")]
    while len(frames) < 500:
        each = traffic.any_frame(choices)[:256]
        if each[1:2] not in (b"\6", b"\x10", b"\x17") and each[1:4] != b"\x08\0\4":
            frames.append(each)
    count = sized(5000, 100_000)
    settings = presets.every_feature() | presets.settings("word_order=abcd")
    result = on_unix_port(
        "whole_firmware.py",
        {"settings": settings, "frames": [each.hex() for each in frames], "count": count},
        tmp_path,
        True,
    )
    assert result["replies"] == count // 500 * sum(not traffic.must_be_silent(each) for each in frames)
    assert result["health"] == 0 and result["samples"] > 500
    print(f"{count} frames with the heap locked")
