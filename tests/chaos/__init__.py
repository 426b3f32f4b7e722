"""Faults against a whole pipeline on a real broker: `make chaos`."""
