"""Settings: declared once, checked by one validator, kept in flash.

Each value is an integer, scaled by its setting's decimals.
"""
