"""Starts the transmitter. Returns, to the REPL, only for maintenance."""

import sys
import time

import machine
import micropython

micropython.kbd_intr(-1)
try:
    from rtdtx.pico import start

    start(sys.path[0])
except Exception as error:
    # Not even the supervisor runs. Leave time for Ctrl-C, so that the settings can be rescued.
    print("rtdtx cannot start:", repr(error))
    micropython.kbd_intr(3)
    time.sleep(5)
    machine.reset()
