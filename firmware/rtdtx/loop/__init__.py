"""The one loop that drives every other part, and its supervision."""
