"""Runs first. `rtdtx build` and `rtdtx deploy` fill in the two constants.

Replacing this one file switches between firmware folders, which makes an update atomic.
"""

import sys

import machine

DE_PIN: "int | None" = None
FIRMWARE_FOLDER = "/fw0"

if DE_PIN is not None:
    machine.Pin(DE_PIN, machine.Pin.OUT, value=0)
sys.path.insert(0, FIRMWARE_FOLDER)

try:
    from rtdtx.pico import resume_maintenance

    resume_maintenance()
except Exception as error:  # raising here would skip main.py, which deals with a broken install
    print(error)
