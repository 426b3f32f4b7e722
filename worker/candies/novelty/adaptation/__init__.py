"""What the adapter computes: a system's first model, a process's components, and an operator's commands."""
