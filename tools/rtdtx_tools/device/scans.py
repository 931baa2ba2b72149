"""Reads the process value and every sensor's as of one scan, although they do not fit one plain request."""

from typing import Any

from rtdtx.registers import addresses
from rtdtx_tools.device.access import Access
from rtdtx_tools.device.receipts import Span

IS_TORN = "is_torn"  # among the values, if the process value is of an earlier scan than the sensors'
_TRIES = 4
_OF_UNIT = (0, addresses.MORE_DIAGNOSTICS + 1)
_FIRST_SENSORS = len(addresses.SENSOR_BLOCKS)
# Offsets into a sensor's block. With the unit's registers, those of eight sensors fit one receipted request.
_OF_SCAN = (
    (addresses.FAULT, addresses.FAULT + 1),
    (addresses.X1000, addresses.SPIKES),
    (addresses.SENSOR_HEALTH, addresses.SENSOR_MINIMUM),
    (addresses.SENSOR_DIAGNOSTICS, addresses.NOTICES),
)
_DETAILS = (
    (addresses.X10, addresses.FAULT),
    (addresses.FLOAT, addresses.X1000),
    (addresses.SPIKES, addresses.SENSOR_HEALTH),
    (addresses.SENSOR_MINIMUM, addresses.SENSOR_DIAGNOSTICS),
    (addresses.NOTICES, addresses.SENSOR_WORDS),
)
PROTECTION = (addresses.ALL_ALARMS, addresses.LOOP_UA + 1)
PROTECTION_DETAILS = (
    (addresses.BOARD_FEATURES, addresses.BOARD_FEATURES + 1),
    (addresses.TRIP_CAUSE, addresses.TRIP_LATCHED + 1),
)


def with_receipts(registers: Access, numbers: list[int]) -> dict[str, Any]:
    """Sensors 1 and 2 always come too. Extremes, ranges and the like are of a moment later."""
    numbers = sorted({*numbers, *range(1, _FIRST_SENSORS + 1)})
    values = registers.gather([_OF_UNIT, PROTECTION, *_spans(numbers, _OF_SCAN)])
    values |= registers.gather([*PROTECTION_DETAILS, *_spans(numbers, _DETAILS)])
    return {name.removeprefix("block."): value for name, value in values.items()}


def without_receipts(registers: Access, numbers: list[int], has_protection: bool) -> dict[str, Any]:
    """Of more than two sensors, only the values, faults, health and alarms can be had of one scan."""
    values = registers.named(0, addresses.READINGS_END)
    if has_protection:
        values |= registers.gather([PROTECTION, *PROTECTION_DETAILS])
    for number in numbers:
        values |= registers.named(addresses.block_of(number), addresses.block_of(number) + addresses.SENSOR_WORDS)
    if len(numbers) <= _FIRST_SENSORS:
        return values
    for _ in range(_TRIES):
        scan = registers.gather([_OF_UNIT, (addresses.SCAN_X10, PROTECTION[1])])
        if scan["scan"] == scan["sample"]:
            break
    values |= {
        name.removeprefix("scan."): value for name, value in scan.items() if name.removeprefix("scan.") in values
    }
    return values | {IS_TORN: scan["scan"] != scan["sample"]}


def _spans(numbers: list[int], offsets: tuple[Span, ...]) -> list[Span]:
    blocks = [addresses.block_of(number) for number in numbers]
    return [(block + start, block + end) for block in blocks for start, end in offsets]
