"""What the firmware needs of a board, and what the board remembers across a reset."""
