"""Every sensor's published formula. `make tables` turns this file into the firmware's tables."""

from collections.abc import Callable
from dataclasses import dataclass

from rtdtx.curves.curve import READ_ON_MC

IEC_A, IEC_B, IEC_C = 3.9083e-3, -5.775e-7, -4.183e-12
READ_ON_K = READ_ON_MC // 1000


@dataclass(frozen=True)
class Formula:
    ratio: Callable[[float], float]  # R / R0 at a temperature in C
    low_c: float
    high_c: float
    kink_c: float = 0  # the table gets a segment boundary here
    node_bits: int = 8

    def celsius(self, ratio: float) -> float:
        low, high = self.low_c - 60, self.high_c + 60
        for _ in range(64):
            middle = (low + high) / 2
            low, high = (middle, high) if self.ratio(middle) < ratio else (low, middle)
        return (low + high) / 2

    def slope(self, celsius: float) -> float:
        return (self.ratio(celsius + 0.001) - self.ratio(celsius - 0.001)) / 0.002


def cvd(a: float, b: float, c: float, low_c: float = -200, high_c: float = 850) -> Formula:
    return Formula(lambda t: 1 + a * t + b * t * t + (c * (t - 100) * t**3 if t < 0 else 0), low_c, high_c)


def from_alpha_delta_beta(alpha: float, delta: float, beta: float) -> tuple[float, float, float]:
    return alpha * (1 + delta / 100), -alpha * delta / 1e4, -alpha * beta / 1e8


def _polynomial(*coefficients: float) -> Callable[[float], float]:
    return lambda t: sum(coefficient * t**power for power, coefficient in enumerate(coefficients))


def _sama_copper(t: float) -> float:
    return 1 + (0.03852 * t if t >= 0 else 0.03843 * t - 2.96e-6 * t**2 + 1.75e-8 * t**3) / 9.042


def _gost_copper(t: float) -> float:
    return 1 + 4.28e-3 * t + (-6.2032e-7 * t * (t + 6.7) + 8.5154e-10 * t**3 if t < 0 else 0)


def _gost_nickel(t: float) -> float:
    return 1 + 5.4963e-3 * t + 6.7556e-6 * t**2 + (9.2004e-9 * (t - 100) * t**2 if t > 100 else 0)


# Minco's cubics: the top of each one's span, then its coefficients.
_NI120 = (
    (-60, 9.980384367e-01, 5.779005438e-03, 4.519218356e-06, 1.883007648e-08),
    (-30, 9.995545058e-01, 5.854808892e-03, 5.782609262e-06, 2.584891485e-08),
    (0, 1.000000000e00, 5.899358312e-03, 7.267589932e-06, 4.234870007e-08),
    (30, 1.000000000e00, 5.899358312e-03, 7.267589932e-06, 1.154640832e-08),
    (60, 1.000118847e00, 5.887473643e-03, 7.663745572e-06, 7.144678985e-09),
    (90, 1.002329124e00, 5.776959768e-03, 9.505643490e-06, -3.088087226e-09),
    (120, 9.940315172e-01, 6.053466667e-03, 6.432455728e-06, 8.294089672e-09),
    (150, 1.007022904e00, 5.728761999e-03, 9.138994624e-06, 7.759260700e-10),
    (180, 8.918592090e-01, 8.032035898e-03, -6.216164699e-06, 3.489850234e-08),
    (210, 9.060247382e-01, 7.795943744e-03, -4.904541625e-06, 3.246957072e-08),
    (240, 1.103473241e00, 4.975250849e-03, 8.527329303e-06, 1.114941068e-08),
    (260, 1.437355995e00, 8.017164189e-04, 2.591705610e-05, -1.300325764e-08),
)


def _ni120(t: float) -> float:
    _, c0, c1, c2, c3 = next((row for row in _NI120 if t < row[0]), _NI120[-1])
    return c0 + t * (c1 + t * (c2 + t * c3))


FORMULAS = {
    "iec": cvd(IEC_A, IEC_B, IEC_C),
    "sama-pt": cvd(*from_alpha_delta_beta(0.003923, 1.492, 0.111), -200, 600),
    "sama-ni-1": Formula(_polynomial(1, 0.57722e-2, 0.65707e-5, 0.91098e-8), -40, 200),
    # The 1966 text prints the exponent as 0.0008977704; its own tables fit this one.
    "sama-ni-2": Formula(lambda t: float(10 ** (0.0008377701 * t)), -100, 300),
    "sama-cu": Formula(_sama_copper, -70, 150),
    "jpt": cvd(3.9739e-3, -5.870e-7, -4.4e-12, -200, 500),
    "us": cvd(3.9787e-3, -5.8686e-7, -4.167e-12, -200, 660),
    "gost-pt": cvd(3.9690e-3, -5.841e-7, -4.330e-12),
    "gost-cu": Formula(_gost_copper, -180, 200),
    "gost-ni": Formula(_gost_nickel, -60, 180, kink_c=100),
    "din-ni": Formula(_polynomial(1, 5.485e-3, 6.650e-6, 0, 2.805e-11, 0, -2.000e-17), -60, 250),
    "tk5000": Formula(_polynomial(1, 4.427e-3, 5.172e-6, 5.585e-9), -60, 250),
    "ni120": Formula(_ni120, -80, 260),
    "cu10": Formula(_polynomial(1, 4.274e-3), -50, 150),
    "ohms": Formula(lambda ohms: ohms / 1600, 0, 10_000, node_bits=6),
}


