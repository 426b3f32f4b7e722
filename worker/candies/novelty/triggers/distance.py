"""The distance trigger: the vector is far from the baseline and has come suddenly, or it stays far."""

import math

from candies.kernels.compiler import kernel
from candies.kernels.memory import Struct, array
from candies.kernels.schema import Part
from candies.novelty.baseline.covariance import measure_distance
from candies.novelty.baseline.maxima import DISTANCE, SUDDENNESS, measure_suddenness
from candies.novelty.baseline.smoothing import smooth
from candies.novelty.vector_components import MEMBERS

_OPEN = 1.64
"""The geometric mean of far and sudden that opens a process at once. Each is 1 at its usual block maximum."""
_LASTING, _LARGEST_STEP, _ENOUGH = 1.5, 3.0, 5.0
"""A CUSUM of how far it is beyond the first, counting up to the second, opens one at the third."""
_EXTENT = 1.8
"""In usual distances: how far a component reaches, and about where an open process ends."""
_DECAY_FROM = 2.2
"""In extents. A lower one ends a process sooner after its last sample, and splits more of them."""

PART = Part(
    kept={"far_sum": "f8"},
    derived={
        "least_limit": "f8",  # the distance that Gaussian vectors exceed once in `false_alert_interval`
        "sensitivity": "f8",  # that setting's factor on the usual distance
        "extent": "f8",
        "prompt_score": "f8",
        "far_step": "f8",
    },
)


@kernel
def observe(state: Struct) -> None:
    """Move the vector on by the current sample, and judge it."""
    reaches = array(state, "reaches")
    usual = state.sensitivity * reaches[DISTANCE].usual
    state.extent = max(_EXTENT * usual, state.least_limit)
    reach = _DECAY_FROM * state.extent if state.distant else math.inf
    # Far rows are no longer lone ones once a process has lasted, and it must settle at its true size.
    clipping = state.independent and not (state.distant and state.run_age > MEMBERS)
    smooth(state, reach, not (state.muted or state.open_malicious), clipping)
    measure_distance(state)
    measure_suddenness(state)
    far, calculated = state.distance / usual, state.distance / state.least_limit
    sudden = state.suddenness / (state.sensitivity * reaches[SUDDENNESS].usual)
    state.prompt_score = min(math.sqrt(far * sudden) / _OPEN, calculated)
    state.far_step = min(far, _LARGEST_STEP, _LASTING * calculated) - _LASTING


@kernel
def weigh_distance(state: Struct) -> float:
    """Add the sample to the CUSUM. Returns the trigger's score, which fires above 1."""
    state.far_sum = max(state.far_sum + state.far_step, 0.0)
    return float(max(state.prompt_score, state.far_sum / _ENOUGH))
