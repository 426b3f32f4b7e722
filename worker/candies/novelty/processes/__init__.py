"""A process's life, and its explanation."""
