"""Named values to vectors: presets, one monitor per system, and the batch that advances them."""
