"""`rtdtx ui`."""

import gc
import importlib.util
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, Annotated

import typer

from rtdtx_tools.commands.connection import with_target
from rtdtx_tools.commands.options import ConfigFile
from rtdtx_tools.commands.terminal import note
from rtdtx_tools.errors import UserError

if TYPE_CHECKING:
    from rtdtx_tools.device.transmitter import Target

_REINSTALL = "install rtdtx again, for example with `uv tool install --reinstall .` in the project's folder"


@with_target
def ui(
    target: "Target",
    sim: Annotated[bool, typer.Option("--sim", help="On a virtual transmitter, with its controls.")] = False,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    board_name: Annotated[str | None, typer.Option("--board", help="With --sim: such as pico-octo.")] = None,
    config: ConfigFile = None,
    http_port: Annotated[int, typer.Option(min=0, max=65535, help="The page's port; 0 picks a free one.")] = 0,
) -> None:
    """See, set up, calibrate and verify a transmitter in the browser."""
    import webbrowser
    from dataclasses import replace

    if not importlib.util.find_spec("nicegui"):
        raise UserError(f"the page needs NiceGUI, which is missing; {_REINSTALL}")
    if not sim and (board_name or config):
        raise UserError("--board and --config go with --sim")
    if sim and target.port:
        raise UserError("give either --sim or --port (which RTDTX_PORT also sets)")

    from rtdtx_tools.ui.guard import Listener

    for ending in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        signal.signal(ending, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        simulation = None
        if sim:
            from rtdtx_tools.ui import virtual

            simulation = stack.enter_context(virtual.start(board_name or "pico", config))
            target = replace(target, port=simulation.rs485 if target.via == "modbus" else simulation.usb)
        listener = stack.enter_context(Listener(http_port))
        # The browser starts, and waits at the socket, while the server is still being imported.
        print(listener.address, flush=True)
        if simulation:
            print(f"RS-485: {simulation.rs485}", flush=True)
        note("Whoever has this address can change the transmitter. Ctrl-C ends the page.")
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=(listener.address,), daemon=True).start()
        with _importing_quickly():
            from rtdtx_tools.ui import server
        for warning in server.serve(listener, target, simulation):
            note(f"warning: {warning}")


@contextmanager
def _importing_quickly() -> Iterator[None]:
    """Without collecting garbage, and without aiohttp, which Socket.IO takes for its optional client."""
    gc.disable()
    sys.modules.setdefault("aiohttp", None)  # type: ignore[arg-type]
    try:
        yield
    except ImportError as error:
        raise UserError(f"the page cannot be loaded ({error}); {_REINSTALL}") from error
    finally:
        gc.freeze()
        gc.enable()
