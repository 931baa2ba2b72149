"""Fixed-point arithmetic that stays within 31 bits, and so off the heap."""

from rtdtx.support.compat import const, micropython

ONE_Q27 = const(1 << 27)


@micropython.viper
def mul_q27(a: int, b: int) -> int:
    """a * b / 2**27, rounded. Both factors and the result must be within +-2**30."""
    a_high = a >> 15
    a_low = a & 0x7FFF
    b_high = b >> 15
    b_low = b & 0x7FFF
    middle = a_high * b_low + a_low * b_high + ((a_low * b_low) >> 15) + 2048
    return ((a_high * b_high) << 3) + (middle >> 12)


def divide(numerator: int, denominator: int) -> int:
    """Divide by a positive number, rounding halves away from zero."""
    if numerator < 0:
        return -((-numerator + (denominator >> 1)) // denominator)
    return (numerator + (denominator >> 1)) // denominator
