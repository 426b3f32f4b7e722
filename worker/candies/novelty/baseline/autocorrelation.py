"""Serial dependence in a warm-up: which directions wander, and for how long."""

from typing import NamedTuple

import numpy as np

from candies.mixture.gaussian import Array, whitening

_LAGS = 4
_TRUSTED_SAMPLES = 20
"""With fewer independent looks at a direction than this, the warm-up has not seen its range."""


class Persistence(NamedTuple):
    longest: float
    """The longest autocorrelation time τ: how many samples are worth one independent one."""
    wander: Array
    """(D, D): the long-run covariance, less the covariance."""
    unseen: Array
    """(D, D): the covariance to add for the range that the warm-up was too short to see."""


def measure_persistence(residuals: Array, noise: Array) -> Persistence:
    """Find the slow directions of residuals (N, D) in stream order, as slow feature analysis does."""
    count, dimensions = residuals.shape
    residuals = _tamed(residuals - residuals.mean(axis=0))
    covariance = residuals.T @ residuals / count + noise
    lagged = sum(residuals[lag:].T @ residuals[:-lag] for lag in range(1, _LAGS + 1)) / (_LAGS * count)
    whitener = whitening(covariance)
    correlations, axes = np.linalg.eigh(whitener @ (lagged + lagged.T) / 2 @ whitener.T)
    directions = whitener.T @ axes
    # The edge of the semicircle that independent rows give, and a margin.
    slow = directions[:, correlations > (np.sqrt(2 * dimensions) + 3.5) / np.sqrt(_LAGS * count)]
    times = np.array([autocorrelation_time(series) for series in (residuals @ slow).T])
    loadings = covariance @ slow
    own = np.array([autocorrelation_time(column) if len(times) else 1.0 for column in residuals.T])
    unseen = np.minimum((_TRUSTED_SAMPLES * own / count) ** 2, own - 1) * residuals.var(axis=0)
    # Features that are tied together wander together.
    spread = np.sqrt(covariance.diagonal())
    ties = covariance / np.outer(spread, spread)
    unseen = ties * np.sqrt(np.outer(unseen, unseen))
    return Persistence(float(times.max(initial=1)), (loadings * (times - 1)) @ loadings.T, unseen)


def autocorrelation_time(series: Array) -> float:
    """1 + 2 Σ r, summed while pairs of neighbouring r stay positive (Geyer, 1992)."""
    spectrum = np.abs(np.fft.rfft(series - series.mean(), 2 * len(series))) ** 2
    correlations = np.fft.irfft(spectrum)[: len(series) // 2 * 2]
    if correlations[0] <= 0:
        return 1.0
    pairs = correlations.reshape(-1, 2).sum(axis=1) / correlations[0]
    return max(2 * float(pairs[np.logical_and.accumulate(pairs > 0)].sum()) - 1, 1.0)


def _tamed(residuals: Array) -> Array:
    """Clip each column, so that two outliers side by side do not look like persistence."""
    limit = np.quantile(np.abs(residuals), 0.99, axis=0)
    return np.clip(residuals, -limit, limit)
