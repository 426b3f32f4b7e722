"""Warm-up rows as a model that never saw them would find them, and the dense region that follows."""

from typing import NamedTuple

import numpy as np

from candies.mixture.fusion import pool
from candies.mixture.gaussian import Array, normalise, squared_distances, whitening
from candies.mixture.posterior import Data, Mixture, update
from candies.novelty.baseline.geometry import matrix_power
from candies.novelty.baseline.regions import LOG_STRANGE

_FOLDS = 10
"""More leave each fit nearer the whole one, but hold out shorter blocks, which neighbours give away."""
_WIDEST = 3.0
"""ρ may exceed the Gaussian's by this factor. Rows beyond that are suspicious, however many they are."""


class HeldOut(NamedTuple):
    """Each row against each component (N, J), fitted without the row's block of the warm-up."""

    distances: Array
    log_densities: Array
    familiar: Array
    """Whether the row's categories are plausible in the component."""
    drawn: Array
    """(N,): a component drawn for the row."""
    residuals: Array
    """(N, D): Σ^(−1/2) (x − μ) for the drawn component."""

    def inside(self, rho: float, floor: float) -> Array:
        return np.asarray(self.familiar & (self.distances <= rho) & (self.log_densities >= floor))

    def region(self, gaussian_rho: float, alpha: float) -> tuple[float, float]:
        """ρ and the density floor, which each make half of the suspicious share.

        Without the floor, a broad and rare component would cover all that the narrow ones leave.
        """
        widest = _WIDEST * gaussian_rho
        best = np.where(self.inside(widest, -np.inf), self.log_densities, -np.inf).max(axis=1)
        if not np.isfinite(best).any():
            return widest, -np.inf
        # The margins keep a mass of duplicates at the quantile inside.
        floor = float(np.quantile(best[np.isfinite(best)], (1 - alpha) / 2)) - 0.01
        nearest = np.where(self.inside(widest, floor), self.distances, np.inf).min(axis=1)
        rho = 1.01 * float(np.quantile(nearest[np.isfinite(nearest)], (1 + alpha) / 2))
        return max(rho, gaussian_rho / _WIDEST), floor


def hold_out(mixture: Mixture, prior: Mixture, data: Data, fitted: Array, noise: Array, seed: int) -> HeldOut:
    """Take each block's `fitted` rows out of the posterior in turn, which needs no new training.

    Blocks are contiguous, since in a real stream a row's neighbours would give it away.
    """
    rng = np.random.default_rng(seed)
    responsibilities = mixture.responsibilities(data)[0] * fitted[:, None]
    whole = update(prior, data, responsibilities, noise)
    blocks = []
    for rows in np.array_split(np.arange(len(fitted)), _FOLDS):
        block = data.take(rows)
        rest = pool(whole, prior, update(prior, block, responsibilities[rows], noise))
        rest = rest._replace(
            alpha=np.maximum(rest.alpha, 1e-6), categories=np.maximum(rest.categories, 1e-12)
        )
        blocks.append(_against(rest, block, rng))
    return HeldOut(*map(np.concatenate, zip(*blocks, strict=True)))


def _against(mixture: Mixture, block: Data, rng: np.random.Generator) -> HeldOut:
    log_densities = mixture.log_likelihoods(block)
    reached = normalise(log_densities + np.log(mixture.weights))[0].cumsum(axis=1)
    drawn = (reached[:, :-1] < rng.random((len(reached), 1))).sum(axis=1)
    whiteners = matrix_power(mixture.covariances, -0.5)
    strange = block.category_scores(1.0 * (mixture.log_categories < LOG_STRANGE))
    return HeldOut(
        squared_distances(block.values, mixture.means, whitening(mixture.covariances)),
        log_densities,
        (strange == 0) & (mixture.alpha > 1),
        drawn,
        np.einsum("nde,ne->nd", whiteners[drawn], block.values - mixture.means[drawn]),
    )
