"""Compiling and caching kernels, and the memory that they share with Python. It knows no detector."""
