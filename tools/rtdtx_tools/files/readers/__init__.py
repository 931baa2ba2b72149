"""Certificates and records of readings, as people lay them out."""
