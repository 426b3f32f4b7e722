"""Whether the paper's counting tests hold, and what stands in for the mixture's regions where they do not."""

from candies.kernels.compiler import kernel
from candies.kernels.memory import Struct, array
from candies.kernels.schema import Part
from candies.novelty.baseline.blocks import BLOCK
from candies.novelty.triggers.chi_square import slide

_SURPLUS = 0.2
"""Of a block's samples: so many more suspicious ones than usual mean that the mixture no longer fits."""
_QUANTILE_RATE = 0.02
"""The largest relative step of a running quantile. A larger one follows sooner, and is noisier."""

PART = Part(
    kept={"counting": "b1", "unfit": "b1", "fit_samples": "i8", "fit_suspicious": "i8"},
    derived={
        "countable": "b1",  # the mixture was fitted to independent samples
        "outside": "b1",  # the current sample is in none of its regions
        "suspicious_share": "f8",
        "alpha": "f8",
    },
    # The upper edges of the χ² cells but the last, and then the α-quantile.
    kept_arrays={"distance_quantiles": ("<f8", ("dense_cells",))},
)


@kernel
def update_counting(state: Struct) -> None:
    """A network's flows are counted until its hosts can be judged. At a change, both measures start again."""
    counting = state.countable and state.independent and not state.unfit
    counting = not state.by_host if state.watching else counting
    if counting == state.counting:
        return
    state.counting, state.horizon = counting, state.clock
    state.inserted = state.kept = state.buffered = 0
    state.buffer_nu = state.average_novelty = 0.0
    for j in range(state.tested):
        detector = array(state, "chi_square")[j]
        detector.seen = detector.squares = 0
        for cell in range(state.dense_cells):
            array(state, "chi_counts")[j, cell] = 0


@kernel
def check_fit(state: Struct) -> None:
    """Count a sample that belongs to no process."""
    state.fit_suspicious += state.outside
    state.fit_samples += 1
    if state.fit_samples == BLOCK:
        state.unfit = state.fit_suspicious / BLOCK > state.suspicious_share + _SURPLUS
        state.fit_suspicious = state.fit_samples = 0


@kernel
def is_far(state: Struct) -> bool:
    return bool(state.distance > array(state, "distance_quantiles")[-1])


@kernel
def rank_distance(state: Struct, healthy: bool) -> None:
    """Give the distance's cell to the first χ² test. Healthy ones move the quantiles (Robbins and Monro)."""
    quantiles, last, cell = array(state, "distance_quantiles"), state.dense_cells - 1, 0
    for k in range(last):
        cell += state.distance > quantiles[k]
    slide(state, 0, cell)
    for k in range(state.dense_cells if healthy else 0):
        above = 1 - (state.alpha if k == last else (k + 1) / state.dense_cells)
        quantiles[k] = max(
            quantiles[k] * (1 + _QUANTILE_RATE * ((state.distance > quantiles[k]) - above)), 1e-3
        )
