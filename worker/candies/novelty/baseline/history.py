"""Learning the views' moments. Samples are summed as they come, and merged at the end of each block."""

import math

from candies.kernels.compiler import kernel
from candies.kernels.memory import Struct, array
from candies.kernels.vectors import add_multiple
from candies.novelty.baseline.maxima import FEWEST_FOR_WEAR
from candies.novelty.baseline.prototypes import keep_prototype
from candies.novelty.baseline.spreads import update_spreads
from candies.novelty.schema import (
    BLOCKS,
    LEVEL,
    NEAREST,
    ROUGHNESS,
    TIME_OF_DAY,
    VIEWS,
    WEAR,
)

BLOCK = 100
"""The fewest samples in a block."""
_LONGEST_BLOCK = 3600.0
"""In seconds. A fast stream's blocks grow to this, so that its history comes to hold whole days."""
_MEMORY, _WEAR_MEMORY, _DRIFT_MEMORY = 200, 1000, 10
"""In blocks."""
_STRIDE = 4
"""A mean over SPAN samples changes so little that one in this many will do for its moments."""
_FARTHEST = 20.0
"""In standard deviations. One glitch must not blind a feature."""


@kernel
def learn(state: Struct) -> bool:
    """Add the current sample to the block. Did that end it?"""
    table = array(state, "view_table")
    for v in range(VIEWS):
        view = table[v]
        if view.idle or (view.blocks >= FEWEST_FOR_WEAR and not (state.follow_drift or state.summarising)):
            continue
        view.seen += 1
        view.block_maximum = max(view.block_maximum, view.value)
        if v == NEAREST:
            _add_row(state)
        elif view.seen % _STRIDE == 0:
            _add_view(state, v)
    if state.follow_drift or state.summarising:
        keep_prototype(state)
    state.in_block += 1
    state.learned += 1
    if state.in_block < state.block_size:
        return False
    end_block(state)
    return True


@kernel
def _add_row(state: Struct) -> None:
    row, means, tracks = array(state, "views")[NEAREST], array(state, "view_means"), array(state, "tracks")
    sums, spreads = array(state, "view_sums"), array(state, "view_spreads")[NEAREST]
    farthest = math.inf if state.summarising else _FARTHEST
    array(state, "view_table")[NEAREST].pending += 1
    for d in range(state.point_size):
        residual = min(max(row[d] - means[NEAREST, d], -farthest * spreads[d]), farthest * spreads[d])
        sums[0, NEAREST, d] += residual
        sums[1, NEAREST, d] += residual * residual
        tracks[d].squares += (tracks[d].previous - means[LEVEL, d]) ** 2


@kernel
def _add_view(state: Struct, v: int) -> None:
    view, means, sums = array(state, "views")[v], array(state, "view_means")[v], array(state, "view_sums")
    array(state, "view_table")[v].pending += _STRIDE
    for d in range(state.point_size):
        sums[0, v, d] += _STRIDE * (view[d] - means[d])
        sums[1, v, d] += _STRIDE * (view[d] - means[d]) ** 2
    residual = array(state, "level_residual")
    for d in range(state.point_size if v == LEVEL else 0):
        add_multiple(array(state, "level_products")[d], _STRIDE * residual[d], residual)


@kernel
def end_block(state: Struct) -> None:
    table = array(state, "view_table")
    if not state.summarising:
        table[WEAR].count = max(table[WEAR].count, _WEAR_MEMORY * state.block_size)
        hour = _LONGEST_BLOCK / state.cadence if state.cadence else 0.0
        state.block_size = max(BLOCK, int(min(hour, state.learned / BLOCKS)))
        _follow_drift(state)
    for v in range(VIEWS):
        view = table[v]
        if view.block_maximum > 0 and not (v == WEAR and state.summarising):
            array(state, "block_maxima")[v, view.blocks % BLOCKS] = view.block_maximum
            view.blocks += 1
        if view.pending:
            _merge(state, v)
        view.block_maximum = 0.0
    state.least_gap *= 1 - 1 / BLOCKS  # The weights change, so the prototypes must not stay closed for ever.
    state.in_block = 0
    update_spreads(state)


@kernel
def _follow_drift(state: Struct) -> None:
    pending, tracks = array(state, "view_table")[NEAREST].pending, array(state, "tracks")
    for d in range(state.point_size if pending and state.follow_drift else 0):
        mean = array(state, "view_means")[NEAREST, d] + array(state, "view_sums")[0, NEAREST, d] / pending
        first = array(state, "first_covariance")[d]
        for e in range(state.point_size):
            first[e] += (array(state, "level_covariance")[d, e] - first[e]) / _WEAR_MEMORY
        tracks[d].drift += (mean - tracks[d].origin - tracks[d].drift) / _DRIFT_MEMORY


@kernel
def _merge(state: Struct, v: int) -> None:
    view, sums = array(state, "view_table")[v], array(state, "view_sums")
    means, variances = array(state, "view_means")[v], array(state, "view_variances")[v]
    total = view.count + view.pending
    if v == LEVEL:
        covariance, products = array(state, "level_covariance"), array(state, "level_products")
        for d in range(state.point_size):
            track = array(state, "tracks")[d]
            added = track.squares - sums[0, v, d] ** 2 / total
            track.variance, track.squares = max(view.count * track.variance + added, 0.0) / total, 0.0
            for e in range(state.point_size):
                added = products[d, e] - sums[0, v, d] * sums[0, v, e] / total
                covariance[d, e], products[d, e] = (view.count * covariance[d, e] + added) / total, 0.0
    for d in range(state.point_size):
        added = sums[1, v, d] - sums[0, v, d] ** 2 / total
        variances[d] = max(view.count * variances[d] + added, 0.0) / total
        means[d] += sums[0, v, d] / total
        sums[0, v, d] = sums[1, v, d] = 0.0
    view.count, view.pending = min(total, _MEMORY * max(state.block_size, BLOCK)), 0


@kernel
def forget_sampling_rate(state: Struct) -> None:
    """At another rate, the level may vary as widely as the rows do, and the other limits are learned anew."""
    table, variances = array(state, "view_table"), array(state, "view_variances")
    end_block(state)
    for d in range(state.point_size):
        wider = max(variances[NEAREST, d] / variances[LEVEL, d], 1.0) if variances[LEVEL, d] else 1.0
        for e in range(state.point_size):
            array(state, "level_covariance")[d, e] *= math.sqrt(wider)
            array(state, "level_covariance")[e, d] *= math.sqrt(wider)
        variances[LEVEL, d] *= wider
        variances[WEAR, d] = max(variances[WEAR, d], variances[LEVEL, d])
    for v in (ROUGHNESS, TIME_OF_DAY):
        table[v].count = 0.0
    for v in (ROUGHNESS, TIME_OF_DAY, NEAREST):
        table[v].seen = table[v].blocks = 0
    update_spreads(state)
