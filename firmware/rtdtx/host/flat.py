"""The settings as one dict by their full names, such as `ch3.wires`, which is how the host keeps them."""

from rtdtx.settings import schema
from rtdtx.settings.values import Values, defaults


def flat(values: Values) -> dict[str, int]:
    return {schema.prefix_of(number) + key: group[key] for number, group in enumerate(values.groups) for key in group}


def grouped(values: Values | dict[str, int]) -> Values:
    if isinstance(values, Values):
        return values
    count = 2
    while schema.prefix_of(count + 1) + "sensor" in values:
        count += 1
    return defaults(values, count)
