"""Clients, topics and offsets, and reading a topic outside a group."""
