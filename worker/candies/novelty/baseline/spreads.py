"""What follows from the moments: the views' scales, and whether the samples are independent."""

import math

from candies.kernels.compiler import entry, kernel
from candies.kernels.memory import Struct, array
from candies.kernels.vectors import dot
from candies.novelty.baseline.maxima import view_limit
from candies.novelty.baseline.shift import set_shift_gains
from candies.novelty.schema import (
    LEVEL,
    NEAREST,
    SPAN,
    VIEWS,
)

_SURE = 4.5
"""In standard errors: what it takes to call samples dependent, with many features tried at every block."""
_SPIKE_SHARE = 0.05
"""Of the variance that lone rows lose on their way into the views. Two spikes are no dependence."""
_FIRST_SHARE = 0.2
"""Of the level's covariance: what stays the warm-up's."""
_RIDGE = 0.02
"""Of each variance: features that move as one may part by this much."""
_PRECISION = 1e-5
"""Of a value: less is rounding, here or on the way here."""


@entry
def refresh(state: Struct) -> None:
    """Work out all that follows from the history, after Python has written it."""
    update_spreads(state)


@kernel
def update_spreads(state: Struct) -> None:
    table, tracks, variances = (
        array(state, "view_table"),
        array(state, "tracks"),
        array(state, "view_variances"),
    )
    longest = 0.0
    for d in range(state.point_size):
        noise = tracks[d].noise + _SPIKE_SHARE * max(variances[NEAREST, d] - tracks[d].variance, 0.0)
        longest = max(longest, (SPAN * variances[LEVEL, d] + tracks[d].noise) / (tracks[d].variance + noise))
    # For independent samples this ratio is 1, give or take what so few of them can tell.
    state.independent = longest < 1 + _SURE * math.sqrt(SPAN / table[LEVEL].count)
    for d in range(state.point_size):
        track = tracks[d]
        size = abs(array(state, "view_means")[NEAREST, d]) + abs(track.settled) + abs(track.shift)
        rounding = track.noise + (_PRECISION * size) ** 2
        # A lone spike is cut short on its way into the views, which must not make them oversensitive.
        least = variances[NEAREST, d] / SPAN if state.independent else 0.0
        for v in range(VIEWS):
            variance = _level_covariance(state, d, d) if v == LEVEL else variances[v, d]
            array(state, "view_spreads")[v, d] = math.sqrt(max(variance, least) + rounding)
            array(state, "view_weights")[v, d] = 1 / array(state, "view_spreads")[v, d]
    # A network's flows are left to the counting tests, with no views, until its hosts can be judged.
    state.counting = not state.by_host if state.watching else state.independent and not state.stale
    _whiten_level(state)
    set_shift_gains(state)
    for v in range(VIEWS):
        table[v].limit = view_limit(state, v)


@kernel
def _level_covariance(state: Struct, d: int, e: int) -> float:
    """A mode of the warm-up stays known, however long the system stays in another."""
    now, first = array(state, "level_covariance")[d, e], array(state, "first_covariance")[d, e]
    return float(now + _FIRST_SHARE * (first - now))


@kernel
def _whiten_level(state: Struct) -> None:
    """Cholesky, then its inverse. Row d is what a unit of feature d adds to the whitened level."""
    weights = array(state, "view_weights")[LEVEL]
    factor, whitener, size = array(state, "level_factor"), array(state, "level_whitener"), state.point_size
    # Correlations from few samples are mostly chance. Dependent samples need theirs too much to give them up.
    chance = min(size * SPAN / array(state, "view_table")[LEVEL].count, 1.0) if state.independent else 0.0
    for e in range(size):
        for d in range(e, size):
            tie = (1 - chance) * _level_covariance(state, d, e) * weights[d] * weights[e]
            rest = (1 + _RIDGE if d == e else tie) - dot(factor[d, :e], factor[e, :e])
            factor[d, e] = math.sqrt(max(rest, _RIDGE)) if d == e else rest / factor[e, e]
    for e in range(size):  # Column by column, so that no sum waits for the one before.
        for d in range(e + 1):
            rest = weights[d] if d == e else -dot(factor[e, d:e], whitener[d, d:e])
            whitener[d, e] = rest / factor[e, e]
