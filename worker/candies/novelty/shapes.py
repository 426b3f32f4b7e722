"""The components of a process found at run time, which often start from only ten samples."""

import numpy as np
from scipy.special import chdtri

from candies.mixture.gaussian import Array, normalise, squared_distances, whitening
from candies.mixture.posterior import Data, Mixture, make_prior, update
from candies.novelty.model import Baseline, Components

_LOG_LARGEST_RATIO = 4.0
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


def overreach(baseline: Baseline, live: Components, codes: Array) -> Array:
    """For each process, the factor by which its likelihood ratio must be lowered to count as evidence.

    Under a true model, a likelihood ratio averages at most 1 on healthy samples. A process that sits where
    the warm-up's components fit badly would gain from that misfit, and so never close.
    """
    factors = np.ones(len(codes))
    if not (baseline.calibration and len(baseline.calibration.healthy) and live.owners.any()):
        return factors
    logs = live.mixture.log_likelihoods(baseline.scaler.data(baseline.calibration.healthy))

    def log_density(own: Array) -> Array:
        return normalise(logs[:, own] + np.log(live.mixture.take(own).weights))[1]

    base = log_density(live.owners == 0)
    for code in np.unique(live.owners[live.owners != 0]):
        ratios = np.exp(np.minimum(log_density(live.owners == code) - base, _LOG_LARGEST_RATIO))
        factors[codes == code] = max(ratios.mean(), 1)
    return factors


def separation(one: Mixture, others: Mixture) -> float:
    """From a component to the nearest of the others, in standard deviations of their average spread."""
    if not others.size:
        return np.inf
    whiteners = whitening((one.covariances + others.covariances) / 2)
    return float(np.sqrt(squared_distances(one.means, others.means, whiteners).min()))
