"""The rule of recognition: a vector belongs to the process whose component claims it."""

import math

from candies.kernels.compiler import entry, kernel
from candies.kernels.memory import Struct, array
from candies.kernels.schema import Part, record
from candies.kernels.vectors import add_multiple, dot
from candies.novelty.baseline.covariance import whiten
from candies.novelty.baseline.points import unbent
from candies.novelty.vector_components import RANK

_UNEXPLAINED, _MOST_LEFT = 1 / 7, 2 / 3
"""The most that a claiming component leaves of a vector's Δ²: of the part beyond chance, and of all.

Chance is three standard deviations of a χ². Higher shares recognise more returns, and confuse more faults.
"""
LARGER = 3.0
"""A fault this many times the largest that a process has been is another one."""

CLAIMANT = record(
    size="f8",  # 0 for a process without a component
    whitened_at="i8",  # the `factorisations` at which its white form was worked out
)
PART = Part(
    derived={"size": "f8"},
    kept_arrays={"taken": ("b1", ("smoothed",))},  # features that the processes under the newest account for
    derived_arrays={
        "claimants": (CLAIMANT, ("processes",)),
        # The directions, and then the offset.
        "shapes": ("f4", ("processes", RANK + 1, "vector_size")),
        "white_shapes": ("f8", ("processes", RANK + 1, "vector_size")),
        "shape_factor": ("f8", (RANK, RANK)),
        "own_residual": ("f4", ("vector_size",)),
        "own_whitened": ("f8", ("vector_size",)),  # Large squares cancel in a claim, so it takes 64 bits.
        "own_gaps": ("f8", ("vector_size",)),
    },
)


@kernel
def measure_size(state: Struct) -> None:
    """The largest departure of any feature in the current row, in its standard deviations, without a knee."""
    mean, row, columns = array(state, "mean"), array(state, "row"), array(state, "columns")
    state.size = 0.0
    for d, track in enumerate(array(state, "tracks")):
        if not (math.isnan(row[d]) or array(state, "taken")[d]):
            usual, spread = row[d] - track.value + mean[d], math.sqrt(track.variance + track.noise)
            gap = unbent(usual + track.clipped - mean[d], columns[d]) - unbent(usual, columns[d])
            # Beyond the knee a standard deviation is more units. A constant's has no units at all.
            slope = max(abs(unbent(usual, columns[d])) / columns[d].knee, 1.0) if columns[d].knee else 1.0
            state.size = max(state.size, abs(gap) / (spread * slope))


@entry
def recognise(state: Struct) -> int:
    return claimant(state)


@kernel
def claimant(state: Struct) -> int:
    """The slot of the process that claims the current vector, or -1.

    A silent one that claims it prevails, unless a malicious one is nearer.
    """
    _whiten_own(state)
    measure_size(state)
    white = array(state, "own_whitened")
    nearest = silent = malicious = -1
    square, chance = dot(white, white), state.vector_size + 3 * math.sqrt(2 * state.vector_size)
    left = min(chance + _UNEXPLAINED * (square - chance), _MOST_LEFT * square)
    least = least_silent = least_malicious = min(state.extent, math.sqrt(left))
    for slot, process in enumerate(array(state, "process_table")):
        largest = array(state, "claimants")[slot].size
        if not largest or state.size > LARGER * largest or (process.open and not process.unpaged):
            continue
        distance = _distance(state, slot)
        if distance < least:
            nearest, least = slot, distance
        if process.silent and distance < least_silent:
            silent, least_silent = slot, distance
        if process.malicious and distance < least_malicious:
            malicious, least_malicious = slot, distance
    if silent < 0:
        return nearest
    return malicious if least_malicious < least_silent else silent


@kernel
def has_left(state: Struct, slot: int) -> bool:
    """Is the current vector beyond the process's component, and no worse than the process has been?"""
    if state.size >= array(state, "claimants")[slot].size:
        return False
    _whiten_own(state)
    return bool(_distance(state, slot) > state.extent)


@kernel
def _whiten_own(state: Struct) -> None:
    residual = array(state, "own_residual")
    for e in range(state.vector_size):
        residual[e] = 0 if array(state, "taken")[e % state.smoothed] else array(state, "residual")[e]
    whiten(state, residual, array(state, "own_whitened"))


@kernel
def _distance(state: Struct, slot: int) -> float:
    """Mahalanobis's, from the component. It claims nothing on the other side of the baseline."""
    if array(state, "claimants")[slot].whitened_at != state.factorisations + 1:
        _whiten_shape(state, slot)
    shape, white = array(state, "white_shapes")[slot], array(state, "own_whitened")
    gaps = array(state, "own_gaps")
    if dot(white, shape[RANK]) <= 0:
        return math.inf
    for e in range(state.vector_size):
        gaps[e] = white[e] - shape[RANK, e]
    square = dot(gaps, gaps)
    for k in range(RANK):
        square -= dot(shape[k], gaps) ** 2
    return math.sqrt(max(square, 0.0))


@kernel
def _whiten_shape(state: Struct, slot: int) -> None:
    """With white directions A and LLᵀ = I + AAᵀ, Woodbury's identity gives Δ² = |r|² − |L⁻¹Ar|²."""
    shape, factor = array(state, "white_shapes")[slot], array(state, "shape_factor")
    for k in range(RANK + 1):
        whiten(state, array(state, "shapes")[slot, k], shape[k])
    for k in range(RANK):
        for j in range(k + 1):
            rest = (k == j) + dot(shape[k], shape[j]) - dot(factor[k, :j], factor[j, :j])
            factor[k, j] = math.sqrt(max(rest, 1.0)) if k == j else rest / factor[j, j]
    for k in range(RANK):
        for j in range(k):
            add_multiple(shape[k], -factor[k, j], shape[j])
        for e in range(state.vector_size):
            shape[k, e] /= factor[k, k]
    array(state, "claimants")[slot].whitened_at = state.factorisations + 1
