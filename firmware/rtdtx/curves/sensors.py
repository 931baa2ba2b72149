"""From one channel's settings to its curve and circuit."""

from array import array

from rtdtx.curves import packing
from rtdtx.curves.curve import Circuit, Curve
from rtdtx.curves.custom import CustomCurve
from rtdtx.curves.tables import CURVES, SENSORS
from rtdtx.support.fixed import divide
from rtdtx.support.refusal import NOT_RISING, Refused

NAMES = tuple(row[0] for row in SENSORS)
NONE = NAMES.index("none")
CUSTOM = NAMES.index("custom")
OHMS = NAMES.index("ohms")
_CURVE_NAMES = tuple(CURVES)
_CURVES = tuple(CURVES[name][:4] + (packing.pack(CURVES[name][4]),) for name in _CURVE_NAMES)


def takes_r0(sensor: int) -> bool:
    return sensor != NONE and not SENSORS[sensor][2]


def r0(values: "dict[str, int]", prefix: str) -> int:
    return SENSORS[values[prefix + "sensor"]][2] or values[prefix + "r0_ohms"]


def is_platinum(sensor: int) -> bool:
    return SENSORS[sensor][4]


def copper_factor(cable_mc: int) -> int:
    """Copper's resistance against that at 20 C, in units of 1e-7."""
    return 10_000_000 + 39 * (cable_mc - 20_000)


class Sensor:
    def __init__(self, values: "dict[str, int]", prefix: str) -> None:
        _, curve_name, _, pad, _ = SENSORS[values[prefix + "sensor"]]
        self.custom: "CustomCurve | None" = None
        self._packed = b""
        if curve_name == "custom":
            self.custom = CustomCurve(values[prefix + "a"], values[prefix + "b"], values[prefix + "c"])
            curve = self.custom.curve()
            if not curve:
                reason = "A, B and C must give a positive curve, rising by 0.15 % of R0 per K or more"
                raise Refused(NOT_RISING, reason, prefix + "sensor")
            self.curve = curve
        else:
            range_mc, limits, w_first, node_bits, self._packed = _CURVES[_CURVE_NAMES.index(curve_name)]
            self.curve = Curve(range_mc, limits, w_first, 32, node_bits)
        self._r0 = r0(values, prefix)
        self._pad = pad
        self._prefix = prefix

    def load_nodes(self) -> "array[int]":
        """Those of a custom curve are blank until `custom.fill` has run."""
        return self.custom.blank_nodes(self.curve) if self.custom else packing.unpack(self._packed)

    def shares_table_with(self, other: "Sensor") -> bool:
        return not self.custom and self._packed is other._packed

    def circuit(self, values: "dict[str, int]") -> Circuit:
        series = self._pad + lead_resistance(values, self._prefix)
        return Circuit(self._r0, values[self._prefix + "rref_ohms"], series)


def lead_resistance(values: "dict[str, int]", prefix: str) -> int:
    """What the leads add to the reading, in units of 0.1 milliohm."""
    wires = values[prefix + "wires"]
    if wires == 2:
        return divide(values[prefix + "lead_ohms"] * copper_factor(values[prefix + "cable_c"]), 10_000_000)
    return values[prefix + "imbalance_ohms"] if wires == 3 else 0
