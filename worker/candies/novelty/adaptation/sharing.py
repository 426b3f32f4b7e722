"""One system's process in another system's units, since each system scales in its own way."""

import numpy as np

from candies.mixture.gaussian import Array
from candies.novelty.adaptation.growth import learn_cluster, learn_process
from candies.novelty.feature import LARGEST_VALUE
from candies.novelty.model import KnownProcess, Model
from candies.novelty.parameters import Parameters
from candies.novelty.vector_components import VectorComponent, step_component

_SHARED_ROWS = 400
"""Drawn from a process to fit it anew in another system's units. More fit better, and take longer."""
_MOST_STRETCH = 1e3
"""A feature that is constant in one system and not in the other has no ratio of scales to speak of."""


def in_units_of(target: Model, source: Model, known: KnownProcess) -> VectorComponent | None:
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


def with_components(source: Model, known: KnownProcess, target: Model, code: int) -> Model:
    baseline, parts = target.fitted()
    rng = np.random.default_rng(0)
    rows = _draw_rows(source, known, rng)[:, [source.features.index(feature) for feature in target.features]]
    data = baseline.scaler.data(baseline.scaler.points(rows))
    parameters = Parameters(alpha=baseline.alpha, cells=parts.edges.shape[1] + 1)
    if baseline.calibration:
        return learn_process(target, code, data, _SHARED_ROWS, parameters, rng)
    return learn_cluster(target, code, data, parameters, rng)


def _draw_rows(model: Model, known: KnownProcess, rng: np.random.Generator) -> Array:
    """Samples of the process, in the user's units."""
    baseline, parts = model.fitted()
    scaler, own = baseline.scaler, parts.of(known.code)
    if not own.size:
        return _rows_around(model, known, rng)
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


def _rows_around(model: Model, known: KnownProcess, rng: np.random.Generator) -> Array:
    """The same for a process of independent samples that is known only by its vectors."""
    baseline, parts = model.fitted()
    assert known.component is not None
    scaler, directions = baseline.scaler, known.component.directions[:, : baseline.scaler.dimensions]
    centre = parts.of(0).moments()[0] + known.component.offset[: scaler.dimensions]
    values = rng.multivariate_normal(
        centre,
        baseline.typical + directions.T @ directions / 4,
        _SHARED_ROWS,
        method="eigh",
        check_valid="ignore",
    )
    rows = np.full((_SHARED_ROWS, len(model.features)), np.nan)
    rows[:, scaler.sources[: scaler.dimensions]] = np.clip(
        scaler.unscale(values), -LARGEST_VALUE, LARGEST_VALUE
    )
    return rows
