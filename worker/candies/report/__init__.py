"""What a replay found, as a summary for the terminal and as one self-contained page."""
