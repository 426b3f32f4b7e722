"""Snapshots, models and requests as bytes."""
