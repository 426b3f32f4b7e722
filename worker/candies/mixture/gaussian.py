"""Distances and densities of J Gaussians in D dimensions, for N rows at once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

LOG_TWO_PI = float(np.log(2 * np.pi))


def whitening(covariances: Array) -> Array:
    """Matrices W (J, D, D) with WᵀW = Σ⁻¹. A hair is added to the diagonal, against rounding."""
    return np.linalg.inv(np.linalg.cholesky(covariances * (1 + 1e-13 * np.eye(covariances.shape[-1]))))


def log_determinants(matrices: Array) -> Array:
    """log |det| of each matrix."""
    return np.asarray(np.linalg.slogdet(matrices)[1])


def squared_distances(rows: Array, means: Array, whiteners: Array) -> Array:
    """Squared Mahalanobis distances Δ² (N, J)."""
    distances = np.empty((len(means), len(rows)))
    for j, (mean, whitener) in enumerate(zip(means, whiteners, strict=True)):
        white = whitener @ (rows - mean).T
        distances[j] = np.einsum("dn,dn->n", white, white)
    return distances.T


def squared_gaps(first: Array, second: Array) -> Array:
    """Squared Euclidean distances between two sets of rows."""
    lengths = (first**2).sum(axis=1)[:, None] + (second**2).sum(axis=1)
    return np.asarray(np.maximum(lengths - 2 * first @ second.T, 0))


def log_densities(rows: Array, means: Array, covariances: Array) -> Array:
    """log N(x | μ, Σ) (N, J)."""
    distances = squared_distances(rows, means, whitening(covariances))
    return np.asarray(-0.5 * (distances + log_determinants(covariances) + means.shape[1] * LOG_TWO_PI))


def normalise(log_weights: Array) -> tuple[Array, Array]:
    """Probabilities (N, J) in proportion to the weights, and the logarithm of each row's sum (N,)."""
    top = log_weights.max(axis=1, keepdims=True)
    weights = np.exp(np.maximum(log_weights - top, -200))  # Denormal numbers are slow.
    total = weights.sum(axis=1, keepdims=True)
    return weights / total, (top + np.log(total))[:, 0]


def hellinger(mean: Array, covariance: Array, means: Array, covariances: Array) -> Array:
    """Hellinger distances (J,), from 0 to 1, between one Gaussian and each of several."""
    pooled = (covariance + covariances) / 2
    gap = squared_distances(mean[None], means, whitening(pooled))[0]
    shape = (log_determinants(covariance) + log_determinants(covariances)) / 4 - log_determinants(pooled) / 2
    return np.asarray(np.sqrt(np.maximum(-np.expm1(shape - gap / 8), 0)))
