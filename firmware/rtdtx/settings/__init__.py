"""Settings: declared once, checked by one validator, kept in flash.

Their values travel as one dict from name to integer, scaled by each setting's decimals.
"""
