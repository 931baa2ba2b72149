"""Decimal text to and from scaled integers. MicroPython's floats hold only seven digits."""

from rtdtx.support.fixed import divide


def parse(text: str, decimals: int) -> int:
    """`text` times 10**decimals, rounded. A whole-number quantity takes no fraction."""
    mantissa, marker, exponent = text.lower().partition("e")
    whole, _, fraction = _unsigned(mantissa).partition(".")
    digits = whole + fraction
    if not digits.isdigit() or len(digits) > 30:
        raise ValueError("is not a number")
    if marker and not (_unsigned(exponent).isdigit() and len(exponent) <= 3):
        raise ValueError("is not a number")
    value = -int(digits) if mantissa[0] == "-" else int(digits)
    power = decimals - len(fraction) + (int(exponent) if marker else 0)
    scale: int = 10 ** abs(power)
    if power >= 0:
        return value * scale
    if not decimals and value % scale:
        raise ValueError("is not a whole number")
    return divide(value, scale)


def _unsigned(text: str) -> str:
    return text[1:] if text[:1] in ("+", "-") else text


def show(value: int, decimals: int) -> str:
    """The shortest text that parses back to `value`."""
    if not value or not decimals:
        return str(value)
    if decimals < 10:
        return show_fixed(value, decimals).rstrip("0").rstrip(".")
    digits = str(abs(value))
    mantissa = show(value, len(digits) - 1)
    return "%se%d" % (mantissa, len(digits) - 1 - decimals)


def show_fixed(value: int, decimals: int) -> str:
    digits = str(abs(value))
    digits = "0" * (decimals + 1 - len(digits)) + digits
    return ("-" if value < 0 else "") + digits[:-decimals] + "." + digits[-decimals:]
