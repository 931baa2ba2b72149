"""The RS-485 side: silences, reply timing and the driver-enable pin. Never waits for long.

    State      Until                                      Then
    IDLE       a byte comes                               RECEIVING
    RECEIVING  a whole read is in, and its reply built    HOLDING
               t1.5 of silence                            CLOSED
    CLOSED     t3.5 of silence, with a reply to give      HOLDING
               t3.5 of silence, with none                 IDLE
    HOLDING    the reply is due                           SENDING
               the reply is stale                         IDLE
    SENDING    the last stop bit ends                     IDLE

A byte that comes in CLOSED or HOLDING drops any reply, and leads back to RECEIVING.
"""

from rtdtx.modbus import crc, diagnostics
from rtdtx.modbus.framer import Framer
from rtdtx.modbus.protocol import BROADCAST, MAX_FRAME, READ_INPUT_REGISTERS, request_length
from rtdtx.modbus.timing import WAKE_US, Timing
from rtdtx.support.compat import TYPE_CHECKING, const, ticks_add, ticks_diff

if TYPE_CHECKING:
    from rtdtx.board.hardware import Hardware
    from rtdtx.modbus.server import Server

IDLE = const(0)
RECEIVING = const(1)
CLOSED = const(2)
HOLDING = const(3)
SENDING = const(4)

_UNHURRIED_US = const(100_000)
_LATE_US = const(2000)  # past its time
# A long reply starts with these, and gets its CRC while they leave: 1 ms at the least.
_HEAD_BYTES = const(12)
_FIFO_BYTES = const(32)
# The last of the wait to start a reply, and to end it, is spent here, exactly.
_LAST_WAIT_US = const(500)
_LAST_FLUSH_US = const(300)


