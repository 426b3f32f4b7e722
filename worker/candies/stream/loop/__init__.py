"""The transactional loop that every role runs: its group, its restore and its commit."""
