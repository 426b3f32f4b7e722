"""The components of a process found at run time, which often start from only ten samples."""

import numpy as np
from scipy.special import chdtri

from candies.mixture.gaussian import Array, squared_distances, whitening
from candies.mixture.posterior import Data, Mixture, make_prior, update
from candies.novelty.model import Baseline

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


def separation(one: Mixture, others: Mixture) -> float:
    """From a component to the nearest of the others, in standard deviations of their average spread."""
    if not others.size:
        return np.inf
    whiteners = whitening((one.covariances + others.covariances) / 2)
    return float(np.sqrt(squared_distances(one.means, others.means, whiteners).min()))
