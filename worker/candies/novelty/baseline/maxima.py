"""A view's limit: a multiple of what it has reached in most blocks, however its samples depend."""

import math
from typing import Any

from candies.kernels.compiler import kernel
from candies.kernels.memory import Struct, array
from candies.novelty.schema import (
    BLOCKS,
    LEVEL,
    NEAREST,
    ROUGHNESS,
    WEAR,
)

_QUANTILE = 0.9
"""Of the block maxima. A higher one is quieter, and sooner takes a fault that keeps coming back for usual."""
_WEAR_QUANTILE = 2 / 3
"""The lowest at which steady drift stays under its limit, so that only a drift that speeds up is wear."""
_FEWEST_BLOCKS, FEWEST_FOR_WEAR = 3, 10
"""Before a view has a limit. With fewer it pages sooner, on less evidence of what is usual."""
_LEAST_GAP, _LEAST_STEPS = 0.5, 2.5
"""The nearest view's lowest limit: in standard deviations, and in the usual steps of the roughest feature."""


@kernel
def view_limit(state: Struct, v: int) -> float:
    blocks = min(array(state, "view_table")[v].blocks, BLOCKS)
    if blocks < (FEWEST_FOR_WEAR if v == WEAR else _FEWEST_BLOCKS):
        return float(state.least_limit) if v == LEVEL else math.inf
    maxima, quantile = array(state, "block_maxima")[v, :blocks], _WEAR_QUANTILE if v == WEAR else _QUANTILE
    usual = _quantile(maxima, array(state, "sorted_maxima"), quantile)
    return float(max(state.history_factor * usual, _least_gap(state) if v == NEAREST else state.least_limit))


@kernel
def _least_gap(state: Struct) -> float:
    """Noise alone carries a row some steps beyond all before it, now and then."""
    step = 0.0
    for d in range(state.point_size):
        step = max(step, array(state, "view_means")[ROUGHNESS, d] * array(state, "view_weights")[NEAREST, d])
    return max(_LEAST_GAP, _LEAST_STEPS * step)


@kernel
def _quantile(values: Any, largest: Any, q: float) -> float:
    """By insertion into `largest`, which holds only as many as reach down to the quantile."""
    rank = (1 - q) * (len(values) - 1)
    last = int(rank) + 1
    for i in range(last + 1):
        largest[i] = 0
    for value in values:
        if value > largest[last]:
            place = last
            while place and largest[place - 1] < value:
                largest[place] = largest[place - 1]
                place -= 1
            largest[place] = value
    return float(largest[last] + (last - rank) * (largest[last - 1] - largest[last]))
