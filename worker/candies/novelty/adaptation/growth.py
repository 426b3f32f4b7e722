"""Adding a process's components to a model, and taking them out."""

from dataclasses import replace

import numpy as np

from candies.mixture.fusion import fuse, pool
from candies.mixture.gaussian import Array
from candies.mixture.posterior import Data, Mixture, concatenate, make_prior
from candies.mixture.variational import fit, merge_gains, seed_responsibilities
from candies.novelty.adaptation.training import weak_prior
from candies.novelty.detection.edges import theoretical_edges
from candies.novelty.model import Components, Model
from candies.novelty.parameters import Parameters
from candies.novelty.processes.components import process_component

_MOST_A_PROCESS = 8
_MOST_A_REQUEST = 4
_ROWS_A_COMPONENT = 8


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


def dense_components(model: Model, data: Data, weights: Array, gain: float) -> Array | None:
    """Fit a component beside the warm-up's, which stay fixed. Returns its share (N, 1) of each row.

    It is kept only if, trained on each half of the rows, it raises the likelihood of the other half,
    counting the `gain` that the detector has already seen.
    """
    baseline, parts = model.fitted()
    base = parts.of(0)
    log_base, odd = base.responsibilities(data)[1], np.arange(len(weights)) % 2 == 1
    shares = weights
    for rows in (odd, ~odd, odd | ~odd):
        part = data.take(rows)
        centre = np.average(part.values, axis=0, weights=weights[rows])
        spread = process_component(baseline, part, weights[rows]).covariances[0]
        prior = make_prior(centre, spread, strength=2 * len(centre), categories=baseline.category_prior)
        new = fit(part, prior, weights[rows, None], noise=baseline.noise, fixed=base, iterations=10)
        if not new.size:
            continue
        share = min(float(new.alpha[0] / rows.sum()), 0.99)
        log_new = np.log(share) + new.log_likelihoods(data)[:, 0]
        log_both = np.logaddexp(log_new, np.log(1 - share) + log_base)
        gain, shares = gain + (log_both - log_base)[~rows].sum(), np.exp(log_new - log_both)
    return shares[:, None] if gain > 0 else None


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
