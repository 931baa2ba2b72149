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
from rtdtx.loop.outputs import Outputs
from rtdtx.modbus.link import HOLDING, IDLE, RECEIVING, SENDING, Link
from rtdtx.modbus.server import Server
from rtdtx.registers.receipts import Receipts
from rtdtx.registers.register_map import RegisterMap
from rtdtx.settings.commands import Commands
from rtdtx.settings.keeper import Keeper
from rtdtx.support.compat import TYPE_CHECKING, const, micropython, ticks_add, ticks_diff

if TYPE_CHECKING:
    from collections.abc import Iterator

    from rtdtx.board.hardware import Hardware
    from rtdtx.settings.values import Change, Values

# Within a frame a slice starts only with this much in hand. Around a reply, the longest slice's time is enough.
_ROOM_US = const(2500)
_OVERDUE_US = const(6000)  # from here on a slice may also run between the bytes of a frame
_WATCH_US = const(5000)  # USB does not end a watch
_REPLY_SOON_MS = const(500)  # how long a collection, and with it the console, waits for a reply to follow
_CHORE_US = const(50_000)  # enough for a collection or a line of the console
_JAMMED_US = const(300_000)  # never idle for this long: stop waiting for it

# What a step ended in.
_NOTHING = const(0)
_SLICE = const(1)
_WATCH = const(2)
_SLEEP = const(3)


def _format_differs(one: "tuple[int, ...]", other: "tuple[int, ...]") -> bool:
    return one[1] != other[1] or one[2] != other[2]  # baud and parity; a receiver ignores a second stop bit


