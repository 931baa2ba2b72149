"""A resistance thermometer with its leads, and what can go wrong with them."""

from collections.abc import Callable
from dataclasses import dataclass, field

from rtdtx_tools.metrology.curves import PT100, Element
from rtdtx_tools.sim import faults
from rtdtx_tools.sim.chatter import Chatter
from rtdtx_tools.sim.thermal import Course

FULL_SCALE = "full scale"
ZERO = "near zero"
ERRATIC = "indeterminate"
PLAUSIBLE = "looks valid"

# The datasheet's Tables 10 to 12: for each cause and wiring, the fault cycle's bits and the data.
# For reference only: what the simulated chip reports comes from the circuit, and sim/faults.py has more causes.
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
_THERMAL = ("celsius", "ramp_k_per_s", "ramp_until_c", "lag_s")


class _ProcessCelsius:
    """A field that moves with the clock."""

    def __get__(self, probe: "Probe | None", owner: type) -> float:
        return 25.0 if probe is None else probe.temperatures()[0]

    def __set__(self, probe: "Probe", celsius: float) -> None:
        vars(probe)["celsius"] = celsius


@dataclass
class Probe:
    """Any field may be assigned at any time, and takes effect at that instant of its chip's clock."""

    wires: int = 4  # as the board's jumpers are set
    element: Element = field(default=PT100)
    celsius: _ProcessCelsius = _ProcessCelsius()  # noqa: RUF009
    fixed_ohms: float | None = None  # a decade box in place of the element
    lead_ohms: float = 0.0  # each lead
    imbalance_ohms: float = 0.0  # more in the RTDIN- lead than in the others
    self_heating_k_per_mw: float = 0.0
    time_constant_s: float = 5.0  # of the self-heating
    has_sense_pull_up: bool = False  # 10 Mohm from RTDIN+ to BIAS
    fault: str | None = None
    cable_m: float = 0.0  # gives capacitance only; the resistance is lead_ohms
    leakage_na: float = 2.0  # out of the chip, at each RTDIN pin
    contact_ohms: float = 0.5  # where a fault makes two things touch
    ramp_k_per_s: float = 0.0
    ramp_until_c: float | None = None
    lag_s: float = 0.0  # the element's time constant in following `celsius`
    has_return_pull_up: bool = False  # a second 10 Mohm, from RTDIN- to BIAS
    chatter: Chatter | None = None  # makes `fault` come and go

    def __post_init__(self) -> None:
        self._now_us: Callable[[], float] = lambda: 0.0
        self._before_change: Callable[[], None] = lambda: None
        celsius = vars(self)["celsius"]
        self._course = Course(0, celsius, celsius, self.ramp_k_per_s, self.ramp_until_c, self.lag_s)

    def __setattr__(self, name: str, value: object) -> None:
        if name == "fault" and value and value not in faults.by_name(4):
            raise ValueError(f"unknown fault {value!r}")
        is_live = "_course" in vars(self)
        if is_live:
            self._before_change()
        super().__setattr__(name, value)
        if is_live and name in _THERMAL:
            process_c, element_c = self.temperatures()
            if name == "celsius":
                process_c = vars(self)["celsius"]
            self._course = Course(
                self._now_us(), process_c, element_c, self.ramp_k_per_s, self.ramp_until_c, self.lag_s
            )

    def connect(self, now_us: Callable[[], float], before_change: Callable[[], None]) -> None:
        """Called by the chip that this probe is wired to."""
        process_c, element_c = self.temperatures()
        course = self._course._replace(since_us=now_us(), process_c=process_c, element_c=element_c)
        vars(self).update(_course=course, _now_us=now_us, _before_change=before_change)

    def temperatures(self, time_us: float | None = None) -> tuple[float, float]:
        """Of the process, and of the element without its self-heating."""
        return self._course.at(self._now_us() if time_us is None else time_us)

    @property
    def element_celsius(self) -> float:
        return self.temperatures()[1]

    def set_celsius(self, celsius: float) -> None:
        self.celsius = celsius
        self.fixed_ohms = None

    def element_ohms(self, warming_k: float, time_us: float | None = None) -> float:
        if self.fixed_ohms is not None:
            return self.fixed_ohms
        return self.element.ohms(self.temperatures(time_us)[1] + warming_k)

    def sensed_ohms(self, warming_k: float, three_wire_bit: bool) -> float:
        """What an ideal converter would read of the sound probe."""
        ohms = self.element_ohms(warming_k)
        if self.wires == 3:
            return ohms + self.imbalance_ohms + (0 if three_wire_bit else self.lead_ohms)
        if self.wires == 2:
            ohms += 2 * self.lead_ohms + self.imbalance_ohms
        return 2 * ohms if three_wire_bit else ohms  # FORCE2 is grounded, so the correction doubles it

    def symptoms(self) -> tuple[int, str]:
        """What the datasheet says of the present fault."""
        if not self.fault:
            return 0, PLAUSIBLE
        if self.fault == "rtdin+ broken" and self.has_sense_pull_up:
            return 0, FULL_SCALE
        return FAULTS.get(self.fault, {}).get(self.wires, (0, ERRATIC))
