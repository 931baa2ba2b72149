"""From the converter's registers to a code that can be believed, or to a fault."""
