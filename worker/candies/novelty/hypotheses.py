"""What changed in a dense region: a new process inside one component, or a shift of the whole system."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from candies.mixture.gaussian import Array, whitening
from candies.mixture.posterior import Data, Mixture

_WIDTHS = (0.25, 0.5, 1.0)
_SHARES = (0.2, 0.9)
_LARGEST_DRIFT = 1.0
"""In standard deviations. The tests catch creep before it gets this far, so a larger shift was a step."""
_PROCESS_MARGIN = 5.0
"""Nats by which a process must beat a shift, since it has more freedom to fit."""


class Change(NamedTuple):
    start: int
    """The first row that it concerns."""
    weights: Array
    """For each row from there on, how likely it is to come from the new process."""
    drift: Array | None
    """The shift that explains the rows as well as a process does, if there is one."""


def explain_change(data: Data, base: Mixture, host: int, anchors: Array, fewest: int) -> Change:
    """Fit both stories to the recent rows."""
    responsibilities, log_density = base.responsibilities(data)
    whiteners = whitening(base.covariances)
    white = (data.values - base.means[host]) @ whiteners[host].T
    # log(q / p) for a copy q of the host that has been moved and resized, less the terms that those change.
    ratio = base.log_likelihoods(data)[:, host] + (white**2).sum(axis=1) / 2 - log_density
    start, weights = _best_guess(white, ratio, responsibilities[:, host], fewest)
    weights, gain = _refine(white[start:], ratio[start:], weights)
    shift, size, shift_gain = _common_shift(data.values[start:], responsibilities[start:], whiteners, anchors)
    is_drift = size < _LARGEST_DRIFT and shift_gain > gain - _PROCESS_MARGIN
    return Change(start, weights, shift if is_drift else None)


def _log_ratios(squares: Array, ratio: Array, width: float, dimensions: int) -> Array:
    return np.asarray(np.clip(ratio - squares / (2 * width**2) - dimensions * np.log(width), -50, 50))


def _best_guess(white: Array, ratio: Array, in_host: Array, fewest: int) -> tuple[int, Array]:
    """Try each of the host's rows as the centre, and the mean of the latest few, from every starting row."""
    rows = np.flatnonzero(in_host >= min(0.5, in_host.max()))
    centres = np.vstack([white[rows], *(white[rows[-count:]].mean(axis=0) for count in (8, 32, len(rows)))])
    squares = cdist(centres, white, "sqeuclidean")
    squares[np.arange(len(rows)), rows] = white.shape[1]  # A row is no evidence for itself.
    best = (-np.inf, 0, in_host)
    for width in _WIDTHS:
        odds = np.exp(_log_ratios(squares, ratio, width, white.shape[1]))
        for share in _SHARES:
            gains = np.log(1 - share + share * odds)[:, ::-1].cumsum(axis=1)[:, ::-1]
            gains = gains[:, : max(len(white) - fewest, 0) + 1]
            centre, start = np.unravel_index(gains.argmax(), gains.shape)
            if gains[centre, start] > best[0]:
                own = share * odds[centre, start:]
                best = (gains[centre, start], int(start), own / (own + 1 - share))
    return best[1], best[2]


def _refine(white: Array, ratio: Array, weights: Array) -> tuple[Array, float]:
    """A few rounds of expectation-maximisation over centre, width and share. Returns the log likelihood gained."""
    for _ in range(10):
        weights = weights + 1e-9
        squares = ((white - np.average(white, axis=0, weights=weights)) ** 2).sum(axis=1)
        width = np.sqrt((weights @ squares / white.shape[1] + 0.5) / (weights.sum() + 1))
        share = min(weights.mean(), 0.99)
        own = share * np.exp(_log_ratios(squares, ratio, width, white.shape[1]))
        weights = own / (own + 1 - share)
    return weights + 1e-9, float(np.log(own + 1 - share).sum())


def _common_shift(
    values: Array, responsibilities: Array, whiteners: Array, anchors: Array
) -> tuple[Array, float, float]:
    """The shift of all components that fits best, its size in standard deviations, and the log likelihood gained."""
    precisions = whiteners.transpose(0, 2, 1) @ whiteners
    counts = responsibilities.sum(axis=0)
    pull = np.einsum("jde,je->d", precisions, responsibilities.T @ values - counts[:, None] * anchors)
    shift = np.linalg.solve(np.tensordot(counts, precisions, axes=1), pull)
    gain = float(shift @ pull) / 2
    return shift, float(np.sqrt(max(2 * gain, 0) / len(values))), gain
