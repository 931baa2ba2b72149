"""The options that say which transmitter a command is for."""

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rtdtx_tools.commands.checks import not_nan
from rtdtx_tools.commands.options import assignments
from rtdtx_tools.errors import UserError

if TYPE_CHECKING:
    from rtdtx_tools.device.transmitter import Target, Transmitter

_PANEL = "Connection"
Port = Annotated[
    str | None,
    typer.Option(
        "--port",
        "-p",
        envvar="RTDTX_PORT",
        help="A serial port such as COM3 or /dev/ttyACM0, tcp://HOST:PORT (Modbus TCP) or socket://HOST:PORT "
        "(RTU over TCP). Needed among several.",
        rich_help_panel=_PANEL,
    ),
]


def _target(
    port: Port = None,
    via: Annotated[str, typer.Option(help="usb, modbus or auto.", rich_help_panel=_PANEL)] = "auto",
    address: Annotated[str, typer.Option("--address", "-a", help="Modbus address.", rich_help_panel=_PANEL)] = "1",
    baud: Annotated[str, typer.Option(help="1200 to 115200.", rich_help_panel=_PANEL)] = "19200",
    parity: Annotated[str, typer.Option(help="even, odd or none.", rich_help_panel=_PANEL)] = "even",
    stop_bits: Annotated[str, typer.Option(help="auto, 1 or 2.", rich_help_panel=_PANEL)] = "auto",
    timeout: Annotated[
        float, typer.Option(min=0.01, max=600, callback=not_nan, help="Seconds.", rich_help_panel=_PANEL)
    ] = 1.0,
) -> "Target":
    from rtdtx_tools.device.links import Bus
    from rtdtx_tools.device.transmitter import Target

    if via.lower() not in ("auto", "usb", "modbus"):
        raise UserError("--via must be usb, modbus or auto")
    bus = Bus.from_settings(assignments(address=address, baud=baud, parity=parity, stop_bits=stop_bits))
    return Target(port, via.lower(), bus, timeout)


def with_target(command: Callable[..., None]) -> Callable[..., None]:
    """Replace the command's first parameter by the connection options."""
    shared = inspect.signature(_target).parameters
    own = list(inspect.signature(command).parameters.values())[1:]

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        command(_target(**{name: arguments.pop(name) for name in shared}), **arguments)

    parameters = [*own, *shared.values()]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def connect(target: "Target") -> "Transmitter":
    from rtdtx_tools.device import transmitter

    return transmitter.connect(target)
