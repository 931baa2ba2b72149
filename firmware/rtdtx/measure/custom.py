"""Builds the table for a probe's own Callendar-Van Dusen coefficients, a few nodes at a time.

Temperatures here are u = t / 256, in Q27, which brings every coefficient near 1.
"""

from array import array

from rtdtx.compat import TYPE_CHECKING, const
from rtdtx.fixed import ONE_Q27, divide, mul_q27
from rtdtx.measure.curve import NODE_ZERO_MC, Curve

if TYPE_CHECKING:
    from collections.abc import Iterator

_DEGREE = const(1 << 19)
_SEGMENT = const(1 << 21)  # 64 to one R0: twice as fine as platinum needs, for flatter curves
_NODES_PER_SLICE = const(2)
_MIN_SLOPE = const(51_539_608)  # 0.15 % of R0 per kelvin; a flatter curve would not interpolate well


class CustomCurve:
    def __init__(self, a_e10: int, b_e14: int, c_e18: int) -> None:
        self._a = divide(a_e10 << 35, 10**10)
        self._b = divide(b_e14 << 43, 10**14)
        self._c = divide(c_e18 << 59, 10**18)

    def rises(self) -> bool:
        """True if W is positive and climbs steadily wherever the table reaches."""
        slopes = [self._slope(celsius * _DEGREE) for celsius in (-220, -150, -100, -50, 0, 870)]
        return min(slopes) >= _MIN_SLOPE and self._ratio(-205 * _DEGREE) > 2 * _SEGMENT

    def curve(self) -> Curve:
        w_min = self._ratio(-205 * _DEGREE)
        w_max = self._ratio(855 * _DEGREE)
        limits = (w_min, self._ratio(-200 * _DEGREE), self._ratio(850 * _DEGREE), w_max)
        w_first = w_min - w_min % _SEGMENT  # which puts a node at 0 C, where the formula changes
        return Curve((-200_000, 850_000), limits, w_first, 64, 8)

    def blank_nodes(self, curve: Curve) -> "array[int]":
        segments = (curve.w_max + 256 - curve.w_first) // _SEGMENT + 1  # 256 covers the rounding of positions
        return array("i", bytes(4 * (2 * segments + 1)))

    def fill(self, curve: Curve, nodes: "array[int]") -> "Iterator[int]":
        """Solve each node by Newton's method, from a guess in line with the two before."""
        u = -205 * _DEGREE
        stride = 0
        for index in range(len(nodes)):
            w = curve.w_first + index * (_SEGMENT >> 1)
            previous = u
            u += stride
            for _ in range(8):
                correction = mul_q27(w - self._ratio(u), (ONE_Q27 // (self._slope(u) >> 13)) << 13)
                u += correction
                if -16384 < correction < 16384:  # what is left is below the last bit
                    break
            stride = u - previous if index else 0
            nodes[index] = mul_q27(u, 1000 << 16) + (NODE_ZERO_MC << 8)
            if index % _NODES_PER_SLICE == 0:
                yield 0

    def _ratio(self, u: int) -> int:
        quadratic = self._b
        if u < 0:
            quadratic += mul_q27(self._c, mul_q27(u, u - 100 * _DEGREE))
        return ONE_Q27 + mul_q27(u, self._a + mul_q27(u, quadratic))

    def _slope(self, u: int) -> int:
        linear = 2 * self._b
        if u < 0:
            linear += mul_q27(self._c, mul_q27(u, 4 * u - 300 * _DEGREE))
        return self._a + mul_q27(u, linear)
