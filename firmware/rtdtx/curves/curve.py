"""The table engine: a converter code becomes a temperature by quadratic interpolation.

A table is indexed by W = R / R0, so it serves any R0 and reference. It is cut into equal segments,
with a node at each end and in the middle. A *position* counts segments, with 21 fraction bits.
"""

from array import array

from rtdtx.sampling.max31865 import FULL_SCALE
from rtdtx.support.compat import TYPE_CHECKING, const, micropython, ptr32
from rtdtx.support.fixed import divide

if TYPE_CHECKING:
    from collections.abc import Sequence

# Nodes count from absolute zero, because viper on a 64-bit host reads ptr32 as unsigned.
NODE_ZERO_MC = const(273_150)
READ_ON_MC = const(5000)  # how far past each end of its range a curve still reads


class Curve:
    """`w_*` are in Q27. `w_min` and `w_max` lie READ_ON_MC beyond `w_low` and `w_high`."""

    def __init__(
        self,
        range_mc: "tuple[int, int]",
        limits: "Sequence[int]",
        w_first: int,
        segments_per_r0: int,
        node_bits: int,
    ) -> None:
        self.low_mc, self.high_mc = range_mc
        self.w_min, self.w_low, self.w_high, self.w_max = limits
        self.w_first = w_first
        self.segments_per_r0 = segments_per_r0
        self.node_bits = node_bits  # fraction bits below one thousandth


class Circuit:
    """The resistances around a curve, in units of 0.1 milliohm. Set-up only: this allocates."""

    def __init__(self, r0: int, rref: int, series: int) -> None:
        self.r0 = r0
        self.rref = rref
        self.series = series

    def code_below(self, w: int) -> int:
        """The highest code that is not above W."""
        return (w * self.r0 + (self.series << 27)) // (self.rref << 12)

    def readable_codes(self, curve: Curve) -> "tuple[int, int]":
        # 0 and full scale only say "at least this far".
        return max(self.code_below(curve.w_min) + 1, 1), min(self.code_below(curve.w_max), FULL_SCALE - 1)

    def scale(self, curve: Curve) -> "array[int]":
        """The first argument of `convert`."""
        first_code, last_code = self.readable_codes(curve)
        w_times_r0 = (first_code * self.rref << 12) - (self.series << 27) - curve.w_first * self.r0
        position = divide(w_times_r0 * curve.segments_per_r0, self.r0 << 6)
        step_q15 = divide(self.rref * curve.segments_per_r0 << 21, self.r0)
        return array("i", (first_code, last_code, position, step_q15 >> 15, step_q15 & 0x7FFF, curve.node_bits))


@micropython.viper
def convert(scale: ptr32, nodes: ptr32, code: int) -> int:
    """Thousandths of a degree. A code outside the readable ones counts as the nearest of them."""
    if code > scale[1]:
        code = scale[1]
    steps = code - scale[0]
    if steps < 0:
        steps = 0
    position = scale[2] + steps * scale[3] + ((steps * scale[4] + 0x4000) >> 15)
    index = (position >> 21) << 1
    fraction = position & 0x1FFFFF
    start = nodes[index]
    rise = nodes[index + 2] - start
    bow = (rise - ((nodes[index + 1] - start) << 1)) << 1
    slope = rise - bow + ((bow * (fraction >> 7) + 0x2000) >> 14)
    # slope * fraction has up to 44 bits, so it is taken in two parts.
    coarse = slope * (fraction >> 14)
    fine = (((slope + 64) >> 7) * (fraction & 0x3FFF)) >> 7
    node = start + ((coarse + fine + 64) >> 7)
    return int(((node + (1 << (scale[5] - 1))) >> scale[5]) - NODE_ZERO_MC)
