"""A detector as bytes, and back."""
