"""A resistance thermometer with its leads, and what can go wrong with them."""

from dataclasses import dataclass, field

from rtdtx_tools.metrology.curves import PT100, Element

FULL_SCALE = "full scale"
ZERO = "near zero"
ERRATIC = "indeterminate"
PLAUSIBLE = "looks valid"

# The datasheet's Tables 10 to 12: for each cause and wiring, the fault cycle's bits and the data.
FAULTS: dict[str, dict[int, tuple[int, str]]] = {
    "open": dict.fromkeys((2, 3, 4), (0x20, FULL_SCALE)),
    "short": dict.fromkeys((2, 3, 4), (0, ZERO)),
    "force+ broken": dict.fromkeys((3, 4), (0x20, ERRATIC)),
    "force- broken": {4: (0x20, ERRATIC)},
    "force+ high": dict.fromkeys((3, 4), (0x20, FULL_SCALE)),
    "force+ high, loose": dict.fromkeys((3, 4), (0x20, ERRATIC)),
    "force+ low": dict.fromkeys((3, 4), (0x08, ZERO)),
    "rtdin+ high": {2: (0x20, ERRATIC), 3: (0, FULL_SCALE), 4: (0, FULL_SCALE)},
    "rtdin+ low": dict.fromkeys((2, 3, 4), (0x08, ZERO)),
    "rtdin+ low, loose": dict.fromkeys((3, 4), (0, ZERO)),
    "rtdin- high": {2: (0x20, ERRATIC), 3: (0x20, ERRATIC), 4: (0, ZERO)},
    "rtdin- low": dict.fromkeys((2, 3, 4), (0x18, PLAUSIBLE)),
    "rtdin- low, loose": {4: (0x08, PLAUSIBLE)},
    "force- high": {4: (0x20, ERRATIC)},
    "force- low": {4: (0x10, ERRATIC)},
    "force- low, loose": {4: (0x20, ERRATIC)},
    "force- low, seen late": {4: (0x08, PLAUSIBLE)},
    "overvoltage": dict.fromkeys((2, 3, 4), (0, ERRATIC)),
    # Not in the tables: without 10 Mohm from RTDIN+ to BIAS, the chip cannot see this one.
    "rtdin+ broken": dict.fromkeys((3, 4), (0, ERRATIC)),
}


@dataclass
class Probe:
    wires: int = 4  # as the board's jumpers are set
    element: Element = field(default=PT100)
    celsius: float = 25.0
    fixed_ohms: float | None = None  # a decade box in place of the element
    lead_ohms: float = 0.0  # each lead
    imbalance_ohms: float = 0.0  # more in the RTDIN+ lead than in the others
    self_heating_k_per_mw: float = 0.0
    time_constant_s: float = 5.0
    has_sense_pull_up: bool = False
    fault: str | None = None

    def set_celsius(self, celsius: float) -> None:
        self.celsius = celsius
        self.fixed_ohms = None

    def element_ohms(self, warming_k: float) -> float:
        return self.element.ohms(self.celsius + warming_k) if self.fixed_ohms is None else self.fixed_ohms

    def sensed_ohms(self, warming_k: float, three_wire_bit: bool) -> float:
        ohms = self.element_ohms(warming_k)
        if self.wires == 3:
            return ohms + self.imbalance_ohms + (0 if three_wire_bit else self.lead_ohms)
        if self.wires == 2:
            ohms += 2 * self.lead_ohms + self.imbalance_ohms
        return 2 * ohms if three_wire_bit else ohms  # FORCE2 is grounded, so the correction doubles it

    def symptoms(self) -> tuple[int, str]:
        if not self.fault:
            return 0, PLAUSIBLE
        if self.fault == "rtdin+ broken" and self.has_sense_pull_up:
            return 0, FULL_SCALE
        return FAULTS[self.fault][self.wires]
