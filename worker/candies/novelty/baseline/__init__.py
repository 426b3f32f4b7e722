"""What is usual for a system."""
