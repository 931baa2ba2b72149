"""Ready configurations for other programs that read the transmitter."""
