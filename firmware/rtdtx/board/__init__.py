"""What the firmware needs of a board, and what the board remembers across a reset."""

from rtdtx.support.compat import const

MAX_FILE_BYTES = const(3072)  # a read returns no more
# Adafruit's breakout lets SCLK rise through 10 kohm, which at 2 MHz may leave it high for under the chip's 100 ns.
DEFAULT_SPI_HZ = const(1_000_000)
