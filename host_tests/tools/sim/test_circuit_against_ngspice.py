"""The closed-form solution against ngspice's step-by-step one, on the same netlist."""

import itertools
import random
import re
import shutil
import subprocess

import pytest

from rtdtx_tools.sim import faults, netlist
from rtdtx_tools.sim.clock import Clock
from rtdtx_tools.sim.front_end import FrontEnd
from rtdtx_tools.sim.probe import Probe
from support import sized

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")

# Each phase: its microseconds, the bias, FORCE- open, the fault present. The pins are compared as each ends.
PHASES = [
    (1000, 0, 0, 0),
    (40, 1, 0, 0),
    (8000, 1, 0, 0),
    (3000, 1, 0, 0),  # a conversion starts,
    (5000, 1, 0, 1),  # and ends with this
    (30_000, 0, 0, 1),
    (8000, 1, 0, 1),
    (100, 1, 1, 1),
    (8000, 1, 1, 1),
    (8000, 1, 0, 1),
    (60, 1, 0, 0),
]
WINDOW = (3, 4)
ENDS_US = list(itertools.accumulate(phase[0] for phase in PHASES))
PINS = ("FORCE+", "RTDIN+", "RTDIN-")
BOARDS = {"pt100": (430, 100, 123.7), "pt1000": (4300, 10, 1237.0)}
CABLES = {"none": (0, 0), "1000 m": (1000, 50)}


def node(name):
    pin = "pin_" * name.isupper()
    return "0" if name == "ground" else pin + name.lower().replace("+", "_p").replace("-", "_n")


def waveform(levels):
    points = [f"0 {levels[0]}"]
    for end_us, level, after in zip(ENDS_US, levels, levels[1:], strict=False):
        points.append(f"{end_us}u {level} {end_us + 0.0005}u {after}")
    return f"pwl({' '.join(points)})"


def deck(wiring, element_ohms):
    is_beyond = bool(wiring.fault.contact and wiring.fault.contact[1].startswith("plant"))
    lists = [
        netlist.build(wiring if faulty else wiring._replace(fault=faults.Fault()), is_open, is_beyond and faulty)
        for _, _, is_open, faulty in PHASES
    ]
    present = [each.resistors + [("top", "bottom", element_ohms)] * each.has_element for each in lists]
    lines = ["probe", f"vbias bias 0 {waveform([2 * phase[1] for phase in PHASES])}"]
    lines += [f"v{node(name)} {node(name)} 0 {volts}" for name, volts in netlist.SOURCES.items() if volts]
    for n, part in enumerate(dict.fromkeys(itertools.chain(*present))):
        ends, ohms = f"{node(part[0])} {node(part[1])}", max(part[2], 1e-4)
        if all(part in each for each in present):
            lines.append(f"r{n} {ends} {ohms}")
        else:
            lines.append(f"von{n} on{n} 0 {waveform([int(part in each) for each in present])}")
            lines.append(f"b{n} {ends} i=v(on{n}) * v({ends.replace(' ', ',')}) / {ohms}")
    lines += [f"c{n} {node(one)} {node(other)} {farads}" for n, (one, other, farads) in enumerate(lists[0].capacitors)]
    for pin, amps in lists[0].amps_into.items():
        volts = f"v({node(pin)})"
        room = f"3.3 - {volts}" if amps > 0 else volts  # leakage stops at the rail it comes from
        lines.append(f"bleak{node(pin)} 0 {node(pin)} i={amps} * max(0, min(1, ({room}) * 1e4 + 1))")
        if not wiring.fault.contact:  # the protection, which drains a floating input
            lines.append(f"btrip{node(pin)} {node(pin)} 0 i=0.01 * (max({volts} - 3.4, 0) + min({volts} + 0.4, 0))")
    lines += [".options method=gear reltol=1e-5 gmin=1e-15 chgtol=1e-13", f".tran 1u {ENDS_US[-1]}u 0 20u uic"]
    for pin in map(node, PINS):
        lines += [f".meas tran at{n}_{pin} find v({pin}) at={end_us - 0.01}u" for n, end_us in enumerate(ENDS_US)]
        lines.append(f".meas tran mean_{pin} avg v({pin}) from={ENDS_US[WINDOW[0] - 1]}u to={ENDS_US[WINDOW[1]]}u")
    return "\n".join([*lines, ".end", ""])


def cases():
    every = [
        (wires, fault, board, cable, leakage_na, has_pull_up)
        for wires in (2, 3, 4)
        for fault in faults.single_faults(wires)
        if fault != "unplugged"  # both inputs float, and their common level is anyone's guess
        for board in BOARDS
        for cable in CABLES
        for leakage_na, has_pull_up in ((14, False), (-14, False), (2, True))
    ]
    floating = [case for case in every if case[0] == 4 and case[1] == "rtdin+ broken" and case[2] == "pt100"]
    return sized(floating + random.Random(9).sample([case for case in every if case not in floating], 14), every)


@pytest.mark.soak
@pytest.mark.parametrize(("wires", "fault", "board", "cable", "leakage_na", "has_pull_up"), cases())
def test_the_pins_follow_ngspice(tmp_path, wires, fault, board, cable, leakage_na, has_pull_up):
    (rref_ohms, filter_nf, element_ohms), (cable_m, lead_ohms) = BOARDS[board], CABLES[cable]
    parts = dict(lead_ohms=lead_ohms, cable_m=cable_m, leakage_na=leakage_na, has_sense_pull_up=has_pull_up)
    parts["has_return_pull_up"] = has_pull_up and fault.startswith("rtdin- broken")
    wiring = netlist.Wiring(
        wires, rref_ohms, filter_nf, imbalance_ohms=0, contact_ohms=0.5, fault=faults.find(fault, wires), **parts
    )
    (tmp_path / "probe.cir").write_text(deck(wiring, element_ohms))
    output = subprocess.run(["ngspice", "-n", "-b", "probe.cir"], cwd=tmp_path, capture_output=True, text=True)
    spice = {name: float(value) for name, value in re.findall(r"(?m)^(\w+_pin_\w+?) *= *(\S+)", output.stdout)}
    assert len(spice) == len(PINS) * (len(PHASES) + 1), output.stderr

    clock, probe = Clock(), Probe(wires, fixed_ohms=element_ohms, **parts)
    front_end = FrontEnd(clock, probe, rref_ohms, filter_nf)
    was_drained = False
    for n, (duration_us, is_biased, is_open, is_faulty) in enumerate(PHASES):
        probe.fault = fault if is_faulty else None
        front_end.switch(bool(is_biased), bool(is_open))
        if n == WINDOW[0]:
            front_end.start_window()
        clock.run_until(ENDS_US[n])
        # Time constants are good to 1 %, which shows part of the way through a step. The protection drains at once.
        for index, pin in enumerate(PINS):
            expected = spice[f"at{n}_{node(pin)}"]
            was_drained = was_drained or -0.4 < expected < -0.3
            is_rough = duration_us <= 100 or was_drained
            tolerance = (5e-3 if is_rough else 5e-4) * max(2, abs(expected))
            assert front_end.volts(index) == pytest.approx(expected, abs=tolerance), (n, pin)
        if n == WINDOW[1]:
            force, plus, minus = (spice[f"mean_{node(pin)}"] for pin in PINS)
            assert front_end.end_window(False) == pytest.approx(
                (plus - minus, 2 - force), abs=1.5e-4 * max(2, abs(plus))
            )
