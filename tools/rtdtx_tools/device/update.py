"""Installs new firmware beside the running one, tries it, and confirms it. `image/trial.py` has the rule."""

import contextlib
import json
import re
import time
from collections.abc import Callable
from typing import Any

from rtdtx.board import resets
from rtdtx.host.flat import flat, grouped
from rtdtx.registers import addresses
from rtdtx.sampling import codes
from rtdtx.settings import commands, schema, store
from rtdtx_tools.device.links import ConsoleLink, ExceptionReply, NoReply, open_console
from rtdtx_tools.device.reading import SensorReading
from rtdtx_tools.device.repl import BROKEN_OFF, Repl, maintenance
from rtdtx_tools.device.repl import enter_maintenance as enter_maintenance
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import settings_text
from rtdtx_tools.files.board import Board
from rtdtx_tools.image import contents, runtime, trial

_ATTEMPTS = 3
_RETRY_S = 0.5  # a port that is still open when the transmitter restarts comes back under another name
_ANSWER_S = 1.5  # main.py complains once a second
_LAST_CAUSE = f"machine.mem32[{resets.SCRATCH + 4 * resets.HISTORY}] & 15"


def check_is_not_virtual(name: str, timeout_s: float) -> None:
    """The virtual transmitter has no REPL, so maintenance would only silence it. No flash chip has so low an ID."""
    try:
        with contextlib.closing(ConsoleLink(name, timeout_s)) as link:
            *high, low = link.read(addresses.SERIAL, 4)
            if any(high) or not low:
                return
            link.write(addresses.COMMAND, [commands.SAVE])  # under the jumper this fails, as `maintenance` then will
    except (UserError, ExceptionReply):
        return  # firmware that does not answer is what an update repairs
    raise UserError(
        f"{name} is a virtual transmitter, which has no image to update; to try an update, start `rtdtx sim --rp2040`"
    )


def relays_of(name: str, timeout_s: float) -> list[str]:
    """Empty if the firmware does not answer; its relays are down already then."""
    try:
        with Transmitter(ConsoleLink(name, timeout_s)) as device:
            return device.relays()
    except UserError:
        return []


def update(
    name: str,
    board: Board | None,
    timeout_s: float,
    advance: Callable[[float], None],
    find_port: Callable[[], str] | None = None,
) -> None:
    """Returns once the new firmware is confirmed, as the transmitter restarts.

    `board` replaces the transmitter's own board file. `find_port` names the port anew after each restart.
    """
    contents.compile_program()  # which is slow, so not while Modbus is silent
    job = _Update(name, timeout_s, find_port or (lambda: name))
    try:
        folder = job.install(board, advance)
    except BROKEN_OFF as error:
        raise UserError(f"the update broke off ({_brief(error)}); the settings are safe, so run it again") from error
    if failure := job.try_out(folder):
        state = "runs again, with its settings" if job.comes_back() else "is put back, but has not answered since"
        raise UserError(f"the new firmware {failure}; the one before {state}")


