"""The files that put an update on trial.

The rule: until the update is confirmed, `/boot.py` is the *gate*. It lets the new firmware through at the one start
that has a ticket, and at any other start undoes the update. It also sees to it that another start comes.
To confirm is to rename the new boot.py over the gate, so there is no state in between.
"""

from typing import Any

from rtdtx.settings import store
from rtdtx_tools.image import contents

TRIAL_S = 20
BOOT = "/boot.py"
NEW_BOOT = "/boot.py.trial"
# What both firmwares use, and its copy for the undoing. The gate must be the last to go.
KEPT = {path: path + ".before" for path in (*(each + store.FILE_NAME for each in store.FOLDERS), "/main.py", BOOT)}
# Follows the folder in sys.path[0]. It changes no path, but makes a `deploy` that knows nothing of trials refuse,
# where it would take the good firmware's folder for the spare one.
ON_TRIAL = "/."

# The watchdog's last scratch register, which a restart keeps and a power cut clears. The boot ROM reads it only
# when another one tells it to.
_TICKET = "machine.mem32[0x40058028]"
_VALID = 0x2D7A5472
GIVE_TICKET = f"{_TICKET} = {_VALID}"

GATE_HEADING = b"# An update of rtdtx is on trial.\n"
_GATE = f"""
import machine, os, sys
if {_TICKET} == {_VALID}:
    {_TICKET} = 0
    # The timer ends a hang that feeds the watchdog, and the watchdog one that shuts out the timer.
    machine.WDT(timeout=8000)
    trial_timer = machine.Timer(-1, period={1000 * TRIAL_S}, hard=True, callback=lambda _: machine.reset())
    try:
        execfile({NEW_BOOT!r})
        sys.path[0] += {ON_TRIAL!r}
    except BaseException:
        machine.reset()
else:
    for path, copy in {list(KEPT.items())!r}:
        try:
            os.rename(copy, path)
        except OSError:
            pass  # done already, before a power cut
    machine.reset()  # this may be a soft reset, which leaves the pins as the trial set them
"""


def files(config: dict[str, Any], folder: str, before: dict[str, bytes]) -> dict[str, bytes]:
    """In the order of writing: nothing in use changes until the gate is there. `before` has each file of `KEPT`."""
    new = contents.firmware_files(config, folder)
    unused = {path: data for path, data in new.items() if path not in KEPT}
    unused |= {copy: before[path] for path, copy in KEPT.items()} | {NEW_BOOT: new[BOOT]}
    return unused | {BOOT: GATE_HEADING + _GATE.encode(), "/main.py": new["/main.py"]}
