"""The offset by which the components follow slow change."""

import math

from candies.novelty.kernels.compiler import kernel
from candies.novelty.kernels.memory import Record, array


@kernel
def follow_drift(state: Record, j: int) -> None:
    """Move the offset a little towards the sample. Narrow components know best where it should be."""
    point, offset = array(state, "point"), array(state, "offset")
    anchor, gains = array(state, "anchors")[j], array(state, "drift_gains")[j]
    for d in range(state.dimensions):
        if not math.isnan(point[d]):
            offset[d] += state.drift_rate * gains[d] * (point[d] - anchor[d])


@kernel
def follow_wandering(state: Record, j: int) -> None:
    """Follow the features whose level never settled in the warm-up: quickly, and whatever else goes on.

    Each step is bounded, so a jump still stands out for long enough to be reported.
    """
    point, offset, mean = array(state, "point"), array(state, "offset"), array(state, "means")[j]
    rates, steps = array(state, "wander_rates")[j], array(state, "wander_steps")
    for d in range(state.dimensions):
        if not math.isnan(point[d]):
            offset[d] += rates[d] * min(max(point[d] - mean[d], -steps[d]), steps[d])
