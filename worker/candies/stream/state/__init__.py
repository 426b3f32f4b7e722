"""What the workers store and exchange, and how."""
