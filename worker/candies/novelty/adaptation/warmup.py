"""What a warm-up teaches about a system's vectors: their Gaussian, their limits and the calendar."""

from typing import NamedTuple

import numpy as np

from candies.kernels.state import State
from candies.mixture.gaussian import Array
from candies.novelty.baseline.blocks import BLOCK, FEWEST_FOR_LIMITS, refresh, restart_vector
from candies.novelty.baseline.maxima import BLOCKS, DISTANCE, SUDDENNESS
from candies.novelty.baseline.scaling import Scaler, resolution_noise
from candies.novelty.baseline.smoothing import RESTS, SPAN, trace_rows
from candies.novelty.core.installed import size_vector
from candies.novelty.core.state_arrays import stored_arrays
from candies.novelty.core.whole_state import SCHEMA
from candies.novelty.model import Learned
from candies.novelty.packing import compressed
from candies.novelty.parameters import Parameters

_OUTLIER = 12.0
"""In scaled units. Up to two values beyond this are cut back, or they would be the whole of a variance."""
_SURPRISE_NOISE = 0.01
"""The least variance of a category's surprise, or one that never varied would have no scale."""
_ARRAYS = (
    *("tracks", "timetables", "profiles", "visits", "profile_errors"),
    *("mean", "scatter", "reaches", "maxima", "distance_quantiles"),
)


class _Smoothed(NamedTuple):
    """For each row of the warm-up."""

    vectors: Array
    jumps: Array
    values: Array
    clipped: Array


def learn_warmup(rows: Array, times: Array, scaler: Scaler, parameters: Parameters) -> Learned:
    """`rows` are as `Scaler.rows` gives them.

    A first pass learns the calendar, so that the later ones measure only what it leaves unexplained.
    Whether the samples are independent shows only once lone far rows are clipped, since two rare spikes side
    by side would pass for dependence. So they are first taken for independent, and if they are not, again.
    """
    bound = np.maximum(np.sort(np.nan_to_num(np.abs(rows)), axis=0)[-3], _OUTLIER)
    rows, state = np.clip(rows, -bound, bound), State(SCHEMA)
    state.resize(
        dimensions=scaler.dimensions, point_size=rows.shape[1], dense_cells=parameters.cell_count - 1
    )
    size_vector(state)
    tracks, numbers = state["tracks"], slice(scaler.dimensions)
    tracks["noise"] = _SURPRISE_NOISE
    tracks["noise"][numbers] = resolution_noise(rows[:, numbers])
    tracks["longest_run"][numbers] = scaler.logarithmic * RESTS  # A steady count is not stuck.
    steps = np.abs(np.diff(rows, axis=0))
    state["mean"], state["spreads"] = np.append(_mean(rows), _mean(steps)), np.inf
    state.set(block_size=BLOCK)
    state.resize(calendar_size=0 if np.isnan(times).all() else len(tracks))
    _take_moments(state, _trace(state, rows, times, independent=False, teaching=True))
    for independent in (True, False):
        _take_moments(state, trace := _trace(state, rows, times, independent))
        if state.head.independent:
            break
    _take_limits(state, trace, parameters.alpha)
    tracks["origin"] = state["mean"][: len(tracks)]
    return Learned(
        float(state.head.weight), bool(state.head.independent), compressed(stored_arrays(state, _ARRAYS))
    )


def _trace(state: State, rows: Array, times: Array, independent: bool, teaching: bool = False) -> _Smoothed:
    state["timetables"]["count"] = 0
    restart_vector(state)
    state["vector"][: rows.shape[1]] = _mean(rows[:SPAN], state["mean"][: rows.shape[1]])
    state["tracks"]["repeated"] = np.nan
    state.set(independent=independent, half_hour=0, time=np.nan, cadence=0, alike_intervals=0)
    trace = _Smoothed(np.empty((len(rows), 2 * rows.shape[1])), *np.empty((3, *rows.shape)))
    trace_rows(state.head, rows, np.array(times, float), teaching, *trace)
    return trace


def _mean(values: Array, otherwise: Array | float = 0.0) -> Array:
    count = (~np.isnan(values)).sum(axis=0)
    return np.asarray(np.where(count > 0, np.nansum(values, axis=0) / np.maximum(count, 1), otherwise))


def _take_moments(state: State, trace: _Smoothed) -> None:
    tracks, count = state["tracks"], len(trace.vectors)
    state["mean"] = mean = _mean(trace.vectors)
    variances, residuals = _mean((trace.vectors - mean) ** 2), np.nan_to_num(trace.vectors - mean)
    state["scatter"] = np.triu(residuals.T @ residuals, 1) + np.diag(count * variances)
    level = mean[: len(tracks)]
    tracks["variance"] = _mean((trace.values - level) ** 2)
    tracks["clipped_variance"] = _mean((trace.clipped - level) ** 2)
    tracks["level_variance"] = variances[: len(tracks)]
    state.set(weight=count)
    refresh(state.head)


def _take_limits(state: State, trace: _Smoothed, alpha: float) -> None:
    """A short warm-up has shorter blocks, so that there are enough of them."""
    length = min(len(trace.vectors) // FEWEST_FOR_LIMITS, BLOCK)

    def keep(row: int, values: Array) -> None:
        maxima = np.fmax.reduce(values[len(values) % length :].reshape(-1, length), axis=1)
        maxima = maxima[~np.isnan(maxima)][-BLOCKS:]
        state["maxima"][row, : len(maxima)], state["reaches"][row] = maxima, (0, -1, len(maxima))

    for d, jumps in enumerate(trace.jumps.T):
        keep(d, jumps)
    distances = np.linalg.norm(np.nan_to_num(trace.vectors - state["mean"]) @ state["whitener"], axis=1)
    keep(DISTANCE, distances)
    refresh(state.head)
    relative = trace.jumps / state["reaches"]["usual"][:SUDDENNESS]
    keep(SUDDENNESS, np.sqrt(np.nansum(np.log1p(relative**2), axis=1)))
    refresh(state.head)
    cells = len(state["distance_quantiles"])
    state["distance_quantiles"] = np.quantile(distances, [*(np.arange(1, cells) / cells), alpha])
