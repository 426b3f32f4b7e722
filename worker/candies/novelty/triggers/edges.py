"""The edges of the χ² tests' equally likely cells, as squared distances."""

import numpy as np
from scipy.special import chdtri

from candies.mixture.gaussian import Array, normalise, squared_distances, whitening
from candies.mixture.posterior import Data, Mixture
from candies.novelty.parameters import Parameters

_ROWS_A_CELL = 2
"""With fewer, learned edges would be noisier than the theoretical ones are wrong."""


def theoretical_edges(dimensions: int, parameters: Parameters) -> Array:
    """Upper edges (λ − 1,) that cut the α-region of a Gaussian evenly. The last is infinite."""
    return np.append(chdtri(dimensions, 1 - parameters.alpha * _levels(parameters)), np.inf)


def quantile_edges(distances: Array, weights: Array, dimensions: int, parameters: Parameters) -> Array:
    """Edges at the weighted quantiles of one component's distances, or theoretical ones for too few."""
    if weights.sum() < _ROWS_A_CELL * parameters.cell_count:
        return theoretical_edges(dimensions, parameters)
    order = np.argsort(distances)
    reached = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    return np.append(np.interp(_levels(parameters), reached, distances[order]), np.inf)


def learned_edges(mixture: Mixture, data: Data, rho: float, parameters: Parameters) -> Array:
    """The paper's learned cells (J, λ − 1): each row counts as often as it would be drawn for a component."""
    distances = squared_distances(data.values, mixture.means, whitening(mixture.covariances))
    drawn = normalise(mixture.log_likelihoods(data))[0] * (distances <= rho)
    dimensions = data.values.shape[1]
    return np.array(
        [quantile_edges(distances[:, j], drawn[:, j], dimensions, parameters) for j in range(mixture.size)]
    )


def _levels(parameters: Parameters) -> Array:
    return np.arange(1, parameters.cell_count - 1) / (parameters.cell_count - 1)
