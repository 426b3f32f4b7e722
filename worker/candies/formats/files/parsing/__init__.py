"""Cells as numbers and times."""
