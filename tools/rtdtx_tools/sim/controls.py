"""What the user can type at a running simulation."""

import re

from rtdtx_tools.errors import UserError
from rtdtx_tools.files.numbers import parse_number, parse_ohms, parse_temperature
from rtdtx_tools.files.settings_text import parse_assignment
from rtdtx_tools.metrology.curves import Element
from rtdtx_tools.sim import faults
from rtdtx_tools.sim.chatter import Chatter
from rtdtx_tools.sim.probe import Probe
from rtdtx_tools.sim.rig import Rig
from rtdtx_tools.sim.thermal import COLDEST_C, HOTTEST_C

HELP = """\
  temp 80          set the temperature (80, 176F, 353K)
  ramp 2 [to 80]   move it at 2 K/s, or until it is 80; `ramp 0` stops
  lag 5            the probe's time constant, in seconds
  ohms 110         put a resistor in place of the element
  break, short     break a wire, or short the element
  fault NAME       any other fault; `fault` lists them
  chatter 50 10%   make that fault come and go: 50 times a second, for 10 % of the time; add `random`
  noise 2          K rms of interference in each conversion
  fix              mend it
  probe pt1000     fit another element
  wires 3          set the board's jumpers
  leads 0.5        ohms in each lead
  cable 300        metres of shielded cable, for its capacitance
  leakage 5        nA out of each of the chip's inputs
  pull-up on       10 Mohm from RTDIN+ to BIAS; `both` adds one from RTDIN-; `off`
  ch2 ...          any of those, for another sensor (ch1 to ch8)
  jumper write-protect|default-bus on|off
  outputs          show the relays and the loop current
  loop open|weak|ok   break the current loop, let it carry only 10 mA, or mend it
  button           press the trip's reset button for a second
  power            cut the power and restore it
  unplug, plug     take the ports away, and bring them back
  quit"""

# Each control's field of the probe, its unit, and its range.
_QUANTITIES = {
    "lag": ("lag_s", "s", 0, 10_000),
    "cable": ("cable_m", "m", 0, 10_000),
    "leakage": ("leakage_na", "nA", -1000, 1000),
}


def apply(rig: Rig, line: str) -> str:
    """Returns what to tell the user."""
    words = line.lower().split()
    probe = rig.probes[0]
    if words and re.fullmatch(r"ch[0-9]{1,3}", words[0]):
        probe = _find_probe(rig, int(words.pop(0)[2:]))
    if not words or words[0] == "help":
        return HELP
    name, rest = words[0], " ".join(words[1:])
    if name == "power":
        rig.power_cycle()
    elif name == "outputs":
        return outputs(rig) or "this board has no relays and no current loop; start with --board pico-quad-io"
    elif name == "loop":
        _set_loop(rig, rest)
    elif name == "button":
        _press_button(rig)
    elif (
        name == "jumper" and len(words) == 3 and words[1].replace("-", "_") in rig.jumpers and words[2] in ("on", "off")
    ):
        rig.set_jumper(words[1].replace("-", "_"), words[2] == "on")
    elif name in ("break", "open", "short", "fault", "fix"):
        _set_fault(probe, {"break": "open", "fault": rest, "fix": None}.get(name, name))
    elif name == "chatter":
        _set_chatter(probe, rest)
    elif name == "noise":
        chip = next(each for each in rig.chips if each.probe is probe)
        codes_per_k = 32768 * (probe.element.ohms(1) - probe.element.ohms(0)) / chip.rref_ohms
        chip.noise_lsb = codes_per_k * _parse_quantity(rest, name, "K", 0, 1000)
    elif name == "probe":
        probe.element = Element.from_settings(
            rig.board.settings({"ch1.rref_ohms": 10**8} | parse_assignment("ch1.sensor", rest))
        )
    elif name == "wires":
        probe.fault, probe.wires = None, parse_assignment("ch1.wires", rest)["ch1.wires"]
    elif name in ("ohms", "leads"):
        ohms = parse_ohms(rest, name)
        if ohms < 0:
            raise UserError(f"{name} cannot be negative")
        setattr(probe, "fixed_ohms" if name == "ohms" else "lead_ohms", ohms)
    elif name in _QUANTITIES:
        field, unit, low, high = _QUANTITIES[name]
        setattr(probe, field, _parse_quantity(rest, name, unit, low, high))
    elif name == "ramp":
        _set_ramp(probe, rest)
    elif name in ("pull-up", "pullup"):
        if rest not in ("on", "both", "off"):
            raise UserError("pull-up is on, both or off")
        probe.has_sense_pull_up, probe.has_return_pull_up = rest != "off", rest == "both"
    elif name in ("temp", "celsius") or name[-1:].isdigit() or name[:1] in "+-0123456789":
        set_temperature(probe, rest if name in ("temp", "celsius") else " ".join(words))
    else:
        raise UserError(f"unknown control {name[:20]!r}; type help")
    return "ok"


