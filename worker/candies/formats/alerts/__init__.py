"""Alerts in the layouts of other tools."""
