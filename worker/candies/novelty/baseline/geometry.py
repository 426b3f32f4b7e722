"""The shapes that the kernels test against."""

import numpy as np

from candies.mixture.gaussian import Array


def principal_whiteners(covariances: Array, wander: Array) -> tuple[Array, Array]:
    """Whiteners (J, D, D), and the autocorrelation time (J, D) along each of their axes.

    Any rotation of a whitener is one too. This one starts from the principal axes, widest first, so it does
    not depend on the order of the features; it then turns slow directions onto the last axes.
    """
    variances, axes = _principal_axes(covariances)
    axes = axes * np.where((axes**3).sum(axis=1, keepdims=True) < 0, -1, 1)
    whiteners = (axes / np.sqrt(variances)[:, None, :]).transpose(0, 2, 1)[:, ::-1]
    if not wander.any():
        return whiteners, np.ones_like(variances)
    order = np.diag(np.linspace(0, 1e-6, len(wander)))
    excess, turns = np.linalg.eigh(whiteners @ wander @ whiteners.transpose(0, 2, 1) + order)
    turns = turns * np.where((turns**3).sum(axis=1, keepdims=True) < 0, -1, 1)
    return turns.transpose(0, 2, 1) @ whiteners, 1 + excess


def matrix_power(covariances: Array, power: float) -> Array:
    variances, axes = _principal_axes(covariances)
    return np.asarray((axes * variances[..., None, :] ** power) @ axes.swapaxes(-1, -2))


def _principal_axes(covariances: Array) -> tuple[Array, Array]:
    """Rounding can make the smallest variance negative where the largest is huge."""
    variances, axes = np.linalg.eigh(covariances)
    return np.maximum(variances, 1e-14 * variances[..., -1:]), axes
