"""The ITS-90 reference function of platinum, and a thermometer's deviation from it."""

import math
import re
from collections.abc import Mapping

from rtdtx_tools.errors import UserError

TRIPLE_POINT_C = 0.01
# The scale's own constants: A0 to A12 below the triple point of water, and C0 to C9 above it.
_BELOW = (
    -2.13534729, 3.18324720, -1.80143597, 0.71727204, 0.50344027, -0.61899395, -0.05332322,
    0.28021362, 0.10715224, -0.29302865, 0.04459872, 0.11868632, -0.05248134,
)  # fmt: skip
_ABOVE = (
    2.78157254, 1.64650916, -0.13714390, -0.00649767, -0.00234444,
    0.00511868, 0.00187982, -0.00204472, -0.00046122, 0.00045724,
)  # fmt: skip
_ARGON, _MERCURY, _GALLIUM, _INDIUM = -189.3442, -38.8344, 29.7646, 156.5985
_TIN, _ZINC, _ALUMINIUM = 231.928, 419.527, 660.323
# By the number that certificates give it: a sub-range's ends, and its coefficients.
# The sixth goes on to silver, with a further term that is zero up to aluminium.
SUB_RANGES = {
    4: (_ARGON, TRIPLE_POINT_C, "ab"),
    5: (_MERCURY, _GALLIUM, "ab"),
    6: (0, _ALUMINIUM, "abc"),
    7: (0, _ALUMINIUM, "abc"),
    8: (0, _ZINC, "ab"),
    9: (0, _TIN, "ab"),
    10: (0, _INDIUM, "a"),
    11: (0, _GALLIUM, "a"),
}
_FIXED_POINTS = (
    (r"tpw|wtp|tp ?h2o|h2o|pte|wassertripelpunkt|tripelpunkt( wasser)?|(water )?triple point( of water)?", 0.01),
    (r"point triple( de l eau)?", 0.01),
    (r"ice( point| bath)?|eispunkt|point de glace", 0.0),
    (r"ar|argon", _ARGON),
    (r"hg|mercury|quecksilber|mercure", _MERCURY),
    (r"ga|gallium", _GALLIUM),
    (r"indium|in(?= ?fp)|(?<=fp )in", _INDIUM),
    (r"tin|zinn|etain|sn(?= ?fp)|(?<=fp )sn", _TIN),
    (r"zn|zinc|zink", _ZINC),
    (r"al|alumini?um", _ALUMINIUM),
)


def fixed_point_c(name: str) -> float | None:
    """The temperature of a point that a certificate gives by name, such as "TPW (first)"."""
    if not name[:1].isalpha():
        return None
    words = " ".join(re.findall(r"\w+", re.sub(r"\([^\d]*\)", "", name.lower())))
    for pattern, celsius in _FIXED_POINTS:
        if re.fullmatch(rf"([tfm]p )?({pattern})( ?[tfm]p)?( (first|last|before|after|initial|final|\d))?", words):
            return celsius
    return None


def reference_ratio(celsius: float) -> float:
    if celsius < TRIPLE_POINT_C:
        x = (math.log((celsius + 273.15) / 273.16) + 1.5) / 1.5
        return math.exp(sum(each * x**power for power, each in enumerate(_BELOW)))
    return sum(each * ((celsius - 481) / 481) ** power for power, each in enumerate(_ABOVE))


class Thermometer:
    def __init__(self, rtpw_ohms: float, coefficients: Mapping[int, Mapping[str, float]]) -> None:
        """`coefficients` holds a, b and c by sub-range."""
        for number, given in coefficients.items():
            if number not in SUB_RANGES:
                raise UserError(f"ITS-90 sub-range {number} is not supported; give those from 4 to 11")
            needed = SUB_RANGES[number][2]
            for name in sorted(set(needed) - set(given)):
                raise UserError(f"{name}{number} is missing; add --its90 {name}{number}=VALUE, even if it is 0")
            for name, value in given.items():
                if value and name not in needed:
                    raise UserError(f"ITS-90 sub-range {number} has no coefficient {name}")
                if abs(value) > 0.05:
                    raise UserError(f"{name}{number} = {value:g} is far too large for platinum; check its exponent")
        self._rtpw_ohms = rtpw_ohms
        # Where sub-ranges overlap, the narrowest is the most exact.
        self._ranges = sorted(coefficients.items(), key=lambda each: SUB_RANGES[each[0]][1] - SUB_RANGES[each[0]][0])
        self.low_c: float = min(SUB_RANGES[number][0] for number in coefficients)
        self.high_c: float = max(SUB_RANGES[number][1] for number in coefficients)

    def ohms(self, celsius: float) -> float:
        inside = min(max(celsius, self.low_c), self.high_c)
        number, given = next(
            each for each in self._ranges if SUB_RANGES[each[0]][0] <= inside <= SUB_RANGES[each[0]][1]
        )
        a, b, c = (given.get(name, 0) for name in "abc")
        ratio = reference = reference_ratio(celsius)
        for _ in range(20):  # the deviation is a function of the thermometer's own ratio
            x = ratio - 1
            ratio = reference + a * x + (b * x * math.log(ratio) if number == 4 else b * x**2 + c * x**3)
        return self._rtpw_ohms * ratio
