"""The first model of a system, from its warm-up."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri

from candies.errors import CandiesError
from candies.mixture.classifier import class_conclusions
from candies.mixture.gaussian import Array
from candies.mixture.posterior import Data, Mixture, concatenate, make_prior
from candies.mixture.variational import fit, seed_responsibilities
from candies.novelty.adaptation.calibration import calibrate
from candies.novelty.adaptation.holdout import hold_out
from candies.novelty.adaptation.warmup import learn_warmup
from candies.novelty.baseline.counters import find_counters, with_rates
from candies.novelty.baseline.scaling import Scaler, fit_scaler, resolution_noise, without_codes
from candies.novelty.feature import ACTIVITY_FEATURES, Feature, check_values
from candies.novelty.model import Baseline, Components, Model
from candies.novelty.parameters import Parameters
from candies.novelty.triggers.edges import learned_edges, theoretical_edges

FEWEST_ROWS = 20
_MOST_COMPONENTS = 24
"""That a fit starts from. More find rarer modes, and take longer."""
_PRIOR_SPREAD = 0.01
"""In scaled units. A wider prior steadies small components, and blurs narrow ones."""
_OUTLIER = 12.0
"""Rows beyond this many scaled units are kept out of the fit, though not out of the calibration."""


def train(
    features: Sequence[Feature],
    rows: ArrayLike,
    parameters: Parameters,
    labels: Sequence[str | None] | None = None,
    names: Mapping[float, str] | None = None,
    times: Array | None = None,
) -> Model:
    """Fit a model to rows in stream order; with a label for each row, a classifier too.

    `names` gives the text of the category codes in the rows, and `times` each row's time or NaN.
    """
    table = np.asarray(rows, float).reshape(-1, max(len(features), 1))
    if len(table) < FEWEST_ROWS:
        raise CandiesError(f"a model needs at least {FEWEST_ROWS} samples, and there are {len(table)}")
    check_values(table)
    times = np.full(len(table), np.nan) if times is None else times
    readings = without_codes(features, table) if parameters.calibrated else table
    counters = find_counters(features, readings, times) * parameters.calibrated
    rated = with_rates(readings, times, counters)
    scaler = fit_scaler(features, rated, parameters.calibrated, counters)
    points = scaler.points(rated)
    data, truth = scaler.data(points), _classes([None] * len(table) if labels is None else labels)[1]
    learned, most = None, min(_MOST_COMPONENTS, parameters.max_components // 2)
    if parameters.calibrated:
        learned = learn_warmup(scaler.rows(points, _category_prior(data)), times, scaler, parameters)
        # Only the counting tests and a classifier have a use for more than one component.
        if not (learned.independent or labels is not None or set(features) & set(ACTIVITY_FEATURES)):
            most = 1
    baseline, parts = _fit_base(scaler, points, data, truth, most, parameters)
    if most == 1 and (full := baseline.calibration):  # Nothing will be counted against these points.
        none = {name: getattr(full, name)[:0] for name in ("healthy", "reference", "reference_rows")}
        baseline = baseline._replace(calibration=full._replace(**none))
    identity = [parts.mixture.psi, *scaler[: Scaler._fields.index("counters")]]
    baseline = baseline._replace(
        lineage=zlib.crc32(b"".join(part.tobytes() for part in identity) + repr(parameters).encode()),
        digest=_digest(table, parameters),
        names=[(code, text) for code, text in (names or {}).items() if code in scaler.vocabulary],
        learned=learned,
    )
    model = Model(1, tuple(features), baseline, parts)
    return model if labels is None else with_classifier(model, table, labels, times)


def _digest(table: Array, parameters: Parameters) -> int:
    """Without the last bits, since some features of flows are computed."""
    leading = np.nan_to_num(table, nan=np.inf).astype("<f8").view("<u8") >> np.uint64(28)
    return zlib.crc32(leading.astype("<u8").tobytes() + repr(parameters).encode())


def _category_prior(data: Data) -> Array:
    seen = data.indicators.sum(axis=0) + 1 / data.indicators.shape[2]
    return np.asarray(seen / seen.sum(axis=1, keepdims=True))


def _fit_base(
    scaler: Scaler, points: Array, data: Data, truth: Array, most: int, parameters: Parameters
) -> tuple[Baseline, Components]:
    category_prior = _category_prior(data)
    prior = weak_prior(scaler.dimensions, category_prior)
    noise = np.diag(resolution_noise(points[:, : scaler.dimensions]))
    usable = (np.abs(data.values) < _OUTLIER).all(axis=1)
    usable |= usable.mean() < 0.9
    mixture = _fit_classes(data.take(usable), truth[usable], prior, noise, most, parameters)
    baseline = Baseline(
        lineage=0,
        profile=parameters.profile,
        alpha=parameters.alpha,
        samples=len(points),
        scaler=scaler,
        names=[],
        classes=["normal"],
        conclusions=np.ones((mixture.size, 1)),
        noise=noise,
        typical=np.tensordot(mixture.weights, mixture.covariances, axes=1),
        category_prior=category_prior,
        rho=float(chdtri(scaler.dimensions, 1 - parameters.alpha)),
        calibration=None,
    )
    if parameters.calibrated:
        held = hold_out(mixture, prior, data, usable, noise, parameters.seed)
        baseline, edges = calibrate(baseline, mixture, points, data.values, held, parameters)
    elif parameters.learned_cells:
        edges = learned_edges(mixture, data, baseline.rho, parameters)
    else:
        edges = np.tile(theoretical_edges(scaler.dimensions, parameters), (mixture.size, 1))
    return baseline, Components(mixture, np.zeros(mixture.size, int), np.arange(mixture.size), edges)


def with_classifier(model: Model, rows: Array, labels: Sequence[str | None], times: Array | None) -> Model:
    """Draw the class conclusions of a model that has no processes yet. Its components stay as they are."""
    baseline, parts = model.fitted()
    classes, truth = _classes(labels)
    rows = with_rates(rows, np.full(len(rows), np.nan) if times is None else times, baseline.scaler.counters)
    labelled = baseline.scaler.data(baseline.scaler.points(rows[truth >= 0]))
    conclusions = class_conclusions(
        parts.mixture.responsibilities(labelled)[0], truth[truth >= 0], len(classes)
    )
    lineage = zlib.crc32(conclusions.tobytes(), baseline.lineage)
    return replace(
        model, baseline=baseline._replace(lineage=lineage, classes=classes, conclusions=conclusions)
    )


def _classes(labels: Sequence[str | None]) -> tuple[list[str], Array]:
    """The class names, and each row's index into them; −1 for a row without a label."""
    classes = sorted({label for label in labels if label is not None})
    if not classes:
        return ["normal"], np.zeros(len(labels), int)
    index = {label: i for i, label in enumerate(classes)}
    return classes, np.array([-1 if label is None else index[label] for label in labels])


