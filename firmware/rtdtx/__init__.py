"""RTD temperature transmitter firmware. The same files run on MicroPython and CPython."""

VERSION = "1.0.0"