class Link:
    def __init__(self, hardware: "Hardware", server: "Server") -> None:
        self.state = IDLE
        self.just_received = False  # so a slice is least likely to hide a silence
        self.is_muted = False  # requests are neither obeyed nor answered
        self.checks_format = False  # a frame with a parity or framing error is no frame; the loop must not sleep
        self.settings: "tuple[int, ...]" = ()
        self.requests = 0  # to this address, since configure(); wraps
        self.may_have_written = False  # the loop clears it
        self.expected_count = 0  # so many more bytes would complete a read
        self.late_replies = 0
        self.worst_delay_us = 0
        self._hardware = hardware
        self._wake = hardware.wake
        self._uart = hardware.uart
        self._de = hardware.de
        self._ticks_us = hardware.ticks_us
        self._server = server
        self._counters = server.diagnostics
        self._framer = Framer()
        self._batch = bytearray(MAX_FRAME)
        self._reply = bytearray(MAX_FRAME)
        self._reply_tail = memoryview(self._reply)[_HEAD_BYTES:]
        self._reply_length = 0  # without its CRC
        self._address = 0
        self._timing = Timing((0, 192, 1, 0, 0, 0))  # until configure()
        self._empty_us = 0  # the line was last known to hold nothing new at this time
        self._seen_us = 0  # the latest byte arrived no later than this
        self._earliest_us = 0  # and no earlier than this
        self._timed_count = 0  # this many waiting bytes were timed by the hardware's wait
        self._end_us = 0
        self._is_frame = False
        self._needs_serving = False
        self._has_counted_error = False

    def configure(self, settings: "tuple[int, ...]") -> None:
        self._address = settings[0]
        self._timing = timing = Timing(settings)
        if settings[1:4] != self.settings[1:4]:
            self._hardware.configure_uart(timing.baud, timing.parity, timing.stop_bits)
            self.checks_format = False
        self.requests = 0
        self._discard_input(not self.settings)
        self.settings = settings

    def check_format(self, is_wanted: bool) -> None:
        """With the wrong parity a request still arrives whole, but its master cannot read the reply."""
        self.checks_format = is_wanted
        self._hardware.hold_line_errors(is_wanted)

    def discard_overrun(self) -> None:
        """Call after interrupts have been off, when only the FIFO received."""
        if self._uart.any() >= _FIFO_BYTES:
            self._discard_input(True)

    def _discard_input(self, await_silence: bool) -> None:
        """After bytes may have been lost, accept nothing until the line has been silent."""
        self._forget_frame()
        if self._drain() or await_silence:
            self._framer.note_gap()
            self._seen_us = self._earliest_us = self._empty_us
            self.state = RECEIVING

    def woke(self, from_sleep: bool) -> None:
        """A wait would have ended sooner, had bytes come sooner."""
        wake = self._wake
        count = self._timed_count = wake.seen_count
        if wake.has_waited:
            self._empty_us = ticks_add(wake.woke_us, -self._timing.blind_us if from_sleep and count else -WAKE_US)

    def poll(self, now_us: int) -> int:
        """Do what is due. Returns how long after `now_us` something is due again, unless a byte comes."""
        state = self.state
        if state == SENDING:
            left_us = ticks_diff(self._end_us, now_us) - _LAST_FLUSH_US
            return left_us if left_us > 0 else self._finish_sending(now_us)
        count = self._uart.any()
        if count:
            return self._receive(count, now_us, self._wake.seen_us if count == self._timed_count else self._ticks_us())
        self._empty_us = now_us
        if state == IDLE:
            if self.checks_format:
                self._hardware.take_line_errors()  # such as those of a break, which leaves no byte
            return _UNHURRIED_US
        self.just_received = False
        if state == HOLDING:
            left_us = self._timing.reply_us - _LAST_WAIT_US - ticks_diff(now_us, self._seen_us)
            return left_us if left_us > 0 else self._send(now_us)
        return self._await_silence(ticks_diff(now_us, self._seen_us), now_us)

    def _await_silence(self, silent_us: int, now_us: int) -> int:
        timing = self._timing
        if self.state == RECEIVING:
            if silent_us < timing.close_us:
                return timing.close_us - silent_us
            if silent_us < timing.tolerance_us and not self._is_complete():
                return timing.tolerance_us - silent_us
            self._close(now_us)
            return 0
        needed_us = timing.same_error_us if self._has_counted_error and not self._is_frame else timing.silence_us
        if silent_us < needed_us:
            return needed_us - silent_us
        self._serve(now_us)
        if self.state != HOLDING:
            self._forget_frame()
        return 0

    def _receive(self, count: int, before_us: int, seen_us: int) -> int:
        is_all = count <= MAX_FRAME
        if not is_all:
            count = MAX_FRAME
        self._uart.readinto(self._batch, count)
        self._frame_batch(count, seen_us)
        # Fewer than four bytes may all have come at the start of a sleep's blind time.
        if count <= 3 and count == self._timed_count:
            count = 1
        self._timed_count = 0
        self._earliest_us = ticks_add(self._empty_us, (count - 1) * self._timing.char_us)
        self._seen_us = seen_us
        if is_all:  # any rest is no newer
            self._empty_us = before_us
        # What looks like a whole read is answered at once, and the reply dropped if more follows.
        framer = self._framer
        if framer.length == 8 and framer.data[0] == self._address:
            if framer.data[1] <= READ_INPUT_REGISTERS and framer.is_one_frame():
                self._accept(seen_us)
                return 0
        self.state = RECEIVING
        # The end of a read must be timed exactly.
        self.expected_count = 8 - framer.length
        self.just_received = framer.length > 8
        return max(self._timing.close_us + ticks_diff(seen_us, before_us), 0)

    def _frame_batch(self, count: int, seen_us: int) -> None:
        timing = self._timing
        if self.state == IDLE:
            unexplained_us = ticks_diff(seen_us, self._empty_us) + timing.char_us if count > 1 else 0
        else:
            unexplained_us = ticks_diff(seen_us, self._earliest_us)
        may_hide_silence = unexplained_us - count * timing.char_us >= timing.hidden_silence_us
        if self.state >= CLOSED:
            self._reopen(may_hide_silence, seen_us)
        self._framer.add(self._batch, count, may_hide_silence)

    def _reopen(self, may_hide_silence: bool, seen_us: int) -> None:
        silent_us = ticks_diff(self._empty_us, self._seen_us)
        if self._is_frame and may_hide_silence:
            self._serve(seen_us)  # any reply has missed its turn
            self._forget_frame()
        elif self._has_counted_error and silent_us >= self._timing.silence_us:
            self._framer.clear()  # a little early for a frame, but it may be one
        elif self.state == CLOSED or silent_us >= self._timing.close_us:
            self._framer.note_gap()

    def _is_complete(self) -> bool:
        framer = self._framer
        if not framer.is_one_frame():
            return False
        # One frame in 256 passes the CRC a byte early.
        is_ours = framer.data[0] == self._address or framer.data[0] == BROADCAST
        return not is_ours or framer.length >= request_length(framer.data, 0, framer.length)

    def _close(self, now_us: int) -> None:
        framer = self._framer
        self.state = CLOSED
        self._is_frame = self._needs_serving = False
        if not framer.is_one_frame():
            start = framer.last_request(self._address)
            if start < 0:
                # Where silences may have gone unseen, these could be good frames for others.
                if framer.length and not framer.may_be_joined:
                    self._count_error(framer.length > MAX_FRAME)
                return
            if framer.keep_from(start):
                self._counters.count(diagnostics.BUS_MESSAGES)
            else:
                self._count_error(False)
        self._accept(now_us)

    def _count_error(self, is_overrun: bool) -> None:
        """Once for all that lies between two silences of t3.5, however many gaps it has."""
        if not self._has_counted_error:
            self._has_counted_error = True
            self._counters.count(diagnostics.ERRORS)
            if is_overrun:
                self._counters.count(diagnostics.OVERRUNS)

    def _accept(self, now_us: int) -> None:
        self.state = CLOSED
        self.just_received = False
        if self.checks_format and (self._has_counted_error or self._hardware.take_line_errors()):
            self._is_frame = self._needs_serving = False
            self._count_error(False)
            return
        self._is_frame = True
        self._counters.count(diagnostics.BUS_MESSAGES)
        request = self._framer.data
        self._needs_serving = request[0] == self._address or request[0] == BROADCAST
        # A read changes nothing, so its reply can be built while t3.5 runs out.
        if request[1] <= READ_INPUT_REGISTERS:
            self._serve(now_us)

    def _serve(self, now_us: int) -> None:
        if not self._needs_serving or self.is_muted:
            return
        self._needs_serving = False
        request = self._framer.data
        if request[0] != BROADCAST:
            self.requests = (self.requests + 1) & 0xFFFF or 1
            if ticks_diff(now_us, self._earliest_us) > self._timing.stale_us:
                self._give_up(now_us)
                return
        if request[1] > READ_INPUT_REGISTERS:
            self.may_have_written = True
        length = self._reply_length = self._server.answer(request, self._framer.length, self._reply)
        if length:
            self.state = HOLDING
            if length <= _HEAD_BYTES:
                crc.append(self._reply, length)

    def _give_up(self, now_us: int) -> None:
        self._counters.count(diagnostics.UNANSWERED)
        self._note_delay(now_us)

    def _send(self, now_us: int) -> int:
        if ticks_diff(now_us, self._earliest_us) > self._timing.stale_us:
            self._give_up(now_us)
            self._forget_frame()
            return 0
        uart = self._uart
        length = self._reply_length
        start_us = self._hardware.spin_until(ticks_add(self._seen_us, self._timing.reply_us))
        if uart.any():
            return 0
        self._de(1)
        if length > _HEAD_BYTES:
            uart.write(self._reply, _HEAD_BYTES)
            crc.append(self._reply, length)
            uart.write(self._reply_tail, length + 2 - _HEAD_BYTES)
        else:
            uart.write(self._reply, length + 2)
        self._end_us = ticks_add(start_us, ((length + 2) * self._timing.char_us_x16) >> 4)
        self.state = SENDING
        self._note_delay(start_us)
        return 0

    def _note_delay(self, start_us: int) -> None:
        """Of reads alone, since a write is meant to take its time. It is the most that the delay can have been."""
        if self._framer.data[1] <= READ_INPUT_REGISTERS:
            delay_us = ticks_diff(start_us, self._earliest_us) - self._timing.reply_us
            if delay_us > self.worst_delay_us:
                self.worst_delay_us = delay_us
            if delay_us > _LATE_US and self.late_replies < 0xFFFF:
                self.late_replies += 1

    def _finish_sending(self, now_us: int) -> int:
        de = self._de
        try:
            self._uart.flush()
        finally:
            de(0)
        self._forget_frame()
        self._drain()  # our own echo, if the receiver stayed on
        return 0

    def _forget_frame(self) -> None:
        self._framer.clear()
        self._is_frame = self._needs_serving = self._has_counted_error = False
        self.state = IDLE

    def _drain(self) -> bool:
        self._timed_count = 0
        self._empty_us = self._ticks_us()
        left = count = self._uart.any()
        while left > 0:
            self._uart.readinto(self._batch, min(left, MAX_FRAME))
            left -= MAX_FRAME
        return count > 0
