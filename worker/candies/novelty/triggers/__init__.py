"""The tests that find a process, and the two novelty measures."""
