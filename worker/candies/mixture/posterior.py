"""The hyper-parameters of a mixture, and their conjugate update.

Each component has a Dirichlet weight, a Normal-Wishart mean and precision (Bishop, Pattern Recognition and
Machine Learning, section 10.2) and, beyond the paper, a Dirichlet for each categorical feature.
A prior is a `Mixture` too.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from candies.mixture.gaussian import Array, log_densities, normalise


class Data(NamedTuple):
    """Rows to fit or to score. There are F categorical features with S slots each; F may be 0."""

    values: Array
    """(N, D)"""
    indicators: Array
    """(N, F, S): one-hot, and all zero where the value is missing."""

    @classmethod
    def numeric(cls, values: Array) -> "Data":
        return cls(values, np.zeros((len(values), 0, 1)))

    def take(self, rows: Array) -> "Data":
        return Data(self.values[rows], self.indicators[rows])

    def category_scores(self, tables: Array) -> Array:
        """Sum, over each row's categories, of their entries in `tables` (J, F, S); gives (N, J)."""
        return np.tensordot(self.indicators, tables, axes=((1, 2), (1, 2)))


class Mixture(NamedTuple):
    alpha: Array
    """(J,): concentration of the weights."""
    beta: Array
    """(J,): how many samples the mean is worth."""
    means: Array
    """(J, D)"""
    nu: Array
    """(J,): degrees of freedom of the Wishart."""
    psi: Array
    """(J, D, D): Ψ = W⁻¹."""
    categories: Array
    """(J, F, S): concentration of the categorical values."""

    @property
    def size(self) -> int:
        return len(self.alpha)

    @property
    def weights(self) -> Array:
        return np.asarray(self.alpha / self.alpha.sum())

    @property
    def covariances(self) -> Array:
        """E[Σ]. The inverse of E[Σ⁻¹], Ψ/ν, is far too narrow for few samples of many features."""
        return np.asarray(self.psi / (self.nu - self.means.shape[1] - 1)[:, None, None])

    @property
    def log_categories(self) -> Array:
        return np.asarray(np.log(self.categories / self.categories.sum(axis=2, keepdims=True)))

    def moments(self) -> tuple[Array, Array]:
        """The mean (D,) and the covariance (D, D) of the whole mixture."""
        mean = self.weights @ self.means
        gaps = self.means - mean
        return mean, np.tensordot(self.weights, self.covariances, 1) + (gaps.T * self.weights) @ gaps

    def take(self, components: Array | Sequence[int]) -> "Mixture":
        chosen = np.asarray(components) if len(components) else np.zeros(0, int)
        return Mixture(*(part[chosen] for part in self))

    def log_likelihoods(self, data: Data) -> Array:
        """log p(x | j) (N, J) at the expected parameters."""
        numeric = log_densities(data.values, self.means, self.covariances)
        return np.asarray(numeric + data.category_scores(self.log_categories))

    def responsibilities(self, data: Data) -> tuple[Array, Array]:
        """γ = p(j | x) (N, J), and log p(x) (N,)."""
        return normalise(self.log_likelihoods(data) + np.log(self.weights))


def make_prior(
    mean: Array,
    covariance: Array,
    *,
    strength: float = 1.0,
    alpha: float = 1e-3,
    beta: float = 1e-3,
    categories: Array | None = None,
) -> Mixture:
    """One component that expects `covariance`, as firmly as `strength` samples would."""
    return Mixture(
        np.array([alpha]),
        np.array([beta]),
        mean[None],
        np.array([len(mean) + 1 + strength]),
        strength * covariance[None],
        np.zeros((1, 0, 1)) if categories is None else categories[None],
    )


def concatenate(*mixtures: Mixture) -> Mixture:
    return Mixture(*(np.concatenate(parts) for parts in zip(*mixtures, strict=True)))


def update(prior: Mixture, data: Data, responsibilities: Array, noise: Array | None = None) -> Mixture:
    """The posterior after rows weighted by `responsibilities` (N, J); Bishop's 10.58 to 10.63.

    The prior has one component, or J. `noise` (D, D) is the covariance by which every row is uncertain:
    no component becomes narrower than that.
    """
    counts = responsibilities.sum(axis=0)
    centres = responsibilities.T @ data.values / np.maximum(counts, 1e-300)[:, None]
    scatter = np.empty((len(counts), *prior.psi.shape[1:]))
    for j, weights in enumerate(responsibilities.T):
        rows = np.flatnonzero(weights > 1e-12)
        residuals = data.values[rows] - centres[j]
        scatter[j] = (residuals.T * weights[rows]) @ residuals
    if noise is not None:
        scatter += counts[:, None, None] * noise
    beta = prior.beta + counts
    gaps = centres - prior.means
    return Mixture(
        prior.alpha + counts,
        beta,
        prior.means + gaps * (counts / beta)[:, None],
        prior.nu + counts,
        prior.psi + scatter + np.einsum("j,jd,je->jde", prior.beta * counts / beta, gaps, gaps),
        prior.categories + np.tensordot(responsibilities, data.indicators, axes=(0, 0)),
    )
