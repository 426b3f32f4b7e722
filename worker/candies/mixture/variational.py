"""Variational training of a Gaussian mixture (Bishop, Pattern Recognition and Machine Learning, 10.2)."""

from functools import partial

import numpy as np
from scipy.special import digamma, entr, gammaln

from candies.mixture.fusion import pool
from candies.mixture.gaussian import (
    LOG_TWO_PI,
    Array,
    log_determinants,
    normalise,
    squared_distances,
    whitening,
)
from candies.mixture.posterior import Data, Mixture, update

_MERGE_EVERY = 4
_TRIAL_ROUNDS = 12


def seed_responsibilities(data: Data, components: int, rng: np.random.Generator) -> Array:
    """A first split (N, J) of the rows, by k-means++. J is smaller where rows are duplicates."""
    points = np.hstack([data.values, data.indicators.reshape(len(data.values), -1)])
    nearest = np.zeros(len(points), int)
    gaps = ((points - points[rng.integers(len(points))]) ** 2).sum(axis=1)
    for j in range(1, components):
        if gaps.sum() <= 0:
            break
        # By distance, not its square: the square spends every component on outliers.
        odds = np.sqrt(gaps)
        to_new = ((points - points[rng.choice(len(points), p=odds / odds.sum())]) ** 2).sum(axis=1)
        nearest[to_new < gaps] = j
        gaps = np.minimum(gaps, to_new)
    return np.asarray(np.eye(nearest.max() + 1)[nearest])


def fit(
    data: Data,
    prior: Mixture,
    responsibilities: Array,
    *,
    noise: Array | None = None,
    fixed: Mixture | None = None,
    smallest: float = 2.0,
    iterations: int = 60,
    tolerance: float = 1e-3,
) -> Mixture:
    """Train components from a first split (N, J) of the rows; surplus ones are pruned or merged.

    `fixed` components do not change: they take what rows they explain, with one free weight between them,
    and are left out of the result, which may then be empty. They start with the part of each row that the
    split leaves over, so its rows should sum to 1 only where the new components are expected.
    A new component that explains fewer than `smallest` rows is pruned.
    """
    background = None if fixed is None else fixed.responsibilities(data)[1]
    rounds = partial(_converge, data, prior, noise, background, smallest, tolerance)
    mixture, responsibilities = rounds(responsibilities, iterations)
    # Slices of one Gaussian prop each other up: a merge pays only once the neighbours have moved too.
    while mixture.size > 1 and fixed is None:
        first, second, gains = merge_gains(mixture, prior)
        a, b = first[gains.argmax()], second[gains.argmax()]
        joined = responsibilities.copy()
        joined[:, a], joined[:, b] = joined[:, a] + joined[:, b], 0
        trial = rounds(joined, _TRIAL_ROUNDS)
        if _bound(trial[1], data, prior, noise) <= _bound(responsibilities, data, prior, noise):
            break
        mixture, responsibilities = trial
    return mixture


def _converge(
    data: Data,
    prior: Mixture,
    noise: Array | None,
    background: Array | None,
    smallest: float,
    tolerance: float,
    responsibilities: Array,
    iterations: int,
) -> tuple[Mixture, Array]:
    """Alternate Bishop's two steps. `background` is each row's log density under the fixed components."""
    previous, merged = -np.inf, False
    for iteration in range(1, iterations + 1):
        counts = responsibilities.sum(axis=0)
        alive = counts >= smallest
        alive[counts.argmax()] |= background is None
        mixture = update(prior, data, responsibilities[:, alive], noise)
        if not mixture.size:
            break
        scores = expected_log_joint(mixture, data, noise)
        if background is not None:
            rest = max(len(background) - counts[alive].sum(), 0) + 1
            scores = np.column_stack([scores, background + digamma(rest)])
        responsibilities, bound = normalise(scores)
        responsibilities = responsibilities[:, : mixture.size]
        settled = abs(bound.mean() - previous) < tolerance and not merged
        previous, merged = bound.mean(), False
        if iteration < iterations and (settled or iteration % _MERGE_EVERY == 0):
            merged = _merge(responsibilities, data, prior, noise)
        if settled and not merged:
            break
    return mixture, responsibilities


def _bound(responsibilities: Array, data: Data, prior: Mixture, noise: Array | None) -> float:
    """The variational lower bound, up to a constant that is the same for any number of components."""
    evidence = log_normaliser(update(prior, data, responsibilities, noise)) - log_normaliser(prior)
    return float(evidence.sum() + entr(responsibilities).sum())


def expected_log_joint(mixture: Mixture, data: Data, noise: Array | None = None) -> Array:
    """Bishop's log ρ (N, J) of 10.46, up to the weights' common normaliser."""
    dimensions = mixture.means.shape[1]
    whiteners = whitening(mixture.psi / mixture.nu[:, None, None])
    log_precision = digamma((mixture.nu[:, None] - np.arange(dimensions)) / 2).sum(axis=1)
    log_precision += dimensions * np.log(2) - log_determinants(mixture.psi)
    constant = digamma(mixture.alpha) + (log_precision - dimensions * (LOG_TWO_PI + 1 / mixture.beta)) / 2
    if noise is not None:
        constant -= ((whiteners @ noise) * whiteners).sum(axis=(1, 2)) / 2
    scores = constant - squared_distances(data.values, mixture.means, whiteners) / 2
    if data.indicators.size:
        # log E[θ] where the book has E[log θ], which would bar every value that a component has not seen.
        scores += data.category_scores(mixture.log_categories)
    return np.asarray(scores)


def log_normaliser(mixture: Mixture) -> Array:
    """Per component (J,). Its gain from prior to posterior is the log evidence, up to a constant a row."""
    dimensions = mixture.means.shape[1]
    wishart = gammaln((mixture.nu[:, None] - np.arange(dimensions)) / 2).sum(axis=1)
    wishart -= mixture.nu / 2 * log_determinants(mixture.psi)
    categories = gammaln(mixture.categories).sum(axis=2) - gammaln(mixture.categories.sum(axis=2))
    return np.asarray(
        gammaln(mixture.alpha) + wishart - dimensions / 2 * np.log(mixture.beta) + categories.sum(axis=1)
    )


def merge_gains(mixture: Mixture, prior: Mixture) -> tuple[Array, Array, Array]:
    """Every pair of components, as two index arrays, and the log evidence that pooling it would gain."""
    first, second = np.triu_indices(mixture.size, 1)
    own = log_normaliser(mixture)
    pooled = log_normaliser(pool(mixture.take(first), mixture.take(second), prior))
    return first, second, pooled + log_normaliser(prior) - own[first] - own[second]


def _merge(responsibilities: Array, data: Data, prior: Mixture, noise: Array | None) -> bool:
    """Join, in place, the pairs of columns whose union raises the variational bound.

    The book's updates alone take hundreds of rounds to starve a surplus component, and often never do.
    """
    if responsibilities.shape[1] < 2:
        return False
    first, second, gains = merge_gains(update(prior, data, responsibilities, noise), prior)
    entropy = entr(responsibilities).sum(axis=0)
    used: set[int] = set()
    for pair in np.argsort(-gains)[: (gains > 0).sum()]:
        a, b = first[pair], second[pair]
        if used.isdisjoint((a, b)):
            union = responsibilities[:, a] + responsibilities[:, b]
            if gains[pair] + entr(union).sum() > entropy[a] + entropy[b]:
                responsibilities[:, a], responsibilities[:, b] = union, 0
                used.update((a, b))
    return bool(used)
