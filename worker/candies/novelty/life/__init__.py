"""What follows a signal or a command: processes open, escalate, close and settle."""
