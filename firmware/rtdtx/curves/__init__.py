"""The arithmetic: code to ohms to temperature, and tolerance classes. Integers only.

A name ending in `_mc` is in thousandths of a degree Celsius (milliohms for the sensor `ohms`).
"""
