"""What an operator can do to a model. Each returns the next version."""

from dataclasses import replace

import numpy as np

from candies.errors import CommandError
from candies.mixture.gaussian import Array
from candies.novelty.adaptation.growth import drop_process, learn_cluster, learn_process
from candies.novelty.events import Verdict, process_code
from candies.novelty.feature import LARGEST_VALUE
from candies.novelty.model import KnownProcess, Model
from candies.novelty.parameters import Parameters
from candies.novelty.vector_components import VectorComponent, step_component

_SHARED_ROWS = 400
"""Drawn from a process to fit it anew in another system's units. More fit better, and take longer."""
_MOST_STRETCH = 1e3
"""A feature that is constant in one system and not in the other has no ratio of scales to speak of."""


def label(model: Model, process: str, name: str | None = None, verdict: Verdict | None = None) -> Model:
    """Name a process, or mark it. A benign one is `normal` from then on, and raises no alert."""
    known = _find(model, process)
    if verdict not in (None, "unknown", "benign", "malicious"):
        raise CommandError(f"a verdict is benign, malicious or unknown, not {verdict!r}")
    marked = known._replace(label=name or known.label, verdict=verdict or known.verdict)
    processes = tuple(marked if other is known else other for other in model.processes)
    return replace(model, processes=processes).published_after(model)


def forget(model: Model, process: str) -> Model:
    """Remove a process. If it runs again, it is new again."""
    return drop_process(model, _find(model, process).code).published_after(model)


def relearn(current: Model | None) -> Model:
    """A version that knows nothing, and so has the system start its warm-up again."""
    empty = Model(1, current.features if current else ()).published_after(current)
    return replace(empty, relearned=empty.version)


def rollback(current: Model, earlier: Model) -> Model:
    if earlier.baseline is None:
        raise CommandError(f"version {earlier.version} has no components to go back to")
    if earlier.features != current.features:
        raise CommandError(f"version {earlier.version} has other features than the current model")
    return earlier.published_after(current)


def share(source: Model, process: str, target: Model) -> Model:
    """Give a process to another system, through the user's units, since each system scales in its own way."""
    known = _find(source, process)
    if target.baseline is None:
        raise CommandError("the other system has no model yet")
    if set(source.features) != set(target.features):
        odd = sorted({feature.name for feature in set(source.features) ^ set(target.features)})
        raise CommandError(f"the systems must have the same features, and differ in {', '.join(odd)}")
    if unlike := set(source.counters.items()) ^ set(target.counters.items()):
        raise CommandError(f"{min(unlike)[0]} is not the same kind of counter in both systems")
    if not (source.fitted()[1].of(known.code).size or known.component or known.behaviour):
        raise CommandError(f"process {known.process} has not been learned, so there is nothing to share")
    for other in target.processes:
        if other.code < 0 and other.features == known.features:
            target = drop_process(target, other.code)
            code = other.code  # Shared before: bring it up to date.
            break
    else:
        code = -target.last_shared - 1
    grown = (
        _with_components(source, known, target, code) if source.fitted()[1].of(known.code).size else target
    )
    processes = (*target.processes, known._replace(code=code, component=_in_units_of(target, source, known)))
    return replace(grown, processes=processes, last_shared=max(target.last_shared, -code)).published_after(
        target
    )


def _in_units_of(target: Model, source: Model, known: KnownProcess) -> VectorComponent | None:
    """The same departure from the usual, in the user's units. The other system is rough in its own way."""
    ours, theirs = source.fitted()[0].scaler, target.fitted()[0].scaler
    if not (known.component and target.fitted()[0].learned):
        return None
    places = {source.features[column]: d for d, column in enumerate(ours.sources)}
    order = np.array([places.get(target.features[column], -1) for column in theirs.sources])
    numbers, level = order[: theirs.dimensions], known.component.offset[: ours.dimensions]
    ratios = np.append(ours.scales[numbers] / theirs.scales, np.ones(len(order) - len(numbers))) * (
        order >= 0
    )
    with np.errstate(over="ignore"):
        moved = theirs.bent(np.nan_to_num(ours.linear(level)[numbers] * ratios[: len(numbers)]))
    # Beyond a knee, scaled units stretch by less than the scales' ratio.
    np.divide(moved, level[numbers], out=ratios[: len(numbers)], where=level[numbers] != 0)
    elements, ratios = (
        np.append(order, order + len(ours.sources)),
        np.tile(np.minimum(ratios, _MOST_STRETCH), 2),
    )
    offset, directions = (
        known.component.offset[elements] * ratios,
        known.component.directions[:, elements] * ratios,
    )
    size = known.component.size * max(float(ratios[np.abs(offset).argmax()]), 1.0)
    return step_component(offset, size, directions.T @ directions)


def _with_components(source: Model, known: KnownProcess, target: Model, code: int) -> Model:
    baseline, parts = target.fitted()
    rng = np.random.default_rng(0)
    rows = _draw_rows(source, known, rng)[:, [source.features.index(feature) for feature in target.features]]
    data = baseline.scaler.data(baseline.scaler.points(rows))
    parameters = Parameters(alpha=baseline.alpha, cells=parts.edges.shape[1] + 1)
    if baseline.calibration:
        return learn_process(target, code, data, _SHARED_ROWS, parameters, rng)
    return learn_cluster(target, code, data, parameters, rng)


def _find(model: Model, process: str) -> KnownProcess:
    known = model.known(process_code(process))
    if known is None:
        listed = ", ".join(other.process for other in model.processes) or "none"
        raise CommandError(f"the model has no process {process}; it has {listed}")
    return known


def _draw_rows(model: Model, known: KnownProcess, rng: np.random.Generator) -> Array:
    """Samples of the process, in the user's units."""
    baseline, parts = model.fitted()
    scaler, own = baseline.scaler, parts.of(known.code)
    drawn = rng.choice(own.size, _SHARED_ROWS, p=own.weights)
    # The noise floor was added to the samples, not found in them, and the target adds its own.
    variances, axes = np.linalg.eigh(own.covariances - baseline.noise)
    factors = axes * np.sqrt(np.maximum(variances, 0))[:, None, :]
    white = rng.standard_normal((_SHARED_ROWS, scaler.dimensions))
    rows = np.full((_SHARED_ROWS, len(model.features)), np.nan)
    values = own.means[drawn] + np.einsum("nde,ne->nd", factors[drawn], white)
    rows[:, scaler.sources[: scaler.dimensions]] = np.clip(
        scaler.unscale(values), -LARGEST_VALUE, LARGEST_VALUE
    )
    for f, column in enumerate(scaler.sources[scaler.dimensions :]):
        reached = np.exp(own.log_categories[drawn, f]).cumsum(axis=1)
        slots = (reached[:, :-1] < rng.random((_SHARED_ROWS, 1))).sum(axis=1)
        # A slot for uncommon values is known only by its number, which a code of that remainder keeps.
        codes = np.append(scaler.vocabulary[f], np.arange(reached.shape[1] - scaler.vocabulary.shape[1]))[
            slots
        ]
        rows[:, column] = np.where(codes < 0, np.nan, codes)
    return rows
