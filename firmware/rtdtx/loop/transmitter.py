"""Puts the parts together, and shares the one core between them.

The bus comes first. Between two looks at it runs at most one *slice*: about a millisecond of work
that allocates nothing. A *chore* may allocate or write flash, and waits for an idle bus.
"""

from rtdtx.board import resets
from rtdtx.console.console import Console
from rtdtx.console.reports import Reports
from rtdtx.loop.garbage import Garbage
from rtdtx.loop.housekeeping import Housekeeping
from rtdtx.loop.measurement import Measurement
from rtdtx.modbus.link import HOLDING, IDLE, RECEIVING, SENDING, Link
from rtdtx.modbus.server import Server
from rtdtx.registers.register_map import RegisterMap
from rtdtx.settings.commands import Commands
from rtdtx.settings.keeper import Keeper
from rtdtx.support.compat import TYPE_CHECKING, const, ticks_add, ticks_diff

if TYPE_CHECKING:
    from rtdtx.board.hardware import Hardware
    from rtdtx.settings.values import Change, Values

_SLICE_US = const(2500)  # a slice starts only with this much in hand; twice the longest
_OVERDUE_US = const(6000)  # from here on a slice may also run between the bytes of a frame
_WATCH_US = const(5000)  # USB does not end a watch
_CHORE_US = const(50_000)  # enough for a collection or a line of the console
_JAMMED_US = const(300_000)  # never idle for this long: stop waiting for it

_NO_WAIT = const(0)
_WATCHED = const(1)
_SLEPT = const(2)


def _format_differs(one: "tuple[int, ...]", other: "tuple[int, ...]") -> bool:
    return one[1] != other[1] or one[2] != other[2]  # baud and parity; a receiver ignores a second stop bit


