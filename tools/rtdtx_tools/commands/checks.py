"""Checks of options that typer does not make."""

import math

import typer


def not_nan(value: float) -> float:
    """NaN passes any `min` and `max`."""
    if math.isnan(value):
        raise typer.BadParameter("nan is not a number.")
    return value
