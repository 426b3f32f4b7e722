"""The baseline keeps learning, a block of samples at a time."""

import math
from typing import Any

from candies.kernels.compiler import entry, kernel
from candies.kernels.memory import Struct, array
from candies.kernels.schema import Part
from candies.kernels.state import State
from candies.kernels.vectors import dot
from candies.novelty.baseline.covariance import add_residual, add_uncertainty, factorise, merge, whiten
from candies.novelty.baseline.maxima import BLOCKS, DISTANCE, keep_maxima, note_maxima, update_reaches
from candies.novelty.baseline.smoothing import SPAN

BLOCK = 100
"""The fewest samples in a block."""
_LONGEST_BLOCK = 3600.0
"""In seconds. A fast stream's blocks grow to this, so that its maxima come to hold whole days."""
_MEMORY, _DRIFT_MEMORY, FEWEST_FOR_LIMITS = 200, 10, 10
"""In blocks: of the Gaussian, of the drift that is reported, and before `follow_drift` may stop learning."""
_STRIDE = 2
"""A vector changes so little from one sample to the next that one in this many will do for the Gaussian."""
_FARTHEST = 20.0
"""In standard deviations. One glitch must not blind a feature."""
_SURE = 4.5
"""In standard errors: what it takes to call samples dependent, with many features tried at every block."""
_SPIKE_SHARE = 0.05
"""Of the variance that lone rows lose by clipping. Two spikes side by side are no dependence."""
GUESSED_WEIGHT = 100.0
"""In samples: of moments that are only a guess, against those that the system's samples will give."""

PART = Part(
    kept={"learned": "i8", "in_block": "i8", "block_size": "i8", "independent": "b1"},
    derived={"follow_drift": "b1"},
)


@kernel
def learn(state: Struct) -> None:
    """Take the current sample for usual."""
    if state.stuck_features or not _is_learning(state):
        return
    vector, mean = array(state, "vector"), array(state, "mean")
    if state.in_block % _STRIDE == 0:
        add_residual(state, array(state, "residual"), state.distance, _STRIDE)
    if state.absent_features:
        add_uncertainty(state)
    note_maxima(state)
    rate = 1 / (state.weight + state.unmerged)
    for d, track in enumerate(array(state, "tracks")):
        if not track.absent:
            farthest = _FARTHEST**2 * (track.variance + track.noise)
            track.variance += rate * (min((track.value - mean[d]) ** 2, farthest) - track.variance)
            square = min((track.clipped - mean[d]) ** 2, farthest)
            track.clipped_variance += rate * (square - track.clipped_variance)
            track.level_variance += rate * (min((vector[d] - mean[d]) ** 2, farthest) - track.level_variance)
    state.learned += 1
    state.in_block += 1
    if state.in_block >= state.block_size:
        _end_block(state)


@kernel
def _is_learning(state: Struct) -> bool:
    return bool(state.follow_drift or array(state, "reaches")[DISTANCE].blocks < FEWEST_FOR_LIMITS)


@entry
def learn_residuals(state: Struct, residuals: Any) -> None:
    """Add earlier vectors to the Gaussian, and not to the limits."""
    white = array(state, "whitened")
    for residual in residuals if state.follow_drift else residuals[:0]:
        whiten(state, residual, white)
        add_residual(state, residual, math.sqrt(dot(white, white)), 1)


@kernel
def _end_block(state: Struct) -> None:
    mean, sums, tracks = array(state, "mean"), array(state, "residual_sums"), array(state, "tracks")
    for d, track in enumerate(tracks):
        moved = sums[d] / max(state.unmerged, 1.0)
        track.drift += (mean[d] + moved - track.origin - track.drift) / _DRIFT_MEMORY
    hour = _LONGEST_BLOCK / state.cadence if state.cadence else 0.0
    state.in_block, state.block_size = 0, max(BLOCK, int(min(hour, state.learned / BLOCKS)))
    keep_maxima(state)
    _refresh(state)


@entry
def refresh(state: Struct) -> None:
    """Work out all that follows from the moments and the maxima, after Python has written them."""
    _refresh(state)


@kernel
def _refresh(state: Struct) -> None:
    merge(state, _MEMORY * state.block_size)
    ratio = 0.0
    for track in array(state, "tracks"):
        noise = track.noise + _SPIKE_SHARE * max(track.variance - track.clipped_variance, 0.0)
        ratio = max(ratio, (SPAN * track.level_variance + track.noise) / (track.clipped_variance + noise))
    # For independent samples this ratio is 1, give or take what so few of them can tell.
    state.independent = ratio < 1 + _SURE * math.sqrt(SPAN / state.weight)
    factorise(state)
    update_reaches(state)


@kernel
def forget_sampling_rate(state: Struct) -> None:
    """At another rate the vector may vary as widely as the values do, and its limits are learned anew."""
    scatter, size = array(state, "scatter"), state.smoothed
    merge(state, GUESSED_WEIGHT)
    for d, track in enumerate(array(state, "tracks")):
        for e in range(size, state.vector_size):
            scatter[d, e] = scatter[size + d, e] = 0
        scatter[d, d] = max(scatter[d, d], state.weight * track.variance)
        scatter[size + d, size + d] = state.weight * track.variance
        track.level_variance = track.variance
    for reach in array(state, "reaches"):
        reach.blocks, reach.maximum = 0, -1.0
    state.in_block, state.block_size = 0, BLOCK
    _refresh(state)


def restart_vector(state: State) -> None:
    """Forget the recent past, and keep what is usual."""
    tracks = state["tracks"]
    state["vector"] = state["mean"]
    tracks["present"] = tracks["last_step"] = tracks["last_far"] = tracks["earlier_far"] = 0
    tracks["value"] = tracks["clipped"] = state["mean"][: len(tracks)]
