"""Curves, fits and verdicts, in floating point. No files, devices or terminals."""
