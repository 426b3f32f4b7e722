"""Streams the data files of `replay`, `train` and `produce`, as people and their tools save them."""