def outputs(rig: Rig) -> str:
    """As a meter would find them; empty on a board that has none."""
    relays = [f"{name} relay {'energised' if is_on else 'DROPPED'}" for name, is_on in rig.energised.items()]
    return ", ".join(relays + ([f"loop {rig.loop.milliamps:.2f} mA"] if rig.loop else []))


def _set_loop(rig: Rig, state: str) -> None:
    if not rig.loop:
        raise UserError("this board has no current loop; start with --board pico-quad-io")
    if state not in ("open", "weak", "ok"):
        raise UserError("loop is open, weak or ok")
    if rig.loop.is_open != (state == "open"):
        rig.loop.set_open(state == "open")
    rig.loop.most_ma = 10 if state == "weak" else 24


def _press_button(rig: Rig) -> None:
    if rig.board.config.get("reset_button") is None:
        raise UserError("this board has no reset button; its file would name one as relays.reset")
    rig.press_button(True)
    rig.clock.call_later(1e6, lambda: rig.press_button(False))


def set_temperature(probe: Probe, text: str) -> None:
    celsius = _parse_celsius(text)
    probe.ramp_k_per_s = 0
    probe.set_celsius(celsius)


def _find_probe(rig: Rig, number: int) -> Probe:
    count = len(rig.probes)
    if 1 <= number <= count:
        return rig.probes[number - 1]
    if not 1 <= number <= 8:
        raise UserError("the sensors are ch1 to ch8")
    board = "pico-dual" if number == 2 else "pico-quad" if number <= 4 else "pico-octo"
    raise UserError(f"this board has {'one sensor' if count == 1 else f'{count} sensors'}; start with --board {board}")


def _parse_celsius(text: str) -> float:
    celsius = parse_temperature(text, "temperature")
    if not COLDEST_C <= celsius <= HOTTEST_C:
        raise UserError(f"the temperature must be from {COLDEST_C:g} to {HOTTEST_C:g} C")
    return celsius


def _parse_quantity(text: str, name: str, unit: str, low: float, high: float) -> float:
    value = float(parse_number(text.removesuffix(unit.lower()), name, lambda value: low <= value <= high))
    if not low <= value <= high:
        raise UserError(f"{name} must be from {low} to {high} {unit}")
    return value


def _set_ramp(probe: Probe, text: str) -> None:
    rate_text, has_end, end_text = text.partition(" to ")
    rate = _parse_quantity(rate_text, "ramp", "K/s", -1000, 1000)
    until_c = _parse_celsius(end_text) if has_end else None
    if until_c is not None:
        rate = abs(rate) if until_c > probe.celsius else -abs(rate)
    probe.fixed_ohms, probe.ramp_k_per_s = None, 0
    probe.ramp_until_c, probe.ramp_k_per_s = until_c, rate


def _set_fault(probe: Probe, fault: str | None) -> None:
    if fault is not None and fault not in faults.by_name(probe.wires):
        raise UserError(faults.listing(probe.wires))
    probe.fault, probe.chatter = fault, None


def _set_chatter(probe: Probe, text: str) -> None:
    words = text.replace("%", " ").replace("hz", " ").split()
    if len(words) < 2 or words[2:] not in ([], ["random"]):
        raise UserError("chatter takes a rate in Hz and a share in %, such as `chatter 50 10` or `chatter 30 1 random`")
    if not probe.fault:
        raise UserError("set a fault first, such as `break` or `short`; chatter makes it come and go")
    hz = _parse_quantity(words[0], "the rate", "Hz", 0.001, 1000)
    percent = _parse_quantity(words[1], "the share", "%", 0.001, 99)
    probe.chatter = Chatter(hz, percent / 100, len(words) == 3)
