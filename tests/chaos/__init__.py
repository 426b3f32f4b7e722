"""Faults against a whole pipeline on a real cluster: `make chaos`."""
