"""The shapes that the kernels test against."""

import numpy as np

from candies.mixture.gaussian import Array


def principal_whiteners(covariances: Array) -> Array:
    """Whiteners (J, D, D) along the principal axes, widest first, whatever the order of the features."""
    variances, axes = _principal_axes(covariances)
    axes = axes * np.where((axes * axes**2).sum(axis=1, keepdims=True) < 0, -1, 1)
    return np.asarray((axes / np.sqrt(variances)[:, None, :]).transpose(0, 2, 1)[:, ::-1])


def matrix_power(covariances: Array, power: float) -> Array:
    variances, axes = _principal_axes(covariances)
    return np.asarray((axes * variances[..., None, :] ** power) @ axes.swapaxes(-1, -2))


def _principal_axes(covariances: Array) -> tuple[Array, Array]:
    """Rounding can make the smallest variance negative where the largest is huge."""
    variances, axes = np.linalg.eigh(covariances)
    return np.maximum(variances, 1e-14 * variances[..., -1:]), axes
