"""Updates a running transmitter over USB, and reads it afterwards: `plan`, show its warning, then `run`."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from rtdtx_tools.device import ports
from rtdtx_tools.device.reading import Reading
from rtdtx_tools.device.transmitter import Target, connect
from rtdtx_tools.device.update import check_is_not_virtual, relays_of, update
from rtdtx_tools.errors import UserError
from rtdtx_tools.files.board import Board
from rtdtx_tools.jobs.operate import relays_named

SILENCE = "Modbus is silent until the update ends."
_RETRY_S = 0.5
_ANSWER_S = 0.4


@dataclass(frozen=True)
class Plan:
    port: str
    is_port_given: bool  # if not, it is looked for anew after each restart
    board: Board | None  # in place of the transmitter's own board file
    timeout_s: float  # for each stage
    warning: str  # to be confirmed first; empty if there is none


@dataclass(frozen=True)
class Updated:
    firmware: str
    reading: Reading


def plan(port: str | None, board: Board | None = None, timeout_s: float = 30) -> Plan:
    """Changes nothing. From here until `run` has ended, nothing else may have the port open."""
    name = port or ports.find()
    if ports.is_console(name) is False:
        raise UserError(f"{name} is an RS-485 port; an update needs the transmitter's own USB port")
    check_is_not_virtual(name, timeout_s / 10)
    warning = ""
    if relays := relays_of(name, timeout_s / 10):
        warning = f"An update drops the {relays_named(relays)} until it has ended, which stops what is wired to them."
    return Plan(name, bool(port), board, timeout_s, warning)


def run(plan: Plan, on_progress: Callable[[str, float | None], object] = lambda text, part: None) -> Updated:
    """`on_progress` gets the stage, and the part of it that is done (0 to 1) where that is known."""
    sent = 0.0

    def advance(part: float) -> None:
        nonlocal sent
        sent += part
        if math.isclose(sent, 1):
            on_progress("Trying the new firmware", None)
        else:
            on_progress("Sending the new firmware", sent)

    on_progress("Preparing the new firmware", None)
    update(plan.port, plan.board, plan.timeout_s, advance, None if plan.is_port_given else ports.find)
    on_progress("Waiting for the transmitter to restart", None)
    return _read_back(plan)


def _read_back(plan: Plan) -> Updated:
    target = Target(plan.port if plan.is_port_given else None, "usb", timeout_s=_ANSWER_S)
    deadline_s = time.monotonic() + plan.timeout_s
    while True:
        time.sleep(_RETRY_S)
        try:
            with connect(target) as device:
                return Updated(device.firmware, device.reading())
        except UserError as error:
            if time.monotonic() > deadline_s:
                raise UserError(f"the update is written, but the transmitter has not come back: {error}") from error
