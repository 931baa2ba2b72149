"""Code to ohms to temperature, then trim, filters, selection and limits. Integers only.

A name ending in `_mc` is in thousandths of a degree Celsius (milliohms for the sensor `ohms`).
"""
