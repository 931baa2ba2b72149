"""The transmitter without a board: models of its surroundings, and two ways to run its firmware."""
