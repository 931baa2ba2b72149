"""Runs first. `rtdtx build` and `rtdtx deploy` fill in the constants.

Replacing this one file switches between firmware folders. While an update is on trial, a gate stands in its place
and runs it: see `image/trial.py` in the tools.
"""

import sys

import machine

DE_PIN: "int | None" = None
DE_IDLE = 0
TX_PIN: "int | None" = None
HELD_PINS: "list[list[int]]" = []
FIRMWARE_FOLDER = "/fw0"

if DE_PIN is not None:
    machine.Pin(DE_PIN, machine.Pin.OUT, value=DE_IDLE)
if TX_PIN is not None:
    machine.Pin(TX_PIN, machine.Pin.OUT, value=1)  # low, it would turn on a self-switching transceiver
for pin, level in HELD_PINS:
    machine.Pin(pin, machine.Pin.OUT, value=level)
sys.path.insert(0, FIRMWARE_FOLDER)

try:
    from rtdtx.pico import resume_maintenance

    resume_maintenance()
except Exception as error:  # raising here would skip main.py, which deals with a broken install
    print(error)
