"""The per-sample step, compiled with numba. Each kernel works on the `State` of one system."""
