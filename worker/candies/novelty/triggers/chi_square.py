"""The paper's online χ² detector for each component, and the average novelty ν̄."""

import math

from candies.kernels.compiler import entry, kernel
from candies.kernels.memory import Struct, array
from candies.kernels.schema import Part, record

_COMPRESSION = 1000.0
"""As in the paper's w(x)."""
_USUAL_MEMORY = 20_000
"""In samples. A shorter memory would take a lasting process for the usual level."""

CHI_SQUARE = record(
    seen="i8", squares="i8", total="i8", mean="f8", usual="f8", novelty="f8", log_boosted="f8"
)
PART = Part(
    kept={"average_novelty": "f8", "misfit": "i8"},  # `misfit` is 1 while a detector is over its limit
    derived={"critical": "f8", "average_span": "i8", "found_component": "i8"},
    sizes=("tested", "dense_cells", "window", "average_size"),  # `tested` components have a detector
    kept_arrays={
        "chi_square": (CHI_SQUARE, ("tested",)),
        "chi_window": ("u1", ("tested", "window")),
        "chi_counts": ("<u2", ("tested", "dense_cells")),
        "chi_history": ("<u4", ("tested", "average_size")),
    },
    derived_arrays={"edges": ("f8", ("tested", "dense_cells"))},
)


@kernel
def cell_of(state: Struct, j: int, distance: float) -> int:
    """Which of the λ − 1 dense cells holds a Δ². The last edge is infinite."""
    cell = 0
    for edge in array(state, "edges")[j]:
        cell += distance >= edge
    return cell


@kernel
def slide(state: Struct, j: int, cell: int) -> None:
    """Move component j's window on by a sample, and then its moving average of t, once the window is full.

    With K equally likely cells, t = K Σb² / ω − ω. Only whole numbers are summed, so nothing drifts. The
    calibrated profile takes an exponential average, which needs no memory of the past values.
    """
    detector, window = array(state, "chi_square")[j], array(state, "chi_window")[j]
    counts, history = array(state, "chi_counts")[j], array(state, "chi_history")[j]
    place = detector.seen % state.window
    if detector.seen >= state.window:
        detector.squares -= 2 * int(counts[window[place]]) - 1
        counts[window[place]] -= 1
    window[place] = cell
    detector.squares += 2 * int(counts[cell]) + 1
    counts[cell] += 1
    detector.seen += 1
    full = detector.seen - state.window + 1
    if full > 0:
        if not state.calibrated:
            place = (full - 1) % state.average_size
            detector.total += detector.squares - history[place]
            history[place] = detector.squares
            t = (
                state.dense_cells * detector.total / (min(full, state.average_size) * state.window)
                - state.window
            )
        else:
            t = state.dense_cells * detector.squares / state.window - state.window
            t = detector.mean = detector.mean + (t - detector.mean) / min(full, (state.average_span + 1) / 2)
            # Estimated edges and dependent samples both raise t, so it is taken relative to its usual level.
            detector.usual += (t - detector.usual) / min(full, _USUAL_MEMORY)
            t /= max(detector.usual / (state.dense_cells - 1), 1.0)
        detector.novelty = max(t, 1e-9) / state.critical
        detector.log_boosted = math.log(boost(detector.novelty))
        average(state)


@kernel
def boost(novelty: float) -> float:
    """The paper's w(x). Its compressor is undefined beyond x = 1.001, so the argument stops at 0."""
    return novelty * (2 - math.log(1 + _COMPRESSION * max(1 - novelty, 0.0)) / math.log(1 + _COMPRESSION))


@kernel
def average(state: Struct) -> None:
    """ν̄: the geometric mean over the full windows."""
    detectors, total, full = array(state, "chi_square"), 0.0, 0
    for j in range(state.tested):
        if detectors[j].seen >= state.window:
            total += detectors[j].log_boosted
            full += 1
    state.average_novelty = math.exp(total / full) if full else 0.0


@entry
def reaverage(state: Struct) -> None:
    average(state)


@kernel
def worst_novelty(state: Struct) -> float:
    detectors, worst = array(state, "chi_square"), 0.0
    for j in range(state.tested):
        worst = max(worst, detectors[j].novelty)
    return worst
