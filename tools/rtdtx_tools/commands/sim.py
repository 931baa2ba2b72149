"""`rtdtx sim`."""

import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtdtx_tools.commands.checks import not_nan
from rtdtx_tools.commands.options import BoardName, ConfigFile, Runtime
from rtdtx_tools.commands.terminal import note
from rtdtx_tools.errors import UserError

if TYPE_CHECKING:
    from rtdtx_tools.sim.gateway import Gateway


def sim(
    board_name: BoardName = "pico",
    rp2040: Annotated[bool, typer.Option("--rp2040", help="Run the real UF2 on an emulated RP2040.")] = False,
    micropython: Runtime = None,
    config: ConfigFile = None,
    celsius: Annotated[str, typer.Option(help="The temperature to start at.")] = "25",
    noise: Annotated[float, typer.Option(min=0, max=100, callback=not_nan, help="Converter noise, in codes rms.")] = 0,
    sockets: Annotated[bool, typer.Option("--socket", help="Offer loopback sockets, as on Windows.")] = False,
    strict_baud: Annotated[bool, typer.Option("--strict-baud", help="Ignore a master at another rate.")] = False,
    tcp: Annotated[
        int | None, typer.Option(min=0, max=65535, help="Also serve Modbus TCP on this port; 0 picks a free one.")
    ] = None,
    tcp_host: Annotated[str | None, typer.Option(help="Serve it on this address, not on 127.0.0.1.")] = None,
    units: Annotated[int, typer.Option(min=1, max=32, help="Transmitters on the bus, at consecutive addresses.")] = 1,
    scenario_file: Annotated[Path | None, typer.Option("--scenario", help="Play these controls against time.")] = None,
) -> None:
    """Run a virtual transmitter on two serial ports, and on Modbus TCP."""
    from rtdtx_tools.files import board as boards
    from rtdtx_tools.files import settings_text
    from rtdtx_tools.sim import plant, scenario
    from rtdtx_tools.sim.realtime import Simulation

    if rp2040 and units > 1:
        raise UserError("--rp2040 runs one unit only; leave out one of --rp2040 and --units")
    board = boards.load(board_name)
    if not board.has_rs485 and (tcp is not None or units > 1):
        raise UserError(f"the board {board.name} has no RS-485, which --tcp and --units need")
    changes = settings_text.read_file(config)[0] if config else None
    steps = scenario.read(scenario_file, plant.Plant(plant.build(board, changes, units))) if scenario_file else []
    rigs = plant.build_emulated(board, changes, micropython) if rp2040 else plant.build(board, changes, units)
    plant.fit_probes(rigs, changes, celsius, noise)
    scenario.set_the_scene(steps, plant.Plant(rigs))
    gateway = _open_gateway(tcp, tcp_host)
    if rp2040:
        _announce_emulator()
    rigs[0].clock.run(1)

    simulation = Simulation(rigs[0], sockets, strict_baud, rigs[1:], gateway, keeps_time=bool(steps))
    simulation.play(steps, lambda step, answer: print(f"{step.time_s:.10g} s: {step.control}: {answer}", flush=True))
    for ending in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        signal.signal(ending, lambda *_: simulation.submit("quit", lambda _: None))
    print(f"RS-485: {simulation.rs485}\nUSB:    {simulation.usb}")
    for number, name in enumerate(simulation.usbs[1:], 2):
        print(f"USB {number}:".ljust(7), name)
    if gateway:
        print(f"TCP:    {gateway.name}")
    if not board.has_rs485:
        print("This board has no RS-485, so only the USB port answers.")
    if units > 1:
        first = board.settings(changes)["address"]
        print(f"Units 1 to {units} are at addresses {first} to {first + units - 1}.")
    print(f"Try `rtdtx read` in another terminal. Here you can type:\n{plant.HELP}", flush=True)

    def pass_on_input() -> None:
        # Unbuffered, since a thread that holds the buffer's lock would abort the interpreter's exit.
        with suppress(OSError, ValueError), open(sys.stdin.fileno(), "rb", 0, closefd=False) as typed:
            for line in typed:
                simulation.submit(line.decode(errors="replace"), lambda answer: print(answer, flush=True))

    threading.Thread(target=pass_on_input, daemon=True).start()
    with suppress(KeyboardInterrupt):
        simulation.run()


def _announce_emulator() -> None:
    from rtdtx_tools.sim import rp2040_core

    print("Starting the emulated RP2040...", flush=True)
    if not rp2040_core.fast_path():
        note(
            "warning: without a working C compiler (cc, or the one that CC names), each emulated second takes about "
            "20 s. Give other commands --timeout 60, or leave out --rp2040 to run in real time."
        )


def _open_gateway(port: int | None, host: str | None) -> "Gateway | None":
    from ipaddress import ip_address

    from rtdtx_tools.sim.gateway import LOOPBACK, Gateway

    if port is None:
        if host is not None:
            raise UserError("--tcp-host needs --tcp PORT")
        return None
    try:
        address = ip_address(LOOPBACK if host is None or host.lower() == "localhost" else host.strip("[]"))
    except ValueError as error:
        raise UserError(f"--tcp-host must be an IP address of this computer, not {host!r:.60}") from error
    gateway = Gateway(port, str(address))
    if str(address) != LOOPBACK:
        note(
            f"warning: Modbus has no password. Whoever can reach {gateway.name} can change the virtual transmitter, "
            "and a real control system could take its values for real ones."
        )
    return gateway
