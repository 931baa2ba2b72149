"""What the user can type at a running simulation."""

from rtdtx_tools.errors import UserError
from rtdtx_tools.files.numbers import parse_ohms, parse_temperature
from rtdtx_tools.files.settings_text import parse_assignment
from rtdtx_tools.metrology.curves import Element
from rtdtx_tools.sim.probe import FAULTS, Probe
from rtdtx_tools.sim.rig import Rig

HELP = """\
  temp 80          set the temperature (80, 176F, 353K)
  ohms 110         put a resistor in place of the element
  break, short     break a wire, or short the element
  fault NAME       any other fault; `fault` lists them
  fix              mend it
  probe pt1000     fit another element
  wires 3          set the board's jumpers
  leads 0.5        ohms in each lead
  ch2 ...          any of those, for the second sensor
  jumper write-protect|default-bus on|off
  power            cut the power and restore it
  unplug, plug     take the ports away, and bring them back
  quit"""


def apply(rig: Rig, line: str) -> str:
    """Returns what to tell the user."""
    words = line.lower().split()
    probe = rig.probes[0]
    if words and words[0] in ("ch1", "ch2"):
        if words[0] == "ch2" and len(rig.probes) < 2:
            raise UserError("this board has one sensor; start with --board pico-dual")
        probe = rig.probes[int(words.pop(0)[2]) - 1]
    if not words or words[0] == "help":
        return HELP
    name, rest = words[0], " ".join(words[1:])
    if name == "power":
        rig.power_cycle()
    elif (
        name == "jumper" and len(words) == 3 and words[1].replace("-", "_") in rig.jumpers and words[2] in ("on", "off")
    ):
        rig.set_jumper(words[1].replace("-", "_"), words[2] == "on")
    elif name in ("break", "open", "short", "fault", "fix"):
        _set_fault(probe, {"break": "open", "fault": rest, "fix": None}.get(name, name))
    elif name == "probe":
        probe.element = Element.from_settings(
            rig.board.settings({"ch1.rref_ohms": 10**8} | parse_assignment("ch1.sensor", rest))
        )
    elif name == "wires":
        probe.wires, probe.fault = parse_assignment("ch1.wires", rest)["ch1.wires"], None
    elif name in ("ohms", "leads"):
        ohms = parse_ohms(rest, name)
        if ohms < 0:
            raise UserError(f"{name} cannot be negative")
        setattr(probe, "fixed_ohms" if name == "ohms" else "lead_ohms", ohms)
    elif name in ("temp", "celsius") or name[-1:].isdigit() or name[:1] in "+-0123456789":
        set_temperature(probe, rest if name in ("temp", "celsius") else " ".join(words))
    else:
        raise UserError(f"unknown control {name[:20]!r}; type help")
    return "ok"


def set_temperature(probe: Probe, text: str) -> None:
    celsius = parse_temperature(text, "temperature")
    if not -240 <= celsius <= 1500:
        raise UserError("the temperature must be from -240 to 1500 C")
    probe.set_celsius(celsius)


def _set_fault(probe: Probe, fault: str | None) -> None:
    possible = [name for name, wirings in FAULTS.items() if probe.wires in wirings]
    if fault is not None and fault not in possible:
        raise UserError(f"the faults of a {probe.wires}-wire sensor are: {'; '.join(possible)}")
    probe.fault = fault
