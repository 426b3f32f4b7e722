"""The views' history as a warm-up leaves it, and how a state takes that up."""

import numpy as np

from candies.kernels.state import State
from candies.mixture.gaussian import Array
from candies.novelty.baseline.history import BLOCK
from candies.novelty.baseline.limits import view_limits
from candies.novelty.baseline.scaling import Scaler, resolution_noise
from candies.novelty.baseline.scoring import LARGEST_UNITS
from candies.novelty.baseline.spreads import refresh
from candies.novelty.baseline.views import RESTS, summarise
from candies.novelty.packing import Stored, fill, stored
from candies.novelty.parameters import Parameters
from candies.novelty.schema import HISTORY, LEVEL, NEAREST, SCHEMA, SPAN, VIEWS, WEAR

_WARMUP_BLOCKS = 10
"""More give a quantile of more maxima, each of a shorter and so less typical block."""
_OUTLIER = 12.0
"""In scaled units. Up to two values beyond this are cut back, or they would be the whole of a variance."""
_SURPRISE_NOISE = 0.01
"""The least variance of a category's surprise, or one that never varied would have no scale."""


def view_rows(points: Array, scaler: Scaler, category_prior: Array) -> Array:
    """Points as the views take them: linear, and with each category as its surprise."""
    rows = np.array(points, float)
    rows[:, : scaler.dimensions] = np.clip(
        scaler.linear(rows[:, : scaler.dimensions]), -LARGEST_UNITS, LARGEST_UNITS
    )
    for f, codes in enumerate(rows[:, scaler.dimensions :].T):
        present = ~np.isnan(codes)
        codes[present] = -np.log(category_prior[f, [scaler.slot(f, code) for code in codes[present]]])
    return rows


def first_history(rows: Array, times: Array, scaler: Scaler, parameters: Parameters) -> dict[str, Stored]:
    """Go over the rows for the moments, and again for what each view reaches against those."""
    dimensions = scaler.dimensions
    largest = np.sort(np.nan_to_num(np.abs(rows)), axis=0)[-3]
    bound = np.maximum(largest, _OUTLIER)
    rows, times, state = np.clip(rows, -bound, bound), np.array(times, float), State(SCHEMA)
    state.resize(dimensions=dimensions, point_size=rows.shape[1])
    start_views(state, {}, parameters)
    table, tracks = state["view_table"], state["tracks"]
    tracks["noise"] = _SURPRISE_NOISE
    tracks["noise"][:dimensions] = resolution_noise(rows[:, :dimensions])
    tracks["longest_run"][:dimensions] = scaler.logarithmic * RESTS  # A steady count is not stuck.
    state.set(follow_drift=True, block_size=len(rows))
    refresh(state.head)
    state.set(independent=False)
    summarise(state.head, rows, times)
    _cut_lone_rows_short(state, rows, times)

    state["first_covariance"] = state["level_covariance"]

    # Prototypes and the time of day would know each row already, so they start again.
    state["prototype_rows"] = state["day_visits"] = tracks["slot_sum"] = tracks["run"] = 0
    table["blocks"] = table["seen"][NEAREST] = 0
    counts = table["count"].copy()
    state.set(prototypes=0, least_gap=0, in_slot=0, block_size=min(len(rows) // _WARMUP_BLOCKS, BLOCK))
    refresh(state.head)
    restart_views(state)
    summarise(state.head, rows, times)
    state["view_variances"][WEAR] = state["view_variances"][LEVEL]
    table["count"], tracks["origin"] = counts, state["view_means"][NEAREST]
    return {name: stored(state[name]) for name in HISTORY if state[name].view(np.uint8).any()}


def _cut_lone_rows_short(state: State, rows: Array, times: Array) -> None:
    """Take the moments again as independent samples have them, and keep those if the samples are.

    Only this way can one tell: two rare spikes side by side would pass for dependence.
    """
    plain = {name: state[name].copy() for name in HISTORY}
    state["view_table"]["count"] = state["day_visits"] = 0
    state.set(independent=True, block_size=len(rows))
    restart_views(state)
    summarise(state.head, rows, times)
    if not state.head.independent:
        for name, values in plain.items():
            state[name] = values


def start_views(state: State, history: dict[str, Stored], parameters: Parameters) -> None:
    """The history may be of another time or system, so nothing in it counts as the recent past."""
    state.resize(viewed=0, view_count=0)
    state.resize(viewed=state.head.point_size, view_count=VIEWS)
    state["day_visits"] = 0
    for name, source in history.items():
        fill(state[name], source)
    tracks = state["tracks"]
    tracks["reading"] = tracks["value"] = np.nan
    tracks["run"] = tracks["slot_sum"] = tracks["squares"] = 0
    state.set(**view_limits(state.head.point_size, parameters.false_alert_interval))
    state.set(time=np.nan, block_size=BLOCK, learned=state["view_table"]["count"][LEVEL])
    used = np.flatnonzero(state["prototype_rows"].any(axis=0))
    # A last one of all zeros is the warm-up's median, which is soon kept again.
    state.set(prototypes=used.max(initial=-1) + 1)
    restart_views(state)


def restart_views(state: State) -> None:
    """Forget the recent past, and keep the history."""
    tracks = state["tracks"]
    state["views"], tracks["absent"] = state["view_means"], SPAN + 1
    tracks["last_step"] = tracks["last_far"] = tracks["earlier_far"] = 0
