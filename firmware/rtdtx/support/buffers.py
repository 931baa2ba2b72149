"""Copying between buffers. A slice would allocate."""

from rtdtx.support.compat import micropython, ptr8


@micropython.viper
def copy(target: ptr8, at: int, source: ptr8, start: int, count: int) -> int:
    """Copies upwards, so it can also move bytes down within one buffer. Returns the new end."""
    end = at + count
    while at < end:
        target[at] = source[start]
        at += 1
        start += 1
    return end
