"""Builds the table for a probe's own Callendar-Van Dusen coefficients, a few nodes at a time.

Temperatures here are u = t / 256, in Q27, which brings every coefficient near 1.
"""

from array import array

from rtdtx.curves.curve import NODE_ZERO_MC, Curve
from rtdtx.support.compat import TYPE_CHECKING, const, micropython, ptr32
from rtdtx.support.fixed import ONE_Q27, divide, mul_q27

if TYPE_CHECKING:
    from collections.abc import Iterator

_DEGREE = const(1 << 19)
_MIN_SLOPE = const(51_539_608)  # 0.15 % of R0 per kelvin; any flatter, and rounding would show
_MIN_RATIO = const(1 << 22)
_MAX_SEGMENTS = const(500)  # keeps positions within 30 bits
_CORRECTIONS_A_SLICE = const(20)
_RAISED = const(1 << 28)  # viper on a 64-bit host reads ptr32 as unsigned

# What `_fill_some` keeps between slices.
_INDEX = const(0)
_U = const(1)
_STRIDE = const(2)
_BEND = const(3)
_W_FIRST = const(4)
_HALVES = const(5)  # nodes to one R0
_COUNT = const(6)


@micropython.viper
def _w_at(u: int, a: int, b: int, c: int) -> int:
    if u < 0:
        b += int(mul_q27(c, mul_q27(u, u - 100 * _DEGREE)))
    return int(ONE_Q27) + int(mul_q27(u, a + int(mul_q27(u, b))))


@micropython.viper
def _fill_some(nodes: ptr32, state: ptr32, a: int, b: int, c: int) -> int:
    """Guess each node in line with the three before, and correct it along the curve's slope.

    Returns how many nodes are left.
    """
    index = state[_INDEX]
    u = state[_U] - _RAISED
    stride = state[_STRIDE]
    bend = state[_BEND] - _RAISED
    halves = state[_HALVES]
    w_step = int(ONE_Q27) // halves
    corrections = 0
    while corrections < _CORRECTIONS_A_SLICE and index < state[_COUNT]:
        w = state[_W_FIRST] + index * w_step
        previous = u
        u += stride + bend
        most = corrections + 20
        while corrections < most:
            correction = int(mul_q27(w - int(_w_at(u, a, b, c)), stride * halves))
            u += correction
            corrections += 1
            if correction > -256 and correction < 256:  # what is left is in the last bit
                break
        if index:
            bend = u - previous - stride if index > 1 else 0
            stride = u - previous
        nodes[index] = int(mul_q27(u, 1000 << 16)) + (int(NODE_ZERO_MC) << 8)
        index += 1
    state[_INDEX] = index
    state[_U] = u + _RAISED
    state[_STRIDE] = stride
    state[_BEND] = bend + _RAISED
    return int(state[_COUNT] - index)


class CustomCurve:
    def __init__(self, a_e10: int, b_e14: int, c_e18: int) -> None:
        self._a = divide(a_e10 << 35, 10**10)
        self._b = divide(b_e14 << 43, 10**14)
        self._c = divide(c_e18 << 59, 10**18)
        # Every real platinum probe lies well within this, and is spared the long arithmetic below.
        is_usual = 38_000_000 <= a_e10 <= 41_000_000 and -65_000_000 <= b_e14 <= -50_000_000
        self.is_usual = is_usual and -8_000_000 <= c_e18 <= 0

    def curve(self) -> "Curve | None":
        """None unless W is positive, and rises steadily enough to be interpolated."""
        segments_per_r0 = 32
        for celsius in () if self.is_usual else (-220, -150, -100, -50, -1, 870):
            u = celsius * _DEGREE
            c = self._c if u < 0 else 0
            first = self._slope(u)
            second = 2 * self._b + (c * u * (12 * u - 600 * _DEGREE) >> 54)
            third = c * (24 * u - 600 * _DEGREE) >> 27
            if first < _MIN_SLOPE:
                return None
            # A parabola through three nodes errs by the inverse's third derivative * width**3 / 125.
            # Held to 30 microkelvin, that gives the least cube of the segments to one R0.
            cube = (abs(3 * second * second - first * third) * 68_500 << 81) // first**5
            while segments_per_r0**3 < cube:
                segments_per_r0 *= 2
        limits = [_w_at(celsius * _DEGREE, self._a, self._b, self._c) for celsius in (-205, -200, 850, 855)]
        segment = ONE_Q27 // segments_per_r0
        if limits[0] < _MIN_RATIO or limits[3] - limits[0] > _MAX_SEGMENTS * segment:
            return None
        w_first = limits[0] - limits[0] % segment  # which puts a node at 0 C, where the formula changes
        return Curve((-200_000, 850_000), limits, w_first, segments_per_r0, 8)

    def blank_nodes(self, curve: Curve) -> "array[int]":
        span = curve.w_max + 256 - curve.w_first  # 256 covers the rounding of positions
        # From a range, since `bytes` would leave a hole of its size beside each table.
        return array("i", range(2 * (span // (ONE_Q27 // curve.segments_per_r0)) + 3))

    def fill(self, curve: Curve, nodes: "array[int]") -> "Iterator[int]":
        """Yields between slices."""
        halves = 2 * curve.segments_per_r0
        u = -205 * _DEGREE
        stride = (ONE_Q27 // (self._slope(u) >> 13) << 14) // halves
        state = array("i", (0, u + _RAISED, stride, _RAISED, curve.w_first, halves, len(nodes)))
        while _fill_some(nodes, state, self._a, self._b, self._c):
            yield 0

    def _slope(self, u: int) -> int:
        linear = 2 * self._b
        if u < 0:
            linear += mul_q27(self._c, mul_q27(u, 4 * u - 300 * _DEGREE))
        return self._a + mul_q27(u, linear)
