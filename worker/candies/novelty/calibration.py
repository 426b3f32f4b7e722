"""The calibrated profile's limits, measured on warm-up rows that were held out of the fit."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial.distance import cdist
from scipy.special import chdtri

from candies.mixture.fusion import pool
from candies.mixture.gaussian import Array, normalise, squared_distances, whitening
from candies.mixture.posterior import Data, Mixture, update
from candies.novelty.cells import quantile_edges, theoretical_edges
from candies.novelty.geometry import matrix_power, principal_whiteners
from candies.novelty.kernels.dense import blur, count_reference
from candies.novelty.kernels.layout import LOG_STRANGE, REFERENCE, REMOTE
from candies.novelty.kernels.scan import scan_newest
from candies.novelty.limits import evidence_limit, shift_limit, surge_steps
from candies.novelty.model import Baseline, Calibration
from candies.novelty.parameters import Parameters
from candies.novelty.persistence import Persistence, autocorrelation_time
from candies.novelty.state import State

_FOLDS = 10
_HEALTHY = 160
_WIDEST = 3.0
"""ρ may exceed the Gaussian's by this factor. Rows beyond that are suspicious, however many they are."""
_LONGEST_REPLAY = 1000
FASTEST_DRIFT = 1 / 100


class HeldOut(NamedTuple):
    """Each row against each component (N, J), fitted without the row's block of the warm-up."""

    distances: Array
    scores: Array
    familiar: Array
    """Whether the row's categories are plausible in the component."""
    drawn: Array
    """(N,): a component drawn for the row."""
    residuals: Array
    """(N, D): Σ^(−1/2) (x − μ) for the drawn component."""


