"""From one sensor's code to its resistance and temperature: the curve, the circuit and the trim."""

from array import array

from rtdtx.curves import sensors
from rtdtx.curves.curve import convert
from rtdtx.support.compat import TYPE_CHECKING
from rtdtx.support.fixed import divide, mul_q27

if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator


class Scale:
    def __init__(self) -> None:
        self.sensor: "sensors.Sensor | None" = None
        self.is_ohms = False
        self.nodes = array("i")
        self.has_table = False  # a custom curve takes a moment to build
        self.low_mc = self.high_mc = 0  # the curve's range
        self.short_code = self.first_code = self.last_code = 0
        self.cut_short = False  # by the reference resistor
        self._mapping = array("i")
        self.rref = self._lead = 0  # in 0.1 milliohm
        self._trim_point_mc = self._trim_offset_mk = self._trim_slope_q27 = 0

    def set_curve(self, sensor: "sensors.Sensor | None", is_ohms: bool, others: "Iterable[Scale]") -> None:
        self.sensor = sensor
        self.is_ohms = is_ohms
        self.has_table = sensor is not None and not sensor.custom
        self.cut_short = False
        self.nodes = array("i")
        if sensor:
            self.low_mc = sensor.curve.low_mc
            self.high_mc = sensor.curve.high_mc
            for other in others:
                if other is not self and other.sensor and sensor.shares_table_with(other.sensor):
                    self.nodes = other.nodes
            self.nodes = self.nodes or sensor.load_nodes()

    def build_table(self) -> "Iterator[int]":
        """Yields between slices."""
        if self.sensor and self.sensor.custom and not self.has_table:
            yield from self.sensor.custom.fill(self.sensor.curve, self.nodes)
            self.has_table = True

    def set_circuit(self, own: "dict[str, int]") -> None:
        assert self.sensor
        curve = self.sensor.curve
        circuit = self.sensor.circuit(own)
        self._mapping = circuit.scale(curve)
        self.short_code = circuit.code_below(curve.w_min >> 1)
        self.first_code = self._mapping[0]
        self.last_code = self._mapping[1]
        self.cut_short = not self.is_ohms and circuit.code_below(curve.w_high) > self.last_code
        self.rref = circuit.rref
        self._lead = sensors.lead_resistance(own, "")

    def set_trim(self, own: "dict[str, int]") -> None:
        self._trim_point_mc = own["trim_point_c"]
        self._trim_offset_mk = own["trim_offset_k"]
        self._trim_slope_q27 = divide(own["trim_slope"] << 27, 10_000_000)

    def top_mc(self) -> int:
        """The top of the curve's range, or what the reference resistor leaves of it."""
        return min(self.high_mc, self.untrimmed_mc(self.last_code))

    def untrimmed_mc(self, code: int) -> int:
        return convert(self._mapping, self.nodes, code)

    def trimmed_mc(self, code: int) -> int:
        temperature_mc = convert(self._mapping, self.nodes, code)
        if self._trim_slope_q27:
            temperature_mc += mul_q27(temperature_mc - self._trim_point_mc, self._trim_slope_q27)
        return temperature_mc + self._trim_offset_mk

    def element_milliohms(self, code: int) -> int:
        return (mul_q27(code << 12, self.rref) - self._lead + 5) // 10 if code else 0
