"""The components of a process found at run time, which often start from only ten samples."""

import numpy as np
from scipy.special import chdtri

from candies.mixture.gaussian import Array, normalise, squared_distances, whitening
from candies.mixture.posterior import Data, Mixture, make_prior, update
from candies.novelty.model import Baseline, Components

LARGEST_RATIO = 1e12
_LOG_PLAIN_RATIO = 4.0
"""A sample with this log likelihood ratio is plainly the process's."""
_TAILS = 50
"""Suspicious points on which misfit is measured. More cost time at each change of components."""
_OUTSIDE = 1e-3
"""The share of a process's samples that its region leaves out."""


def process_component(baseline: Baseline, data: Data, weights: Array) -> Mixture:
    """One component for weighted rows.

    Few rows cannot span many dimensions, so the prior fills in: it expects a spread between the rows' own
    and that of the system's usual component, as firmly as there are dimensions.
    """
    mean = np.average(data.values, axis=0, weights=weights)
    own = np.diag(np.average((data.values - mean) ** 2, axis=0, weights=weights))
    expected = (baseline.typical + own + baseline.noise) / 2
    prior = make_prior(mean, expected, strength=max(len(mean), 3), categories=baseline.category_prior)
    return update(prior, data, weights[:, None], baseline.noise)


def process_rho(baseline: Baseline) -> float:
    """A process's region is wide: the samples that it misses would be taken for normal, or for new."""
    if baseline.calibration is None:
        return baseline.rho
    dimensions = baseline.scaler.dimensions
    return float(
        chdtri(dimensions, _OUTSIDE) * max(1, baseline.rho / chdtri(dimensions, (1 - baseline.alpha) / 2))
    )


def healthy_ratios(baseline: Baseline, live: Components, codes: Array) -> tuple[Array, Array]:
    """For each process, the factor that lowers its likelihood ratio to count as evidence, and a cap on that.

    Under a true model, a likelihood ratio averages at most 1 on healthy samples. A process that sits where
    the warm-up's components fit badly would gain from that misfit, and so never close. And where a
    share c of healthy samples is plainly the process's, no ratio can be worth more than 1 / c.
    """
    factors, caps = np.ones(len(codes)), np.full(len(codes), LARGEST_RATIO)
    if not (baseline.calibration and len(baseline.calibration.healthy) and live.owners.any()):
        return factors, caps
    dense, tails = baseline.calibration.healthy, baseline.calibration.reference[-_TAILS:]
    logs = live.mixture.log_likelihoods(baseline.scaler.data(np.vstack([dense, tails])))
    tail_weight = baseline.calibration.suspicious_share / max(len(tails), 1)
    weights = np.append(np.full(len(dense), 1 / len(dense)), np.full(len(tails), tail_weight))
    weights /= weights.sum()

    def log_density(own: Array) -> Array:
        return normalise(logs[:, own] + np.log(live.mixture.take(own).weights))[1]

    base = log_density(live.owners == 0)
    for code in np.unique(live.owners[live.owners != 0]):
        ratios = np.exp(np.minimum(log_density(live.owners == code) - base, _LOG_PLAIN_RATIO))
        caps[codes == code] = 1 / max(weights @ (ratios >= np.exp(_LOG_PLAIN_RATIO)), 1 / LARGEST_RATIO)
        mean = weights @ ratios
        factors[codes == code] = max(mean + np.linalg.norm(weights * (ratios - mean)), 1)
    return factors, caps


def cluster_score(baseline: Baseline, base: Mixture, points: Array) -> float:
    """How far the points lie from the base components, against the farthest plausible tail; at least 1."""
    if baseline.calibration is None or not len(points):
        return 1.0
    distances = squared_distances(
        baseline.scaler.data(points).values, base.means, whitening(base.covariances)
    )
    return max(float(np.sqrt(np.median(distances.min(axis=1)) / baseline.calibration.remote)), 1.0)


def separation(one: Mixture, others: Mixture) -> float:
    """From a component to the nearest of the others, in standard deviations of their average spread."""
    if not others.size:
        return np.inf
    whiteners = whitening((one.covariances + others.covariances) / 2)
    return float(np.sqrt(squared_distances(one.means, others.means, whiteners).min()))
