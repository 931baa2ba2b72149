"""Trims the two ends of the loop current against a meter."""

from collections.abc import Iterator
from contextlib import contextmanager

from rtdtx.settings import commands, schema
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.errors import UserError
from rtdtx_tools.jobs.change import Proposal, propose

CURRENT_TRIMS = ("current.trim_4_ma", "current.trim_20_ma")
ENDS_MA = (4, 20)
_SETTLE_S = 0.2
_MOST_ERROR = 0.05  # more is a slip, or a fault in the loop


def check_can_trim(device: Transmitter) -> None:
    if not device.has_current_loop():
        raise UserError("this board has no current loop; `pico-quad-io` is one that has")
    if lock := device.lock():
        raise UserError(lock)
    if not (reading := device.reading(0)).loop_ma:
        raise UserError(
            "; ".join(why for why in reading.diagnostics if "current loop" in why) or "the loop is not ready"
        )


@contextmanager
def driving(device: Transmitter, milliamps: float) -> Iterator[None]:
    """The loop follows the process value again afterwards, whatever happens."""
    device.command(commands.TEST_CURRENT, 0, milliamps)
    try:
        device.clock.sleep(_SETTLE_S)
        yield
        if abs((device.reading(0).loop_ma or 0) - milliamps) > 0.001:
            raise UserError(f"nothing was changed: the loop left {milliamps:g} mA meanwhile; see `rtdtx read`")
    finally:
        device.command(commands.SIMULATE_OFF)


def check_meter(wanted_ma: float, meter_ma: float) -> float:
    if abs(meter_ma / wanted_ma - 1) > _MOST_ERROR:
        raise UserError(f"{meter_ma:g} mA is more than 5 % from {wanted_ma:g}; check the meter's range and the loop")
    return meter_ma


def propose_trim(device: Transmitter, low_ma: float, high_ma: float) -> Proposal:
    """From what the meter showed for 4 and for 20 mA, with the present trim in force."""
    before = device.settings_in_force()
    low, high = ENDS_MA
    gain = (high_ma - low_ma) / (high - low)
    untrimmed_ma = [low_ma + gain * (before[name] / 1000 - low) for name in CURRENT_TRIMS]
    changes = {name: round(1000 * each) for name, each in zip(CURRENT_TRIMS, untrimmed_ma, strict=True)}
    if not all(schema.BY_NAME[name].accepts(value) for name, value in changes.items()):
        raise UserError("the converter is too far out to be trimmed; check the meter, or replace the converter")
    return propose(device, changes, "calibrate current", before=before)
