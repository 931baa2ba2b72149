"""Tolerance classes: how far a sound sensor may be out, and over which range."""

from rtdtx.curves import sensors
from rtdtx.sampling.codes import UNSET
from rtdtx.support.compat import const

_END = const(10_000_000)

# A law is a series of (up to mC, base in mK, slope in 1e-4 of |t|).
_AA = ((_END, 100, 17),)
_A = ((_END, 150, 20),)
_B = ((_END, 300, 50),)
_C = ((_END, 600, 100),)

# Name, law, range when wire-wound, range when thin film. The order gives the stored code.
_PLATINUM = (
    ("AA", _AA, (-50, 250), (0, 150)),
    ("A", _A, (-100, 450), (-30, 300)),
    ("B", _B, (-196, 600), (-50, 500)),
    ("C", _C, (-196, 600), (-50, 600)),
    ("W0.1", _AA, (-100, 350), (-100, 350)),
    ("W0.15", _A, (-100, 450), (-100, 450)),
    ("W0.3", _B, (-196, 660), (-196, 660)),
    ("W0.6", _C, (-196, 660), (-196, 660)),
    ("F0.1", _AA, (0, 150), (0, 150)),
    ("F0.15", _A, (-30, 300), (-30, 300)),
    ("F0.3", _B, (-50, 500), (-50, 500)),
    ("F0.6", _C, (-50, 600), (-50, 600)),
    ("1/3B", _AA, (-50, 200), (-50, 200)),
    ("ASTM-A", ((_END, 130, 17),), (-100, 450), (-100, 450)),
    ("ASTM-B", ((_END, 250, 42),), (-196, 600), (-196, 600)),
)

# The 1966 classes: start of the sensor's name, range, `standard`, `special`.
_SAMA = (
    ("sama-pt", (-200, 600), ((150_000, 750, 0), (_END, 0, 50)), ((150_000, 375, 0), (_END, 0, 25))),
    ("sama-ni-1", (-40, 200), ((100_000, 500, 0), (_END, 0, 50)), None),
    ("sama-ni-2", (-100, 300), ((-40_001, 1000, 0), (200_000, 300, 0), (_END, 0, 25)), None),
    ("sama-cu", (-70, 150), ((_END, 250, 0),), ((_END, 100, 0),)),
)

NAMES = ("none", "standard", "special") + tuple(row[0] for row in _PLATINUM)
_FIRST_PLATINUM = 3


class Tolerance:
    def __init__(self, law: "tuple[tuple[int, int, int], ...]", range_c: "tuple[int, int]") -> None:
        self._law = law
        self.low_mc = range_c[0] * 1000
        self.high_mc = range_c[1] * 1000

    def at(self, temperature_mc: int) -> int:
        """The tolerance in mK."""
        for up_to_mc, base_mk, slope in self._law:
            if temperature_mc <= up_to_mc:
                return base_mk + (abs(temperature_mc) * slope + 5000) // 10_000
        return 0

    @property
    def is_tight(self) -> bool:
        """Class A or better, which two-wire leads spoil on a 100-ohm element."""
        return self._law[0][1] <= 150


def find(class_code: int, sensor: int, thin_film: bool) -> "Tolerance | None":
    """None for class `none`, and for a class that this sensor cannot have."""
    if class_code >= _FIRST_PLATINUM:
        _, law, wound, film = _PLATINUM[class_code - _FIRST_PLATINUM]
        return Tolerance(law, film if thin_film else wound) if sensors.is_platinum(sensor) else None
    for name, range_c, standard, special in _SAMA:
        sama_law = (None, standard, special)[class_code]
        if sama_law and sensors.NAMES[sensor].startswith(name):
            return Tolerance(sama_law, range_c)
    return None


def from_settings(values: "dict[str, int]", prefix: str) -> "Tolerance | None":
    found = find(values[prefix + "class"], values[prefix + "sensor"], bool(values[prefix + "construction"]))
    if found:
        if values[prefix + "class_min_c"] != UNSET:
            found.low_mc = values[prefix + "class_min_c"]
        if values[prefix + "class_max_c"] != UNSET:
            found.high_mc = values[prefix + "class_max_c"]
    return found


def class_spoilt_by_leads(values: "dict[str, int]", prefix: str) -> bool:
    """Class A or better on two wires, with an element too small to drown the leads."""
    kind = values[prefix + "sensor"]
    if values[prefix + "wires"] != 2 or not sensors.is_platinum(kind):
        return False
    limits = from_settings(values, prefix)
    return bool(limits and limits.is_tight and sensors.r0(values, prefix) < 2_000_000)
