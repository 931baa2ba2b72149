"""Talking to a transmitter. USB carries Modbus requests too, so everything above the link is shared."""
