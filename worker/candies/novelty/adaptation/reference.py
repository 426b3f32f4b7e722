"""Running the detector's tests over the warm-up itself, to see how much evidence healthy data gives."""

from typing import NamedTuple

import numpy as np

from candies.mixture.gaussian import Array
from candies.mixture.posterior import Mixture
from candies.novelty.baseline.autocorrelation import Persistence
from candies.novelty.baseline.geometry import matrix_power, principal_whiteners
from candies.novelty.baseline.limits import surge_steps
from candies.novelty.detection.dense import blur, count_reference
from candies.novelty.detection.edges import quantile_edges, theoretical_edges
from candies.novelty.detection.scan import scan_newest
from candies.novelty.kernels.fields import REMOTE
from candies.novelty.kernels.state import State
from candies.novelty.parameters import Parameters

_MOST_TAILS = 1000


class DenseReference(NamedTuple):
    edges: Array
    anchors: Array
    cell_counts: Array
    axis_moments: Array
    strongest_cell: float
    strongest_shift: float


class Tails(NamedTuple):
    """The warm-up's suspicious rows."""

    rows: Array
    points: Array
    hosts: Array
    """The component drawn for each, plus REMOTE where it is too far out to be that one's tail."""
    host_clocks: Array
    """How many rows that component had had by then."""


def reference_dense(
    mixture: Mixture,
    values: Array,
    drawn: Array,
    residuals: Array,
    persistence: Persistence,
    parameters: Parameters,
) -> DenseReference:
    """Give the dense tests the dense rows, with their components and held-out residuals.

    The grids get residuals from the final model instead: a mass of duplicates may change cell between folds.
    """
    dimensions = values.shape[1]
    randoms = np.random.default_rng(parameters.seed + 1).random((2, len(values)))
    blurred = blur.py_func((residuals**2).sum(axis=1), *randoms)  # type: ignore[attr-defined]
    whiteners, memory = principal_whiteners(mixture.covariances, persistence.wander)
    edges = np.tile(theoretical_edges(dimensions, parameters), (mixture.size, 1))
    anchors, fitted, held_out = mixture.means.copy(), np.zeros(values.shape), np.zeros(values.shape)
    for j in np.unique(drawn):
        own = drawn == j
        anchors[j] = values[own].mean(axis=0)
        if parameters.learned_cells:
            edges[j] = quantile_edges(blurred[own], np.ones(own.sum()), dimensions, parameters)
        fitted[own] = (values[own] - mixture.means[j]) @ whiteners[j].T
        held_out[own] = residuals[own] @ (whiteners[j] @ matrix_power(mixture.covariances[j], 0.5)).T
    state = State()
    state.resize(dimensions=dimensions, guarded=mixture.size, dense_cells=parameters.cell_count - 1)
    state.set(persistence=persistence.longest, min_points=parameters.min_points)
    state["axis_memory"] = memory
    count_reference(state.address, drawn, fitted, held_out, (blurred[:, None] >= edges[drawn]).sum(axis=1))
    strongest = state.get(("strongest_cell", "strongest_shift"))
    return DenseReference(edges, anchors, state["cells"]["total"].copy(), state["axis_moments"], *strongest)


def reference_scan(
    tails: Tails, drawn: Array, host_tails: Array, dimensions: int, **settings: float
) -> tuple[float, float]:
    """The most evidence for any cluster, and for a remote one. `settings` are header fields.

    The warm-up is taken as a circle, so that each row is judged against all the others.
    """
    rows, points, hosts, host_clocks = (part[-_MOST_TAILS:] for part in tails)
    if len(rows) < settings["min_points"]:
        return 0.0, 0.0
    length = len(drawn) - (rows[0] if len(rows) < len(tails.rows) else 0)
    size, lap, state = len(rows), np.bincount(drawn[-length:]), State()
    state.resize(
        dimensions=dimensions,
        point_size=points.shape[1],
        ring_size=size,
        buffer_size=size,
        guarded=len(host_tails),
    )
    state.set(**settings | {"buffered": min(size, settings["buffered"])}, kept=size, remote_limit=1)
    state["ring"], state["ring_host"], state["ring_host_clock"] = points.T, hosts, host_clocks
    state["ring_clock"] = state["buffer_seq"] = rows - length
    state["host_tails"] = host_tails
    strongest = [0.0, 0.0]
    for place, row in enumerate(rows):
        state["ring_clock"][place] = state["buffer_seq"][place] = row
        state["ring_host_clock"][place] += lap[hosts[place] % REMOTE]
        state.set(inserted=size + place + 1, seq=row, horizon=row - length)
        for kind, edge_limit in enumerate((1.0, np.inf)):
            state.set(edge_limit=edge_limit)
            strongest[kind] = max(strongest[kind], scan_newest(state.address))
    return strongest[0], strongest[1]


def reference_surge(suspicious: Array, share: float) -> float:
    gain, loss = surge_steps(share)
    walk = np.append(0, np.cumsum(np.where(suspicious, gain, -loss)))
    return float((walk - np.minimum.accumulate(walk)).max())
