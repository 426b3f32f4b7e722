"""The compiled step, and the memory that it shares with Python."""
