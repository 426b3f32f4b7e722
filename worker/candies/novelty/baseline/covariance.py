"""The one Gaussian of a system's vectors, and the current vector's distance from it.

Vectors are summed as they come. The mean and the whitener change only when a block of them ends.
"""

import math
from typing import Any

import numpy as np

from candies.kernels.compiler import kernel
from candies.kernels.memory import Struct, array
from candies.kernels.schema import Part
from candies.kernels.vectors import add_multiple, dot
from candies.novelty.baseline.smoothing import SPAN, is_stuck

STUCK = -16.0
"""In scaled units: the residual of a stuck feature's roughness, far below any that a signal can have."""
_RIDGE = 0.02
"""Of each variance: features that move as one may part by this much."""
_CHANCE = 12
"""With this many samples for each element of the vector, correlations count by half."""

PART = Part(
    kept={
        "weight": "f8",  # of the mean and the scatter, in samples
        "unmerged": "f8",  # samples that have been added since
        "distance": "f8",
    },
    derived={"factorisations": "i8"},
    kept_arrays={
        "mean": ("<f8", ("vector_size",)),
        "residual_sums": ("<f8", ("vector_size",)),
        "scatter": ("<f4", ("vector_size", "vector_size")),  # weight × covariance, in its upper triangle
        "spreads": ("<f8", ("vector_size",)),  # standard deviations
        "whitener": ("<f4", ("vector_size", "vector_size")),  # upper triangular
    },
    derived_arrays={
        "residual": ("f4", ("vector_size",)),
        "whitened": ("f4", ("vector_size",)),
        "factor": ("f4", ("vector_size", "vector_size")),
    },
)


@kernel
def measure_distance(state: Struct) -> None:
    """Set `residual` and `distance`. A feature that stays away moves to what the others make likeliest."""
    vector, mean, tracks = array(state, "vector"), array(state, "mean"), array(state, "tracks")
    residual, white, whitener = array(state, "residual"), array(state, "whitened"), array(state, "whitener")
    for e in range(state.vector_size):
        residual[e] = vector[e] - mean[e]
    for d in range(state.smoothed if state.stuck_features else 0):
        if is_stuck(tracks[d]):
            residual[state.smoothed + d] = STUCK
    whiten(state, residual, white)
    for e in range(state.vector_size if state.absent_features else 0):
        if tracks[e % state.smoothed].absent > SPAN:
            step = np.float32(-dot(white, whitener[e]) / dot(whitener[e], whitener[e]))
            vector[e] += step
            residual[e] += step
            add_multiple(white, step, whitener[e])
    state.distance = math.sqrt(dot(white, white))


@kernel
def whiten(state: Struct, residual: Any, white: Any) -> None:
    whitener = array(state, "whitener")
    for e in range(state.vector_size):
        white[e] = 0
    fours = state.vector_size & ~3
    for e in range(0, fours, 4):  # Reading and writing `white` costs more than the arithmetic.
        first = e & ~7  # The zeros before the diagonal cost less than a ragged start.
        a, b, c, d, part = residual[e], residual[e + 1], residual[e + 2], residual[e + 3], white[first:]
        of_a, of_b = whitener[e, first:], whitener[e + 1, first:]
        of_c, of_d = whitener[e + 2, first:], whitener[e + 3, first:]
        for i in range(len(part)):
            part[i] += a * of_a[i] + b * of_b[i] + c * of_c[i] + d * of_d[i]
    for e in range(fours, state.vector_size):
        add_multiple(white[e:], residual[e], whitener[e, e:])


@kernel
def add_residual(state: Struct, residual: Any, distance: float, count: int) -> None:
    """As `count` samples. A far vector pulls no harder than one at the edge."""
    scatter, sums = array(state, "scatter"), array(state, "residual_sums")
    edge = 1.5 * math.sqrt(state.vector_size) + 3
    pull = edge / max(distance, edge)
    for e in range(state.vector_size):
        first = e & ~7
        sums[e] += count * pull * residual[e]
        add_multiple(scatter[e, first:], np.float32(count * pull * pull * residual[e]), residual[first:])
    state.unmerged += count


@kernel
def add_uncertainty(state: Struct) -> None:
    """A value that was filled in lacks the variance that the others leave open."""
    whitener = array(state, "whitener")
    for e in range(state.vector_size):
        if array(state, "tracks")[e % state.smoothed].absent > SPAN:
            array(state, "scatter")[e, e] += 1 / dot(whitener[e], whitener[e])


@kernel
def merge(state: Struct, memory: float) -> None:
    scatter, sums, mean = array(state, "scatter"), array(state, "residual_sums"), array(state, "mean")
    total = state.weight + state.unmerged
    kept = min(memory / total, 1.0)
    for e in range(state.vector_size):
        own, others = scatter[e, e:], sums[e:]
        for i in range(len(own)):
            own[i] = kept * (own[i] - sums[e] / total * others[i])
        mean[e] += sums[e] / total
        sums[e] = 0.0
    state.weight, state.unmerged = kept * total, 0.0


@kernel
def factorise(state: Struct) -> None:
    """Set `spreads` and `whitener`, by Cholesky's factor of the correlations and then its inverse."""
    scatter, spreads, size = array(state, "scatter"), array(state, "spreads"), state.vector_size
    factor, whitener = array(state, "factor"), array(state, "whitener")
    weight = state.weight + state.unmerged
    for e in range(size):
        track = array(state, "tracks")[e % state.smoothed]
        # A lone spike is cut short on its way into the vector, which must not make it oversensitive.
        least = track.variance / SPAN if state.independent else 0.0
        spreads[e] = math.sqrt(max(scatter[e, e] / weight, least) + track.noise)
    trust = 1 / (weight + _CHANCE * size)
    for e in range(size):
        own, products, others = factor[e, e:], scatter[e, e:], spreads[e:]
        for i in range(len(own)):
            own[i] = trust / spreads[e] * products[i] / others[i]
        factor[e, e] = 1 + _RIDGE
    for e in range(size):
        factor[e, e] = max(factor[e, e], _RIDGE)
        _scale(factor[e, e:], 1 / math.sqrt(factor[e, e]))
        for d in range(e + 1, size):
            add_multiple(factor[d, d:], -factor[e, d], factor[e, d:])
    for e in range(size - 1, -1, -1):
        for d in range(size):
            whitener[e, d] = d == e
        for d in range(e + 1, size):
            add_multiple(whitener[e, d & ~7 :], -factor[e, d], whitener[d, d & ~7 :])
        _scale(whitener[e], 1 / factor[e, e])
    for e in range(size):
        _scale(whitener[e], 1 / spreads[e])
    state.factorisations += 1


@kernel
def _scale(vector: Any, factor: float) -> None:
    for i in range(len(vector)):
        vector[i] *= np.float32(factor)
