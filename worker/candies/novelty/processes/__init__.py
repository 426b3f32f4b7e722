"""What is known of each process, how it is recognised, and whether it is still running."""
