"""Prints firmware/rtdtx/measure/tables.py. `measure/curve.py` explains the layout."""

import math
import textwrap

from rtdtx.curves.curve import NODE_ZERO_MC
from rtdtx_tools.metrology.curves import FORMULAS, READ_ON_K, SENSORS, Formula

_Q27 = 1 << 27
_SEGMENT_Q27 = _Q27 // 32
_MARGIN_Q27 = 256  # covers the rounding of positions at either end


def _table(name: str, formula: Formula) -> str:
    ends_c = (formula.low_c - READ_ON_K, formula.low_c, formula.high_c, formula.high_c + READ_ON_K)
    limits = tuple(round(formula.ratio(celsius) * _Q27) for celsius in ends_c)
    kink = round(formula.ratio(formula.kink_c) * _Q27)
    first = kink - math.ceil((kink - limits[0]) / _SEGMENT_Q27) * _SEGMENT_Q27
    segments = (limits[3] + _MARGIN_Q27 - first) // _SEGMENT_Q27 + 1
    ratios = ((first + index * _SEGMENT_Q27 // 2) / _Q27 for index in range(2 * segments + 1))
    nodes = [round((1000 * formula.celsius(ratio) + NODE_ZERO_MC) * 2**formula.node_bits) for ratio in ratios]
    range_mc = (round(1000 * formula.low_c), round(1000 * formula.high_c))
    body = textwrap.fill(", ".join(map(str, nodes)) + ",", 108, initial_indent=" " * 8, subsequent_indent=" " * 8)
    return f'    "{name}": ({range_mc}, {limits}, {first}, {formula.node_bits}, (\n{body}\n    )),\n'


def generate() -> str:
    sensors = "".join(
        f'    ("{kind.name}", "{kind.formula}", {round(kind.r0_ohms * 1e4)}, {round(kind.pad_ohms * 1e4)}, '
        f"{kind.platinum}),\n"
        for kind in SENSORS
    )
    curves = "".join(_table(name, formula) for name, formula in FORMULAS.items())
    return (
        '"""Made by `make tables` from tools/rtdtx_tools/metrology/curves.py. Do not edit."""\n\n'
        "# fmt: off\n"
        "# Name, curve, R0 (0: from the settings) and series resistance in 0.1 milliohm, is platinum.\n"
        f"SENSORS = (\n{sensors})\n\n"
        "# Range in mC, the four limits of W, W of the first node, fraction bits, nodes.\n"
        'CURVES: "dict[str, tuple[tuple[int, int], tuple[int, int, int, int], int, int, tuple[int, ...]]]" = {\n'
        f"{curves}}}\n"
    )


if __name__ == "__main__":
    print(generate(), end="")