class Transmitter:
    def __init__(self, hardware: "Hardware", history: resets.Resets) -> None:
        self.in_service = True
        self._garbage = Garbage(hardware.collect_garbage, getattr(hardware, "free_heap_bytes", None))
        self.keeper = keeper = Keeper(hardware)
        self.measurement = measurement = Measurement(hardware)
        self.commands = Commands(keeper, measurement)
        self.map = RegisterMap(hardware, keeper, measurement, self.commands, history, self._garbage)
        self.server = Server(self.map)
        self.link = Link(hardware, self.server)
        self.housekeeping = Housekeeping(hardware, keeper, measurement, self.link, history)
        reports = Reports(hardware, keeper, measurement, self.server.diagnostics, history)
        self.console = Console(hardware, keeper, self.commands, Server(self.map, True), reports, measurement.snapshot)
        self._hardware = hardware
        self._ticks_us = hardware.ticks_us
        self._resets = history
        self._waited = _NO_WAIT
        self._has_replied = False
        self._may_have_chores = True
        self._idle_at_us = hardware.ticks_us()
        self._is_jammed = False
        keeper.listeners.append(self._configure)
        self._configure(keeper.values, [])
        self._garbage.collect()
        self.link.configure(keeper.bus.in_force())
        self.link.is_muted = True  # until there is a reading; housekeeping ends it after a second

    def _configure(self, values: "Values", changed: "list[Change]") -> None:
        self.measurement.configure(values, changed)
        self.map.configure(values, changed)
        self.housekeeping.refresh_status()
        self._may_have_chores = True

    def step(self) -> None:
        link = self.link
        if self._waited:
            link.woke(self._waited == _SLEPT)
            self._waited = _NO_WAIT
        now_us = self._ticks_us()
        wait_us = link.poll(now_us)
        if not wait_us:
            return
        state = link.state
        if state == SENDING:
            self._has_replied = self._may_have_chores = True
        if state and wait_us < _SLICE_US and not link.just_received:
            self._wait(state, wait_us, now_us)
            return
        if state == IDLE:
            self._idle_at_us = now_us
            self._is_jammed = False
        elif self._is_jammed:
            # A master that never waits for a delayed reply leaves no other time.
            if state == HOLDING and wait_us > _CHORE_US and self._collect_or_answer_console(False, True):
                return
        else:
            self._is_jammed = ticks_diff(now_us, self._idle_at_us) > _JAMMED_US
        if self._may_have_chores and (state == IDLE or (state == RECEIVING and self._is_jammed)) and self._do_chore():
            return
        self._slice_or_wait(state, wait_us, now_us)

    def _slice_or_wait(self, state: int, wait_us: int, now_us: int) -> None:
        due_us = _OVERDUE_US if state == RECEIVING and wait_us < _SLICE_US and not self._is_jammed else 0
        measurement_us = ticks_diff(self.measurement.due_us, now_us) + due_us
        housekeeping_us = ticks_diff(self.housekeeping.due_us, now_us) + due_us
        if housekeeping_us <= 0:
            self.housekeeping.step(now_us)
            self._may_have_chores = True
        elif measurement_us <= 0:
            self.measurement.step(now_us)
            if self.link.is_muted and self.measurement.is_ready:
                self.link.is_muted = False
        elif not due_us and self.console.step(now_us):
            self._may_have_chores = self._may_have_chores or self.console.has_work
        else:
            next_us = min(measurement_us, housekeeping_us, self.console.retry_us)
            self._wait(state, min(wait_us, next_us) if state else next_us, now_us)

    def _wait(self, state: int, wait_us: int, now_us: int) -> None:
        if state == IDLE and not self.link.checks_format:
            self._waited = _SLEPT
            self._hardware.sleep((wait_us + 999) // 1000, self.console.wants_input)
        elif state == SENDING:
            self._hardware.pause(ticks_add(now_us, wait_us))
        else:
            self._waited = _WATCHED
            self._hardware.watch(ticks_add(now_us, wait_us if wait_us < _WATCH_US else _WATCH_US))

    def _do_chore(self) -> bool:
        keeper = self.keeper
        bus = keeper.bus
        link = self.link
        has_replied = self._has_replied
        self._has_replied = False
        is_polled = self.housekeeping.is_polled()
        self.commands.record_latches()
        in_force = bus.in_force()
        is_format_on_trial = in_force is bus.on_trial and _format_differs(in_force, bus.confirmed)
        if in_force != link.settings:
            link.configure(in_force)
            if is_format_on_trial:
                link.check_format(True)
        elif link.checks_format != is_format_on_trial:
            link.check_format(is_format_on_trial)
        elif bus.on_trial and link.requests and not bus.jumpered:
            keeper.confirm_bus(bus.on_trial)
        elif bus.on_trial and bus.trial_left_ms <= 0:
            keeper.revert_bus()
        elif keeper.timer.due and (has_replied or keeper.timer.overdue or not is_polled):
            self._save()  # best just after a reply, when the next request is furthest off
        elif self._collect_or_answer_console(has_replied, is_polled):
            pass
        elif (self.commands.restart_requested or self.console.wants_maintenance) and self.console.is_done:
            self._leave_service()
        else:
            self._may_have_chores = self.commands.restart_requested or self.console.wants_maintenance
            return False
        return True

    def _collect_or_answer_console(self, has_replied: bool, is_polled: bool) -> bool:
        if self._garbage.is_due(has_replied, is_polled):
            self._garbage.collect()
        elif self.console.has_work:
            store = self.keeper.store
            saves = store.save_number
            self.console.work()
            if store.save_number != saves:
                self.link.discard_overrun()
        else:
            return False
        return True

    def _save(self) -> None:
        self._hardware.feed_watchdog()
        self.keeper.save()
        self.link.discard_overrun()

    def _leave_service(self) -> None:
        self._save()
        self.shut_down()
        self.in_service = False
        if self.console.wants_maintenance:
            self._resets.announce(resets.MAINTENANCE)
            self._hardware.enter_maintenance()
        else:
            self._resets.announce(resets.COMMAND)
            self._hardware.reset()

    def shut_down(self) -> None:
        for acquisition in self.measurement.acquisitions:
            acquisition.chip.shut_down()
