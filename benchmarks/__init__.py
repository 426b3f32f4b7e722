"""What measures the product: detection quality in `evaluation`, cost in `performance`."""
