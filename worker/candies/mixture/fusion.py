"""Joining the components of two mixtures that model the same process."""

import numpy as np

from candies.mixture.gaussian import Array, hellinger
from candies.mixture.posterior import Mixture, concatenate

FUSION_DISTANCE = 0.5


def pool(first: Mixture, second: Mixture, prior: Mixture) -> Mixture:
    """Fuse components pairwise into the posterior of their pooled rows. `prior` is the second's.

    Each of α, β, βm, ν and Q = Ψ + βmmᵀ is first + second − prior. Q is taken about the new mean,
    which avoids cancellation.
    """
    beta = first.beta + second.beta - prior.beta
    means = (_moment(first) + _moment(second) - _moment(prior)) / beta[:, None]
    return Mixture(
        first.alpha + second.alpha - prior.alpha,
        beta,
        means,
        first.nu + second.nu - prior.nu,
        _spread(first, means) + _spread(second, means) - _spread(prior, means),
        first.categories + second.categories - prior.categories,
    )


def fuse(model: Mixture, newcomer: Mixture, prior: Mixture) -> Mixture:
    """Fuse each new component with the nearest old one, or append it when none is near.

    Old components keep their places. The weights follow from α, so they still sum to 1.
    The paper fuses above the threshold; below it is what it means.
    """
    known = model.size
    fused = Mixture(*(part.copy() for part in model))
    for j in range(newcomer.size):
        one = newcomer.take([j])
        distances = hellinger(
            one.means[0], one.covariances[0], fused.means[:known], fused.covariances[:known]
        )
        if known and distances.min() < FUSION_DISTANCE:
            nearest = int(distances.argmin())
            for part, value in zip(fused, pool(fused.take([nearest]), one, prior), strict=True):
                part[nearest] = value[0]
        else:
            fused = concatenate(fused, one)
    return fused


def _moment(mixture: Mixture) -> Array:
    return np.asarray(mixture.beta[:, None] * mixture.means)


def _spread(mixture: Mixture, about: Array) -> Array:
    gaps = mixture.means - about
    return np.asarray(mixture.psi + mixture.beta[:, None, None] * gaps[:, :, None] * gaps[:, None, :])
