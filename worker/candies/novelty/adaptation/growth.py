"""Adding a process's components to a model, and taking them out."""

from dataclasses import replace

import numpy as np

from candies.mixture.fusion import fuse, pool
from candies.mixture.gaussian import Array
from candies.mixture.posterior import Data, Mixture, concatenate, make_prior
from candies.mixture.variational import fit, merge_gains, seed_responsibilities
from candies.novelty.adaptation.training import weak_prior
from candies.novelty.model import Components, Model
from candies.novelty.parameters import Parameters
from candies.novelty.processes.components import process_component
from candies.novelty.triggers.edges import theoretical_edges
from candies.novelty.vector_components import fit_component

_MOST_A_PROCESS = 8
"""Components. More fit a process's shape better, and each costs time at every sample."""
_MOST_A_REQUEST = 4
_ROWS_A_COMPONENT = 8
"""With fewer rows for each, a fit would split a young process by chance."""


def learn_cluster(
    model: Model, code: int, data: Data, parameters: Parameters, rng: np.random.Generator
) -> Model:
    """The paper's adaptation: train on the cluster, then fuse with any near component or insert."""
    baseline, parts = model.fitted()
    prior = make_prior(data.values.mean(axis=0), baseline.typical, categories=baseline.category_prior)
    fused = fuse(parts.mixture, fit(data, prior, _first_split(data, rng), noise=baseline.noise), prior)
    return replace(model, parts=_appended(parts, fused, code, parameters))


def learn_process(
    model: Model,
    code: int,
    data: Data,
    stands_for: int,
    parameters: Parameters,
    rng: np.random.Generator,
    split: Array | None = None,
) -> Model:
    """Train on a process's rows, unless their `split` (N, J) is known, and fuse with its own components."""
    baseline, parts = model.fitted()
    dimensions = baseline.scaler.dimensions
    if split is None:
        prior = weak_prior(dimensions, baseline.category_prior)._replace(means=data.values.mean(axis=0)[None])
        split = fit(data, prior, _first_split(data, rng), noise=baseline.noise).responsibilities(data)[0]
    new = concatenate(*(process_component(baseline, data, weights + 1e-12) for weights in split.T))
    new = new._replace(alpha=new.weights * stands_for)
    # Each of these components has a prior of its own, so fusion takes none away.
    nothing = make_prior(
        new.means[0], baseline.noise, strength=0, alpha=0, beta=0, categories=0 * baseline.category_prior
    )
    own = fuse(parts.of(code), new, nothing)
    prior = weak_prior(dimensions, baseline.category_prior)
    while own.size > _MOST_A_PROCESS:
        first, second, gains = merge_gains(own, prior)
        pair = [first[gains.argmax()], second[gains.argmax()]]
        rest = own.take(np.delete(np.arange(own.size), pair))
        own = concatenate(rest, pool(own.take(pair[:1]), own.take(pair[1:]), nothing))
    others = parts.take(parts.owners != code)
    return replace(model, parts=_appended(others, concatenate(others.mixture, own), code, parameters))


def learn_vectors(model: Model, code: int, residuals: Array, whitener: Array, size: float) -> Model:
    """Fit the component of a process's vectors, or fuse another run's with it."""
    processes = (
        known._replace(component=fit_component(known.component, residuals, whitener, size))
        if known.code == code
        else known
        for known in model.processes
    )
    return replace(model, processes=tuple(processes))


def drop_process(model: Model, code: int) -> Model:
    parts = model.fitted()[1]
    others = tuple(process for process in model.processes if process.code != code)
    return replace(model, parts=parts.take(parts.owners != code), processes=others)


def _first_split(data: Data, rng: np.random.Generator) -> Array:
    return seed_responsibilities(
        data, int(np.clip(len(data.values) // _ROWS_A_COMPONENT + 1, 1, _MOST_A_REQUEST)), rng
    )


def _appended(parts: Components, mixture: Mixture, code: int, parameters: Parameters) -> Components:
    """`mixture` begins with the components of `parts`; the rest are the process's."""
    count = mixture.size - parts.mixture.size
    edges = np.tile(theoretical_edges(mixture.means.shape[1], parameters), (count, 1))
    ids = (code << 16) + np.arange(count)
    owners = np.append(parts.owners, np.full(count, code))
    return Components(mixture, owners, np.append(parts.ids, ids), np.vstack([parts.edges, edges]))
