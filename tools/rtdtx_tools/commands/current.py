"""`rtdtx calibrate current`."""

from functools import partial
from typing import TYPE_CHECKING

from rtdtx_tools.commands.changes import confirm_and_commit
from rtdtx_tools.commands.connection import connect, with_target
from rtdtx_tools.commands.options import Yes
from rtdtx_tools.commands.terminal import ask_until_taken, wait_for_user

if TYPE_CHECKING:
    from rtdtx_tools.device.transmitter import Target


@with_target
def current(target: "Target", yes: Yes = False) -> None:
    """Trim 4 and 20 mA against a meter in the loop."""
    from rtdtx_tools.jobs import current as job

    with connect(target) as device:
        job.check_can_trim(device)
        wait_for_user("The loop will carry 4 and then 20 mA. Tell the control room, put a meter in the loop", yes)
        found = []
        for wanted_ma in job.ENDS_MA:
            with job.driving(device, wanted_ma):
                question = f"The loop should carry {wanted_ma} mA now. What does the meter show, in mA?"
                found.append(ask_until_taken(question, partial(_take, wanted_ma)))
        confirm_and_commit(device, job.propose_trim(device, *found), yes)


def _take(wanted_ma: float, text: str) -> float:
    from rtdtx_tools.jobs.current import check_meter

    return check_meter(wanted_ma, parse_milliamps(text))


def parse_milliamps(text: str) -> float:
    from rtdtx_tools.files.numbers import parse_number

    return float(parse_number(text.strip().lower().removesuffix("ma"), "the current", lambda value: 0 <= value <= 24))