def weak_prior(dimensions: int, category_prior: Array) -> Mixture:
    return make_prior(np.zeros(dimensions), _PRIOR_SPREAD * np.eye(dimensions), categories=category_prior)


def fit_rows(data: Data, prior: Mixture, noise: Array, most: int, rng: np.random.Generator) -> Mixture:
    """Fit as many components as the rows can support, up to `most`."""
    count, dimensions = data.values.shape
    start = seed_responsibilities(data, int(np.clip(count // (5 * dimensions + 5), 1, most)), rng)
    return fit(data, prior, start, noise=noise, smallest=_smallest(data))


def _smallest(data: Data) -> float:
    return max(4.0, len(data.values) / 1000)


def _fit_classes(
    data: Data, truth: Array, prior: Mixture, noise: Array, most: int, parameters: Parameters
) -> Mixture:
    """Each class gets components of its own, so that no component has to straddle two."""
    labels, rng = np.unique(truth), np.random.default_rng(parameters.seed)
    if len(labels) > parameters.max_components // 2:
        raise CandiesError(
            f"{len(labels)} classes are too many for max_components = {parameters.max_components}"
        )
    share = max(1, min(most, parameters.max_components // 2 // len(labels)))
    return concatenate(*(fit_rows(data.take(truth == label), prior, noise, share, rng) for label in labels))