class Transmitter:
    def __init__(self, hardware: "Hardware", history: resets.Resets) -> None:
        self.in_service = True
        self._garbage = Garbage(hardware.collect_garbage, hardware.free_heap_bytes)
        # What is built here lasts. Collecting between the steps packs it, which leaves room in one piece for a save.
        self._garbage.collect()
        self.keeper = keeper = Keeper(hardware)
        self._garbage.collect()
        self.measurement = measurement = Measurement(hardware, Outputs(hardware))
        self.commands = Commands(keeper, measurement)
        self.map = RegisterMap(hardware, keeper, measurement, self.commands, history)
        self.server = Server(self.map, False, Receipts(self.map, False))
        self.link = Link(hardware, self.server)
        self.housekeeping = Housekeeping(hardware, keeper, measurement, self.link, history)
        reports = Reports(hardware, keeper, measurement, self.server.diagnostics, history)
        usb_server = Server(self.map, True, Receipts(self.map, True))
        self.console = Console(hardware, keeper, self.commands, usb_server, reports, measurement.snapshot)
        self._hardware = hardware
        self._resets = history
        self._has_replied = self._has_ticked = self._has_collected_to_save = False
        self._may_have_chores = True
        self.steps = self._run()
        keeper.listeners.append(self._configure)
        keeper.before_flash = self._before_flash
        keeper.collect_garbage = self._garbage.collect
        self._garbage.collect()
        self._configure(keeper.values, [])
        self._garbage.collect()
        self.link.configure(keeper.bus.in_force())
        self.link.is_muted = True  # until there is a reading; housekeeping ends it after a second

    def _configure(self, values: "Values", changed: "list[Change]") -> None:
        self.measurement.configure(values, changed)
        self.map.configure(values, changed)
        self.housekeeping.refresh_status()
        self._garbage.is_untidy = self._may_have_chores = True

    def _before_flash(self) -> None:
        self._hardware.feed_watchdog()
        if self.measurement.outputs:
            self.measurement.outputs.outlast_a_save()

    def step(self) -> None:
        """Do one thing, and end in a wait if there is nothing more."""
        next(self.steps)

    @micropython.native  # the bench needs this: without it, the slower core skips samples of eight sensors
    def _run(self) -> "Iterator[None]":
        """A generator, whose locals last: a call with this many would take its frame from the heap each time."""
        link = self.link
        measurement = self.measurement
        housekeeping = self.housekeeping
        console = self.console
        ticks_us = self._hardware.ticks_us
        garbage = self._garbage
        now_us = idle_at_us = ticks_us()
        slice_us = 0  # the longest since the first reading
        is_jammed = is_tidying = False
        did = _NOTHING
        while True:
            before_us = now_us
            now_us = ticks_us()
            if did == _SLICE:
                if ticks_diff(now_us, before_us) > slice_us:
                    slice_us = ticks_diff(now_us, before_us)
                    housekeeping.longest_slice_us = max(housekeeping.longest_slice_us, slice_us)
            elif did:
                link.woke(did == _SLEEP)
            did = _NOTHING
            wait_us = link.poll(now_us)
            state = link.state
            room_us = due_us = 0
            if state == IDLE:
                idle_at_us = now_us
                is_jammed = False
            else:
                is_jammed = is_jammed or ticks_diff(now_us, idle_at_us) > _JAMMED_US
                room_us = _ROOM_US
                if state >= HOLDING:
                    room_us = slice_us if slice_us < _ROOM_US else _ROOM_US
                    if state == SENDING:
                        self._has_replied = self._may_have_chores = True
                        housekeeping.unanswered_ms = 0
                elif wait_us < room_us and link.just_received:
                    room_us = 0
                    due_us = 0 if is_jammed else _OVERDUE_US
            if wait_us <= room_us:
                if wait_us:
                    did = self._wait(state, wait_us, now_us)
            elif self._may_have_chores and (is_jammed or not state) and self._do_any_chore(state, wait_us):
                measurement.note_chore(ticks_diff(ticks_us(), now_us))
            elif (is_tidying or garbage.is_untidy) and not state and self._may_tidy():
                # From here, where no frame is borrowed that would leave a hole.
                is_tidying = self._hardware.tidy_heap(not garbage.is_untidy)
                garbage.is_untidy = False
            elif ticks_diff(now_us, housekeeping.due_us) >= due_us:
                did = _SLICE
                housekeeping.step(now_us)
                self._may_have_chores = self._has_ticked = True
            elif ticks_diff(now_us, measurement.due_us) >= due_us:
                did = _SLICE
                measurement.step(now_us)
                if link.is_muted and measurement.has_first_samples():
                    link.is_muted = False
                    slice_us = _ROOM_US >> 1  # those of the start are longer than any that recur
                    garbage.is_untidy = True  # the curves have been worked out
            elif not due_us and console.step(now_us):
                did = _SLICE
                self._may_have_chores = self._may_have_chores or console.has_work
            else:
                next_us = min(ticks_diff(measurement.due_us, now_us), ticks_diff(housekeeping.due_us, now_us))
                did = self._wait(state, min(next_us + due_us, console.retry_us, wait_us if state else next_us), now_us)
            yield

    def _wait(self, state: int, wait_us: int, now_us: int) -> int:
        if state == SENDING:
            self._hardware.pause(ticks_add(now_us, wait_us))
            return _NOTHING
        if state == IDLE and not self.link.checks_format:
            self._hardware.sleep((wait_us + 999) // 1000, self.console.wants_input)
            return _SLEEP
        self._hardware.watch(ticks_add(now_us, wait_us if wait_us < _WATCH_US else _WATCH_US), self.link.expected_count)
        return _WATCH

    def _may_tidy(self) -> bool:
        """Not within a reply of the console, whose next line would undo it."""
        return self.console.wants_input and not self.measurement.is_about_to_act()

    def _do_any_chore(self, state: int, wait_us: int) -> bool:
        """On an idle bus, or on one that is never idle."""
        if self.measurement.is_about_to_act():
            return False
        if state <= RECEIVING:
            return self._do_chore()
        # A master that never waits for a delayed reply leaves hardly any other time.
        return state == HOLDING and wait_us > _CHORE_US and self._collect_or_answer_console(False)

    def _do_chore(self) -> bool:
        keeper = self.keeper
        bus = keeper.bus
        link = self.link
        has_replied = self._has_replied
        self._has_replied = False
        if self._has_ticked:  # often enough; after each reply of a brisk master it would cost samples
            self._has_ticked = False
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
        elif keeper.timer.due and (has_replied or keeper.timer.overdue or not self.housekeeping.is_polled()):
            self._save_part()  # best just after a reply, when the next request is furthest off
        elif self._collect_or_answer_console(has_replied):
            pass
        elif (self.commands.restart_requested or self.console.wants_maintenance) and self.console.is_done:
            self._leave_service()
        else:
            self._may_have_chores = self.commands.restart_requested or self.console.wants_maintenance
            return not self._may_have_chores  # even looking took time, so the bus comes next
        return True

    def _collect_or_answer_console(self, has_replied: bool) -> bool:
        if self.link.may_have_written:
            self.link.may_have_written = False
            self._garbage.note_change()
        is_reply_near = self.link.is_muted or self.housekeeping.unanswered_ms < _REPLY_SOON_MS
        if self._garbage.is_due(has_replied, is_reply_near):
            self._garbage.collect()
        elif self.console.has_work and self._garbage.has_room():
            store = self.keeper.store
            saves = store.save_number
            self._garbage.note_line(self.console.work())
            if store.save_number != saves:
                self.link.discard_overrun()
        else:
            return False
        return True

    def _save_part(self) -> None:
        self.keeper.timer.renew_patience()
        # A collection within a part would make a waiting request too old to answer.
        if not (self._has_collected_to_save or len(self.measurement.acquisitions) <= 2 and self._garbage.has_room()):
            self._has_collected_to_save = True
            self._garbage.collect()
            return
        self.keeper.save_part()
        self._has_collected_to_save = False
        self._garbage.note_change()
        self.link.discard_overrun()

    def _leave_service(self) -> None:
        self._hardware.feed_watchdog()
        self.keeper.save()
        self.shut_down()
        self.in_service = False
        if self.console.wants_maintenance:
            self._resets.announce(resets.MAINTENANCE)
            self._hardware.enter_maintenance()
        else:
            self._resets.announce(resets.COMMAND)
            self._hardware.reset()

    def shut_down(self) -> None:
        if self.measurement.outputs:
            self.measurement.outputs.shut_down()
        for acquisition in self.measurement.acquisitions:
            acquisition.chip.shut_down()
