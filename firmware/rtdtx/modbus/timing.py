"""The times that follow from the bus settings alone.

A byte shows up in the middle of its first stop bit: a character after it began, and before it has
ended. Each wait here is counted from that moment.
"""

from rtdtx.support.compat import const

WAKE_US = const(150)  # from the UART's interrupt to the hardware's woke_us
_PATIENCE_US = const(100_000)  # masters give up from about 250 ms; never come close


class Timing:
    def __init__(self, settings: "tuple[int, ...]") -> None:
        _, baud_code, parity, stop_bits, delay_ms, gap_ms = settings
        self.baud = baud = 100 * baud_code
        self.parity = parity - 1 if parity else None
        self.stop_bits = stop_bits = stop_bits or (1 if parity else 2)
        bits = 9 + (1 if parity else 0) + stop_bits
        self.char_us_x16 = bits * 16_000_000 // baud
        self.char_us = char_us = self.char_us_x16 >> 4
        fixed = baud > 19200
        t3_5_us = 1750 if fixed else max(bits, 11) * 3_500_000 // baud + 1
        self.close_us = (750 if fixed else bits * 1_500_000 // baud) + char_us  # t1.5 has passed
        self.tolerance_us = 1000 * gap_ms + char_us  # so has the gap that the settings allow
        self.silence_us = t3_5_us + (2 * stop_bits - 1) * 500_000 // baud  # so has t3.5
        self.same_error_us = self.silence_us + 3 * char_us // 4  # a byte that shows by now began before t3.5
        self.reply_us = self.silence_us + 1000 * delay_ms  # the reply is due
        self.stale_us = self.reply_us + self.tolerance_us + _PATIENCE_US  # it is better not sent
        # A sleep may end this long after a byte came; and this much unseen time can hold a t3.5.
        self.blind_us = WAKE_US + max(32_000_000 // baud, 3 * char_us)
        self.hidden_silence_us = (1750 if fixed else 7 * char_us // 2) - char_us // 8
