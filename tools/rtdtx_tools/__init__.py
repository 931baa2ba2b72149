"""Host tools for the rtdtx transmitter."""

from rtdtx.support.forwarding import forward
from rtdtx_tools.old_paths import MOVED

forward(MOVED)
