"""What a wait for the bus has seen. The UART gives its bytes no times, so this is all that is known of them."""


class Wake:
    """The board's `sleep` and `watch` fill it in, and the link reads it."""

    def __init__(self) -> None:
        self.has_waited = False  # no byte was there already
        self.woke_us = 0
        self.seen_count = 0  # this many bytes had come
        self.seen_us = 0  # by this time
