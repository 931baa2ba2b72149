"""`rtdtx sim`."""

import signal
import sys
import threading
from contextlib import suppress
from typing import Annotated

import typer

from rtdtx_tools.commands.common import BoardName, ConfigFile, Runtime


def sim(
    board_name: BoardName = "pico",
    rp2040: Annotated[bool, typer.Option("--rp2040", help="Run the real UF2 on an emulated RP2040.")] = False,
    micropython: Runtime = None,
    config: ConfigFile = None,
    celsius: Annotated[str, typer.Option(help="The temperature to start at.")] = "25",
    noise: Annotated[float, typer.Option(min=0, max=100, help="Converter noise, in codes rms.")] = 0,
    sockets: Annotated[bool, typer.Option("--socket", help="Offer loopback sockets, as on Windows.")] = False,
    strict_baud: Annotated[bool, typer.Option("--strict-baud", help="Ignore a master at another rate.")] = False,
) -> None:
    """Run a virtual transmitter on two serial ports."""
    from rtdtx.curves import sensors
    from rtdtx_tools.files import board as boards
    from rtdtx_tools.files import settings_text
    from rtdtx_tools.image import contents
    from rtdtx_tools.metrology.curves import Element
    from rtdtx_tools.sim import controls
    from rtdtx_tools.sim.realtime import Simulation
    from rtdtx_tools.sim.rig import Rig
    from rtdtx_tools.sim.virtual import VirtualTransmitter

    board = boards.load(board_name)
    changes = settings_text.read_file(config)[0] if config else None
    values = board.settings(changes)
    rig: Rig
    if rp2040:
        from rtdtx_tools.sim.rp2040 import EmulatedTransmitter

        rig = EmulatedTransmitter(
            board, changes, contents.build_uf2(board, contents.all_files(board, changes), micropython)
        )
        print("Starting the emulated RP2040...", flush=True)
    else:
        rig = VirtualTransmitter(board, changes)
    for number, chip in enumerate(rig.chips, 1):
        chip.noise_lsb = noise
        if values[f"ch{number}.sensor"] not in (sensors.NONE, sensors.OHMS):
            chip.probe.element = Element.from_settings(values, f"ch{number}.")
        controls.set_temperature(chip.probe, celsius)
    rig.clock.run(1)

    simulation = Simulation(rig, sockets, strict_baud)
    for ending in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        signal.signal(ending, lambda *_: simulation.submit("quit", lambda _: None))
    print(f"RS-485: {simulation.rs485}\nUSB:    {simulation.usb}")
    print(f"Try `rtdtx read` in another terminal. Here you can type:\n{controls.HELP}", flush=True)

    def pass_on_input() -> None:
        # Unbuffered, since a thread that holds the buffer's lock would abort the interpreter's exit.
        with suppress(OSError, ValueError), open(sys.stdin.fileno(), "rb", 0, closefd=False) as typed:
            for line in typed:
                simulation.submit(line.decode(errors="replace"), lambda answer: print(answer, flush=True))

    threading.Thread(target=pass_on_input, daemon=True).start()
    with suppress(KeyboardInterrupt):
        simulation.run()
