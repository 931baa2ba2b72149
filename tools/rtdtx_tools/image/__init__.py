"""From the firmware's source and a board file to one UF2."""
