"""Modbus RTU: CRC, framing and functions. Knows nothing about temperature."""
