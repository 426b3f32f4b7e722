"""Changes of level that have settled. They are taken out of each row, so the baseline stays as sharp."""

import math

from candies.kernels.compiler import kernel
from candies.kernels.memory import Struct, array
from candies.kernels.state import State
from candies.kernels.vectors import add_multiple, dot
from candies.mixture.gaussian import Array
from candies.novelty.schema import NEAREST, RATE

_IN_FORCE = 0.5
"""The share of the last shift that the latest rows must show for it to count."""


def last_shift_in_force(state: State) -> bool:
    return bool(state.head.shifted and state.head.shift_share > _IN_FORCE)


def settled_level(state: State) -> Array:
    """For each feature, the sum of the shifts that are in force."""
    tracks = state["tracks"]
    level: Array = tracks["settled"] + last_shift_in_force(state) * tracks["shift"]
    return level


@kernel
def remove_shift(state: Struct) -> None:
    """Take settled changes out of the row. Of the last one, only as much as the row shows: it may go back."""
    row, tracks, means = array(state, "row"), array(state, "tracks"), array(state, "view_means")[NEAREST]
    share = 0.0
    for d in range(state.point_size):
        row[d] -= tracks[d].settled
        if state.shifted:
            residual = state.shift_share * tracks[d].shift if math.isnan(row[d]) else row[d] - means[d]
            share += array(state, "shift_gains")[d] * residual
    if state.shifted:
        before = state.shift_share
        state.shift_share += RATE * (min(max(share, -1.0), 2.0) - before)
        state.changed_over = (before > _IN_FORCE) != (state.shift_share > _IN_FORCE)
        state.row_share = share = min(max(share, 0.0), 1.0)
        for d in range(state.point_size):
            row[d] -= share * tracks[d].shift


@kernel
def set_shift_gains(state: Struct) -> None:
    """Set each feature's `gain`, so that Σ gain × residual is the share of the settled shift in a row."""
    whitener, white = array(state, "level_whitener"), array(state, "level_white")
    for e in range(state.point_size):
        white[e] = 0.0
    for d, track in enumerate(array(state, "tracks")):
        add_multiple(white, track.shift, whitener[d])
    length = dot(white, white)
    state.shifted = length > 0
    for d in range(state.point_size):
        array(state, "shift_gains")[d] = dot(whitener[d], white) / length if length else 0.0
