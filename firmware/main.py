"""Starts the transmitter. Returns, to the REPL, only for maintenance."""

import micropython

try:
    micropython.kbd_intr(-1)  # before any slow import, which a Ctrl-C could interrupt
    import sys

    from rtdtx.pico import start

    start(sys.path[0])
except BaseException as error:
    # Not even the supervisor runs. Leave time for Ctrl-C, so that the settings can be rescued.
    import time

    import machine

    print("rtdtx cannot start:", repr(error))
    if isinstance(error, Exception):
        micropython.kbd_intr(3)
        for _ in range(5):  # the host may open the port only now
            time.sleep(1)
            print("rtdtx cannot start:", repr(error))
    machine.reset()
