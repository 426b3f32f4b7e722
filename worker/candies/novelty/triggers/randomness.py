"""Random numbers that depend only on the seed and the sample's number."""

import numpy as np

from candies.kernels.compiler import entry

DRAWS = 8


@entry
def uniform(seed: int, seq: int, draw: int) -> float:
    """A sample's `draw`-th number in [0, 1), by SplitMix64. `draw` is below DRAWS."""
    bits = np.uint64(seed) + np.uint64(seq * DRAWS + draw + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11))) / 2.0**53