def calibrate(
    baseline: Baseline,
    mixture: Mixture,
    prior: Mixture,
    points: Array,
    data: Data,
    fitted: Array,
    persistence: Persistence,
    parameters: Parameters,
) -> tuple[Baseline, Array]:
    """The baseline with its ρ and calibration, and the edges of the χ² cells."""
    rng = np.random.default_rng(parameters.seed)
    held = _hold_out(mixture, prior, data, fitted, baseline.noise, rng)
    rho, floor = _region(held, baseline.rho, parameters.alpha)
    inside = held.familiar & (held.distances <= rho) & (held.scores >= floor)
    suspicious = ~inside.any(axis=1)
    share = max(float(suspicious.mean()), 1 - parameters.alpha)
    drawn = held.drawn
    dense = np.flatnonzero(inside[np.arange(len(points)), drawn])
    edges, anchors, state = _dense_reference(
        mixture,
        data.values[dense],
        drawn[dense],
        held.residuals[dense],
        persistence,
        parameters,
    )
    tails = np.flatnonzero(suspicious)
    reference = tails[-(REFERENCE + parameters.buffer_size) :]
    reach = 2 * float(np.sqrt(2 * np.trace(baseline.typical)))
    usual = evidence_limit(len(points))
    sustained = sliding_window_view(held.distances.min(axis=1), min(parameters.min_points, len(points)))
    unseen = np.minimum(persistence.unseen.diagonal() / baseline.typical.diagonal(), 1)
    runs = (
        autocorrelation_time(np.minimum(held.distances.min(axis=1), rho)) ** 1
        if persistence.longest > 1
        else 1.0
    )
    dimensions = data.values.shape[1]
    remote = rho * float(chdtri(dimensions, 1e-5) / chdtri(dimensions, 1 - parameters.alpha))
    host_clocks = (drawn[:, None] == np.arange(mixture.size)).cumsum(axis=0)[np.arange(len(drawn)), drawn]
    host_tails = np.bincount(drawn, suspicious, mixture.size) / (
        np.bincount(drawn, minlength=mixture.size) + 1
    )
    is_remote = held.distances.min(axis=1) > remote
    hosts = drawn + REMOTE * is_remote
    bursts = partial(_strongest_cluster, points, tails, hosts, host_tails, mixture, reach, share, parameters)
    calibration = Calibration(
        reference_hosts=hosts[reference],
        reference_host_clocks=host_clocks[reference],
        host_clocks=np.bincount(drawn, minlength=mixture.size),
        host_tails=host_tails,
        interleaved=_interleaved(drawn),
        healthy=points[dense[:: 1 + len(dense) // _HEALTHY]].astype(np.float32),
        remote=remote,
        run_length=runs,
        remote_burstiness=max(1.0, bursts(np.inf) / usual),
        floor=floor,
        far=max(remote, 2 * float(np.median(sustained, axis=1).max())),
        suspicious_share=share,
        epsilon=_epsilon(data.values[tails[-parameters.buffer_size :]], reach),
        reach=reach,
        burstiness=max(1.0, bursts(1.0) / usual),
        surge_burstiness=max(1.0, _strongest_surge(suspicious, share) / usual),
        cell_burstiness=max(1.0, state.head.strongest_cell / usual),
        shift_burstiness=max(
            1.0, state.head.strongest_shift / shift_limit(data.values.shape[1], len(points))
        ),
        persistence=persistence.longest,
        drift_rate=0.01 * float(unseen.max()),
        wander=persistence.wander,
        unseen_share=unseen,
        anchors=anchors,
        cell_counts=state["cells"]["total"].copy(),
        axis_moments=state["axis_moments"],
        reference=points[reference].astype(np.float32),
        reference_rows=reference,
        reference_start=int(reference[0]) if len(reference) < len(tails) else 0,
    )
    return baseline._replace(rho=rho, calibration=calibration), edges


def _hold_out(
    mixture: Mixture, prior: Mixture, data: Data, fitted: Array, noise: Array, rng: np.random.Generator
) -> HeldOut:
    """Blocks are contiguous, since in a real stream a row's neighbours would give it away."""
    responsibilities = mixture.responsibilities(data)[0] * fitted[:, None]
    whole = update(prior, data, responsibilities, noise)
    blocks = []
    for rows in np.array_split(np.arange(len(fitted)), _FOLDS):
        block = data.take(rows)
        rest = pool(whole, prior, update(prior, block, responsibilities[rows], noise))
        rest = rest._replace(
            alpha=np.maximum(rest.alpha, 1e-6), categories=np.maximum(rest.categories, 1e-12)
        )
        scores = rest.log_likelihoods(block)
        drawn = (
            normalise(scores + np.log(rest.weights))[0].cumsum(axis=1)[:, :-1] < rng.random((len(rows), 1))
        ).sum(axis=1)
        residuals = np.einsum(
            "nde,ne->nd", matrix_power(rest.covariances, -0.5)[drawn], block.values - rest.means[drawn]
        )
        blocks.append(
            (
                squared_distances(block.values, rest.means, whitening(rest.covariances)),
                scores,
                (block.category_scores(1.0 * (rest.log_categories < LOG_STRANGE)) == 0) & (rest.alpha > 1),
                drawn,
                residuals,
            )
        )
    return HeldOut(*map(np.concatenate, zip(*blocks, strict=True)))


def _region(held: HeldOut, gaussian_rho: float, alpha: float) -> tuple[float, float]:
    """ρ and the density floor, which each make half of the suspicious share.

    Without the floor, a broad and rare component would cover all that the narrow ones leave.
    """
    possible = held.familiar & (held.distances <= _WIDEST * gaussian_rho)
    best = np.where(possible, held.scores, -np.inf).max(axis=1)
    if not possible.any():
        return _WIDEST * gaussian_rho, -np.inf
    # The margins keep a mass of duplicates at the quantile inside.
    floor = float(np.quantile(best[np.isfinite(best)], (1 - alpha) / 2)) - 0.01
    nearest = np.where(possible & (held.scores >= floor), held.distances, np.inf).min(axis=1)
    rho = float(np.quantile(nearest[np.isfinite(nearest)], (1 + alpha) / 2))
    return max(1.01 * rho, gaussian_rho / _WIDEST), floor


def _dense_reference(
    mixture: Mixture,
    values: Array,
    drawn: Array,
    residuals: Array,
    persistence: Persistence,
    parameters: Parameters,
) -> tuple[Array, Array, State]:
    """Cell edges, anchors, and a state whose dense tests have seen the held-out rows."""
    dimensions = values.shape[1]
    rng = np.random.default_rng(parameters.seed + 1)
    blurred = blur.py_func((residuals**2).sum(axis=1), *rng.random((2, len(values))))  # type: ignore[attr-defined]
    whiteners, memory = principal_whiteners(mixture.covariances, persistence.wander)
    edges = np.tile(theoretical_edges(dimensions, parameters), (mixture.size, 1))
    anchors, whites, fresh = mixture.means.copy(), np.zeros_like(values), np.zeros_like(values)
    for j in np.unique(drawn):
        own = drawn == j
        anchors[j] = values[own].mean(axis=0)
        if parameters.learned_cells:
            edges[j] = quantile_edges(blurred[own], np.ones(own.sum()), dimensions, parameters)
        whites[own] = (values[own] - mixture.means[j]) @ whiteners[j].T
        fresh[own] = residuals[own] @ (whiteners[j] @ matrix_power(mixture.covariances[j], 0.5)).T
    state = State()
    state.resize(dimensions=dimensions, guarded=mixture.size, dense_cells=parameters.cell_count - 1)
    state.set(persistence=persistence.longest, min_points=parameters.min_points)
    state["axis_memory"] = memory
    count_reference(state.address, drawn, whites, fresh, (blurred[:, None] >= edges[drawn]).sum(axis=1))
    return edges, anchors, state


def _interleaved(drawn: Array) -> bool:
    by_chance = ((np.bincount(drawn) / len(drawn)) ** 2).sum()
    excess = (drawn[1:] == drawn[:-1]).mean() - by_chance
    return bool(
        excess <= 4 * np.sqrt(by_chance * (1 - by_chance) / len(drawn)) * min(1, 4 * (1 - by_chance) + 0.25)
    )


def _epsilon(tails: Array, reach: float) -> float:
    """Short enough that most healthy suspicious samples have no neighbour, so ν_2snd rests near 0."""
    gaps = cdist(tails, tails) + np.diag(np.full(len(tails), np.inf))
    nearest = np.minimum(gaps.min(axis=1, initial=np.inf), reach)
    return max(float(np.quantile(nearest, 0.25)) if len(tails) else reach / 4, reach / 100)


def _strongest_cluster(
    points: Array,
    tails: Array,
    hosts: Array,
    host_tails: Array,
    mixture: Mixture,
    reach: float,
    share: float,
    parameters: Parameters,
    edge_limit: float,
) -> float:
    """The most evidence that the scan finds in the warm-up itself, taken as a circle."""
    rows, drawn = tails[-_LONGEST_REPLAY:], hosts % REMOTE
    if len(rows) < parameters.min_points:
        return 0.0
    length = len(points) - (rows[0] if len(rows) < len(tails) else 0)
    size, state = len(rows), State()
    state.resize(
        dimensions=mixture.means.shape[1],
        point_size=points.shape[1],
        ring_size=size,
        buffer_size=size,
        guarded=mixture.size,
    )
    state.set(kept=size, buffered=min(size, parameters.buffer_size), min_points=parameters.min_points)
    state.set(
        reach_squared=(parameters.epsilon or reach) ** 2,
        suspicious_share=share,
        edge_limit=edge_limit,
        remote_limit=1,
    )
    state["ring"], state["host_tails"], state["ring_host"] = points[rows].T, host_tails, hosts[rows]
    clocks, seqs, host_clocks = state["ring_clock"], state["buffer_seq"], state["ring_host_clock"]
    clocks[:] = seqs[:] = rows - length
    host_clocks[:] = [(drawn[:row] == drawn[row]).sum() for row in rows]
    lap, strongest = np.bincount(drawn[-length:], minlength=mixture.size), 0.0
    for place, row in enumerate(rows):
        clocks[place] = seqs[place] = row
        host_clocks[place] += lap[drawn[row]]
        state.set(inserted=size + place + 1, seq=row, horizon=row - length)
        strongest = max(strongest, scan_newest(state.address))
    return strongest


def _strongest_surge(suspicious: Array, share: float) -> float:
    gain, loss = surge_steps(share)
    walk = np.append(0, np.cumsum(np.where(suspicious, gain, -loss)))
    return float((walk - np.minimum.accumulate(walk)).max())
