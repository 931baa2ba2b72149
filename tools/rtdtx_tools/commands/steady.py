"""The wait for a steady reading, as the terminal shows it."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rtdtx_tools.device.settling import Settled, Steady
    from rtdtx_tools.device.transmitter import Transmitter


def steady_reading(device: "Transmitter", channel: int, settle_s: float, any_resistance: bool = False) -> "Settled":
    from rtdtx_tools.device.settling import Steady

    return watch_until_steady(device, channel, Steady(settle_s, None, not any_resistance, any_resistance))


def watch_until_steady(device: "Transmitter", channel: int, steady: "Steady") -> "Settled":
    """With the reading and its slope live on stderr."""
    from rich.console import Console

    from rtdtx_tools.device.settling import wait_until_steady

    with Console(stderr=True).status("waiting for a steady reading") as status:
        return wait_until_steady(device, channel, steady, lambda progress: status.update(str(progress)))
