"""The USB console."""