class _Update:
    def __init__(self, name: str, timeout_s: float, find_port: Callable[[], str]) -> None:
        self._name = name
        self._timeout_s = timeout_s
        self._find_port = find_port
        self._measuring: list[int] = []  # the sensors that gave a temperature before
        self._complaint = ""  # of firmware that cannot start

    def install(self, board: Board | None, advance: Callable[[float], None]) -> str:
        """Ends in the restart that begins the trial. Returns the new firmware's folder."""
        for _ in range(_ATTEMPTS):
            sensors = []
            with contextlib.suppress(UserError):  # firmware that does not answer is what an update repairs
                sensors = self._sensors()
            self._measuring = [each.number for each in sensors if not each.fault]
            has_begun = False
            try:
                with maintenance(self._name, self._timeout_s) as repl:
                    # An earlier update may be half done, or be what runs. The restart undoes it.
                    if not repl.was_abandoned and not repl.read(trial.BOOT).startswith(trial.GATE_HEADING):
                        has_begun = True
                        return _install(repl, board, advance)
            except BROKEN_OFF:  # as when a trial ends, or broken firmware restarts
                if has_begun:
                    raise
            self.comes_back()
        raise UserError("it does not stay ready for an update; check the cable, and switch it off and on")

    def try_out(self, folder: str) -> str:
        """Confirms the new firmware, or says what it did wrong."""
        self._complaint = ""
        outcome = "the new firmware is not confirmed, so the one before returns within 30 s, with its settings"
        deadline_s = time.monotonic() + self._timeout_s
        while True:
            try:
                self._listen()
                sensors = self._sensors()
                # Either firmware may have answered, and they may have one version. Only the REPL can tell.
                # Reaching it also proves that the new one can be updated in its turn.
                with maintenance(self._name, self._timeout_s) as repl:
                    running = repl.value("sys.path[0]")
                    if running == folder:  # confirmed at the last attempt, whose reply was lost
                        return ""
                    if running != folder + trial.ON_TRIAL:
                        return self._why_undone(repl)
                    for each in sensors:
                        if each.fault and each.number in self._measuring:
                            return f"gave no temperature from sensor {each.number} (fault: {each.fault_name})"
                    outcome = "the new firmware had answered and was being confirmed, so either may run now"
                    _confirm(repl)
                    return ""
            except (UserError, *BROKEN_OFF) as error:
                if time.monotonic() > deadline_s:
                    reason = self._complaint or _brief(error)
                    raise UserError(f"the transmitter has not come back ({reason}); {outcome}") from error

    def comes_back(self) -> bool:
        deadline_s = time.monotonic() + self._timeout_s
        while time.monotonic() < deadline_s:
            with contextlib.suppress(UserError, OSError):
                self._listen()
                return True
        return False

    def _listen(self) -> None:
        """Raises unless the console answers. Unlike a link it sends no Ctrl-C, which would cut a complaint short."""
        time.sleep(_RETRY_S)
        self._name = self._find_port()
        with open_console(self._name) as port:
            port.write(b"\recho off\r")
            heard = b""
            deadline_s = time.monotonic() + _ANSWER_S
            while b"ok" not in heard.split(b"\r\n"):
                if time.monotonic() > deadline_s:
                    raise NoReply(f"no reply on {self._name}")
                heard += port.read(256)
                if said := re.search(rb"rtdtx cannot start: (.*)\r\n", heard):
                    self._complaint = self._complaint or _brief(said[1].decode(errors="replace"))

    def _sensors(self) -> list[SensorReading]:
        """Raises unless each has been sampled."""
        with Transmitter(ConsoleLink(self._name, _ANSWER_S)) as device:
            sensors = device.reading().sensors
            if any(each.fault == codes.NO_SAMPLE for each in sensors) and not device.has_lost_settings():
                raise NoReply("it takes no samples")
        return sensors

    def _why_undone(self, repl: Repl) -> str:
        if self._complaint:
            return f"could not start ({self._complaint})"
        cause = repl.value(_LAST_CAUSE)
        if cause == resets.CRASH:
            last_line = repl.read(resets.CRASH_FILE).decode(errors="replace").strip().rpartition("\n")[2]
            return f"crashed (the last crash on record is {_brief(last_line) or 'empty'})"
        return "lost power before it was confirmed" if cause == resets.POWER_ON else "did not answer"


def _brief(reason: object) -> str:
    return " ".join(str(reason).split())[-120:]


def _install(repl: Repl, board: Board | None, advance: Callable[[float], None]) -> str:
    version = ".".join(map(str, repl.value("sys.implementation.version[:3]")))
    if f"-v{version}.uf2" not in runtime.NAME:
        raise UserError(f"it runs MicroPython {version}; export its settings, and run `rtdtx install`")
    running = repl.value("sys.path[0]")
    if running not in contents.FOLDERS:
        raise UserError("rtdtx is not installed on it; run `rtdtx install` first")
    try:
        config = board.config if board else json.loads(repl.read(running + "/board.json"))
    except ValueError as error:
        raise UserError("its board file is damaged; name one with --board") from error
    before = {path: repl.read(path) for path in trial.KEPT}
    for folder in store.FOLDERS:
        check_settings(before[folder + store.FILE_NAME], config)

    spare = contents.FOLDERS[1 - contents.FOLDERS.index(running)]
    files = trial.files(config, spare, before)
    total_bytes = sum(map(len, files.values()))
    for path, data in files.items():
        repl.write(path, data, lambda sent_bytes: advance(sent_bytes / total_bytes))
    repl.at_restart = trial.GIVE_TICKET
    return spare


def _confirm(repl: Repl) -> None:
    repl.run(f"os.rename({trial.NEW_BOOT!r}, {trial.BOOT!r})")
    for copy in trial.KEPT.values():  # left in place, a small one would make its folder wear faster
        repl.run(f"os.remove({copy!r})")


def check_settings(data: bytes, config: dict[str, Any]) -> None:
    """An update must never be the reason that a calibration stops loading."""
    try:
        values = flat(store.decode(data, grouped(schema.defaults(config["defaults"])))[1])
        settings_text.check(values, len(config["converters"]))
    except store.NewerFormat as error:
        raise UserError("its settings were stored by a newer rtdtx; update this one instead") from error
    except ValueError:
        return  # a damaged copy is no worse afterwards
    except UserError as error:
        raise UserError(f"its settings do not suit the new firmware and board ({error}); change them first") from error
