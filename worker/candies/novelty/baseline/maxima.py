"""What a value usually reaches: a quantile of its maxima in the last blocks, however its samples depend.

The values are each feature's jump, the *suddenness* that sums those up, and the distance.
"""

import math
from typing import Any

from candies.kernels.compiler import kernel
from candies.kernels.memory import Struct, array
from candies.kernels.schema import Part, record

BLOCKS = 100
SUDDENNESS, DISTANCE = -2, -1
"""Their rows of `reaches`, after those of the features."""
_JUMP_QUANTILE = 0.9
"""A lower one takes more of a bursty feature's jumps for sudden."""
_FEWEST_BLOCKS = 3
_LEAST = 0.05
"""The usual distance or suddenness of a system in which nothing moves."""

REACH = record(
    usual="f8",
    maximum="f8",  # in this block, or -1
    blocks="i8",
)
PART = Part(
    derived={"suddenness": "f8"},
    sizes=("reach_count",),
    kept_arrays={"reaches": (REACH, ("reach_count",)), "maxima": ("<f4", ("reach_count", BLOCKS))},
    derived_arrays={"sorted_maxima": ("f4", (BLOCKS,))},
)


@kernel
def measure_suddenness(state: Struct) -> None:
    """√Σ log(1 + (jump / usual)²): many features that jump a little count for more than one that leaps."""
    tracks, reaches = array(state, "tracks"), array(state, "reaches")
    total, product = 0.0, 1.0
    for d in range(state.smoothed):
        product *= 1 + (tracks[d].jump / reaches[d].usual) ** 2
        if product > 1e100:
            total, product = total + math.log(product), 1.0
    state.suddenness = math.sqrt(total + math.log(product))


@kernel
def note_maxima(state: Struct) -> None:
    tracks, reaches = array(state, "tracks"), array(state, "reaches")
    for d in range(state.smoothed):
        if not tracks[d].absent:
            reaches[d].maximum = max(reaches[d].maximum, tracks[d].jump)
    if state.suddenness:
        reaches[SUDDENNESS].maximum = max(reaches[SUDDENNESS].maximum, state.suddenness)
    reaches[DISTANCE].maximum = max(reaches[DISTANCE].maximum, state.distance)


@kernel
def keep_maxima(state: Struct) -> None:
    for r, reach in enumerate(array(state, "reaches")):
        if reach.maximum >= 0:
            array(state, "maxima")[r, reach.blocks % BLOCKS] = reach.maximum
            reach.blocks += 1
        reach.maximum = -1.0


@kernel
def update_reaches(state: Struct) -> None:
    """With too few blocks, nothing is sudden, and the distance is left to its calculated limit."""
    for r, reach in enumerate(array(state, "reaches")):
        jumps = r < state.smoothed
        least = 2 * math.sqrt(array(state, "tracks")[r].noise) if jumps else _LEAST
        reach.usual = least if r == state.reach_count + DISTANCE else math.inf
        if reach.blocks >= _FEWEST_BLOCKS:
            maxima = array(state, "maxima")[r, : min(reach.blocks, BLOCKS)]
            usual = _quantile(maxima, array(state, "sorted_maxima"), _JUMP_QUANTILE if jumps else 0.5)
            reach.usual = max(usual, least)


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