@dataclass(frozen=True)
class SensorType:
    name: str
    formula: str
    r0_ohms: float  # 0: given by the setting r0_ohms
    description: str  # what people call it
    platinum: bool = False  # may have an IEC or ASTM tolerance class
    pad_ohms: float = 0
    remark: str = ""


# A sensor's place in this list is its code in registers and in flash: add at the end.
SENSORS = (
    SensorType("none", "", 0, "Not in use", remark="not for sensor 1"),
    SensorType("pt100", "iec", 100, "Pt100, IEC 60751, alpha 0.00385", True),
    SensorType("pt500", "iec", 500, "Pt500, IEC 60751, alpha 0.00385", True),
    SensorType("pt1000", "iec", 1000, "Pt1000, IEC 60751, alpha 0.00385", True),
    SensorType("pt", "iec", 0, "Platinum with another R0, IEC 60751", True),
    SensorType("custom", "custom", 0, "Platinum with its own R0, A, B and C", True),
    SensorType("ohms", "ohms", 1600, "Plain resistance, in ohms", remark="shown in the temperature registers"),
    SensorType("sama-pt100", "sama-pt", 98.129, "Pt100, SAMA 1966, alpha 0.003923", True),
    SensorType("sama-pt100-padded", "sama-pt", 98.129, "Pt100, SAMA 1966, padded with 1.871 ohm", True, 1.871),
    SensorType("sama-pt10", "sama-pt", 10, "Pt10, SAMA 1966, alpha 0.003923", True),
    SensorType("sama-ni-1", "sama-ni-1", 100, "Nickel, SAMA 1966 type I"),
    SensorType("sama-ni-2", "sama-ni-2", 235.1163, "Nickel, SAMA 1966 type II"),
    SensorType("sama-cu", "sama-cu", 9.042, "Copper, SAMA 1966"),
    SensorType("jpt100", "jpt", 100, "JPt100, Japanese, alpha 0.003916", True),
    SensorType("us-pt100", "us", 100, "Pt100, US, alpha 0.003920", True),
    SensorType("gost-pt50", "gost-pt", 50, "Pt50, GOST, alpha 0.00391", True),
    SensorType("gost-pt100", "gost-pt", 100, "Pt100, GOST, alpha 0.00391", True),
    SensorType("gost-cu50", "gost-cu", 50, "Cu50, GOST, alpha 0.00428"),
    SensorType("gost-cu100", "gost-cu", 100, "Cu100, GOST, alpha 0.00428"),
    SensorType("gost-ni100", "gost-ni", 100, "Ni100, GOST, alpha 0.00617"),
    SensorType("ni100", "din-ni", 100, "Ni100, DIN 43760"),
    SensorType("ni1000", "din-ni", 1000, "Ni1000, DIN 43760"),
    SensorType("ni1000-tk5000", "tk5000", 1000, "Ni1000, TK5000 (LG-Ni)"),
    SensorType("ni120", "ni120", 120, "Ni120, Edison 7"),
    SensorType("cu10", "cu10", 9.035, "Cu10, Edison 15", remark="10 ohm at 25 C; its linear range"),
)


@dataclass(frozen=True)
class Element:
    """One sensor, exactly, in floating point."""

    name: str
    formula: Formula
    r0_ohms: float
    pad_ohms: float = 0

    @classmethod
    def from_settings(cls, values: dict[str, int], prefix: str = "ch1.") -> "Element":
        kind = SENSORS[values[prefix + "sensor"]]
        if kind.formula == "custom":
            formula = cvd(values[prefix + "a"] / 1e10, values[prefix + "b"] / 1e14, values[prefix + "c"] / 1e18)
        else:
            formula = FORMULAS[kind.formula]
        return cls(kind.name, formula, kind.r0_ohms or values[prefix + "r0_ohms"] / 1e4, kind.pad_ohms)

    def ohms(self, celsius: float) -> float:
        return self.r0_ohms * self.formula.ratio(celsius) + self.pad_ohms

    def celsius(self, ohms: float) -> float:
        return self.formula.celsius((ohms - self.pad_ohms) / self.r0_ohms)

    def ohms_per_k(self, celsius: float) -> float:
        return self.r0_ohms * self.formula.slope(celsius)

    def reads_celsius(self, celsius: float) -> bool:
        return self.formula.low_c - READ_ON_K <= celsius <= self.formula.high_c + READ_ON_K

    def reads_ohms(self, ohms: float) -> bool:
        return self.ohms(self.formula.low_c - READ_ON_K) <= ohms <= self.ohms(self.formula.high_c + READ_ON_K)


PT100 = Element("pt100", FORMULAS["iec"], 100)
