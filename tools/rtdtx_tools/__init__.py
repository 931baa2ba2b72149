"""Host tools for the rtdtx transmitter."""
